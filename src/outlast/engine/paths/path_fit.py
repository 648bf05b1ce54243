"""What every method does alike that fits a path model, however it estimates it."""

import json
from functools import partial

import numpy as np

from outlast.engine.analysis import RequestType
from outlast.engine.arrays import Bundle, Floats
from outlast.engine.charts.chart import Charts
from outlast.engine.charts.common import common_charts
from outlast.engine.data import Dataset
from outlast.engine.definition import Failure
from outlast.engine.fit import Fit
from outlast.engine.intervals import Bounds
from outlast.engine.life import Exposure, Life, Target
from outlast.engine.paths import warm_up
from outlast.engine.paths.choice import TriedModel
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.lives import PathLives, on_inspections
from outlast.engine.paths.model import PathModel
from outlast.engine.paths.outlook import THETAS, failure_times
from outlast.engine.paths.problem import Problem
from outlast.engine.paths.structure import Structure
from outlast.engine.paths.wider_models import own_medians
from outlast.engine.questions import required_failure
from outlast.engine.remaining_life import Outlook
from outlast.engine.requests import Question
from outlast.engine.results import Table


class PathFit(Fit[RequestType]):
    structure: Structure
    tried: list[TriedModel]
    paths: FittedPaths
    lives: PathLives

    @classmethod
    def warm_up(cls) -> None:
        warm_up.warm_up()

    def saved_choice(self) -> Bundle:
        """The model and those that it was chosen from, for `restored_choice`."""
        tried = json.dumps([each.model_dump() for each in self.tried])
        return {"model": np.asarray(self.structure.model.model_dump_json()), "tried": np.asarray(tried)}

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.lives.life(thetas, exposure, failure)

    def true_figures(self, target: Target) -> Floats:
        return on_inspections(Bounds.absent(super().true_figures(target)), target).estimate

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        self.paths.check_question(exposures, failure)

    def simulate(self, design: Dataset, random: np.random.Generator) -> Dataset:
        return self.paths.simulate(design, random)

    def failure_times(self, outlook: Outlook, random: np.random.Generator) -> tuple[Floats, Floats]:
        return failure_times(self.structure, self.plausible_thetas(THETAS, random), outlook, random)

    def charts(self) -> Charts:
        failure = self.request.failure
        return self.paths.charts(failure) | common_charts(self, partial(own_medians, self.paths, failure))

    def residuals_table(self) -> Table:
        if not len(self.data.readings):
            raise self.unsupported("residuals")
        return self.paths.residuals_table()


def problem_of(data: Dataset, request: Question, model: PathModel) -> Problem:
    return Problem(Structure(data.definition, model, required_failure(request.failure).sign), data.readings)


def restored_choice(data: Dataset, request: Question, saved: Bundle) -> tuple[Problem, list[TriedModel]]:
    problem = problem_of(data, request, PathModel.model_validate_json(str(saved["model"])))
    return problem, [TriedModel.model_validate(each) for each in json.loads(str(saved["tried"]))]

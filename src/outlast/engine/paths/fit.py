"""What every method does alike that fits a path model, however it estimates it."""

import json
from functools import partial

import numpy as np

from outlast.engine.analysis import RequestType
from outlast.engine.charts.common import common_charts
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Exposure, Life, Target
from outlast.engine.inference.remaining_life import Outlook
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.paths import warm_up
from outlast.engine.paths.diagnostics.wider_models import own_medians
from outlast.engine.paths.estimation.problem import Problem
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import PathLives, on_inspections
from outlast.engine.paths.life.remaining_life import THETAS, failure_times
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.structure import Structure
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import Question
from outlast.engine.schemas.results import Table
from outlast.engine.stress.profiles import required_failure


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

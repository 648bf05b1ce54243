"""What every method does alike that fits a path model, however it estimates it."""

import json
from functools import partial
from typing import Any

import numpy as np

from outlast.engine.analysis import RequestType
from outlast.engine.charts.common import common_charts
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure, required_failure
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.remaining_life import SpecimenHistory
from outlast.engine.numerics.arrays import Bundle, Floats, stream
from outlast.engine.paths.diagnostics.warnings import PathChecks
from outlast.engine.paths.diagnostics.wider_models import own_medians
from outlast.engine.paths.estimation.estimators import estimate, refit
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import PathLives, on_inspections
from outlast.engine.paths.life.remaining_life import THETAS, failure_times
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.series import whiten
from outlast.engine.paths.model.structure import Structure
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import Question
from outlast.engine.schemas.results import Table
from outlast.engine.stress.exposure import Exposure


class PathFit(Fit[RequestType]):
    structure: Structure
    tried: list[TriedModel]
    paths: FittedPaths
    lives: PathLives

    @classmethod
    def warm_up(cls) -> None:
        rng = stream(0, 0)
        time = np.tile(np.arange(6.0), 8)
        values = np.repeat(rng.lognormal(0, 0.2, 8), 6) * time + rng.normal(0, 0.1, len(time))
        specimens = [str(index // 6) for index in range(48)]
        readings = Readings.from_rows(specimens, time, values, np.empty((48, 0)))
        model = PathModel(path="linear", random=["log_rate"], errors="autocorrelated")
        problem = PathProblem(Structure(Definition(), model, 1.0), readings)
        solution = estimate(problem, exact=True)
        refit(problem, solution, [rng])
        whiten(problem.series.gap, 1.0, values[None, :], values[None, :])
        failure = Failure(threshold=9, direction="above")
        target = Target(Exposure.constant(np.empty(0)), failure, (0.5,), mean=True)
        PathLives(problem.structure, solution.theta).figures(target, solution.theta[None, :])

    def saved_choice(self) -> Bundle:
        """The model and those that it was chosen from, for `restored_choice`."""
        tried = json.dumps([each.model_dump() for each in self.tried])
        return {"model": np.asarray(self.structure.model.model_dump_json()), "tried": np.asarray(tried)}

    def path_details(self, checks: PathChecks) -> dict[str, Any]:
        """The fields of `details` that do not depend on how the model was estimated."""
        factors = self.paths.cell_factors(required_failure(self.request.failure))
        own = {"acceleration_factors": factors, "specimens": self.paths.specimen_paths()}
        return {"model": self.structure.model, "tried": self.tried} | dict(checks) | own

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.lives.life(thetas, exposure, failure)

    def true_figures(self, target: Target) -> Floats:
        return on_inspections(Bounds.absent(super().true_figures(target)), target).estimate

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        self.paths.check_question(exposures, failure)

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        return self.paths.simulate(design, rng)

    def failure_times(self, history: SpecimenHistory, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return failure_times(self.structure, self.plausible_thetas(THETAS, rng), history, rng)

    def charts(self) -> Charts:
        failure = self.request.failure
        return self.paths.charts(failure) | common_charts(self, partial(own_medians, self.paths, failure))

    def residuals_table(self) -> Table:
        if not len(self.data.readings):
            raise self.unsupported("residuals")
        return self.paths.residuals_table()


def problem_of(data: Dataset, request: Question, model: PathModel) -> PathProblem:
    structure = Structure(data.definition, model, required_failure(request.failure).sign)
    return PathProblem(structure, data.readings)


def restored_choice(data: Dataset, request: Question, saved: Bundle) -> tuple[PathProblem, list[TriedModel]]:
    problem = problem_of(data, request, PathModel.model_validate_json(str(saved["model"])))
    return problem, [TriedModel.model_validate(each) for each in json.loads(str(saved["tried"]))]

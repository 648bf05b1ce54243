"""Compiles or loads the kernels of the path models, by using each once."""

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.life import Exposure, Target
from outlast.engine.numerics.arrays import stream
from outlast.engine.paths.estimation.estimators import estimate, refit
from outlast.engine.paths.estimation.problem import Problem
from outlast.engine.paths.life.distribution import PathLives
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.series import whiten
from outlast.engine.paths.model.structure import Structure


def warm_up() -> None:
    random = stream(0, 0)
    time = np.tile(np.arange(6.0), 8)
    values = np.repeat(random.lognormal(0, 0.2, 8), 6) * time + random.normal(0, 0.1, len(time))
    readings = Readings.from_rows([str(index // 6) for index in range(48)], time, values, np.empty((48, 0)))
    model = PathModel(path="linear", random=["log_rate"], errors="autocorrelated")
    problem = Problem(Structure(Definition(), model, 1.0), readings)
    solution = estimate(problem, exact=True)
    refit(problem, solution, [random])
    whiten(problem.series.gap, 1.0, values[None, :], values[None, :])
    target = Target(
        Exposure.constant(np.empty(0)), Failure(threshold=9, direction="above"), (0.5,), mean=True
    )
    PathLives(problem.structure, solution.theta).figures(target, solution.theta[None, :])

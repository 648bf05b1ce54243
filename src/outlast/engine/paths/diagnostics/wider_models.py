"""Models that hold a fitted one as a special case, for testing it and for plotting beside it."""

from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.life import Exposure
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.estimation.estimators import Solution, estimate
from outlast.engine.paths.estimation.problem import Problem
from outlast.engine.paths.estimation.starts import locations_near
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import QUICK, PathLives
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.refusal import Refusal

_MOST_CELLS = 40


@dataclass(frozen=True, eq=False)
class FreeCells:
    """A free rate for each of `cells`: an indicator for each but the first takes the place of the stresses."""

    problem: Problem
    cells: Integers


def free_cells(paths: FittedPaths) -> FreeCells | None:
    structure, readings = paths.structure, paths.data.readings
    aged = np.unique(readings.cells.index[readings.owner[readings.time > 0]])
    if not structure.reactions or not 1 < len(aged) <= _MOST_CELLS:
        return None
    names = [f"cell {index:02}" for index in range(1, len(aged))]
    definition = Definition(
        stresses=dict.fromkeys(names, "indicator"), use_condition=dict.fromkeys(names, 0.0)
    )
    unpinned = [*structure.coefficients, *structure.on_life, *structure.rates, "sd.batch"]
    change = {
        "acceleration": dict.fromkeys(names, "exponential"),
        "interactions": [],
        "batch_effect": False,
        "fixed": {name: value for name, value in structure.model.fixed.items() if name not in unpinned},
    }
    wider = Structure(definition, structure.model.model_copy(update=change), structure.sign)
    indicators = (readings.cells.index[:, None] == aged[1:]).astype(np.float64)
    return FreeCells(Problem(wider, replace(readings, stress=indicators)), aged)


def widened(paths: FittedPaths, wider: Problem, exact: bool) -> Solution | None:
    """The wider model's estimate, sought from the fitted paths; `None` if it has none."""
    means = means_from(paths.problem.design, paths.theta[None, :])[0]
    rows = means[[paths.structure.rows.index(name) for name in wider.structure.rows]]
    try:
        return estimate(wider, exact, near=locations_near(wider, rows))
    except Refusal:
        return None


def own_medians(paths: FittedPaths, failure: Failure | None) -> tuple[Floats, Floats]:
    """The cells' stress levels, and their median lives without the stress relation."""
    readings, free = paths.data.readings, free_cells(paths)
    if free is None or (solution := widened(paths, free.problem, bool(readings.status.any()))) is None:
        return readings.stress[:0], np.empty(0)
    lives, theta = PathLives(free.problem.structure, solution.theta), solution.theta[None, :]
    logarithms = [
        lives.life(theta, Exposure.constant(levels), failure, QUICK).log_quantiles(np.array([[0.5]]))[0, 0]
        for levels in np.eye(len(free.cells))[:, 1:]
    ]
    shown = np.isfinite(logarithms)
    return readings.cells.stress[free.cells[shown]], np.exp(logarithms)[shown]

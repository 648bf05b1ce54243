"""Models that hold a fitted one as a special case, for testing it and for plotting beside it."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.stress_relation import FreeCells
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.estimators import Solution, estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.starts import locations_near
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import QUICK, PathLives
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure

_MOST_CELLS = 40


def free_cells(paths: FittedPaths) -> FreeCells | None:
    structure, cells = paths.structure, len(paths.data.readings.aged_cells)
    freedom = len(structure.reactions) * cells - structure.relation_size
    return FreeCells(cells, freedom, _MOST_CELLS) if structure.reactions and cells > 1 else None


def with_free_cells(paths: FittedPaths) -> PathProblem:
    """A free rate for each cell that aged: an indicator for each but the first takes the place of the stresses."""
    structure, readings, aged = paths.structure, paths.data.readings, paths.data.readings.aged_cells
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
    return PathProblem(wider, replace(readings, stress=indicators))


def widened(paths: FittedPaths, wider: PathProblem, exact: bool) -> Solution | None:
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
    wider = with_free_cells(paths) if free and free.can_be_fitted else None
    if wider is None or (solution := widened(paths, wider, bool(readings.status.any()))) is None:
        return readings.stress[:0], np.empty(0)
    lives, theta = PathLives(wider.structure, solution.theta), solution.theta[None, :]
    aged = readings.aged_cells
    logarithms = [
        lives.life(theta, Exposure.constant(levels), failure, QUICK).log_quantile(0.5)
        for levels in np.eye(len(aged))[:, 1:]
    ]
    shown = np.isfinite(logarithms)
    return readings.cells.stress[aged[shown]], np.exp(logarithms)[shown]

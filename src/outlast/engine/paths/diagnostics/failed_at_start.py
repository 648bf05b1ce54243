"""Whether a model has specimens failed from the start, although the readings show that none is near it."""

import numpy as np
from scipy import special

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.estimators import Solution
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.life.distribution import QUICK, PathLives
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import number

_EARLIEST_QUANTILE = 0.01
_FAR = 0.0025
"""The share past the threshold below which first readings are far from it: 2.8 standard deviations."""
_INSTANT = 1e-6
"""As a share of the time of the first reading after ageing."""


def failed_at_start(
    exposure: Exposure, failure: Failure, problem: PathProblem, solution: Solution
) -> str | None:
    """The fault in words, if the model's B1 life is 0 although the first readings are far from the threshold."""
    readings, theta = problem.readings, solution.theta
    # A threshold that varies, or reading error at an inspection, may rightly fail a new specimen.
    plain = failure.model_copy(update={"sd": None, "inspection_interval": None})
    aged = readings.time[readings.time > 0]
    life = PathLives(problem.structure, theta).life(theta[None, :], exposure.in_any_order, plain, QUICK)
    share = float(special.ndtr(life.scores(np.array([_INSTANT * aged.min() if aged.size else 0.0]))[0, 0]))
    if share < _EARLIEST_QUANTILE:
        return None
    if not any(_share_past(each, failure) < _FAR for each in _first_readings(readings)):
        return None
    return (
        f"It has {number(100 * share)}% of specimens failed at the start, "
        "although their first readings are far from the threshold."
    )


def _first_readings(readings: Readings) -> list[Floats]:
    """Those at time 0. Without them each cell's earliest, since any cell shows where all began."""
    if (readings.time == 0).sum() > 1:
        return [readings.value[readings.time == 0]]
    earliest = np.full(len(readings.cells), np.inf)
    np.minimum.at(earliest, readings.cell, readings.time)
    rows = np.flatnonzero(readings.time == earliest[readings.cell])
    rows = rows[np.argsort(readings.cell[rows], kind="stable")]
    by_cell = np.split(readings.value[rows], np.flatnonzero(np.diff(readings.cell[rows])) + 1)
    return [each for each in by_cell if len(each) > 1] or [readings.value[rows]]


def _share_past(values: Floats, failure: Failure) -> float:
    """Of a normal distribution fitted to `values`; 1 if any of them is past the threshold itself."""
    margins = failure.sign * (failure.threshold * (values.mean() if failure.relative else 1.0) - values)
    if margins.min() <= 0:
        return 1.0
    return float(special.ndtr(-margins.mean() / margins.std(ddof=1))) if np.ptp(margins) else 0.0

"""Allowances for variances that were estimated from few specimens, in intervals and in remaining life.

Where a variance is estimated near zero, a bootstrap draws replicates whose variance cannot fall any
further, so its t has lighter tails than the real one, just when the standard error is too small. Away from the
boundary t is close to Student's, and so that is taken as the least it can be.
"""

import numpy as np

from outlast.engine.inference.intervals import student_critical_value
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.estimators import Solution, excursions
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.covariance import BATCH

_NOTICEABLE_SHARE = 0.01
_SINGULAR = 1e-4


def least_critical_value(problem: PathProblem, replicates: Floats, confidence: float) -> float:
    """0 unless a noticeable share of the `replicates` ended on a boundary."""
    structure, fixed = problem.structure, problem.structure.model.fixed
    variances, noticeable = structure.variances(replicates), _NOTICEABLE_SHARE * len(replicates)
    free = [row for row, name in enumerate(structure.random) if f"sd.{name}" not in fixed]
    own = np.abs(np.diagonal(variances.factor, axis1=1, axis2=2))
    singular = (own <= _SINGULAR * np.linalg.norm(variances.factor, axis=2))[:, free].any(axis=1)
    least = 0.0
    if singular.sum() > noticeable:
        least = student_critical_value(problem.specimens, len(structure.free_locations), confidence)
    if problem.batches and "sd.batch" not in fixed and (variances.batch == 0).sum() > noticeable:
        least = max(least, student_critical_value(problem.batches, structure.relation_size, confidence))
    return least


def uncertain_thetas(problem: PathProblem, solution: Solution, draws: Floats) -> Floats:
    """`draws` lie evenly around the estimate, which is right for the locations but not for the variances."""
    moves, p = draws - solution.theta, len(problem.basis)
    directions = np.hstack((np.zeros((len(draws), p)), moves[:, p:])).T
    # Near a boundary the normal approximation reaches far beyond where it holds.
    too_far = excursions(problem, solution.slot_scales, solution.theta, directions)
    moves[:, p:] /= np.maximum(too_far, 1)[:, None]
    layout = problem.structure.layout
    growth = np.ones(len(layout.base))
    rows, columns = np.tril_indices(layout.size)
    growth[:BATCH] = np.where((rows == columns) | (not layout.polar), _growth(problem, problem.specimens), 1)
    growth[BATCH] = _growth(problem, problem.batches)
    return np.asarray((solution.theta + moves) * np.append(np.ones(p), growth[layout.free]))


def _growth(problem: PathProblem, groups: int) -> float:
    """Maximum likelihood puts an sd between `groups` too low. This factor gives Student's prediction interval."""
    used = max(problem.structure.relation_size, 1)
    return float(np.sqrt(max(groups / max(groups - used - 1.5, 1), 1)))

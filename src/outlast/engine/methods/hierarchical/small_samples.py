"""Parameter vectors that spread as the uncertainty of a fit does, for predicting one specimen."""

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.estimators import Solution, excursions
from outlast.engine.paths.estimation.problem import Problem
from outlast.engine.paths.model.covariance import BATCH


def uncertain_thetas(problem: Problem, solution: Solution, draws: Floats) -> Floats:
    """`draws` lie evenly around the estimate, which is right for the locations but not for the variances."""
    moves, p = draws - solution.theta, len(problem.basis)
    variances = np.hstack((np.zeros((len(draws), p)), moves[:, p:])).T
    # Near a boundary the normal approximation reaches far beyond where it holds.
    moves[:, p:] /= np.maximum(excursions(problem, solution.reach, solution.theta, variances), 1)[:, None]
    layout = problem.structure.layout
    growth = np.ones(len(layout.base))
    rows, columns = np.tril_indices(layout.size)
    growth[:BATCH] = np.where((rows == columns) | (not layout.polar), _growth(problem, problem.specimens), 1)
    growth[BATCH] = _growth(problem, problem.batches)
    return np.asarray((solution.theta + moves) * np.append(np.ones(p), growth[layout.free]))


def _growth(problem: Problem, groups: int) -> float:
    """Maximum likelihood puts an sd between `groups` too low. This factor gives Student's prediction interval."""
    structure = problem.structure
    used = max(len({*structure.rates, *structure.coefficients} & set(structure.free_locations)), 1)
    return float(np.sqrt(max(groups / max(groups - used - 1.5, 1), 1)))

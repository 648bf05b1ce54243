"""Finds the parameters of a formula that the readings determine by their logarithm.

In b·exp(−E/kT) a small change of E is made up for by a large multiple of b. On b's own scale that ridge is too
thin and bent to sample, and a flat prior would push the posterior far along it.
"""

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.paths.model.structure import means_from
from outlast.engine.refusal import Refusal

Factors = dict[str, tuple[float, float]]
"""For each factor: its estimate, and the standard error of its logarithm."""

_ERRORS_APART = 1.5
"""How many standard errors along each ridge the two scales are compared."""
_NOTABLE_GAIN = 1.0
_WIDEST_ERROR = 20.0


def find_factors(pilot: Choice | Refusal) -> Factors:
    if isinstance(pilot, Refusal) or pilot.problem.structure.reactions:
        return {}
    problem, names = pilot.problem, pilot.problem.structure.free_locations
    theta, covariance_factor = (
        pilot.solution.theta[: len(names)],
        pilot.solution.covariance_factor[: len(names)],
    )
    errors = np.linalg.norm(covariance_factor, axis=1)
    if not (np.isfinite(errors) & (errors > 0)).all():
        return {}
    # Each row moves one parameter, and the others as far as makes up for it best.
    ridges = _ERRORS_APART * (covariance_factor @ covariance_factor.T) / errors[:, None]
    moves = np.vstack((ridges, -ridges))

    def paths(locations: Floats) -> Floats:
        return np.asarray(problem.fitted(means_from(problem.design, locations[None, :]))[0])

    def misfit(factors: list[int]) -> float:
        """How far the paths move along the ridges, when these parameters move in proportion."""
        with np.errstate(all="ignore"):
            reached = theta + moves
            reached[:, factors] = theta[factors] * np.exp(moves[:, factors] / theta[factors])
            squares = np.array([((paths(each) - centre) ** 2).sum() for each in reached])
        squares = np.nan_to_num(squares, nan=1e300, posinf=1e300).reshape(2, -1).max(axis=0)
        return float(np.log(np.maximum(squares, 1e-300)).sum())

    centre, factors = paths(theta), list[int]()
    sizes = np.abs(theta)
    others = np.flatnonzero((errors < _WIDEST_ERROR * sizes) & (sizes > 1e-90) & (sizes < 1e90)).tolist()
    least = misfit(factors)
    while others:
        reached, best = min((misfit([*factors, index]), index) for index in others)
        if reached > least - _NOTABLE_GAIN:
            break
        least, factors = reached, [*factors, best]
        others.remove(best)
    return {names[index]: (float(theta[index]), float(errors[index] / sizes[index])) for index in factors}

"""The posterior predictive check: whole tests simulated from the draws, on new specimens."""

from collections.abc import Iterator

import numpy as np

from outlast.engine.methods.bayesian.schemas import PredictiveCheck
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.paths.estimation.estimators import bounded_like
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.structure import means_from
from outlast.engine.schemas.warnings import ResultWarning

REPLICATES = 400
_EXTREME = 0.0025
_MEANINGS = {
    "cell_means": "distances of the cells' means from their paths",
    "early_spread": "spread between early readings",
    "late_spread": "spread between late readings",
    "roughness": "steps between a specimen's neighbouring readings",
    "largest_distance": "largest distance of a reading from its cell's path",
}


def replicated_values(problem: PathProblem, thetas: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """One test for each theta, on the response scale, with the recorded bounds."""
    for theta in thetas:
        with np.errstate(all="ignore"):
            values = bounded_like(problem, problem.simulate(theta, [rng]).values)[0][0]
        yield values


def predictive_checks(
    problem: PathProblem, thetas: Floats, rng: np.random.Generator
) -> list[PredictiveCheck]:
    features, pairs = _Features(problem), []
    for theta, values in zip(thetas, replicated_values(problem, thetas, rng), strict=True):
        with np.errstate(all="ignore"):
            path = problem.fitted(means_from(problem.design, theta[None, :]))[0]
            pairs.append([features.of(each - path) for each in (problem.values, values)])
    checks = []
    for name in pairs[0][0]:
        observed, replicated = np.nan_to_num([[each[name] for each in pair] for pair in pairs], nan=1e300).T
        ours, theirs = finite(np.median(observed)), finite(np.median(replicated))
        p_value = float(np.mean((replicated > observed) + (replicated == observed) / 2))
        checks.append(PredictiveCheck(statistic=name, observed=ours, replicated=theirs, p_value=p_value))
    return checks


def predictive_warnings(checks: list[PredictiveCheck]) -> list[ResultWarning]:
    faults = [
        f"the {_MEANINGS[each.statistic]} ({'larger' if each.p_value < 0.5 else 'smaller'} than in "
        f"{100 * max(each.p_value, 1 - each.p_value):.4g}% of them)"
        for each in checks
        if min(each.p_value, 1 - each.p_value) < _EXTREME
    ]
    if not faults:
        return []
    message = (
        f"The readings differ from tests simulated from the posterior in {' and '.join(faults)}. Look at the "
        "predictive plot, and try another path, scale or stress relation, or wider priors."
    )
    return [ResultWarning(code="predictive_misfit", message=message)]


class _Features:
    """Of the distances from the mean paths. A group is the readings of one cell at one time."""

    def __init__(self, problem: PathProblem) -> None:
        readings = problem.readings
        cell = readings.cell
        self.group = np.unique(cell + 1j * readings.time, return_inverse=True)[1]
        self.sizes = np.bincount(self.group)
        late, shared = readings.time > readings.cell_ends[cell] / 2, self.sizes[self.group] > 1
        self.periods = {"early_spread": shared & ~late, "late_spread": shared & late}
        self.neighbours = np.diff(readings.owner) == 0

    def of(self, distances: Floats) -> dict[str, float]:
        means = (np.bincount(self.group, distances) / self.sizes)[self.group]
        parts = {"cell_means": means} | {
            name: (distances - means)[rows] for name, rows in self.periods.items()
        }
        parts["roughness"] = np.diff(distances)[self.neighbours]
        sizes = {name: float(np.sqrt(part @ part / part.size)) for name, part in parts.items() if part.size}
        return sizes | {"largest_distance": float(np.abs(distances).max())}

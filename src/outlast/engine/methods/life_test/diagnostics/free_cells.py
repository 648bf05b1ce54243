"""Likelihood-ratio tests of the model against cells that go their own way."""

from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.inference.stress_relation import FreeCells, cell_groups, relation_skipped
from outlast.engine.inference.warnings import chi_squared_test
from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation.likelihood import log_probability
from outlast.engine.methods.life_test.estimation.limits import Spread, estimate
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.results import Check
from outlast.engine.schemas.warnings import SkippedCheck

_MOST_CELLS = 60
_FAILURES_IN_A_GROUP = 20


@dataclass(frozen=True, eq=False)
class CellFits:
    """`shift` and `stretch` give each cell's own fit on the model's z, or NaN where it has none.

    `informative` is the number of cells that have failures, or that the model says should have.
    """

    shift: Floats
    stretch: Floats
    informative: int
    relation: Check = None
    spread: Check = None
    whole: Check = None


def fit_free_cells(
    distribution: Distribution, residuals: Samples, stress: Floats, coefficients: int, free_scale: bool
) -> CellFits:
    """`residuals` are one data set, standardised by a model that has `coefficients` free.

    Cells that are too many, or have one specimen each, are tested in groups, and have no fits of their own.
    """
    cells, unknown = len(stress), np.full(len(stress), np.nan)
    if cells <= _MOST_CELLS and residuals.count.sum() > cells:
        return _fit_each(distribution, residuals, cells, coefficients, free_scale)
    informative = _informative(residuals, _log_likelihoods(distribution, residuals, cells))
    most = min(int(residuals.count @ residuals.failed) // _FAILURES_IN_A_GROUP, _MOST_CELLS, cells - 1)
    if most <= max(coefficients, 1):
        reason = "The cells have too few failures to be fitted on their own, even in groups."
        return CellFits(unknown, unknown, informative, *_neither(reason, cells, free_scale))
    groups = cell_groups(stress, most)
    grouped = replace(residuals, cell=groups[residuals.cell])
    found = _fit_each(distribution, grouped, int(groups.max()) + 1, coefficients, free_scale)
    return replace(found, shift=unknown, stretch=unknown, informative=informative)


def _log_likelihoods(distribution: Distribution, residuals: Samples, cells: int) -> Floats:
    """Of the residuals of each cell, under the model."""
    seen, censored = residuals.seen, residuals.censored
    with np.errstate(invalid="ignore"):
        sums = seen.by_cell(distribution.density(seen.lower)[0], cells)
        sums += censored.by_cell(log_probability(distribution, censored.lower, censored.upper), cells)
    return np.asarray(sums[0])


def _informative(residuals: Samples, log_likelihoods: Floats) -> int:
    # A cell with no failure fits any long life. It tests the model only where a failure was to be expected.
    return int(((residuals.sides(len(log_likelihoods))[0] == 0) | (log_likelihoods < -1)).sum())


def _fit_each(
    distribution: Distribution, residuals: Samples, cells: int, coefficients: int, free_scale: bool
) -> CellFits:
    modelled = _log_likelihoods(distribution, residuals, cells)
    informative = _informative(residuals, modelled)
    if not np.isfinite(modelled).all():
        unknown, reason = np.full(cells, np.nan), "The model gives some lifetimes no chance at all."
        return CellFits(unknown, unknown, informative, *_neither(reason, cells, free_scale))
    apart = replace(residuals, size=cells, sample=residuals.cell, cell=np.zeros_like(residuals.cell))
    own = estimate(distribution, apart, np.ones((1, 1)), free_scale)
    fitted = ~own.escaped[:, 0] & (own.spread == Spread.FOUND)
    shift, log_stretch = np.where(fitted, own.point.T, np.nan)
    levelled = estimate(distribution, residuals, np.eye(cells), free_scale)
    if levelled.spread[0] != Spread.FOUND:
        reason = "With a free level in each cell, the spread of life cannot be estimated."
        return CellFits(shift, np.exp(log_stretch), informative, *_neither(reason, cells, free_scale))
    levels, common = levelled.point[0, :-1], np.exp(levelled.point[0, -1])
    parallel = _log_likelihoods(distribution, residuals.standardised(levels[residuals.cell], common), cells)
    parallel -= residuals.seen.by_cell(np.array(np.log(common)), cells)[0]
    # A cell that cannot give a scale of its own keeps the common one.
    free = np.where(fitted, own.log_likelihood, parallel).sum()
    more_levels, more_scales = informative - coefficients, max(int(fitted.sum()) - 1, 0) * free_scale
    spread = chi_squared_test("likelihood_ratio", 2 * (free - parallel.sum()), more_scales)
    return CellFits(
        shift,
        np.exp(log_stretch),
        informative,
        FreeCells(cells, more_levels).test(lambda: parallel.sum() - modelled.sum()),
        spread
        or _neither("It takes two cells with enough failures for a spread of their own.", cells, free_scale)[
            1
        ],
        chi_squared_test("likelihood_ratio", 2 * (free - modelled.sum()), max(more_levels, 0) + more_scales),
    )


def _neither(reason: str, cells: int, free_scale: bool) -> tuple[Check, Check]:
    """In place of the tests of the relation and of the spread."""
    if cells < 2:
        return None, None
    return relation_skipped(reason), SkippedCheck(
        check="unequal_spread", reason=reason if free_scale else "The scale is pinned."
    )

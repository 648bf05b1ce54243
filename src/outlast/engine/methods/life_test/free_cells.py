"""Likelihood-ratio tests of the model against cells that go their own way."""

from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.inference.stress_relation import FreeCells
from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation import Spread, estimate
from outlast.engine.methods.life_test.likelihood import Samples, log_probability
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.results import SignificanceTest

_MOST_CELLS = 60


@dataclass(frozen=True, eq=False)
class CellFits:
    """`shift` and `stretch` give each cell's own fit on the model's z, or NaN where it has none.

    `informative` is the number of cells that have failures, or that the model says should have.
    """

    shift: Floats
    stretch: Floats
    informative: int
    relation: SignificanceTest | None = None
    spread: SignificanceTest | None = None
    whole: SignificanceTest | None = None


def log_likelihoods(distribution: Distribution, residuals: Samples, cells: int) -> Floats:
    """Of the residuals of each cell, under the model."""
    seen, censored = residuals.seen, residuals.censored
    sums = seen.by_cell(distribution.density(seen.lower)[0], cells)
    sums += censored.by_cell(log_probability(distribution, censored.lower, censored.upper), cells)
    return np.asarray(sums[0])


def fit_free_cells(
    distribution: Distribution, residuals: Samples, cells: int, coefficients: int, free_scale: bool
) -> CellFits:
    """`residuals` are one data set, standardised by a model that has `coefficients` free."""
    modelled = log_likelihoods(distribution, residuals, cells)
    # A cell with no failure fits any long life. It tests the model only where a failure was to be expected.
    informative = int(((residuals.sides(cells)[0] == 0) | (modelled < -1)).sum())
    levels_only = FreeCells(cells, informative - coefficients, _MOST_CELLS)
    if not levels_only.can_be_fitted or not np.isfinite(modelled).all():
        return CellFits(np.full(cells, np.nan), np.full(cells, np.nan), informative)
    apart = replace(residuals, size=cells, sample=residuals.cell, cell=np.zeros_like(residuals.cell))
    own = estimate(distribution, apart, np.ones((1, 1)), free_scale)
    fitted = ~own.escaped[:, 0] & (own.spread == Spread.FOUND)
    shift, log_stretch = np.where(fitted, own.point.T, np.nan)
    untested = CellFits(shift, np.exp(log_stretch), informative)
    levelled = estimate(distribution, residuals, np.eye(cells), free_scale)
    if levelled.spread[0] != Spread.FOUND:
        return untested
    levels, common = levelled.point[0, :-1], np.exp(levelled.point[0, -1])
    lower, upper = ((end - levels[residuals.cell]) / common for end in (residuals.lower, residuals.upper))
    parallel = log_likelihoods(distribution, replace(residuals, lower=lower, upper=upper), cells)
    parallel -= residuals.seen.by_cell(np.array(np.log(common)), cells)[0]
    # A cell that cannot give a scale of its own keeps the common one.
    free = np.where(fitted, own.log_likelihood, parallel).sum()
    more_scales = max(int(fitted.sum()) - 1, 0) * free_scale
    both = replace(levels_only, freedom=max(levels_only.freedom, 0) + more_scales)
    return replace(
        untested,
        relation=levels_only.test(lambda: parallel.sum() - modelled.sum()),
        spread=replace(both, freedom=more_scales).test(lambda: free - parallel.sum()),
        whole=both.test(lambda: free - modelled.sum()),
    )

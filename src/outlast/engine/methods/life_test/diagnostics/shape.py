"""The test of a distribution's shape, which holds under any censoring and with late entry.

On the right probability paper, the residuals r lie on a straight line. The wider model lets that line bend:

    z = τ·r + γ₁·b₁(r) + γ₂·b₂(r) − x·α,

where the slope changes linearly between three knots, at an early, the middle and a late failure, and is constant
beyond them. This is Royston and Parmar's (2002) spline model, of one degree less so that z always rises. Twice the
gain in log-likelihood is χ² on two degrees of freedom, or on three if the scale was pinned. With few failures it
is larger than that, so a statistic that matters is divided by Bartlett's factor: its mean over tests simulated
from the fit, with the same censoring, divided by the degrees of freedom.

It sees nothing of the distribution before the first failure or after the test's end.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.inference.warnings import chi_squared_test
from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation.likelihood import maxima_of
from outlast.engine.methods.life_test.estimation.limits import Spread, estimate
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.results import Check
from outlast.engine.schemas.warnings import SkippedCheck

_FEWEST_FAILURES = 8
_BEYOND_A_KNOT, _OUTER_SHARES = 3.0, (0.02, 0.25)
_NARROWEST = 0.1
_WORTH_CORRECTING, _LARGE_SAMPLE = 0.05, 500


@dataclass(frozen=True, eq=False)
class ShapeCheck:
    """`gain` is in log-likelihood. `slopes` are those of the bent line at its knots, against the model's."""

    test: Check
    gain: float = 0.0
    slopes: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class _Knots:
    """For each data set: the middle one, and how far the others are `below` and `above` it."""

    middle: Floats
    below: Floats
    above: Floats

    @staticmethod
    def of(samples: Samples) -> "_Knots":
        failures = samples.rows(samples.failed)
        order, totals = (
            np.lexsort((failures.typical, failures.sample)),
            np.bincount(failures.sample, failures.count),
        )
        outer = np.clip(_BEYOND_A_KNOT / totals, *_OUTER_SHARES)
        ranks = np.cumsum(totals) - totals * np.stack((1 - outer, np.full_like(outer, 0.5), outer))
        low, middle, high = failures.typical[order][np.searchsorted(np.cumsum(failures.count[order]), ranks)]
        least = _NARROWEST * np.where(high > low, high - low, 1.0)
        return _Knots(middle, np.maximum(middle - low, least), np.maximum(high - middle, least))

    def bends(self, sample: Integers, r: Floats) -> tuple[Floats, Floats]:
        values, slopes = [], []
        for side, width in ((-1, self.below[sample]), (1, self.above[sample])):
            past = np.maximum(side * (r - self.middle[sample]), 0.0)
            slopes.append(np.minimum(past / width, 1.0))
            values.append(side * slopes[-1] * (past - slopes[-1] * width / 2))
        return np.stack(values), np.stack(slopes)


def check_shape(
    distribution: Distribution,
    residuals: Samples,
    design: Floats,
    free_scale: bool,
    simulated: Callable[[], Samples],
) -> ShapeCheck:
    """`residuals` are one data set, and `simulated` gives many like it from the fit."""
    if (failures := int(residuals.count @ residuals.failed)) < _FEWEST_FAILURES:
        return _skipped(f"It takes {_FEWEST_FAILURES} failures to show a shape, and there are {failures}.")
    gains, slopes, freedom = _bent_fits(distribution, residuals, design, free_scale)
    if not gains.size or not np.isfinite(gains[0]):
        return _skipped("The distribution with a free shape could not be fitted.")
    if not (test := chi_squared_test("likelihood_ratio", 2 * gains[0], freedom)):
        return _skipped("There were too few inspections to show a shape.")
    if test.p_value < _WORTH_CORRECTING and failures < _LARGE_SAMPLE:
        null = _bent_fits(distribution, simulated(), design, free_scale)[0]
        factor = 2 * null[np.isfinite(null)].mean() / freedom if np.isfinite(null).any() else 1.0
        test = chi_squared_test("likelihood_ratio", 2 * gains[0] / max(factor, 1.0), freedom)
    return ShapeCheck(test, float(gains[0]), tuple(slopes[0].tolist()))


def _bent_fits(
    distribution: Distribution, samples: Samples, design: Floats, free_scale: bool
) -> tuple[Floats, Floats, int]:
    """The gains and slopes of the data sets that can be fitted, and the degrees of freedom of the first."""
    straight = estimate(distribution, samples, design, free_scale)
    enough = np.bincount(samples.sample, samples.count * samples.failed, samples.size) >= _FEWEST_FAILURES
    if not (kept := enough & (straight.spread == Spread.FOUND)).any():
        return np.empty(0), np.empty((0, 3)), 0
    # A cell whose fitted life is infinite has no say.
    samples, point = (
        samples.rows(~straight.escaped[samples.sample, samples.cell]).select(kept),
        straight.point[kept],
    )
    shift = (point[:, None, :-1] * design).sum(axis=2)
    samples = samples.standardised(shift[samples.sample, samples.cell], np.exp(point[samples.sample, -1]))
    knots = _Knots.of(samples)
    null, bent = (
        maxima_of(distribution, samples, design, *each) for each in ((free_scale,), (True, knots.bends))
    )
    tau, low, high = bent.point[:, -3:].T
    first = samples.rows(samples.sample == 0)
    return (
        bent.log_likelihood - null.log_likelihood,
        np.column_stack((tau + low, tau, tau + high)),
        _freedom(first, design, knots, free_scale),
    )


def _freedom(sample: Samples, design: Floats, knots: _Knots, free_scale: bool) -> int:
    """How many more parameters the data can tell apart: with few inspections, fewer than were added."""
    ends, cell = np.concatenate((sample.lower, sample.upper)), np.tile(sample.cell, 2)
    r, cell, seen = ends[np.isfinite(ends)], cell[np.isfinite(ends)], sample.seen.lower
    values, slopes = knots.bends(np.zeros(len(r), np.int64), r)[0], knots.bends(sample.seen.sample, seen)[1]
    of_densities = np.column_stack((np.zeros((len(seen), design.shape[1])), np.ones(len(seen)), *slopes))
    columns = np.vstack((np.column_stack((design[cell], r, *values)), of_densities))
    straight = columns[:, : design.shape[1] + free_scale]
    return int(
        np.linalg.matrix_rank(columns, rtol=1e-7)
        - (np.linalg.matrix_rank(straight, rtol=1e-7) if straight.size else 0)
    )


def _skipped(reason: str) -> ShapeCheck:
    return ShapeCheck(SkippedCheck(check="distribution_misfit", reason=reason))

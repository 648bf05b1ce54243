"""Intervals for any figure, from the delta method, bootstrap replicates or posterior draws.

Everything here is on the working scale. NaN marks a bound that does not exist.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats, Integers

OUTWARD = np.array([-1.0, 1.0, -1.0])[:, None]
"""The direction in which each row of `Bounds.limits` widens the interval."""

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Bounds:
    """One entry for each figure. `lower_bound` is one-sided; `lower` and `upper` are two-sided."""

    estimate: Floats
    lower: Floats
    upper: Floats
    lower_bound: Floats

    @property
    def limits(self) -> Floats:
        return np.array([self.lower, self.upper, self.lower_bound])

    def of(self, columns: Integers) -> "Bounds":
        return Bounds(self.estimate[columns], *self.limits[:, columns])

    @staticmethod
    def absent(estimate: Floats) -> "Bounds":
        missing = np.full_like(estimate, np.nan)
        return Bounds(estimate, missing, missing, missing)


def tail_levels(confidence: float) -> Floats:
    """The probabilities below `lower`, `upper` and `lower_bound`."""
    return np.array([(1 - confidence) / 2, (1 + confidence) / 2, 1 - confidence])


def directional_slopes(figures: Callable[[Floats], Floats], thetas: Floats, factors: Floats) -> Floats:
    """How `figures` (B × P → B × Q) change along each column of `factors` (B × P × R), as B × R × Q.

    A covariance is kept as a factor L, such that it is L·Lᵀ. Differences along its columns are a fixed
    fraction of a standard error long, so that they work in any units and never cancel.
    """
    count, size, directions = factors.shape
    steps = _STEP * factors.transpose(0, 2, 1)
    shifted = np.stack((thetas[:, None, :] + steps, thetas[:, None, :] - steps))
    values = figures(shifted.reshape(2 * count * directions, size))
    forward, backward = values.reshape(2, count, directions, values.shape[-1])
    with np.errstate(invalid="ignore"):
        return np.asarray((forward - backward) / (2 * _STEP))


def delta_errors(figures: Callable[[Floats], Floats], thetas: Floats, factors: Floats) -> Floats:
    """Delta-method standard errors (B × Q) of `figures`."""
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt((directional_slopes(figures, thetas, factors) ** 2).sum(axis=1)))


def order_statistics(replicates: Floats, levels: Floats) -> Floats:
    """For each column, the order statistics at (B + 1)·level, interpolated. `levels` is L or L × Q.

    Infinite replicates keep their rank. Undefined ones (NaN) have none.
    """
    ordered = np.sort(replicates, axis=0)
    counts = (~np.isnan(ordered)).sum(axis=0)
    levels = np.nan_to_num(levels.reshape(len(levels), -1))
    position = np.clip((counts + 1) * levels - 1, 0, np.maximum(counts - 1, 0))
    # Rounding keeps (B + 1)·level on a whole rank from touching an infinite neighbour.
    position = np.round(position, 9)
    below = np.take_along_axis(ordered, np.floor(position).astype(np.int64), axis=0)
    above = np.take_along_axis(ordered, np.ceil(position).astype(np.int64), axis=0)
    with np.errstate(invalid="ignore"):
        between = below + (position % 1) * (above - below)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))


def wald(estimate: Floats, error: Floats, confidence: float) -> Bounds:
    usable = np.isfinite(estimate) & np.isfinite(error)
    spread = special.ndtri(tail_levels(confidence))[:, None] * np.where(usable, error, np.nan)
    return Bounds(estimate, *(estimate + spread))


def percentile(estimate: Floats, replicates: Floats, confidence: float) -> Bounds:
    return Bounds(estimate, *order_statistics(replicates, tail_levels(confidence)))


def bias_corrected(estimate: Floats, replicates: Floats, confidence: float) -> Bounds:
    count = np.maximum((~np.isnan(replicates)).sum(axis=0), 1)
    # Ties count half, which leaves an estimate that every replicate shares uncorrected.
    below = (replicates < estimate).sum(axis=0) + (replicates == estimate).sum(axis=0) / 2
    bias = special.ndtri(np.clip(below / count, 0.5 / count, 1 - 0.5 / count))
    # An estimate at the end of its range has no replicates beyond it, which is no sign of bias.
    bias = np.where(np.isfinite(estimate), bias, 0.0)
    levels = special.ndtr(2 * bias + special.ndtri(tail_levels(confidence))[:, None])
    return Bounds(estimate, *order_statistics(replicates, levels))


def student_critical_value(groups: int, coefficients: int, confidence: float) -> float:
    """The half-width of a regression's exact interval, in maximum-likelihood standard errors."""
    freedom = max(groups - coefficients, 2)
    return float(np.sqrt(max(groups / freedom, 1)) * special.stdtrit(freedom, (1 + confidence) / 2))


def studentized(
    estimate: Floats,
    error: Floats,
    replicates: Floats,
    errors: Floats,
    confidence: float,
    least_critical: Floats | float = 0.0,
) -> Bounds:
    """The bootstrap-t interval, with t stretched about its median to a half-width of `least_critical` or more.

    A replicate at the end of its range (an infinite life, a zero variance) has an infinite t and
    keeps that rank. Where so many do that a bound would be lost, or the estimate itself is there,
    t means nothing: that figure gets the percentile interval, widened to any bound that t did give.
    """
    with np.errstate(all="ignore"):
        shift = replicates - estimate
        regular = np.isfinite(shift) & np.isfinite(errors) & (errors > 0)
        pivots = np.where(regular, shift / errors, np.where(shift == 0, 0.0, shift * np.inf))
        ranked = order_statistics(pivots, np.append(1 - tail_levels(confidence), 0.5))
        tails, median = ranked[:3], ranked[3]
        stretch = 2 * least_critical / (tails[0] - tails[1])
        stretched = np.where((stretch > 1) & (stretch < np.inf), median + stretch * (tails - median), tails)
        bounds = estimate - error * stretched
    plain = order_statistics(replicates, tail_levels(confidence))
    usable = np.where(np.isfinite(bounds), bounds, plain)
    return Bounds(estimate, *np.where(np.isfinite(bounds).all(axis=0), bounds, widest(usable, plain)))


def widened_percentile(plain: Bounds, by_t: Bounds) -> Bounds:
    """Percentile limits, moved out towards the studentized ones, but at most twice as far from the estimate.

    For a figure that can leap, as a mixture's quantile does between its parts. There t is no pivot: its limits
    miss a leap that the replicates show, or run off without bound.
    """
    with np.errstate(invalid="ignore"):
        furthest = OUTWARD * (plain.estimate + 2 * (plain.limits - plain.estimate))
    return Bounds(plain.estimate, *widest(plain.limits, OUTWARD * np.fmin(OUTWARD * by_t.limits, furthest)))


def widest(*limits: Floats) -> Floats:
    """The outermost of several sets of `Bounds.limits`. One that does not exist has no say."""
    return np.asarray(OUTWARD * np.fmax.reduce([OUTWARD * each for each in limits]))


def in_order(limits: Floats, scores: Floats) -> Floats:
    """Make each row of `limits` rise as `scores` do, which are the figures' normal scores of failure.

    Limits that were each found alone can cross. Those nearest the median are the surest, so they stay.
    """
    if not len(scores):
        return limits
    order = np.argsort(scores, kind="stable")
    middle, ordered = int(np.argmin(np.nan_to_num(np.abs(scores[order]), nan=np.inf))), limits.copy()
    for columns, keep in ((order[middle::-1], np.fmin), (order[middle:], np.fmax)):
        ordered[:, columns] = keep.accumulate(limits[:, columns], axis=1)
    return np.where(np.isnan(limits), limits, ordered)


def equal_tailed(draws: Floats, confidence: float) -> Bounds:
    """The posterior median with its credible interval."""
    return percentile(order_statistics(draws, np.array([0.5]))[0], draws, confidence)

"""Limits that allow for rival models and for misfit.

Member k, of weight wₖ, gives ln life the estimate μₖ. Its own limits give it a standard error sₖ on each side, and
the allowance for misfit adds a variance σ²(μₖ). The limits are the points at which

    G(x) = Σ wₖ·Φ((x − μₖ) / √(sₖ² + σ²(μₖ)))

reaches the tail probabilities. This is the model-averaged tail area interval of Turek and Fletcher (2012), with
the allowance added. An infinite life keeps its weight at infinity, so that 2.5% of weight there leaves a 95%
interval without an upper limit. The result is widened to hold the leader's own limits with the allowance.

The members are fitted to the same readings and the weights are not posterior probabilities, so the confidence
is a measured property and not an exact one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from outlast.engine.inference.allowance import Allowance
from outlast.engine.inference.intervals import OUTWARD, Bounds, in_order, tail_levels, widest
from outlast.engine.inference.life import Target
from outlast.engine.inference.remaining_life import Sample
from outlast.engine.numerics.arrays import Floats

SCORE_GRID = np.concatenate(([-6.0, -5.0], np.linspace(-4, 4, 17), [5.0, 6.0]))
"""The normal scores of the quantiles from whose limits those of a fraction failed are read."""

MemberBounds = Callable[[Bounds, Target, float], list[tuple[float, Bounds]]]
"""From the leader's bounds for a target and a confidence, to every member's weight and bounds."""

_LARGEST_LOG = 200.0
_HALVINGS = 50
_POINTS = 16_001


def averaged_bounds(
    own: Bounds,
    target: Target,
    confidence: float,
    model_bounds: Callable[[Target, float], Bounds],
    member_bounds: MemberBounds,
    allowance: Allowance,
) -> Bounds:
    """The leader's estimates with the averaged limits. `own` are its `model_bounds` for `target`."""

    def life_limits(bounds: Bounds, lives: Target) -> Floats:
        limits = averaged_limits(member_bounds(bounds, lives, confidence), allowance, confidence)
        quantiles = slice(len(lives.quantiles))
        limits[:, quantiles] = in_order(limits[:, quantiles], special.ndtri(lives.quantiles))
        return limits

    limits, times = own.limits, len(target.quantiles) + np.arange(len(target.times))
    if (lives := np.delete(np.arange(len(own.estimate)), times)).size:
        limits[:, lives] = life_limits(own.of(lives), replace(target, times=()))
    if times.size:
        grid = Target(target.exposure, target.failure, tuple(special.ndtr(SCORE_GRID).tolist()))
        band = life_limits(model_bounds(grid, confidence), grid)
        limits[:, times] = fraction_limits(band, np.array(target.times))
    return Bounds(own.estimate, *widest(limits, own.limits, own.estimate))


def averaged_limits(
    members: Sequence[tuple[float, Bounds]], allowance: Allowance, confidence: float
) -> Floats:
    """Rows of lower limits, upper limits and lower bounds of ln lives. The leader is the first member."""
    weights, leader = np.array([weight for weight, _ in members]), members[0][1]
    estimates = np.array([each.estimate for _, each in members])
    levels, critical = tail_levels(confidence), special.ndtri((1 + confidence) / 2)
    weights = weights[:, None] * ~np.isnan(estimates)
    with np.errstate(invalid="ignore", divide="ignore"):
        weights /= weights.sum(axis=0)
        sides = np.array([(each.estimate - each.lower, each.upper - each.estimate) for _, each in members])
        below, above = np.hypot(np.fmax(sides, 0.0) / critical, allowance.sd(estimates)[:, None]).swapaxes(
            0, 1
        )

        def tail_area(points: Floats) -> Floats:
            gaps = points[:, None, :] - estimates
            scores = np.where(np.isfinite(gaps), gaps / np.where(gaps < 0, below, above), gaps)
            return np.asarray(np.nansum(weights * special.ndtr(scores), axis=1))

        low, high = np.full((2, 3, len(leader.estimate)), [[[-_LARGEST_LOG]], [[_LARGEST_LOG]]])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = tail_area(middle) < levels[:, None]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
    mixed = np.where(low == -_LARGEST_LOG, -np.inf, np.where(high == _LARGEST_LOG, np.inf, high))
    return widest(mixed, _with_allowance(leader, allowance, confidence), leader.estimate)


def _with_allowance(own: Bounds, allowance: Allowance, confidence: float) -> Floats:
    # Where the estimate is 0 or infinite, a limit that is neither takes the allowance itself.
    centres = np.where(np.isfinite(own.estimate), own.estimate, own.limits)
    added = np.abs(special.ndtri(tail_levels(confidence)))[:, None] * allowance.sd(centres)
    with np.errstate(invalid="ignore"):
        return np.asarray(centres + OUTWARD * np.hypot(np.fmax(OUTWARD * (own.limits - centres), 0), added))


def fraction_limits(life_limits: Floats, times: Floats) -> Floats:
    """Limits of Φ⁻¹ of the fraction failed by `times`, from those of ln life at `SCORE_GRID`, which must rise.

    At least p have failed by t just if the quantile p is at most t, so the two sets of limits are one band.
    Where the band cannot be interpolated, the wider of the two neighbouring scores is taken.
    """
    with np.errstate(divide="ignore"):
        log_times = np.log(times)
    scores = np.concatenate(([-np.inf], SCORE_GRID, [np.inf]))

    def score_at(log_lives: Floats, wider: int) -> Floats:
        index = np.searchsorted(log_lives, log_times, side="right")
        padded = np.concatenate(([-np.inf], log_lives, [np.inf]))
        before, after = padded[index], padded[index + 1]
        with np.errstate(invalid="ignore"):
            between = scores[index] + (log_times - before) / (after - before) * np.diff(scores)[index]
        return np.where(np.isfinite(before) & np.isfinite(after), between, scores[index + wider])

    lower, upper = score_at(life_limits[1], 0), score_at(life_limits[0], 1)
    return np.array([lower, upper, lower])


def averaged_failure_times(
    members: Sequence[tuple[float, Sample]], allowance: Allowance, age: float, rng: np.random.Generator
) -> Sample:
    """Equally likely failure times of a specimen of this `age`. The leader is the first member.

    The allowance multiplies the time that is left. As with the limits of life, the median stays the leader's,
    and no other quantile comes nearer to it than the leader's own.
    """
    times = np.concatenate([sample[0] for _, sample in members])
    weights = np.concatenate([weight * sample[1] / sample[1].sum() for weight, sample in members])
    with np.errstate(divide="ignore", over="ignore"):
        stretch = np.exp(allowance.sd(np.log(times)) * rng.standard_normal(len(times)))
        times = np.where(times > age, age + (times - age) * stretch, times)
    p = (np.arange(_POINTS) + 0.5) / _POINTS
    own, mixed = _quantiles(members[0][1], p), _quantiles((times, weights), p)
    wider = np.where(p < 0.5, np.minimum(own, mixed), np.where(p > 0.5, np.maximum(own, mixed), own))
    return wider, np.ones(_POINTS)


def _quantiles(sample: Sample, p: Floats) -> Floats:
    return np.asarray(np.quantile(sample[0], p, weights=sample[1], method="inverted_cdf"))

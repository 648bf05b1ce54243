"""Fisher's scoring within bounds, for many samples at once. No row depends on the others."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.process.estimation.likelihood import Evaluation, Likelihood
from outlast.engine.methods.process.model.parameters import KAPPA, LOG_DISPERSION, ParameterLayout
from outlast.engine.numerics.arrays import Flags, Floats

_MOST_EVALUATIONS = 400
_LONGEST_MOVE = 2.0
_RIDGE = 1e-13
_MOST_INFLATION = 1e11


@dataclass(frozen=True, eq=False)
class Optima:
    """`values` is −∞ where no optimum was reached, and `covariance_factors` NaN where it is a ridge and no point."""

    thetas: Floats
    values: Floats
    covariance_factors: Floats


def maximise(
    likelihood: Likelihood, starts: Floats, samples: Floats, tolerance: float, kept: Flags | None = None
) -> Optima:
    """Stops a row once a further step promises less than `tolerance` in log-likelihood.

    Entries of theta that are `kept` stay as they start.
    """
    layout, count = likelihood.layout, len(starts)
    kept = np.zeros(len(layout), dtype=np.bool_) if kept is None else kept
    thetas, steps = starts.copy(), np.zeros_like(starts)
    values, gains, lengths = np.full(count, -np.inf), np.zeros(count), np.ones(count)
    information = np.tile(np.eye(len(layout)), (count, 1, 1))
    converged, active = np.zeros(count, dtype=np.bool_), np.arange(count)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_EVALUATIONS):
            trial = moved(layout, thetas[active], lengths[active, None] * steps[active])
            found = likelihood.evaluate(trial, samples[active])
            found.score[:, kept] = found.information[:, kept] = found.information[:, :, kept] = 0.0
            usable = np.isfinite(found.value + found.score.sum(axis=1) + found.information.sum(axis=(1, 2)))
            better = usable & (found.value >= values[active] + 0.3 * lengths[active] * gains[active])
            ahead, found = active[better], Evaluation(*(each[better] for each in found))
            thetas[ahead], values[ahead], information[ahead] = trial[better], found.value, found.information
            steps[ahead], gains[ahead] = _bounded_steps(layout, thetas[ahead], found)
            longest = np.abs(steps[ahead][:, ~layout.is_log_sd]).max(axis=1, initial=_LONGEST_MOVE)
            lengths[ahead] = _LONGEST_MOVE / longest
            lengths[active[~better]] /= 2
            # Where rounding hides what is left to gain, a row can get no further.
            stalled = ~better & (lengths[active] * np.fmin(gains[active], 1.0) < max(1e-4 * tolerance, 1e-12))
            allowed = np.where(stalled, 1e-3 + 1e-12 * np.abs(values[active]), tolerance)
            converged[active] = np.isfinite(values[active]) & (np.abs(gains[active]) < allowed)
            active = active[~converged[active] & ~stalled]
            if not active.size:
                break
        thetas = moved(layout, thetas, np.where((lengths == 1)[:, None], steps, 0.0))
        known = layout.on_bounds(thetas)
        # A variance of zero has no exponent to estimate.
        known[:, KAPPA] |= known[:, LOG_DISPERSION]
        factors = _covariance_factors(information, known[:, layout.free] | kept)
    return Optima(thetas, np.where(converged, values, -np.inf), factors)


def moved(layout: ParameterLayout, thetas: Floats, steps: Floats) -> Floats:
    """A standard deviation's step is taken in its variance, which can reach zero and leave it."""
    in_variance = np.where(steps > -0.5 + 1e-12, np.log1p(np.maximum(2 * steps, -1 + 1e-12)) / 2, -np.inf)
    ahead = thetas + np.where(layout.is_log_sd, in_variance, steps)
    lower, upper = layout.bounds
    return np.where(ahead < lower + 1e-9, lower, np.where(ahead > upper - 1e-9, upper, ahead))


def _bounded_steps(layout: ParameterLayout, thetas: Floats, at: Evaluation) -> tuple[Floats, Floats]:
    """The steps that maximise the quadratic model within the bounds, and what they promise."""
    least, most = (bound - thetas for bound in layout.bounds)
    least = np.where(layout.is_log_sd, np.expm1(2 * least) / 2, least)
    steps, held = np.zeros_like(thetas), np.zeros(thetas.shape, dtype=np.bool_)
    score = at.score
    for _ in range(5):
        matrix, scale = _normalised(at.information, held)
        steps = steps + scale * np.linalg.solve(matrix, (scale * score)[:, :, None])[:, :, 0]
        outside = (steps < least) | (steps > most)
        steps = np.clip(steps, least, most)
        score = at.score - (at.information @ steps[:, :, None])[:, :, 0]
        still_held = outside | (held & np.where(steps == least, score < 0, score > 0))
        settled = (still_held == held).all(axis=1)
        if settled.all():
            break
        held = still_held
        # A settled row must not move again, or its rounding would depend on the other rows.
        score = np.where(settled[:, None], 0.0, score)
    curvature = (at.information @ steps[:, :, None])[:, :, 0]
    return steps, (steps * (at.score - curvature / 2)).sum(axis=1)


def _normalised(information: Floats, held: Flags) -> tuple[Floats, Floats]:
    """The information with a unit diagonal, and the scale that gives it one: zero for what is `held`."""
    diagonal = np.einsum("bii->bi", information)
    scale = np.where(held | (diagonal <= 0), 0.0, 1 / np.sqrt(diagonal))
    matrix = information * scale[:, :, None] * scale[:, None, :]
    np.einsum("bii->bi", matrix)[:] = 1 + _RIDGE
    return matrix, scale


def _covariance_factors(information: Floats, on_bounds: Flags) -> Floats:
    """A parameter on its bound counts as known."""
    matrix, scale = _normalised(information, on_bounds)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    identified = (eigenvalues[:, 0] > 1 / _MOST_INFLATION) & ((scale > 0) | on_bounds).all(axis=1)
    factors = scale[:, :, None] * vectors / np.sqrt(eigenvalues)[:, None, :]
    return np.where(identified[:, None, None], factors, np.nan)

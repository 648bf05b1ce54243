"""When one specimen fails, given its readings: one simulated failure time for each parameter vector.

Paths are followed on the scale of mean wear, m, and only their failures are turned into times.
"""

import numpy as np

from outlast.engine.inference.remaining_life import SpecimenHistory
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.life.passage import passage
from outlast.engine.methods.process.model.increments import MonotoneLaw
from outlast.engine.methods.process.model.parameters import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
)
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.stress.exposure import exposure_by_each, placed, time_to_exposure

_BISECTIONS = 24
# Far past any threshold, and short of overflow.
_MOST_LOG_PROGRESS = 60.0
# Where κ is not 1, a path is followed in steps so short that its mean is straight in its variance.
_EXTRA_MOMENTS = 48
_GROWTH = 0.04
_MOST_GROWTHS = 1200


def draw_count(readings: int) -> int:
    """As many draws as keep the paths of a specimen with this many readings within some 100 MB."""
    return int(np.clip(2_000_000 // (readings + _EXTRA_MOMENTS), 2000, 10_000))


def draw_failure_times(
    fitted: Fitted, thetas: Floats, history: SpecimenHistory, steps: Steps, rng: np.random.Generator
) -> Floats:
    process, full, readings = fitted.process, fitted.layout.full(thetas), history.readings
    scale, kappa, exponent = np.exp(2 * full[:, LOG_DISPERSION]), full[:, KAPPA], full[:, EXPONENT]
    table, draws = history.steps(fitted.predictor), np.arange(len(thetas))
    weights = np.column_stack((np.ones(len(full)), full[:, COEFFICIENTS:])) / exponent[:, None]
    log_speed = fitted.log_speeds(full, readings.stress)[:, 0]
    times, read = _moments(readings.time[steps.timeline.rows], steps.wear, bool((kappa == 1).all()))
    places = placed(table, np.zeros(len(times), np.int64), times)
    log_ages = exposure_by_each(table, weights, *places)[0].T + log_speed
    means = process.wear(np.exp(np.minimum(exponent * log_ages, _MOST_LOG_PROGRESS)))
    variances = scale * means**kappa
    noise = np.exp(2 * full[:, LOG_ERROR])
    paths = _true_paths(means, variances, read, noise, steps.start_error[0], rng)
    failure = history.failure
    if not failure.relative:
        threshold = failure.threshold / fitted.frame.divisors(readings)[0]
        failure = failure.model_copy(update={"threshold": threshold})
    # A relative threshold moves with the true start; an absolute one does not.
    true_start = steps.start[0] + fitted.frame.sign * paths[0]
    gaps = paths[0] + fitted.frame.distance(failure, true_start) - paths
    reached = _past_failures(fitted, means, variances, gaps, rng)
    alive = np.isnan(reached)
    reached[alive] = _future_failures(
        fitted, means[-1, alive], gaps[-1, alive], scale[alive], kappa[alive], rng
    )
    with np.errstate(all="ignore"):
        log_exposure = process.log_progress(np.log(reached)) / exponent
    ages = time_to_exposure(table, weights, draws, np.zeros_like(draws), log_exposure - log_speed)
    return np.asarray(np.where(alive, np.maximum(ages, times[-1]), np.minimum(ages, times[-1])))


def _moments(times: Floats, wear: Floats, is_proportional: bool) -> tuple[Floats, Floats]:
    """The times at which the path is drawn, from 0, and the wear read then: NaN if it was not."""
    last = times.max(initial=0.0)
    extra = np.empty(0) if is_proportional else last * np.linspace(0, 1, _EXTRA_MOMENTS + 2)[1:-1] ** 2
    every = np.concatenate(([0.0], times, extra))
    order = np.argsort(every, kind="stable")
    return every[order], np.concatenate(([0.0], wear, np.full_like(extra, np.nan)))[order]


def _true_paths(
    means: Floats,
    variances: Floats,
    read: Floats,
    noise: Floats,
    start_error: float,
    rng: np.random.Generator,
) -> Floats:
    """True wear (moments × draws) given what was read: filtered forwards, then drawn backwards."""
    level, variance = np.zeros_like(means), np.zeros_like(means)
    variance[0] = start_error * noise
    drift, spread = np.diff(means, axis=0), np.diff(variances, axis=0)
    for step in range(1, len(read)):
        level[step], variance[step] = level[step - 1] + drift[step - 1], variance[step - 1] + spread[step - 1]
        if not np.isnan(read[step]):
            kept = _share(noise, variance[step])
            level[step] = kept * level[step] + (1 - kept) * read[step]
            variance[step] = (1 - kept) * noise
    level[-1] += np.sqrt(variance[-1]) * rng.standard_normal(len(noise))
    for step in range(len(read) - 2, -1, -1):
        gain = _share(variance[step], spread[step])
        level[step] += gain * (level[step + 1] - level[step] - drift[step])
        level[step] += np.sqrt(gain * spread[step]) * rng.standard_normal(len(noise))
    return level


def _share(part: Floats, rest: Floats) -> Floats:
    return np.asarray(np.divide(part, part + rest, out=np.zeros_like(part), where=part > 0))


def _past_failures(
    fitted: Fitted, means: Floats, variances: Floats, gaps: Floats, rng: np.random.Generator
) -> Floats:
    """The mean wear at which each path first closed its gap to the threshold, or NaN."""
    law, reached = fitted.process.law, np.where(gaps[0] <= 0, 0.0, np.nan)
    for step in range(1, len(means)):
        before, after, spread = gaps[step - 1], gaps[step], variances[step] - variances[step - 1]
        crossed = after <= 0 if isinstance(law, MonotoneLaw) else _touched(before, after, spread, rng)
        if not (crossed := crossed & np.isnan(reached)).any():
            continue
        begin, drift = means[step - 1, crossed], (means[step] - means[step - 1])[crossed]
        ends = before[crossed], after[crossed], spread[crossed]
        if isinstance(law, MonotoneLaw):
            reached[crossed] = begin + drift * _jump_share(law, drift, *ends, rng)
        else:
            reached[crossed] = begin + drift * _touch_share(*ends, rng)
    return reached


def _future_failures(
    fitted: Fitted, mean: Floats, gap: Floats, scale: Floats, kappa: Floats, rng: np.random.Generator
) -> Floats:
    """The mean wear at which each path closes `gap`, going on from mean wear `mean`."""
    if not len(gap):
        return gap
    if (kappa == 1).all():
        law = passage(fitted.process.law, np.log(scale / gap), kappa)
        return mean + gap * np.exp(law.quantiles(rng.standard_normal((len(gap), 1)))[:, 0])
    reached, which = np.full(len(gap), np.inf), np.arange(len(gap))
    floor = 0.05 * np.minimum(gap, (gap**2 / (16 * scale)) ** (1 / kappa))
    for _ in range(_MOST_GROWTHS):
        drift = _GROWTH * (mean + floor[which])
        spread = scale[which] * ((mean + drift) ** kappa[which] - mean ** kappa[which])
        after = gap - fitted.process.law.draw(drift, spread, rng)
        crossed = _touched(gap, after, spread, rng)
        share = _touch_share(gap[crossed], after[crossed], spread[crossed], rng)
        reached[which[crossed]] = mean[crossed] + drift[crossed] * share
        going = ~crossed & (mean < fitted.process.most_wear)
        which, mean, gap = which[going], (mean + drift)[going], after[going]
        if not which.size:
            break
    return reached


def _touched(before: Floats, after: Floats, spread: Floats, rng: np.random.Generator) -> Flags:
    """Whether a Brownian bridge between two gaps touches 0, as it does with probability e^(−2ab/v)."""
    return np.asarray(2 * before * after <= spread * rng.standard_exponential(len(before)))


def _touch_share(before: Floats, after: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """How far along a bridge that touches 0 first does: the odds of that share are inverse Gaussian."""
    shape = before**2 / np.maximum(spread, 1e-30 * before**2)
    odds = rng.wald(before / np.maximum(np.abs(after), 1e-9 * before), shape)
    return np.asarray(odds / (1 + odds))


def _jump_share(
    law: MonotoneLaw,
    drift: Floats,
    before: Floats,
    after: Floats,
    spread: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The same for a monotone path, by drawing its middle again and again."""
    share = np.zeros(len(before))
    for halving in range(1, _BISECTIONS + 1):
        part, total = 0.5**halving, np.maximum(before - after, 1e-300)
        middle = before - total * law.split(total, part * drift, part * spread, rng)
        later = middle > 0
        share += part * later
        before, after = np.where(later, middle, before), np.where(later, after, middle)
    return share

"""The failure times that a life test analyses: stored, read off the paths, or projected."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.lifetimes import projection
from outlast.engine.lifetimes.stored import check_times
from outlast.engine.methods.life_test.request import LifeTestRequest
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.refusal import Refusal
from outlast.engine.stress.profiles import required_failure

_NARROWEST_INTERVAL = 1e-7


def lifetimes_of(data: Dataset, request: LifeTestRequest) -> Lifetimes:
    """Without the specimens that were withdrawn at time 0, which say nothing."""
    if request.source == "lifetimes":
        lifetimes = data.lifetimes
    elif not len(data.readings):
        lifetimes = Lifetimes.none(len(data.definition.stresses))
    elif request.source == "crossings":
        lifetimes = crossings(data.readings, required_failure(request.failure))
    else:
        failure = required_failure(request.failure)
        lifetimes = projection.project(data.readings, failure, request.projection or "exponential")
    check_times(lifetimes)
    # No difference of probabilities across so narrow an interval has any digits left.
    if (exact := lifetimes.time_upper < lifetimes.time * (1 + _NARROWEST_INTERVAL)).any():
        status, upper = (
            np.where(exact, FAILED, lifetimes.status),
            np.where(exact, np.inf, lifetimes.time_upper),
        )
        lifetimes = replace(lifetimes, status=status, time_upper=upper)
    telling = (lifetimes.status != CENSORED) | (lifetimes.time > 0)
    return lifetimes if telling.all() else lifetimes.take(np.flatnonzero(telling))


def crossings(readings: Readings, failure: Failure) -> Lifetimes:
    """When each specimen first reached the threshold, by interpolation between two exact readings.

    Replicates are averaged. Where a bounded reading, or none, stands on one side of the crossing, the
    failure is known only to lie in an interval. A specimen that never crossed is censored.
    """
    projection.check_plain_threshold(failure)
    fresh = (np.diff(readings.owner, prepend=-1) != 0) | (np.diff(readings.time, prepend=-1.0) != 0)
    starts = np.flatnonzero(fresh)
    owner, time = readings.owner[starts], readings.time[starts]
    value = np.add.reduceat(readings.value, starts) / np.diff(starts, append=len(readings))
    may_be_worse, may_be_better = (
        np.logical_or.reduceat(failure.sign * readings.status == side, starts) for side in (1, -1)
    )
    exact = ~may_be_worse & ~may_be_better
    threshold = _thresholds(readings, failure, owner, time, np.where(exact, value, np.nan))
    excess = failure.sign * (value - threshold[owner])
    past = (excess >= 0) & ~may_be_better
    sound = np.where(may_be_better, excess <= 0, excess < 0) & ~may_be_worse

    visit, count = np.arange(len(time)), len(readings.specimens)
    after, before = np.full(count, len(time)), np.full(count, -1)
    np.minimum.at(after, owner[past], visit[past])
    sound &= visit < after[owner]
    np.maximum.at(before, owner[sound], visit[sound])
    crossed = after < len(time)
    after[~crossed] = 0
    if (at_once := crossed & (time[after] == 0)).any():
        raise projection.failed_at_start(projection.marked(readings, at_once))
    seen: Flags = crossed & (before >= 0) & (after == before + 1) & exact[before] & exact[after]
    lower, upper = np.where(before >= 0, time[before], 0.0), time[after]
    earlier, later = excess[before[seen]], excess[after[seen]]
    lower[seen] += (upper - lower)[seen] * earlier / (earlier - later)
    status = np.where(seen, FAILED, np.where(crossed, INTERVAL, CENSORED))
    return Lifetimes.from_rows(lower, readings.stress, status, upper, specimen=readings.specimens)


def _thresholds(readings: Readings, failure: Failure, owner: Integers, time: Floats, exact: Floats) -> Floats:
    if not failure.relative:
        return np.full(len(readings.specimens), failure.threshold)
    first = np.searchsorted(owner, np.arange(len(readings.specimens)))
    if (unknown := (time[first] != 0) | np.isnan(exact[first])).any():
        detail = (
            "A relative threshold needs an exact reading at time 0, and there is none for "
            f"{projection.marked(readings, unknown)}. Add it, or give the threshold as a value."
        )
        raise Refusal("too_few_readings", detail, "failure.relative")
    return failure.threshold * exact[first]

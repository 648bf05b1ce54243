"""Failure times that were seen: where a specimen's readings first cross the threshold."""

import numpy as np

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Lifetimes, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.lifetimes import projection
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.refusal import Refusal


def observed_crossings(
    owner: Integers, time: Floats, excess: Floats, bounds: Flags | None = None
) -> tuple[Floats, Floats, Integers]:
    """Each specimen's `time`, `time_upper` and status, from readings in order of specimen and time.

    `excess` is how far a reading is past the threshold. The two rows of `bounds` mark those that may be worse,
    and better, than was read. Between two exact readings the crossing is interpolated. Beside a bounded one, or
    none, it is known only to lie in an interval. A specimen that never crossed is censored.
    """
    may_be_worse, may_be_better = np.zeros((2, len(time)), np.bool_) if bounds is None else bounds
    exact, past = ~may_be_worse & ~may_be_better, (excess >= 0) & ~may_be_better
    sound = np.where(may_be_better, excess <= 0, excess < 0) & ~may_be_worse

    visit, count = np.arange(len(time)), owner.max(initial=-1) + 1
    after, before = np.full(count, len(time)), np.full(count, -1)
    np.minimum.at(after, owner[past], visit[past])
    sound &= visit < after[owner]
    np.maximum.at(before, owner[sound], visit[sound])
    crossed = after < len(time)
    after[~crossed] = 0

    seen: Flags = crossed & (before >= 0) & (after == before + 1) & exact[before] & exact[after]
    lower, upper = np.where(before >= 0, time[before], 0.0), time[after]
    earlier, later = excess[before[seen]], excess[after[seen]]
    lower[seen] += (upper - lower)[seen] * earlier / (earlier - later)
    return lower, upper, np.where(seen, FAILED, np.where(crossed, INTERVAL, CENSORED))


def crossings(readings: Readings, failure: Failure) -> Lifetimes:
    """The lifetimes that the readings show, with replicates averaged."""
    projection.check_plain_threshold(failure)
    fresh = (np.diff(readings.owner, prepend=-1) != 0) | (np.diff(readings.time, prepend=-1.0) != 0)
    starts = np.flatnonzero(fresh)
    owner, time = readings.owner[starts], readings.time[starts]
    value = np.add.reduceat(readings.value, starts) / np.diff(starts, append=len(readings))
    bounds = np.logical_or.reduceat(failure.sign * readings.status == [[1], [-1]], starts, axis=1)
    threshold = _thresholds(readings, failure, owner, time, np.where(bounds.any(axis=0), np.nan, value))
    lower, upper, status = observed_crossings(owner, time, failure.sign * (value - threshold[owner]), bounds)
    if (at_once := (status != CENSORED) & (upper == 0)).any():
        raise projection.failed_at_start(projection.marked(readings, at_once))
    return Lifetimes.from_rows(
        lower, readings.stress, status, upper, specimen=readings.specimens, schedule=readings.schedules
    )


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

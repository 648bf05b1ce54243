"""Failure times projected from a straight line through each specimen's own readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from outlast.engine.experiment.data import Lifetimes, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.experiment.schedules import check_constant
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.refusal import Refusal

Projection = Literal["linear", "exponential"]
"""The line runs through the values, or through their logarithms."""

_NAMES_SHOWN = 10
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class FittedLines:
    """The least-squares line of each specimen."""

    intercept: Floats
    slope: Floats

    @staticmethod
    def through(readings: Readings, values: Floats) -> "FittedLines":
        def mean(column: Floats) -> Floats:
            return np.add.reduceat(column, readings.starts[:-1]) / readings.counts

        mean_time, mean_value = mean(readings.time), mean(values)
        elapsed = readings.time - mean_time[readings.owner]
        slope = mean(elapsed * (values - mean_value[readings.owner])) / mean(elapsed**2)
        # A flat path must not be given a direction by rounding.
        slope[np.abs(slope) * mean_time <= _ROUNDING * mean(np.abs(values))] = 0.0
        return FittedLines(mean_value - slope * mean_time, slope)

    def at(self, readings: Readings) -> Floats:
        return self.intercept[readings.owner] + self.slope[readings.owner] * readings.time


def named(specimens: Sequence[str]) -> str:
    """Such as "specimens 'A1', 'A2' and 3 more"."""
    shown = ", ".join(f"'{name}'" for name in specimens[:_NAMES_SHOWN])
    more = f" and {len(specimens) - _NAMES_SHOWN:,} more" if len(specimens) > _NAMES_SHOWN else ""
    return f"specimen{'' if len(specimens) == 1 else 's'} {shown}{more}"


def marked(readings: Readings, marks: Flags) -> str:
    return named([readings.specimens[index] for index in np.flatnonzero(marks)])


def check_plain_threshold(failure: Failure) -> None:
    for name in ("sd", "inspection_interval"):
        if getattr(failure, name):
            detail = (
                f"Failure times taken from readings cannot allow for `failure.{name}`. "
                "Send a `failure` without it, or use the `hierarchical` method."
            )
            raise Refusal("unsupported_failure", detail, f"failure.{name}")


def better_projection(readings: Readings, failure: Failure) -> Projection:
    """The line under which the readings are the more likely."""
    _check_lines_exist(readings)
    if failure.threshold <= 0 or (readings.value <= 0).any():
        return "linear"
    logs = np.log(readings.value)
    plain, logged = (
        np.square(values - FittedLines.through(readings, values).at(readings)).sum()
        for values in (readings.value, logs)
    )
    # Lines through two readings each are exact on either scale, which says nothing.
    undecided = readings.counts.max() <= 2
    return "exponential" if undecided or logged * np.exp(2 * logs.mean()) <= plain else "linear"


def project(readings: Readings, failure: Failure, projection: Projection) -> Lifetimes:
    """When each specimen's line meets the threshold. A specimen that has no such time is refused."""
    check_plain_threshold(failure)
    _check_lines_exist(readings)
    if projection == "exponential":
        _check_positive(readings, failure)
        lines = FittedLines.through(readings, np.log(readings.value))
        distance = np.log(failure.threshold) - (0.0 if failure.relative else lines.intercept)
    else:
        lines = FittedLines.through(readings, readings.value)
        distance = failure.threshold * (lines.intercept if failure.relative else 1.0) - lines.intercept
    if (still := failure.sign * lines.slope <= 0).any():
        detail = (
            f"The readings of {marked(readings, still)} do not {'rise' if failure.sign > 0 else 'fall'}, "
            "so no failure time can be projected. Check the readings and `failure.direction`; then leave "
            "out such specimens with `exclude`, or use the `hierarchical` method, which keeps them."
        )
        raise Refusal("no_degradation", detail)
    times = distance / lines.slope
    if (times <= 0).any():
        raise failed_at_start(marked(readings, times <= 0))
    return Lifetimes.from_rows(times, readings.stress, specimen=readings.specimens)


def failed_at_start(specimens: str) -> Refusal:
    detail = (
        f"The threshold is already passed at time 0 by {specimens}. Check `failure.threshold` and "
        "`failure.direction`, or leave out such specimens with `exclude`."
    )
    return Refusal("failed_at_start", detail)


def _check_lines_exist(readings: Readings) -> None:
    advice = "Use the source `crossings`, or the `hierarchical` method."
    check_constant(
        readings.schedules, "A projection needs straight paths at constant stress", advice, "source"
    )
    if (bounded := np.flatnonzero(readings.status)).size:
        detail = (
            f"The reading of {readings.locate(bounded[0])} is only a bound ({bounded.size:,} such in all), "
            "and a projection needs exact readings. Leave it out with `exclude`, whose `after` keeps the "
            "earlier ones, or use a `life_test` with the source `crossings`."
        )
        raise Refusal("bounded_readings", detail)
    if (once := readings.time[readings.starts[:-1]] == readings.time[readings.starts[1:] - 1]).any():
        detail = (
            f"A projection needs readings at two times or more, and there is only one for "
            f"{marked(readings, once)}. Leave out such specimens with `exclude`, or use the `hierarchical` "
            "method."
        )
        raise Refusal("too_few_readings", detail)


def _check_positive(readings: Readings, failure: Failure) -> None:
    if failure.threshold <= 0:
        detail = f"The projection takes logarithms, so the threshold cannot be {failure.threshold:g}."
        raise Refusal("value_outside_scale", detail, "failure.threshold")
    if (rows := np.flatnonzero(readings.value <= 0)).size:
        affected = np.bincount(readings.owner[rows], minlength=len(readings.specimens)) > 0
        detail = (
            f"The reading of {readings.locate(rows[0])} is {readings.value[rows[0]]:g}, and the projection "
            "takes logarithms, which a zero or negative reading does not have. Correct such readings, or "
            f"leave out {marked(readings, affected)} with `exclude`."
        )
        raise Refusal("value_outside_scale", detail)

"""Checks of failure times as they come in."""

import numpy as np

from outlast.engine.experiment.data import FAILED, INTERVAL, Dataset, Lifetimes, enters_too_late
from outlast.engine.refusal import Refusal


def locate(lifetimes: Lifetimes, row: int) -> str:
    """Words that find one row, for messages."""
    name = lifetimes.specimens[row]
    return f"the lifetime {f'of specimen {name!r} ' if name else ''}at time {lifetimes.time[row]:g}"


def check_times(lifetimes: Lifetimes) -> None:
    time, upper, status = lifetimes.time, lifetimes.time_upper, lifetimes.status
    for wrong, cause in (
        (time < 0, "is negative. Times count from the start of the test"),
        (
            (time == 0) & (status == FAILED),
            "is a failure before any ageing, which no life distribution allows. If it was found at the "
            "first inspection, send it as an `interval` from 0 to then; otherwise leave it out",
        ),
        (
            (status == INTERVAL) & ~((upper > time) & np.isfinite(upper)),
            "is an interval, so it needs a `time_upper` that is later than its `time`",
        ),
        (enters_too_late(lifetimes.entry, time, upper, status), "needs an `entry` that is before that time"),
    ):
        if wrong.any():
            raise Refusal("impossible_time", f"T{locate(lifetimes, int(wrong.argmax()))[1:]} {cause}.")


def same_design(design: Dataset, data: Dataset) -> bool:
    """Whether a design to simulate is the analysed data themselves, and not a plan."""
    return design is data or all(
        np.array_equal(getattr(getattr(design, kind), column), getattr(getattr(data, kind), column))
        for kind, columns in (
            ("lifetimes", ("time", "status", "count", "stress", "entry")),
            ("readings", ("time", "value")),
        )
        for column in columns
    )

"""Which columns say when each step starts."""

import re
from dataclasses import dataclass

from outlast.files.chamber.options import ScheduleOptions
from outlast.files.parsing import dates, units
from outlast.files.parsing.headers import Header
from outlast.files.parsing.time_headers import as_time
from outlast.files.roles.columns import Columns

_LENGTHS = {"duration", "dwell", "hold", "soak", "length", "dauer", "haltezeit", "durée"}
_BEGINNINGS = {"start", "begin", "from", "beginn"}
_ENDS = {"end", "stop", "until", "ende"}
_NO_CLOCKS = {"ramp", "remaining", "interval", "rate"}


@dataclass(frozen=True)
class TimeColumns:
    """At least one of `start`, `end` and `duration`."""

    start: Header | None
    time_of_day: Header | None
    """Beside a `start` of dates."""
    end: Header | None
    duration: Header | None

    @property
    def are_of_steps(self) -> bool:
        """Whether the headers speak of steps, as those of a log do not."""
        return self.start is None or bool(self.end or self.duration or _begins(self.start))


def seconds_of_day(text: str) -> float | None:
    """From `14:30`, `14:30:05` or `2:30 p.m.`"""
    clock = re.sub(r"\s*([ap])\.? ?m\.?$", r" \1m", text[:40].lower())
    moment = dates.parse_date(f"2000-01-01 {clock}", "dmy")
    return dates.seconds_of(moment) if moment and not moment.tzinfo else None


def take_time_columns(columns: Columns, options: ScheduleOptions) -> TimeColumns:
    start = columns.take_named(options.time_column, "time_column") if options.time_column else None
    duration = (
        columns.take_named(options.duration_column, "duration_column") if options.duration_column else None
    )
    free = [each for each in columns.free.values() if not _NO_CLOCKS & each.words]
    dated = [each for each in free if _is_dated(columns, each)]
    elapsed = [each for each in free if each not in dated and _is_elapsed(columns, each)]
    ends = [each for each in dated + elapsed if _ends(each)]
    lengths = [each for each in elapsed if _LENGTHS & each.words and not _runs_on(columns, each)]
    if start is None and duration is None:
        dated, elapsed = (
            [each for each in found if each not in ends + lengths] for found in (dated, elapsed)
        )
        start = _take_start(columns, dated, elapsed)
    if duration is None and (start is None or _begins(start)):
        columns.take_field("duration", lengths)
        duration = columns.fields.pop("duration", None)
    end = None
    if len(ends) == 1 and (_begins(start) if start else duration is None):
        end = columns.free.pop(ends[0].index)
    if (first := start or duration or end) is None:
        raise columns.missing("the time", "time_column", ", or the steps' lengths with `duration_column`")
    start, time_of_day = _with_time_of_day(columns, start) if start else (None, None)
    columns.fields["time"] = start or first
    columns.times = [each for each in (time_of_day, end, duration) if each and each != first]
    return TimeColumns(start, time_of_day, end, duration)


def _take_start(columns: Columns, dated: list[Header], elapsed: list[Header]) -> Header | None:
    def has_clock_times(header: Header) -> bool:
        return columns.table.mostly(columns.table.numbers.is_time, header)

    in_cycles = [each for each in elapsed if units.time_factor(as_time(each).unit or "", "cycles")]
    counted = [each for each in elapsed if each not in in_cycles]
    for found in (
        in_cycles * (columns.time_unit == "cycles"),
        # A column such as `Test start` repeats one date.
        [each for each in dated if len(columns.table.entries(each)) > 1] or dated,
        [each for each in counted if _begins(each)],
        # Dates that cannot be read must not leave their times of day to pass for elapsed ones.
        [each for each in counted if each.meaning == "date" and any(map(has_clock_times, counted))],
        columns.headed("time", counted),
        counted or elapsed,
    ):
        columns.take_field("time", found)
    return columns.fields.get("time")


def _with_time_of_day(columns: Columns, start: Header) -> tuple[Header, Header | None]:
    """A column of days and one of times of day go together, whichever of them was chosen."""

    def is_of_days(header: Header) -> bool:
        moments = (dates.parse_date(each, "dmy") or dates.parse_date(each, "mdy") for each in entries(header))
        return _is_dated(columns, header) and not any(each and (each.hour or each.minute) for each in moments)

    def is_of_day(header: Header) -> bool:
        known = [seconds_of_day(each) is not None for each in entries(header)]
        return 2 * sum(known) >= max(len(known), 1) and not header.words & {
            "elapsed",
            *_LENGTHS,
            *_ENDS,
            *_NO_CLOCKS,
        }

    entries = columns.table.entries
    partner = is_of_day if is_of_days(start) else is_of_days if is_of_day(start) else None
    if not partner or not (found := list(filter(partner, columns.free.values()))):
        return start, None
    other = columns.free.pop(min(found, key=lambda each: abs(each.index - start.index - 0.1)).index)
    return (start, other) if partner is is_of_day else (other, start)


def _begins(header: Header) -> bool:
    return bool(_BEGINNINGS & header.words)


def _ends(header: Header) -> bool:
    return header.meaning in ("end", "time_upper") or bool(_ENDS & header.words)


def _is_dated(columns: Columns, header: Header) -> bool:
    entries = columns.table.entries(header)
    is_timed = columns.table.mostly(columns.table.numbers.is_time, header)
    return is_timed and any(map(dates.is_date, entries))


def _is_elapsed(columns: Columns, header: Header) -> bool:
    """Also a column whose header promises times, so that its cells are refused by name."""
    if header.meaning in ("time", "date", "start", "lower", "end", "time_upper"):
        return bool(columns.table.column(header).any())
    is_named = header.hint == "time" or bool(header.words & (_LENGTHS | _BEGINNINGS))
    return (
        is_named
        and header.hint != "temperature"
        and columns.table.mostly(columns.table.numbers.is_figure, header)
    )


def _runs_on(columns: Columns, header: Header) -> bool:
    """Whether a `Duration` is the time since the start, as some loggers call it."""
    table = columns.table
    codes = table.column(header)[:50]
    hours = [dates.clock_hours(table.grid.text(code)) for code in codes]
    times = [
        float(table.numbers.point[code]) if clock is None else clock
        for code, clock in zip(codes, hours, strict=True)
    ]
    if times[0] == 0:
        return True
    if len(times) > 2 and all(
        abs(time - times[0] * count) < 0.1 * times[0] for count, time in enumerate(times, 1)
    ):
        answers = {
            f"duration_column={table.reference(header)}": "if each is the length of a step",
            f"time_column={table.reference(header)}": "if they count from the start",
        }
        raise table.question("These times rise evenly.", answers, header)
    return False

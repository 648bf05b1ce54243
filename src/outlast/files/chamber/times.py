"""When each row starts, in the experiment's unit and from the start of the test."""

from datetime import timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import suggestion
from outlast.files.chamber.options import ScheduleOptions
from outlast.files.chamber.time_columns import TimeColumns, seconds_of_day
from outlast.files.faults import FileRefusal, quoted
from outlast.files.grid import last_filled
from outlast.files.parsing import dates, units
from outlast.files.parsing.headers import Header
from outlast.files.parsing.numbers import parse_number
from outlast.files.rows.reader import FileCells, Reader
from outlast.files.rows.times import elapsed_times, holds_dates, moments, since, stated_start

DAYLIGHT_SAVING = "If the clock changed for daylight saving, give its `time_zone`, such as Europe/Berlin."
_LENGTHS = "If these are the lengths of steps, name their column in `duration_column`."
_QUARTER_HOUR = 900


def read_starts(reader: Reader, timed: TimeColumns, options: ScheduleOptions) -> Floats:
    """One for each row, rising. Those before the test began are negative."""
    cells = reader.cells(reader.columns.fields["time"])
    if timed.start and holds_dates(reader, reader.spread(cells) if timed.time_of_day else cells):
        starts = _of_dates(reader, timed.start, timed, options)
    elif options.time_zone:
        raise FileRefusal.at("invalid_file_option", "This file has no dates for a zone.", field="time_zone")
    else:
        starts = _of_elapsed(reader, timed, options)
    if starts[-1] < 0:
        message = "The file ends before the test began."
        raise FileRefusal.at("invalid_file_option", message, int(reader.rows[-1]), field="start")
    if timed.start and timed.duration and len(starts) > 1:
        _check_ends(reader, timed.duration, _before_last(reader, timed.duration), np.diff(starts))
    return starts


def _of_dates(reader: Reader, header: Header, timed: TimeColumns, options: ScheduleOptions) -> Floats:
    cells = reader.cells(header)
    seconds = moments(reader, reader.spread(cells) if timed.time_of_day else cells)
    if timed.time_of_day:
        cells = reader.cells(timed.time_of_day)
        reader.refuse_empty(cells, "time of day")
        of_day = reader.each(cells, lambda text: np.nan if (own := seconds_of_day(text)) is None else own)
        reader.refuse(np.isnan(of_day), cells, "{} is no time of day. Write it as 14:30:00 or 2:30 PM.")
        reader.describe(timed.time_of_day, role="time", unit="times of day")
        seconds = seconds + of_day
    elif timed.end and len(seconds) > 1:
        _check_ends(reader, timed.end, moments(reader, _all_but_last(reader, timed.end)), seconds[1:])
    stated = stated_start(reader)
    if options.time_zone:
        zone = _zone(reader, options.time_zone)
        seconds, stated = _universal(seconds, zone), None if stated is None else _universal(stated[:1], zone)
    _check_order(reader, cells, seconds, "" if options.time_zone or reader.zoned else DAYLIGHT_SAVING)
    if stated is None:
        reader.notes.append(
            f"Times are counted from row {reader.rows[0]}. If the test began otherwise, give `start`."
        )
    # A logger's fractions of a second are lost in rounding, this far from the year 2000.
    spans = np.round(seconds - (seconds if stated is None else stated)[0], 6)
    return np.asarray(np.sign(spans) * since(reader, np.abs(spans), np.zeros(1), reader.cells(header)))


def _of_elapsed(reader: Reader, timed: TimeColumns, options: ScheduleOptions) -> Floats:
    header = reader.columns.fields["time"]
    cells = reader.cells(header)
    if timed.start:
        starts = elapsed_times(reader, header, cells)
        is_clock = reader.numbers.is_time[cells.codes].any()
        _check_order(reader, cells, starts, "Times of day need a column of dates." if is_clock else _LENGTHS)
        if timed.end and len(starts) > 1:
            _check_ends(reader, timed.end, _before_last(reader, timed.end), starts[1:])
    else:
        given = _before_last(reader, header)
        starts = _tidy(np.append(0, np.cumsum(given) if timed.duration else given))
        reader.refuse(~np.isfinite(starts), cells, "The steps before this one are too long.")
        reader.refuse(
            np.diff(starts) <= 0,
            cells[np.arange(len(given))],
            "{} leaves this step no time.",
            "invalid_schedule",
        )
        what = "length" if timed.duration else "end"
        reader.notes.append(f"{quoted(header.label)} gives each step's {what}. The last step never ends.")
    if options.start is None:
        return starts
    if options.start == "first_reading":
        return _tidy(starts - starts[0])
    number, wanted = parse_number(options.start), reader.definition.time_unit
    factor = units.time_factor(number.unit or wanted, wanted) if number else None
    if number is None or factor is None or not 0 <= number.point * factor < np.inf:
        message = f"This file has elapsed times, so `start` is a number of {wanted}, or `first_reading`."
        raise FileRefusal.at("invalid_file_option", message, field="start")
    return _tidy(starts - units.tidy(number.point * factor))


def _tidy(times: Floats) -> Floats:
    return np.array([units.tidy(time) for time in times.tolist()])


def _all_but_last(reader: Reader, header: Header) -> FileCells:
    """The last step never ends, whatever its cell says."""
    return reader.cells(header)[np.arange(len(reader.rows) - 1)]


def _before_last(reader: Reader, header: Header) -> Floats:
    return (
        elapsed_times(reader, header, _all_but_last(reader, header)) if len(reader.rows) > 1 else np.empty(0)
    )


def _check_order(reader: Reader, cells: FileCells, times: Floats, advice: str) -> None:
    steps = np.diff(times, prepend=-np.inf)
    if len(times) > 1 and (steps[1:] < 0).all():
        mend = "Leave out `newest_first`." if reader.rows[0] > reader.rows[1] else "Give `newest_first=true`."
        message = f"The times fall from row to row. {mend}"
        raise FileRefusal.at("invalid_schedule", message, int(reader.rows[1]), field="newest_first")
    if (wrong := np.flatnonzero(steps <= 0)).size:
        is_repeat = steps[wrong[0]] == 0
        cause = (
            "repeats the time of the row before. Keep one of the two, or pick one channel's rows with `select`"
            if is_repeat
            else "is earlier than the row before. Put the rows in order"
        )
        # A clock goes back by an hour, less the time until the next row.
        may_be_clock = advice != DAYLIGHT_SAVING or steps[wrong[0]] >= -3600
        message = f"{{}} {cause}. {advice if may_be_clock else ''}".strip()
        reader.refuse(steps == 0 if is_repeat else steps < 0, cells, message, "invalid_schedule")


def _check_ends(reader: Reader, header: Header, ends: Floats, next_starts: Floats) -> None:
    cells = _all_but_last(reader, header)
    reader.describe(header, role="time_upper")
    differs = ~np.isclose(ends, next_starts, rtol=1e-12, atol=1e-9)
    message = "With {}, this step ends after the next one starts, so they overlap."
    reader.refuse(differs & (ends > next_starts), cells, message, "invalid_schedule")
    message = "With {}, this step ends before the next one starts. Add a step for the time between."
    reader.refuse(differs, cells, message, "invalid_schedule")


def _zone(reader: Reader, name: str) -> ZoneInfo:
    if reader.zoned:
        raise FileRefusal.at("invalid_file_option", "The dates have a zone already.", field="time_zone")
    if name not in (known := available_timezones()):
        message = f"There is no time zone {quoted(name)}. {suggestion(name, sorted(known))}"
        raise FileRefusal.at("invalid_file_option", message, field="time_zone")
    reader.notes.append(f"The dates are those of a clock in {name}.")
    return ZoneInfo(name)


def _universal(seconds: Floats, zone: ZoneInfo) -> Floats:
    """From a clock's. In the hour that comes twice, the rows after it went back are in the second."""
    quarters, index = np.unique(seconds // _QUARTER_HOUR, return_inverse=True)
    clocks = [dates.moment_of(quarter * _QUARTER_HOUR, False) for quarter in quarters.tolist()]
    first, second = (
        np.array(
            [(zone.utcoffset(each.replace(fold=fold)) or timedelta()).total_seconds() for each in clocks]
        )[index]
        for fold in (0, 1)
    )
    comes_twice = first > second
    went_back = comes_twice & (np.diff(seconds, prepend=-np.inf) <= 0)
    return np.asarray(seconds - np.where(went_back[last_filled(went_back | ~comes_twice)], second, first))

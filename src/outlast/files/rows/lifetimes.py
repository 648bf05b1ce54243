"""Lifetimes, with the many ways of saying which are failures."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import (
    CENSORED,
    FAILED,
    INTERVAL,
    READING_STATUS,
    enters_too_late,
)
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.files.faults import quoted, rows_in_words
from outlast.files.grid import BLANK, too_large
from outlast.files.layout.conditions import without_condition
from outlast.files.layout.shape import LEAST_ROWS, distinct
from outlast.files.layout.table import FileTable
from outlast.files.options import FileOptions
from outlast.files.outcome import LifetimeRows
from outlast.files.parsing.headers import Header
from outlast.files.parsing.time_headers import as_time
from outlast.files.roles.assignment import assign_columns
from outlast.files.roles.body import trim_body
from outlast.files.rows import times
from outlast.files.rows.modes import modes_of, survivors_by_mode
from outlast.files.rows.reader import FileCells, Reader, names_at
from outlast.files.rows.schedules import read_conditions
from outlast.files.rows.statuses import LEFT, UNSTATED, stated_statuses


def lifetimes_of(
    table: FileTable, definition: Definition, options: FileOptions, max_rows: int, schedules: Collection[str]
) -> LifetimeRows:
    columns = assign_columns(table, "lifetimes", definition, options, schedules)
    reader = Reader(columns, definition, trim_body(columns, set()))
    if columns.spread:
        return _by_condition(reader, max_rows)
    size = len(reader.rows)
    if size > max_rows:
        raise too_large(f"{max_rows:,} lifetimes")
    cells = reader.cells(columns.fields["time"])
    time, upper, entry = _times(reader, cells)
    stated = stated_statuses(reader)
    if "mode" in columns.fields and "status" not in columns.fields:
        unstated = (reader.numbers.bound[cells.codes] == 0) & ("time_upper" not in columns.fields)
        stated[survivors_by_mode(reader, unstated)] = CENSORED
    _refuse_start_or_entry(reader, time, upper, stated)
    if "last" in columns.fields["time"].words and "time_upper" in columns.fields:
        # Weibull++ writes a survivor's time as the end of its state.
        ended = (stated == CENSORED) & np.isfinite(upper)
        time, upper = np.where(ended, upper, time), np.where(ended, np.nan, upper)
        time = np.where(np.isnan(time) & (stated == FAILED), upper, time)
    time, upper, status = _settle(reader, cells, time, upper, stated)
    if "entry" in columns.fields:
        message = (
            "The entry, {}, must be before the failure, and no later than the row's time. If this column does "
            "not give the age from which a specimen was observed, give it another header."
        )
        late = enters_too_late(entry, time, upper, status)
        reader.refuse(late, reader.cells(columns.fields["entry"]), message)
    modes = modes_of(reader, status)
    _warn_of_unmarked_survivors(reader, time, status)
    stress = np.empty((size, len(definition.stresses)))
    levels, schedule = read_conditions(reader, {})
    for position, each in enumerate(levels):
        stress[:, position] = each[:, 0]
    cell = np.column_stack((stress, schedule[1].astype(np.float64))) if schedule else stress
    counted = columns.fields.get("count")
    count = reader.whole_numbers(counted, 0) if counted else np.ones(size, np.int64)
    if not (keep := count > 0).any():
        raise columns.refusal("empty_file", "Every count is 0.", "count_column", counted)
    if not keep.all():
        reader.notes.append(f"Left out for a count of 0: {rows_in_words(reader.rows[~keep])}.")
    specimen = _specimens(reader, np.column_stack((time, upper, status, count, cell, entry)), cell)
    return LifetimeRows(
        specimen=[name for name, kept in zip(specimen, keep.tolist(), strict=True) if kept],
        time=time[keep],
        time_upper=upper[keep],
        status=status[keep],
        count=count[keep],
        mode=[name for name, kept in zip(modes, keep.tolist(), strict=True) if kept],
        entry=entry[keep],
        stress=stress[keep],
        schedule=names_at(schedule, keep),
        row=reader.rows[keep],
        read_as=reader.finish(),
        warnings=reader.warnings,
    )


def _warn_of_unmarked_survivors(reader: Reader, time: Floats, status: Integers) -> None:
    """Failures seldom share a time. Specimens that were still working when the test ended do."""
    longest = np.count_nonzero(time == time.max())
    unmarked = (status == FAILED).all() and "status" not in reader.columns.fields
    if unmarked and 1 < longest < len(time) and 2 * len(np.unique(time)) > len(time) - longest + 1:
        message = (
            f"{longest:,} lifetimes end at the longest time, {time.max():g}, and were read as failures. If "
            "those specimens were still working, add a status column that says so: life depends on it."
        )
        reader.warn("survivors_unmarked", message)


def _by_condition(reader: Reader, max_rows: int) -> LifetimeRows:
    """From a column of lifetimes for each condition."""
    headers = reader.columns.spread
    cells = reader.cells(*headers)
    given = ~reader.numbers.is_missing[cells.codes]
    if (size := int(given.sum())) > max_rows:
        raise too_large(f"{max_rows:,} lifetimes")
    cells, time = cells[given], np.empty(size)
    for header in headers:
        own = cells.columns == header.index
        reader.describe(header, role="time")
        if own.any():
            time[own] = times.elapsed_times(reader, without_condition(header), cells[own], bounds=True)
    time, upper, status = _settle(reader, cells, time, np.full(size, np.nan), np.full(size, UNSTATED))
    _warn_of_unmarked_survivors(reader, time, status)
    stress = np.empty((size, len(reader.definition.stresses)))
    levels, schedule = read_conditions(reader, {})
    for position, each in enumerate(levels):
        stress[:, position] = np.broadcast_to(each, (len(reader.rows), len(headers))).ravel()[given]
    return LifetimeRows(
        specimen=[None] * size,
        time=time,
        time_upper=upper,
        status=status,
        count=np.ones(size, np.int64),
        mode=[None] * size,
        entry=np.zeros(size),
        stress=stress,
        schedule=names_at(schedule, np.flatnonzero(given) // len(headers)),
        row=cells.rows,
        read_as=reader.finish(),
        warnings=reader.warnings,
    )


def _times(reader: Reader, cells: FileCells) -> tuple[Floats, Floats, Floats]:
    """Both ends of each row, which are NaN where they are not given, and its entry."""
    fields = reader.columns.fields
    dated, start = times.holds_dates(reader, cells), None
    ends = {role: np.full(len(reader.rows), np.nan) for role in ("time", "time_upper", "entry")}
    for role, end in ends.items():
        if role not in fields:
            continue
        column = reader.cells(fields[role])
        given = np.ones(len(end), np.bool_)
        if "time_upper" in fields or role == "entry":
            given = ~reader.numbers.is_missing[column.codes]
        if role == "time_upper":
            endless = (
                reader.each(column, lambda text: text.lower() in ("inf", "+inf", "infinity", "∞", "*")) > 0
            )
            end[endless], given = np.inf, given & ~endless
        if given.any() and not dated:
            end[given] = times.elapsed_times(reader, _with_unit(fields, role), column[given], role == "time")
        elif given.any():
            seconds = times.moments(reader, column[given])
            if (start := times.stated_start(reader) if start is None else start) is None:
                message = (
                    "These are dates. Give the date on which ageing began in `start`, or `start_column`."
                )
                raise reader.columns.refusal("ambiguous_file", message, "start", fields[role])
            end[given] = times.since(reader, seconds, start[given], column[given])
    return ends["time"], ends["time_upper"], np.nan_to_num(ends["entry"])


def _with_unit(fields: dict[str, Header], role: str) -> Header:
    """A column of times, with the unit of the one that it goes with if its header has none."""
    header = as_time(fields[role])
    others = [as_time(fields[each]) for each in ("time", "time_upper") if each in fields]
    if header.unit or not (stated := [each for each in others if each.unit]):
        return header
    return replace(header, unit=stated[0].unit, scale=stated[0].scale, counts_use=stated[0].counts_use)


def _refuse_start_or_entry(reader: Reader, time: Floats, upper: Floats, stated: Integers) -> None:
    """`start, stop, failed` is how other programs write a failure at `stop` that was observed from `start`."""
    fields, options = reader.columns.fields, reader.options
    if (
        fields["time"].meaning != "start"
        or "entry" in fields
        or options.time_column
        or options.time_upper_column
    ):
        return
    if (stated == FAILED).any() and (upper > time)[stated == FAILED].all() and np.isfinite(upper).all():
        start, end = (reader.table.reference(fields[each]) for each in ("time", "time_upper"))
        message = (
            f"Are these intervals, or late entry? If each failure came between {quoted(start)} and {quoted(end)}, "
            f"give `time_upper_column={end}`. If it came at {quoted(end)}, and the specimen was observed only "
            f"from {quoted(start)}, give `entry_column={start}`."
        )
        raise reader.columns.refusal("ambiguous_file", message, "entry_column", fields["time"])


def _settle(
    reader: Reader, cells: FileCells, time: Floats, upper: Floats, stated: Integers
) -> tuple[Floats, Floats, Integers]:
    """One status for each row, from its status cell, a sign by its time, and the end of its interval."""
    bound = reader.numbers.bound[cells.codes]
    signed = np.select(
        [bound == READING_STATUS["above"], bound == READING_STATUS["below"]], [CENSORED, LEFT], UNSTATED
    )
    clash = (signed != UNSTATED) & (stated != UNSTATED) & (signed != stated)
    reader.refuse(clash, cells, "The sign of {} contradicts the status.")
    status = np.where(stated == UNSTATED, signed, stated)
    ended = np.isfinite(upper)
    reader.refuse(np.isnan(time) & (~ended | (status == CENSORED)), cells, "The time is empty.")
    time = np.nan_to_num(time)
    reader.refuse(upper < time, cells, "The interval ends before {}, its start.")
    spans = ended & (upper > time)
    reader.refuse(spans & (status == CENSORED), cells, "A censored lifetime has no end, but this one does.")
    reader.refuse(~spans & (status == INTERVAL), cells, "An interval needs a `time_upper` later than {}.")
    reader.refuse(
        spans & (status == LEFT) & (time > 0), cells, "A left-censored lifetime has one time, not two."
    )
    if "time_upper" in reader.columns.fields:
        unsure = (status == UNSTATED) & np.isnan(upper)
        if reader.columns.fields["time"].meaning not in ("lower", "start") and not (upper == time).any():
            message = "With no end, {} could be a failure or censored. Add a status column that says which."
            reader.refuse(unsure, cells, message, "ambiguous_file", "status_column")
        if (open_ended := (status == UNSTATED) & ~ended).any():
            status[open_ended] = CENSORED
            reader.notes.append("Intervals without an end were read as censored.")
    elif (status == UNSTATED).any():
        reader.notes.append("Times without a status were read as failures.")
    before = (status == LEFT) & ~spans
    status = np.where(spans | before, INTERVAL, np.where(status == UNSTATED, FAILED, status))
    reader.refuse((time == 0) & before, cells, "A failure cannot come before time 0.")
    return np.where(before, 0, time), np.select([spans, before], [upper, time], np.inf), status


def _specimens(reader: Reader, facts: Floats, stress: Floats) -> list[str | None]:
    if not (header := reader.columns.fields.get("specimen")):
        return [None] * len(facts)
    cells = reader.cells(header)
    _, first, place = np.unique(cells.codes, return_index=True, return_inverse=True)
    differs = (cells.codes != BLANK) & (facts != facts[first][place]).any(axis=1)
    if differs.any() and _only_labels(reader, cells, stress):
        reader.columns.free[header.index] = reader.columns.fields.pop("specimen")
        reader.notes.append(f"Names in column {quoted(header.label)} recur, so they were not kept.")
        return [None] * len(facts)
    message = "{} has another lifetime in an earlier row."
    if reader.columns.unused_numbers():
        message += " If these are readings, upload them as measurements."
    else:
        name = reader.table.reference(header)
        message += f" If the column does not name single specimens, give `ignore_column={name}`."
    reader.refuse(differs, cells, message, "duplicate_lifetime", "ignore_column")
    return [name or None for name in reader.names(cells)]


def _only_labels(reader: Reader, cells: FileCells, stress: Floats) -> bool:
    """Whether names start again at each condition, or name groups; and not specimens that were read again."""
    size = len(cells.codes)
    if size < LEAST_ROWS or not reader.table.repeats(reader.columns.fields["specimen"]):
        return False
    return (
        distinct(cells.codes, *stress.T) == size
        or distinct(cells.codes) == 1
        or (
            not reader.table.holds_numbers(reader.columns.fields["specimen"])
            and "status" in reader.columns.fields
            and not reader.columns.unused_numbers()
        )
    )

"""From a file to a schedule."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import MOST_STEPS, OUT_OF_RANGE, Schedule
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.schemas.records import FileNotes
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.chamber.error_values import is_coded_missing, refuse_error_values, warn_of_spikes
from outlast.files.chamber.gaps import check_gaps, usual_interval
from outlast.files.chamber.options import ScheduleOptions
from outlast.files.chamber.stress_columns import (
    FIELDS,
    is_set_point,
    take_exact_stresses,
    take_other_stresses,
)
from outlast.files.chamber.time_columns import take_time_columns
from outlast.files.chamber.times import read_starts
from outlast.files.faults import FileRefusal, listed, rows_in_words
from outlast.files.grid import BLANK
from outlast.files.layout.sheets import open_table
from outlast.files.layout.table import word_of
from outlast.files.outcome import ReadAs
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header
from outlast.files.parsing.vocabulary import NO, YES
from outlast.files.roles.body import trim_body
from outlast.files.roles.columns import Columns
from outlast.files.rows.reader import Reader
from outlast.files.rows.stresses import read_stresses

# `select` and `start` may leave out most of a file.
_MOST_ROWS = 2 * MOST_STEPS
_IS_RAMP = dict.fromkeys((*YES, "1", "ramp", "linear"), 1.0)
_IS_RAMP |= dict.fromkeys((*NO, "0", "", "-", "hold", "soak", "dwell", "step"), 0.0)


@dataclass(frozen=True, eq=False)
class ScheduleFile:
    schedule: Schedule
    read_as: ReadAs
    warnings: list[ResultWarning]

    @property
    def notes(self) -> FileNotes:
        return self.read_as.as_notes(self.warnings)


def read_schedule(
    content: bytes, definition: Definition, name: str, options: ScheduleOptions | None = None
) -> ScheduleFile:
    """A step for each row, in the experiment's units. Reading blocks, so call it from a thread."""
    if not definition.stresses:
        raise FileRefusal("invalid_schedule", "The experiment has no stresses that could change.")
    options = options or ScheduleOptions()
    table = open_table(content, options.of_table, _MOST_ROWS)
    columns = Columns(table, options.of_table, {each.index: each for each in table.headers})
    columns.time_unit = definition.time_unit
    for ignored in dict.fromkeys(options.ignore_column):
        columns.take_named(ignored, "ignore_column")
    take_exact_stresses(columns, definition)
    ramp = _take_ramp(columns, options)
    timed = take_time_columns(columns, options)
    take_other_stresses(columns, definition)
    skipped = trim_body(columns, set())
    if options.newest_first:
        table.body = table.body[::-1]
    reader = Reader(columns, definition, skipped)
    starts = _of_the_test(reader, read_starts(reader, timed, options))
    usual = None if timed.are_of_steps else usual_interval(starts, _seems_logged(reader, starts))
    end = starts[-1], reader.rows[-1]
    starts = _without_missing(reader, starts)
    # A download has whatever levels were once given as JSON.
    is_download = ramp is not None and (columns.fields["time"].text, ramp.text) == FIELDS
    for stress, header in () if is_download else columns.stresses.items():
        refuse_error_values(reader, stress, reader.cells(header), usual is not None)
    levels = np.hstack([np.broadcast_to(each, (len(starts), 1)) for each in read_stresses(reader, {})])
    _check_records(reader, starts, end, usual, options.max_gap)
    for stress, own in zip(definition.stress_names, levels.T, strict=True):
        if usual:
            warn_of_spikes(reader, stress, own)
    schedule = Schedule(name, np.append(0.0, starts[1:]), levels, _ramps(reader, ramp))
    times = reader.cells(columns.fields["time"])
    reader.refuse(schedule.out_of_range, times, f"The step at {{}} {OUT_OF_RANGE}", "invalid_schedule")
    return ScheduleFile(schedule, _finish(reader), reader.warnings)


def _take_ramp(columns: Columns, options: ScheduleOptions) -> Header | None:
    if options.ramp_column:
        return columns.take_named(options.ramp_column, "ramp_column")
    columns.take_field("ramp", [each for each in columns.free.values() if each.key in ("ramp", "rampe")])
    return columns.fields.pop("ramp", None)


def _keep(reader: Reader, kept: Flags) -> None:
    reader.table.body, reader.rows = reader.table.body[kept], reader.rows[kept]


def _of_the_test(reader: Reader, starts: Floats) -> Floats:
    """Of the rows up to time 0, only the last matters."""
    kept = np.append(starts[1:] > 0, True)
    if not kept.all():
        reader.notes.append(f"From before the test began, and not read: {rows_in_words(reader.rows[~kept])}.")
    _keep(reader, kept)
    if len(reader.rows) > MOST_STEPS:
        message = (
            f"A schedule may have {MOST_STEPS:,} steps, and this file has {len(reader.rows):,}. Export the log "
            "at a longer interval, or give `start` or `last_row`."
        )
        raise FileRefusal.at("limit_exceeded", message, int(reader.rows[MOST_STEPS]))
    return np.asarray(np.maximum(starts[kept], 0.0))


def _seems_logged(reader: Reader, starts: Floats) -> bool:
    """Nobody writes by hand a date for every hour, the same step twice, or levels that hardly differ."""
    day = units.time_factor("days", reader.definition.time_unit) or 0
    if reader.zoned is not None and np.count_nonzero(np.diff(starts) < day / 2) > len(starts) / 3:
        return True
    codes = reader.cells(*reader.columns.stresses.values()).codes.reshape(len(starts), -1)
    levels = np.fmin(reader.numbers.point[codes], reader.numbers.comma[codes])
    return bool(2 * np.isclose(levels[1:], levels[:-1], rtol=0.005).all(axis=1).sum() >= len(starts) - 1)


def _without_missing(reader: Reader, starts: Floats) -> Floats:
    missing = np.zeros(len(starts), np.bool_)
    for header in reader.columns.stresses.values():
        missing |= is_coded_missing(reader, reader.cells(header))
    if missing.all():
        raise FileRefusal.at("empty_file", "Every row has a `missing_code`.", field="missing_code")
    if missing.any():
        rows = rows_in_words(reader.rows[missing])
        reader.warn(
            "rows_skipped", f"Not read, as they have a `missing_code`: {rows}. The levels before hold."
        )
    _keep(reader, ~missing)
    return starts[~missing]


def _check_records(
    reader: Reader, starts: Floats, end: tuple[float, int], usual: float | None, max_gap: float | None
) -> None:
    """A sensor that falls silent leaves a gap, although the logger's rows go on."""
    filled = [reader.cells(each).codes != BLANK for each in reader.columns.stresses.values()]
    for recorded in filled or [np.ones(len(starts), np.bool_)]:
        times, rows = np.append(starts[recorded], end[0]), np.append(reader.rows[recorded], end[1])
        check_gaps(reader, times, rows, usual, max_gap)


def _ramps(reader: Reader, header: Header | None) -> Flags:
    if header is None:
        return np.zeros(len(reader.rows), np.bool_)
    cells = reader.cells(header)
    said = reader.each(cells, lambda text: _IS_RAMP.get(word_of(text), np.nan))
    message = (
        "{} does not say whether this step is a ramp. Write yes or no, and give a ramp a row of its own; or "
        f"give `ignore_column={reader.table.reference(header)}`."
    )
    reader.refuse(
        np.isnan(said) | (bool(header.unit and units.is_unit(header.unit)) & (said > 0)), cells, message
    )
    message = "The last step is a ramp, but has no next step to move to. Add one."
    reader.refuse((said > 0) & (reader.rows == reader.rows[-1]), cells, message, "invalid_schedule")
    reader.describe(header, role="status", field="ramp")
    return said > 0


def _finish(reader: Reader) -> ReadAs:
    columns = reader.columns
    unused = [each for each in columns.unused_numbers() if not is_set_point(each)]
    if labels := [each.label for each in unused if each.key not in ("", "no", "step", "record", "index")]:
        reader.warn("columns_ignored", f"These columns hold numbers, and were not read: {listed(labels)}.")
    # The reader's other doubts of unread columns are about groups of specimens.
    columns.free.clear()
    return reader.finish()

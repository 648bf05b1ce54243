"""What each row aged under: the schedule that it names, or else its stress levels."""

from dataclasses import replace

import numpy as np

from outlast.engine.numerics.arrays import Flags, Floats
from outlast.files.faults import listed, quoted, rows_in_words
from outlast.files.grid import BLANK, last_filled
from outlast.files.parsing.headers import Header
from outlast.files.rows.reader import Names, Reader
from outlast.files.rows.stresses import read_stresses, with_unaged


def read_conditions(
    reader: Reader, labelled: dict[str, tuple[int, Header]], unaged: Flags | None = None
) -> tuple[list[Floats], Names | None]:
    """The levels as `read_stresses` gives them, but 0 in a row that is on a schedule; and each row's schedule.

    At constant stress its name is empty.
    """
    if (schedule := _schedules(reader, unaged)) is None:
        return read_stresses(reader, labelled, unaged), None
    steady = np.array([not name for name in schedule[0]])[schedule[1]]
    _warn_of_unread_levels(reader, ~steady, bool(labelled))
    if not steady.any():
        return [np.zeros((1, 1)) for _ in reader.definition.stresses], schedule
    reader.notes.append(f"At constant stress, as no schedule is named: {rows_in_words(reader.rows[steady])}.")
    levels = []
    for own in read_stresses(reader.among(steady), labelled, None if unaged is None else unaged[steady]):
        levels.append(np.zeros((len(steady), own.shape[1])))
        levels[-1][steady] = own
    return levels, schedule


def _has_levels(reader: Reader) -> Flags:
    """For each row, whether one of its cells gives a stress."""
    codes = reader.cells(*reader.columns.levels).codes.reshape(len(reader.rows), -1)
    return np.asarray((~reader.numbers.is_missing[codes]).any(axis=1))


def _schedules(reader: Reader, unaged: Flags | None) -> Names | None:
    header, given = reader.columns.fields.get("schedule"), reader.options.schedule
    if header:
        cells, has_levels = reader.cells(header), _has_levels(reader)
        # A dash beside a level is no name, but a schedule may be called `none`.
        codes = np.where(has_levels & reader.numbers.is_missing[cells.codes], BLANK, cells.codes)
        codes = reader.table.merged(codes, cells.rows, header.index)
        # An empty cell means constant stress, unless it goes on from a schedule and has no level either.
        if (goes_on := (codes == BLANK) & (codes[last_filled((codes != BLANK) | has_levels)] != BLANK)).any():
            codes = np.where(goes_on, reader.spread(cells).codes, codes)
        cells = replace(cells, codes=codes)
        if not (has_levels.any() or given):
            cells = with_unaged(reader, cells, codes == BLANK, unaged)
        names, index = reader.distinct_names(cells)
        if not given:
            reader.warn_of_similar_names(names, "schedules")
            return (names, index) if any(names) else None
        other = np.array([name not in ("", given) for name in names])[index]
        message = "{} is another schedule than `schedule` gives. Leave that parameter out."
        reader.refuse(other, cells, message, "invalid_file_option", "schedule")
    if not given:
        return None
    reader.notes.append(f"Every row is on the schedule {quoted(given)}.")
    return [given], np.zeros(len(reader.rows), np.int64)


def _warn_of_unread_levels(reader: Reader, scheduled: Flags, has_row_of_levels: bool) -> None:
    """Such as each specimen's level at failure."""
    columns = reader.columns
    if (unread := scheduled & _has_levels(reader)).any():
        where = f"in {listed([each.label for each in columns.levels])}"
        where += "" if scheduled.all() else f", {rows_in_words(reader.rows[unread])},"
    elif has_row_of_levels or (columns.labels and not columns.labels.column):
        where = "above the data"
    else:
        return
    message = (
        f"The schedule gives the stress, so the levels {where} were neither read nor checked against it."
    )
    reader.warn("columns_ignored", message)

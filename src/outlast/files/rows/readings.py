"""Readings, from a file in any of the three layouts."""

import re
from collections.abc import Collection

import numpy as np

from outlast.engine.experiment.data import READING_STATUS
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.screening import suspects
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.files.download import unguarded
from outlast.files.faults import quoted, rows_in_words, shown
from outlast.files.grid import BLANK, too_large
from outlast.files.layout.conditions import without_condition
from outlast.files.layout.shape import groups_of
from outlast.files.layout.table import FileTable, word_of
from outlast.files.options import FileOptions
from outlast.files.outcome import ReadingRows
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header
from outlast.files.parsing.levels import levels_in
from outlast.files.parsing.vocabulary import READING_WORDS
from outlast.files.roles.assignment import assign_columns
from outlast.files.roles.body import trim_body
from outlast.files.roles.candidates import is_mean
from outlast.files.rows import times
from outlast.files.rows.changes import settle_changes
from outlast.files.rows.reader import MOST_UNITS, FileCells, Reader, names_at
from outlast.files.rows.replicates import replicates_of
from outlast.files.rows.schedules import read_conditions
from outlast.files.rows.specimens import Placed, specimens_of, written_names
from outlast.files.rows.stresses import stress_rows

_MARK = re.compile(r"n\W?[a-z]\W?|nan", re.IGNORECASE)
_BOUND_HEADER = re.compile("cens|event|fail|surviv|suspend|run ?out")


def readings_of(
    table: FileTable, definition: Definition, options: FileOptions, max_rows: int, schedules: Collection[str]
) -> ReadingRows:
    columns = assign_columns(table, "measurements", definition, options, schedules)
    labelled = stress_rows(columns, definition)
    reader = Reader(columns, definition, trim_body(columns, {at for at, _ in labelled.values()}))
    cells, row, column = _readings(reader, max_rows)
    shape = (len(reader.rows), len(columns.values))

    def at_readings(array: np.ndarray) -> np.ndarray:
        chosen: np.ndarray = np.broadcast_to(array, shape)[row, column]
        return chosen

    value = _values(reader, cells, row)
    elapsed, dated = _times(reader, row, column)
    time = clock = at_readings(elapsed)
    unaged = (elapsed == 0).all(axis=1) if columns.layout == "long" and not dated else None
    levels, schedule = read_conditions(reader, labelled, unaged)
    stress = np.empty((len(value), len(levels)))
    for position, each in enumerate(levels):
        stress[:, position] = at_readings(each)
    written = written_names(reader, row, column)
    if dated:
        # A specimen's clock goes on through its steps.
        conditions = [] if options.has_steps else list(levels)
        conditions += [schedule[1][:, None].astype(np.float64)] if schedule else []
        if (start := times.stated_start(reader)) is not None:
            start = start[row]
        elif columns.layout == "long":
            start = _first_dates(reader, elapsed[:, 0], conditions)[row]
        else:
            cell = np.column_stack([stress[:, :0], *map(at_readings, conditions)])
            start = times.first_readings(reader, time, written[1] if written else np.zeros_like(row), cell)
        where = reader.cells(columns.fields["time"])[row] if "time" in columns.fields else cells
        time = times.since(reader, time, start, where)
    header = columns.fields.get("batch")
    batch = reader.distinct_names(reader.spread(reader.cells(header))[row]) if header else None
    placed = Placed(
        cells, row, column, time, clock, value, stress, batch, schedule and (schedule[0], schedule[1][row])
    )
    names, owner = specimens_of(reader, placed, written)
    placed, new_schedules = settle_changes(reader, placed, owner)
    status = _statuses(reader, cells, row)
    replicate = replicates_of(reader, placed, owner, status)
    _describe_values(reader, time, column, names, owner)
    _screen(reader, placed, owner, status)
    return ReadingRows(
        specimen=np.array(names, object)[owner].tolist(),
        time=time,
        value=value,
        stress=placed.stress,
        status=status,
        replicate=replicate,
        batch=names_at(batch) or [None] * len(row),
        schedule=names_at(placed.schedule),
        new_schedules=new_schedules,
        row=cells.rows,
        read_as=reader.finish(),
        warnings=reader.warnings,
    )


def _first_dates(reader: Reader, seconds: Floats, levels: list[Floats]) -> Floats:
    """For each row. A row without a reading still says when its specimen's test began."""
    header, size = reader.columns.fields.get("specimen"), len(seconds)
    names = reader.spread(reader.cells(header)).codes if header else np.zeros(size, np.int64)
    stress = np.hstack([np.empty((size, 0)), *(np.broadcast_to(each, (size, 1)) for each in levels)])
    return times.first_readings(reader, seconds, names.astype(np.int64), stress)


def _screen(reader: Reader, placed: Placed, owner: Integers, status: Integers) -> None:
    conditions = np.empty((owner.max() + 1, placed.conditions.shape[1]))
    conditions[owner] = placed.conditions
    cell = groups_of(np.zeros(len(conditions)), *conditions.T)[owner]
    if found := suspects(placed.time, placed.value, owner, cell, status == 0):
        reader.warnings.append(
            found.warning(placed.value, [reader.place(placed.cells, at) for at in found.first])
        )


def _readings(reader: Reader, max_rows: int) -> tuple[FileCells, Integers, Integers]:
    """The cells that hold a reading, and each one's place among the rows of data and columns of readings."""
    positions = np.array([header.index for header in reader.columns.values], np.int64)
    block = reader.grid.codes[np.ix_(reader.table.body, positions)]
    if (
        np.count_nonzero(reader.numbers.is_number[block]) > max_rows
        or np.count_nonzero(block) > 4 * max_rows + 10**5
    ):
        raise too_large(f"{max_rows:,} readings")
    row, column = np.nonzero(block)
    parts = reader.table.part_of
    parts = None if parts is None else parts[reader.table.body][row]
    cells = FileCells(block[row, column], reader.rows[row], positions[column], parts)
    present = ~reader.numbers.is_missing[cells.codes] & ~_marked_missing(reader, cells)
    cells, row, column = cells[present], row[present], column[present]
    if not len(row):
        raise reader.columns.refusal(
            "empty_file", "There are no readings.", "value_column", reader.columns.values[0]
        )
    if (bare := np.bincount(row, minlength=len(block)) == 0).any():
        reader.warn("empty_readings", f"There is no reading in {rows_in_words(reader.rows[bare])}.")
    if reader.columns.spread and block.size > len(row):
        reader.notes.append(f"{block.size - len(row):,} cells without a reading were left out.")
    return cells, row, column


def _marked_missing(reader: Reader, cells: FileCells) -> Flags:
    """Programs fill the gaps of a wide table with NaN. In a long one, it may be a reading that went wrong."""
    odd = ~reader.numbers.is_number[cells.codes] & ~reader.numbers.is_missing[cells.codes]
    marks = {*reader.options.missing_code, *["NaN", "nan"] * bool(reader.columns.spread)}
    marked = np.zeros(len(odd), np.bool_)
    among = np.ones(len(odd), np.bool_) if reader.options.missing_code else odd
    if marks and among.any():
        marked[among] = reader.each(cells[among], marks.__contains__) > 0
    if marked.any():
        reader.warn(
            "empty_readings",
            f"A mark stands for no reading in {rows_in_words(np.unique(cells.rows[marked]))}.",
        )
    if len(unread := np.unique(cells.codes[odd & ~marked])) == 1 and _MARK.fullmatch(
        text := reader.grid.text(unread[0])
    ):
        message = (
            "{} is not a number. Write a reading below a limit like <0.5. If none was taken, give "
            f"`missing_code={text}`."
        )
        reader.refuse(odd & ~marked, cells, message, parameter="missing_code")
    return marked


def _units_of_readings(reader: Reader, cells: FileCells, row: Integers) -> tuple[list[str], Integers]:
    """Units, of which the first is none, and each reading's: from its own cell, or a column of units."""
    known, index = reader.numbers.units, reader.numbers.unit[cells.codes].astype(np.int64)
    if not (header := reader.columns.fields.get("unit")):
        return _units_of_columns(reader, cells, known, index)
    marks = reader.cells(header)[row]
    codes, place = np.unique(marks.codes, return_inverse=True)
    reader.refuse(place >= MOST_UNITS, marks, "{} is one of too many different units.")
    beside = np.where(marks.codes == BLANK, 0, len(known) + place)
    return [*known, *(shown(reader.grid.text(code)) for code in codes)], np.where(index > 0, index, beside)


def _units_of_columns(
    reader: Reader, cells: FileCells, known: list[str], index: Integers
) -> tuple[list[str], Integers]:
    """Those in the headers of a wide file, if each has one."""
    headers = reader.columns.spread
    written = {
        each.index: each.unit or ""
        for each in headers
        if not levels_in(each.text) and units.symbol_of(each.unit or "")
    }
    if not headers or len(written) < len(headers) or len(kinds := sorted(set(written.values()))) > MOST_UNITS:
        return known, index
    by_column = np.zeros(len(reader.table.headers), np.int64)
    by_column[list(written)] = [len(known) + kinds.index(each) for each in written.values()]
    return [*known, *kinds], np.where(index > 0, index, by_column[cells.columns])


def _values(reader: Reader, cells: FileCells, row: Integers) -> Floats:
    values = reader.figures(cells, bounds=True)
    response = reader.definition.response
    header = reader.columns.fields.get("value")
    known, suffixes = _units_of_readings(reader, cells, row)
    stated = header.unit if header and header.text != (response and response.name) else None
    wanted = response and response.unit
    written = {index: known[index] or stated for index in np.unique(suffixes)}
    # With no unit to convert to, the readings must at least agree among themselves.
    target = wanted or stated or written[np.bincount(suffixes).argmax()]
    for index, unit in written.items():
        factor = 1.0 if unit == target or (wanted and unit is None) else None
        if factor is None and unit and target:
            factor = units.convert_level(1.0, unit, target)
        if factor is None and len(written) > 1:
            reader.refuse(
                suffixes == index, cells, "{} is not in the unit of the other readings.", "incompatible_unit"
            )
        if factor is None or (0 < index < len(reader.numbers.units) and not wanted and len(written) == 1):
            message = f"The readings are marked {quoted(unit)}, and were taken as written"
            reader.warn(
                "unit_not_converted", message + (f", as {quoted(target)}." if factor is None else ".")
            )
        elif factor != 1:
            chosen = values[suffixes == index].tolist()
            values[suffixes == index] = [units.convert_level(each, str(unit), str(target)) for each in chosen]
            reader.notes.append(f"Readings in {quoted(unit)} were converted to {quoted(target)}.")
        if header and unit:
            reader.describe(header, unit=shown(unit), converted_to=None if factor in (None, 1) else target)
    reader.refuse(~np.isfinite(values), cells, "{} is too large.")
    _warn_of_means(reader, cells)
    return values


def _warn_of_means(reader: Reader, cells: FileCells) -> None:
    values, unread = reader.columns.values, reader.columns.unused_numbers()
    # Beside single readings, a column of scatter may belong to a mean that was not read either.
    beside = sum(each.hint == "scatter" for each in unread) >= len(values) and not any(map(is_mean, unread))
    if reader.numbers.has_scatter[cells.codes].any() or all(map(is_mean, values)) or beside:
        message = (
            "The readings are means, and the scatter beside them was not used. Means vary less than specimens "
            "do, so early lives such as B5 come out too long. Give the single readings if you have them."
        )
        reader.warn("means_read", message)


def _times(reader: Reader, row: Integers, column: Integers) -> tuple[Floats, bool]:
    """They broadcast over rows of data by columns of readings. The flag says whether they are dates."""
    columns = reader.columns
    if columns.layout == "wide_by_time":
        found, dated = times.header_times(reader)
        return found[None, :], dated
    if not columns.times:
        found, dated = _times_under(reader, columns.fields["time"], np.ones(len(reader.rows), np.bool_))
        return found[:, None], dated
    reader.notes.append("Each column of readings has the times of the column of times beside it.")
    block, kinds = np.zeros((len(reader.rows), len(columns.times))), set()
    positions = np.array([each.index for each in columns.times])
    filled = np.zeros(block.shape, np.bool_)
    filled[row, column] = True
    for header in dict.fromkeys(columns.times):
        own = positions == header.index
        reader.describe(header, role="time")
        # Series end at different rows.
        if (read := np.count_nonzero(filled[:, own], axis=1) > 0).any():
            found, dated = _times_under(reader, header, read)
            block[np.ix_(read, own)] = found[:, None]
            kinds.add(dated)
    if len(kinds) > 1:
        raise columns.refusal(
            "ambiguous_file", "Some columns of times hold dates, and others do not.", "time_column"
        )
    return block, kinds.pop()


def _times_under(reader: Reader, header: Header, chosen: Flags) -> tuple[Floats, bool]:
    cells = reader.spread(reader.cells(header))
    cells = cells if chosen.all() else cells[chosen]
    if times.holds_dates(reader, cells):
        return times.moments(reader, cells), True
    return times.elapsed_times(reader, without_condition(header), cells), False


def _statuses(reader: Reader, cells: FileCells, row: Integers) -> Integers:
    status = reader.numbers.bound[cells.codes].astype(np.int64)
    if header := reader.columns.fields.get("status"):
        marks = reader.cells(header)[row]

        def meaning(text: str) -> float:
            if (word := READING_WORDS.get(word_of(unguarded(text)))) and len(reader.status_codes) < 50:
                reader.status_codes[shown(text)] = word
            return READING_STATUS[word] if word else np.nan if text else 0

        stated = reader.each(marks, meaning)
        message = "{} is not exact, above or below. Write on which side of each bound the true reading lies."
        if not _BOUND_HEADER.search(header.key) and not reader.table.holds_verdicts(header):
            name = reader.table.reference(header)
            message += f" If the column is about something else, give `ignore_column={name}`."
        reader.refuse(np.isnan(stated), marks, message, parameter="ignore_column")
        clash = (status != 0) & (marks.codes != BLANK) & (stated != status)
        reader.refuse(clash, marks, "{} contradicts the sign before the reading.")
        status = np.where(status != 0, status, stated).astype(np.int64)
    if bounded := np.count_nonzero(status):
        reader.notes.append(f"Readings that are known only as a bound: {bounded:,}.")
    return status


def _describe_values(
    reader: Reader, time: Floats, column: Integers, names: list[str], owner: Integers
) -> None:
    for position, header in enumerate(reader.columns.spread[:200]):
        reader.describe(header, role="value")
        if reader.columns.layout == "wide_by_specimen":
            if len(owners := np.unique(owner[column == position])) == 1:
                reader.describe(header, specimen=names[owners[0]])
        elif len(found := np.unique(time[column == position])) == 1:
            reader.describe(header, time=float(found[0]))

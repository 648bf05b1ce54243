"""Readings, from a file in any of the three layouts."""

import numpy as np

from outlast.engine.experiment.data import READING_STATUS
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.files.download import unguarded
from outlast.files.faults import quoted, shown
from outlast.files.grid import BLANK, too_large
from outlast.files.layout.assignment import assign_columns
from outlast.files.layout.body import trim_body
from outlast.files.layout.table import FileTable, word_of
from outlast.files.options import FileOptions
from outlast.files.outcome import ReadingRows
from outlast.files.parsing import units
from outlast.files.parsing.vocabulary import READING_WORDS
from outlast.files.rows import times
from outlast.files.rows.reader import MOST_UNITS, FileCells, Reader, rows_in_words
from outlast.files.rows.specimens import specimens_of
from outlast.files.rows.stresses import read_stresses, stress_rows


def readings_of(table: FileTable, definition: Definition, options: FileOptions, max_rows: int) -> ReadingRows:
    columns = assign_columns(table, "measurements", definition, options)
    labelled = stress_rows(columns, definition)
    reader = Reader(columns, definition, trim_body(columns, {at for at, _ in labelled.values()}))
    cells, row, column = _readings(reader, max_rows)
    shape = (len(reader.rows), len(columns.values))

    def at_readings(array: np.ndarray) -> np.ndarray:
        chosen: np.ndarray = np.broadcast_to(array, shape)[row, column]
        return chosen

    value = _values(reader, cells, row)
    stress = np.empty((len(value), len(definition.stresses)))
    for position, levels in enumerate(read_stresses(reader, labelled)):
        stress[:, position] = at_readings(levels)
    names, owner = specimens_of(reader, cells, row, column, stress)
    elapsed, dated = _times(reader)
    time = at_readings(elapsed)
    if dated:
        stated = times.stated_start(reader)
        start = times.first_readings(reader, time, owner, stress) if stated is None else stated[row]
        where = reader.cells(columns.fields["time"])[row] if "time" in columns.fields else cells
        time = times.since(reader, time, start, where)
    status = _statuses(reader, cells, row)
    replicate = _replicates(reader, cells, row, owner, time, np.column_stack((value, status)))
    _describe_values(reader, time, column, names, owner)
    return ReadingRows(
        specimen=np.array(names, object)[owner].tolist(),
        time=time,
        value=value,
        stress=stress,
        status=status,
        replicate=replicate,
        batch=_batches(reader, row),
        row=cells.rows,
        read_as=reader.finish(),
        warnings=reader.warnings,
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
    cells = FileCells(block[row, column], reader.rows[row], positions[column])
    present = ~reader.numbers.is_missing[cells.codes]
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


def _units_of_readings(reader: Reader, cells: FileCells, row: Integers) -> tuple[list[str], Integers]:
    """Units, of which the first is none, and each reading's: from its own cell, or a column of units."""
    known, index = reader.numbers.units, reader.numbers.unit[cells.codes].astype(np.int64)
    if not (header := reader.columns.fields.get("unit")):
        return known, index
    marks = reader.cells(header)[row]
    codes, place = np.unique(marks.codes, return_inverse=True)
    reader.refuse(place >= MOST_UNITS, marks, "{} is one of too many different units.")
    beside = np.where(marks.codes == BLANK, 0, len(known) + place)
    return [*known, *(shown(reader.grid.text(code)) for code in codes)], np.where(index > 0, index, beside)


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
    return values


def _times(reader: Reader) -> tuple[Floats, bool]:
    if reader.columns.layout == "wide_by_time":
        found, dated = times.header_times(reader)
        return found[None, :], dated
    header = reader.columns.fields["time"]
    cells = reader.cells(header)
    cells = cells if reader.options.fill_down else reader.spread(cells)
    dated = times.holds_dates(reader, cells)
    found = times.moments(reader, cells) if dated else times.elapsed_times(reader, header, cells)
    return found[:, None], dated


def _statuses(reader: Reader, cells: FileCells, row: Integers) -> Integers:
    status = reader.numbers.bound[cells.codes].astype(np.int64)
    if header := reader.columns.fields.get("status"):
        marks = reader.cells(header)[row]

        def meaning(text: str) -> float:
            if (word := READING_WORDS.get(word_of(unguarded(text)))) and len(reader.status_codes) < 50:
                reader.status_codes[shown(text)] = word
            return READING_STATUS[word] if word else np.nan if text else 0

        stated = reader.each(marks, meaning)
        message = (
            "{} is not exact, above or below. If the column is about something else, "
            f"leave it out with `ignore_column={header.label}`."
        )
        reader.refuse(np.isnan(stated), marks, message, parameter="ignore_column")
        clash = (status != 0) & (marks.codes != BLANK) & (stated != status)
        reader.refuse(clash, marks, "{} contradicts the sign before the reading.")
        status = np.where(status != 0, status, stated).astype(np.int64)
    if bounded := np.count_nonzero(status):
        reader.notes.append(f"Readings that are known only as a bound: {bounded:,}.")
    return status


def _replicates(
    reader: Reader, cells: FileCells, row: Integers, owner: Integers, time: Floats, outcome: Floats
) -> Integers:
    header = reader.columns.fields.get("replicate")
    replicate = reader.whole_numbers(header, 1, blank=1)[row] if header else np.ones(len(row), np.int64)
    order = np.lexsort((replicate, time, owner))
    again: Flags = np.zeros(len(order), np.bool_)
    again[1:] = (np.diff(owner[order]) == 0) & (np.diff(time[order]) == 0) & (np.diff(replicate[order]) == 0)
    if not again.any():
        return replicate
    places = np.arange(len(order))
    first = np.maximum.accumulate(np.where(again, 0, places))
    if reader.options.number_replicates and header is None:
        replicate[order] = places - first + 1
        reader.notes.append("Readings of one specimen at one time were numbered as replicates.")
        return replicate
    differs = (outcome[order] != outcome[order][first]).any(axis=1)
    if differs.any():
        earlier = cells.rows[order[first[differs][0]]]
        advice = "Mend one of them" + ("." if header else ", or give `number_replicates=true` to keep both.")
        message = (
            f"{{}} differs from another reading of this specimen at this time, as in row {earlier}. {advice}"
        )
        reader.refuse(
            differs, cells[order], message, "duplicate_reading", None if header else "number_replicates"
        )
    return replicate


def _batches(reader: Reader, row: Integers) -> list[str | None]:
    if not (header := reader.columns.fields.get("batch")):
        return [None] * len(row)
    return [name or None for name in reader.names(reader.spread(reader.cells(header))[row])]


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

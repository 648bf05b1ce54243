"""Each stress's levels, from a column, a row of a wide file, a condition in words, or a query parameter."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_temperature, symbol, to_kelvin
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.refusal import Refusal
from outlast.files.download import stress_header
from outlast.files.faults import FileRefusal, quoted, rows_in_words
from outlast.files.grid import BLANK
from outlast.files.layout.conditions import Labels, row_labels
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of
from outlast.files.parsing.levels import level_in, levels_in
from outlast.files.parsing.numbers import parse_number
from outlast.files.roles.columns import Columns, family_of, pairs, stress_tests
from outlast.files.rows.reader import FileCells, Reader


def stress_rows(columns: Columns, definition: Definition) -> dict[str, tuple[int, Header]]:
    if columns.layout != "wide_by_specimen":
        return {}
    labels, found = row_labels(columns.table, columns.fields["time"].index), {}
    for rank in range(4):
        for name in definition.stresses:
            matches = [at for at, label in labels.items() if stress_tests(name, definition)[rank](label)]
            if len(matches) == 1 and name not in found and name not in columns.stresses:
                found[name] = (matches[0], labels.pop(matches[0]))
    return found


def read_stresses(
    reader: Reader, labelled: dict[str, tuple[int, Header]], unaged: Flags | None = None
) -> list[Floats]:
    """For each of `stress_names`, levels that broadcast over rows of data by columns of readings.

    `unaged` are the rows at time 0.
    """
    definition, columns = reader.definition, reader.columns
    constants = pairs(reader.options, "stress", definition.stresses)
    levels = []
    for name in definition.stress_names:
        found = None
        if header := columns.stresses.get(name):
            reader.describe(header, role="stress", stress=name)
            cells = reader.spread(reader.cells(header))
            cells = with_unaged(reader, cells, ~reader.numbers.is_number[cells.codes], unaged)
            found = _levels(reader, name, header, cells)[:, None]
        elif name in labelled:
            at, label = labelled[name]
            reader.notes.append(f"Row {reader.grid.rows[at]} gives each specimen's {quoted(name)}.")
            found = _levels(reader, name, label, reader.spread(reader.row_cells(at), across=True))[None, :]
        elif columns.labels and columns.labels.mentions(name, family_of(name, definition)):
            found = _levels_in_words(reader, name, columns.labels, unaged)
        if name in constants:
            level = reader.constants[name] = _constant(definition, name, constants[name])
            if found is not None and (found != level).any():
                message = f"The file gives other levels of {quoted(name)} than `stress` does."
                raise columns.refusal("invalid_file_option", message, "stress", header)
            found = np.full((1, 1), level)
        if found is None and (header := columns.fields.get("schedule")):
            message = (
                f"No schedule is named here, and no column gives the stress {quoted(name)}. Name one; or if it "
                "repeats the cell before it, give `fill_down=true`."
            )
            reader.refuse(reader.rows >= 0, reader.cells(header), message, parameter="fill_down")
        if found is None:
            otherwise = f", or give one level for the whole file with `stress`, each as {name}:…"
            titled = [
                each
                for text in reader.table.titles
                if (each := levels_in(text).get(family_of(name, definition) or ""))
            ]
            if len(titled) == 1:
                otherwise = (
                    f"; or give `stress={name}:{titled[0].value:g} {titled[0].unit}`, as the title says"
                )
            raise columns.missing(f"the stress {quoted(name)}", "stress_column", otherwise)
        levels.append(found)
    return levels


def with_unaged(reader: Reader, cells: FileCells, lacking: Flags, unaged: Flags | None) -> FileCells:
    """Specimens that were read before any ageing need no level, and any would give the same fit."""
    if unaged is None or not lacking.any() or lacking.all() or (lacking & ~unaged).any():
        return cells
    codes = cells.codes[
        np.minimum.accumulate(np.where(lacking, np.flatnonzero(~lacking)[-1], np.arange(len(lacking)))[::-1])[
            ::-1
        ]
    ]
    if header := reader.columns.fields.get("specimen"):
        # One that is aged later has its level there.
        names = reader.spread(reader.cells(header)).codes
        own = np.zeros(len(reader.grid.cells), codes.dtype)
        own[names[~lacking]] = cells.codes[~lacking]
        codes = np.where(lacking & (own[names] != BLANK), own[names], codes)
    note = f"Unaged specimens are listed at a tested condition: {rows_in_words(cells.rows[lacking])}."
    reader.table.note_once(note)
    return replace(cells, codes=codes)


def _levels_in_words(reader: Reader, name: str, labels: Labels, unaged: Flags | None) -> Floats:
    wanted, family = reader.definition.stresses[name], family_of(name, reader.definition)

    def level_of(text: str) -> float:
        written = level_in(text, name, family)
        level = written and units.convert_level(written.value, written.unit or wanted, wanted)
        possible = level is not None and not (is_temperature(wanted) and to_kelvin(level, wanted) <= 0)
        return level if level is not None and possible else np.nan

    if labels.column:
        cells = reader.spread(reader.cells(labels.column))
        cells = with_unaged(reader, cells, reader.each(cells, lambda text: len(levels_in(text))) == 0, unaged)
        reader.refuse_empty(cells, "condition", fillable=True)
        reader.describe(labels.column, role="condition")
        levels, where = reader.each(cells, level_of), f"column {quoted(labels.column.label)}"
    elif labels.place == "headers":
        cells = reader.row_cells(reader.table.header_at)
        levels, where = np.array([level_of(each.full_text) for each in reader.columns.spread]), "the headers"
    else:
        _refuse_other_titles(reader, min(labels.texts))
        titles = np.array(list(labels.texts))
        columns = reader.grid.codes[titles].astype(bool).argmax(axis=1)
        cells = FileCells(reader.grid.codes[titles, columns], reader.grid.rows[titles], columns)
        levels = np.array([level_of(text) for text in labels.texts.values()])
        where = f"the title of each block, in {rows_in_words(cells.rows)}"
    reader.refuse(np.isnan(levels), cells, f"{{}} gives no level of {quoted(name)} in {symbol(wanted)}.")
    reader.notes.append(f"The levels of {quoted(name)} were read from {where}.")
    if labels.place == "blocks":
        levels = levels[np.searchsorted(cells.rows, reader.rows) - 1]
    return levels[None, :] if labels.place == "headers" else levels[:, None]


def _refuse_other_titles(reader: Reader, first_title: int) -> None:
    """Rows under a title that is not understood must not inherit the condition of the block above."""
    body = reader.table.body
    doubtful = [at for at, reason in reader.skipped.items() if reason == "note" and body[0] < at < body[-1]]
    if doubtful := doubtful or ([int(body[0])] if body[0] < first_title else []):
        message = (
            f"{quoted(reader.grid.row_text(doubtful[0]))} could be a note, or start a block at another "
            "condition. Write only the condition, as the other blocks do, or remove the row."
        )
        raise FileRefusal.at("ambiguous_file", message, int(reader.grid.rows[doubtful[0]]))


def _constant(definition: Definition, name: str, written: str) -> float:
    unit, number, level = definition.stresses[name], parse_number(written), None
    if number and not number.bound and "," not in written:
        level = units.convert_level(number.point, number.unit, unit) if number.unit else number.point
    if level is None or not np.isfinite(level):
        message = (
            f"{quoted(written)} is no level of {quoted(name)}. Give a number in {unit}, with a decimal point."
        )
        raise FileRefusal.at("invalid_file_option", message, field="stress")
    try:
        definition.check_level(name, level, "stress")
    except Refusal as refusal:
        raise FileRefusal.at("impossible_stress", refusal.detail, field="stress") from None
    return level


def _levels(reader: Reader, name: str, header: Header, cells: FileCells) -> Floats:
    wanted = reader.definition.stresses[name]
    given = pairs(reader.options, "stress_unit", reader.definition.stresses).get(name)
    # A stress that is called `irradiance w m2` has its unit in its name.
    is_unitless = wanted == "units" and key_of(header.text) == key_of(name)
    stated = given or (None if is_unitless or header.text == stress_header(name) else header.unit)
    reader.refuse_empty(cells, f"level of {quoted(name)}", fillable=True)
    levels = reader.figures(cells)
    suffixes = reader.numbers.unit[cells.codes]
    if stated is None and (suffixes == 0).any():
        _refuse_unlikely_unit(reader, name, header, levels[suffixes == 0])
    written = {index: reader.numbers.units[index] or stated or wanted for index in np.unique(suffixes)}
    for index, unit in written.items():
        if units.convert_level(1.0, unit, wanted) is None:
            if index:
                message = f"The unit of {{}} cannot be converted to {quoted(wanted)}."
                reader.refuse(suffixes == index, cells, message, "incompatible_unit")
            message = (
                f"{quoted(unit)} cannot be converted to {quoted(wanted)}, the unit of {quoted(name)}. "
                f"If the levels are in that unit, give `stress_unit={name}:{wanted}`."
            )
            raise reader.columns.refusal("incompatible_unit", message, "stress_unit", header)
        distinct, place = np.unique(levels[suffixes == index], return_inverse=True)
        converted = [units.convert_level(level, unit, wanted) for level in distinct.tolist()]
        levels[suffixes == index] = np.array(converted, np.float64)[place]
    if given is None:
        _refuse_fractions(reader, name, header, levels)
    if name in reader.columns.stresses:
        changed = any(units.convert_level(1.0, unit, wanted) != 1 for unit in written.values())
        unit = ", ".join(sorted(set(written.values()))) if changed else wanted
        reader.describe(header, unit=unit, converted_to=wanted if changed else None)
    reader.refuse(~np.isfinite(levels), cells, "{} is too large.")
    if is_temperature(wanted):
        reader.refuse(
            to_kelvin(levels, wanted) <= 0, cells, "{} is not above absolute zero.", "impossible_stress"
        )
    return levels


def _refuse_unlikely_unit(reader: Reader, name: str, header: Header, levels: Floats) -> None:
    """Temperatures with no unit are in the experiment's, unless the file suggests otherwise."""
    wanted = reader.definition.stresses[name]
    if not is_temperature(wanted):
        return
    columns = [reader.table.words(each) for each in reader.columns.free.values() if "unit" in each.key]
    likely = {units.temperature_unit(word) for words in columns for word in words} - {None, wanted}
    if wanted == "celsius" and levels.min() > 273 and np.allclose(levels % 1, 0.15):
        likely.add("kelvin")
    if wanted == "kelvin" and levels.max() < 200 < reader.definition.use_condition.get(name, 0) - 50:
        likely.add("celsius")
    if likely:
        other = min(likely, key=str)
        message = (
            f"These levels have no unit, and seem to be in {other}, not {symbol(wanted)}. "
            f"Give `stress_unit={name}:{other}` or `stress_unit={name}:{wanted}`."
        )
        raise reader.columns.refusal("ambiguous_file", message, "stress_unit", header)


def _refuse_fractions(reader: Reader, name: str, header: Header, levels: Floats) -> None:
    """A workbook stores a cell that shows 85% as 0.85."""
    in_use = reader.definition.use_condition.get(name, 100)
    if (
        units.share_unit(reader.definition.stresses[name]) == "percent"
        and 0 < levels.max() <= 1 < in_use / 10
    ):
        message = (
            "No level is above 1, so these could be fractions or percentages. "
            f"Give `stress_unit={name}:fraction` or `stress_unit={name}:percent`."
        )
        raise reader.columns.refusal("ambiguous_file", message, "stress_unit", header)

"""Which specimen each reading is of."""

import numpy as np

from outlast.engine.experiment.data import stress_changes
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.wording import condition_words
from outlast.files.faults import quoted
from outlast.files.rows.reader import FileCells, Reader

_LONGEST_NAME = 200


def specimens_of(
    reader: Reader, cells: FileCells, row: Integers, column: Integers, stress: Floats
) -> tuple[list[str], Integers]:
    """The distinct names, and an index into them for each reading.

    `row` and `column` place each reading among the rows of data and the columns of readings.
    """
    written, place = _written_names(reader, row, column)
    if reader.options.specimen_per_condition:
        pairs, index = np.unique(np.column_stack((place, stress)), axis=0, return_inverse=True)
        definition = reader.definition
        written = [
            f"{written[int(pair[0])]} at {condition_words(definition.condition(pair[1:]), definition)}"
            for pair in pairs
        ]
        place = index.ravel()
    too_long = np.array([len(name) > _LONGEST_NAME for name in written])[place]
    reader.refuse(too_long, cells, f"This specimen's name would be over {_LONGEST_NAME} characters long.")
    positions: dict[str, int] = {}
    owner = np.array([positions.setdefault(name, len(positions)) for name in written])[place]
    reader.warn_of_similar_names(positions, "specimens")
    _refuse_changes(reader, cells, owner, stress)
    return list(positions), owner


def _written_names(reader: Reader, row: Integers, column: Integers) -> tuple[list[str], Integers]:
    columns, options = reader.columns, reader.options
    stem = (options.specimen or "row")[:180]
    if columns.layout == "wide_by_specimen":
        headers = reader.names(reader.row_cells(reader.table.header_at))
        if not options.specimen_per_row:
            return headers, column
        places = zip(reader.rows[row].tolist(), column.tolist(), strict=True)
        return [f"{stem} {number}, {headers[at]}" for number, at in places], np.arange(len(row))
    if "specimen" in columns.fields:
        cells = reader.spread(reader.cells(columns.fields["specimen"]))
        reader.refuse_empty(cells, "specimen", fillable=True)
        return reader.names(cells), row
    if options.specimen_per_row:
        return [f"{stem} {number}" for number in reader.rows.tolist()], row
    return [str(options.specimen)], np.zeros_like(row)


def _refuse_changes(reader: Reader, cells: FileCells, owner: Integers, stress: Floats) -> None:
    _, first, place = np.unique(owner, return_index=True, return_inverse=True)
    for position, name in enumerate(reader.definition.stress_names):
        changed = stress_changes(stress[:, position], stress[first, position][place])
        if not changed.any():
            continue
        message = (
            f"This specimen is at another {quoted(name)} in row {cells.rows[first[place[changed][0]]]}, "
            "and each must stay at one nominal level. If names start again at each condition, give "
            "`specimen_per_condition=true`."
        )
        if reader.columns.layout == "wide_by_specimen":
            message += " If each reading used up a specimen, give `specimen_per_row=true`."
        header = reader.columns.stresses.get(name)
        where = FileCells(cells.codes, cells.rows, np.full(len(owner), header.index)) if header else cells
        reader.refuse(changed, where, message, "stress_changes", "specimen_per_condition")

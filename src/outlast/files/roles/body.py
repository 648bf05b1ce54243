"""Tells the rows of data from titles, notes and summaries, and refuses rows that could be either."""

import re

import numpy as np

from outlast.engine.numerics.arrays import Flags
from outlast.files.faults import MAX_FAULTS, FileFault, FileRefusal, quoted
from outlast.files.grid import BLANK, last_filled
from outlast.files.layout.table import FileTable
from outlast.files.parsing.headers import key_of
from outlast.files.parsing.levels import levels_in
from outlast.files.parsing.vocabulary import SUMMARIES
from outlast.files.roles.columns import Columns

# But not #DIV/0!, #N/A or ####, which stand where a number should.
_COMMENT = re.compile(r"#(?!#*$|[A-Z/0-9]+[!?]$|N/A$)")


def trim_body(columns: Columns, labelled: set[int]) -> dict[int, str]:
    """Leaves only data in the table's body, and gives the reason for each row that it leaves out.

    `labelled` are rows of stress levels, which are neither.
    """
    table = columns.table
    labelled = labelled | (columns.labels.title_rows if columns.labels else set())
    if any(levels_in(each.caption) for each in columns.spread[:1]) and columns.labels:
        labelled |= set(table.caption_rows)
    skipped = {at: "title" for at in range(table.header_at) if at not in labelled}
    if columns.options.header_row is None:
        _refuse_data_above(columns, list(skipped))
    skipped |= {at: "title" for at in table.caption_rows if at not in labelled}
    if table.units_at is not None:
        skipped[table.units_at] = "units"
    table.body = table.body[~np.isin(table.body, [*labelled, *table.caption_rows])]
    for reason, find in (("repeated_header", _repeated_headers), ("summary", _summaries), ("note", _notes)):
        found = find(columns)
        skipped |= dict.fromkeys(table.body[found].tolist(), reason)
        table.body = table.body[~found]
    if not len(table.body):
        raise FileRefusal.at("empty_file", "There are no data below the header.", table.header_row)
    if table.grid.source.format == "csv" and not table.parts:
        _refuse_shifted_rows(columns)
    return skipped


def _figures(table: FileTable, positions: list[int]) -> Flags:
    codes = table.grid.codes[np.ix_(table.body, np.array(positions, np.int64))]
    figures: Flags = table.numbers.is_figure[codes]
    return figures


def _key_columns(columns: Columns) -> list[int]:
    times = [columns.fields[role] for role in ("time", "time_upper") if role in columns.fields]
    return [header.index for header in times + columns.times + columns.values]


def _refuse_data_above(columns: Columns, titles: list[int]) -> None:
    table = columns.table
    for at in titles:
        row = table.grid.codes[at]
        numbers = table.numbers.is_number[row].sum()
        # A row of conditions, such as `85 °C, 105 °C`, is none of data.
        if table.numbers.unit[row[table.numbers.is_number[row]]].all():
            continue
        if numbers >= 2 and (numbers > np.count_nonzero(row) / 2 or table.numbers.is_number[row[1:]].all()):
            message = (
                f"This row looks like data, but stands above the header in row {table.header_row}. "
                f"Move it, or give `header_row={table.header_row}` to leave it out."
            )
            raise FileRefusal.at("ambiguous_file", message, int(table.grid.rows[at]), field="header_row")


def _repeated_headers(columns: Columns) -> Flags:
    grid, body = columns.table.grid, columns.table.body
    # Files that were joined keep a byte-order mark before each header.
    header = grid.codes[columns.table.header_at]
    repeated: Flags = (grid.codes[body, 1:] == header[1:]).all(axis=1)
    repeated &= ~columns.table.numbers.is_number[grid.codes[body, 0]] | (grid.codes[body, 0] == header[0])
    for index in np.flatnonzero(repeated & (grid.codes[body, 0] != header[0])):
        repeated[index] = grid.text(grid.codes[body[index], 0]).strip('\ufeff"') == grid.text(header[0])
    if columns.layout == "wide_by_time" and (specimen := columns.fields.get("specimen")):
        others = body[~repeated & (grid.codes[body, specimen.index] == header[specimen.index])]
        if others.size:
            row = int(grid.rows[others[0]])
            message = (
                "A second table starts here. Upload each in turn: "
                f"`last_row={row - 1}`, then `header_row={row}`."
            )
            raise FileRefusal.at("ambiguous_file", message, row, field="last_row")
    return repeated


def _summaries(columns: Columns) -> Flags:
    table, grid = columns.table, columns.table.grid
    firsts = grid.codes[table.body, (grid.codes != BLANK).argmax(axis=1)[table.body]]
    labels = np.unique(firsts[~table.numbers.is_number[firsts]])
    found = np.isin(firsts, [code for code in labels if key_of(grid.text(code)) in SUMMARIES])
    if not found.any():
        return found
    if columns.layout != "long":
        # Below `Mean` come more of its kind, under any word, unless the specimens too are named in words.
        worded = np.isin(firsts, [code for code in labels if not any(map(str.isdigit, grid.text(code)))])
        last = last_filled(found | ~worded)
        more: Flags = found[last] & ~worded[0] & (np.diff(grid.rows[table.body], prepend=0) == 1)
        return found | more
    whole = _figures(table, _key_columns(columns)[:1] + [each.index for each in columns.stresses.values()])
    if schedule := columns.fields.get("schedule"):
        whole[table.column(schedule) != BLANK, 1:] = True
    named = found & whole.all(axis=1)
    # A row with a status is data, whatever its specimen is called, and so are rows that were asked for.
    stated = "status" in columns.fields and table.column(columns.fields["status"])[named].all()
    if stated or columns.options.specimen_column or columns.options.select:
        return found & ~named
    if 2 * named.sum() < len(named) and ("specimen" in columns.fields or np.count_nonzero(named) == 1):
        return found
    if named.any() and "specimen" in columns.fields:
        row = int(grid.rows[table.body[named][0]])
        message = (
            f"{quoted(grid.text(firsts[named][0]))} could be a specimen or a summary. Remove the row, "
            f"or give `specimen_column={table.reference(columns.fields['specimen'])}` to take it as a specimen."
        )
        raise FileRefusal.at("ambiguous_file", message, row, field="specimen_column")
    return found & ~named


def _notes(columns: Columns) -> Flags:
    """Rows with no time and no reading. Whatever might be damaged data stays, and is refused later."""
    table, grid = columns.table, columns.table.grid
    data: Flags = _figures(table, _key_columns(columns)).sum(axis=1) > 0
    if data.all():
        return ~data
    codes = grid.codes[table.body]
    rows = grid.rows[table.body]
    last = rows[data][-1] if data.any() else rows[-1]
    set_apart = (rows > last) & (rows - last > np.cumsum(rows > last))
    comments = np.isin(
        codes[:, 0], [code for code in np.unique(codes[~data, 0]) if _COMMENT.match(grid.text(code))]
    )
    needed = 2 if columns.spread else len(_key_columns(columns)[:1] + columns.values) + len(columns.stresses)
    needed += "specimen" in columns.fields and not columns.spread
    sparse = (np.count_nonzero(codes, axis=1) < min(needed, 3)) | (
        (rows > last) & (np.count_nonzero(codes, axis=1) < needed)
    )
    if "specimen" in columns.fields:
        names = table.column(columns.fields["specimen"])
        sparse &= ~np.isin(names, names[data & (names != BLANK)])
    if columns.layout == "wide_by_condition":
        # Columns end at different rows, so one word alone may be a specimen that survived.
        sparse = ~codes[:, _key_columns(columns)].any(axis=1)
    elif len(columns.used) == 1:
        sparse = codes[:, columns.used[0].index] == BLANK
    # A row that has lost its time still has its levels and its count.
    others = [each.index for each in (*columns.stresses.values(), columns.fields.get("count")) if each]
    damaged = _figures(table, others).all(axis=1) & bool(others)
    notes: Flags = ~data & ~damaged & (set_apart | comments | sparse)
    return notes


def _refuse_shifted_rows(columns: Columns) -> None:
    """A cell too many or too few moves every later one under the wrong header."""
    table, grid = columns.table, columns.table.grid
    lengths, expected = grid.lengths[table.body], int(grid.lengths[table.header_at])
    beyond = grid.codes[table.body, expected:].any(axis=1)
    usual = int(np.bincount(lengths).argmax())
    long = beyond | (lengths > max(expected, usual))
    optional = [columns.fields.get(role) for role in ("status", "batch", "replicate", "time_upper", "unit")]
    if schedule := columns.fields.get("schedule"):
        optional += [schedule, *columns.stresses.values()]
    needed = [each for each in (*columns.fields.values(), *columns.stresses.values()) if each not in optional]
    last_needed = max((each.index for each in needed), default=0)
    short = lengths <= last_needed
    if grid.source.separator == "space":
        short = lengths < expected
    elif not columns.spread and usual >= expected:
        # Where nearly every row is written out in full, a shorter one has lost a cell.
        short |= (lengths < expected) & (np.mean(lengths >= expected) > 0.9)
    if not (wrong := np.flatnonzero(long | short)).size:
        return
    advice = "Is a separator missing or left over"
    if grid.source.separator == "comma":
        advice += ", or does a number hold a comma outside quotation marks"
    rows = grid.rows[table.body[wrong]]
    faults = []
    for length in list(dict.fromkeys(lengths[wrong].tolist()))[:MAX_FAULTS]:
        own = rows[lengths[wrong] == length]
        message = f"This row has {length} cells, and the header has {expected}. {advice}?"
        faults.append(FileFault(message, int(own[0]), count=len(own), rows=tuple(own[:MAX_FAULTS].tolist())))
    raise FileRefusal.of("malformed_row", faults, rows)

"""Finds the table in a file: its sheet, its header, and the rows that are not part of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from outlast.engine.numerics.arrays import Flags, Integers
from outlast.files.faults import FileRefusal, listed, quoted
from outlast.files.formats.delimited import read_delimited
from outlast.files.formats.workbook import read_sheets, workbook_format
from outlast.files.grid import BLANK, Codes, Grid, letter
from outlast.files.options import FileOptions
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, parse_header, time_header
from outlast.files.parsing.levels import levels_in
from outlast.files.parsing.numbers import Numbers
from outlast.files.parsing.vocabulary import LIFETIME_WORDS

TITLE_ROWS = 200
TIME_MEANINGS = {"time", "date", "lower", "start", "end"}


@dataclass(eq=False)
class FileTable:
    """Rows are positions in the grid. Only `grid.rows` has the numbers that people see."""

    grid: Grid
    numbers: Numbers
    header_at: int
    headers: list[Header]
    body: Integers
    """The rows below the header, which may still hold notes."""
    units_at: int | None = None
    other_sheets: list[str] = field(default_factory=list)

    @property
    def header_row(self) -> int:
        return int(self.grid.rows[self.header_at])

    def column(self, header: Header) -> Codes:
        codes: Codes = self.grid.codes[self.body, header.index]
        return codes

    def mostly(self, flags: Flags, header: Header) -> bool:
        """Whether at least half of the column's filled cells are of a kind."""
        codes = self.column(header)
        return bool(2 * flags[codes].sum() >= max(np.count_nonzero(~self.numbers.is_missing[codes]), 1))

    def holds_numbers(self, header: Header) -> bool:
        return bool(self.numbers.is_number[self.column(header)].any())

    def holds_verdicts(self, header: Header) -> bool:
        """Whether a column says only such things as pass and fail."""
        return bool(words := self.words(header)) and all(word in LIFETIME_WORDS for word in words)

    def repeats(self, header: Header) -> bool:
        """Whether a column's entries stand in two rows each, on average."""
        codes = self.column(header)
        return bool(0 < 2 * len(np.unique(codes[codes != BLANK])) <= np.count_nonzero(codes))

    def words(self, header: Header) -> list[str]:
        """The first few distinct entries of a column, in lower case."""
        return [
            word_of(self.grid.text(code)) for code in np.unique(self.column(header))[:30] if code != BLANK
        ]


def word_of(text: str) -> str:
    return text if text.lstrip("-").isdigit() else key_of(text) or text


def open_table(content: bytes, options: FileOptions, max_rows: int) -> FileTable:
    if kind := workbook_format(content):
        grids = read_sheets(content, kind, options.sheet, max_rows)
    else:
        grids = [read_delimited(content, options, max_rows)]
    if not grids or not len(grids[0].rows):
        raise FileRefusal("empty_file", "The file is empty.")
    sheets = [(grid, Numbers.of(grid.cells)) for grid in grids]
    if len(sheets) == 1:
        return _table(*sheets[0], options)
    with_numbers = [sheet for sheet in sheets if sheet[1].is_number[sheet[0].codes].any()]
    with_data = [sheet for sheet in with_numbers if _holds_data(*sheet, options)] or with_numbers
    if len(with_data) != 1:
        names = [grid.source.sheet for grid, _ in with_data or sheets]
        message = (
            f"The data could be on any of the sheets {listed(names)}. Choose one with `sheet={names[0]}`."
        )
        raise FileRefusal.at("ambiguous_file", message, field="sheet")
    table = _table(*with_data[0], options)
    table.other_sheets = [grid.source.sheet or "" for grid, _ in with_numbers if grid is not table.grid]
    return table


def _holds_data(grid: Grid, numbers: Numbers, options: FileOptions) -> bool:
    """Whether some header, of times or of two known columns, stands over numbers."""
    return max(_header_scores(grid, numbers, options)) >= 6


def _table(grid: Grid, numbers: Numbers, options: FileOptions) -> FileTable:
    header_at, headers = _joined_headers(grid, _header_position(grid, numbers, options))
    end = np.searchsorted(grid.rows, options.last_row, "right") if options.last_row else len(grid.rows)
    table = FileTable(grid, numbers, header_at, headers, np.arange(header_at + 1, end))
    if len(table.body):
        _take_row_of_units(table)
    if not len(table.body):
        raise FileRefusal.at("empty_file", "There are no data below the header.", table.header_row)
    return table


def _joined_headers(grid: Grid, at: int) -> tuple[int, list[Header]]:
    """The header's row and its cells. Columns of times may have one label above them, such as `Days`."""

    def parsed(row: int) -> list[Header]:
        return [parse_header(index, grid.text(code)) for index, code in enumerate(grid.codes[row])]

    for top in (at, at - 1):
        if not 0 <= top < len(grid.rows) - 1 or grid.rows[top + 1] != grid.rows[top] + 1:
            continue
        upper, lower = grid.codes[top], grid.codes[top + 1]
        timed = [header.index for header in parsed(top + 1) if time_header(header)]
        if len(timed) < 2 or not timed[0] or not upper[timed[0]] or upper[timed[1:]].any():
            continue
        if (upper[: timed[0]].astype(bool) & lower[: timed[0]].astype(bool)).any():
            continue
        label = parse_header(0, grid.text(upper[timed[0]]))
        grid.codes[top + 1] = np.where(lower == BLANK, upper, lower)
        unit = label.unit if label.meaning == "time" else None
        return top + 1, [
            replace(each, unit=each.unit or unit, scale=label.scale) if each.index in timed else each
            for each in parsed(top + 1)
        ]
    return at, parsed(at)


def _header_position(grid: Grid, numbers: Numbers, options: FileOptions) -> int:
    if options.header_row is not None:
        if not (found := np.flatnonzero(grid.rows == options.header_row)).size:
            message = "This row is empty, so it cannot be the header."
            raise FileRefusal.at("invalid_file_option", message, options.header_row, field="header_row")
        return int(found[0])
    scores = _header_scores(grid, numbers, options)
    if max(scores) <= 0:
        message = (
            "No header was found. Put a row such as `specimen,time,value` above the data, "
            "or point to it with `header_row`."
        )
        raise FileRefusal.at("missing_column", message, int(grid.rows[0]), field="header_row")
    return scores.index(max(scores))


def _header_scores(grid: Grid, numbers: Numbers, options: FileOptions) -> list[float]:
    """A header has known words, spans the table, and stands right above numbers."""
    top = grid.codes[:TITLE_ROWS, :60]
    filled = np.count_nonzero(top, axis=1)
    numeric = (numbers.is_number[top] | numbers.is_time[top]).sum(axis=1)
    width = np.median(filled[numeric > 0]) if numeric.any() else filled.max()
    named = {key_of(name) for name in (options.time_column, options.specimen_column) if name}
    parsed = {code: parse_header(0, grid.text(code)) for code in np.unique(top)}
    as_time = {code: time_header(header) for code, header in parsed.items()}
    first_figures = int((numbers.is_number[top] & (numbers.unit[top] == 0)).any(axis=1).argmax())
    scores = []
    for at, row in enumerate(top):
        headers = [parsed[code] for code in row if code != BLANK]
        meanings = {
            header.meaning or header.key for header in headers if header.meaning or header.key in named
        } - {"aside"}
        times = [time for code in row if (time := as_time[code])]
        # Bare numbers are times only beside known words; otherwise the row is one of data.
        timed = len(times) > 1 and (
            "specimen" in meanings
            or (bool(meanings - {"status"}) and len(set(times)) == len(times))
            or sum(bool(each.unit) for each in times) > 1
        )
        # Lifetimes may stand under nothing but their conditions.
        conditions = {header.text for header in headers if levels_in(header.text)}
        spans = timed or (
            not named and len(conditions) >= max(len(headers) - 1, 2) and at == first_figures - 1
        )
        if numeric[at] and not spans and not meanings & (TIME_MEANINGS | named):
            scores.append(0.0)
            continue
        score = len(meanings) + (2.5 if meanings & TIME_MEANINGS else 2.0 * spans)
        score += 2 * (filled[at] >= width) + (numeric[at + 1 : at + 3] > 0).any()
        # `Date, 2024-03-01` and `Temperature, 85, RH, 85` are titles.
        scores.append(score - 3 * (numeric[at] <= len(meanings) and _second_is_a_figure(row, numbers)))
    return scores


def _second_is_a_figure(row: Codes, numbers: Numbers) -> bool:
    second = row[row != BLANK][1:2]
    return bool((numbers.is_number[second] | numbers.is_time[second]).any())


def _take_row_of_units(table: FileTable) -> None:
    row = table.grid.codes[table.body[0]]
    written = [table.grid.text(code).strip("()[] ") for code in row]
    if (table.numbers.is_number[row] | table.numbers.is_time[row]).any():
        return
    known = [
        units.is_unit(unit)
        for unit, header in zip(written, table.headers, strict=True)
        if header.text and header.meaning not in ("specimen", "status")
    ]
    if not any(known) and any(unit.strip("-–") for unit in written):
        return
    for header, unit in zip(list(table.headers), written, strict=True):
        if header.unit is None and unit.strip("-–"):
            with_unit = parse_header(header.index, f"{header.text} ({unit})")
            table.headers[header.index] = replace(with_unit, text=header.text)
    table.units_at, table.body = int(table.body[0]), table.body[1:]


def find_column(table: FileTable, name: str, parameter: str) -> Header:
    """The column that a query parameter names, by its header or else its letter."""
    key = key_of(name)
    for matches in (
        [header for header in table.headers if header.text == name],
        [header for header in table.headers if key and key_of(header.text) == key],
        [header for header in table.headers if letter(header.index) == name],
        [header for header in table.headers if key and header.key == key],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            letters = " or ".join(letter(header.index) for header in matches[:8])
            message = f"Several columns are headed {quoted(name)}. Give `{parameter}` a letter: {letters}."
            raise FileRefusal.at("ambiguous_file", message, table.header_row, name, parameter)
    known = listed([header.text for header in table.headers if header.text], 20)
    message = f"There is no column {quoted(name)}. The headers are {known}."
    raise FileRefusal.at("invalid_file_option", message, table.header_row, field=parameter)

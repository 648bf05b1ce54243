"""Turns cells into numbers and names, and keeps the record of what was decided."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.download import unguarded
from outlast.files.faults import MAX_FAULTS, FileFault, FileRefusal, listed, quoted, shown
from outlast.files.formats.decoding import FALLBACK
from outlast.files.grid import BLANK, Codes, letter
from outlast.files.layout.columns import Columns
from outlast.files.options import DateOrder, DecimalMark
from outlast.files.outcome import ColumnReadAs, ReadAs, SkippedRow
from outlast.files.parsing.headers import Header
from outlast.files.parsing.numbers import Numeral
from outlast.files.parsing.vocabulary import CONDITIONS

MOST_UNITS = 30
# Generated clients know the roles as a closed list.
_ROLE_OF = {"mode": "status", "entry": "start"}


@dataclass(frozen=True, eq=False)
class FileCells:
    """Cells that are read alike, each with its row number and the position of its column."""

    codes: Codes
    rows: Integers
    columns: Integers

    def __getitem__(self, chosen: Flags | Integers) -> "FileCells":
        return FileCells(self.codes[chosen], self.rows[chosen], self.columns[chosen])


class Reader:
    def __init__(self, columns: Columns, definition: Definition, skipped: dict[int, str]) -> None:
        self.columns, self.definition, self.skipped = columns, definition, skipped
        self.table, self.options = columns.table, columns.options
        self.grid, self.numbers = self.table.grid, self.table.numbers
        self.rows: Integers = self.grid.rows[self.table.body]
        self.notes: list[str] = []
        self.warnings: list[ResultWarning] = []
        self.constants: dict[str, float] = {}
        self.status_codes: dict[str, str] = {}
        self.date_order: DateOrder | None = None
        self.zoned: bool | None = None
        self.described: dict[int, dict[str, Any]] = {}
        self._find_decimal_mark()

    def cells(self, *headers: Header) -> FileCells:
        """Row by row."""
        positions = np.array([header.index for header in headers], np.int64)
        codes = self.grid.codes[np.ix_(self.table.body, positions)].ravel()
        return FileCells(codes, np.repeat(self.rows, len(headers)), np.tile(positions, len(self.rows)))

    def row_cells(self, at: int) -> FileCells:
        """One row of the grid, across a wide file's columns of readings."""
        positions = np.array([header.index for header in self.columns.spread], np.int64)
        return FileCells(
            self.grid.codes[at, positions], np.full(len(positions), self.grid.rows[at]), positions
        )

    def spread(self, cells: FileCells, across: bool = False) -> FileCells:
        """With each empty cell filled from the one before, if they are merged or that was asked for."""
        if cells.codes.all():
            return cells
        places = np.arange(len(cells.codes))
        source = np.maximum.accumulate(np.where(cells.codes != BLANK, places, 0))
        if not self.options.fill_down:
            merged = self.grid.merged[:, [1, 0, 3, 2]] if across else self.grid.merged
            along, line = (cells.columns, cells.rows[0]) if across else (cells.rows, cells.columns[0])
            ends = dict(merged[merged[:, 1] == line][:, [0, 2]].tolist())
            merged_end = np.array([ends.get(place, -1) for place in along.tolist()])
            source = np.where(along <= merged_end[source], source, places)
        if (source != places).any():
            where = f"row {cells.rows[0]}" if across else f"column {quoted(self.label(cells.columns[0]))}"
            self.notes.append(f"Merged or empty cells in {where} repeat the one before them.")
        return FileCells(cells.codes[source], cells.rows, cells.columns)

    def label(self, column: int) -> str:
        return self.table.headers[column].label

    def refuse(
        self,
        wrong: Flags,
        cells: FileCells,
        message: str,
        code: str = "invalid_cell",
        parameter: str | None = None,
    ) -> None:
        """`{}` in the message stands for the cell."""
        if (places := np.flatnonzero(wrong)).size:
            faults = [
                FileFault(
                    message.replace("{}", quoted(self.grid.text(cells.codes[place])), 1),
                    int(cells.rows[place]),
                    self.label(cells.columns[place]),
                    parameter,
                )
                for place in places[:MAX_FAULTS]
            ]
            raise FileRefusal.of(code, faults, len(places))

    def refuse_empty(self, cells: FileCells, what: str, fillable: bool = False) -> None:
        advice = " If it repeats the cell before it, give `fill_down=true`." if fillable else ""
        message = f"The {what} is empty.{advice}"
        self.refuse(cells.codes == BLANK, cells, message, parameter="fill_down" if fillable else None)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(ResultWarning(code=code, message=message))

    def warn_of_similar_names(self, names: Iterable[str], what: str) -> None:
        seen: dict[str, str] = {}
        for name in names:
            plain = re.sub(r"^#|[\s\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())
            if (other := seen.setdefault(plain, name)) != name:
                self.warn("similar_names", f"{listed([other, name])} were read as two {what}. Are they one?")
                return

    def each(self, cells: FileCells, understand: Callable[[str], float]) -> Floats:
        """A function of each cell's text, called once for each distinct cell."""
        codes, index = np.unique(cells.codes, return_inverse=True)
        return np.array([understand(self.grid.text(code)) for code in codes], np.float64)[index]

    def names(self, cells: FileCells) -> list[str]:
        codes, index = np.unique(cells.codes, return_inverse=True)
        names = [unguarded(self.grid.text(code)) for code in codes]
        if self.grid.source.encoding == FALLBACK and not self.options.encoding:
            for name in [name for name in names if not name.isascii()][:1]:
                message = f"The file is not UTF-8. If {quoted(name)} is garbled, give its `encoding`."
                self.warn("encoding_assumed", message)
        unfit = np.array([len(name) > 200 or "\x00" in name for name in names], np.bool_)
        self.refuse(unfit[index], cells, "{} is no name: it is over 200 characters long, or holds a NUL.")
        names_by_cell: list[str] = np.array(names, object)[index].tolist()
        return names_by_cell

    def figures(self, cells: FileCells, bounds: bool = False) -> Floats:
        """The numbers as written, before any conversion of units."""
        point, comma = self.numbers.point[cells.codes], self.numbers.comma[cells.codes]
        self.refuse(~self.numbers.is_number[cells.codes], cells, "{} is not a number.")
        suffixes = self.numbers.unit[cells.codes]
        if len(kinds := np.unique(suffixes)) > MOST_UNITS:
            self.refuse(suffixes == kinds[-1], cells, "{} is one of too many different units.")
        if not bounds:
            message = "{} is a bound, where an exact number is needed."
            self.refuse(self.numbers.bound[cells.codes] != 0, cells, message)
        values = np.where(np.isnan(point), comma, point)
        if mark := self.options.decimal:
            values = point if mark == "point" else comma
            self.refuse(
                np.isnan(values), cells, f"{{}} is no number with `decimal={mark}`.", parameter="decimal"
            )
        elif (twofold := np.abs(point - comma) > 0).any():
            chosen, other = (comma, point) if self.decimal == "comma" else (point, comma)
            # A mark is taken to group thousands only where the file shows elsewhere that it does.
            grouped = np.abs(chosen) > np.abs(other)
            settled = (self.decimal in ("point", "comma")) & (self._shows_grouping | ~grouped)
            message = (
                "{} could have decimals or thousands. Say which is the decimal mark: "
                "`decimal=point` or `decimal=comma`."
            )
            self.refuse(twofold & ~settled, cells, message, "ambiguous_file", "decimal")
            values = np.where(twofold, chosen, values)
        result: Floats = values + 0.0
        return result

    def figure(self, number: Numeral, header: Header) -> float:
        """A number in a header."""
        mark = self.options.decimal
        if mark is None and not abs(number.point - number.comma) > 0:
            return float(np.fmin(number.point, number.comma))
        if mark is None and self.decimal in ("point", "comma"):
            value = number.comma if self.decimal == "comma" else number.point
            if self._shows_grouping or value == min(number.point, number.comma):
                return value
        elif mark and not np.isnan(value := number.comma if mark == "comma" else number.point):
            return value
        message = "Say which is this header's decimal mark: `decimal=point` or `decimal=comma`."
        raise self.columns.refusal("ambiguous_file", message, "decimal", header)

    def whole_numbers(self, header: Header, least: int, blank: int | None = None) -> Integers:
        cells = self.cells(header)
        if blank is None:
            self.refuse_empty(cells, "cell")
        values = np.full(len(cells.codes), blank or 0, np.float64)
        values[cells.codes != BLANK] = self.figures(cells[cells.codes != BLANK])
        wrong = (
            (values % 1 != 0) | (values < least) | (values >= 2**31) | (self.numbers.unit[cells.codes] != 0)
        )
        self.refuse(wrong, cells, f"{{}} is not a whole number from {least} up.")
        return values.astype(np.int64)

    def _find_decimal_mark(self) -> None:
        names = [self.columns.fields.get(role) for role in ("specimen", "batch", "status", "mode")]
        positions = np.array([each.index for each in self.columns.used if each not in names], np.int64)
        present = np.zeros(len(self.grid.cells), np.bool_)
        present[self.grid.codes[np.ix_(self.table.body, positions)]] = True
        point, comma = np.isfinite(self.numbers.point), np.isfinite(self.numbers.comma)
        evidence: dict[DecimalMark, Flags] = {
            "point": present & point & ~comma,
            "comma": present & comma & ~point,
        }
        marks = [mark for mark, cells in evidence.items() if cells.any()]
        self.decimal: Any = self.options.decimal or ("mixed" if len(marks) > 1 else next(iter(marks), None))
        if self.decimal is None and self.grid.source.separator == "comma":
            twofold = present & (np.abs(self.numbers.point) < np.abs(self.numbers.comma))
            self.decimal = "point" if twofold.any() else None
        self._shows_grouping = len(marks) == 1 and any(
            ("," if marks[0] == "point" else ".") in self.grid.text(code).rstrip(".")
            for code in np.flatnonzero(evidence[marks[0]] & (self.numbers.unit == 0))
        )
        if self.decimal == "mixed":
            self.warn("mixed_decimal_marks", "Both points and commas were read as decimal marks.")

    def describe(self, header: Header, **facts: object) -> None:
        self.described.setdefault(header.index, {}).update(facts)

    def finish(self) -> ReadAs:
        """The record of every decision. It also warns of whatever was left out and could be data."""
        self._warn_of_omissions()
        for role, header in self.columns.fields.items():
            self.describe(header, role=_ROLE_OF.get(role, role), field=role if role in _ROLE_OF else None)
        columns = [
            ColumnReadAs(
                letter=letter(header.index),
                header=shown(header.text, 200),
                **{"role": "ignored", **self.described.get(header.index, {})},
            )
            for header in self.table.headers[:200]
            if header.text or self.table.column(header).any()
        ]
        skipped = [
            SkippedRow.model_validate(
                {"row": self.grid.rows[at], "reason": self.skipped[at], "text": shown(self.grid.row_text(at))}
            )
            for at in sorted(self.skipped)[:50]
        ]
        return ReadAs(
            **vars(self.grid.source),
            decimal=self.decimal,
            date_order=self.date_order,
            layout=self.columns.layout,
            header_row=self.table.header_row,
            first_row=int(self.rows[0]),
            last_row=int(self.rows[-1]),
            columns=columns,
            stress=self.constants,
            status_codes=self.status_codes,
            skipped_rows=skipped,
            notes=self.notes,
        )

    def _varies_within_cells(self, header: Header) -> bool:
        stresses = [each.index for each in self.columns.stresses.values()]
        codes = self.grid.codes[np.ix_(self.table.body, np.array([header.index, *stresses]))]
        codes = codes[np.append(True, (codes[1:] != codes[:-1]).any(axis=1)) & (codes[:, 0] != BLANK)]
        cells = len(np.unique(codes[:, 1:], axis=0)) if stresses else 1
        return len(np.unique(codes, axis=0)) > cells

    def _warn_of_omissions(self) -> None:
        if unused := [header.label for header in self.columns.unused_numbers()]:
            self.warn("columns_ignored", f"These columns hold numbers, and were not read: {listed(unused)}.")
        for header in self.columns.free.values():
            # Other conditions that are read as one would be averaged without a word.
            if header.key in CONDITIONS and header.label not in unused and self._varies_within_cells(header):
                message = (
                    f"Column {quoted(header.label)} was not read. If it tells test conditions apart, give "
                    "each stress a column of numbers, or write conditions like `85 °C/85% RH`."
                )
                self.warn("columns_ignored", message)
        doubtful = [
            at
            for at, reason in sorted(self.skipped.items())
            if reason == "summary"
            or (reason == "note" and (at < self.table.body[-1] or np.count_nonzero(self.grid.codes[at]) > 2))
        ]
        if doubtful:
            rows = rows_in_words(self.grid.rows[doubtful])
            self.warn("rows_skipped", f"Taken for a note or a summary, and not read: {rows}.")
        if self.table.other_sheets:
            message = f"These sheets hold numbers, and were not read: {listed(self.table.other_sheets)}."
            self.warn("sheets_ignored", message)


def rows_in_words(rows: Integers) -> str:
    first = ", ".join(map(str, rows[:8].tolist()))
    return f"row{'s' * (len(rows) > 1)} {first}" + (f" and {len(rows) - 8:,} more" if len(rows) > 8 else "")

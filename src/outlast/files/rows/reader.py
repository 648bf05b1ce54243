"""Turns cells into numbers and names, and keeps the record of what was decided."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.files.download import unguarded
from outlast.files.faults import MAX_FAULTS, FileFault, FileRefusal, listed, quoted, shown
from outlast.files.formats.decoding import FALLBACK
from outlast.files.grid import BLANK, Codes, letter
from outlast.files.options import DateOrder, DecimalMark
from outlast.files.outcome import ColumnReadAs, ReadAs, SkippedRow
from outlast.files.parsing.headers import Header
from outlast.files.parsing.numbers import Numeral
from outlast.files.roles.columns import Columns
from outlast.files.rows.omissions import warn_of_omissions

MOST_UNITS = 30
# Generated clients know the roles as a closed list.
_ROLE_OF = {"mode": "status", "entry": "start", "schedule": "condition"}
Names = tuple[list[str], Integers]
"""Names, and an index into them for each row or reading."""


@dataclass(frozen=True, eq=False)
class FileCells:
    """Cells that are read alike, each with its row number and the position of its column."""

    codes: Codes
    rows: Integers
    columns: Integers
    parts: Integers | None = None
    """The sheet or block of each, in a table that was put together from several."""

    def __getitem__(self, chosen: Flags | Integers) -> "FileCells":
        parts = None if self.parts is None else self.parts[chosen]
        return FileCells(self.codes[chosen], self.rows[chosen], self.columns[chosen], parts)

    def under(self, header: Header) -> "FileCells":
        """The same rows, for a fault that lies in another column."""
        return replace(self, columns=np.full(len(self.codes), header.index))


def names_at(names: Names | None, chosen: Flags | Integers | slice = slice(None)) -> list[str | None]:
    """With None for an empty name. Empty where there are no names."""
    return np.array([name or None for name in names[0]], object)[names[1][chosen]].tolist() if names else []


class Reader:
    def __init__(self, columns: Columns, definition: Definition, skipped: dict[int, str]) -> None:
        self.columns, self.definition, self.skipped = columns, definition, skipped
        self.table, self.options = columns.table, columns.options
        self.grid, self.numbers = self.table.grid, self.table.numbers
        self.rows: Integers = self.grid.rows[self.table.body]
        self.notes, self.warnings, self.warn = self.table.notes, self.table.warnings, self.table.warn
        self.constants: dict[str, float] = {}
        self.status_codes: dict[str, str] = {}
        self.date_order: DateOrder | None = None
        self.zoned: bool | None = None
        self.described: dict[int, dict[str, Any]] = {}
        self._find_decimal_mark()

    def among(self, chosen: Flags) -> "Reader":
        """For some of the rows. What it notes goes into this one's record."""
        part = copy(self)
        part.table, part.rows = replace(self.table, body=self.table.body[chosen]), self.rows[chosen]
        return part

    def cells(self, *headers: Header) -> FileCells:
        """Row by row."""
        positions = np.array([header.index for header in headers], np.int64)
        codes = self.grid.codes[np.ix_(self.table.body, positions)].ravel()
        parts = self.table.part_of
        parts = None if parts is None else np.repeat(parts[self.table.body], len(headers))
        return FileCells(codes, np.repeat(self.rows, len(headers)), np.tile(positions, len(self.rows)), parts)

    def row_cells(self, at: int) -> FileCells:
        """One row of the grid, across a wide file's columns of readings."""
        positions = np.array([header.index for header in self.columns.spread], np.int64)
        return FileCells(
            self.grid.codes[at, positions], np.full(len(positions), self.grid.rows[at]), positions
        )

    def spread(self, cells: FileCells, across: bool = False) -> FileCells:
        """With each empty cell filled from the one before, where the file or `fill_down` means that."""
        along, line = (cells.columns, cells.rows[0]) if across else (cells.rows, cells.columns[0])
        if across or not len(self.table.unpicked) or cells.codes.all():
            codes = self.table.filled(cells.codes, along, int(line), self.options, across)
        else:
            # The cell that an empty one repeats may be in a row that was not picked.
            rows = np.union1d(self.table.body, self.table.unpicked)
            codes = self.table.filled(
                self.grid.codes[rows, line], self.grid.rows[rows], int(line), self.options
            )
            codes = codes[np.searchsorted(rows, self.table.body)]
        if codes is not cells.codes and (codes != cells.codes).any():
            where = f"row {line}" if across else f"column {quoted(self.label(line))}"
            self.table.note_once(f"Merged or empty cells in {where} repeat the one before them.")
        return replace(cells, codes=codes)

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
        """`{}` in the message stands for the cell. Cells that the same words or parameter mend are one fault."""
        if not (places := np.flatnonzero(wrong)).size:
            return
        kinds = cells.codes[places] * ("{}" in message and parameter is None)
        faults = []
        for first in np.sort(np.unique(kinds, return_index=True)[1])[:MAX_FAULTS]:
            place, own = places[first], cells.rows[places[kinds == kinds[first]]]
            words = message.replace("{}", quoted(self.grid.text(cells.codes[place])), 1)
            words += f" It is in {self.table.parts[cells.parts[place]]}." if cells.parts is not None else ""
            rows = tuple(np.unique(own)[:MAX_FAULTS].tolist())
            faults.append(
                FileFault(words, int(own[0]), self.label(cells.columns[place]), parameter, len(own), rows)
            )
        raise FileRefusal.of(code, faults, cells.rows[places])

    def place(self, cells: FileCells, at: int) -> str:
        """Words that find one cell."""
        part = f", {self.table.parts[cells.parts[at]]}" if cells.parts is not None else ""
        return f"row {cells.rows[at]}, column {quoted(self.label(cells.columns[at]))}{part}"

    def refuse_empty(self, cells: FileCells, what: str, fillable: bool = False) -> None:
        advice = " If it repeats the cell before it, give `fill_down=true`." if fillable else ""
        message = f"The {what} is empty.{advice}"
        self.refuse(cells.codes == BLANK, cells, message, parameter="fill_down" if fillable else None)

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
        names, index = self.distinct_names(cells)
        names_by_cell: list[str] = np.array(names, object)[index].tolist()
        return names_by_cell

    def distinct_names(self, cells: FileCells) -> Names:
        codes, index = np.unique(cells.codes, return_inverse=True)
        names = [unguarded(self.grid.text(code)) for code in codes]
        if self.grid.source.encoding == FALLBACK and not self.options.encoding:
            for name in [name for name in names if not name.isascii()][:1]:
                message = f"The file is not UTF-8. If {quoted(name)} is garbled, give its `encoding`."
                self.warn("encoding_assumed", message)
        unfit = np.array([len(name) > 200 or "\x00" in name for name in names], np.bool_)
        self.refuse(unfit[index], cells, "{} is no name: it is over 200 characters long, or holds a NUL.")
        return names, index

    def figures(self, cells: FileCells, bounds: bool = False, whole: bool = False) -> Floats:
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
        elif whole and not (np.fmax(point, comma) % 1).any() and (np.fmin(point, comma) % 1).any():
            values = np.fmax(point, comma)
        elif (twofold := np.abs(point - comma) > 0).any():
            chosen, other = (comma, point) if self.decimal == "comma" else (point, comma)
            # A mark is taken to group thousands only where the file shows elsewhere that it does.
            grouped = np.abs(chosen) > np.abs(other)
            settled = (self.decimal in ("point", "comma")) & (self._shows_grouping | ~grouped)
            marks = "`decimal=point` or `decimal=comma`"
            if self.decimal == "comma" or (
                self.decimal is None and self.grid.source.separator == "semicolon"
            ):
                marks = "`decimal=comma` or `decimal=point`"
            message = f"{{}} could have decimals or thousands. Say which is the decimal mark: {marks}."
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

    def _among(self, headers: list[Header]) -> Flags:
        """For each distinct cell, whether it stands in the data of these columns."""
        present = np.zeros(len(self.grid.cells), np.bool_)
        present[
            self.grid.codes[np.ix_(self.table.body, np.array([each.index for each in headers], np.int64))]
        ] = True
        return present

    def _find_decimal_mark(self) -> None:
        names = [
            self.columns.fields.get(role) for role in ("specimen", "batch", "status", "mode", "schedule")
        ]
        point, comma = np.isfinite(self.numbers.point), np.isfinite(self.numbers.comma)
        present = self._among([each for each in self.columns.used if each not in names])
        twofold = present & (np.abs(self.numbers.point - self.numbers.comma) > 0)
        if self.grid.source.separator != "comma" and not (present & (point != comma)).any() and twofold.any():
            # Quantities that are not read have the same mark.
            present |= self._among([each for each in self.columns.unused_numbers() if each.unit])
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
        warn_of_omissions(self.columns, self.skipped)
        for role, header in self.columns.fields.items():
            if role != "batch" or header != self.columns.fields.get("specimen"):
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
            select=self.options.select,
            notes=self.notes,
        )

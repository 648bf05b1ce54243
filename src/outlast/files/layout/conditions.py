"""Conditions that are written in words, such as `85C/85%RH`: in a column, in headers, or above blocks."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from outlast.engine.numerics.arrays import Integers
from outlast.files.grid import BLANK
from outlast.files.layout.shape import distinct
from outlast.files.layout.table import TIME_MEANINGS, FileTable
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.parsing.levels import Level, are_rates, level_in, levels_in, tell_apart, without_levels
from outlast.files.parsing.vocabulary import BLOCK_WORDS, CONDITIONS, FILLERS, STRESSES, SUMMARIES

_MOST_LABELS = 2000
_MOST_COLUMNS = 500
_MOST_NAMES = 5
_Levels = Callable[[str], dict[str, Level]]


@dataclass(frozen=True, eq=False)
class Labels:
    """Texts that state conditions, each with its position.

    That is the code of a cell in `column`, the index of a header, or the row above a block.
    """

    place: Literal["column", "headers", "blocks"]
    texts: dict[int, str]
    column: Header | None = None

    def stresses(self) -> dict[str, Level]:
        """The stresses of which every label gives a level, each with the first."""
        first, *others = (levels_in(text) for text in self.texts.values())
        return {name: level for name, level in first.items() if all(name in each for each in others)}

    def mentions(self, name: str, family: str | None) -> bool:
        return any(level_in(text, name, family) for text in self.texts.values())

    def stand_in(self, header: Header) -> bool:
        return header.index in self.texts if self.place == "headers" else header == self.column

    def outweigh(self, table: FileTable, header: Header) -> bool:
        """Whether a column such as `Tmod (°C)` wanders under one label, and so is not the level that was set."""
        if self.column is None or (header.meaning and not header.weak):
            return False
        return distinct(table.column(self.column), table.column(header)) > 2 * len(self.texts)

    @property
    def title_rows(self) -> set[int]:
        return set(self.texts) if self.place == "blocks" else set()


def without_condition(header: Header) -> Header:
    """What else it says, such as the unit in `Days at 85 °C`."""
    if not levels_in(header.text):
        return header
    rest = re.sub(r"\(\W*\)|\bat\b", " ", without_levels(header.text)).strip(" ,/@")
    parsed = parse_header(header.index, rest)
    # That of a row of units.
    unit = header.unit if units.time_unit(header.unit or "") else None
    return replace(parsed, text=header.text, unit=parsed.unit or unit)


def row_labels(table: FileTable, column: int) -> dict[int, Header]:
    """The words in a column near the header, by row: in a wide file they may label rows of stresses."""
    near = range(max(table.header_at - 10, 0), min(table.header_at + 11, len(table.grid.rows)))
    return {
        at: parse_header(column, table.grid.text(code) or _implied_label(table, at))
        for at in near
        if at != table.header_at
        and not table.numbers.is_number[code := table.grid.codes[at, column]]
        and table.numbers.is_number[table.grid.codes[at]].any()
    }


def _implied_label(table: FileTable, at: int) -> str:
    """A row such as `85 °C, 105 °C` needs no label."""
    row = table.grid.codes[at]
    written = [table.numbers.units[index] for index in np.unique(table.numbers.unit[row[row != BLANK]])]
    return "temperature" if all(map(units.temperature_unit, written)) else ""


def find_labels(table: FileTable, free: list[Header], stresses: Iterable[str]) -> Labels | None:
    """`free` are the columns that are not taken for anything else. `stresses` may stand by name, as in `pH 4`."""
    for labels in (*_stated(table, free, levels_in), _above_blocks(table)):
        if labels and not are_rates(list(map(levels_in, labels.texts.values()))):
            return labels
    keys, has_time = (
        {each.key for each in table.headers},
        any(each.meaning == "time" for each in table.headers),
    )
    names = {
        each: parse_header(0, each).meaning for each in stresses if each[1:] and key_of(each) not in keys
    }
    if not 0 < len(names) <= _MOST_NAMES:
        return None

    def by_name(text: str) -> dict[str, Level]:
        found = {name: level for name, family in names.items() if (level := level_in(text, name, family))}
        # One number is not the level of two stresses.
        return found if len(found) <= len(re.findall(r"[\d.]+", text[:200])) else {}

    for labels in filter(None, _stated(table, free, by_name)):
        texts = list(labels.texts.values())
        steps = np.diff(np.unique([level.value for text in texts for level in by_name(text).values()]))
        # Without its name, T24 may be a time or a specimen.
        if any(key_of(name) in key_of(texts[0]) for name in names) or (
            has_time and steps.size and np.median(steps) != 1
        ):
            return labels
    return None


def _stated(table: FileTable, free: list[Header], read: _Levels) -> list[Labels | None]:
    return [*(_in_column(table, each, read) for each in free[:_MOST_COLUMNS]), _in_headers(table, free, read)]


def _in_column(table: FileTable, header: Header, read: _Levels) -> Labels | None:
    """Under a header such as `Condition`; or in names such as `film 75C`, if all give one, and they differ."""
    is_headed, numbers = header.key in CONDITIONS, table.numbers
    if not is_headed:
        may_name = header.meaning in (None, "specimen", "aside", "batch") or (
            header.meaning == "time" and not table.holds_numbers(header)
        )
        first = table.grid.codes[table.body[:20], header.index]
        first = first[~numbers.is_number[first] | (numbers.unit[first] > 0)]
        if not may_name or not any(read(table.grid.text(code)) for code in first):
            return None
    # Rows without a number are notes.
    codes = np.unique(table.column(header)[numbers.is_number[table.grid.codes[table.body]].any(axis=1)])
    texts = {code: table.grid.text(code) for code in codes[:_MOST_LABELS].tolist() if code != BLANK}
    texts = {code: text for code, text in texts.items() if key_of(text) not in SUMMARIES}
    conditions = list(map(read, texts.values()))
    # Cells such as `85 °C` under another header are the levels of a stress of that name.
    may_name = "specimen" in (header.meaning, header.hint) or not numbers.is_number[codes].all()
    is_named = may_name and tell_apart(conditions)
    return Labels("column", texts, header) if (any(conditions) if is_headed else is_named) else None


def _in_headers(table: FileTable, free: list[Header], read: _Levels) -> Labels | None:
    texts = {
        header.index: header.full_text
        for header in free
        if header.text
        and (header.key not in SUMMARIES or read(header.caption))
        and header.hint != "scatter"
        and (
            read(header.full_text)
            or (header.meaning not in (*TIME_MEANINGS, "time_upper") and header.hint != "time")
        )
        and table.holds_numbers(header)
    }
    first = table.headers[0]
    if 0 in texts and not read(texts[0]) and (first.meaning in ("specimen", "aside", None)):
        del texts[0]
    return Labels("headers", texts) if tell_apart(list(map(read, texts.values()))) else None


def _above_blocks(table: FileTable) -> Labels | None:
    grid, numbers = table.grid, table.numbers
    figures = np.asarray(numbers.is_bare_figure[grid.codes].any(axis=1))
    data = table.body[figures[table.body]]
    if not data.size:
        return None
    wordy: Integers = np.flatnonzero(~figures[: data[-1]])[:_MOST_LABELS]
    texts = {at: grid.row_text(at) for at in wordy.tolist() if at != table.header_at}
    titles = {at: text for at, text in texts.items() if levels_in(text) and _is_only_a_condition(text)}
    first = max((at for at in titles if at < data[0]), default=None)
    if first is None or max(titles) == first:
        return None
    return Labels("blocks", {at: text for at, text in titles.items() if at >= first})


def _is_only_a_condition(text: str) -> bool:
    """`Oven 2: 85 °C` is, and `fell to 80 °C overnight` is not."""
    return all(
        len(word) == 1 or word.isdigit() or word in STRESSES or word in FILLERS | CONDITIONS | BLOCK_WORDS
        for word in key_of(without_levels(text)).split()
    )

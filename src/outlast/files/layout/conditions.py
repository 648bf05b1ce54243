"""Conditions that are written in words, such as `85C/85%RH`: in a column, in headers, or above blocks."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from outlast.engine.numerics.arrays import Integers
from outlast.files.grid import BLANK
from outlast.files.layout.table import TIME_MEANINGS, FileTable
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.parsing.levels import Level, levels_in, without_levels
from outlast.files.parsing.vocabulary import BLOCK_WORDS, CONDITIONS, FILLERS, STRESSES, SUMMARIES

_MOST_LABELS = 2000
_LEAST_BARE_CELSIUS = 15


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

    def mentions(self, stress: str | None) -> bool:
        return any(stress in levels_in(text) for text in self.texts.values())

    @property
    def title_rows(self) -> set[int]:
        return set(self.texts) if self.place == "blocks" else set()


def without_condition(header: Header) -> Header:
    """What else it says, such as the unit in `Days at 85 °C`."""
    rest = re.sub(r"\(\W*\)|\bat\b", " ", without_levels(header.text)).strip(" ,/@")
    return replace(parse_header(header.index, rest), text=header.text)


def find_labels(table: FileTable, free: list[Header]) -> Labels | None:
    """`free` are the columns that are not taken for anything else."""
    found = (*(_in_column(table, header) for header in free), _in_headers(table, free), _above_blocks(table))
    return next((labels for labels in found if labels and not _are_charging_rates(labels)), None)


def _are_charging_rates(labels: Labels) -> bool:
    """1C and 2C are names, or a battery's rates of charge."""
    levels = [level for text in labels.texts.values() for level in levels_in(text).values()]
    return all(level.unit == "C" and 0 <= level.value < _LEAST_BARE_CELSIUS for level in levels)


def _in_column(table: FileTable, header: Header) -> Labels | None:
    if header.key not in CONDITIONS:
        return None
    # Rows without a number are notes.
    codes = np.unique(table.column(header)[table.numbers.is_number[table.grid.codes[table.body]].any(axis=1)])
    texts = {code: table.grid.text(code) for code in codes[:_MOST_LABELS].tolist() if code != BLANK}
    return Labels("column", texts, header) if any(map(levels_in, texts.values())) else None


def _in_headers(table: FileTable, free: list[Header]) -> Labels | None:
    texts = {
        header.index: header.text
        for header in free
        if header.text
        and header.key not in SUMMARIES
        and (header.meaning not in TIME_MEANINGS or (header.weak and levels_in(header.text)))
        and table.holds_numbers(header)
    }
    if 0 in texts and table.headers[0].meaning in ("specimen", "aside") and not levels_in(texts[0]):
        del texts[0]
    conditions = [levels_in(text) for text in texts.values()]
    # One level in all of them, as in `Flux at 20 mA`, says how the readings were taken.
    differ = any(each != conditions[0] for each in conditions)
    return Labels("headers", texts) if differ and all(conditions) else None


def _above_blocks(table: FileTable) -> Labels | None:
    grid, numbers = table.grid, table.numbers
    figures = ((numbers.is_number & (numbers.unit == 0)) | numbers.is_time)[grid.codes].any(axis=1)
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

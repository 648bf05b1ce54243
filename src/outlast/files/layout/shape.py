"""What the shape of a table's data shows: which columns repeat, go together, or drift with time."""

from dataclasses import replace
from functools import cache

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.files.grid import Codes, last_filled
from outlast.files.layout.table import FileTable
from outlast.files.parsing.headers import Header

_MOST_ROWS = 200_000
LEAST_ROWS = 6
"""Fewer show no shape that could not be chance."""


def groups_of(*keys: np.ndarray) -> Integers:
    """A number from 0 for each distinct combination of the keys."""
    groups = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        own = np.unique(key, return_inverse=True)[1]
        groups = np.unique(groups << 32 | own, return_inverse=True)[1] if groups.any() else own
    return groups


def firsts(groups: Integers) -> Integers:
    """The position of each group's first entry."""
    first = np.zeros(groups.max() + 1, np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return first


def distinct(*keys: np.ndarray) -> int:
    return int(groups_of(*keys).max(initial=-1)) + 1


def decides(key: np.ndarray, other: np.ndarray) -> bool:
    """Whether `other` is the same wherever `key` is."""
    return distinct(key, other) == distinct(key)


def centred(values: Floats, groups: Integers) -> Floats:
    result: Floats = values - (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]
    return result


def drift(time: Floats, value: Floats, groups: Integers) -> float:
    """The correlation within groups of the ranks of time and value. By ranks, no one reading decides."""
    if not (known := np.isfinite(time) & np.isfinite(value)).any():
        return 0.0
    times, values = (
        centred(np.searchsorted(np.sort(each[known]), each[known]).astype(np.float64), groups[known])
        for each in (time, value)
    )
    return float(times @ values / (np.linalg.norm(times) * np.linalg.norm(values) or 1))


class TableShape:
    """Of the first rows that hold any figure."""

    def __init__(self, table: FileTable) -> None:
        self.table, numbers = table, table.numbers
        body = table.body[:_MOST_ROWS]
        body = body[~np.isin(body, table.caption_rows)]
        self.rows: Integers = body[numbers.is_figure[table.grid.codes[body]].any(axis=1)]
        self.levels = cache(self._levels)

    def __len__(self) -> int:
        return len(self.rows)

    def codes(self, header: Header) -> Codes:
        codes: Codes = self.table.grid.codes[self.rows, header.index]
        return codes

    def _levels(self, header: Header) -> Integers:
        """A number for each entry of a column. An empty cell has that of the one above."""
        codes = self.codes(header)
        return groups_of(codes[last_filled(codes)])

    def entries(self, header: Header) -> list[str]:
        """The first few distinct ones, as written."""
        return replace(self.table, body=self.rows).entries(header)

    def count(self, header: Header) -> int:
        return int(self.levels(header).max(initial=-1)) + 1

    def values(self, header: Header) -> Floats:
        """NaN where there is no number. Dates and words count in their order of appearance."""
        numbers, codes = self.table.numbers, self.codes(header)
        worded = ~numbers.is_missing[codes] & (not numbers.is_number[codes].any())
        values: Floats = np.where(
            numbers.is_time[codes] | worded,
            codes,
            np.fmin(np.abs(numbers.point), np.abs(numbers.comma))[codes],
        )
        return np.where(np.fmin(numbers.point[codes], numbers.comma[codes]) < 0, -values, values)

    def times(self, header: Header) -> Floats:
        """As `values`, with each empty cell filled from the one above."""
        return self.values(header)[last_filled(self.codes(header))]

    def repeats(self, header: Header) -> bool:
        """Whether a column's entries stand in two rows each, on average."""
        return 0 < 2 * self.count(header) <= len(self)

    def is_numbering(self, header: Header) -> bool:
        """Whether a column holds whole numbers that mostly go up by one, as those that name things do."""
        values = self.values(header)
        levels = np.unique(values[np.isfinite(values)])
        return (
            len(levels) > 1 and not header.unit and not (levels % 1).any() and np.median(np.diff(levels)) == 1
        )

    def counts_rows(self, header: Header, within: Integers | None = None) -> bool:
        """Whether a column goes up by one from row to row; of each group, if `within` is given."""
        if not self.is_numbering(header):
            return False
        groups = np.zeros(len(self), np.int64) if within is None else within
        order = np.argsort(groups, kind="stable")
        steps = np.diff(self.values(header)[order])[np.diff(groups[order]) == 0]
        return bool(steps.size and (steps == 1).all())

    def go_together(self, one: Header, other: Header) -> bool:
        """Whether two columns make the same groups of rows."""
        return self.count(one) == self.count(other) and decides(self.levels(one), self.levels(other))

    def comes_in_runs(self, header: Header, within: Integers) -> bool:
        """Whether a column has a few levels, each in one run of rows for each group, as a test's design has."""
        combined = groups_of(within, self.levels(header))
        runs = 1 + np.count_nonzero(np.diff(combined))
        return bool(self.repeats(header) and runs == combined.max() + 1 and 2 * runs <= len(self))

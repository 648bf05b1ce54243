"""Many data sets of censored times, in one table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import Lifetimes
from outlast.engine.lifetimes.sample import log_ends
from outlast.engine.numerics.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Samples:
    """`size` data sets, as rows of `count` specimens that failed between `lower` and `upper`.

    The ends are equal for a failure that was seen, and infinite where there is no bound. `entry` is where
    observation began, and −∞ if that was at the start. All three are ln times, or a rising function of those.
    """

    size: int
    sample: Integers
    cell: Integers
    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats

    @staticmethod
    def of(lifetimes: Lifetimes) -> "Samples":
        sample = np.zeros(len(lifetimes), dtype=np.int64)
        return Samples(1, sample, lifetimes.cells.index, *log_ends(lifetimes), lifetimes.count.astype(float))

    def rows(self, keep: Flags | Integers) -> "Samples":
        columns = (self.lower[keep], self.upper[keep], self.entry[keep], self.count[keep])
        return Samples(self.size, self.sample[keep], self.cell[keep], *columns)

    def select(self, wanted: Flags) -> "Samples":
        """The data sets marked in `wanted`, numbered anew."""
        if wanted.all():
            return self
        kept = self.rows(wanted[self.sample])
        return replace(kept, size=int(wanted.sum()), sample=(np.cumsum(wanted) - 1)[kept.sample])

    def repeated(self, times: int) -> "Samples":
        """Copies of a single data set."""
        copy, row = np.divmod(np.arange(times * len(self.cell)), len(self.cell))
        return replace(self.rows(row), size=times, sample=copy)

    def mapped(self, function: Callable[[Floats], Floats]) -> "Samples":
        """With a rising function applied to each column of ends."""
        return replace(
            self, lower=function(self.lower), upper=function(self.upper), entry=function(self.entry)
        )

    def standardised(self, location: Floats | float, scale: Floats | float) -> "Samples":
        """By a location and a scale for each row."""
        return self.mapped(lambda end: (end - location) / scale)

    def censored_unless(self, failed: Flags) -> "Samples":
        """For ln times: with every other failure censored, in the middle of any interval."""
        moved = ~failed & self.failed & (self.lower < self.upper)
        lower = np.where(moved, np.logaddexp(self.lower, self.upper) - np.log(2), self.lower)
        return replace(self, lower=lower, upper=np.where(failed, self.upper, np.inf))

    def by_cell(self, values: Floats | Flags, cells: int) -> Floats:
        """Sums of one value for each specimen, as data sets × cells."""
        sums = np.bincount(self.sample * cells + self.cell, self.count * values, self.size * cells)
        return np.asarray(sums, dtype=np.float64).reshape(self.size, cells)

    def sides(self, cells: int) -> Floats:
        """1 for a cell with no failure, −1 for one that had all failed when first inspected, or else 0."""
        unfailed, unsurvived = (
            self.by_cell(each, cells) == 0 for each in (self.failed, self.lower > self.entry)
        )
        return np.asarray(unfailed.astype(float) - unsurvived)

    @property
    def failed(self) -> Flags:
        return np.isfinite(self.upper)

    @property
    def typical(self) -> Floats:
        """One value for each row: the middle of its ends, or the one that is finite."""
        ends = np.stack((self.lower, self.upper))
        return np.asarray(np.where(np.isinf(ends), ends[::-1], ends).mean(axis=0))

    @cached_property
    def seen(self) -> "Samples":
        return self.rows(self.lower == self.upper)

    @cached_property
    def censored(self) -> "Samples":
        """To divide by S(entry) is to take away a survivor, so late entries are here with negative counts."""
        censored, late = np.flatnonzero(self.lower != self.upper), np.flatnonzero(np.isfinite(self.entry))
        rows, entries = self.rows(np.concatenate((censored, late))), slice(len(censored), None)
        rows.lower[entries], rows.upper[entries], rows.count[entries] = (
            self.entry[late],
            np.inf,
            -self.count[late],
        )
        return rows

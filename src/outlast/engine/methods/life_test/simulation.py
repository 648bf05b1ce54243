"""Simulated life tests, at a cost that depends on the number of bins and not of specimens."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Lifetimes
from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.likelihood import Samples
from outlast.engine.methods.life_test.scheme import Group
from outlast.engine.numerics.arrays import Flags, Floats, Integers

# Counting failures in bins a tenth of a standard deviation wide loses about 0.1% of the information.
_FINE_CUTS = special.ndtr(np.linspace(-5, 5, 101))
_SMALLEST_SHARE = 1e-300


@dataclass(frozen=True, eq=False)
class Simulator:
    """All groups' bins in a row. `times`, `z` and `shares` hold the two ends of each, as 2 × bins.

    `blocks` are the counts and bin probabilities of the groups that have equally many bins.
    """

    distribution: Distribution
    location: Floats
    scale: float
    blocks: list[tuple[Integers, Floats]]
    cell: Integers
    watched: Flags
    times: Floats
    z: Floats
    shares: Floats

    @staticmethod
    def of(
        groups: list[Group], distribution: Distribution, location: Floats, scale: float, most_seen: int
    ) -> "Simulator":
        """A bin in which over `most_seen` failures would be seen one by one is cut into fine bins."""

        def standardised(cell: int | Integers, times: Floats) -> tuple[Floats, Floats]:
            with np.errstate(divide="ignore"):
                z = (np.log(times) - location[cell]) / scale
            return z, np.exp(distribution.log_cdf(z))

        alike = defaultdict(list)
        for group in groups:
            edges, watched = np.concatenate(([0.0], group.edges, [np.inf])), group.watched
            if group.count > most_seen:
                shares = standardised(group.cell, edges)[1]
                crowded = watched & (group.count * np.diff(shares) > most_seen)
                cuts = shares[:-1][crowded, None] + np.diff(shares)[crowded, None] * _FINE_CUTS
                fine = np.union1d(edges, np.exp(location[group.cell] + scale * distribution.quantile(cuts)))
                edges, watched = fine, (watched & ~crowded)[np.searchsorted(edges, fine[:-1], "right") - 1]
            alike[len(edges)].append((group.count, group.cell, edges, watched))
        blocks, cells, flags, times = [], [], [], []
        for members in alike.values():
            counts, cell, edges, watched = map(np.array, zip(*members, strict=True))
            blocks.append((counts, np.maximum(np.diff(standardised(cell[:, None], edges)[1]), 0.0)))
            cells.append(np.repeat(cell, watched.shape[1]))
            flags.append(watched.ravel())
            times.append(np.stack((edges[:, :-1].ravel(), edges[:, 1:].ravel())))
        cell, watched, ends = np.concatenate(cells), np.concatenate(flags), np.hstack(times)
        return Simulator(
            distribution, location, scale, blocks, cell, watched, ends, *standardised(cell, ends)
        )

    def samples(self, streams: list[np.random.Generator]) -> Samples:
        """One data set from each stream, as values of the standard z."""
        sample, bins, count, seen = self._draw(streams)
        lower, upper = np.where(self.watched[bins], seen, self.z[:, bins])
        return Samples(len(streams), sample, self.cell[bins], lower, upper, count.astype(float))

    def lifetimes(self, stress: Floats, rng: np.random.Generator) -> Lifetimes:
        """One data set, for cells at the levels `stress`."""
        _, bins, count, seen = self._draw([rng])
        cell, watched, (lower, upper) = self.cell[bins], self.watched[bins], self.times[:, bins]
        lower[watched] = np.exp(self.location[cell] + self.scale * seen)[watched]
        status = np.where(watched, FAILED, np.where(np.isinf(upper), CENSORED, INTERVAL))
        return Lifetimes.from_rows(lower, stress[cell], status, upper, count)

    def _draw(self, streams: list[np.random.Generator]) -> tuple[Integers, Integers, Integers, Floats]:
        """For each row: its data set, its bin, its count, and its z if it was seen."""
        counts = np.array(
            [np.concatenate([each.multinomial(*block).ravel() for block in self.blocks]) for each in streams]
        )
        seen_counts = counts[:, self.watched].sum(axis=1).tolist()
        uniform = np.concatenate([each.random(n) for each, n in zip(streams, seen_counts, strict=True)])
        rows = np.where(self.watched, counts, counts > 0).ravel()
        sample, bins = np.divmod(np.repeat(np.arange(len(rows)), rows), len(self.cell))
        watched, z = self.watched[bins], np.zeros(len(bins))
        low, high = self.shares[:, bins[watched]]
        z[watched] = self.distribution.quantile(
            np.clip(low + uniform * (high - low), _SMALLEST_SHARE, 1 - 1e-16)
        )
        return sample, bins, np.where(watched, 1, counts[sample, bins]), z

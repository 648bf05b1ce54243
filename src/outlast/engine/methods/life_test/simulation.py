"""Simulated life tests, at a cost that depends on the number of bins and not of specimens."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Cells, Lifetimes
from outlast.engine.lifetimes.compound import SeriesLife
from outlast.engine.lifetimes.distributions import ParametricLife
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.scheme import Group
from outlast.engine.numerics.arrays import Flags, Floats, Integers

MOST_SEEN_IN_REPLICATES = 500

# Counting failures in bins a tenth of a standard deviation wide loses about 0.1% of the information.
_FINE_CUTS = special.ndtr(np.linspace(-5, 5, 101))
_SMALLEST_SHARE = 1e-300
_NEARLY_ALL = 1 - 1e-6
_NODES = 24


@dataclass(frozen=True, eq=False)
class Simulator:
    """All groups' bins in a row, each once for every mode. `life` has a row for each cell.

    `times` and `shares` are 3 × bins and 2 × bins: the ends of each and its group's entry, and the shares of
    those that entered that have failed by its ends. `blocks` are the counts and bin probabilities of the groups that
    have equally many bins. The mode of a failure that is `watched` is drawn with its time, and is not its bin's.
    """

    life: ParametricLife
    blocks: list[tuple[Integers, Floats]]
    cell: Integers
    mode: Integers
    watched: Flags
    times: Floats
    shares: Floats

    @staticmethod
    def of(groups: list[Group], life: ParametricLife, most_seen: int) -> "Simulator":
        """A bin in which over `most_seen` failures would be seen one by one is cut into fine bins."""
        alike, modes, immune = (
            defaultdict(list),
            len(life.modes) if isinstance(life, SeriesLife) else 1,
            life.never_fail(),
        )
        for group in groups:
            edges, watched = np.concatenate(([group.entry], group.edges, [np.inf])), group.watched
            if group.count > most_seen or (immune[group.cell] and watched[-1]):
                edges, watched = _refined(
                    life.take(np.array([group.cell])), edges, watched, group.count / most_seen
                )
            alike[len(edges)].append((group.count, group.cell, edges, watched))
        blocks, cells, flags, times, shares = [], [], [], [], []
        for members in alike.values():
            counts, cell, edges, watched = map(np.array, zip(*members, strict=True))
            failed = _failed_by(life.take(cell), edges)
            failed[:, -1] = 1.0
            entries, cell = np.broadcast_to(edges[:, :1], watched.shape), np.repeat(cell, watched.shape[1])
            ends = np.stack((edges[:, :-1].ravel(), edges[:, 1:].ravel(), entries.ravel()))
            by_mode = _mode_shares(life, cell, ends, watched.ravel()) * np.maximum(
                np.diff(failed), 0.0
            ).reshape(-1, 1)
            blocks.append((counts, by_mode.reshape(len(counts), -1)))
            cells.append(cell)
            flags.append(watched.ravel())
            times.append(ends)
            shares.append(np.stack((failed[:, :-1].ravel(), failed[:, 1:].ravel())))
        cell, watched, ends, failed = (
            np.hstack(each).repeat(modes, axis=-1) for each in (cells, flags, times, shares)
        )
        return Simulator(life, blocks, cell, np.arange(len(cell)) % modes, watched, ends, failed)

    def samples(self, streams: list[np.random.Generator]) -> tuple[Samples, Integers]:
        """One data set from each stream, in ln time, and the mode of each row."""
        sample, bins, count, seen, mode = self._draw(streams)
        lower, upper, entry = _log(self.times)[:, bins]
        lower, upper = np.where(self.watched[bins], seen, (lower, upper))
        return Samples(len(streams), sample, self.cell[bins], lower, upper, entry, count.astype(float)), mode

    def lifetimes(self, cells: Cells, modes: Sequence[str | None], rng: np.random.Generator) -> Lifetimes:
        """One data set."""
        _, bins, count, seen, mode = self._draw([rng])
        cell, watched, (lower, upper, entry) = self.cell[bins], self.watched[bins], self.times[:, bins]
        lower[watched] = np.maximum(np.exp(seen), np.nextafter(entry, np.inf))[watched]
        status = np.where(watched, FAILED, np.where(np.isinf(upper), CENSORED, INTERVAL))
        schedules = [cells.schedule(each) for each in cell]
        return Lifetimes.from_rows(
            lower,
            cells.stress[cell],
            status,
            upper,
            count,
            None,
            [modes[each] for each in mode],
            entry,
            schedules,
        )

    def _draw(
        self, streams: list[np.random.Generator]
    ) -> tuple[Integers, Integers, Integers, Floats, Integers]:
        """For each row: its data set, its bin, its count, its ln time if it was seen, and its mode."""
        counts = np.array(
            [np.concatenate([each.multinomial(*block).ravel() for block in self.blocks]) for each in streams]
        )
        seen_counts = counts[:, self.watched].sum(axis=1).tolist()

        def uniform() -> Floats:
            return np.concatenate([each.random(n) for each, n in zip(streams, seen_counts, strict=True)])

        rows = np.where(self.watched, counts, counts > 0).ravel()
        sample, bins = np.divmod(np.repeat(np.arange(len(rows)), rows), len(self.cell))
        watched, mode, y = self.watched[bins], self.mode[bins], np.zeros(len(bins))
        life, (low, high) = self.life.take(self.cell[bins[watched]]), self.shares[:, bins[watched]]
        log_survival = np.log1p(-np.clip(low + uniform() * (high - low), _SMALLEST_SHARE, 1 - 1e-16))[:, None]
        if self.times[2].any():
            log_survival += life.log_survival(_log(self.times[2, bins[watched], None]))
        seen = life.at_survival(log_survival)
        y[watched] = seen[:, 0]
        if isinstance(life, SeriesLife):
            mode[watched] = (np.cumsum(life.shares_at(seen)[:-1, :, 0], axis=0) < uniform()).sum(axis=0)
        return sample, bins, np.where(watched, 1, counts[sample, bins]), y, mode


def _log(times: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(times))


def _failed_by(life: ParametricLife, edges: Floats) -> Floats:
    """Of the specimens that work at the first edge of each row."""
    log_survival = life.log_survival(_log(edges))
    return np.asarray(-np.expm1(log_survival - log_survival[:, :1]))


def _refined(life: ParametricLife, edges: Floats, watched: Flags, crowding: float) -> tuple[Floats, Flags]:
    """One group's bins, with those cut fine whose share of it is over 1/`crowding`."""
    at_entry, shares = life.log_survival(_log(edges[None, :1])), _failed_by(life, edges[None, :])[0]

    def times_of(failed: Floats) -> Floats:
        return np.exp(life.at_survival(at_entry + np.log1p(-failed.reshape(1, -1))).ravel())

    crowded = watched & (crowding * np.diff(shares) > 1)
    cuts = times_of(shares[:-1][crowded, None] + np.diff(shares)[crowded, None] * _FINE_CUTS)
    # Nobody waits for ever for the specimens that never fail.
    end = times_of(_NEARLY_ALL * shares[-1:]) if shares[-1] < 1 and watched[-1] else edges[-1:]
    fine = np.union1d(edges, np.append(cuts, np.maximum(end, edges[-2])))
    watched = (watched & ~crowded)[np.searchsorted(edges, fine[:-1], "right") - 1]
    watched[-1] &= shares[-1] == 1
    return fine, watched


def _mode_shares(life: ParametricLife, cell: Integers, ends: Floats, watched: Flags) -> Floats:
    """Bins × modes. A bin whose failures get no mode here is counted to the first."""
    if not isinstance(life, SeriesLife):
        return np.ones((len(cell), 1))
    shares, found = np.zeros((len(cell), len(life.modes))), ~watched & np.isfinite(ends[1])
    shares[:, 0] = 1.0
    lower, upper = _log(ends[:2, found])
    shares[found] = life.take(cell[found]).shares_between(lower, upper, _NODES).T
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))

"""How a test watched its specimens, worked out from its data, so that simulations can do the same."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes
from outlast.engine.numerics.arrays import Flags, Floats

_OWN_INSPECTIONS = np.arange(-10.0, 11.0)


@dataclass(frozen=True, eq=False)
class Group:
    """Specimens of one cell that were watched alike.

    `edges` cut time into bins, from 0 to infinity. A failure in a bin that is `watched` is seen when it
    happens; of any other only the bin is known. The first bin begins at `entry`.
    """

    cell: int
    count: int
    edges: Floats
    watched: Flags
    entry: float = 0.0


def recorded_scheme(lifetimes: Lifetimes, ends: Floats | None = None) -> list[Group]:
    """`ends`, where they are known, are the times at which each row would have been censored."""
    order = np.argsort(lifetimes.cells.index, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(lifetimes.cells.index[order])) + 1)
    cells = [lifetimes.take(rows) for rows in members]
    inspections = [_shared_inspections(cell) for cell in cells]
    # A cell with no failure shows nothing of how it was watched, so it is taken to be like the others.
    inspected = (lifetimes.status == INTERVAL).any() and not (lifetimes.status == FAILED).any()
    usual = np.unique(np.concatenate([np.empty(0), *(each for each in inspections if each is not None)]))
    groups: list[Group] = []
    for index, (rows, cell, shared) in enumerate(zip(members, cells, inspections, strict=True)):
        own_ends = _ends_after_entry(cell) if ends is None else ends[rows]
        continuous = bool((cell.status == FAILED).any())
        if (cell.status == CENSORED).all():
            groups += _together(index, cell, own_ends, usual if inspected else np.empty(0), not inspected)
        elif shared is not None:
            groups += _together(index, cell, own_ends, shared, continuous)
        elif continuous:
            timed = np.flatnonzero(cell.status != INTERVAL)
            timed_ends = None if own_ends is None else own_ends[timed]
            groups += _together(index, cell.take(timed), timed_ends, np.empty(0), continuous)
            groups += _apart(index, cell, cell.status == INTERVAL)
        else:
            groups += _apart(index, cell, cell.count > 0)
    return groups


def planned_scheme(plan: Dataset, inspected: bool, censored: bool) -> list[Group]:
    """For a test that has not been run. If `inspected`, failures are found at its reading times."""
    rows, readings, groups = plan.lifetimes, plan.readings, []
    for row in range(len(rows)):
        edges = rows.time[row : row + 1] if censored else np.empty(0)
        if inspected:
            schedule = rows.cells.schedule(rows.cells.index[row])
            alike = [readings.cells.schedule(cell) is schedule for cell in range(len(readings.cells))]
            times = readings.time[
                ((readings.cells.stress == rows.stress[row]).all(axis=1) & alike)[readings.cell]
            ]
            edges = np.union1d(times[times > 0], edges)
        edges = edges[edges > rows.entry[row]]
        watched = np.append(np.full(len(edges), not inspected), not censored)
        groups.append(
            Group(int(rows.cells.index[row]), int(rows.count[row]), edges, watched, rows.entry[row])
        )
    return groups


def _shared_inspections(cell: Lifetimes) -> Floats | None:
    """The cell's inspection times, or `None` if its rows show that specimens had times of their own."""
    lower, upper = cell.time[cell.status == INTERVAL], cell.time_upper[cell.status == INTERVAL]
    inspections = np.union1d(lower[lower > cell.entry[cell.status == INTERVAL]], upper)
    events = np.union1d(inspections, cell.time[cell.status == FAILED])
    inside = np.searchsorted(events, upper, side="left") - np.searchsorted(events, lower, side="right")
    return None if inside.any() else inspections


def _together(
    index: int, cell: Lifetimes, ends: Floats | None, inspections: Floats, continuous: bool
) -> Iterator[Group]:
    """One series of inspections, which each specimen follows until its end."""
    if ends is None:
        times, counts = _censoring_times(cell)
        spans = np.column_stack((times, np.zeros_like(times)))
    else:
        spans, position = np.unique(np.column_stack((ends, cell.entry)), axis=0, return_inverse=True)
        counts = np.bincount(position.reshape(-1), cell.count).astype(np.float64)
    unwatched = cell.time[cell.status == INTERVAL]
    for (end, entry), count in zip(spans[counts > 0], counts[counts > 0], strict=True):
        edges = np.append(
            inspections[(entry < inspections) & (inspections < end)], [end] if np.isfinite(end) else []
        )
        watched = continuous & ~np.isin(np.append(entry, edges), unwatched)
        watched[-1] &= np.isinf(end)
        yield Group(index, int(count), edges, watched, entry)


def _ends_after_entry(cell: Lifetimes) -> Floats | None:
    """When each row was due to be censored, in a cell with late entries.

    Observation ends at an age, or a span of time after entry: whichever the survivors agree on better.
    """
    if not cell.entry.any():
        return None
    survived = cell.status == CENSORED
    by_span = survived.sum() > 1 and np.std((cell.time - cell.entry)[survived]) < np.std(cell.time[survived])
    origin = cell.entry * by_span
    since = replace(cell, time=cell.time - origin, time_upper=cell.time_upper - origin)
    times, counts = _censoring_times(since)
    counts -= np.bincount(np.searchsorted(times, since.time[survived]), cell.count[survived], len(times))
    # The failures get the ends that the survivors leave over, in the same order.
    known = np.where(cell.status == INTERVAL, since.time_upper, since.time)
    failed = np.flatnonzero(~survived)[np.argsort(known[~survived], kind="stable")]
    places = np.searchsorted(np.cumsum(np.maximum(counts, 0)), np.cumsum(cell.count[failed]) - 0.5)
    known[failed] = np.maximum(known[failed], times[np.minimum(places, len(times) - 1)])
    return np.where(survived, cell.time, known + origin)


def _censoring_times(cell: Lifetimes) -> tuple[Floats, Floats]:
    """How many specimens were due to be censored at each time, of which the last is infinity.

    A survivor shows its time. Those that failed are shared among the later times by the product-limit
    estimate, which gives all to the last where a cell ends at one time.
    """
    survived = cell.status == CENSORED
    times, position = np.unique(cell.time[survived], return_inverse=True)
    leaving = np.bincount(position, cell.count[survived], len(times))
    outlasted = np.searchsorted(times, np.where(cell.status == INTERVAL, cell.time_upper, cell.time))
    present = np.bincount(outlasted + survived, cell.count, len(times) + 1)[::-1].cumsum()[::-1]
    staying = np.round(present[0] * np.cumprod(1 - leaving / present[1:]))
    return np.append(times, np.inf), -np.diff(np.concatenate(([present[0]], staying, [0.0])))


def _apart(index: int, cell: Lifetimes, chosen: Flags) -> Iterator[Group]:
    """Each row with its own inspections: once, or else at the pace of its interval."""
    found = cell.status == INTERVAL
    once = not (cell.time > cell.entry)[found].any()
    known = np.where(found, cell.time_upper, cell.time)
    pace = np.where(found, known - cell.time, np.median((known - cell.time)[found]))
    last = np.where(found, known.max(), known)
    inspections = np.column_stack((known, *((known, known) if once else (pace, last)), cell.entry))
    distinct, position = np.unique(inspections[chosen], axis=0, return_inverse=True)
    counts = np.bincount(position.reshape(-1), cell.count[chosen])
    for (time, step, end, entry), count in zip(distinct, counts, strict=True):
        edges = time + step * _OWN_INSPECTIONS
        edges = edges[(edges > entry + 1e-9 * step) & (edges <= end)]
        yield Group(index, int(count), edges, np.zeros(len(edges) + 1, dtype=np.bool_), entry)

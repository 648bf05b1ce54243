"""The fraction failed, estimated with no distribution assumed: the points of a probability plot."""

import numpy as np

from outlast.engine.numerics.arrays import Floats

_MOST_SWEEPS = 500


def median_rank(order: Floats, size: float) -> Floats:
    """Bénard's median rank of the failure that is number `order`, from 1, among `size` specimens."""
    return (order - 0.3) / (size + 0.4)


def fractions_failed(
    lower: Floats, upper: Floats, count: Floats, entry: Floats | None = None
) -> tuple[Floats, Floats]:
    """Points (x, fraction failed by x) from rows of `count` failures between `lower` and `upper`.

    The ends are equal for a failure that was seen, and infinite where there is no bound. With late entries,
    the fractions are of the specimens that still worked at the first entry.
    """
    failed, entry = np.isfinite(upper), np.full(len(lower), -np.inf) if entry is None else entry
    if (lower[failed] == upper[failed]).all():
        return _adjusted_ranks(lower, upper, count, entry)
    return _turnbull(lower, upper, count, entry)


def _adjusted_ranks(lower: Floats, upper: Floats, count: Floats, entry: Floats) -> tuple[Floats, Floats]:
    """Median ranks, with Johnson's allowance for survivors. A row of several gets their middle rank."""
    order, by_entry = np.lexsort((upper, lower)), np.argsort(entry)
    entered = np.append(0.0, np.cumsum(count[by_entry]))[np.searchsorted(entry[by_entry], lower[order])]
    lower, failed, count = lower[order], np.isfinite(upper[order]), count[order]
    size = count.sum()
    places = np.maximum(entered - np.cumsum(count), 0.0) + count + 1
    after = np.cumprod(1 - failed * count / places)
    before = np.concatenate(([1.0], after[:-1]))
    middle = (size + 1) * (1 - before * (1 - (count + 1) / 2 / places))
    return lower[failed], median_rank(middle[failed], size)


def _turnbull(lower: Floats, upper: Floats, count: Floats, entry: Floats) -> tuple[Floats, Floats]:
    """Turnbull's self-consistent estimate, at the ends of the intervals that hold failures."""
    ends = np.unique(np.append(upper, np.inf))
    last = np.searchsorted(ends, upper) + 1
    first = np.where(lower == upper, last - 1, np.searchsorted(ends, lower, side="right"))
    size, missed = count.sum(), np.searchsorted(ends, entry, side="right")
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(_MOST_SWEEPS):
        total = np.concatenate(([0.0], np.cumsum(mass)))
        weight = count / np.maximum(total[last] - total[first], 1e-15) / size
        change = np.bincount(first, weight, len(ends) + 1) - np.bincount(last, weight, len(ends) + 1)
        # Each specimen that entered late stands for others that failed before, unseen.
        unseen = count / np.maximum(1 - total[missed], 1e-15) / size
        change -= np.bincount(missed, unseen, len(ends) + 1)
        previous, mass = mass, mass * (np.cumsum(change)[:-1] + unseen.sum()) / unseen.sum()
        if np.abs(mass - previous).max() < 1e-6 / size:
            break
    fraction = np.cumsum(mass)[:-1]
    shown = (mass[:-1] > 0.01 / size) & (fraction < 1 - 0.01 / size)
    return ends[:-1][shown], fraction[shown]

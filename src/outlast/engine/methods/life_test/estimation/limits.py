"""Maximum likelihood for censored samples, including those whose maximum lies at infinity.

A likelihood has no maximum when some cells can be sent to an infinite life (or to none) without moving
the others, or when one set of lives fits every row, so that the scale shrinks to zero. Both are found
from the geometry of the data and not from how the optimiser behaves, and the limit is the estimate.

With late entries there is a third way: a hazard that falls about as 1/time is fitted ever better by a larger scale
and a shorter life, of which only the far tail was seen. The estimate is then the last point of that search.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import linalg, optimize

from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation.likelihood import maxima_of
from outlast.engine.methods.life_test.estimation.newton import Maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Flags, Floats, Integers

FAR = 1e7
"""Stands for infinity in an estimate. Being finite, it leaves alone the cells that do not move."""

_TOLERANCE = 1e-8
_DOUBTFUL_ERROR = 30
_SMALL_PRECISION = 0.2


class Spread(IntEnum):
    """What became of the scale."""

    FOUND = 0
    ZERO = 1
    INFINITE = 2
    UNKNOWN = 3
    NOT_CONVERGED = 4
    GROWING = 5


@dataclass(frozen=True, eq=False)
class Estimates:
    """For each data set, the fit y = x·shift + stretch·z.

    `point` is the shift, then ln stretch. `escaped` marks the cells whose fitted life is infinite or zero.
    """

    point: Floats
    covariance_factor: Floats
    log_likelihood: Floats
    spread: Integers
    escaped: Flags


def estimate(distribution: Distribution, samples: Samples, design: Floats, free_scale: bool) -> Estimates:
    """`design` has a row for each cell, and columns that are independent and of similar size."""
    size, (cells, width) = samples.size, design.shape
    point, factor = np.zeros((size, width + 1)), np.zeros((size, width + 1, width + 1))
    spread, escaped = np.zeros(size, dtype=np.int64), np.zeros((size, cells), dtype=np.bool_)
    found = Estimates(point, factor, np.zeros(size), spread, escaped)
    sides = samples.sides(cells)
    anchoring = np.linalg.eigvalsh(((sides == 0)[:, None, :] * design.T) @ design)
    loose = (anchoring < _TOLERANCE * cells).any(axis=1)
    ordinary = np.ones(size, dtype=np.bool_)
    for pattern in np.unique(sides[loose], axis=0):
        if escape := _escape(design, pattern):
            alike = (sides == pattern).all(axis=1)
            ordinary &= ~alike
            direction, escaped[alike] = escape
            held = ~escape[1]
            basis = linalg.orth(design[held].T, rcond=_TOLERANCE)
            rest = samples.select(alike)
            part = _estimate_anchored(distribution, rest.rows(held[rest.cell]), design @ basis, free_scale)
            _insert(found, alike, part, basis)
            point[alike, :-1] += FAR * direction
    part = _estimate_anchored(distribution, samples.select(ordinary), design, free_scale)
    _insert(found, ordinary, part, np.eye(width))
    return found


def _insert(whole: Estimates, chosen: Flags, part: Estimates, basis: Floats) -> None:
    lift = np.zeros((len(basis) + 1, basis.shape[1] + 1))
    lift[:-1, :-1], lift[-1, -1] = basis, 1.0
    whole.point[chosen] = (lift * part.point[:, None, :]).sum(axis=2)
    whole.covariance_factor[chosen, :, : lift.shape[1]] = (
        lift[:, :, None] * part.covariance_factor[:, None]
    ).sum(axis=2)
    whole.log_likelihood[chosen], whole.spread[chosen] = part.log_likelihood, part.spread


def _estimate_anchored(
    distribution: Distribution, samples: Samples, design: Floats, free_scale: bool
) -> Estimates:
    """For data in which no cell can escape."""
    maxima = maxima_of(distribution, samples, design, free_scale)
    found = _as_shift_and_stretch(maxima, len(design))
    if not free_scale:
        return found
    tau, tau_error = maxima.point[:, -1], np.linalg.norm(maxima.covariance_factor[:, -1], axis=1)
    doubtful = ~maxima.converged | maxima.flat | ~(tau_error < _DOUBTFUL_ERROR * tau)
    found.spread[np.bincount(samples.sample, minlength=samples.size) == 0] = Spread.UNKNOWN
    for index in np.flatnonzero(doubtful & (found.spread != Spread.UNKNOWN)):
        own = samples.rows(samples.sample == index)
        if _scale_is_confounded(own, design):
            found.spread[index] = Spread.UNKNOWN
        elif (shift := _perfect_fit(own, design)) is not None:
            found.point[index], found.spread[index] = np.append(shift, -FAR), Spread.ZERO
            found.covariance_factor[index] = 0
        elif np.isfinite(own.entry).any() and tau[index] < _SMALL_PRECISION:
            found.spread[index] = Spread.GROWING
        elif tau[index] < 10 / FAR:
            found.spread[index] = Spread.INFINITE
    for spread, stretch in ((Spread.UNKNOWN, 1.0), (Spread.INFINITE, FAR)):
        if (chosen := found.spread == spread).any():
            own = samples.select(chosen).standardised(0.0, stretch)
            held = _estimate_anchored(distribution, own, design, free_scale=False)
            found.point[chosen], found.covariance_factor[chosen] = (
                stretch * held.point,
                stretch * held.covariance_factor,
            )
            found.point[chosen, -1], found.log_likelihood[chosen] = np.log(stretch), held.log_likelihood
    return found


def _as_shift_and_stretch(maxima: Maxima, cells: int) -> Estimates:
    tau = np.maximum(maxima.point[:, -1:], 1 / FAR)
    shift = maxima.point[:, :-1] / tau
    by_log_tau = maxima.covariance_factor[:, -1:] / tau[:, :, None]
    by_shift = maxima.covariance_factor[:, :-1] / tau[:, :, None] - shift[:, :, None] * by_log_tau
    return Estimates(
        np.hstack((shift, -np.log(tau))),
        np.concatenate((by_shift, -by_log_tau), axis=1),
        maxima.log_likelihood,
        np.where(maxima.converged, Spread.FOUND, Spread.NOT_CONVERGED),
        np.zeros((len(tau), cells), dtype=np.bool_),
    )


def _scale_is_confounded(sample: Samples, design: Floats) -> bool:
    """Whether any scale fits as well as another, as when every specimen was inspected at one time."""
    if (np.isfinite(sample.lower) & np.isfinite(sample.upper)).any() or np.isfinite(sample.entry).any():
        return False
    ends = np.column_stack(
        (design[sample.cell], np.where(np.isinf(sample.lower), sample.upper, sample.lower))
    )
    return bool(np.linalg.matrix_rank(ends, tol=_TOLERANCE) < ends.shape[1])


def _perfect_fit(sample: Samples, design: Floats) -> Floats | None:
    """A shift that puts each cell's life within the ends of all its rows, if there is one."""
    latest_lower, earliest_upper = np.full(len(design), -np.inf), np.full(len(design), np.inf)
    np.maximum.at(latest_lower, sample.cell, sample.lower)
    np.minimum.at(earliest_upper, sample.cell, sample.upper)
    if (latest_lower > earliest_upper + _TOLERANCE).any():
        return None
    ends = np.concatenate((latest_lower, earliest_upper, [1.0]))
    rows = np.column_stack((np.vstack((-design, -design, np.zeros(design.shape[1]))), ends))
    tight = earliest_upper - latest_lower < _TOLERANCE
    sides = np.concatenate((-1.0 * ~tight, 1.0 * ~tight, [1.0]))
    escape = _escape(rows[np.isfinite(ends)], sides[np.isfinite(ends)])
    return escape[0][:-1] / escape[0][-1] if escape and escape[1][-1] else None


def _escape(rows: Floats, sides: Floats) -> tuple[Floats, Flags] | None:
    """The shortest direction that moves as many `rows` as possible by 1 or more, and those rows.

    Each row may move only to its side (1 or −1), or not at all (0). This is Lawson and Hanson's
    least-distance problem; where it has no solution, its weights show rows that block each other.
    """
    moving = sides != 0
    while moving.any():
        padded = np.vstack((rows[~moving], np.zeros((rows.shape[1], rows.shape[1]))))
        _, lengths, axes = np.linalg.svd(padded, full_matrices=False)
        room = axes[lengths <= _TOLERANCE * max(1.0, lengths.max(initial=0.0))].T
        if not room.size:
            break
        system = np.vstack(((sides[moving, None] * rows[moving] @ room).T, np.ones(moving.sum())))
        goal = np.eye(len(system))[-1]
        weights, distance = optimize.nnls(system, goal)
        if distance > 100 * _TOLERANCE:
            return room @ (system @ weights)[:-1] / distance**2, moving
        moving[np.flatnonzero(moving)[weights > _TOLERANCE]] = False
    return None

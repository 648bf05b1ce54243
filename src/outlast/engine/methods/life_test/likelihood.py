"""The likelihood of censored samples, and Newton's method on many of them at once.

Data come standardised by a first guess, so that y = (ln time − location)/scale. The model is
z = τ·y − x·α. In (α, τ) the log-likelihood is concave, so a maximum that is found is the only one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.numerics.arrays import Flags, Floats, Integers

_MOST_STEPS = 300
_SETTLED_GAIN = 1e-9
_SURE_GAIN = 1e-5
_FLAT = 1e-12
_LARGEST_PRECISION = 1e7


@dataclass(frozen=True, eq=False)
class Samples:
    """`size` data sets, as rows of `count` specimens that failed between `lower` and `upper`.

    The ends are equal for a failure that was seen, and infinite where there is no bound.
    """

    size: int
    sample: Integers
    cell: Integers
    lower: Floats
    upper: Floats
    count: Floats

    def rows(self, keep: Flags) -> "Samples":
        columns = (self.lower[keep], self.upper[keep], self.count[keep])
        return Samples(self.size, self.sample[keep], self.cell[keep], *columns)

    def select(self, wanted: Flags) -> "Samples":
        """The data sets marked in `wanted`, numbered anew."""
        if wanted.all():
            return self
        kept = self.rows(wanted[self.sample])
        numbers = (np.cumsum(wanted) - 1)[kept.sample]
        return Samples(int(wanted.sum()), numbers, kept.cell, kept.lower, kept.upper, kept.count)

    def by_cell(self, values: Floats | Flags, cells: int) -> Floats:
        """Sums of one value for each specimen, as data sets × cells."""
        sums = np.bincount(self.sample * cells + self.cell, self.count * values, self.size * cells)
        return np.asarray(sums, dtype=np.float64).reshape(self.size, cells)

    def sides(self, cells: int) -> Floats:
        """1 for a cell with no failure, −1 for one that had all failed when first inspected, or else 0."""
        unfailed, unsurvived = (
            self.by_cell(np.isfinite(end), cells) == 0 for end in (self.upper, self.lower)
        )
        return np.asarray(unfailed.astype(float) - unsurvived)

    @cached_property
    def seen(self) -> "Samples":
        return self.rows(self.lower == self.upper)

    @cached_property
    def censored(self) -> "Samples":
        return self.rows(self.lower != self.upper)


@dataclass(frozen=True, eq=False)
class Maxima:
    """For each data set: (α, τ), the log-likelihood of y, and the covariance factor.

    `flat` marks those whose likelihood has no curvature in some direction.
    """

    point: Floats
    log_likelihood: Floats
    covariance_factor: Floats
    converged: Flags
    flat: Flags


def newton_maxima(distribution: Distribution, samples: Samples, design: Floats, free_scale: bool) -> Maxima:
    """Maximise from α = 0 and τ = 1. No data set's steps depend on the others."""
    size, width = samples.size, design.shape[1] + 1
    free = width if free_scale else width - 1
    point, step, factor = np.zeros((size, width)), np.zeros((size, width)), np.zeros((size, width, width))
    point[:, -1] = 1.0
    best, gain = np.full(size, -np.inf), np.full(size, np.inf)
    converged, flat = np.zeros((2, size), dtype=np.bool_)
    active = np.arange(size)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        with np.errstate(all="ignore"):
            value, slope, curvature = _expansion(distribution, samples, design, point[active] + step[active])
        # Close to the maximum, rounding can hide a true gain.
        better = (value >= best[active]) | (gain[active] < _SURE_GAIN)
        better &= np.isfinite(value) & np.isfinite(curvature).all(axis=(1, 2))
        moved = active[better]
        point[moved] += step[moved]
        best[moved] = value[better]
        step[active[~better]] /= 2
        factor[moved, :free, :free], flat[moved] = _covariance_factor(-curvature[better, :free, :free])
        whitened = (factor[moved] * slope[better, :, None]).sum(axis=1)
        gain[moved] = np.square(whitened).sum(axis=1)
        newton = (factor[moved] * whitened[:, None, :]).sum(axis=2)
        longest_step = 10 * (1 + np.abs(point[moved]).max(axis=1))
        step[moved] = newton / np.maximum(np.abs(newton).max(axis=1) / longest_step, 1)[:, None]
        converged[moved] = gain[moved] < _SETTLED_GAIN
        going = ~converged[active] & (point[active, -1] < _LARGEST_PRECISION) & np.isfinite(best[active])
        active, samples = active[going], samples.select(going)
    return Maxima(point + step * (converged & ~flat)[:, None], best, factor, converged, flat)


def log_probability(distribution: Distribution, lower: Floats, upper: Floats) -> Floats:
    """ln P(`lower` < z ≤ `upper`), from whichever tail keeps the digits."""
    late = (lower > 0) | np.isinf(upper)
    larger, smaller = np.empty((2, len(lower)))
    larger[late], smaller[late] = (distribution.log_survival(end[late]) for end in (lower, upper))
    larger[~late], smaller[~late] = (distribution.log_cdf(end[~late]) for end in (upper, lower))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))


def _covariance_factor(information: Floats) -> tuple[Floats, Flags]:
    spread = 1 / np.sqrt(np.maximum(np.diagonal(information, axis1=1, axis2=2), 1e-100))
    values, vectors = np.linalg.eigh(information * spread[:, :, None] * spread[:, None, :])
    factor = spread[:, :, None] * vectors / np.sqrt(np.maximum(values, _FLAT))[:, None, :]
    return factor, np.asarray((values < _FLAT).any(axis=1))


def _expansion(
    distribution: Distribution, samples: Samples, design: Floats, point: Floats
) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood at `point`, with its gradient and Hessian."""
    shift = (point[:, None, :-1] * design).sum(axis=2)
    sums = np.zeros((6, samples.size, len(design)))
    for rows, terms in ((samples.seen, _seen_terms), (samples.censored, _censored_terms)):
        own = terms(distribution, rows, shift[rows.sample, rows.cell], point[rows.sample, -1])
        for total, term in zip(sums, own, strict=True):
            total += rows.by_cell(term, len(design))
    value, by_z, by_tau, by_z_z, by_z_tau, by_tau_tau = sums
    slope, curvature = np.empty(point.shape), np.empty((*point.shape, point.shape[1]))
    # Sums and not matrix products, whose rounding would depend on the number of data sets.
    for index, column in enumerate(design.T):
        slope[:, index] = -(by_z * column).sum(axis=1)
        curvature[:, index, -1] = curvature[:, -1, index] = -(by_z_tau * column).sum(axis=1)
        curvature[:, index, :-1] = ((by_z_z * column)[:, :, None] * design).sum(axis=1)
    slope[:, -1], curvature[:, -1, -1] = by_tau.sum(axis=1), by_tau_tau.sum(axis=1)
    return value.sum(axis=1), slope, curvature


def _seen_terms(distribution: Distribution, rows: Samples, shift: Floats, tau: Floats) -> list[Floats]:
    """A row's log-likelihood, and its derivatives by z, τ, z twice, z and τ, and τ twice."""
    y = rows.lower
    value, slope, second = distribution.density(tau * y - shift)
    return [value + np.log(tau), slope, slope * y + 1 / tau, second, second * y, second * y * y - 1 / tau**2]


def _censored_terms(distribution: Distribution, rows: Samples, shift: Floats, tau: Floats) -> list[Floats]:
    ends = np.stack((rows.lower, rows.upper))
    bounded = np.isfinite(ends)
    y = np.where(bounded, ends, 0.0)
    z = tau * y - shift
    value = log_probability(distribution, *np.where(bounded, z, ends))
    log_density, slope, _ = distribution.density(z)
    ratio = np.where(bounded, np.exp(log_density - value), 0.0)
    second = ratio * slope

    def across(term: Floats) -> Floats:
        return np.asarray(term[1] - term[0])

    by_z, by_tau = across(ratio), across(ratio * y)
    hessian = across(second) - by_z**2, across(second * y) - by_z * by_tau, across(second * y * y) - by_tau**2
    return [value, by_z, by_tau, *hessian]

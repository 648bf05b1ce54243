"""The likelihood of censored samples, with its derivatives.

Data come standardised by a first guess, so that y = (ln time − location)/scale. The model is

    z = τ·y − x·α,

for a standard z with density φ and survival S. A failure that was seen adds ln φ(z) + ln dz/dy, any other row
ln(S(z₁) − S(z₂)) for its two ends, and a late entry −ln S(z) there (Meeker and Escobar, 1998).
Without late entries the log-likelihood is concave in (α, τ), so a maximum that is found is the only one.
"""

from collections.abc import Callable

import numpy as np

from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation.newton import Expansion, Maxima, newton_maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.kernel import bare_kernel
from outlast.engine.numerics.matrices import dot

Bends = Callable[[Integers, Floats], tuple[Floats, Floats]]
"""Further terms of z, along a new first axis, and their slopes: from the rows' data sets and their y."""


def maxima_of(
    distribution: Distribution,
    samples: Samples,
    design: Floats,
    free_scale: bool,
    bends: Bends | None = None,
) -> Maxima:
    """From α = 0 and τ = 1. The coefficients of any `bends` follow τ, and start at 0."""
    (cells, width), terms = design.shape, 1 + (len(bends(samples.sample[:0], np.empty(0))[0]) if bends else 0)
    jacobian = np.zeros((cells, 1 + terms, width + terms))
    jacobian[:, 0, :width], jacobian[:, 1:, width:] = design, np.eye(terms)

    def expand(going: Samples, numbers: Integers, point: Floats) -> Expansion:
        shift = (point[:, None, :width] * design).sum(axis=2)

        def z_of(rows: Samples, y: Floats) -> tuple[Floats, Floats, Floats]:
            """z, its derivatives by the shift and by each term's coefficient, and those of dz/dy."""
            by, slopes = np.stack((np.full_like(y, -1.0), y)), np.ones((1, *y.shape))
            if bends:
                by, slopes = map(
                    np.concatenate, zip((by, slopes), bends(numbers[rows.sample], y), strict=True)
                )
            z = sum(each * point[rows.sample, width + index] for index, each in enumerate(by[1:]))
            return z - shift[rows.sample, rows.cell], by, slopes

        seen, censored = going.seen, going.censored
        z, by, slopes = z_of(seen, seen.lower)
        value, slope, curvature = seen_terms(distribution, z, by)
        stretch = (slopes * point[seen.sample, width:].T).sum(axis=0)
        slopes = slopes / stretch
        slope[1:] += slopes
        curvature[1:, 1:] -= slopes[:, None] * slopes
        ends = np.stack((censored.lower, censored.upper))
        z, by, _ = z_of(censored, np.where(np.isfinite(ends), ends, 0.0))
        of_censored = censored_terms(distribution, np.where(np.isfinite(ends), z, ends), by)
        return summed(
            [(seen, (value + np.log(stretch), slope, curvature)), (censored, of_censored)], jacobian
        )

    start = np.zeros((samples.size, width + terms))
    start[:, width] = 1.0
    return newton_maxima(expand, samples, start, None if free_scale else width)


def log_probability(distribution: Distribution, lower: Floats, upper: Floats) -> Floats:
    """ln P(`lower` < z ≤ `upper`), from whichever tail keeps the digits."""
    late = (lower > 0) | np.isinf(upper)
    larger, smaller = np.empty((2, len(lower)))
    larger[late], smaller[late] = (distribution.log_survival(end[late]) for end in (lower, upper))
    larger[~late], smaller[~late] = (distribution.log_cdf(end[~late]) for end in (upper, lower))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))


def seen_terms(distribution: Distribution, z: Floats, by: Floats, curved: int | None = None) -> Expansion:
    """ln φ(z) of each row, where z is linear in L parameters, with the derivatives `by` (L × rows).

    Its curvature is only in the first `curved` of them.
    """
    value, slope, second = distribution.density(z)
    return value, slope * by, (second * by[:curved])[:, None] * by[:curved]


def censored_terms(
    distribution: Distribution, ends: Floats, by: Floats, curved: int | None = None
) -> Expansion:
    """As `seen_terms`, for ln P(z is between its `ends`). Those are 2 × rows, and `by` is L × 2 × rows."""
    bounded = np.isfinite(ends)
    value = log_probability(distribution, *ends)
    log_density, slope, _ = distribution.density(np.where(bounded, ends, 0.0))
    ratio = np.where(bounded, np.exp(log_density - value), 0.0)
    first, second = ratio * by, (ratio * slope * by[:curved])[:, None] * by[:curved]
    across = first[:, 1] - first[:, 0]
    return value, across, second[:, :, 1] - second[:, :, 0] - across[:curved, None] * across[:curved]


def summed(parts: list[tuple[Samples, Expansion]], jacobian: Floats) -> Expansion:
    """Each data set's total. `jacobian` (cells × L × P) leads from the rows' own parameters to the model's."""
    size, (cells, own, width) = parts[0][0].size, jacobian.shape
    value, slope, curvature = np.zeros(size), np.zeros((size, cells, own)), np.zeros((size, cells, own, own))
    for rows, expansion in parts:
        values, slopes, curvatures = map(np.ascontiguousarray, expansion)
        _add_rows(rows.sample, rows.cell, rows.count, values, slopes, curvatures, value, slope, curvature)
    # One product for each data set, since the rounding of a joint one would depend on their number.
    stacked = jacobian.reshape(cells * own, width)
    halfway = (curvature @ jacobian).reshape(size, cells * own, width)
    return value, (slope.reshape(size, 1, cells * own) @ stacked)[:, 0], stacked.T @ halfway


@bare_kernel
def _add_rows(
    sample: Integers,
    cell: Integers,
    count: Floats,
    values: Floats,
    slopes: Floats,
    curvatures: Floats,
    value: Floats,
    slope: Floats,
    curvature: Floats,
) -> None:
    """Of `curvatures` only the upper triangle is read."""
    begin = end = 0
    while end < len(sample):
        begin, b, c = end, sample[end], cell[end]
        while end < len(sample) and sample[end] == b and cell[end] == c:
            end += 1
        counts = count[begin:end]
        value[b] += dot(counts, values[begin:end])
        for first in range(slope.shape[2]):
            slope[b, c, first] += dot(counts, slopes[first, begin:end])
            for second in range(first, slope.shape[2]):
                curvature[b, c, first, second] += dot(counts, curvatures[first, second, begin:end])
                curvature[b, c, second, first] = curvature[b, c, first, second]

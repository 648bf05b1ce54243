"""The linear mixed model that stands in for the paths near their present values.

Symbols: n specimens, m varying rows of which the first q are random, p free location parameters.
A specimen's readings reduce to q pseudo-readings with covariance σ²(I + TTᵀ), T = RΛ, where RᵀR is
the cross-product of its derivatives by the random rows and Λ = L/σ. The rest of its readings do not
depend on Λ. Arrays run over specimens last, so that every loop vectorises whatever m and q are.
"""

import math
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Flags, Floats, Integers, zeros
from outlast.engine.numerics.elementary import log
from outlast.engine.numerics.kernel import inner_kernel
from outlast.engine.numerics.matrices import UNDERFLOW, add_product, add_scaled, assign, cholesky, clear, dot
from outlast.engine.paths.model.covariance import BATCH, LOG_ERROR, LOG_TIME, CovarianceLayout, fill_factor
from outlast.engine.paths.model.series import TimeSeries, cross_products, whiten

SQUARES, VARIANCE, CORRELATION_TIME, LOG_DETERMINANT, BATCH_VARIANCE = range(5)
"""Places in `Workspace.state`."""


class Mixed(NamedTuple):
    """`design` is m × columns × n. Its columns are the p parameters and, with batches, a batch's shift.

    `used` marks where it is not zero. With `profiled`, σ is the one that fits best.
    """

    series: TimeSeries
    layout: CovarianceLayout
    profiled: bool
    design: Floats
    used: Flags
    batch: Integers
    least_squares: float


class Workspace(NamedTuple):
    """`columns` holds the derivatives and then the residuals; `effects` and `shifts` where they were taken."""

    columns: Floats
    white: Floats
    effects: Floats
    shifts: Floats
    cross: Floats
    reduced: Floats
    pseudo: Floats
    solved: Floats
    loading: Floats
    pseudo_factor: Floats
    spare: Floats
    factor: Floats
    fixed_gram: Floats
    gram: Floats
    eliminated: Floats
    fixed_batch_gram: Floats
    batch_gram: Floats
    state: Floats


def workspace(mixed: Mixed, batches: int) -> Workspace:
    (m, columns, n), q, readings = mixed.design.shape, mixed.layout.size, len(mixed.series.time)
    autocorrelated = mixed.layout.base[LOG_TIME] > -np.inf
    c = columns + 1
    shapes = [(m + 1, readings), (m + 1, readings * autocorrelated), (q, n), (batches,)]
    shapes += [(m + 1, m + 1, n)] * 2 + [(c, q * n)] * 2 + [(q, q, n)] * 2 + [(m + 2, n), (q, q)]
    shapes += [(c, c)] * 3 + [(c, batches)] * 2 + [(5,)]
    return Workspace(*zeros(*shapes))


@inner_kernel
def gather(mixed: Mixed, work: Workspace, correlation_time: float) -> None:
    """From `columns` to `cross`."""
    columns = work.columns
    work.state[CORRELATION_TIME], work.state[LOG_DETERMINANT] = correlation_time, 0.0
    if work.white.size:
        work.state[LOG_DETERMINANT] = whiten(mixed.series.gap, correlation_time, columns, work.white)
        columns = work.white
    cross_products(mixed.series.starts, columns, work.cross)


@inner_kernel
def reduce(mixed: Mixed, work: Workspace) -> None:
    """From `cross` to the pseudo-readings and the parts of the Gram matrix that Λ does not touch."""
    design, used, s, row = mixed.design, mixed.used, work.reduced, work.spare[0]
    m, y, n = design.shape
    q = mixed.layout.size
    for a in range(m + 1):
        for b in range(a + 1):
            assign(s[a, b], 1.0, work.cross[a, b])
    if len(work.shifts):
        _add_back_shifts(mixed, work)
    for k in range(q):
        pivot, whole = s[k, k], work.cross[k, k]
        for i in range(n):
            row[i] = 1 / math.sqrt(pivot[i]) if pivot[i] > 1e-12 * whole[i] + UNDERFLOW else 0.0
        for a in range(k, m + 1):
            entries = s[a, k]
            for i in range(n):
                entries[i] *= row[i]
            for b in range(k + 1, a + 1):
                add_product(s[a, b], -1.0, entries, s[b, k])
        for c in range(y + 1):
            target = work.pseudo[c, k * n : k * n + n]
            assign(target, 1.0 if c == y else 0.0, s[m, k])
            for a in range(k, q if c == y else m):
                if c == y or used[a, c]:
                    add_product(target, 1.0, s[a, k], work.effects[a] if c == y else design[a, c])
    for c in range(y + 1):
        for d in range(c + 1):
            clear(row)
            _add_remainder(mixed, s, c, d, row)
            total = 0.0
            for i in range(n):
                total += row[i]
            work.fixed_gram[c, d] = total
            if len(work.shifts) and y - 1 in (c, d):
                sums = work.fixed_batch_gram[c + d - (y - 1)]
                clear(sums)
                for i in range(n):
                    sums[mixed.batch[i]] += row[i]


@inner_kernel
def _add_remainder(mixed: Mixed, s: Floats, c: int, d: int, row: Floats) -> None:
    """Each specimen's share of entry (c, d), from what is left beside its pseudo-readings."""
    design, used = mixed.design, mixed.used
    m, y, n = design.shape
    if d == y:
        add_scaled(row, 1.0, s[m, m])
        return
    for b in range(mixed.layout.size, m):
        if not used[b, d]:
            continue
        if c == y:
            add_product(row, 1.0, s[m, b], design[b, d])
            continue
        for a in range(mixed.layout.size, m):
            if used[a, c]:
                entries, first, second = s[max(a, b), min(a, b)], design[a, c], design[b, d]
                for i in range(n):
                    row[i] += entries[i] * first[i] * second[i]


@inner_kernel
def _add_back_shifts(mixed: Mixed, work: Workspace) -> None:
    """Make the residuals those of paths without their batch's shift."""
    s = work.reduced
    m, y, n = mixed.design.shape
    for b in range(m):
        if mixed.used[b, y - 1]:
            for i in range(n):
                shift = work.shifts[mixed.batch[i]]
                s[m, m, i] += shift * (2 * s[m, b, i] + shift * s[b, b, i])
                for a in range(m):
                    s[m, a, i] += shift * s[max(a, b), min(a, b), i]


@inner_kernel
def deviance(mixed: Mixed, work: Workspace, slots: Floats) -> float:
    """−2 ln likelihood at these variances and the best location parameters."""
    layout, factor, state = mixed.layout, work.factor, work.state
    y, batches = mixed.design.shape[1], len(work.shifts)
    if work.white.size and math.exp(slots[LOG_TIME]) != state[CORRELATION_TIME]:
        gather(mixed, work, math.exp(slots[LOG_TIME]))
        reduce(mixed, work)
    error = 1.0 if mixed.profiled else math.exp(slots[LOG_ERROR])
    fill_factor(layout, slots, factor)
    if layout.polar:
        for k in range(layout.size):
            assign(factor[k], 1 / error, factor[k])
    log_determinant = state[LOG_DETERMINANT] + _standardise(work)
    gram, solved = work.gram, work.solved
    for c in range(y + 1):
        for d in range(c + 1):
            gram[c, d] = work.fixed_gram[c, d] + dot(solved[c], solved[d])
    if batches:
        state[BATCH_VARIANCE] = (slots[BATCH] / (error if layout.pinned[BATCH] else 1.0)) ** 2
        log_determinant += _integrate_batches(mixed, work)
    p = y - (batches > 0)
    for c in range(p + 1):
        assign(work.eliminated[c], 1.0, gram[c])
    cholesky(work.eliminated, p + 1, p)
    readings = len(mixed.series.time)
    squares = work.eliminated[p, p]
    state[SQUARES] = mixed.least_squares if squares < mixed.least_squares else squares
    state[VARIANCE] = state[SQUARES] / readings if mixed.profiled else error * error
    return float(
        readings * math.log(2 * math.pi * state[VARIANCE])
        + state[SQUARES] / state[VARIANCE]
        + log_determinant
    )


@inner_kernel
def _standardise(work: Workspace) -> float:
    """Divide the pseudo-readings by the Cholesky factor of their covariance, and return its ln det.

    `pseudo_factor` is that factor with its diagonal inverted.
    """
    t, lower, solved, determinant = work.loading, work.pseudo_factor, work.solved, work.spare[0]
    q, _, n = t.shape
    for k in range(q):
        for j in range(q):
            assign(t[k, j], work.factor[q - 1, j], work.reduced[q - 1, k])
            for a in range(max(j, k), q - 1):
                add_scaled(t[k, j], work.factor[a, j], work.reduced[a, k])
        for j in range(k + 1):
            v, first, second = lower[k, j], t[k, 0], t[j, 0]
            for i in range(n):
                v[i] = (1.0 if j == k else 0.0) + first[i] * second[i]
            for a in range(1, q):
                add_product(v, 1.0, t[k, a], t[j, a])
            for a in range(j):
                add_product(v, -1.0, lower[k, a], lower[j, a])
            inverse = lower[j, j]
            if j < k:
                for i in range(n):
                    v[i] *= inverse[i]
            else:
                for i in range(n):
                    pivot = 1.0 if v[i] < 1 else v[i]
                    determinant[i] = pivot * (determinant[i] if k else 1.0)
                    v[i] = 1 / math.sqrt(pivot)
        inverse = lower[k, k]
        for c in range(len(solved)):
            target, source = solved[c, k * n : k * n + n], work.pseudo[c, k * n : k * n + n]
            for i in range(n):
                target[i] = source[i] * inverse[i]
            for a in range(k):
                weight, earlier = lower[k, a], solved[c, a * n : a * n + n]
                for i in range(n):
                    target[i] -= weight[i] * earlier[i] * inverse[i]
    total = 0.0
    for i in range(n if q else 0):
        total += log(determinant[i])
    return total


@inner_kernel
def _integrate_batches(mixed: Mixed, work: Workspace) -> float:
    """Take each batch's shift out of the Gram matrix, whose last row then moves up into its place."""
    sums, gram, solved = work.batch_gram, work.gram, work.solved
    _, y, n = mixed.design.shape
    p, variance = y - 1, work.state[BATCH_VARIANCE]
    for c in range(y + 1):
        assign(sums[c], 1.0, work.fixed_batch_gram[c])
        for k in range(mixed.layout.size):
            for i in range(n):
                sums[c, mixed.batch[i]] += solved[c, k * n + i] * solved[p, k * n + i]
    log_determinant = 0.0
    for g in range(sums.shape[1]):
        log_determinant += math.log1p(variance * sums[p, g])
        weight = variance / (1 + variance * sums[p, g])
        for c in range(y + 1):
            for d in range(c + 1):
                gram[c, d] -= weight * sums[c, g] * sums[d, g]
    assign(gram[p], 1.0, gram[y])
    gram[p, p] = gram[y, y]
    return log_determinant

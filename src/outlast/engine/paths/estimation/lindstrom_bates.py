"""The Lindstrom–Bates estimator, for any path and any random effects.

Each round linearises the paths at the location parameters β and the specimens' effects, takes a Newton
step on the variances of that linear mixed model, and moves β and the effects to its solution. A move
that the paths do not bear out is damped (Levenberg–Marquardt) if β dominates it, and otherwise halved.
"""

import math
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.kernel import bare_kernel, inlined_kernel, inner_kernel
from outlast.engine.numerics.matrices import (
    UNDERFLOW,
    add_product,
    add_scaled,
    assign,
    back_substitute,
    cholesky,
    clear,
    dot,
)
from outlast.engine.paths.estimation.linearised import (
    BATCH_VARIANCE,
    CORRELATION_TIME,
    VARIANCE,
    Mixed,
    Workspace,
    deviance,
    gather,
    reduce,
)
from outlast.engine.paths.estimation.variance_step import Search, improve_variances, settle_on_boundary
from outlast.engine.paths.formula.tape import Tape, run
from outlast.engine.paths.model.ages import Ages, update_ages
from outlast.engine.paths.model.covariance import LOG_ERROR, LOG_TIME

_PATIENT_ROUNDS = 40
_NEAR_ENOUGH = 0.01
_STALL = 3e-4
_STALLED_ROUNDS = 6


class Paths(NamedTuple):
    """The specimens' rows are `offset` + the design·β + their effects."""

    tape: Tape
    registers: Floats
    ages: Ages
    offset: Floats
    rows: Floats


class Move(NamedTuple):
    """A proposed change. `standard` holds the effects over Λ: their present values, then their change."""

    beta: Floats
    effects: Floats
    shifts: Floats
    rows: Floats
    last_rows: Floats
    standard: Floats
    scale: Floats


class Points(NamedTuple):
    """One starting point for each data set; they end as the estimates, with their covariance factors.

    `deviance` is NaN where there was no convergence.
    """

    beta: Floats
    effects: Floats
    shifts: Floats
    slots: Floats
    slot_scales: Floats
    axes: Floats
    beta_factor: Floats
    deviance: Floats


@inner_kernel
def _linearise(paths: Paths, mixed: Mixed, work: Workspace, values: Floats, correlation_time: float) -> float:
    """Derivatives and residuals at `paths.rows`. Returns the residual sum of squares, or NaN."""
    series, columns = mixed.series, work.columns
    update_ages(paths.ages, paths.rows)
    run(paths.tape, paths.registers, paths.rows, series.owner, paths.ages.points, len(values), columns)
    m = len(columns) - 1
    residuals = columns[m]
    for j in range(len(values)):
        residuals[j] = values[j] - residuals[j]
    gather(mixed, work, correlation_time)
    squares = others = 0.0
    for a in range(m + 1):
        others, squares, sums = others + squares, 0.0, work.cross[a, a]
        for i in range(len(sums)):
            squares += sums[i]
    return squares if others + squares < 1e300 else np.nan


@inner_kernel
def _add_rows(mixed: Mixed, beta: Floats, effects: Floats, shifts: Floats, rows: Floats) -> None:
    design = mixed.design
    for a in range(len(design)):
        if a < len(effects):
            add_scaled(rows[a], 1.0, effects[a])
        for c in range(len(beta)):
            if mixed.used[a, c]:
                add_scaled(rows[a], beta[c], design[a, c])
        if len(shifts) and mixed.used[a, len(beta)]:
            for i in range(rows.shape[1]):
                rows[a, i] += shifts[mixed.batch[i]]


@inner_kernel
def _factorise(work: Workspace, move: Move, damping: float) -> bool:
    p = len(move.beta)
    for c in range(p + 1):
        assign(work.eliminated[c], 1.0, work.gram[c])
        if c < p:
            move.scale[c] = max(0.5 * move.scale[c], work.gram[c, c], 1e20 * UNDERFLOW)
            work.eliminated[c, c] += damping * move.scale[c]
    return cholesky(work.eliminated, p + 1, p)


@inner_kernel
def _propose(mixed: Mixed, work: Workspace, move: Move) -> float:
    """Solve the factorised model. Returns the fall in the sum of squares that is due to β."""
    p, (q, n) = len(move.beta), work.effects.shape
    y, sums, variance = len(work.solved) - 1, work.batch_gram, work.state[BATCH_VARIANCE]
    assign(move.beta, 1.0, work.eliminated[p])
    fall = dot(move.beta, move.beta)
    back_substitute(work.eliminated, p, move.beta)
    for g in range(len(move.shifts)):
        total = sums[y, g]
        for c in range(p):
            total -= sums[c, g] * move.beta[c]
        move.shifts[g] = variance * total / (1 + variance * sums[p, g])
    for k in range(q - 1, -1, -1):
        x, inverse = work.spare[k], work.pseudo_factor[k, k]
        assign(x, 1.0, work.solved[y, k * n :])
        for c in range(p):
            add_scaled(x, -move.beta[c], work.solved[c, k * n :])
        for i in range(n if len(move.shifts) else 0):
            x[i] -= move.shifts[mixed.batch[i]] * work.solved[p, k * n + i]
        for a in range(k + 1, q):
            add_product(x, -1.0, work.pseudo_factor[a, k], work.spare[a])
        for i in range(n):
            x[i] *= inverse[i]
    for j in range(q):
        assign(move.effects[j], -1.0, work.effects[j])
    for j in range(q):
        standard = move.standard[q + j]
        clear(standard)
        for k in range(q):
            add_product(standard, 1.0, work.loading[k, j], work.spare[k])
        for a in range(j, q):
            add_scaled(move.effects[a], work.factor[a, j], standard)
        add_scaled(standard, -1.0, move.standard[j])
    add_scaled(move.shifts, -1.0, work.shifts)
    for a in range(len(move.rows)):
        clear(move.rows[a])
    _add_rows(mixed, move.beta, move.effects, move.shifts, move.rows)
    return fall


@inner_kernel
def _project(work: Workspace, move: Move) -> tuple[float, float, float]:
    """The move's change of the fitted values, multiplied with itself, the last move's, and the residuals."""
    m, row = len(move.rows), work.spare[0]
    size = turn = gain = 0.0
    for a in range(m):
        clear(row)
        for b in range(m):
            add_product(row, 1.0, work.cross[max(a, b), min(a, b)], move.rows[b])
        size += dot(row, move.rows[a])
        turn += dot(row, move.last_rows[a])
        gain += dot(work.cross[m, a], move.rows[a])
    return max(size, 0.0), turn, gain


@inner_kernel
def _advance(paths: Paths, work: Workspace, move: Move, beta: Floats, length: float) -> None:
    add_scaled(beta, length, move.beta)
    add_scaled(work.shifts, length, move.shifts)
    q = len(move.effects)
    for a in range(len(move.rows)):
        add_scaled(paths.rows[a], length, move.rows[a])
        assign(move.last_rows[a], 1.0, move.rows[a])
        if a < q:
            add_scaled(work.effects[a], length, move.effects[a])
            add_scaled(move.standard[a], length, move.standard[q + a])


@inlined_kernel
def _iterate(
    paths: Paths,
    mixed: Mixed,
    work: Workspace,
    search: Search,
    move: Move,
    values: Floats,
    beta: Floats,
    tolerance: float,
    rounds: int,
    held_rounds: int,
) -> float:
    """The deviance at convergence, or NaN. For up to `held_rounds` the variances stay, while β settles."""
    squares = _linearise(paths, mixed, work, values, math.exp(search.slots[LOG_TIME]))
    damping, length, last_size, stale, stalled = 0.0, 1.0, 0.0, np.inf, 0
    q, enough = len(move.effects), tolerance
    for this_round in range(rounds):
        if not math.isfinite(squares):
            break
        reduce(mixed, work)
        if this_round < held_rounds:
            current, distance = deviance(mixed, work, search.slots), np.inf
        else:
            full = stale > 200 * tolerance
            current, distance = improve_variances(mixed, work, search, full)
            stale = distance + (0.0 if full else stale + 20 * tolerance)
        if not math.isfinite(current):
            break
        variance, correlation_time = work.state[VARIANCE], work.state[CORRELATION_TIME]
        if work.white.size:
            squares = _linearise(paths, mixed, work, values, correlation_time)
        if len(search.axes) and this_round > _PATIENT_ROUNDS:
            # Where two boundaries meet, the variances creep for ever over no distance that matters.
            enough = min(1.5 * enough, _NEAR_ENOUGH)
        accepted = False
        for attempt in range(40):
            while not _factorise(work, move, damping) and damping < 1:
                damping = max(10 * damping, 1e-13)
            beta_fall = _propose(mixed, work, move)
            size, turn, gain = _project(work, move)
            if attempt == 0:
                remaining = math.sqrt((size + beta_fall) / variance)
                held_rounds = 0 if remaining < 1 else held_rounds
                # Towards a parameter's infinity the damped steps go on, but no longer change the fit.
                stalled = stalled + 1 if remaining + distance < _STALL and damping > 0 else 0
                if (remaining + distance < enough and damping == 0) or stalled == _STALLED_ROUNDS:
                    _advance(paths, work, move, beta, 0.0 if stalled else 1.0)
                    return current
                # Aitken's rule: a move that undoes the last one shows how much too long both were.
                spread = size - 2 * turn + last_size
                aitken = length * (last_size - turn) / spread if spread > 0 and last_size > turn else 1.0
                length = min(max(aitken, 0.05), 1.0) if turn < 0 else min(max(aitken, 1.5 * length), 1.0)
            fall = size + beta_fall
            for j in range(q):
                fall += dot(move.standard[q + j], move.standard[q + j])
            promised = squares + length * (length * size - 2 * gain)
            for a in range(len(move.rows)):
                assign(work.spare[a], 1.0, paths.rows[a])
                add_scaled(paths.rows[a], length, move.rows[a])
            reached = _linearise(paths, mixed, work, values, correlation_time)
            for a in range(len(move.rows)):
                assign(paths.rows[a], 1.0, work.spare[a])
            shortfall = (reached - promised - 1e-10 * squares) / (length * (2 - length) * fall)
            if shortfall < 0.5 or fall == 0:
                _advance(paths, work, move, beta, length)
                damping *= 0.1 if shortfall < 0.12 else 0.6
                damping = 0.0 if damping < 1e-13 or (damping < 1e-4 and shortfall < 0.01) else damping
                squares, last_size, accepted = reached, size, True
                break
            _linearise(paths, mixed, work, values, correlation_time)
            if beta_fall > 0.2 * fall:
                damping = max(6 * damping, 1e-9 if attempt == 0 else 1e-6)
            else:
                length *= 0.4
        if not accepted:
            break
    # Far from an optimum the linearised model promises a fit that the paths do not give.
    if not work.state[VARIANCE] >= squares / len(values):
        work.state[VARIANCE] = squares / len(values)
    return np.nan


@bare_kernel
def fit_each(
    paths: Paths,
    mixed: Mixed,
    work: Workspace,
    search: Search,
    move: Move,
    values: Floats,
    points: Points,
    tolerance: float,
    rounds: int,
    held_rounds: int,
) -> None:
    """Fit row k of `values` from point k. `tolerance` is in standard errors.

    Nothing may carry over from one fit to the next, or results would depend on the shards.
    """
    for k in range(len(values)):
        beta = points.beta[k]
        for a in range(len(paths.rows)):
            assign(paths.rows[a], 1.0, paths.offset[a])
        _exchange(work, search, points, k)
        for a in range(len(move.standard)):
            clear(move.standard[a])
        for a in range(len(move.last_rows)):
            clear(move.last_rows[a])
        clear(move.scale)
        clear(work.state)
        _add_rows(mixed, beta, work.effects, work.shifts, paths.rows)
        optimum = _iterate(paths, mixed, work, search, move, values[k], beta, tolerance, rounds, held_rounds)
        points.deviance[k] = optimum
        search.slots[LOG_ERROR] = 0.5 * math.log(work.state[VARIANCE])
        if math.isfinite(optimum):
            _factorise(work, move, 1e-13)
            for c in range(len(beta)):
                column = points.beta_factor[k, c]
                clear(column)
                column[c] = math.sqrt(work.state[VARIANCE])
                back_substitute(work.eliminated, len(beta), column)
            settle_on_boundary(mixed, work, search, optimum)
        _exchange(work, search, points, k)


@inner_kernel
def _exchange(work: Workspace, search: Search, points: Points, k: int) -> None:
    """Swap point k with the present one: once to begin a fit, and once to keep it."""
    _swap(work.shifts, points.shifts[k])
    _swap(search.slots, points.slots[k])
    _swap(search.slot_scales, points.slot_scales[k])
    for a in range(len(work.effects)):
        _swap(work.effects[a], points.effects[k, a])
    for a in range(len(search.axes)):
        _swap(search.axes[a], points.axes[k, a])


@inner_kernel
def _swap(first: Floats, second: Floats) -> None:
    for i in range(len(first)):
        first[i], second[i] = second[i], first[i]

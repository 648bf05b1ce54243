"""Cumulative exposure: how far a specimen ages under conditions that change.

After times dᵢ at speeds of ageing sᵢ, a specimen is as old as one that spent

    u = Σ dᵢ·sᵢ,    ln sᵢ = w·xᵢ,

at speed 1, where xᵢ are a step's terms and w their weights. This is Nelson's (1980) cumulative exposure model. With
shares of time for the dᵢ, u is the average speed of a profile. With the time spent in each step, it is the
equivalent age under a schedule. The slope of ln u in w is the mean of x over the exposure, Σ dᵢ·sᵢ·xᵢ/u, and its
curvature is their covariance. The model holds while stress changes only the speed of ageing, and fails where a
change itself does harm, as in thermal shock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers, zeros
from outlast.engine.numerics.elementary import exp_plus, log
from outlast.engine.numerics.kernel import bare_kernel, inlined_kernel
from outlast.engine.numerics.matrices import multiply

_BLOCK = 256
_HEADROOM = 200.0
# A time that has been through a logarithm or another unit must stay in the step that it ends.
_JUST_BEFORE = 1 - 1e-12


class StepTable(NamedTuple):
    """Several schedules in a row. Schedule s has the steps `first[s]:first[s + 1]`, of which the last never ends.

    `terms` is M × steps. Its first rows have weights; any others are only averaged.
    """

    first: Integers
    schedule: Integers
    starts: Floats
    durations: Floats
    terms: Floats


class RunningSums(NamedTuple):
    """Scratch space for one thread, which holds each schedule's sums for the `weights` that it last had.

    `speeds` and `sums` (of 1 and of each term, up to a step's start) are in units of exp(`log_units`).
    """

    weights: Floats
    log_units: Floats
    speeds: Floats
    sums: Floats
    totals: Floats


def step_table(starts: Sequence[Floats], terms: Sequence[Floats]) -> StepTable:
    """`terms` are steps × M for each schedule."""
    counts = [len(each) for each in starts]
    return StepTable(
        np.cumsum([0, *counts]),
        np.repeat(np.arange(len(counts)), counts),
        np.concatenate(starts),
        np.concatenate([np.diff(each, append=each[-1]) for each in starts]),
        np.array(np.vstack(terms).T, order="C"),
    )


def running_sums(table: StepTable, weights: int) -> RunningSums:
    terms, steps = table.terms.shape
    unset = np.full((len(table.first) - 1, weights), np.nan)
    return RunningSums(unset, *zeros(steps, steps, (1 + terms, steps), _BLOCK))


def placed(table: StepTable, schedule: Integers, times: Floats) -> tuple[Integers, Floats]:
    """The step that each of `times` is in, and how long that has lasted by then."""
    step, times = np.empty(len(times), np.int64), np.array(times, dtype=np.float64)
    _find_steps(table, np.array(schedule), times, step)
    return step, times - table.starts[step]


def exposure_by(
    table: StepTable, weights: Floats, owner: Integers, step: Integers, elapsed: Floats
) -> Floats:
    """`cumulative_exposure`, as a new array."""
    out, sums = np.empty((1 + len(table.terms), len(step))), running_sums(table, weights.shape[1])
    cumulative_exposure(table, sums, np.array(weights, order="C"), np.array(owner), step, elapsed, out)
    return out


def exposure_by_each(table: StepTable, weights: Floats, step: Integers, elapsed: Floats) -> Floats:
    """The same at every point for every row of `weights`, as (1 + M) × rows × points."""
    count, owner = len(weights), np.repeat(np.arange(len(weights)), len(step))
    found = exposure_by(table, weights, owner, np.tile(step, count), np.tile(elapsed, count))
    return found.reshape(len(found), count, len(step))


def time_to_exposure(
    table: StepTable, weights: Floats, owner: Integers, schedule: Integers, log_exposure: Floats
) -> Floats:
    """When ln u reaches each of `log_exposure`, on its `schedule` and by its `owner`'s row of `weights`."""
    times, sums = np.array(log_exposure, dtype=np.float64), running_sums(table, weights.shape[1])
    _find_times(table, sums, np.array(weights, order="C"), np.array(owner), np.array(schedule), times)
    return times


def warm_up_exposure() -> None:
    table, only, one = step_table([np.zeros(1)], [np.zeros((1, 1))]), np.zeros(1, np.int64), np.ones((1, 1))
    time_to_exposure(table, one, only, only, exposure_by(table, one, only, *placed(table, only, one[0]))[0])


@inlined_kernel
def _sum_steps(table: StepTable, work: RunningSums, schedule: int, weights: Floats, row: int) -> None:
    """Indexes are unsigned, and no views are made, since most schedules have so few steps that those would show."""
    is_held = True
    for w in range(weights.shape[1]):
        is_held, work.weights[schedule, w] = (
            is_held and work.weights[schedule, w] == weights[row, w],
            weights[row, w],
        )
    if not is_held:
        first, end = np.uint64(table.first[schedule]), np.uint64(table.first[schedule + 1])
        speeds, units, unit, is_one_unit = work.speeds, work.log_units, 0.0, True
        for k in range(first, end):
            log_speed = 0.0
            for w in range(weights.shape[1]):
                log_speed += weights[row, w] * table.terms[w, k]
            if k == first or log_speed > unit + _HEADROOM:
                unit, is_one_unit = log_speed, k == first
            units[k], speeds[k] = unit, log_speed - unit
        for k in range(first, end):
            speeds[k] = exp_plus(speeds[k], 0.0)
        for m in range(len(work.sums)):
            total, unit = 0.0, units[first]
            for k in range(first, end):
                if not is_one_unit and units[k] != unit:
                    total, unit = total * math.exp(unit - units[k]), units[k]
                work.sums[m, k] = total
                total += table.durations[k] * speeds[k] * (table.terms[m - 1, k] if m else 1.0)


@bare_kernel
def cumulative_exposure(
    table: StepTable,
    work: RunningSums,
    weights: Floats,
    owner: Integers,
    step: Integers,
    elapsed: Floats,
    out: Floats,
) -> None:
    """Column j of `out` is ln u and then each term's mean over it, `elapsed[j]` into `step[j]`.

    Its weights are row `owner[j]`. Points that share a row should stand together.
    """
    totals = work.totals
    for first in range(0, len(step), _BLOCK):
        begin, end = first, min(first + _BLOCK, len(step))
        while begin < end:
            row, schedule, j = owner[begin], table.schedule[step[begin]], begin + 1
            while j < end and owner[j] == row and table.schedule[np.uint64(step[j])] == schedule:
                j += 1
            _sum_steps(table, work, schedule, weights, row)
            for i in range(np.uint64(begin), np.uint64(j)):
                k = np.uint64(step[i])
                totals[i - np.uint64(first)] = work.sums[0, k] + elapsed[i] * work.speeds[k]
                out[0, i] = work.log_units[k]
            for m in range(1, len(out)):
                for i in range(np.uint64(begin), np.uint64(j)):
                    k = np.uint64(step[i])
                    out[m, i] = work.sums[m, k] + elapsed[i] * work.speeds[k] * table.terms[m - 1, k]
            begin = j
        # Apart, so that the logarithms and the divisions vectorise.
        logs = out[0, first:end]
        for i in range(len(logs)):
            logs[i], totals[i] = logs[i] + log(totals[i]), 1 / totals[i]
        for m in range(1, len(out)):
            multiply(out[m, first:end], totals)


@bare_kernel
def _find_steps(table: StepTable, schedule: Integers, times: Floats, step: Integers) -> None:
    for j in range(len(times)):
        low, high, time = table.first[schedule[j]], table.first[schedule[j] + 1], times[j] * _JUST_BEFORE
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if table.starts[middle] < time else (low, middle)
        step[j] = low


@bare_kernel
def _find_times(
    table: StepTable, work: RunningSums, weights: Floats, owner: Integers, schedule: Integers, times: Floats
) -> None:
    """`times` come as ln u."""
    sums, units = work.sums[0], work.log_units
    for j in range(len(times)):
        _sum_steps(table, work, schedule[j], weights, owner[j])
        low, high = table.first[schedule[j]], table.first[schedule[j] + 1]
        while high - low > 1:
            middle = (low + high) >> 1
            is_past = math.log(sums[middle]) + units[middle] < times[j]
            low, high = (middle, high) if is_past else (low, middle)
        left = math.exp(times[j] - units[low]) - sums[low]
        elapsed = left / work.speeds[low] if left > 0 else 0.0 * left
        is_last = high == table.first[schedule[j] + 1]
        times[j] = table.starts[low] + (elapsed if is_last else min(elapsed, table.durations[low]))


class AverageSpeed(NamedTuple):
    """ln of the average speed (B), and its slopes in the coefficients (B × P) and in the exponent (B)."""

    log: Floats
    by_coefficients: Floats
    by_exponent: Floats


@dataclass(frozen=True, eq=False)
class Exposure:
    """Rows of stress levels with their shares of time. One row is a constant condition.

    Where their order matters there is a `schedule`, which the rows only sum up: see `inference.schedules.missions`.
    """

    stress: Floats
    shares: Floats
    schedule: Schedule | None = None

    @staticmethod
    def constant(levels: Floats) -> "Exposure":
        return Exposure(levels[None, :], np.ones(1))

    @property
    def in_any_order(self) -> "Exposure":
        return Exposure(self.stress, self.shares)

    def average_speed(
        self, offset: Floats, design: Floats, coefficients: Floats, exponent: Floats | float = 1.0
    ) -> AverageSpeed:
        """For each row of `coefficients`, where ln sᵢ = (`offset`[i] + `design`[i]·coefficients)/`exponent`."""
        if self.schedule:
            raise ValueError("a schedule has no one average speed")
        terms, exponents = np.column_stack((design, offset)), np.reshape(exponent, (-1, 1))
        weights = np.column_stack((coefficients, np.ones(len(coefficients)))) / exponents
        log_speed, mean_terms = (weights @ terms[:1].T)[:, 0], np.tile(terms[0], (len(weights), 1))
        if (varying := np.flatnonzero(np.ptp(terms, axis=0))).size:
            table = step_table([np.zeros(len(terms))], [(terms - terms[0])[:, varying]])
            table.durations[:] = self.shares
            found = exposure_by_each(
                table, weights[:, varying], np.array([len(terms) - 1]), self.shares[-1:]
            )[:, :, 0]
            log_speed += found[0]
            mean_terms[:, varying] += found[1:].T
        by_exponent = -(mean_terms * weights).sum(axis=1) / exponent
        return AverageSpeed(log_speed, mean_terms[:, :-1] / exponents, by_exponent)


def levels_of(exposures: list[Exposure]) -> Floats:
    """Every row of stress levels in them."""
    return np.vstack(
        [each.schedule.levels_until(np.inf) if each.schedule else each.stress for each in exposures]
    )

"""The coordinates of a model's variances, chosen so that every boundary is an ordinary point.

The slots are the lower triangle of the random effects' factor L, row by row, and then the batch sd,
ln `correlation_time` and ln `sd.error`. None has a bound: a variance is zero where a slot is.

Unless an sd or a correlation of the random effects is pinned, the triangle is L / `sd.error`.
Otherwise it is `polar`: the diagonal holds each sd, and the rest the angle of a partial correlation,
or a pinned correlation itself. The batch sd is also over `sd.error`, unless it is pinned.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.numerics.kernel import bare_kernel, inner_kernel

BATCH, LOG_TIME, LOG_ERROR = -3, -2, -1


class CovarianceLayout(NamedTuple):
    """`base` holds the pinned slots' values; `free` lists the others, in the order of theta."""

    size: int
    polar: bool
    base: Floats
    pinned: Flags
    free: Integers


@dataclass(frozen=True, eq=False)
class Variances:
    """The variances of B parameter vectors. `correlation_time` is 0 for independent errors."""

    factor: Floats
    batch: Floats
    correlation_time: Floats
    error: Floats


def variance_kinds(random: list[str], autocorrelated: bool, batch_effect: bool) -> dict[str, ParameterKind]:
    kinds: dict[str, ParameterKind] = {f"sd.{name}": "spread" for name in random}
    kinds |= {f"corr.{random[j]}:{random[i]}": "correlation" for i, j in pairs(len(random))}
    if batch_effect:
        kinds["sd.batch"] = "spread"
    kinds["sd.error"] = "positive"
    if autocorrelated:
        kinds["correlation_time"] = "positive"
    return kinds


def pairs(size: int) -> list[tuple[int, int]]:
    """(later, earlier), in the order in which correlations are reported."""
    return [(i, j) for j in range(size) for i in range(j + 1, size)]


def layout_of(
    random: list[str], kinds: Mapping[str, ParameterKind], fixed: Mapping[str, float]
) -> CovarianceLayout:
    slots: list[float | None] = []
    for i, name in enumerate(random):
        for other in random[:i]:
            # What does not vary has no correlation to estimate.
            constant = 0 in (fixed.get(f"sd.{name}"), fixed.get(f"sd.{other}"))
            slots.append(fixed.get(f"corr.{other}:{name}", 0.0 if constant else None))
        slots.append(fixed.get(f"sd.{name}"))
    polar = any(slot is not None for slot in slots)
    slots.append(fixed.get("sd.batch") if "sd.batch" in kinds else 0.0)
    for name in ("correlation_time", "sd.error"):
        slots.append(math.log(fixed[name]) if name in fixed else None if name in kinds else -math.inf)
    pinned = np.array([slot is not None for slot in slots])
    return CovarianceLayout(
        len(random), polar, np.array([slot or 0.0 for slot in slots]), pinned, np.flatnonzero(~pinned)
    )


def variances_of(layout: CovarianceLayout, free_values: Floats) -> Variances:
    """From the free slots of B parameter vectors. An impossible set of correlations gives NaN."""
    slots = np.tile(layout.base, (len(free_values), 1))
    slots[:, layout.free] = free_values
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.exp(slots[:, LOG_ERROR])
        factor = np.zeros((len(slots), layout.size, layout.size))
        _fill_factors(layout, slots, factor)
        if not layout.polar:
            factor *= error[:, None, None]
        batch = slots[:, BATCH] * (1.0 if layout.pinned[BATCH] else error)
        return Variances(factor, batch, np.exp(slots[:, LOG_TIME]), error)


def slots_of(layout: CovarianceLayout, variances: Variances) -> Floats:
    """All slots (B × slots) for variances whose factor is lower triangular. Pinned slots keep their value."""
    slots = np.tile(layout.base, (len(variances.error), 1))
    error = np.exp(slots[:, LOG_ERROR]) if layout.pinned[LOG_ERROR] else variances.error
    triangle = variances.factor / error[:, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        if layout.polar:
            remaining = np.sqrt(np.cumsum(variances.factor[:, :, ::-1] ** 2, axis=2)[:, :, ::-1])
            triangle = np.arcsin(np.clip(np.nan_to_num(variances.factor / remaining), -1, 1))
            for i in range(layout.size):
                triangle[:, i, i] = remaining[:, i, 0]
        rest = (variances.batch / error, np.log(variances.correlation_time), np.log(error))
    rows, columns = np.tril_indices(layout.size)
    slots[:, layout.free] = np.column_stack((triangle[:, rows, columns], *rest))[:, layout.free]
    return slots


def variance_values(variances: Variances, kinds: Mapping[str, ParameterKind]) -> Floats:
    """The columns that `variance_kinds` names. A correlation with something constant is NaN."""
    factor = variances.factor
    sd = np.sqrt((factor**2).sum(axis=2))
    columns = list(sd.T)
    with np.errstate(invalid="ignore", divide="ignore"):
        for i, j in pairs(factor.shape[1]):
            correlation = (factor[:, i] * factor[:, j]).sum(axis=1) / (sd[:, i] * sd[:, j])
            columns.append(np.where(np.abs(correlation) > 1 - 1e-13, np.sign(correlation), correlation))
    optional = {"sd.batch": np.abs(variances.batch), "sd.error": variances.error}
    optional["correlation_time"] = variances.correlation_time
    return np.column_stack(columns + [values for name, values in optional.items() if name in kinds])


@inner_kernel
def fill_factor(layout: CovarianceLayout, slots: Floats, factor: Floats) -> None:
    """The triangle as a factor: L where it is polar, and L / `sd.error` where it is not."""
    slot = 0
    for i in range(layout.size):
        remaining = 1.0
        for j in range(i + 1):
            entry = slots[slot]
            if layout.polar and j == i:
                entry = math.sqrt(max(remaining, 0.0)) if remaining > -1e-12 else np.nan
            elif layout.polar and layout.pinned[slot]:
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                entry = entry / factor[j, j] if abs(entry) > 1e-14 else 0.0
            elif layout.polar:
                entry = math.sin(entry) * math.sqrt(max(remaining, 0.0))
            factor[i, j] = entry
            remaining -= entry * entry
            slot += 1
    if layout.polar:
        for i in range(layout.size):
            for j in range(i + 1):
                factor[i, j] *= slots[i * (i + 3) // 2]


@bare_kernel
def _fill_factors(layout: CovarianceLayout, slots: Floats, factors: Floats) -> None:
    for row in range(len(slots)):
        fill_factor(layout, slots[row], factors[row])


def slot_ranges(layout: CovarianceLayout, slots: Floats, slot_scales: Floats) -> Floats:
    ranges = np.empty(len(slots))
    fill_ranges(layout, slots, np.ascontiguousarray(slot_scales), ranges)
    return ranges


@bare_kernel
def fill_ranges(layout: CovarianceLayout, slots: Floats, slot_scales: Floats, ranges: Floats) -> None:
    """How far each slot may sensibly move at once. `slot_scales` is the size at which it begins to matter."""
    first = 0
    for s in range(len(slots)):
        ranges[s] = slot_scales[s]
    for i in range(layout.size):
        own, squares = range(first + (i if layout.polar else 0), first + i + 1), 0.0
        for s in own:
            squares += slots[s] * slots[s]
        for s in own:
            ranges[s] += math.sqrt(squares)
        first += i + 1
    ranges[first] += abs(slots[first])

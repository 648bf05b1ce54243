"""Newton's method on the variances of the linearised model, by differences.

The differences are taken along `axes`, which are rescaled at every full step so that the deviance
has unit curvature along each. They are therefore right in any units, and end as a factor of the
variances' covariance.
"""

import math
from typing import NamedTuple

from outlast.engine.numerics.arrays import Floats, zeros
from outlast.engine.numerics.kernel import inlined_kernel
from outlast.engine.numerics.matrices import add_scaled, assign, clear, diagonalise
from outlast.engine.paths.estimation.linearised import VARIANCE, Mixed, Workspace, deviance
from outlast.engine.paths.model.covariance import fill_ranges

_CENTRAL = 2e-3
_FORWARD = 1e-4
_RIDGE = 0.002
"""Curvature added over a slot's whole range, so that a direction with none still has a finite axis."""


class Search(NamedTuple):
    """Row k of `axes` is a direction over the slots, then the slopes along it of ln σ and the deviance.

    `slot_scales` is the size at which a slot begins to matter.
    """

    slots: Floats
    slot_scales: Floats
    axes: Floats
    hessian: Floats
    vectors: Floats


def search_space(mixed: Mixed) -> Search:
    slots, free = len(mixed.layout.base), len(mixed.layout.free) - mixed.profiled
    return Search(*zeros(slots, slots, (free, slots + 2), (free, free), (4, slots)))


@inlined_kernel
def _deviance_along(mixed: Mixed, work: Workspace, search: Search, length: float, direction: Floats) -> float:
    trial = search.vectors[0]
    for s in range(len(trial)):
        trial[s] = search.slots[s] + length * direction[s]
    return deviance(mixed, work, trial)


@inlined_kernel
def _rescale_axes(mixed: Mixed, work: Workspace, search: Search, centre: float, ranges: Floats) -> bool:
    """Measure slope and curvature, and turn the axes. False if they were too far off to be trusted.

    Afterwards the diagonal of `hessian` is the curvature's sign and size along the old scale.
    """
    axes, hessian, ahead, pair = search.axes, search.hessian, search.vectors[2], search.vectors[3]
    count, usable = len(axes), True
    for k in range(count):
        ahead[k] = _deviance_along(mixed, work, search, _CENTRAL, axes[k])
        variance = work.state[VARIANCE]
        behind = _deviance_along(mixed, work, search, -_CENTRAL, axes[k])
        axes[k, -2] = math.log(variance / work.state[VARIANCE]) / (4 * _CENTRAL)
        axes[k, -1] = (ahead[k] - behind) / (2 * _CENTRAL)
        for j in range(k + 1):
            curvature = ahead[k] - 2 * centre + behind
            if j < k:
                for s in range(len(pair)):
                    pair[s] = axes[k, s] + axes[j, s]
                curvature = (
                    _deviance_along(mixed, work, search, _CENTRAL, pair) - ahead[k] - ahead[j] + centre
                )
            curvature /= _CENTRAL * _CENTRAL
            for s in range(len(ranges)):
                curvature += _RIDGE * axes[k, s] * axes[j, s] / (ranges[s] * ranges[s])
            hessian[k, j] = hessian[j, k] = curvature
            usable = usable and math.isfinite(curvature)
    if usable:
        diagonalise(hessian, count, axes)
    trusted = usable
    for k in range(count):
        if not usable:
            hessian[k, k], axes[k, -1], axes[k, -2] = 100.0, 0.0, 0.0
        trusted = trusted and 0.02 < abs(hessian[k, k]) < 200
        assign(axes[k], 1 / math.sqrt(max(abs(hessian[k, k]), 0.01)), axes[k])
    return trusted


@inlined_kernel
def improve_variances(mixed: Mixed, work: Workspace, search: Search, full: bool) -> tuple[float, float]:
    """Take one step. Returns the deviance, and the distance to the optimum, in about standard errors.

    Without `full` the curvature is taken to be as it was. `work` is left at the new variances.
    """
    axes, step = search.axes, search.vectors[3]
    centre = deviance(mixed, work, search.slots)
    if len(axes) == 0 or not math.isfinite(centre):
        return centre, 0.0
    ranges, doubt = search.vectors[1], 0.0
    fill_ranges(mixed.layout, search.slots, search.slot_scales, ranges)
    if full:
        doubt = 0.0 if _rescale_axes(mixed, work, search, centre, ranges) else 1.0
    else:
        for k in range(len(axes)):
            rise = _deviance_along(mixed, work, search, _FORWARD, axes[k]) - centre
            axes[k, -1] = rise / _FORWARD - _FORWARD / 2 if math.isfinite(rise) else 0.0
    clear(step)
    distance = saddle = 0.0
    for k in range(len(axes)):
        slope = axes[k, -1]
        distance += slope * slope
        if full and search.hessian[k, k] < 0:
            # A variance that is zero but should not be has no slope, only this downward curve.
            slope += math.copysign(1.0, slope)
            saddle = 1.0
        add_scaled(step, -slope, axes[k])
    length = 1.0
    for s in range(len(step)):
        length = min(length, ranges[s] / max(abs(step[s]), 1e-300))
    for _ in range(14):
        moved = _deviance_along(mixed, work, search, length, step)
        if moved <= centre + 1e-12 * len(mixed.series.time):
            add_scaled(search.slots, length, step)
            return moved, math.sqrt(distance) + doubt + (saddle if moved < centre - 1e-7 else 0.0)
        length *= 0.4
    return deviance(mixed, work, search.slots), math.sqrt(distance) + doubt + (0.0 if full else 1.0)


@inlined_kernel
def settle_on_boundary(mixed: Mixed, work: Workspace, search: Search, optimum: float) -> None:
    """Make exactly zero each variance that is as good as zero."""
    layout, slots, step, first = mixed.layout, search.slots, search.vectors[3], 0
    for i in range(layout.size + 1):
        last = first + (i if i < layout.size else 0)
        spread = 0.0
        for k in range(len(search.axes)):
            spread += search.axes[k, last] ** 2
        if not layout.pinned[last] and slots[last] ** 2 < 0.01 * spread:
            clear(step)
            for s in range(last, last - 1 if layout.polar else first - 1, -1):
                step[s] = slots[s]
                if not _deviance_along(mixed, work, search, -1.0, step) < optimum + 1e-5:
                    break
                slots[s] = step[s] = 0.0
        first = last + 1

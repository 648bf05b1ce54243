"""Puts a few plain steps in the place of ramps and long logs, with the same exposure at chosen times.

Between two such times, the *cuts*, only ∫s(x(t))dt matters, for a speed of ageing s that is smooth in the levels x.
A rule of quadrature gives that as Σ dᵢ·s(xᵢ), and its nodes and weights are laid out as steps and their durations.

- A ramp gets Radau's rule, whose last node is the level at the cut itself.
- A run of many steps keeps a few of them, with new durations that are not negative. Those are chosen, by Lawson
  and Hanson's NNLS, to give the same sum for a family of speeds exp(b·x). Carathéodory's theorem says that it takes
  no more steps than the family has dimensions (Ryu and Boyd, 2015; Hernández, Caicedo and Ferrer, 2017).

The family reaches 3 eV in a temperature, and the 20th power of any other stress. Within that, exposure is right to
about 1e-7 whatever the relation. Beyond it the error grows slowly, since the steps are still a possible schedule.
Between the cuts, exposure is right only to a fraction of one interval's.
"""

from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import TypeVar, cast

import numpy as np
from scipy import optimize

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.experiment.units import is_temperature, to_kelvin
from outlast.engine.numerics.arrays import Floats, evenly, stream
from outlast.engine.stress.exposure import Exposure

Derived = TypeVar("Derived")

_LARGEST_KELVIN, _LARGEST_POWER, _LARGEST_SPAN = 35_000.0, 20.0, 40.0
_RADAU_NODES = np.array([0.08858795951270394, 0.4094668644407347, 0.7876594617608471, 1 - 1e-9])
_RADAU_WEIGHTS = np.array([0.2204622111767684, 0.3881934688431719, 0.3288443199800597, 0.0625])
_MOST_PIECES = 100_000
_FINENESS = 32.0
_FEW_STEPS = 24
_BLOCK = 1024
_TOLERANCE = 1e-7
_MOST_DERIVED = 2000


def in_steps(definition: Definition, schedule: Schedule, cuts: Floats, fineness: float = 1.0) -> Schedule:
    """Without ramps, and with a step that starts at each cut."""
    edges = np.union1d(schedule.starts, cuts)
    step = np.searchsorted(schedule.starts, edges, side="right") - 1
    if not (ramp := np.flatnonzero(schedule.ramps[step])).size:
        return Schedule.of_steps(schedule.name, edges, schedule.stress[step])
    ends = schedule.levels_at(edges[ramp] + np.diff(edges)[ramp] * np.array([[1e-9], [1.0]]))
    spans = fineness * (np.ptp(ends, axis=0) * _sensitivity(definition, ends)).clip(max=_LARGEST_SPAN).sum(
        axis=1
    )
    pieces = np.maximum(np.ceil(spans * min(1.0, _MOST_PIECES / (spans.sum() + 1))), 1).astype(np.int64)
    lengths = np.repeat(np.diff(edges)[ramp] / pieces, pieces)[:, None]
    number = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    begins = np.repeat(edges[ramp], pieces)[:, None] + lengths * number[:, None]
    nodes = (begins + lengths * _RADAU_NODES).ravel()
    starts = np.append(
        np.delete(edges, ramp), begins + lengths * (np.cumsum(_RADAU_WEIGHTS) - _RADAU_WEIGHTS)
    )
    stress = np.vstack((schedule.stress[np.delete(step, ramp)], schedule.levels_at(nodes)))
    starts, order = np.unique(starts, return_index=True)
    return Schedule.of_steps(schedule.name, starts, stress[order])


def in_fine_steps(definition: Definition, schedule: Schedule) -> Schedule:
    """Without ramps, and with the same exposure at any time, to about 1e-5."""
    return _once(schedule, "fine", lambda: in_steps(definition, schedule, np.empty(0), _FINENESS))


def condensed(definition: Definition, schedule: Schedule, cuts: Floats) -> Schedule:
    """In few steps up to the last cut, after which it keeps the level that it has then."""
    edges = np.union1d(0.0, cuts)
    if len(schedule) <= _FEW_STEPS and not schedule.ramps.any():
        return schedule

    def condense() -> Schedule:
        parts = _parts(definition, schedule, edges)
        starts = [
            begin + np.cumsum(durations) - durations
            for begin, (_, durations) in zip(edges, parts, strict=False)
        ]
        last = schedule.levels_at(np.nextafter(edges[-1:], np.inf))
        stress = np.vstack([*(levels for levels, _ in parts), last])
        return Schedule.of_steps(
            schedule.name, np.maximum.accumulate(np.concatenate([*starts, edges[-1:]])), stress
        )

    return _once(schedule, edges.tobytes(), condense)


def in_coarse_steps(definition: Definition, schedule: Schedule, end: float, parts: int) -> Schedule:
    """A likeness to simulate on, which agrees at `parts` even times up to `end` and at a few after it."""
    last = schedule.starts[-1]
    cuts = np.append(
        np.linspace(0, min(end, last), parts + 1), np.linspace(min(end, last), last, parts // 4 + 1)
    )
    return condensed(definition, schedule, cuts)


def profile_until(definition: Definition, schedule: Schedule, end: float) -> Exposure:
    """Its shares of time up to then."""
    if end == np.inf:
        return Exposure.constant(schedule.stress[-1])
    if end == 0:
        return Exposure.constant(in_fine_steps(definition, schedule).stress[0])
    # Whole blocks of a long log are condensed once, whatever the end.
    edges = np.append(schedule.starts[::_BLOCK], schedule.starts[-1])
    levels, durations = zip(*_parts(definition, schedule, np.union1d(edges[edges < end], end)), strict=True)
    stress, shares = np.vstack(levels), np.concatenate(durations) / end
    return Exposure(*(_fewer(definition, stress, shares) if len(levels) > 2 else (stress, shares)))


def _parts(definition: Definition, schedule: Schedule, edges: Floats) -> list[tuple[Floats, Floats]]:
    """The levels and durations between each two `edges`."""
    steps = in_steps(definition, schedule, edges)
    durations, places = np.diff(steps.starts), np.searchsorted(steps.starts, edges)

    def part(times: tuple[float, float], rows: slice) -> tuple[Floats, Floats]:
        if rows.stop - rows.start <= _FEW_STEPS:
            return steps.stress[rows], durations[rows]
        return _once(schedule, times, lambda: _fewer(definition, steps.stress[rows], durations[rows]))

    return [
        part(*each) for each in zip(pairwise(edges.tolist()), map(slice, places, places[1:]), strict=False)
    ]


def _fewer(definition: Definition, stress: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """Some of these steps, in their order."""
    if len(stress) > 2 * _BLOCK:
        blocks = map(slice, places := evenly(len(stress) + 1, len(stress) // _BLOCK + 1), places[1:])
        levels, lengths = zip(
            *(_fewer(definition, stress[each], durations[each]) for each in blocks), strict=True
        )
        stress, durations = np.vstack(levels), np.concatenate(lengths)
    if len(stress) <= _FEW_STEPS:
        return stress, durations
    shares, ranges = durations / durations.sum(), np.ptp(stress, axis=0)
    slopes = np.minimum(_sensitivity(definition, stress), _LARGEST_SPAN / np.where(ranges > 0, ranges, 1.0))
    exponents = ((stress - shares @ stress) * slopes)[:, ranges > 0]
    size = exponents.shape[1]
    probes = np.cos(np.pi * stream(0, 0).random((min(16 + 32 * size**2, 300), size)))
    speeds, roots = np.exp(np.vstack((np.zeros(size), probes)) @ exponents.T), np.sqrt(shares)
    _, sizes, family = np.linalg.svd(speeds * roots / (speeds @ shares)[:, None], full_matrices=False)
    family = family[sizes > _TOLERANCE * sizes[0]]
    if len(family) > len(stress) / 2:
        return stress, durations
    try:
        weights = roots * optimize.nnls(family, family @ roots)[0]
    except RuntimeError:
        return stress, durations
    return stress[weights > 0], weights[weights > 0] * durations.sum() / weights.sum()


def _sensitivity(definition: Definition, levels: Floats) -> Floats:
    """The most that one unit of each stress is taken to change ln speed, among the levels along the first axis."""
    slopes = _LARGEST_POWER / np.maximum(np.abs(levels).max(axis=0), 1e-300)
    for column, name in enumerate(definition.stress_names):
        if is_temperature(unit := definition.stresses[name]):
            kelvin, degree = to_kelvin(levels[..., column], unit), to_kelvin(1.0, unit) - to_kelvin(0.0, unit)
            slopes[..., column] = _LARGEST_KELVIN * degree / (kelvin.min(axis=0) * kelvin.max(axis=0))
    return np.asarray(slopes)


def _once(schedule: Schedule, key: Hashable, work: Callable[[], Derived]) -> Derived:
    if (found := schedule.derived.get(key)) is None:
        if len(schedule.derived) > _MOST_DERIVED:
            schedule.derived.clear()
        found = schedule.derived[key] = work()
    return cast(Derived, found)

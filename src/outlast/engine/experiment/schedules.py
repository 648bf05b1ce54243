"""Stress that changes with time, in steps and ramps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Flags, Floats, Integers, evenly
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas.base import Condition, Flag, Input, NonNegative

MOST_STEPS = 100_000
OUT_OF_RANGE = "has a start or a level beyond 1e100, or starts within 1e-100 of the step before."

_LARGEST = 1e100
_MOST_LEVELS = 200
# A ramp may start from a level, such as 0 V, at which it spends no time and that no relation can take.
_ALONG_A_RAMP = np.array([1e-3, 0.5, 1 - 1e-3])


class ScheduleStep(Input):
    """One step of a schedule. It holds up to and including the moment at which the next one starts."""

    start: NonNegative
    """When it starts. The first step starts at 0, and the last never ends."""
    stress: Condition
    """The level of every stress."""
    ramp: Flag = False
    """Whether the stress moves linearly from these levels to the next step's."""


ScheduleSteps = Annotated[list[ScheduleStep], Field(min_length=1, max_length=MOST_STEPS)]


@dataclass(frozen=True, eq=False)
class Schedule:
    """`stress` has a row for each step, and a column for each of `Definition.stress_names`."""

    name: str
    starts: Floats
    stress: Floats
    ramps: Flags
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """What `stress.condensing` has worked out for it, which every model that is fitted can share."""

    @staticmethod
    def of(definition: Definition, name: str, steps: Sequence[ScheduleStep], place: str) -> "Schedule":
        """Refused, with a field under `place`, unless the steps are whole and in order."""
        if not definition.stresses:
            raise Refusal("invalid_schedule", "The experiment has no stresses that could change.", place)
        starts = np.array([step.start for step in steps]) + 0.0
        if starts[0]:
            detail = f"The first step of '{name}' starts at {starts[0]:g}. Give the stress from time 0."
            raise Refusal("invalid_schedule", detail, f"{place}.0.start")
        if (early := np.flatnonzero(np.diff(starts) <= 0) + 1).size:
            start, before = starts[early[0]], starts[early[0] - 1]
            detail = (
                f"Two steps of '{name}' start at {start:g}, so they overlap. Keep one."
                if start == before
                else f"A step of '{name}' starts at {start:g}, after one at {before:g}. Put them in order."
            )
            raise Refusal("invalid_schedule", detail, f"{place}.{early[0]}.start")
        if steps[-1].ramp:
            detail = f"The last step of '{name}' is a ramp, but has no next step to move to. Add one."
            raise Refusal("invalid_schedule", detail, f"{place}.{len(steps) - 1}.ramp")
        stress = [definition.levels(step.stress, f"{place}.{at}.stress") for at, step in enumerate(steps)]
        schedule = Schedule(name, starts, np.array(stress) + 0.0, np.array([step.ramp for step in steps]))
        if (extreme := np.flatnonzero(schedule.out_of_range)).size:
            raise Refusal("invalid_schedule", f"A step of '{name}' {OUT_OF_RANGE}", f"{place}.{extreme[0]}")
        return schedule

    @staticmethod
    def of_steps(name: str, starts: Floats, stress: Floats) -> "Schedule":
        """Without ramps."""
        return Schedule(name, starts, stress, np.zeros(len(starts), np.bool_))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def out_of_range(self) -> Flags:
        """The steps with which sums or slopes could overflow."""
        largest = np.maximum(self.starts, np.abs(self.stress).max(axis=1))
        return np.asarray((largest > _LARGEST) | (np.diff(self.starts, prepend=-1.0) < 1 / _LARGEST))

    def steps(self, definition: Definition) -> list[ScheduleStep]:
        columns = zip(self.starts.tolist(), self.stress, self.ramps.tolist(), strict=True)
        return [
            ScheduleStep.model_construct(start=start, stress=definition.condition(levels), ramp=ramp)
            for start, levels, ramp in columns
        ]

    def step_at(self, times: Floats) -> Integers:
        return np.maximum(np.searchsorted(self.starts, times, side="left") - 1, 0)

    def levels_at(self, times: Floats) -> Floats:
        step = self.step_at(times)
        return self._along(step, times - self.starts[step])

    def since(self, time: float) -> "Schedule":
        """What is left of it then, with that as time 0."""
        first = int(np.searchsorted(self.starts, time, side="right")) - 1
        stress = np.vstack(
            (self._along(np.array([first]), time - self.starts[[first]]), self.stress[first + 1 :])
        )
        return Schedule(self.name, np.maximum(self.starts[first:] - time, 0.0), stress, self.ramps[first:])

    @cached_property
    def typical(self) -> Floats:
        """The mean levels, with the last step as long as the average one. Fits measure the others from these."""
        lengths = np.diff(self.starts, append=self.starts[-1] / max(len(self) - 1, 1) + self.starts[-1])
        middles = self._along(np.arange(len(self)), lengths / 2) - self.stress[0]
        return np.asarray(self.stress[0] + (lengths[:, None] * middles).sum(axis=0) / (lengths.sum() or 1.0))

    def levels_until(self, end: float) -> Floats:
        """Rows of the levels that are met by then. Of a long log, an even choice that has every extreme."""
        met = np.arange(int(self.step_at(np.array(end))) + 1)
        ramps = np.repeat(met[self.ramps[met]], len(_ALONG_A_RAMP))
        lengths = np.minimum(self.starts[ramps + 1], end or np.inf) - self.starts[ramps]
        along = self._along(ramps, lengths * np.resize(_ALONG_A_RAMP, len(ramps)))
        levels = np.vstack((self.stress[met[~self.ramps[met]]], along))
        kept = (evenly(len(levels), _MOST_LEVELS), levels.argmin(axis=0), levels.argmax(axis=0))
        return np.asarray(levels[np.unique(np.concatenate(kept))])

    def _along(self, step: Integers, elapsed: Floats) -> Floats:
        if not self.ramps.any():
            return self.stress[step]
        return np.asarray(
            self.stress[step] + self._slopes[step] * np.where(self.ramps[step], elapsed, 0.0)[..., None]
        )

    @cached_property
    def _slopes(self) -> Floats:
        return np.pad(np.diff(self.stress, axis=0) / np.diff(self.starts)[:, None], ((0, 1), (0, 0)))


def schedule_named(schedules: Mapping[str, Schedule], name: str, place: str) -> Schedule:
    if name not in schedules:
        detail = f"The experiment has no schedule '{name}'. {suggestion(name, schedules)}"
        raise Refusal("unknown_schedule", detail, place)
    return schedules[name]


def check_constant(schedules: Iterable[Schedule | None], cause: str, advice: str, place: str) -> None:
    """For what cannot take a schedule."""
    if first := next(filter(None, schedules), None):
        raise Refusal(
            "schedule_not_supported", f"{cause}, and cannot take the schedule '{first.name}'. {advice}", place
        )

"""Readings as increments of wear: where each path starts, and the steps from there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Failure, Response
from outlast.engine.numerics.arrays import Floats, Integers


def first_values(readings: Readings) -> tuple[Floats, Integers]:
    """Each specimen's mean reading at time 0 (NaN if it has none), and how many it has."""
    at_start, size = readings.time == 0, len(readings.specimens)
    counts = np.bincount(readings.owner[at_start], minlength=size)
    with np.errstate(invalid="ignore"):
        return np.bincount(readings.owner[at_start], readings.value[at_start], size) / counts, counts


@dataclass(frozen=True)
class Frame:
    """How readings turn into wear."""

    sign: float
    intercept: float
    relative: bool
    """Whether each specimen's readings are divided by its reading at time 0."""
    rescaled: bool
    """Whether that changed any reading, so that the fit knows nothing of the readings' own unit."""
    noisy_start: bool
    """Readings at time 0 carry measurement error, unless all are the same: then they are a convention."""
    start_sd: float
    start_count: int

    @staticmethod
    def of(readings: Readings, failure: Failure, decays: bool, pinned_intercept: float | None) -> "Frame":
        starts, counts = first_values(readings)
        starts, raw = starts[counts > 0], readings.value[readings.time == 0]
        relative = failure.relative and (starts.size > 0 or pinned_intercept in (None, 1))
        if relative or decays:
            intercept = 1.0
        elif pinned_intercept is not None:
            intercept = pinned_intercept
        else:
            intercept = float(starts[0] + (starts - starts[0]).mean()) if starts.size else 0.0
        varies = starts.size > 1 and not relative and np.ptp(starts) > 0
        return Frame(
            sign=failure.sign,
            intercept=intercept,
            relative=relative,
            rescaled=relative and bool((starts != 1).any()),
            noisy_start=bool(raw.size and np.ptp(raw) > 0),
            start_sd=float(starts.std(ddof=1)) if varies else 0.0,
            start_count=starts.size,
        )

    def divisors(self, readings: Readings) -> Floats:
        """What each specimen's readings are divided by."""
        if not self.relative:
            return np.ones(len(readings.specimens))
        return np.nan_to_num(first_values(readings)[0], nan=1.0)

    def normalised(self, readings: Readings) -> Readings:
        if not self.relative:
            return readings
        return readings.with_values(readings.value / self.divisors(readings)[readings.owner])

    def shown(self, data: Dataset) -> Dataset:
        """The data as the model sees them, for plots and tables."""
        if not self.rescaled:
            return data
        name = (data.definition.response or Response()).name or "Value"
        response = Response.model_construct(name=name, unit="fraction of its start")
        definition = data.definition.model_copy(update={"response": response})
        return replace(data, definition=definition, readings=self.normalised(data.readings))

    def distance(self, failure: Failure, start: Floats) -> Floats:
        """The wear at which a path from `start` fails."""
        return self.sign * (failure.threshold * (start if failure.relative else 1.0) - start)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps that end at each reading after time 0, whatever was read.

    A *knot* is a cell and a time at which it was read; knot 0 is time 0 in every cell. A *group* is
    the steps between the same two knots, which share their mean and variance.
    """

    rows: Integers
    owner: Integers
    starts: Integers
    """Specimen i takes steps `starts[i]:starts[i + 1]`."""
    group: Integers
    begin: Integers
    end: Integers
    count: Floats
    knot_cell: Integers
    knot_time: Floats

    @staticmethod
    def of(readings: Readings) -> "Timeline":
        rows = np.flatnonzero(readings.time > 0)
        owner = readings.owner[rows]
        times, moment = np.unique(np.append(0.0, readings.time[rows]), return_inverse=True)
        keys = np.append(0, readings.cells.index[owner] * len(times) + moment[1:])
        knots, knot = np.unique(keys, return_inverse=True)
        before = np.where(np.diff(owner, prepend=-1) > 0, 0, knot[:-1])
        pairs, group, count = np.unique(
            knot[1:] * len(knots) + before, return_inverse=True, return_counts=True
        )
        return Timeline(
            rows=rows,
            owner=owner,
            starts=np.searchsorted(owner, np.arange(len(readings.specimens) + 1)),
            group=group,
            begin=pairs % len(knots),
            end=pairs // len(knots),
            count=count.astype(np.float64),
            knot_cell=knots // len(times),
            knot_time=times[knots % len(times)],
        )

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def firsts(self) -> Integers:
        """The first step of each specimen that has one."""
        return self.starts[:-1][np.diff(self.starts) > 0]

    @cached_property
    def lasts(self) -> Integers:
        return self.starts[1:][np.diff(self.starts) > 0] - 1

    def differences(self, levels: Floats, at_start: Floats) -> Floats:
        """From a level at each step's end, and one at each specimen's start."""
        before = np.roll(levels, 1)
        before[self.firsts] = at_start[self.owner[self.firsts]]
        return levels - before


@dataclass(frozen=True, eq=False)
class Steps:
    timeline: Timeline
    start: Floats
    """Each specimen's level at time 0."""
    start_error: Floats
    """The variance of its error, over that of one reading."""
    wear: Floats
    """The wear read at the end of each step."""

    @staticmethod
    def of(readings: Readings, frame: Frame) -> "Steps":
        timeline, readings = Timeline.of(readings), frame.normalised(readings)
        start, counts = first_values(readings)
        start = np.where(counts > 0, start, frame.intercept)
        start_error = np.where(frame.noisy_start & (counts > 0), 1 / np.maximum(counts, 1), 0.0)
        wear = frame.sign * (readings.value[timeline.rows] - start[timeline.owner])
        return Steps(timeline, start, start_error, wear)

    @cached_property
    def increments(self) -> Floats:
        return self.timeline.differences(self.wear, np.zeros(len(self.start)))

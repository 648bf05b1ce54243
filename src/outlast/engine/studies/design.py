"""A planned test, as a data set whose values mean nothing."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from outlast.engine.analysis import Limits
from outlast.engine.experiment.data import CENSORED, Dataset, Lifetimes, Readings
from outlast.engine.experiment.schedules import schedule_named
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import Condition, Count, Input, Name, NonNegative


class PlannedCell(Input):
    """One cell of a planned test."""

    stress: Condition = Field(default_factory=dict)
    """The level of every stress."""
    schedule: Name | None = None
    """The experiment's schedule that the cell follows, in place of `stress`."""
    specimens: Count
    """The number of specimens."""
    times: Annotated[list[NonNegative], Field(min_length=1, max_length=10_000)]
    """When each specimen is read. A life test ends at the last of them."""
    batch: Name | None = None
    """The cell's batch, where one condition is split over several chambers."""
    entry: NonNegative = 0.0
    """For a life test, the age from which its specimens are observed."""

    @model_validator(mode="after")
    def _aged_in_one_way(self) -> Self:
        if self.stress and self.schedule:
            raise ValueError("give `stress` or `schedule`, not both")
        return self


def planned_data(data: Dataset, cells: list[PlannedCell], limits: Limits) -> Dataset:
    counts = np.array([cell.specimens for cell in cells])
    lengths = np.array([len(cell.times) for cell in cells])
    if counts.sum() > limits.specimens or counts @ lengths > limits.readings:
        detail = (
            f"The limits of a design are {limits.specimens:,} specimens and {limits.readings:,} readings."
        )
        raise Refusal("limit_exceeded", detail, "design")
    for position, cell in enumerate(cells):
        if max(cell.times) <= cell.entry:
            raise Refusal(
                "too_little_data", f"A cell needs a time after {cell.entry:g}.", f"design.{position}.times"
            )
    schedules = [
        schedule_named(data.schedules, cell.schedule, f"design.{index}.schedule") if cell.schedule else None
        for index, cell in enumerate(cells)
    ]
    stress = np.array(
        [
            schedule.typical if schedule else data.definition.levels(cell.stress, f"design.{index}.stress")
            for index, (cell, schedule) in enumerate(zip(cells, schedules, strict=True))
        ]
    )
    cell_of = np.repeat(np.arange(len(cells)), counts)
    owner = np.repeat(np.arange(counts.sum()), lengths[cell_of])
    time = np.concatenate([np.tile(cell.times, cell.specimens) for cell in cells])
    names, batches = [f"{index + 1:06}" for index in owner], [cells[index].batch for index in cell_of[owner]]
    readings = Readings.from_rows(
        names,
        time,
        np.ones(len(time)),
        stress[cell_of[owner]],
        batch=batches,
        schedule=[schedules[index] for index in cell_of[owner]],
    )
    ends, entries = [max(cell.times) for cell in cells], [cell.entry for cell in cells]
    lifetimes = Lifetimes.from_rows(ends, stress, CENSORED, count=counts, entry=entries, schedule=schedules)
    return replace(data, readings=readings, lifetimes=lifetimes)

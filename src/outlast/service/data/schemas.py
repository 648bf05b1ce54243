"""Readings and lifetimes, as clients send and read them."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from outlast.engine.experiment.data import LIFETIME_STATUS, enters_too_late
from outlast.engine.schemas.base import (
    Condition,
    Count,
    Input,
    Name,
    NonNegative,
    Number,
    Output,
    Positive,
    Text,
)
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files import FileOptions, ReadAs
from outlast.service.experiments.schemas import Counts, RevisionQuery
from outlast.service.web.paging import Page


def _in_place_of_stress(schedule: str | None, info: ValidationInfo) -> str | None:
    if schedule and info.data.get("stress"):
        raise ValueError("give `stress` or `schedule`, not both")
    return schedule


_ScheduleName = Annotated[Name | None, AfterValidator(_in_place_of_stress)]


class Measurement(Input):
    """One reading of one specimen."""

    specimen: Name
    """The specimen's name."""
    time: NonNegative
    """How long it had aged."""
    value: Number
    """What was read."""
    stress: Condition = Field(default_factory=dict)
    """The level of every stress. It is the same for all readings of a specimen."""
    replicate: Count = 1
    """Tells apart readings of one specimen at one time."""
    batch: Name | None = None
    """The group, such as a chamber, that the specimen aged in."""
    status: Literal["exact", "above", "below"] = "exact"
    """Whether the true reading is this value, or only known to be above or below it."""
    schedule: _ScheduleName = None
    """In place of `stress`: the experiment's schedule that the specimen follows, in all of its readings."""


class Lifetime(Input):
    """When one specimen, or several alike, failed or were last seen working."""

    specimen: Name | None = None
    """The specimen's name."""
    time: NonNegative
    """The time of failure or of censoring, or the start of the interval."""
    time_upper: Positive | None = None
    """The end of the interval. Only for the status `interval`."""
    status: Literal["failed", "censored", "interval"] = "failed"
    """Whether it failed at `time`, still worked then, or failed between `time` and `time_upper`."""
    count: Count = 1
    """How many specimens this stands for."""
    stress: Condition = Field(default_factory=dict)
    """The level of every stress."""
    mode: Name | None = None
    """How it failed. Not for the status `censored`."""
    entry: NonNegative | None = None
    """The age from which it was observed, if one that had failed sooner would have gone unrecorded."""
    schedule: _ScheduleName = None
    """In place of `stress`: the experiment's schedule that it followed."""

    @model_validator(mode="after")
    def _has_an_end_if_interval(self) -> Self:
        if (self.status == "interval") != (self.time_upper is not None):
            raise ValueError("give `time_upper` and the status `interval` together, or neither")
        if self.time_upper is not None and self.time_upper <= self.time:
            raise ValueError("`time_upper` must be later than `time`")
        return self

    @field_validator("mode")
    @classmethod
    def _is_of_a_failure(cls, mode: str | None, info: ValidationInfo) -> str | None:
        if mode and info.data.get("status") == "censored":
            raise ValueError("a `censored` specimen did not fail, so it has no mode")
        return mode

    @field_validator("entry")
    @classmethod
    def _comes_first(cls, entry: float | None, info: ValidationInfo) -> float | None:
        row = info.data
        if entry and row.keys() >= {"time", "time_upper", "status"}:
            upper, status = row["time_upper"] or math.inf, LIFETIME_STATUS[row["status"]]
            if enters_too_late(entry, row["time"], upper, status):
                raise ValueError("`entry` must be before the failure, and no later than `time`")
        return entry


class MeasurementPage(Page[Measurement]):
    """A page of readings, by specimen, time and replicate."""

    revision: int
    """The revision that they are from."""


class LifetimePage(Page[Lifetime]):
    """A page of lifetimes, by stress and time."""

    revision: int
    """The revision that they are from."""


class UploadReply(Output):
    """What an upload changed, or in a dry run would change."""

    revision: int
    """The experiment's latest revision. It is a new one only if something changed."""
    added: int
    """The number of rows that are new."""
    unchanged: int
    """The number of rows that were there already."""
    replaced: int
    """The number of rows that took the place of a different one."""
    removed: int
    """The number of stored rows that a PUT left out. Earlier revisions keep them."""
    counts: Counts
    """How much data the experiment has with this upload."""
    dry_run: bool
    """Whether nothing was stored."""
    warnings: list[ResultWarning]
    """Reasons to look at the data again."""
    read_as: ReadAs | None
    """How a file was read; `null` for JSON."""
    schedules: list[str] = Field(default_factory=list)
    """The names of the schedules that were made, continued or replaced from the file's changing stress."""


class UploadQuery(FileOptions):
    dry_run: bool = False
    """Check everything and say what would change, but store nothing."""
    reason: Text | None = None
    """Why, for the list of revisions."""


class AppendQuery(UploadQuery):
    on_conflict: Literal["refuse", "replace", "append"] = "refuse"
    """`replace` corrects stored rows, and needs a `reason`. `append` lets unnamed lifetimes repeat."""


class DownloadQuery(RevisionQuery):
    format: Literal["json", "csv"] | None = None
    """The default follows `Accept`. CSV is always whole, and uploads again unchanged."""
    limit: int = Field(10_000, ge=1, le=100_000)
    """The most items to give as JSON."""
    cursor: str | None = None
    """The `next_cursor` of the page before. It keeps to that page's revision."""

"""Schedules, as clients send and read them."""

from typing import Literal

from outlast.engine.experiment.schedules import ScheduleSteps
from outlast.engine.schemas.base import Input, Output, Text
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files import ReadAs
from outlast.files.chamber.options import ScheduleOptions
from outlast.service.experiments.schemas import RevisionQuery


class WholeSchedule(Input):
    """Stress over time."""

    steps: ScheduleSteps
    """Its steps, in order."""


class ScheduleSummary(Output):
    """A schedule, without its steps."""

    name: str
    """Its name."""
    steps: int
    """The number of its steps."""
    ramps: int
    """How many of them are ramps."""
    last_start: float
    """When its last step starts, which never ends."""
    lowest: dict[str, float]
    """The lowest level of each stress."""
    highest: dict[str, float]
    """The highest level of each stress."""
    in_use: bool
    """Whether readings or lifetimes follow it."""


class ScheduleList(Output):
    """An experiment's schedules."""

    items: list[ScheduleSummary]
    """All of them, by name."""
    next_cursor: None = None
    """Always `null`: the list is whole."""
    revision: int
    """The revision that they are from."""


class ScheduleReply(Output):
    """What a request did to a schedule, or in a dry run would do."""

    revision: int
    """The experiment's latest revision. It is a new one only if something changed."""
    change: Literal["added", "replaced", "unchanged", "removed"]
    """What became of the schedule."""
    schedule: ScheduleSummary
    """The schedule that was sent, or removed."""
    dry_run: bool
    """Whether nothing was stored."""
    warnings: list[ResultWarning]
    """Reasons to look at it again."""
    read_as: ReadAs | None
    """How a file was read; `null` without one."""


class ChangeQuery(Input):
    dry_run: bool = False
    """Check everything and say what would change, but store nothing."""
    reason: Text | None = None
    """Why, for the list of revisions."""


class ScheduleUploadQuery(ChangeQuery, ScheduleOptions):
    pass


class ScheduleDownloadQuery(RevisionQuery):
    format: Literal["json", "csv"] | None = None
    """The default follows `Accept`. Either uploads again unchanged."""

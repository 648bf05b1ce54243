"""Jobs, as clients read them."""

from datetime import datetime
from typing import Literal

from outlast.engine.schemas.base import Name, Output
from outlast.service.web.paging import Order, Page, PageQuery

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
OPEN = ("queued", "running")


class Progress(Output):
    """How far the simulation has come."""

    done: int
    """The replicates, chains or experiments that are done."""
    total: int
    """How many there are; 0 until the data are fitted, and where nothing is simulated."""
    seconds_left: float | None
    """An estimate of the time that the rest will take; `null` until there is one."""


class JobError(Output):
    """Why a job failed."""

    code: str
    """A stable name for the kind of error."""
    detail: str
    """What went wrong, and what to change."""


class Job(Output):
    """One analysis, from its submission to its record."""

    id: str
    """Its id."""
    experiment_id: str
    """The experiment that it analyses."""
    revision: int
    """The revision that it analyses."""
    method: str
    """The method of analysis."""
    status: JobStatus
    """`succeeded`, `failed` and `cancelled` are final."""
    progress: Progress
    """How far the simulation has come."""
    analysis_id: str | None
    """The id of its record, once it has succeeded."""
    error: JobError | None
    """Why it failed."""
    author: str | None
    """The name of the key that submitted it; `null` on a service without keys."""
    created_at: datetime
    """When it was submitted."""
    started_at: datetime | None
    """When a worker first took it."""
    finished_at: datetime | None
    """When it ended."""

    @property
    def is_open(self) -> bool:
        return self.status in OPEN


class JobPage(Page[Job]):
    """A page of jobs."""


class JobsQuery(PageQuery):
    order: Order = "newest"
    """Which items come first."""
    status: JobStatus | None = None
    """Give only the jobs with this status."""
    experiment_id: Name | None = None
    """Give only the jobs of this experiment."""

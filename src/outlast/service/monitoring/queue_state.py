"""The queue at a glance."""

from sqlalchemy import func, select

from outlast.engine.schemas.base import Output
from outlast.service.context import Service
from outlast.service.store.tables import jobs, now, steps


class QueueState(Output):
    """The work that is waiting and under way."""

    queued_jobs: int
    """The jobs that no worker has taken yet."""
    running_jobs: int
    """The jobs that have started and not ended."""
    queued_steps: int
    """The fits and shards that wait for a worker."""
    running_steps: int
    """The fits and shards in hand, which is the number of busy workers."""
    oldest_queued_seconds: float
    """How long the oldest queued job has waited; 0 if there is none."""


def queue_state(service: Service) -> QueueState:
    counts = [
        select(func.count()).where(table.c.status == status).scalar_subquery().label(f"{status}_{table.name}")
        for table in (jobs, steps)
        for status in ("queued", "running")
    ]
    oldest = select(func.min(jobs.c.created_at)).where(jobs.c.status == "queued").scalar_subquery()
    with service.database.read() as connection:
        row = connection.execute(select(*counts, oldest.label("oldest"))).mappings().one()
    waited = max((now() - row["oldest"]).total_seconds(), 0) if row["oldest"] else 0
    return QueueState.model_validate({**row, "oldest_queued_seconds": round(waited, 3)})

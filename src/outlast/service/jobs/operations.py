"""Creating, reading and ending jobs."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, RowMapping, bindparam, delete, exists, func, insert, select, update

from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.context import Service
from outlast.service.ids import new_id, well_formed
from outlast.service.jobs.schemas import OPEN, Job, JobError, JobPage, JobsQuery, Progress
from outlast.service.store.tables import draws, fits, jobs, now, requests, steps
from outlast.service.web.paging import read_page
from outlast.service.web.problems import Problem, not_found, printable

_RUNNING = (steps.c.job_id == jobs.c.id) & (steps.c.status == "running")
_JOBS = select(
    jobs,
    select(func.sum(steps.c.done)).where(_RUNNING).scalar_subquery().label("under_way"),
    select(func.count()).select_from(steps).where(_RUNNING).scalar_subquery().label("workers"),
)
_BY_ID = _JOBS.where(jobs.c.id.in_(bindparam("ids", expanding=True)))
_WAITING = select(func.count()).where(jobs.c.status.in_(OPEN), ~exists().where(_RUNNING))


def read_jobs(service: Service, job_ids: Collection[str]) -> dict[str, Job]:
    with service.database.read() as connection:
        rows = connection.execute(_BY_ID, {"ids": list(job_ids)}).mappings().all()
    return {row["id"]: _job(row) for row in rows}


def get_job(service: Service, job_id: str) -> Job:
    if (job := read_jobs(service, [well_formed("job", job_id)]).get(job_id)) is None:
        raise not_found("job", job_id)
    return job


def list_jobs(service: Service, query: JobsQuery) -> JobPage:
    filters = {name: value for name in ("status", "experiment_id") if (value := getattr(query, name))}
    wanted = _JOBS.where(*(jobs.c[name] == value for name, value in filters.items()))
    with service.database.read() as connection:
        rows, cursor = read_page(connection, wanted, jobs.c.number, query)
    return JobPage(items=[_job(row) for row in rows], next_cursor=cursor)


def cancel_job(service: Service, job_id: str) -> Job:
    """Its workers find their steps gone at their next heartbeat."""
    with service.database.write() as connection:
        abandon(connection, well_formed("job", job_id), None)
    if (job := get_job(service, job_id)).status != "cancelled":
        raise Problem(409, "job_finished", f"The job has {job.status} already, and cannot be cancelled.")
    return job


def check_room(service: Service, connection: Connection) -> None:
    """Fits overtake shards, so a long job soon starts. While it has no worker, it still counts as queued."""
    limit = service.settings.max_queued_jobs
    if connection.execute(_WAITING).scalar_one() >= limit:
        detail = f"The queue is at its limit of {limit:,} jobs (OUTLAST_MAX_QUEUED_JOBS). Try again later."
        raise Problem(429, "queue_full", detail, headers={"Retry-After": "10"})


def add_job(connection: Connection, experiment_id: str, request: AnalysisRequest, author: str | None) -> Job:
    row = {
        "id": new_id("job"),
        "experiment_id": experiment_id,
        "revision": request.revision,
        "method": request.method,
        "status": "queued",
        "done": 0,
        "total": 0,
        "shard_seconds": 0.0,
        "author": author,
        "created_at": now(),
    }
    stored = connection.execute(insert(jobs).returning(jobs), row).mappings().one()
    connection.execute(insert(requests), {"job_id": stored["id"], "document": request.model_dump_json()})
    connection.execute(insert(steps), new_step(stored["id"], "fit", stored["number"]))
    return _job(stored)


def new_step(
    job_id: str, kind: str, rank: int, units: range = range(0), engine_version: str | None = None
) -> dict[str, Any]:
    place = {"job_id": job_id, "kind": kind, "first_unit": units.start, "end_unit": units.stop}
    return {
        **place,
        "rank": rank,
        "engine_version": engine_version,
        "status": "queued",
        "lapses": 0,
        "done": 0,
    }


def abandon(connection: Connection, job_id: str, error: JobError | None) -> bool:
    """Fail a job that is still open, or without an error cancel it."""
    outcome = {"status": "cancelled"}
    if error is not None:
        outcome = {"status": "failed", "error_code": error.code, "error_detail": printable(error.detail)}
    is_open = (jobs.c.id == job_id) & jobs.c.status.in_(OPEN)
    if not connection.execute(update(jobs).where(is_open).values(finished_at=now(), **outcome)).rowcount:
        return False
    discard_work(connection, job_id)
    return True


def past_deadline(service: Service) -> JobError:
    seconds = service.settings.max_job_seconds
    detail = f"The job ran past the limit of {seconds:g} seconds (OUTLAST_MAX_JOB_SECONDS). Ask for less."
    return JobError(code="deadline_exceeded", detail=detail)


def discard_work(connection: Connection, job_id: str) -> None:
    for table in (steps, draws, fits):
        connection.execute(delete(table).where(table.c.job_id == job_id))


def _job(row: RowMapping) -> Job:
    done = min(row["done"] + int(row.get("under_way") or 0), row["total"])
    error = JobError(code=row["error_code"], detail=row["error_detail"]) if row["error_code"] else None
    progress = Progress(done=done, total=row["total"], seconds_left=_seconds_left(row, done))
    return Job.model_validate({**row, "progress": progress, "error": error})


def _seconds_left(row: RowMapping, done: int) -> float | None:
    if row["status"] != "running" or not done:
        return None
    # The shards' own time holds through restarts and waits, where the time since the start does not.
    if row["shard_seconds"]:
        pace = row["shard_seconds"] / row["done"] / max(row["workers"], 1)
    else:
        pace = max((now() - row["started_at"]).total_seconds(), 0) / done
    return round(float(pace * (row["total"] - done)), 1)

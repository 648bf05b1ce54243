"""Recovers from whatever a worker or the broker dropped. Any number of sweepers may run."""

import logging
import threading
import time
from datetime import timedelta

from sqlalchemy import ColumnElement, insert, select, update

from outlast import __version__
from outlast.service.context import Service
from outlast.service.jobs import queue
from outlast.service.jobs.operations import abandon, discard_work, new_step, past_deadline
from outlast.service.jobs.schemas import JobError
from outlast.service.store.tables import jobs, now, steps
from outlast.service.web import idempotency
from outlast.service.web.problems import Unavailable

log = logging.getLogger(__name__)

MOST_LAPSES = 3
_SWEEP_SECONDS = 0.5
_TIDY_SECONDS = 3600


class Sweeper(threading.Thread):
    """`adopts` is for a process that has workers: it takes on jobs that another release left."""

    def __init__(self, service: Service, adopts: bool) -> None:
        super().__init__(name="sweeper", daemon=True)
        self._service = service
        self._adopts = adopts
        self._stopping = threading.Event()
        self._leases_hold_until = 0.0
        self._next_tidying = time.monotonic() + 60
        self._stranded_since: dict[tuple[str, int], float] = {}

    def run(self) -> None:
        while not self._stopping.wait(_SWEEP_SECONDS):
            try:
                self.sweep()
            except Unavailable:
                # Workers could not renew either, so they get a lease's time to do it.
                self._leases_hold_until = time.monotonic() + self._service.settings.lease_seconds
                self._stopping.wait(1)
            except Exception:
                log.exception("sweep failed")

    def stop(self) -> None:
        self._stopping.set()

    def sweep(self) -> None:
        service = self._service
        if time.monotonic() >= self._leases_hold_until:
            requeue(service, steps.c.lease_until < service.database.clock)
        _fail_overdue(service)
        if self._adopts:
            self._adopt_stranded()
        if _is_queued(service):
            service.wake()
        if time.monotonic() >= self._next_tidying:
            self._next_tidying = time.monotonic() + _TIDY_SECONDS
            idempotency.forget_old(service.database)

    def _adopt_stranded(self) -> None:
        """Start a job again if no worker of its engine version has shown itself for a lease's time."""
        service, moment = self._service, time.monotonic()
        at_work = select(steps.c.engine_version).where(
            steps.c.status == "running", steps.c.engine_version.is_not(None)
        )
        stranded = select(jobs.c.id, jobs.c.done, jobs.c.number).where(
            jobs.c.status == "running",
            jobs.c.engine_version != __version__,
            jobs.c.engine_version.not_in(at_work),
        )
        with service.database.read() as connection:
            found = connection.execute(stranded).all()
        self._stranded_since = {
            (job.id, job.done): self._stranded_since.get((job.id, job.done), moment) for job in found
        }
        for job in found:
            if moment - self._stranded_since[job.id, job.done] >= service.settings.lease_seconds:
                with service.database.write() as connection:
                    fresh = update(jobs).values(done=0, total=0, shard_seconds=0.0, engine_version=None)
                    if connection.execute(fresh.where(jobs.c.id == job.id, stranded.whereclause)).rowcount:  # type: ignore[arg-type]
                        discard_work(connection, job.id)
                        connection.execute(insert(steps), new_step(job.id, "fit", job.number))
                        log.warning("job restarted for this engine version", extra={"job_id": job.id})


def requeue(service: Service, is_lost: ColumnElement[bool]) -> None:
    """Queue again the running steps whose worker is gone, or fail a job that has lost too many."""
    is_lost = is_lost & (steps.c.status == "running")
    with service.database.read() as connection:
        job_ids = set(connection.scalars(select(steps.c.job_id).where(is_lost)))
    for job_id in job_ids:
        with service.database.write() as connection:
            queue.lock_job(connection, job_id)
            again = (
                update(steps)
                .where(steps.c.job_id == job_id, is_lost)
                .values(**queue.QUEUED, lapses=steps.c.lapses + 1)
            )
            lapses = connection.scalars(again.returning(steps.c.lapses)).all()
            if lapses:
                log.warning("step lost its worker", extra={"job_id": job_id, "times": max(lapses)})
            if max(lapses, default=0) >= MOST_LAPSES:
                detail = (
                    f"The same step lost its worker {MOST_LAPSES} times, most likely by running it out of "
                    "memory. Ask for less, or give the workers more."
                )
                abandon(connection, job_id, JobError(code="worker_lost", detail=detail))


def _fail_overdue(service: Service) -> None:
    """Waiting for workers fails no job, nor does having many. A single step's time is its lease's to watch."""
    seconds = service.settings.max_job_seconds
    overdue = select(jobs.c.id).where(
        jobs.c.status == "running",
        jobs.c.started_at < now() - timedelta(seconds=seconds),
        jobs.c.shard_seconds > seconds,
    )
    with service.database.read() as connection:
        job_ids = connection.scalars(overdue).all()
    for job_id in job_ids:
        with service.database.write() as connection:
            if abandon(connection, job_id, past_deadline(service)):
                log.warning("job ran past its deadline", extra={"job_id": job_id})


def _is_queued(service: Service) -> bool:
    with service.database.read() as connection:
        return connection.scalar(select(steps.c.kind).where(steps.c.status == "queued").limit(1)) is not None

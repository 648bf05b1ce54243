"""The queue of steps, as workers use it.

A job starts as one `fit` step. A fit that has much to simulate leaves a `shard` step for each part,
and the last shard to finish leaves a `conclude` step. A step's row lasts until the step is done.

Each claim is a new attempt, and every write names its attempt. So a worker that lost its step, to a
cancellation or by being paused, writes nothing. Whoever locks both takes the job before the step.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, delete, insert, literal, or_, select, tuple_, update

from outlast import __version__
from outlast.service.context import Service
from outlast.service.jobs.operations import abandon, new_step
from outlast.service.jobs.schemas import JobError
from outlast.service.store.tables import draws, fits, jobs, now, steps

QUEUED = {"status": "queued", "attempt": None, "worker": None, "lease_until": None, "done": 0}
# Ranks order steps by their job's number of shards, and then by its number. Fits come first.
_JOBS_PER_SIZE = 2**31

_STEP = (steps.c.job_id, steps.c.kind, steps.c.first_unit)
_AVAILABLE = select(*_STEP).where(
    steps.c.status == "queued", or_(steps.c.engine_version.is_(None), steps.c.engine_version == __version__)
)
_NEXT = _AVAILABLE.order_by(steps.c.rank, steps.c.first_unit).limit(1)


class Lost(Exception):
    """The step is no longer this worker's."""


@dataclass(frozen=True)
class Claim:
    job_id: str
    kind: str
    units: range
    rank: int
    attempt: str

    @property
    def is_held(self) -> ColumnElement[bool]:
        place = tuple_(*_STEP) == (self.job_id, self.kind, self.units.start)
        return place & (steps.c.attempt == self.attempt)


def has_work(service: Service) -> bool:
    with service.database.read() as connection:
        return connection.execute(_AVAILABLE.limit(1)).first() is not None


def claim(service: Service, worker: str) -> Claim | None:
    """Take the next step of the shortest job."""
    # Looking first spares an idle worker the write lock.
    if not has_work(service):
        return None
    attempt = secrets.token_hex(8)
    with service.database.write() as connection:
        service.database.keep_to_index_order(connection)
        step = connection.execute(
            update(steps)
            .where(
                tuple_(*_STEP) == _NEXT.with_for_update(skip_locked=True).correlate(None).scalar_subquery()
            )
            .values(status="running", attempt=attempt, worker=worker, lease_until=_lease_end(service))
            .returning(steps)
        ).first()
    if step is None:
        return None
    return Claim(step.job_id, step.kind, range(step.first_unit, step.end_unit), step.rank, attempt)


def renew(service: Service, held: Claim, done: int, total: int | None) -> None:
    """Extend the lease and report progress. `total` is given once, by the fit."""
    with service.database.write() if total is None else holding(service, held) as connection:
        if total is not None:
            connection.execute(update(jobs).where(jobs.c.id == held.job_id).values(total=total))
        renewal = update(steps).where(held.is_held).values(lease_until=_lease_end(service), done=done)
        if not connection.execute(renewal).rowcount:
            raise Lost


def hand_back(service: Service, held: Claim) -> None:
    with service.database.write() as connection:
        connection.execute(update(steps).where(held.is_held).values(QUEUED))


def start(service: Service, held: Claim) -> None:
    with holding(service, held) as connection:
        connection.execute(
            update(jobs)
            .where(jobs.c.id == held.job_id, jobs.c.status == "queued")
            .values(status="running", started_at=now())
        )


def split(service: Service, held: Claim, fit: bytes, shards: Sequence[range]) -> None:
    """End a fit by storing it and queuing its shards, for workers of this engine version only."""
    rank = len(shards) * _JOBS_PER_SIZE + held.rank
    with finishing(service, held) as connection:
        connection.execute(insert(fits), {"job_id": held.job_id, "arrays": fit})
        connection.execute(
            insert(steps), [new_step(held.job_id, "shard", rank, units, __version__) for units in shards]
        )
        connection.execute(
            update(jobs)
            .where(jobs.c.id == held.job_id)
            .values(total=shards[-1].stop, engine_version=__version__)
        )


def finish_shard(service: Service, held: Claim, arrays: bytes, seconds: float) -> None:
    with finishing(service, held) as connection:
        connection.execute(
            insert(draws), {"job_id": held.job_id, "first_unit": held.units.start, "arrays": arrays}
        )
        connection.execute(
            update(jobs)
            .where(jobs.c.id == held.job_id)
            .values(done=jobs.c.done + len(held.units), shard_seconds=jobs.c.shard_seconds + seconds)
        )
        if connection.scalar(select(literal(1)).where(steps.c.job_id == held.job_id).limit(1)) is None:
            rank = held.rank % _JOBS_PER_SIZE
            connection.execute(insert(steps), new_step(held.job_id, "conclude", rank, range(0), __version__))


def fail(service: Service, held: Claim, error: JobError) -> None:
    with holding(service, held) as connection:
        abandon(connection, held.job_id, error)


@contextmanager
def holding(service: Service, held: Claim) -> Iterator[Connection]:
    """A transaction in which the job is locked and the step is still this attempt's."""
    with service.database.write() as connection:
        lock_job(connection, held.job_id)
        if connection.scalar(select(steps.c.kind).where(held.is_held).with_for_update()) is None:
            raise Lost
        yield connection


@contextmanager
def finishing(service: Service, held: Claim) -> Iterator[Connection]:
    """The transaction that ends a step."""
    with holding(service, held) as connection:
        connection.execute(delete(steps).where(held.is_held))
        yield connection


def lock_job(connection: Connection, job_id: str) -> None:
    connection.execute(select(jobs.c.id).where(jobs.c.id == job_id).with_for_update(key_share=True))


def _lease_end(service: Service) -> ColumnElement[float]:
    return service.database.clock + service.settings.lease_seconds

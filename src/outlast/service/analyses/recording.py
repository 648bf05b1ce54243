"""Writes a record and closes its job, in one transaction."""

from typing import Any

from sqlalchemy import insert, select, update

from outlast import __version__
from outlast.engine.analysis import Analysis
from outlast.engine.schemas.results import Result
from outlast.service.analyses.schemas import RECORD_TYPES
from outlast.service.context import Service
from outlast.service.ids import new_id
from outlast.service.jobs import queue
from outlast.service.store.tables import draws, experiments, fits, jobs, now, records


def write_record(
    service: Service,
    held: queue.Claim,
    analysis: Analysis[Any],
    result: Result,
    data_sha256: str,
    unstored: tuple[bytes, bytes] | None = None,
) -> None:
    """`unstored` is the fit and the draws of a job that was done in one step."""
    job_id = held.job_id
    with queue.finishing(service, held) as connection:
        job = connection.execute(select(jobs).where(jobs.c.id == job_id)).one()
        if unstored is not None:
            connection.execute(insert(fits), {"job_id": job_id, "arrays": unstored[0]})
            connection.execute(insert(draws), {"job_id": job_id, "first_unit": 0, "arrays": unstored[1]})
        # A counter in the transaction, since a sequence would leave gaps.
        counted = (
            update(experiments)
            .where(experiments.c.id == job.experiment_id)
            .values(versions=experiments.c.versions + 1)
        )
        record = RECORD_TYPES[job.method](
            id=new_id("ana"),
            experiment_id=job.experiment_id,
            job_id=job_id,
            version=connection.execute(counted.returning(experiments.c.versions)).scalar_one(),
            revision=job.revision,
            data_sha256=data_sha256,
            method=job.method,
            request=analysis.request,
            engine_version=__version__,
            author=job.author,
            created_at=now(),
            result=result,
        )
        indexed = record.model_dump(include={"id", "experiment_id", "version", "job_id", "method"})
        connection.execute(insert(records), {**indexed, "document": record.model_dump_json()})
        connection.execute(
            update(jobs)
            .where(jobs.c.id == job_id)
            .values(
                status="succeeded",
                analysis_id=record.id,
                engine_version=__version__,
                done=analysis.units,
                total=analysis.units,
                finished_at=record.created_at,
            )
        )

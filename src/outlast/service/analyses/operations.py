"""Submitting analyses, and reading and reopening their records."""

import json
import logging
import secrets
from typing import Any

from pydantic import ValidationError
from sqlalchemy import ColumnElement, select

from outlast.engine import arrays, runner
from outlast.engine.analysis import Analysis, Context, Pulse, no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.requests import AnalysisRequest
from outlast.engine.schema import suggestion
from outlast.service.analyses.schemas import RECORDS, REQUESTS, Record, RecordPage, RecordsQuery
from outlast.service.context import Service
from outlast.service.data.datasets import load_dataset
from outlast.service.experiments.revisions import read_snapshot
from outlast.service.idempotency import Receipt, keep
from outlast.service.ids import well_formed
from outlast.service.jobs.operations import add_job, check_room
from outlast.service.jobs.schemas import Job
from outlast.service.paging import read_page
from outlast.service.problems import Problem, not_found
from outlast.service.store.tables import draws, fits, jobs, records, requests
from outlast.service.validation import invalid

log = logging.getLogger(__name__)


def parse_request(given: dict[str, Any]) -> AnalysisRequest:
    try:
        return REQUESTS.validate_python(given)
    except ValidationError as error:
        raise invalid(error.errors(), given) from None


def submit(
    service: Service,
    experiment_id: str,
    request: AnalysisRequest,
    author: str | None,
    receipt: Receipt | None = None,
) -> Job:
    """Pin the revision and the seed, refuse what is wrong already, and queue the rest."""
    with service.database.read() as connection:
        revision = read_snapshot(connection, experiment_id).revision
        check_room(service, connection)
    if (request.revision or 0) > revision:
        detail = f"There is no revision {request.revision}. The latest is {revision}."
        raise Refusal("unknown_revision", detail, "revision")
    revision = request.revision or revision
    seed = secrets.randbelow(2**31) if request.seed is None else request.seed
    request = request.model_copy(update={"revision": revision, "seed": seed})
    request = runner.check(
        load_dataset(service, experiment_id, revision), request, context_for(service, request)
    )
    with service.database.write() as connection:
        service.database.take_turns(connection, "queue")
        check_room(service, connection)
        job = keep(connection, receipt, add_job(connection, experiment_id, request, author))
    service.wake()
    log.info("job queued", extra={"job_id": job.id, "experiment_id": experiment_id, "method": job.method})
    return job


def context_for(service: Service, request: AnalysisRequest, pulse: Pulse = no_pulse) -> Context:
    referenced = {}
    for analysis_id in runner.references(request):
        try:
            referenced[analysis_id] = open_analysis(service, analysis_id)
        except Problem as problem:
            if problem.status != 404:
                raise
            field = next((name for name, value in request if value == analysis_id), None)
            raise Refusal("unknown_analysis", problem.detail, field) from None
    return Context(referenced, service.settings.limits, pulse)


def get_record(service: Service, analysis_id: str) -> Record:
    return RECORDS.validate_json(record_text(service, analysis_id))


def list_records(service: Service, experiment_id: str, query: RecordsQuery) -> RecordPage:
    return RecordPage.model_validate_json(records_text(service, experiment_id, query))


def record_text(service: Service, analysis_id: str) -> str:
    """A record's JSON, byte for byte as it was written."""
    return _column(service, analysis_id, records.c.document)


def records_text(service: Service, experiment_id: str, query: RecordsQuery) -> str:
    """A `RecordPage` as JSON."""
    with service.database.read() as connection:
        read_snapshot(connection, experiment_id)
        wanted = select(records.c.document).where(*_matching(experiment_id, query.method))
        rows, cursor = read_page(connection, wanted, records.c.version, query)
    return f'{{"items":[{",".join(row["document"] for row in rows)}],"next_cursor":{json.dumps(cursor)}}}'


def find_record(service: Service, experiment_id: str, version: int | None, method: str | None = None) -> str:
    """The id of a version, or of the latest."""
    wanted = select(records.c.id).where(*_matching(experiment_id, method)).order_by(records.c.version.desc())
    if version is not None:
        wanted = wanted.where(records.c.version == version)
    with service.database.read() as connection:
        read_snapshot(connection, experiment_id)
        found: str | None = connection.scalar(wanted.limit(1))
    if found is None:
        missing = f"version {version}" if version else f"{method or 'finished'} analysis"
        raise Problem(404, "not_found", f"The experiment has no {missing}.")
    return found


def open_analysis(service: Service, analysis_id: str) -> Analysis[Any]:
    """The engine's analysis behind a record, with its draws. Callers share it, and must not change it."""

    def restore() -> Analysis[Any]:
        job_id = _column(service, analysis_id, records.c.job_id)
        analysis = restore_job(service, job_id)
        analysis.draws = load_draws(service, job_id)
        return analysis

    return service.analyses.get(analysis_id, restore)


def read_task(service: Service, job_id: str) -> tuple[str, int, AnalysisRequest]:
    """A job's experiment, revision and checked request."""
    wanted = select(jobs.c.experiment_id, jobs.c.revision, requests.c.document).join_from(jobs, requests)
    with service.database.read() as connection:
        experiment_id, revision, document = connection.execute(wanted.where(jobs.c.id == job_id)).one()
    return experiment_id, revision, REQUESTS.validate_json(document)


def restore_job(service: Service, job_id: str) -> Analysis[Any]:
    """The analysis of a job whose fit is stored."""
    experiment_id, revision, request = read_task(service, job_id)
    with service.database.read() as connection:
        saved = connection.execute(select(fits.c.arrays).where(fits.c.job_id == job_id)).scalar_one()
    data = load_dataset(service, experiment_id, revision)
    return runner.restore(data, request, arrays.decode(saved), context_for(service, request))


def load_draws(service: Service, job_id: str) -> arrays.Bundle:
    """Draws stay in the shards in which they were made, so they are written once and read piecemeal."""
    of_job = draws.c.job_id == job_id
    with service.database.read() as connection:
        firsts = connection.scalars(
            select(draws.c.first_unit).where(of_job).order_by(draws.c.first_unit)
        ).all()
        return arrays.join(
            arrays.decode(
                connection.execute(
                    select(draws.c.arrays).where(of_job, draws.c.first_unit == first)
                ).scalar_one()
            )
            for first in firsts
        )


def _column(service: Service, analysis_id: str, column: ColumnElement[str]) -> str:
    with service.database.read() as connection:
        found = connection.scalar(select(column).where(records.c.id == well_formed("analysis", analysis_id)))
    if found is None:
        raise not_found("analysis", analysis_id)
    return found


def _matching(experiment_id: str, method: str | None) -> list[ColumnElement[bool]]:
    if method is None:
        return [records.c.experiment_id == experiment_id]
    if method not in runner.ANALYSES:
        detail = f"There is no method '{method}'. {suggestion(method, runner.ANALYSES)}"
        raise Problem(422, "unknown_method", detail, field="method")
    return [records.c.experiment_id == experiment_id, records.c.method == method]

"""Checks a request for an analysis, and queues it."""

import logging
import secrets
from typing import Any

from pydantic import ValidationError

from outlast.engine import runner
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.analyses.reopening import context_for
from outlast.service.analyses.schemas import REQUESTS
from outlast.service.context import Service
from outlast.service.data.datasets import load_dataset
from outlast.service.experiments.revisions import read_snapshot
from outlast.service.jobs.operations import add_job, check_room
from outlast.service.jobs.schemas import Job
from outlast.service.web.idempotency import Receipt, keep
from outlast.service.web.validation import invalid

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

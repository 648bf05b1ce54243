"""Turns what a job stored back into the engine's analysis."""

from typing import Any

from sqlalchemy import select

from outlast.engine import runner
from outlast.engine.analysis import Analysis, Context
from outlast.engine.numerics import arrays
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.analyses.records import get_record, job_of
from outlast.service.analyses.schemas import REQUESTS
from outlast.service.context import Service
from outlast.service.data.datasets import load_dataset
from outlast.service.store.tables import draws, fits, jobs, requests
from outlast.service.web.problems import Problem


def open_analysis(service: Service, analysis_id: str) -> Analysis[Any]:
    """The engine's analysis behind a record, with its draws. Callers share it, and must not change it."""

    def restore() -> Analysis[Any]:
        job_id = job_of(service, analysis_id)
        analysis = restore_job(service, job_id)
        analysis.draws = load_draws(service, job_id)
        analysis.recorded = get_record(service, analysis_id).result
        return analysis

    return service.analyses.get(analysis_id, restore)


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
        shards = (select(draws.c.arrays).where(of_job, draws.c.first_unit == first) for first in firsts)
        return arrays.join(arrays.decode(connection.execute(shard).scalar_one()) for shard in shards)

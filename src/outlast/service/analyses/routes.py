from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import Body, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from outlast.engine.schemas.requests import PredictionRequest, RemainingLifeRequest
from outlast.engine.schemas.results import Prediction, RemainingLife, Table
from outlast.files import write_csv
from outlast.service.analyses import examples, missions, records, submission
from outlast.service.analyses.reopening import open_analysis
from outlast.service.analyses.schemas import AnyRecord, AnyRequest, LatestQuery, RecordPage, RecordsQuery
from outlast.service.context import Service
from outlast.service.jobs.routes import job_response
from outlast.service.jobs.schemas import Job
from outlast.service.jobs.waiting import Prefer, seconds_to_wait, wait_for
from outlast.service.web import routing
from outlast.service.web.idempotency import once
from outlast.service.web.problems import Unavailable

router = routing.api_router("Analyses")

_QUESTION = {"conditions": [{"temperature": 30, "humidity": 80}], "times": [87_600]}
_UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "`If-None-Match` names this record."}}


@router.post("/v1/experiments/{experiment_id}/analyses", status_code=202, response_model=Job)
async def submit_analysis(
    experiment_id: routing.ExperimentId,
    analysis: Annotated[AnyRequest, Body(openapi_examples=examples.ANALYSES)],
    request: Request,
    service: routing.ServiceDep,
    caller: routing.Writer,
    key: routing.IdempotencyKey = None,
    prefer: Prefer = None,
) -> Response:
    """Queue an analysis, fixing its revision and seed. The job names the record when it is done."""

    def submit() -> Job:
        receipt = routing.receipt_for(request, caller, key, analysis.model_dump_json().encode())
        queue = partial(submission.submit, service, experiment_id, analysis, caller.name, receipt)
        return once(service.database, receipt, Job, queue)

    job = await run_in_threadpool(submit)
    if seconds := seconds_to_wait(prefer):
        # The job is stored. An error now would make the client submit it again.
        with suppress(Unavailable):
            job = await wait_for(request, job.id, seconds)
    response = job_response(job, 202)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return response


@router.get("/v1/experiments/{experiment_id}/analyses", response_model=RecordPage)
def list_analyses(
    experiment_id: routing.ExperimentId, query: Annotated[RecordsQuery, Query()], service: routing.ServiceDep
) -> Response:
    """An experiment's records, by version."""
    return Response(records.records_text(service, experiment_id, query), media_type="application/json")


@router.get("/v1/experiments/{experiment_id}/analyses/latest", response_model=AnyRecord, responses=_UNCHANGED)
def get_latest_analysis(
    experiment_id: routing.ExperimentId,
    query: Annotated[LatestQuery, Query()],
    request: Request,
    service: routing.ServiceDep,
) -> Response:
    """The record with the highest version."""
    return _record(service, request, records.find_record(service, experiment_id, None, query.method))


@router.get(
    "/v1/experiments/{experiment_id}/analyses/{version}", response_model=AnyRecord, responses=_UNCHANGED
)
def get_analysis_version(
    experiment_id: routing.ExperimentId,
    version: Annotated[int, Path(ge=1, le=2**31 - 1, description="The record's `version`.", examples=[1])],
    request: Request,
    service: routing.ServiceDep,
) -> Response:
    """A record by its number in the experiment."""
    return _record(service, request, records.find_record(service, experiment_id, version))


@router.get("/v1/analyses/{analysis_id}", response_model=AnyRecord, responses=_UNCHANGED)
def get_analysis(analysis_id: routing.AnalysisId, request: Request, service: routing.ServiceDep) -> Response:
    """A record by its id."""
    return _record(service, request, analysis_id)


@router.post("/v1/analyses/{analysis_id}/predictions")
def predict(
    analysis_id: routing.AnalysisId,
    question: Annotated[PredictionRequest, Body(openapi_examples={"warm_room": {"value": _QUESTION}})],
    service: routing.ServiceDep,
) -> Prediction:
    """Life at other conditions, at once, from the stored fit and draws. Nothing is stored."""
    return missions.predict(service, analysis_id, question)


@router.post("/v1/analyses/{analysis_id}/remaining-life")
def predict_remaining_life(
    analysis_id: routing.AnalysisId,
    specimen: Annotated[
        RemainingLifeRequest, Body(openapi_examples={"tested": {"value": {"specimen": "C1"}}})
    ],
    service: routing.ServiceDep,
) -> RemainingLife:
    """How long one specimen has left, given its own readings. Nothing is stored."""
    return missions.remaining_life(service, analysis_id, specimen)


@router.get("/v1/analyses/{analysis_id}/draws", response_class=Response, responses=routing.CSV)
def get_draws(analysis_id: routing.AnalysisId, service: routing.ServiceDep) -> Response:
    """The parameters of every bootstrap replicate or posterior draw, as CSV."""
    return _csv(open_analysis(service, analysis_id).draws_table(), "draws")


@router.get("/v1/analyses/{analysis_id}/residuals", response_class=Response, responses=routing.CSV)
def get_residuals(analysis_id: routing.AnalysisId, service: routing.ServiceDep) -> Response:
    """Fitted values and residuals, as CSV."""
    return _csv(open_analysis(service, analysis_id).residuals_table(), "residuals")


def _record(service: Service, request: Request, analysis_id: str) -> Response:
    text = records.record_text(service, analysis_id)
    headers = {"ETag": f'"{analysis_id}"', "Cache-Control": "private, no-cache"}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(text, headers=headers, media_type="application/json")


def _csv(table: Table, name: str) -> Response:
    return routing.csv_response(write_csv(table.columns, table.rows), name)

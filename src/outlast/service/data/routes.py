from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from outlast.files import Kind
from outlast.service.context import Service
from outlast.service.data import openapi
from outlast.service.data.downloads import data_csv, data_page
from outlast.service.data.operations import upload_data
from outlast.service.data.schemas import (
    AppendQuery,
    DownloadQuery,
    LifetimePage,
    MeasurementPage,
    UploadQuery,
    UploadReply,
)
from outlast.service.keys.access import Caller
from outlast.service.web import routing
from outlast.service.web.bodies import uploaded
from outlast.service.web.idempotency import once
from outlast.service.web.state import state_of

router = routing.api_router("Data")


_DRY_RUN: dict[int | str, dict[str, Any]] = {200: {"model": UploadReply, "description": "A dry run."}}
_MEASUREMENTS_PATH = "/v1/experiments/{experiment_id}/measurements"
_LIFETIMES_PATH = "/v1/experiments/{experiment_id}/lifetimes"

Appending = Annotated[AppendQuery, Query()]
Replacing = Annotated[UploadQuery, Query()]
Downloading = Annotated[DownloadQuery, Query()]


@router.post(_MEASUREMENTS_PATH, status_code=201, responses=_DRY_RUN, openapi_extra=openapi.MEASUREMENTS)
async def add_measurements(
    experiment_id: routing.ExperimentId,
    query: Appending,
    request: Request,
    response: Response,
    caller: routing.Writer,
    key: routing.IdempotencyKey = None,
) -> UploadReply:
    """Add readings, as JSON or as a file. A reading that is sent again unchanged is no change."""
    response.status_code = 200 if query.dry_run else 201
    return await _upload(request, experiment_id, "measurements", query, caller, key)


@router.put(_MEASUREMENTS_PATH, openapi_extra=openapi.MEASUREMENTS)
async def replace_measurements(
    experiment_id: routing.ExperimentId, query: Replacing, request: Request, caller: routing.Writer
) -> UploadReply:
    """Replace all readings. Earlier revisions keep theirs."""
    return await _upload(request, experiment_id, "measurements", query, caller, None)


@router.get(_MEASUREMENTS_PATH, response_model=MeasurementPage, responses=routing.CSV)
def list_measurements(
    experiment_id: routing.ExperimentId, query: Downloading, request: Request, service: routing.ServiceDep
) -> Response:
    """The readings of any revision, as JSON or CSV."""
    return _download(service, request, experiment_id, "measurements", query)


@router.post(_LIFETIMES_PATH, status_code=201, responses=_DRY_RUN, openapi_extra=openapi.LIFETIMES)
async def add_lifetimes(
    experiment_id: routing.ExperimentId,
    query: Appending,
    request: Request,
    response: Response,
    caller: routing.Writer,
    key: routing.IdempotencyKey = None,
) -> UploadReply:
    """Add lifetimes, as JSON or as a file. A file that is sent twice does not double the sample."""
    response.status_code = 200 if query.dry_run else 201
    return await _upload(request, experiment_id, "lifetimes", query, caller, key)


@router.put(_LIFETIMES_PATH, openapi_extra=openapi.LIFETIMES)
async def replace_lifetimes(
    experiment_id: routing.ExperimentId, query: Replacing, request: Request, caller: routing.Writer
) -> UploadReply:
    """Replace all lifetimes. Earlier revisions keep theirs."""
    return await _upload(request, experiment_id, "lifetimes", query, caller, None)


@router.get(_LIFETIMES_PATH, response_model=LifetimePage, responses=routing.CSV)
def list_lifetimes(
    experiment_id: routing.ExperimentId, query: Downloading, request: Request, service: routing.ServiceDep
) -> Response:
    """The lifetimes of any revision, as JSON or CSV."""
    return _download(service, request, experiment_id, "lifetimes", query)


async def _upload(
    request: Request, experiment_id: str, kind: Kind, query: UploadQuery, caller: Caller, key: str | None
) -> UploadReply:
    service = state_of(request).service

    def store(content: bytes) -> UploadReply:
        receipt = None if query.dry_run else routing.receipt_for(request, caller, key, content)
        upload = partial(upload_data, service, experiment_id, kind, content, query, caller.name, receipt)
        return once(service.database, receipt, UploadReply, upload)

    async with uploaded(request) as content:
        return await run_in_threadpool(store, content)


def _download(
    service: Service, request: Request, experiment_id: str, kind: Kind, query: DownloadQuery
) -> Response:
    if routing.wants_csv(request, query.format):
        return routing.csv_response(data_csv(service, experiment_id, kind, query.revision), kind)
    return Response(to_json(data_page(service, experiment_id, kind, query)), media_type="application/json")

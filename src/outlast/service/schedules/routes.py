from typing import Annotated

from fastapi import Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor

from outlast.engine.schemas.base import Name
from outlast.service.data.openapi import SCHEDULE
from outlast.service.experiments.schemas import RevisionQuery
from outlast.service.schedules import operations, schemas
from outlast.service.schedules.downloads import schedule_csv, steps_json
from outlast.service.web import routing
from outlast.service.web.bodies import uploaded


class _AnyText(PathConvertor):
    """A name may hold slashes and line breaks, which are decoded before a route is matched."""

    regex = "(?s:.+)"


register_url_convertor("text", _AnyText())
router = routing.api_router("Schedules")

_PATH = "/v1/experiments/{experiment_id}/schedules/{name:text}"

ScheduleName = Annotated[Name, Path(description="The schedule's name.", examples=["step-up"])]


@router.put(_PATH, openapi_extra=SCHEDULE)
async def put_schedule(
    experiment_id: routing.ExperimentId,
    name: ScheduleName,
    query: Annotated[schemas.ScheduleUploadQuery, Query()],
    request: Request,
    service: routing.ServiceDep,
    caller: routing.Writer,
) -> schemas.ScheduleReply:
    """Add or replace a schedule: as JSON, a table of steps or a logger's file. Earlier revisions keep theirs."""
    async with uploaded(request) as content:
        put = operations.put_schedule
        return await run_in_threadpool(put, service, experiment_id, name, content, query, caller.name)


@router.get("/v1/experiments/{experiment_id}/schedules")
def list_schedules(
    experiment_id: routing.ExperimentId, query: Annotated[RevisionQuery, Query()], service: routing.ServiceDep
) -> schemas.ScheduleList:
    """A summary of each schedule of any revision."""
    return operations.list_schedules(service, experiment_id, query.revision)


@router.get(_PATH, response_model=schemas.WholeSchedule, responses=routing.CSV)
def get_schedule(
    experiment_id: routing.ExperimentId,
    name: ScheduleName,
    query: Annotated[schemas.ScheduleDownloadQuery, Query()],
    request: Request,
    service: routing.ServiceDep,
) -> Response:
    """A schedule of any revision, as JSON or CSV."""
    schedule, definition = operations.get_schedule(service, experiment_id, name, query.revision)
    if routing.wants_csv(request, query.format):
        return routing.csv_response(schedule_csv(schedule, definition), "schedule")
    return Response(b'{"steps":%b}' % steps_json(schedule, definition), media_type="application/json")


@router.delete(_PATH)
def remove_schedule(
    experiment_id: routing.ExperimentId,
    name: ScheduleName,
    query: Annotated[schemas.ChangeQuery, Query()],
    service: routing.ServiceDep,
    caller: routing.Writer,
) -> schemas.ScheduleReply:
    """Remove a schedule that no row follows. Earlier revisions keep it."""
    return operations.remove_schedule(service, experiment_id, name, query, caller.name)

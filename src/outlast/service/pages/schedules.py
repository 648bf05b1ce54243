"""From a logger's file to a schedule. Nothing is stored before it has been shown."""

from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import FormData

from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import Input, Name
from outlast.files import FileRefusal
from outlast.files.chamber.options import ScheduleOptions
from outlast.service.context import Service
from outlast.service.experiments.operations import get_experiment
from outlast.service.keys.access import Caller
from outlast.service.pages import file_form
from outlast.service.pages.controls import Control, fields_of, validated
from outlast.service.pages.file_form import ChosenFile
from outlast.service.pages.layout import FormWithFile, go_to, page, page_router
from outlast.service.schedules.operations import put_schedule
from outlast.service.schedules.schemas import ScheduleUploadQuery
from outlast.service.web.problems import Problem, as_problem
from outlast.service.web.routing import ServiceDep, Writer

router = page_router()

_NAME = Control(
    ("name",), "Name", help="What rows and questions call it. A stored one of this name is replaced."
)
_REASON = Control(("reason",), "Reason", help="Kept in the experiment's history.")
_OPTIONS = file_form.option_controls(ScheduleOptions, "read:")


class _Named(Input):
    name: Name


@router.get("/experiments/{experiment_id}/schedule")
def schedule_page(experiment_id: str, request: Request, service: ServiceDep, caller: Writer) -> Response:
    return page(request, "schedule.html", experiment=get_experiment(service, experiment_id), form=FormData())


@router.post("/experiments/{experiment_id}/schedule")
async def add_schedule(
    experiment_id: str, request: Request, service: ServiceDep, caller: Writer, form: FormWithFile
) -> Response:
    return await file_form.with_file(
        request, form, partial(_step, request, service, caller, form, experiment_id)
    )


def _step(
    request: Request,
    service: Service,
    caller: Caller,
    form: FormData,
    experiment_id: str,
    chosen: ChosenFile | None,
) -> Response:
    shown: dict[str, Any] = {"experiment": get_experiment(service, experiment_id), "reply": None}
    problem, read_as = None, None
    naming = replace(_NAME, initial=PurePath(chosen.name).stem[:200] if chosen else "")
    try:
        file, name = file_form.required(chosen), validated(_Named, {"name": naming.value_in(form)}).name
        query = validated(ScheduleUploadQuery, fields_of([*_OPTIONS, _REASON], form))
        digest = file.digest(name, query.model_copy(update={"reason": None}))
        trial = query.model_copy(update={"dry_run": not file_form.is_confirmed(form, digest)})
        reply = put_schedule(service, experiment_id, name, file.content, trial, caller.name)
        if not reply.dry_run:
            return go_to(f"/experiments/{experiment_id}")
        shown, read_as = shown | {"reply": reply, "digest": digest}, reply.read_as
    except (Problem, Refusal, FileRefusal) as error:
        problem = as_problem(error)
    # Time 0 is what a log most often gets wrong without being refused.
    first, rest = file_form.sorted_options(_OPTIONS, form, problem, read_as, "start")
    shown |= file_form.reading_parts(read_as)
    return page(
        request, "schedule.html", problem, form=form, options=([naming, _REASON, *first], rest), **shown
    )

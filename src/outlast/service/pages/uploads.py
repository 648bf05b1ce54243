"""From a file to a new experiment, or to more data in one. Nothing is stored before it has been shown."""

from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any, cast

from fastapi import Request, Response
from starlette.datastructures import FormData

from outlast.engine.refusal import Refusal
from outlast.files import FileOptions, FileRefusal, Given, Kind, ReadAs, inspect_file
from outlast.files.schedule_proposal import ScheduleSource, assign_schedules
from outlast.service.context import Service
from outlast.service.data.operations import check_upload, upload_data
from outlast.service.data.schemas import AppendQuery, UploadQuery, UploadReply
from outlast.service.experiments.operations import create_experiment, get_experiment
from outlast.service.experiments.schemas import Experiment, NewExperiment
from outlast.service.keys.access import Caller
from outlast.service.pages import file_form, schedule_form
from outlast.service.pages.controls import Control, fields_of, receipt_of, text_of, validated
from outlast.service.pages.definition_form import definition_controls
from outlast.service.pages.file_form import KIND, OPTIONS, ChosenFile
from outlast.service.pages.layout import FormWithFile, go_to, page, page_router
from outlast.service.schedules.operations import put_schedule
from outlast.service.schedules.schemas import ScheduleUploadQuery
from outlast.service.web.idempotency import once
from outlast.service.web.problems import Problem, as_problem
from outlast.service.web.routing import ServiceDep, Writer

router = page_router()

_ON_CONFLICT = Control(
    ("on_conflict",),
    "Where it differs from stored data",
    "choice",
    choices={
        "refuse": "stop, and show me where",
        "replace": "correct the stored rows",
        "append": "add repeated lifetimes too",
        "replace_all": "replace all with this file",
    },
    initial="refuse",
)
# A new experiment has no stored schedule to name.
_OF_NEW = [each for each in OPTIONS if each.place != ("schedule",)]
_REASON = Control(("reason",), "Reason", help="Kept in the experiment's history. A correction needs one.")


@router.get("/experiments/new")
def new_experiment_page(request: Request, caller: Writer) -> Response:
    return page(request, "new_experiment.html", form=FormData())


@router.post("/experiments/new")
async def new_experiment(
    request: Request, service: ServiceDep, caller: Writer, form: FormWithFile
) -> Response:
    return await file_form.with_file(request, form, partial(_new_step, request, service, caller, form))


@router.get("/experiments/{experiment_id}/data")
def more_data_page(experiment_id: str, request: Request, service: ServiceDep, caller: Writer) -> Response:
    return page(request, "more_data.html", experiment=get_experiment(service, experiment_id), form=FormData())


@router.post("/experiments/{experiment_id}/data")
async def more_data(
    experiment_id: str, request: Request, service: ServiceDep, caller: Writer, form: FormWithFile
) -> Response:
    step = partial(_more_step, request, service, caller, form, experiment_id)
    return await file_form.with_file(request, form, step)


def _new_step(
    request: Request, service: Service, caller: Caller, form: FormData, chosen: ChosenFile | None
) -> Response:
    shown: dict[str, Any] = {"found": None, "schedules": []}
    problem, read_as, of_schedule, most = None, None, False, service.settings.max_readings
    try:
        file, query = file_form.required(chosen), validated(AppendQuery, fields_of(OPTIONS, form))
        sources = schedule_form.sources_of(file.schedules, form)
        given = Given(_kind(form), scheduled=schedule_form.stresses_of(sources, most))
        options, sources = assign_schedules(file.content, query, sources, most)
        found = inspect_file(file.content, options, most, given)
        has_readings, read_as = found.kind == "measurements", found.read_as
        schedules = schedule_form.read_schedules(sources, found)
        name = PurePath(file.name).stem.replace("_", " ")[:200]
        controls = definition_controls(found.definition, name, has_readings, found.direction or "")
        digest = file.digest(found.kind, query, *(each.options for each in sources))
        shown |= {"found": found, "digest": digest, "controls": controls}
        shown["schedules"] = [schedule_form.preview(each, found.definition) for each in schedules]
        if file_form.is_confirmed(form, digest):
            units = found.definition.model_dump(include={"time_unit", "stresses"})
            fields = validated(NewExperiment, units | fields_of(controls, form))
            query = query.model_copy(update=found.options.model_dump(include=set(FileOptions.model_fields)))
            # A file that would be refused must leave no empty experiment behind.
            read = {each.schedule.name: each.schedule for each in schedules}
            check_upload(service, fields, found.kind, file.content, query, read)
            experiment_id = _create(service, caller, form, fields, digest, sources)
            _store(service, caller, form, experiment_id, found.kind, file, query)
            return go_to(f"/experiments/{experiment_id}")
    except (Problem, Refusal, FileRefusal) as error:
        problem, of_schedule = as_problem(error), isinstance(error, schedule_form.ScheduleRefusal)
    of_data = None if of_schedule else problem
    first, rest = file_form.sorted_options(_OF_NEW, form, of_data, read_as, *_easily_missed(read_as))
    asks_kind = problem is not None and any(fault.field == KIND.name for fault in problem.faults)
    shown["options"] = (
        ([KIND, *first], rest) if asks_kind or text_of(form, KIND.name) else (first, [KIND, *rest])
    )
    if chosen and chosen.schedules:
        own = problem if of_schedule else None
        shown["schedule_options"] = file_form.sorted_options(schedule_form.OPTIONS, form, own, None)
    shown |= file_form.reading_parts(read_as)
    return page(request, "new_experiment.html", problem, form=form, of_schedule=of_schedule, **shown)


def _create(
    service: Service,
    caller: Caller,
    form: FormData,
    fields: NewExperiment,
    digest: str,
    schedules: list[ScheduleSource],
) -> str:
    receipt = receipt_of(form, caller, fields.model_dump_json(), digest)
    create = partial(create_experiment, service, fields, caller.name, receipt)
    experiment = once(service.database, receipt, Experiment, create)
    for each in schedules:
        query = ScheduleUploadQuery(**dict(each.options))
        put_schedule(service, experiment.id, each.name, each.content, query, caller.name)
    return experiment.id


def _more_step(
    request: Request,
    service: Service,
    caller: Caller,
    form: FormData,
    experiment_id: str,
    chosen: ChosenFile | None,
) -> Response:
    experiment = get_experiment(service, experiment_id)
    has_readings = experiment.counts.readings or (experiment.failure and not experiment.counts.lifetimes)
    kind: Kind = _kind(form) or ("measurements" if has_readings else "lifetimes")
    shown: dict[str, Any] = {"experiment": experiment, "reply": None}
    problem, read_as = None, None
    try:
        file, fields = file_form.required(chosen), fields_of([*OPTIONS, _ON_CONFLICT, _REASON], form)
        if fields.get("on_conflict") == "replace_all":
            query = validated(UploadQuery, {name: fields[name] for name in fields.keys() - {"on_conflict"}})
        else:
            query = validated(AppendQuery, fields)
        digest = file.digest(kind, query.model_copy(update={"reason": None}))
        if file_form.is_confirmed(form, digest):
            _store(service, caller, form, experiment_id, kind, file, query)
            return go_to(f"/experiments/{experiment_id}")
        trial = query.model_copy(update={"dry_run": True})
        reply = upload_data(service, experiment_id, kind, file.content, trial, caller.name)
        shown, read_as = shown | {"reply": reply, "digest": digest}, reply.read_as
    except (Problem, Refusal, FileRefusal) as error:
        problem = as_problem(error)
    first, rest = file_form.sorted_options(OPTIONS, form, problem, read_as)
    options = ([replace(KIND, initial=kind), _ON_CONFLICT, _REASON, *first], rest)
    return page(
        request,
        "more_data.html",
        problem,
        form=form,
        options=options,
        **shown | file_form.reading_parts(read_as),
    )


def _store(
    service: Service,
    caller: Caller,
    form: FormData,
    experiment_id: str,
    kind: Kind,
    file: ChosenFile,
    query: UploadQuery,
) -> None:
    receipt = receipt_of(form, caller, experiment_id, file.digest(kind, query))
    upload = partial(upload_data, service, experiment_id, kind, file.content, query, caller.name, receipt)
    once(service.database, receipt, UploadReply, upload)


def _easily_missed(read_as: ReadAs | None) -> list[str]:
    """The options behind what a file can get wrong without being refused: its time unit, and a stress."""
    if read_as is None:
        return []
    roles = {column.field or column.role for column in read_as.columns}
    return [
        "time_unit",
        *(["stress_column"] if "ignored" in roles else []),
        *([] if roles & {"stress", "schedule"} else ["stress"]),
    ]


def _kind(form: FormData) -> Kind | None:
    return cast(Kind, chosen) if (chosen := text_of(form, KIND.name)) in KIND.choices else None

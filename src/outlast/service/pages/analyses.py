"""Asking for an analysis, watching its job, and reading its report."""

from functools import partial
from typing import Annotated, Any

from fastapi import Path, Request, Response
from starlette.datastructures import FormData

from outlast.engine.analysis import Context
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.records import Record
from outlast.reports.report import compact_json, report_body
from outlast.service.analyses import records, reopening, submission
from outlast.service.analyses.schemas import RecordsQuery
from outlast.service.context import Service
from outlast.service.data.datasets import load_dataset
from outlast.service.experiments.operations import get_experiment, get_file_notes
from outlast.service.experiments.schemas import Experiment
from outlast.service.jobs.operations import cancel_job, get_job
from outlast.service.jobs.schemas import Job
from outlast.service.keys.access import Caller
from outlast.service.pages import request_form
from outlast.service.pages.controls import Control, receipt_of, text_of
from outlast.service.pages.layout import Form, go_to, page, page_router
from outlast.service.schedules.operations import list_schedules
from outlast.service.web.idempotency import once
from outlast.service.web.problems import Problem, as_problem
from outlast.service.web.routing import ServiceDep, Writer
from outlast.service.web.validation import parse_json

router = page_router()

_RECENT = 20
Version = Annotated[int, Path(ge=1, le=2**31 - 1)]


@router.get("/experiments/{experiment_id}/analyse")
def analyse_page(experiment_id: str, request: Request, service: ServiceDep, caller: Writer) -> Response:
    return _form_page(request, service, get_experiment(service, experiment_id), FormData())


@router.post("/experiments/{experiment_id}/analyse")
def analyse(
    experiment_id: str, request: Request, service: ServiceDep, caller: Writer, form: Form
) -> Response:
    experiment = get_experiment(service, experiment_id)
    try:
        fields = request_form.request_fields(
            form, _question(service, experiment), _recent(service, experiment_id)
        )
        if text_of(form, "action") == "edit":
            return _json_page(request, experiment, compact_json(fields))
        return _submit(service, caller, form, experiment_id, fields)
    except (Problem, Refusal) as error:
        return _form_page(request, service, experiment, form, as_problem(error))


@router.get("/analyses/{analysis_id}/again")
def again_page(analysis_id: str, request: Request, service: ServiceDep, caller: Writer) -> Response:
    record = records.get_record(service, analysis_id)
    fields = record.request.model_dump(mode="json", exclude={"revision"})
    return _json_page(request, get_experiment(service, record.experiment_id), compact_json(fields))


@router.post("/experiments/{experiment_id}/request")
def analyse_json(
    experiment_id: str, request: Request, service: ServiceDep, caller: Writer, form: Form
) -> Response:
    experiment, text = get_experiment(service, experiment_id), text_of(form, "request")
    try:
        return _submit(service, caller, form, experiment_id, parse_json(text))
    except (Problem, Refusal) as error:
        return _json_page(request, experiment, text, as_problem(error))


@router.get("/jobs/{job_id}")
def job_page(job_id: str, request: Request, service: ServiceDep) -> Response:
    job = get_job(service, job_id)
    if job.analysis_id is not None:
        return go_to(f"/analyses/{job.analysis_id}")
    return page(request, "job.html", job=job, experiment=get_experiment(service, job.experiment_id))


@router.post("/jobs/{job_id}/cancel")
def cancel(job_id: str, service: ServiceDep, caller: Writer) -> Response:
    try:
        cancel_job(service, job_id)
    except Problem as problem:
        # If it ended first, its page says how.
        if problem.status != 409:
            raise
    return go_to(f"/jobs/{job_id}")


@router.get("/analyses/{analysis_id}")
def report_page(analysis_id: str, request: Request, service: ServiceDep) -> Response:
    record = records.get_record(service, analysis_id)
    name = get_experiment(service, record.experiment_id, record.revision).name
    return page(
        request,
        "analysis.html",
        record=record,
        experiment=get_experiment(service, record.experiment_id),
        latest=_recent(service, record.experiment_id, 1)[0].version,
        body=report_body(
            name,
            record,
            reopening.open_analysis(service, analysis_id),
            get_file_notes(service, record.experiment_id, record.revision),
        ),
    )


@router.get("/experiments/{experiment_id}/analyses/{version}")
def version_page(experiment_id: str, version: Version, service: ServiceDep) -> Response:
    return go_to(f"/analyses/{records.find_record(service, experiment_id, version)}")


def _question(service: Service, experiment: Experiment) -> list[Control]:
    schedules = list_schedules(service, experiment.id, experiment.revision).items
    return request_form.question_controls(experiment, [each.name for each in schedules])


def _recent(service: Service, experiment_id: str, count: int = _RECENT) -> list[Record]:
    return records.list_records(service, experiment_id, RecordsQuery(limit=count, order="newest")).items


def _submit(service: Service, caller: Caller, form: FormData, experiment_id: str, fields: Any) -> Response:
    analysis = submission.parse_request(fields)
    receipt = receipt_of(form, caller, experiment_id, analysis.model_dump_json())
    submit = partial(submission.submit, service, experiment_id, analysis, caller.name, receipt)
    return go_to(f"/jobs/{once(service.database, receipt, Job, submit).id}")


def _form_page(
    request: Request, service: Service, experiment: Experiment, form: FormData, problem: Problem | None = None
) -> Response:
    data = load_dataset(service, experiment.id, experiment.revision)
    offers = request_form.offers(
        data, _recent(service, experiment.id), Context(limits=service.settings.limits)
    )
    question = _question(service, experiment)
    return page(
        request, "analyse.html", problem, experiment=experiment, form=form, offers=offers, question=question
    )


def _json_page(
    request: Request, experiment: Experiment, text: str, problem: Problem | None = None
) -> Response:
    return page(request, "request.html", problem, experiment=experiment, text=text)

"""The list of experiments, one experiment, and changing its description."""

from fastapi import Request, Response
from starlette.datastructures import FormData

from outlast.engine.refusal import Refusal
from outlast.service.analyses.records import list_records
from outlast.service.analyses.schemas import RecordsQuery
from outlast.service.experiments import operations
from outlast.service.experiments.schemas import Experiment, ExperimentPatch, ExperimentsQuery, PatchQuery
from outlast.service.jobs.operations import list_jobs
from outlast.service.jobs.schemas import JobsQuery
from outlast.service.pages.controls import Control, fields_of, text_of, validated
from outlast.service.pages.definition_form import definition_controls
from outlast.service.pages.layout import Form, go_to, page, page_router
from outlast.service.schedules.operations import list_schedules
from outlast.service.web.paging import PageQuery
from outlast.service.web.problems import Problem, as_problem
from outlast.service.web.routing import ServiceDep, Writer

router = page_router()

_PAGE = 20
_REASON = Control(("reason",), "Reason for the change", help="Kept in the experiment's history.")


@router.get("/")
def experiments_page(
    request: Request, service: ServiceDep, cursor: str | None = None, archived: bool = False
) -> Response:
    listed = operations.list_experiments(
        service, ExperimentsQuery(limit=50, cursor=cursor, archived=archived)
    )
    return page(request, "experiments.html", listed=listed, archived=archived)


@router.get("/experiments/{experiment_id}")
def experiment_page(
    experiment_id: str, request: Request, service: ServiceDep, cursor: str | None = None
) -> Response:
    experiment = operations.get_experiment(service, experiment_id)
    jobs = list_jobs(service, JobsQuery(experiment_id=experiment_id, limit=_PAGE)).items
    return page(
        request,
        "experiment.html",
        experiment=experiment,
        schedules=list_schedules(service, experiment_id, experiment.revision).items,
        records=list_records(
            service, experiment_id, RecordsQuery(limit=_PAGE, cursor=cursor, order="newest")
        ),
        # A job that came to nothing matters only until another has been started.
        jobs=[job for job in jobs if job.is_open or (job is jobs[0] and job.status != "succeeded")],
        revisions=operations.list_revisions(service, experiment_id, PageQuery(limit=_PAGE, order="newest")),
    )


@router.get("/experiments/{experiment_id}/edit")
def edit_page(experiment_id: str, request: Request, service: ServiceDep, caller: Writer) -> Response:
    return _edit_page(request, operations.get_experiment(service, experiment_id), FormData())


@router.post("/experiments/{experiment_id}/edit")
def edit(experiment_id: str, request: Request, service: ServiceDep, caller: Writer, form: Form) -> Response:
    experiment = operations.get_experiment(service, experiment_id)
    try:
        fields = fields_of(_controls(experiment), form)
        if "failure" in fields:
            # The form has no place for the rarer parts of a failure, and must not drop them.
            fields["failure"] = (experiment.failure.model_dump() if experiment.failure else {}) | fields[
                "failure"
            ]
            fields.setdefault("response", None)
        query = validated(PatchQuery, fields_of([_REASON], form))
        patch = validated(ExperimentPatch, fields)
        operations.update_experiment(
            service, experiment_id, patch, query, caller.name, [text_of(form, "revision")]
        )
    except (Problem, Refusal) as error:
        problem = as_problem(error)
        return _edit_page(request, experiment, FormData() if problem.status == 412 else form, problem)
    return go_to(f"/experiments/{experiment_id}")


def _controls(experiment: Experiment) -> list[Control]:
    has_readings = bool(experiment.counts.readings or experiment.failure)
    archived = "on" if experiment.archived else ""
    return [
        *definition_controls(experiment, experiment.name, has_readings),
        Control(
            ("archived",), "Archived", "tick", "Hides it from the list. Nothing is deleted.", initial=archived
        ),
    ]


def _edit_page(
    request: Request, experiment: Experiment, form: FormData, problem: Problem | None = None
) -> Response:
    controls = [*_controls(experiment), _REASON]
    return page(request, "edit.html", problem, experiment=experiment, form=form, controls=controls)

from typing import Annotated

from fastapi import Body, Header, Query, Request, Response

from outlast.service.experiments import operations
from outlast.service.experiments.schemas import (
    Experiment,
    ExperimentPage,
    ExperimentPatch,
    ExperimentsQuery,
    NewExperiment,
    PatchQuery,
    RevisionPage,
    RevisionQuery,
)
from outlast.service.web.idempotency import once
from outlast.service.web.paging import PageQuery
from outlast.service.web.routing import (
    ExperimentId,
    IdempotencyKey,
    ServiceDep,
    Writer,
    api_router,
    receipt_for,
)

router = api_router("Experiments")

_EXAMPLE = {
    "name": "Archive discs, spring lot",
    "response": {"name": "PI Sum 8", "unit": "errors"},
    "stresses": {"temperature": "celsius", "humidity": "percent"},
    "use_condition": {"temperature": 25, "humidity": 50},
    "failure": {"threshold": 280, "direction": "above"},
}


@router.post("/v1/experiments", status_code=201)
def create_experiment(
    fields: Annotated[NewExperiment, Body(openapi_examples={"discs": {"value": _EXAMPLE}})],
    request: Request,
    response: Response,
    service: ServiceDep,
    caller: Writer,
    key: IdempotencyKey = None,
) -> Experiment:
    """Describe an ageing test. Its data are uploaded afterwards."""
    receipt = receipt_for(request, caller, key, fields.model_dump_json().encode())
    experiment = once(
        service.database,
        receipt,
        Experiment,
        lambda: operations.create_experiment(service, fields, caller.name, receipt),
    )
    response.headers["Location"] = f"/v1/experiments/{experiment.id}"
    return _tagged(experiment, response)


@router.get("/v1/experiments")
def list_experiments(query: Annotated[ExperimentsQuery, Query()], service: ServiceDep) -> ExperimentPage:
    """The latest revision of each experiment."""
    return operations.list_experiments(service, query)


@router.get("/v1/experiments/{experiment_id}")
def get_experiment(
    experiment_id: ExperimentId,
    query: Annotated[RevisionQuery, Query()],
    response: Response,
    service: ServiceDep,
) -> Experiment:
    """An experiment as it is, or as it was at any revision. The `ETag` is for `If-Match`."""
    return _tagged(operations.get_experiment(service, experiment_id, query.revision), response)


@router.patch("/v1/experiments/{experiment_id}")
def update_experiment(
    experiment_id: ExperimentId,
    patch: Annotated[
        ExperimentPatch, Body(openapi_examples={"note": {"value": {"metadata": {"recording_speed": "8x"}}}})
    ],
    query: Annotated[PatchQuery, Query()],
    response: Response,
    service: ServiceDep,
    caller: Writer,
    if_match: Annotated[
        str | None, Header(alias="If-Match", description="Change it only if it still has this `ETag`.")
    ] = None,
) -> Experiment:
    """Change the definition, which makes a new revision. `{"archived": true}` hides it from lists."""
    expected = None
    if if_match is not None and if_match.strip() != "*":
        expected = [tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")]
    changed = operations.update_experiment(service, experiment_id, patch, query, caller.name, expected)
    return _tagged(changed, response)


@router.get("/v1/experiments/{experiment_id}/revisions")
def list_revisions(
    experiment_id: ExperimentId, query: Annotated[PageQuery, Query()], service: ServiceDep
) -> RevisionPage:
    """Who changed what, when and why."""
    return operations.list_revisions(service, experiment_id, query)


def _tagged(experiment: Experiment, response: Response) -> Experiment:
    response.headers["ETag"] = f'"{experiment.revision}"'
    return experiment

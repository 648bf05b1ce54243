from functools import partial
from typing import Annotated

from fastapi import Body, Header, Query, Request, Response

from outlast.service.context import Service
from outlast.service.experiments import operations, schemas
from outlast.service.web import routing
from outlast.service.web.idempotency import once
from outlast.service.web.paging import PageQuery

router = routing.api_router("Experiments")

_EXAMPLE = {
    "name": "Archive discs, spring lot",
    "response": {"name": "PI Sum 8", "unit": "errors"},
    "stresses": {"temperature": "celsius", "humidity": "percent"},
    "use_condition": {"temperature": 25, "humidity": 50},
    "failure": {"threshold": 280, "direction": "above"},
}


@router.post("/v1/experiments", status_code=201, response_model=schemas.Experiment)
def create_experiment(
    fields: Annotated[schemas.NewExperiment, Body(openapi_examples={"discs": {"value": _EXAMPLE}})],
    request: Request,
    service: routing.ServiceDep,
    caller: routing.Writer,
    key: routing.IdempotencyKey = None,
) -> Response:
    """Describe an ageing test. Its data are uploaded afterwards."""
    receipt = routing.receipt_for(request, caller, key, fields.model_dump_json().encode())
    create = partial(operations.create_experiment, service, fields, caller.name, receipt)
    experiment = once(service.database, receipt, schemas.Experiment, create)
    response = _whole(service, experiment, 201)
    response.headers["Location"] = f"/v1/experiments/{experiment.id}"
    return response


@router.get("/v1/experiments")
def list_experiments(
    query: Annotated[schemas.ExperimentsQuery, Query()], service: routing.ServiceDep
) -> schemas.ExperimentPage:
    """The latest revision of each experiment."""
    return operations.list_experiments(service, query)


@router.get("/v1/experiments/{experiment_id}", response_model=schemas.Experiment)
def get_experiment(
    experiment_id: routing.ExperimentId,
    query: Annotated[schemas.RevisionQuery, Query()],
    service: routing.ServiceDep,
) -> Response:
    """An experiment as it is, or as it was at any revision. The `ETag` is for `If-Match`."""
    return _whole(service, operations.get_experiment(service, experiment_id, query.revision))


@router.patch("/v1/experiments/{experiment_id}", response_model=schemas.Experiment)
def update_experiment(
    experiment_id: routing.ExperimentId,
    patch: Annotated[
        schemas.ExperimentPatch,
        Body(openapi_examples={"note": {"value": {"metadata": {"recording_speed": "8x"}}}}),
    ],
    query: Annotated[schemas.PatchQuery, Query()],
    service: routing.ServiceDep,
    caller: routing.Writer,
    if_match: Annotated[
        str | None, Header(alias="If-Match", description="Change it only if it still has this `ETag`.")
    ] = None,
) -> Response:
    """Change the definition, which makes a new revision. `{"archived": true}` hides it from lists."""
    expected = None
    if if_match is not None and if_match.strip() != "*":
        expected = [tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")]
    changed = operations.update_experiment(service, experiment_id, patch, query, caller.name, expected)
    return _whole(service, changed)


@router.get("/v1/experiments/{experiment_id}/revisions")
def list_revisions(
    experiment_id: routing.ExperimentId, query: Annotated[PageQuery, Query()], service: routing.ServiceDep
) -> schemas.RevisionPage:
    """Who changed what, when and why."""
    return operations.list_revisions(service, experiment_id, query)


def _whole(service: Service, experiment: schemas.Experiment, status: int = 200) -> Response:
    content = operations.experiment_json(service, experiment)
    return Response(content, status, {"ETag": f'"{experiment.revision}"'}, "application/json")

"""The OpenAPI document, and the page that shows it without the internet."""

from importlib import resources
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.openapi.utils import get_openapi
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.routing import iter_route_contexts

from outlast import __version__
from outlast.service.web.errors import MEDIA_TYPE, ProblemDetails
from outlast.service.web.openapi_schemas import SCHEMAS, mended
from outlast.service.web.problems import not_found
from outlast.service.web.routing import KeyedRoute

router = APIRouter(include_in_schema=False)

_DESCRIPTION = """Lifetime estimates from accelerated ageing tests.

Create an experiment, add measurements or lifetimes, submit an analysis, and read the record that its job
names. The examples work in that order. Times are in the experiment's `time_unit`, and stresses in its units.

Later releases may add routes, fields, methods and other values, so a client should pass over what it does
not know. `x-default` is a default that holds unless the value is inherited, from the record in a prediction
or from the study in a candidate, or follows from the data. `x-role` is the kind of key that a route needs.
"""
_TAGS = {
    "Experiments": "Ageing tests, and every revision of them.",
    "Data": "Readings and lifetimes, as JSON or as files.",
    "Schedules": "Stress that changes with time: steps, ramps, chamber logs and missions.",
    "Analyses": "Requests for lifetime estimates, their records, and what can be asked of a record.",
    "Jobs": "Analyses on their way from submission to record.",
    "Reports": "A record as a page, and its plots.",
    "Standards": "The test plans that standards prescribe.",
    "Monitoring": "The state of the service.",
}
_ASSETS = {"swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"}
_ERRORS = {
    "4XX": "The request is refused, and nothing is stored. `code` and `detail` say why.",
    "503": "The database does not answer. Try again after `Retry-After` seconds.",
    "507": "The disk is full, and nothing is stored.",
}
_SUCCESSES = {"200": "Done.", "201": "Stored.", "202": "Accepted as a job."}
_REVISION_TAG = {"ETag": "The revision, for `If-Match`."}
_RECORD_TAG = {"ETag": "The record's tag, for `If-None-Match`."}
_POLL = {"Retry-After": "The seconds to wait before asking again, while the job has not ended."}
_RETRY = {"Retry-After": "The seconds to wait, where trying again can help."}
_HEADERS = {
    "create_experiment": {"Location": "The experiment's path.", **_REVISION_TAG},
    "get_experiment": _REVISION_TAG,
    "update_experiment": _REVISION_TAG,
    "submit_analysis": {"Location": "The job's path.", **_POLL},
    "get_job": _POLL,
    "get_analysis": _RECORD_TAG,
    "get_analysis_version": _RECORD_TAG,
    "get_latest_analysis": _RECORD_TAG,
}
_IF_NONE_MATCH = {
    "name": "If-None-Match",
    "in": "header",
    "required": False,
    "description": "The `ETag` of a record that the client has already.",
    "schema": {"type": "string"},
}


@router.get("/docs")
async def show_docs() -> HTMLResponse:
    # Relative addresses, so that the page works behind a proxy's prefix too.
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Outlast API",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="docs/favicon-32x32.png",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )


@router.get("/docs/{asset}")
async def get_docs_asset(asset: str) -> FileResponse:
    if asset not in _ASSETS:
        raise not_found("file", asset)
    return FileResponse(str(resources.files("fastapi_swagger.resources") / asset))


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title="Outlast", version=__version__, description=_DESCRIPTION, routes=app.routes)
    document["tags"] = [{"name": name, "description": words} for name, words in _TAGS.items()]
    schemas = document["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = ProblemDetails.model_json_schema(ref_template=SCHEMAS + "{model}", mode="serialization")
    schemas |= {**problem.pop("$defs"), "ProblemDetails": problem}
    key = "A key from `outlast keys create`. A service that has no keys needs none."
    document["components"]["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": key}
    }
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ():
            if operation := document["paths"].get(route.path_format, {}).get(method.lower()):
                _complete_successes(operation)
                _add_errors(operation)
                if isinstance(route.original_route, KeyedRoute):
                    operation["security"] = [{"key": []}]
                    operation["x-role"] = route.original_route.role
    return mended(document)


def _complete_successes(operation: dict[str, Any]) -> None:
    for status, response in operation["responses"].items():
        if response["description"] == "Successful Response":
            response["description"] = _SUCCESSES[status]
        if headers := _HEADERS.get(operation["operationId"]):
            response["headers"] = _described(headers)
    if "304" in operation["responses"]:
        operation["parameters"].append(_IF_NONE_MATCH)


def _add_errors(operation: dict[str, Any]) -> None:
    operation["responses"].pop("422", None)
    for status, meaning in _ERRORS.items():
        content = {MEDIA_TYPE: {"schema": {"$ref": f"{SCHEMAS}ProblemDetails"}}}
        operation["responses"][status] = {
            "description": meaning,
            "headers": _described(_RETRY),
            "content": content,
        }


def _described(headers: dict[str, str]) -> dict[str, Any]:
    return {name: {"description": words, "schema": {"type": "string"}} for name, words in headers.items()}

"""The OpenAPI document, and the page that shows it without the internet."""

from importlib import resources
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.openapi.utils import get_openapi
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.routing import iter_route_contexts

from outlast import __version__
from outlast.service.problems import not_found
from outlast.service.web.errors import MEDIA_TYPE, ProblemDetails
from outlast.service.web.routing import KeyedRoute

router = APIRouter(include_in_schema=False)

_DESCRIPTION = """Lifetime estimates from accelerated ageing tests.

Create an experiment, add measurements or lifetimes, submit an analysis, and read the record that its job
names. The examples work in that order. Times are in the experiment's `time_unit`, and stresses in its units.
"""
_ASSETS = {"swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"}
_SCHEMAS = "#/components/schemas/"
_ERRORS = {
    "4XX": "The request is refused, and nothing is stored. `code` and `detail` say why.",
    "503": "The database does not answer. Try again after `Retry-After` seconds.",
    "507": "The disk is full, and nothing is stored.",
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
    schemas = document["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = ProblemDetails.model_json_schema(ref_template=_SCHEMAS + "{model}", mode="serialization")
    schemas |= {**problem.pop("$defs"), "ProblemDetails": problem}
    key = "A key from `outlast keys create`. A service that has no keys needs none."
    document["components"]["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": key}
    }
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ():
            if operation := document["paths"].get(route.path_format, {}).get(method.lower()):
                _add_errors(operation)
                if isinstance(route.original_route, KeyedRoute):
                    operation["security"] = [{"key": []}]
                    operation["x-role"] = route.original_route.role
    return document


def _add_errors(operation: dict[str, Any]) -> None:
    operation["responses"].pop("422", None)
    for status, meaning in _ERRORS.items():
        content = {MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}ProblemDetails"}}}
        operation["responses"][status] = {"description": meaning, "content": content}

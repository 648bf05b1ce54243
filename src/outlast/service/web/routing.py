"""Routers whose routes need a key, and the dependencies that routes share."""

import hashlib
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Path, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from outlast.files import json_text
from outlast.service.context import Service
from outlast.service.keys.access import Caller, authenticate
from outlast.service.keys.operations import Role
from outlast.service.web.idempotency import Receipt
from outlast.service.web.middleware import check_size, limited
from outlast.service.web.problems import Problem
from outlast.service.web.state import state_of
from outlast.service.web.validation import parse_json

# By default that leaves 160 bytes for each step of the longest schedule.
_WITH_STEPS = 4


async def _service(request: Request) -> Service:
    return state_of(request).service


async def _writer(request: Request) -> Caller:
    return await authenticate(request, "write")


ServiceDep = Annotated[Service, Depends(_service)]
Writer = Annotated[Caller, Depends(_writer)]

ExperimentId = Annotated[str, Path(description="The experiment's `id`.")]
JobId = Annotated[str, Path(description="The job's `id`.")]
AnalysisId = Annotated[str, Path(description="The record's `id`, which is its job's `analysis_id`.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="Any text unique to this request. Sent again with it, the request takes effect once.",
    ),
]


class KeyedRoute(APIRoute):
    """Checks the key before it reads the body: `write` if the route takes a `Writer`, or else `read`."""

    @property
    def role(self) -> Role:
        return "write" if any(each.call is _writer for each in self.dependant.dependencies) else "read"

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()
        role, takes_json = self.role, self.body_field is not None

        async def guarded(request: Request) -> Response:
            await authenticate(request, role)
            return await handler(await _JsonRequest.read(request) if takes_json else request)

        return guarded


class _JsonRequest(Request):
    """A body that is taken as JSON whatever its `Content-Type`, so that `curl -d` works."""

    @staticmethod
    async def read(request: Request) -> "_JsonRequest":
        limit = state_of(request).service.settings.max_request_mb
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        setting = f"{_WITH_STEPS} times OUTLAST_MAX_REQUEST_MB, for a body with a schedule's steps"
        read = _JsonRequest(
            request.scope, limited(request.scope, request.receive, _WITH_STEPS * limit, setting)
        )
        if content := await read.body():
            if b'"start"' not in content:
                check_size(len(content), limit, "OUTLAST_MAX_REQUEST_MB")
            read._json = await run_in_threadpool(_json_object, content)
        return read


def _json_object(content: bytes) -> Any:
    text = json_text(content)
    parsed = None if text is None else parse_json(text)
    if not isinstance(parsed, dict):
        raise Problem(422, "invalid_json", "The body must be a JSON object.", field="body")
    return parsed


def api_router(tag: str) -> APIRouter:
    """A router for the API. An operation's id is the name of its function, and so is public."""
    return APIRouter(tags=[tag], route_class=KeyedRoute)


def receipt_for(request: Request, caller: Caller, key: str | None, content: bytes) -> Receipt | None:
    if key is None:
        return None
    address = (request.method, request.scope["path"], sorted(request.query_params.multi_items()))
    digest = hashlib.sha256(ascii(address).encode())
    digest.update(content)
    return Receipt(caller.name or "", key, digest.hexdigest())


def csv_response(content: bytes, name: str) -> Response:
    """`name` must hold no text from a user."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(content, media_type="text/csv", headers=disposition)


def wants_csv(request: Request, format: str | None) -> bool:
    return format == "csv" or (format is None and "text/csv" in request.headers.get("accept", ""))


CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
"""For the `responses` of a route that can give CSV."""

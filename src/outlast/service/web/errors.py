"""Every error as RFC 9457 problem details."""

import errno
import logging
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import Output
from outlast.files import FileRefusal
from outlast.service import logs
from outlast.service.store.database import storage_full
from outlast.service.web.problems import Fault, Problem, as_problem
from outlast.service.web.validation import invalid

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
EXPECTED = (Problem, Refusal, FileRefusal, RequestValidationError, HTTPException, ClientDisconnect)


class ProblemDetails(Output):
    """An error, in the form of RFC 9457."""

    type: str = "about:blank"
    """Always `about:blank`: `code` tells problems apart."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for the kind of error."""
    detail: str
    """What is wrong, and what to change."""
    errors: list[Fault]
    """Where each fault is; the first 20 of them."""


async def handle(request: Request, error: Exception) -> Response:
    return response_to(error)


def response_to(error: Exception) -> Response:
    problem = problem_of(error)
    details = ProblemDetails(
        title=HTTPStatus(problem.status).phrase,
        status=problem.status,
        code=problem.code,
        detail=problem.detail,
        errors=problem.faults,
    )
    return Response(details.model_dump_json(), problem.status, problem.headers, MEDIA_TYPE)


def problem_of(error: BaseException) -> Problem:
    if isinstance(error, Problem | Refusal | FileRefusal):
        return as_problem(error)
    if isinstance(error, RequestValidationError):
        return _invalid_request(error)
    if isinstance(error, HTTPException):
        # FastAPI wraps whatever is raised while it reads a form.
        return problem_of(error.__cause__) if isinstance(error.__cause__, Problem) else _of_framework(error)
    if isinstance(error, ClientDisconnect):
        return Problem(400, "bad_request", "The connection ended before the body did.")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return storage_full()
    log.error("unexpected error", exc_info=error)
    detail = f"This is a fault in Outlast. Its log has the cause, under request {logs.request_id.get()}."
    return Problem(500, "internal_error", detail)


def _invalid_request(error: RequestValidationError) -> Problem:
    errors: list[dict[str, Any]] = list(error.errors())
    source = errors[0]["loc"][0]
    found = [{**each, "loc": each["loc"][1:]} for each in errors if each["loc"][0] == source]
    if source == "body" and error.body is None:
        return Problem(422, "invalid_request", "The body is empty. Send a JSON object.", field="body")
    return invalid(found, error.body if source == "body" else None)


def _of_framework(error: HTTPException) -> Problem:
    if error.status_code == 404:
        return Problem(404, "not_found", "There is no such route. /docs lists them.")
    if error.status_code == 405:
        return Problem(405, "method_not_allowed", "This route takes other methods.", headers=error.headers)
    return Problem(error.status_code, "bad_request", str(error.detail), headers=error.headers)

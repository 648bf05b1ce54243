"""What all pages share: their frame, their headers, and errors as pages."""

import secrets
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData

from outlast.reports.markup import asset, environment, policy
from outlast.reports.report import STYLE
from outlast.service.keys.access import KEY_COOKIE
from outlast.service.pages.filters import FILTERS
from outlast.service.web.errors import problem_of
from outlast.service.web.middleware import limited
from outlast.service.web.problems import Problem
from outlast.service.web.routing import KeyedRoute
from outlast.service.web.state import state_of

_PACKAGE = "outlast.service.pages"
_STYLE = STYLE + asset("pages.css", _PACKAGE)
_SCRIPT = asset("pages.js", _PACKAGE)
_MOST_FILES = 100
_HEADERS = {
    "Content-Security-Policy": (
        f"{policy(_STYLE, _SCRIPT)}; connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
    ),
    # `no-referrer` would blank the Origin of our own forms, by which they are told from foreign ones.
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_templates = environment(_PACKAGE)
_templates.globals |= {"style": _STYLE, "script": _SCRIPT, "token": secrets.token_hex}
_templates.filters |= FILTERS


def page(request: Request, template: str, problem: Problem | None = None, **values: Any) -> HTMLResponse:
    """A page that shows a `problem` has its status too."""
    caller = request.scope.get("outlast.caller")
    may_write = caller is not None and caller.role == "write"
    html = _templates.get_template(template).render(
        caller=caller, may_write=may_write, problem=problem, **values
    )
    status, headers = (problem.status, problem.headers) if problem else (200, {})
    return HTMLResponse(html, status, {**_HEADERS, **headers})


def go_to(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)


def problem_page(request: Request, error: Exception) -> HTMLResponse:
    problem = problem_of(error)
    if problem.status != 401:
        return page(request, "problem.html", problem)
    came_for = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
    response = page(request, "sign_in.html", problem, next=came_for)
    if problem.code == "key_invalid":
        response.delete_cookie(KEY_COOKIE)
    return response


class PageRoute(KeyedRoute):
    """Needs the same key as the API, and answers a problem with a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def with_problem_page(request: Request) -> Response:
            try:
                return await handler(request)
            except Exception as error:
                return problem_page(request, error)

        return with_problem_page


def page_router() -> APIRouter:
    return APIRouter(route_class=PageRoute, include_in_schema=False)


async def _form(request: Request) -> FormData:
    limit = state_of(request).service.settings.max_request_mb
    receive = limited(request.scope, request.receive, limit, "OUTLAST_MAX_REQUEST_MB")
    return await Request(request.scope, receive).form(max_files=0, max_fields=5000)


async def _form_with_file(request: Request) -> AsyncIterator[FormData]:
    async with request.form(max_files=_MOST_FILES) as form:
        yield form


Form = Annotated[FormData, Depends(_form)]
FormWithFile = Annotated[FormData, Depends(_form_with_file)]

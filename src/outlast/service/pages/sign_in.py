"""Signing in puts an API key into a cookie that scripts cannot read and other sites cannot use."""

import re

from fastapi import APIRouter, Request, Response

from outlast.service.keys.access import KEY_COOKIE, check_origin, identify
from outlast.service.pages.controls import text_of
from outlast.service.pages.layout import Form, go_to, page, page_router
from outlast.service.web.problems import Problem

open_router = APIRouter(include_in_schema=False)
router = page_router()

# One slash, and nothing after it that a browser would take for the name of another site.
_OWN_PATH = re.compile(r"/(?!/)[\w/?&=.%-]*", re.ASCII)


@open_router.get("/sign-in")
async def sign_in_page(request: Request) -> Response:
    return page(request, "sign_in.html", next="/")


@open_router.post("/sign-in")
async def sign_in(request: Request, form: Form) -> Response:
    secret, wanted = text_of(form, "key"), text_of(form, "next")
    destination = wanted if _OWN_PATH.fullmatch(wanted) else "/"
    try:
        check_origin(request)
        caller = await identify(request, secret)
    except Problem as problem:
        return page(request, "sign_in.html", problem, next=destination)
    response = go_to(destination)
    if caller.name is not None:
        secure = request.url.scheme == "https"
        # `lax`, so that a link from the lab's own system opens a report. No GET changes anything.
        response.set_cookie(KEY_COOKIE, secret, httponly=True, samesite="lax", secure=secure)
    return response


@router.post("/sign-out")
async def sign_out() -> Response:
    response = go_to("/sign-in")
    response.delete_cookie(KEY_COOKIE)
    return response

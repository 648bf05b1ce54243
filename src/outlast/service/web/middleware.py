"""Around every request: its id, the limit on its body, its log line and its metrics."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from outlast.service import logs
from outlast.service.settings import MEGABYTE
from outlast.service.web.errors import response_to
from outlast.service.web.problems import Problem
from outlast.service.web.state import State

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(rb"[\w.:-]{1,100}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
# Room for the envelope of a multipart body, so that a file of exactly the limit fits.
_ENVELOPE_BYTES = 4096


def check_size(size: int, megabytes: float, setting: str) -> None:
    if size > megabytes * MEGABYTE + _ENVELOPE_BYTES:
        detail = f"The body is over the limit of {megabytes:g} MB ({setting})."
        raise Problem(413, "body_too_large", detail, field="body")


def limited(scope: Scope, receive: Receive, megabytes: float, setting: str) -> Receive:
    """`receive`, but refusing a body over the limit: unread if it declares its length."""
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        if not received:
            check_size(int(dict(scope["headers"]).get(b"content-length", 0)), megabytes, setting)
        message = await receive()
        received += len(message.get("body", b""))
        check_size(received, megabytes, setting)
        return message

    return receive_within_limit


class Envelope:
    """Plain ASGI: Starlette's own base for middleware would halve the rate of polling."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began = time.perf_counter()
        state: State = scope["app"].state.outlast
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8).encode()
        logs.request_id.set(request_id.decode())
        status = 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        receive = limited(scope, receive, state.service.settings.max_upload_mb, "OUTLAST_MAX_UPLOAD_MB")
        try:
            await self.app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            await response_to(error)(scope, receive, send_with_headers)
        finally:
            self._record(state, scope, status, time.perf_counter() - began)

    def _record(self, state: State, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        state.metrics.observe(method, getattr(scope.get("route"), "path", "unmatched"), status, seconds)
        # Reads that succeed are nearly all polls, and would bury everything else.
        level = logging.DEBUG if method in ("GET", "HEAD") and status < 400 else logging.INFO
        if log.isEnabledFor(level):
            key = getattr(scope.get("outlast.caller"), "name", None)
            facts = {"method": method, "path": scope["path"], "status": status, "key": key}
            log.log(level, "request", extra={**facts, "seconds": round(seconds, 4)})

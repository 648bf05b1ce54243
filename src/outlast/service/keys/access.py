"""Who is calling, and whether they may."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.requests import Request

from outlast.service.keys.operations import Key, Role, digest
from outlast.service.web.problems import Problem
from outlast.service.web.state import state_of

KEY_COOKIE = "outlast_key"
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


@dataclass(frozen=True)
class Caller:
    """`name` is the key's, or `None` on a service that has no keys."""

    name: str | None
    role: Role


async def authenticate(request: Request, role: Role) -> Caller:
    """The caller, by the bearer key or else the cookie. Anyone without `role` is refused."""
    caller: Caller | None = request.scope.get("outlast.caller")
    if caller is None:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        bearer = bearer.strip() if scheme.lower() == "bearer" else ""
        caller = await identify(request, bearer or request.cookies.get(KEY_COOKIE, ""))
        # A browser adds the cookie to whatever another site asks it to send, but never a bearer key.
        if not bearer:
            check_origin(request)
        request.scope["outlast.caller"] = caller
    if role == "write" and caller.role != "write":
        raise Problem(403, "key_too_weak", "This key may only read. Use one with the `write` role.")
    return caller


async def identify(request: Request, secret: str) -> Caller:
    """Whose secret this is. Every call asks the database, so a revoked key stops working at once."""
    state = state_of(request)
    wanted = digest(secret) if secret else ""
    known: dict[str, Key] | None = await state.keys.read(wanted)
    if known is None and is_loopback(state.service.settings.host):
        _check_host(request)
        check_origin(request)
        return Caller(None, "write")
    if not secret:
        detail = "Send a key as `Authorization: Bearer <key>`. `outlast keys create` makes one."
        raise Problem(401, "key_required", detail, headers=_CHALLENGE)
    key = (known or {}).get(wanted)
    if key is None or key.revoked_at is not None:
        raise Problem(401, "key_invalid", "This key is unknown, or has been revoked.", headers=_CHALLENGE)
    return Caller(key.name, key.role)


def check_origin(request: Request) -> None:
    """Refuse what a page from another site makes a browser send."""
    origin = request.headers.get("origin")
    if origin is not None and origin.partition("://")[2].lower() != request.headers.get("host", "").lower():
        detail = "Requests from the pages of other sites are refused, unless they send a key as a bearer."
        raise Problem(403, "foreign_origin", detail, field="Origin")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_host(request: Request) -> None:
    """Another site can point a name of its own at this machine, and is then its own origin."""
    try:
        name = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        name = ""
    if not is_loopback(name):
        detail = "Without keys the service answers only to localhost. `outlast keys create` makes a key."
        raise Problem(403, "foreign_host", detail, field="Host")

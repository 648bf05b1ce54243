"""Opaque ids."""

import re
import secrets

from outlast.service.web.problems import not_found

_SHAPE = re.compile(r"[a-z]{3}_[0-9a-f]{24}")


def new_id(kind: str) -> str:
    """`kind` is three letters that tell a reader of logs what the id names."""
    return f"{kind}_{secrets.token_hex(12)}"


def well_formed(what: str, given: str) -> str:
    """Stop what is no id before it reaches a database, which may not be able to hold it."""
    if not _SHAPE.fullmatch(given):
        raise not_found(what, given)
    return given

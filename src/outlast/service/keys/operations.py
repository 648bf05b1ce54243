"""Making, listing, revoking and recognising keys."""

import hashlib
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from outlast.service.store.database import Database
from outlast.service.store.tables import keys, now
from outlast.service.web.problems import SetupError

Role = Literal["read", "write"]

_KEYS = select(keys.c.name, keys.c.role, keys.c.created_at, keys.c.revoked_at)
_BY_DIGEST = _KEYS.add_columns(keys.c.secret_sha256).where(
    keys.c.secret_sha256.in_(bindparam("digests", expanding=True))
)
_ANY = select(keys.c.name).limit(1)


@dataclass(frozen=True)
class Key:
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


def digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow hash would protect nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_key(database: Database, name: str, role: Role) -> str:
    """The new key's secret, which is not stored."""
    if not re.fullmatch(r"\w[\w.@ -]{0,99}", name):
        raise SetupError("A key's name has up to 100 letters, digits, spaces and the signs . @ - _")
    secret = f"outlast_{secrets.token_urlsafe(32)}"
    try:
        with database.write() as connection:
            row = {"name": name, "role": role, "secret_sha256": digest(secret), "created_at": now()}
            connection.execute(insert(keys), row)
    except IntegrityError:
        raise SetupError(
            f"The name '{name}' is taken. Records name their key, so no name is reused."
        ) from None
    return secret


def list_keys(database: Database) -> list[Key]:
    with database.read() as connection:
        return [Key(*row) for row in connection.execute(_KEYS.order_by(keys.c.created_at))]


def revoke_key(database: Database, name: str) -> None:
    if name not in {key.name for key in list_keys(database)}:
        raise SetupError(f"There is no key named '{name}'. `outlast keys list` shows them.")
    with database.write() as connection:
        connection.execute(
            update(keys).where(keys.c.name == name, keys.c.revoked_at.is_(None)).values(revoked_at=now())
        )


def recognise(database: Database, digests: Collection[str]) -> dict[str, Key] | None:
    """The keys that have these digests; `None` if no key was ever made."""
    with database.read() as connection:
        rows = connection.execute(_BY_DIGEST, {"digests": list(digests)}).all() if any(digests) else []
        if not rows and connection.scalar(_ANY) is None:
            return None
    return {row.secret_sha256: Key(*row[:-1]) for row in rows}

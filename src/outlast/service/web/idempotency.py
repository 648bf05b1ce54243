"""Makes a request that is sent twice take effect once.

The reply is stored in the transaction that makes the change, so neither exists without the other.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.exc import IntegrityError

from outlast.engine.refusal import Refusal
from outlast.service.store.database import Database
from outlast.service.store.tables import now, replies
from outlast.service.web.problems import Problem

Reply = TypeVar("Reply", bound=BaseModel)

KEPT_FOR = timedelta(days=30)

# Held in memory, so that a process that is killed leaves no key blocked.
_in_flight: set[tuple[Database, str, str]] = set()
_lock = threading.Lock()


@dataclass(frozen=True)
class Receipt:
    """One client's `Idempotency-Key`, and a digest of what it was sent with."""

    caller: str
    key: str
    request_sha256: str


def keep(connection: Connection, receipt: Receipt | None, reply: Reply) -> Reply:
    """Store the reply. If another process has just done so, this fails and takes the change with it."""
    if receipt is not None:
        row = {**vars(receipt), "reply": reply.model_dump_json(), "created_at": now()}
        connection.execute(insert(replies), row)
    return reply


def once(
    database: Database, receipt: Receipt | None, reply_type: type[Reply], operation: Callable[[], Reply]
) -> Reply:
    """The first reply under this receipt's key, or else that of `operation`, which must `keep` it."""
    if receipt is None:
        return operation()
    if (earlier := _earlier(database, receipt)) is not None:
        return reply_type.model_validate_json(earlier)
    flight = (database, receipt.caller, receipt.key)
    with _lock:
        if flight in _in_flight:
            detail = "A request with this Idempotency-Key is still being handled. Send it again in a moment."
            raise Problem(409, "request_in_flight", detail, headers={"Retry-After": "1"})
        _in_flight.add(flight)
    try:
        return operation()
    except (IntegrityError, Problem, Refusal):
        # What stood in the way may be this same request, finished meanwhile by another process.
        if (earlier := _earlier(database, receipt)) is None:
            raise
        return reply_type.model_validate_json(earlier)
    finally:
        _in_flight.discard(flight)


def forget_old(database: Database) -> None:
    with database.write() as connection:
        connection.execute(delete(replies).where(replies.c.created_at < now() - KEPT_FOR))


def _earlier(database: Database, receipt: Receipt) -> str | None:
    with database.read() as connection:
        row = connection.execute(
            select(replies).where(replies.c.caller == receipt.caller, replies.c.key == receipt.key)
        ).first()
    if row is None:
        return None
    if row.request_sha256 != receipt.request_sha256:
        detail = "This Idempotency-Key was used for another request. Give each request a key of its own."
        raise Problem(422, "idempotency_key_reused", detail, field="Idempotency-Key")
    return str(row.reply)

"""Connections and transactions, and all that differs between SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa

from outlast.service.settings import Settings
from outlast.service.web.problems import SetupError, Unavailable

log = logging.getLogger(__name__)

FILE_NAME = "outlast.sqlite3"
_BUSY_SECONDS = 60
# Whoever has waited for a lock must see what its holder wrote, whatever the server's default level.
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
_RETRY = {"Retry-After": "5"}


class Database:
    def __init__(self, url: sa.URL, lease_seconds: float = 30) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._lease_seconds = lease_seconds
        self.engine = sa.create_engine(
            url,
            # A read is then one round trip. `write` begins its transaction itself.
            isolation_level="AUTOCOMMIT",
            pool_size=8,
            max_overflow=12,
            pool_use_lifo=True,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            connect_args={"timeout": _BUSY_SECONDS} if self.is_sqlite else _patience(url),
        )
        sa.event.listen(self.engine, "connect", self._set_up)
        # SQLite makes a writer wait by sleeping and trying again. A lock hands over at once.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        self.clock = sa.literal_column(
            "((julianday('now') - 2440587.5) * 86400.0)"
            if self.is_sqlite
            else "CAST(EXTRACT(epoch FROM clock_timestamp()) AS double precision)",
            sa.Double,
        )
        """Seconds since 1970 by the database's clock, on which all machines agree."""

    @staticmethod
    def of(settings: Settings) -> "Database":
        if settings.database_url is not None:
            return Database(_checked(settings.database_url.get_secret_value()), settings.lease_seconds)
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"Cannot use {settings.data_dir} for data: {error.strerror}.") from None
        return Database.in_file(settings.data_dir / FILE_NAME)

    @staticmethod
    def in_file(path: Path) -> "Database":
        return Database(sa.URL.create("sqlite", database=str(path.resolve())))

    def __str__(self) -> str:
        return str(self.url.database if self.is_sqlite else self.url.set(drivername="postgresql", query={}))

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Each statement sees what was committed before it began."""
        with _translated(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction, which is on disk when the block ends."""
        with self._writer, _translated(), self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else _BEGIN)
            yield connection

    def take_turns(self, connection: sa.Connection, name: Literal["outlast", "queue"]) -> None:
        """Keep others who name the same lock waiting until this transaction ends. SQLite's all do."""
        if not self.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(int.from_bytes(name.encode()))))

    def keep_to_index_order(self, connection: sa.Connection) -> None:
        """PostgreSQL's statistics lag behind a queue, so it would sort all rows to find the first."""
        if not self.is_sqlite:
            connection.exec_driver_sql("SET LOCAL enable_sort = off")

    def close(self) -> None:
        self.engine.dispose()

    def _set_up(self, connection: Any, _: object) -> None:
        if self.is_sqlite:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA synchronous = FULL")
            # A large upload would otherwise lock readers out long before it commits.
            connection.execute("PRAGMA cache_spill = OFF")
            connection.execute(f"PRAGMA journal_mode = {'WAL' if _wal_is_safe() else 'TRUNCATE'}")
        else:
            if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
                raise SetupError(
                    f"{self} has the encoding {encoding}, which cannot hold all text. "
                    "Create the database with `createdb --encoding UTF8 --template template0`."
                )
            # A process that freezes inside a transaction must not keep its locks for ever.
            patience = int(1000 * max(self._lease_seconds, 30))
            connection.execute(f"SET idle_in_transaction_session_timeout = {patience}")
            connection.commit()


def _checked(given: str) -> sa.URL:
    try:
        url = sa.make_url(given)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError("OUTLAST_DATABASE_URL must be postgresql://user:password@host/name or sqlite:///file.")


def _patience(url: sa.URL) -> dict[str, int]:
    """Limits that turn a server that has gone silent into an error, unless the URL sets its own."""
    limits = {"connect_timeout": 3, "tcp_user_timeout": 15_000, "keepalives_idle": 10}
    return {name: limit for name, limit in limits.items() if name not in url.query}


def _wal_is_safe() -> bool:
    """Earlier versions can corrupt a write-ahead log that several connections use."""
    version = sqlite3.sqlite_version_info
    return version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError)
        if not passing and not getattr(error, "connection_invalidated", False):
            raise
        cause = getattr(error, "orig", error)
        log.warning("database error", extra={"cause": str(cause).partition("\n")[0]})
        name = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
        if name in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "53100"):
            raise storage_full() from error
        detail = "The database does not answer. Try again shortly."
        raise Unavailable(503, "database_unavailable", detail, headers=_RETRY) from error


def storage_full() -> Unavailable:
    detail = "The service's disk is full or cannot be written, so nothing was stored. Tell its operator."
    return Unavailable(507, "storage_full", detail, headers=_RETRY)

"""Backups. Whichever database is in use, a backup is one SQLite file."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import Connection, LargeBinary, func, insert, literal, select

from outlast.service.store.database import Database
from outlast.service.store.migrate import is_current, migrate
from outlast.service.store.tables import metadata
from outlast.service.web.problems import SetupError


def back_up(database: Database, target: Path) -> None:
    """Copy the database as it stands at one moment. `target` appears only once it is whole."""
    if target.exists():
        raise SetupError(f"{target} exists. Name a new file: a backup never replaces another.")
    if not target.parent.is_dir():
        raise SetupError(f"There is no folder {target.parent}.")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".outlast-") as folder:
        draft = Path(folder) / "backup"
        draft.touch(mode=0o600)
        if database.is_sqlite:
            _copy_file(database, draft)
        else:
            _copy_snapshot(database, draft)
        _verify(draft, "The copy")
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.rename(target)
    _sync_folder(target.parent)


def restore(backup: Path, database: Database) -> None:
    """Fill an empty database, of either kind, from a backup of this release or an earlier one."""
    with tempfile.TemporaryDirectory(prefix="outlast-") as folder:
        # Migrating changes a file, and the backup must stay as it is.
        draft = Path(shutil.copyfile(backup, Path(folder) / "backup"))
        _verify(draft, str(backup))
        with closing(Database.in_file(draft)) as copy:
            migrate(copy)
            migrate(database)
            with copy.read() as source, database.write() as target:
                if any(
                    target.scalar(select(literal(1)).select_from(t).limit(1)) for t in metadata.sorted_tables
                ):
                    raise SetupError(f"{database} is not empty. Restore into a new database or data folder.")
                if database.is_sqlite:
                    target.exec_driver_sql("PRAGMA cache_spill = ON")
                _copy(source, target)
                if not database.is_sqlite:
                    _advance_counters(target)


def _copy_file(database: Database, draft: Path) -> None:
    try:
        with database.read() as source, closing(sqlite3.connect(draft)) as copy:
            source.connection.backup(copy)
    except sqlite3.Error as error:
        raise SetupError(f"No backup was made: {error}. Is there room in {draft.parents[1]}?") from None


def _copy_snapshot(database: Database, draft: Path) -> None:
    with closing(Database.in_file(draft)) as copy:
        migrate(copy)
        with copy.read() as target, database.write() as source:
            source.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            source.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            # The copy is table by table, and would leave out whatever this release does not know.
            if not is_current(source):
                raise SetupError(
                    f"{database} is empty, or of an earlier release. Back it up with that release or pg_dump."
                )
            target.exec_driver_sql("PRAGMA cache_spill = ON")
            target.exec_driver_sql("BEGIN")
            _copy(source, target)
            target.commit()


def _copy(source: Connection, target: Connection) -> None:
    for table in metadata.sorted_tables:
        is_bulky = any(isinstance(column.type, LargeBinary) for column in table.c)
        rows = source.execute(select(table).execution_options(yield_per=20 if is_bulky else 1000))
        for part in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in part])


def _advance_counters(connection: Connection) -> None:
    for table in metadata.sorted_tables:
        if (column := table.autoincrement_column) is not None:
            counter = func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(select(func.setval(counter, func.coalesce(func.max(column), 0) + 1, False)))


def _sync_folder(folder: Path) -> None:
    """A file's new name outlasts a power cut only once its folder is on disk. Not every system can say so."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _verify(path: Path, name: str) -> None:
    try:
        with closing(sqlite3.connect(path)) as connection:
            # Without a write-ahead log, the one file is all there is.
            connection.execute("PRAGMA journal_mode = DELETE")
            schema = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            is_sound = schema and connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    except sqlite3.DatabaseError:
        is_sound = False
    if not is_sound:
        raise SetupError(f"{name} is damaged, or is no backup of Outlast.")

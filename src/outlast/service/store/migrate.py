"""Brings a database to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from outlast import __version__
from outlast.service.problems import SetupError
from outlast.service.store.database import Database

_LOCK = int.from_bytes(b"outlast")


def migrate(database: Database) -> bool:
    """Whether anything had to change. Any number of processes may call this at once."""
    config = Config()
    config.set_main_option("script_location", "outlast:migrations")
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with database.read() as connection:
        if _is_current(connection, known):
            return False
    with database.write() as connection:
        # Alembic takes no lock of its own. On SQLite the transaction is one.
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        if _is_current(connection, known):
            return False
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    return True


def _is_current(connection: Connection, newest_first: list[str]) -> bool:
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in newest_first:
        raise SetupError(
            f"The database has schema {found}, from a newer release than this one ({__version__}). "
            "It was left as it is. Upgrade Outlast, or restore a backup made by this release."
        )
    return found == newest_first[0]

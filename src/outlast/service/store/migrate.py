"""Brings a database to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from outlast import __version__
from outlast.service.store.database import Database
from outlast.service.web.problems import SetupError


def migrate(database: Database) -> bool:
    """Whether anything had to change. Any number of processes may call this at once."""
    with database.read() as connection:
        if is_current(connection):
            return False
    with database.write() as connection:
        # Alembic takes no lock of its own.
        database.take_turns(connection, "outlast")
        if is_current(connection):
            return False
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    return True


def is_current(connection: Connection) -> bool:
    """Whether the schema is this release's and not an older one. A newer one is refused."""
    newest_first = [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in newest_first:
        raise SetupError(
            f"The database has schema {found}, from a newer release than this one ({__version__}). "
            "It was left as it is. Upgrade Outlast, or restore a backup made by this release."
        )
    return found == newest_first[0]


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", "outlast:migrations")
    return config

"""The commands of an operator."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

if TYPE_CHECKING:
    from outlast.service.settings import Settings
    from outlast.service.store.database import Database

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of the database, unless OUTLAST_DATABASE_URL names one.  [default: outlast-data]",
)


@contextmanager
def configured(**options: Any) -> Iterator["Settings"]:
    """The settings, with options over variables. What an operator can mend is one line, not a trace."""
    from pydantic import ValidationError
    from sqlalchemy.exc import DatabaseError

    from outlast.service.settings import PREFIX, Settings
    from outlast.service.web.problems import SetupError, Unavailable

    try:
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        faults = (f"{PREFIX}{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors())
        raise click.ClickException("\n".join(faults)) from None
    try:
        yield settings
    except (SetupError, OSError) as error:
        raise click.ClickException(str(error)) from None
    except (Unavailable, DatabaseError) as error:
        cause = error.__cause__ if isinstance(error, Unavailable) else error
        raise click.ClickException(f"Cannot use the database: {getattr(cause, 'orig', cause)}") from None


@contextmanager
def _database(data_dir: Path | None, must_exist: bool = False) -> Iterator["Database"]:
    from outlast.service.store.database import FILE_NAME, Database

    with configured(data_dir=data_dir) as settings:
        if must_exist and settings.database_url is None and not (settings.data_dir / FILE_NAME).exists():
            raise click.ClickException(f"There is no database in {settings.data_dir}. Give --data-dir.")
        with closing(Database.of(settings)) as database:
            yield database


@contextmanager
def _migrated(data_dir: Path | None, must_exist: bool = False) -> Iterator["Database"]:
    from outlast.service.store.migrate import migrate

    with _database(data_dir, must_exist) as database:
        migrate(database)
        yield database


@click.group()
def keys() -> None:
    """Create, list and revoke API keys."""


@keys.command("create")
@click.argument("name")
@click.option("--role", type=click.Choice(["read", "write"]), default="write", show_default=True)
@data_dir_option
def create_key(name: str, role: Literal["read", "write"], data_dir: Path | None) -> None:
    """Make a key and print it. Revisions and records will bear NAME."""
    from outlast.service.keys import operations

    with _migrated(data_dir) as database:
        click.echo(operations.create_key(database, name, role))
        click.echo(
            f"Keep this key: it is not shown again. The service on {database} now needs one.", err=True
        )


@keys.command("list")
@data_dir_option
def list_keys(data_dir: Path | None) -> None:
    """Show every key's name and role."""
    from outlast.service.keys import operations

    with _migrated(data_dir, must_exist=True) as database:
        found = operations.list_keys(database)
    for key in found:
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "active"
        width = max(len(each.name) for each in found)
        click.echo(f"{key.name:<{width}}  {key.role:<5}  created {key.created_at:%Y-%m-%d}  {state}")
    if not found:
        click.echo("There are no keys.", err=True)


@keys.command("revoke")
@click.argument("name")
@data_dir_option
def revoke_key(name: str, data_dir: Path | None) -> None:
    """Stop the key NAME from working, at once and for good."""
    from outlast.service.keys import operations

    with _migrated(data_dir, must_exist=True) as database:
        operations.revoke_key(database, name)
    click.echo(f"Revoked '{name}'.")


@click.command()
@data_dir_option
def migrate(data_dir: Path | None) -> None:
    """Bring the database to this release's schema. `serve` does so too."""
    from outlast.service.store.migrate import migrate

    with _database(data_dir) as database:
        click.echo(f"Migrated {database}." if migrate(database) else f"{database} is up to date.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_dir_option
def backup(file: Path, data_dir: Path | None) -> None:
    """Copy the whole database to FILE. The service may be running."""
    from outlast.service.store.backup import back_up

    with _database(data_dir, must_exist=True) as database:
        back_up(database, file)
        click.echo(f"Backed up {database} to {file}.")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_dir_option
def restore(file: Path, data_dir: Path | None) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from the backup FILE."""
    from outlast.service.store.backup import restore

    with _database(data_dir) as database:
        restore(file, database)
        click.echo(f"Restored {file} into {database}.")


@click.command("compile")
def compile_kernels() -> None:
    """Compile the numerical kernels now, so that the first start need not."""
    from outlast.service import kernels

    kernels.warm_up()

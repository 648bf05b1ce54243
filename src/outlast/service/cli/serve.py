"""`outlast serve` and `outlast worker`."""

from typing import Any

import click

from outlast.service.cli.admin import configured, data_dir_option


@click.command()
@click.option("--host", help="The address to listen on. Any but loopback needs a key.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="The port; 0 takes a free one.  [default: 8000]")
@data_dir_option
@click.option(
    "--workers",
    type=click.IntRange(0),
    help="Worker processes.  [default: one for each core, up to 8; with a broker, none]",
)
def serve(**options: Any) -> None:
    """Migrate the database and serve the API and the browser pages."""
    with configured(**options) as settings:
        from outlast.service import server

        server.serve(settings)


@click.command()
@data_dir_option
@click.option(
    "--workers", type=click.IntRange(1), help="Worker processes.  [default: one for each core, up to 8]"
)
def worker(**options: Any) -> None:
    """Run Celery workers for the service at OUTLAST_DATABASE_URL and OUTLAST_BROKER_URL."""
    with configured(**options) as settings:
        from outlast.service import server

        server.work(settings)

"""The `outlast` command. Commands import what they need when they run, so that `--help` is quick."""

import click

from outlast import __version__
from outlast.service import environment
from outlast.service.cli import admin, analyze, demo, serve

COMMANDS = [
    demo.demo,
    analyze.analyze,
    serve.serve,
    serve.worker,
    admin.keys,
    admin.migrate,
    admin.backup,
    admin.restore,
    admin.compile_kernels,
]


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="outlast")
def main() -> None:
    """Lifetime estimates from accelerated ageing tests."""
    environment.prepare()

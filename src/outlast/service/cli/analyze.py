"""`outlast analyze`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def report_option(meaning: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def in_writable_folder(
        context: click.Context, parameter: click.Parameter, path: Path | None
    ) -> Path | None:
        # Known before the work, not after it.
        if path and not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise click.BadParameter(f"cannot write into the folder {str(path.parent)!r}.")
        return path

    kind = click.Path(dir_okay=False, writable=True, readable=False, path_type=Path)
    return click.option("--report", type=kind, callback=in_writable_folder, help=meaning)


@click.command(
    epilog="""\b
Example:
  outlast analyze discs.xlsx --threshold 280 --use temperature=25 --use humidity=50 --report discs.html"""
)
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path))
@click.option("--threshold", type=float, help="The reading at which a specimen has failed.")
@click.option(
    "--direction",
    type=click.Choice(["above", "below"]),
    help="The side of the threshold that is failure.  [default: the way the readings move]",
)
@click.option("--relative", is_flag=True, help="The threshold is a fraction of each specimen's own start.")
@click.option(
    "--use", multiple=True, metavar="STRESS=LEVEL", help="A stress's level in normal use. Repeat for each."
)
@click.option(
    "--schedule",
    "schedules",
    multiple=True,
    metavar="[NAME=]FILE",
    help="The test's stress over time: a table of steps, or a logger's file. May be repeated.",
)
@click.option(
    "--mission",
    "missions",
    multiple=True,
    metavar="[NAME=]FILE",
    help="Give life under this schedule too. May be repeated.",
)
@click.option("--method", help="The method.  [default: hierarchical; for lifetimes, life_test]")
@click.option("--model", metavar="JSON", help="The request's `model`: JSON, or a file that holds it.")
@click.option("--request", metavar="JSON", help="A whole request, or its file. Other options override it.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="FIELD=VALUE",
    help="A field of the request, such as model.path=power. May be repeated.",
)
@click.option("--quantile", "quantiles", type=float, multiple=True, help="0.05 for B5 life. May be repeated.")
@click.option(
    "--time", "times", type=float, multiple=True, help="Give the fraction failed by then. May be repeated."
)
@click.option("--confidence", type=float, help="The confidence of intervals.  [default: 0.95]")
@click.option("--interval", metavar="KIND", help="studentized, bias_corrected, percentile, wald or none.")
@click.option("--replicates", type=int, help="Bootstrap replicates.  [default: 2000]")
@click.option("--seed", type=int, help="Makes the result repeatable.  [default: drawn]")
@click.option("--name", help="The experiment's name.  [default: the file's]")
@click.option(
    "--experiment", metavar="JSON", help="The experiment, or its file, in place of what FILE suggests."
)
@click.option("--kind", type=click.Choice(["measurements", "lifetimes"]), help="What FILE holds.")
@click.option("--sheet", help="The workbook's sheet.")
@click.option("--time-unit", metavar="UNIT", help="The unit of the file's times, if it gives none.")
@click.option(
    "--read",
    multiple=True,
    metavar="NAME=VALUE",
    help="A file option, such as decimal=comma. May be repeated.",
)
@click.option(
    "--schedule-read",
    multiple=True,
    metavar="[SCHEDULE:]NAME=VALUE",
    help="An option for the files of schedules and missions, such as max_gap=6. May be repeated.",
)
@click.option("--server", metavar="URL", help="Analyse on this service, which keeps the data and the record.")
@click.option("--key", envvar="OUTLAST_KEY", show_envvar=True, help="The key for --server.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole record as JSON.")
@report_option("Write the HTML report to this file.")
def analyze(
    file: Path, server: str | None, key: str | None, as_json: bool, report: Path | None, **flags: Any
) -> None:
    """Estimate life from a file of readings or lifetimes: CSV, TSV, xlsx, xls or ods."""
    from outlast.service.cli.client import carry_out
    from outlast.service.cli.flags import task_of

    entries = [*flags["schedules"], *flags["missions"]]
    inputs = [file, *entries, *(each.partition("=")[2] for each in entries)]
    if report and report.exists() and any(os.path.exists(each) and report.samefile(each) for each in inputs):
        raise click.UsageError("--report would overwrite FILE.")
    with click.open_file(str(file), "rb") as stream:
        content = stream.read()
    name = "Standard input" if str(file) == "-" else file.stem
    carry_out(task_of(content, name, flags), report, as_json, server, key)

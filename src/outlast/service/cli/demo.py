"""`outlast demo`."""

import os
import tempfile
from importlib import resources
from pathlib import Path

import click

from outlast.service.cli.analyze import report_option

_REPORT_NAME = "outlast-demo-report.html"
_EXPERIMENT = {
    "name": "ISO 10995 example discs",
    "time_unit": "hours",
    "response": {"name": "PI Sum 8", "unit": "errors"},
    "stresses": {"temperature": "celsius", "humidity": "percent"},
    "use_condition": {"temperature": 25, "humidity": 50},
    "failure": {"threshold": 280, "direction": "above"},
}
# The model of Fang, Rigdon and Pan (2018).
_REQUEST = {
    "method": "hierarchical",
    "model": {
        "path": "power",
        "response_scale": "log",
        "acceleration": {"temperature": "arrhenius", "humidity": "power"},
        "random": ["intercept", "exponent"],
    },
    "quantiles": [0.05, 0.5],
    "seed": 1,
}


@click.command()
@report_option(f"Where to write the HTML report.  [default: {_REPORT_NAME}]")
def demo(report: Path | None) -> None:
    """Run the ISO 10995 example through a throw-away service, over HTTP."""
    from outlast.service.cli.client import Task, carry_out

    if report is None:
        report = Path(_REPORT_NAME)
        if not os.access(report if report.exists() else ".", os.W_OK):
            report = Path(tempfile.mkdtemp(prefix="outlast-report-")) / _REPORT_NAME
    readings = (resources.files("outlast.examples") / "iso10995.csv").read_bytes()
    carry_out(Task(_EXPERIMENT, "measurements", readings, _REQUEST), report)

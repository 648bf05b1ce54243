"""Data sets and short cuts that tests share."""

import csv
import json
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import LIFETIME_STATUS, READING_STATUS, Dataset, Lifetimes, Readings
from outlast.engine.experiment.definition import Definition

REPOSITORY = Path(__file__).parent.parent
DATA = REPOSITORY / "tests" / "data"
SHARED = REPOSITORY.parent / "shared"
ISO_CSV = Path(str(resources.files("outlast.examples") / "iso10995.csv"))

ISO_DEFINITION = {
    "stresses": {"temperature": "celsius", "humidity": "percent"},
    "use_condition": {"temperature": 25, "humidity": 50},
    "failure": {"threshold": 280, "direction": "above"},
}
ISO_MODEL = {
    "path": "power",
    "response_scale": "log",
    "acceleration": {"temperature": "arrhenius", "humidity": "power"},
    "random": ["intercept", "exponent"],
}


def shared(relative):
    """A file that the project may not hold. The test is skipped where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def load(path, definition):
    """A clean CSV of readings or lifetimes as a data set."""
    definition = Definition.model_validate(definition)
    with open(path, encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    stress = np.array([[float(row[name]) for name in definition.stress_names] for row in rows])
    time = [float(row["time"]) for row in rows]
    specimen = [row.get("specimen") for row in rows]
    if "value" in rows[0]:
        values = [float(row["value"]) for row in rows]
        status = [READING_STATUS[row.get("status", "exact")] for row in rows]
        return Dataset.of(definition, readings=Readings.from_rows(specimen, time, values, stress, status))
    status = [LIFETIME_STATUS[row.get("status", "failed")] for row in rows]
    upper = [float(row.get("time_upper") or "inf") for row in rows]
    count = [int(row.get("count", 1)) for row in rows]
    return Dataset.of(definition, lifetimes=Lifetimes.from_rows(time, stress, status, upper, count, specimen))


def iso_data():
    return load(ISO_CSV, ISO_DEFINITION)


def case_data(name):
    """The data set of a reference case."""
    path = shared(f"cases/{name}.json")
    case = json.loads(path.read_text(encoding="utf-8"))
    definition = {key: value for key, value in case["experiment"].items() if key != "name"}
    source = case.get("measurements") or case.get("lifetimes")
    return load(path.parent / source, definition) if source else Dataset.of(Definition(**definition))


def parse(**fields):
    return TypeAdapter(runner.request_type()).validate_python({"seed": 1, **fields})


def analyse(data, records=None, **fields):
    """The finished analysis of a request, in this process."""
    return runner.run_whole(data, parse(**fields), Context(records=records or {}))


def result_of(data, records=None, **fields):
    return runner.conclude(analyse(data, records, **fields))


def codes(result):
    return {warning.code for warning in result.warnings}

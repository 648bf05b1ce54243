"""Small data sets of failure times, for the tests of life tests and of the disc standards."""

import json

import numpy as np
import pytest

from outlast.engine.experiment.data import LIFETIME_STATUS, READING_STATUS, Dataset, Lifetimes, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal
from outlast.files import FileOptions, read_lifetimes
from tests.support import DATA, ISO_DEFINITION, REPOSITORY, load, result_of

FROM_R = json.loads((REPOSITORY / "tests" / "reference" / "life_tests.json").read_text(encoding="utf-8"))
HEAT = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 25}}
HEAT_AND_VOLTAGE = {
    "stresses": {"temperature": "celsius", "voltage": "V"},
    "use_condition": {"temperature": 25, "voltage": 5},
}
WALD = {"kind": "wald"}


def simulated():
    return load(DATA / "simulated_life_test.csv", HEAT_AND_VOLTAGE)


def made_up(name, **use):
    """One of the made-up files of lifetimes, with the stresses that have a level in `use`."""
    use = {stress: level for stress, level in use.items() if level is not None}
    units = {stress: "celsius" if stress == "temperature" else "V" for stress in use}
    definition = Definition(stresses=units, use_condition=use)
    rows = read_lifetimes((DATA / "made_up" / f"{name}.csv").read_bytes(), definition, FileOptions(), 10_000)
    columns = (rows.status, rows.time_upper, rows.count, rows.specimen, rows.mode, rows.entry)
    return Dataset.of(definition, lifetimes=Lifetimes.from_rows(rows.time, rows.stress, *columns))


def annex_b(**changes):
    return load(DATA / "ecma396_eyring.csv", {**ISO_DEFINITION, **changes})


def annex_c(**changes):
    use = {"temperature": 30, "humidity": 80}
    return load(DATA / "ecma396_arrhenius.csv", {**ISO_DEFINITION, "use_condition": use, **changes})


def lifetimes(*rows, definition=HEAT):
    """Rows of (stress levels, time, count). A time is a failure, (t, None) a survivor, (a, b) an interval."""
    definition = Definition.model_validate(definition)
    stress = np.array([np.atleast_1d(row[0]) for row in rows], dtype=float).reshape(len(rows), -1)
    ends = [row[1] if isinstance(row[1], tuple) else (row[1], np.inf) for row in rows]
    status = ["censored" if end is None else "failed" if end == np.inf else "interval" for _, end in ends]
    table = Lifetimes.from_rows(
        [start for start, _ in ends],
        stress,
        [LIFETIME_STATUS[each] for each in status],
        [end or np.inf for _, end in ends],
        [row[2] if len(row) > 2 else 1 for row in rows],
    )
    return Dataset.of(definition, lifetimes=table)


def readings(paths, definition):
    """From {specimen: (stress levels, {time: value})}. A value may be ("above", bound)."""
    rows = [
        (name, time, np.atleast_1d(levels), *(value if isinstance(value, tuple) else ("exact", value)))
        for name, (levels, path) in paths.items()
        for time, value in path.items()
    ]
    names, times, stress, status, values = zip(*rows, strict=True)
    codes = [READING_STATUS[each] for each in status]
    table = Readings.from_rows(names, times, values, np.array(stress, dtype=float), codes)
    return Dataset.of(Definition.model_validate(definition), readings=table)


def life_test(data, **fields):
    return result_of(data, **{"method": "life_test", "interval": WALD, **fields})


def refusal(data, **fields):
    with pytest.raises(Refusal) as caught:
        result_of(data, **{"method": "life_test", **fields})
    return caught.value


def limits(estimate):
    return [estimate.estimate, estimate.lower, estimate.upper]

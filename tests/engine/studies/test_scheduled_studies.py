"""Comparisons and coverage studies on schedules."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine.analysis import Limits
from outlast.engine.numerics.arrays import stream
from outlast.engine.refusal import Refusal
from outlast.engine.studies.design import PlannedCell, planned_data
from tests import schedule_data as plain
from tests.schedule_data import X_AT_85
from tests.support import analyse, result_of

CELLS = [plain.STEPS_UP, plain.RAMPED]
MISSION = [(0, 60), (200, 25), (5000, 40)]
WEIBULL = {"method": "life_test", "model": {"distribution": "weibull"}}
TRUE = {"intercept": 6.4 + 0.7 * X_AT_85, "acceleration.temperature": 0.7, "scale": 0.5}
DATA = plain.with_missions(
    plain.life_test(CELLS, plain.failure_times(CELLS, 20, np.random.default_rng(1))), mission=MISSION
)


def truth():
    return analyse(DATA, method="life_test", model={"distribution": "weibull", "fixed": TRUE})


@pytest.mark.parametrize("cell", [0, 1])
def test_failures_are_simulated_on_the_schedule(cell):
    design = planned_data(DATA, [PlannedCell(schedule=f"s{cell}", specimens=4000, times=[1e6])], Limits())
    times = truth().simulate(design, stream(1, 0)).lifetimes.time
    assert (
        stats.kstest(plain.age(CELLS[cell], 0.7, times), stats.weibull_min(2, scale=np.exp(6.4)).cdf).pvalue
        > 0.01
    )


@pytest.mark.parametrize(
    ("method", "model"), [("hierarchical", {"path": "power", "random": []}), ("process", {})]
)
def test_readings_are_simulated_on_the_schedule(method, model):
    fixed = {"log_rate": -3 - 0.5 * X_AT_85, "exponent": 0.7, "acceleration.temperature": 0.5}
    fixed |= {"dispersion": 0.01} if method == "process" else {"intercept": 0, "sd.error": 0.01}
    known = analyse(
        plain.with_missions(plain.Dataset.of(plain.OVEN), ramp=plain.RAMPED),
        method=method,
        model=model | {"fixed": fixed},
    )
    design = planned_data(
        known.data, [PlannedCell(schedule="ramp", specimens=50, times=plain.TIMES.tolist())], Limits()
    )
    values = known.simulate(design, stream(1, 0)).readings.value.reshape(50, -1)
    assert values.mean(axis=0) == pytest.approx(
        plain.power_paths(plain.RAMPED, 0, np.array(-3.0), 0.7, 0.5), abs=0.015
    )


def test_a_design_names_schedules_and_a_study_asks_about_a_mission():
    def study(name):
        design = [
            {"schedule": name, "specimens": 30, "times": [1000]},
            {"stress": {"temperature": 90}, "specimens": 30, "times": [1000]},
        ]
        candidates = [WEIBULL | {"interval": {"kind": "wald"}}]
        return result_of(
            DATA,
            {"truth": truth()},
            method="coverage",
            truth="truth",
            design=design,
            candidates=candidates,
            quantiles=[0.5],
            schedules=["mission"],
            experiments=60,
        )

    row = study("s0").coverage[0].rows[-1]
    median = stats.weibull_min(2, scale=np.exp(6.4)).median()
    assert (row.schedule, row.truth) == ("mission", pytest.approx(plain.time_at_age(MISSION, 0.7, median)))
    assert row.coverage > 0.86
    with pytest.raises(Refusal, match="no schedule 'up'"):
        study("up")


def test_a_comparison_gives_each_candidates_life_under_a_mission():
    candidates = [
        {"method": "life_test", "model": {"distribution": each}, "interval": {"kind": "wald"}}
        for each in ("weibull", "lognormal")
    ]
    compared = result_of(DATA, method="comparison", candidates=candidates, schedules=["mission"])
    for row, candidate in zip(compared.details.candidates, candidates, strict=True):
        assert row.result.life[-1] == result_of(DATA, **candidate, schedules=["mission"]).life[-1]

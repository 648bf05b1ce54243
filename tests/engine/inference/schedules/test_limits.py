"""What a test on schedules is warned of, and what cannot take a schedule."""

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests import schedule_data as plain
from tests.schedule_data import STEPS_DOWN, STEPS_UP, chamber_log
from tests.support import ISO_MODEL, analyse, codes, iso_data, result_of

WALD = {"interval": {"kind": "wald"}}
POWER = {"path": "power", "random": ["log_rate"]}
METHODS = {
    "life_test": (
        lambda cells, rng: plain.life_test(cells, plain.failure_times(cells, 30, rng)),
        {"distribution": "weibull"},
    ),
    "hierarchical": (lambda cells, rng: plain.path_test(cells, 6, rng), POWER),
    "bayesian": (lambda cells, rng: plain.path_test(cells, 6, rng), POWER),
    "process": (lambda cells, rng: plain.process_test(cells, 6, rng), {}),
}
each_method = pytest.mark.parametrize("method", METHODS)


def warned(method, cells, **model):
    simulate, usual = METHODS[method]
    data = simulate(cells, np.random.default_rng(1))
    return codes(
        result_of(data, method=method, model=usual | model, **({} if method == "bayesian" else WALD))
    )


@each_method
def test_one_shared_schedule_is_confounded_and_two_opposite_ones_are_not(method):
    assert {"schedule_confounded", "cumulative_exposure"} <= warned(method, [STEPS_UP])
    assert "schedule_confounded" not in warned(method, [STEPS_UP, STEPS_DOWN])
    assert not {"schedule_confounded", "cumulative_exposure"} & warned(method, [75.0, 95.0])


def test_schedules_that_are_nearly_the_same_are_confounded_too():
    assert "schedule_confounded" in warned(
        "life_test", [STEPS_UP, [(at, level + 0.5) for at, level in STEPS_UP]]
    )


def test_a_known_effect_is_not_confounded():
    assert "schedule_confounded" not in warned(
        "life_test", [STEPS_UP], fixed={"acceleration.temperature": 0.7}
    )


def test_a_chambers_wander_is_no_second_level():
    steady = [(5.0 * row, 85 + 0.5 * np.sin(row / 15)) for row in range(200)]
    assert "stress_barely_varied" in warned("hierarchical", [steady])


def test_a_chambers_trip_is_no_tested_level():
    data = plain.path_test([chamber_log(75, 2000), 95.0], 4, np.random.default_rng(1))
    assert data.tested_stress.min() < 30
    assert 60 < analyse(data, model=POWER, **WALD).tested_levels.min() < 75


@each_method
def test_a_log_that_ends_before_the_test_is_pointed_out(method):
    whole, short = chamber_log(75, 400), chamber_log(95, 400)[:200]
    assert "log_ends_early" in warned(method, [whole, [(at, level - 10) for at, level in short]])
    assert "log_ends_early" not in warned(method, [whole, chamber_log(95, 400)])


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"model": {"path": "formula", "formula": "a + b*t", "random": []}}, "formula"),
        ({"method": "life_test", "source": "projected"}, "project"),
    ],
)
def test_what_cannot_take_a_schedule_names_it(asked, words):
    with pytest.raises(Refusal, match=f"(?i){words}.*'s0'") as refused:
        analyse(plain.path_test([STEPS_UP, STEPS_DOWN], 4, np.random.default_rng(1)), **asked)
    assert refused.value.code == "schedule_not_supported"


@pytest.mark.parametrize("method", ["ecma_396", "iso_10995"])
def test_a_disc_standard_takes_no_mission(method):
    mission = {"name": "shipped", "steps": [{"start": 0, "stress": {"temperature": 40, "humidity": 50}}]}
    with pytest.raises(Refusal, match="'shipped'") as refused:
        analyse(iso_data(), method=method, schedules=[mission])
    assert refused.value.code == "schedule_not_supported"


def test_a_mission_must_be_known_and_in_order():
    fit, level = analyse(iso_data(), model=ISO_MODEL, **WALD), {"temperature": 40, "humidity": 50}
    unsorted = {"name": "m", "steps": [{"start": each, "stress": level} for each in (0, 9, 4)]}
    for given, code, field in (
        ("nope", "unknown_schedule", "schedules.0"),
        (unsorted, "invalid_schedule", "schedules.0.steps.2.start"),
    ):
        with pytest.raises(Refusal) as refused:
            runner.predict(fit, Question(schedules=[given]))
        assert (refused.value.code, refused.value.field) == (code, field)

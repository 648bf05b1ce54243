"""For every method: one step is constant stress, and a step that is split in two is the whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outlast.engine import runner
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from tests import schedule_data as plain
from tests.support import analyse

WALD = {"interval": {"kind": "wald"}}
POWER = {"path": "power", "random": ["log_rate"]}


def lifetimes(made_on, rng, modes=False, **watch):
    times = plain.failure_times(made_on, 30, rng)
    if modes:
        other = plain.failure_times(made_on, 30, rng, log_life=6.6, energy=0.4)
        times, watch = np.minimum(times, other), {"modes": np.where(times < other, "a", "b")}
    return lambda cells: plain.life_test(cells, times, **watch)


def readings(simulate, made_on, rng, **fields):
    values = simulate(made_on, 6, rng, **fields).readings.value.reshape(len(made_on), 6, -1)
    return lambda cells: plain.readings_of(cells, values)


def paths(made_on, rng, **fields):
    return readings(plain.path_test, made_on, rng, **fields)


def increments(made_on, rng):
    return readings(plain.process_test, made_on, rng, process="gamma")


def life_test(**model):
    return {"method": "life_test", "model": model, **WALD}


def process(**model):
    return {"method": "process", "model": model, **WALD}


# What makes the data, with its options, and the request.
FITS = {
    "Weibull": (lifetimes, {}, life_test(distribution="weibull")),
    "bootstrap": (lifetimes, {}, life_test() | {"interval": {"replicates": 39}}),
    "inspected": (lifetimes, {"inspected": True}, life_test()),
    "late entry": (lifetimes, {"entry": np.arange(30) * 5.0}, life_test(distribution="loglogistic")),
    "modes": (lifetimes, {"modes": True}, life_test(distribution="weibull")),
    "path": (paths, {}, {"model": POWER, **WALD}),
    "random exponent": (paths, {"sd_exponent": 0.03}, {"model": POWER | {"random": ["exponent"]}, **WALD}),
    "exact likelihood": (paths, {}, {"model": POWER, "estimator": "maximum_likelihood", **WALD}),
    "linear path": (paths, {}, {"model": POWER | {"path": "linear"}, **WALD}),
    "path, bootstrap": (paths, {}, {"model": POWER, "interval": {"replicates": 39}}),
    "bayesian": (paths, {}, {"method": "bayesian", "model": POWER}),
    "Wiener": (increments, {}, process(process="wiener")),
    "gamma": (increments, {}, process(process="gamma")),
    "inverse Gaussian": (increments, {}, process(process="inverse_gaussian")),
}
each_fit = pytest.mark.parametrize("name", FITS)
seeds, few = st.integers(0, 1000), settings(max_examples=4)


def figures(fit, question=None):
    """ln of B10 and of the median, and of their limits."""
    life = fit.predict(
        (question or Question()).model_copy(update={"quantiles": [0.1, 0.5]}).inherit(fit.request)
    ).life[-1]
    return np.log([[each.estimate, each.lower, each.upper] for each in life.quantiles])


def assert_agree(name, seed, made_on, other):
    simulate, options, request = FITS[name]
    data = simulate(made_on, np.random.default_rng(seed), **options)
    assert [len(each) for each in data(other).schedules.values()] == [len(each) for each in other]
    expected, found = (analyse(data(cells), **request) for cells in (made_on, other))
    sampled = name == "bayesian"
    # Limits of 4,000 draws have a Monte Carlo error of about 1.2% of the interval's width.
    within = 0.07 * np.ptp(figures(expected)) if sampled else 1e-6
    assert figures(found)[:, 0] == pytest.approx(figures(expected)[:, 0], abs=within)
    # A standard error is from the curvature before the search's last step, and so has a digit less.
    assert figures(found) == pytest.approx(figures(expected), abs=max(within, 1e-5))
    table = found.parameter_table()
    for parameter, each in expected.parameter_table().items():
        within = 0.2 * (each.std_error or 0) if sampled else 1e-6 * max(1, abs(each.estimate))
        assert table[parameter].estimate == pytest.approx(each.estimate, abs=within), parameter
    if not sampled:
        assert found.evidence().log_likelihood == pytest.approx(expected.evidence().log_likelihood, abs=1e-6)


def split(steps, time):
    return sorted([*steps, (time, float(plain.level_at(steps, time)))])


def is_new(time):
    return time % 50 > 0


@each_fit
@few
@given(seeds, st.floats(65, 75), st.floats(90, 100))
def test_one_step_is_constant_stress(name, seed, low, high):
    levels = [low, 85.0, high]
    assert_agree(name, seed, levels, [[(0, each)] for each in levels])


@each_fit
@few
@given(seeds, st.floats(1, 999).filter(is_new), st.floats(1, 999).filter(is_new))
def test_a_step_that_is_split_is_the_whole(name, seed, first, second):
    whole = [plain.STEPS_UP, plain.STEPS_DOWN]
    assert_agree(name, seed, whole, [split(whole[0], first), split(whole[1], second)])


@each_fit
def test_a_mission_that_never_changes_is_a_condition(name):
    simulate, options, request = FITS[name]
    data = simulate(cells := [plain.STEPS_UP, plain.STEPS_DOWN], np.random.default_rng(1), **options)(cells)
    fit = analyse(
        plain.with_missions(data, flat=[(0, 40), (700, 40), (9000, 40, "ramp"), (2e4, 40)]), **request
    )
    assert figures(fit, Question(schedules=["flat"])) == pytest.approx(figures(fit), abs=1e-5)
    if len(data.readings):
        asked = ({"condition": {"temperature": 40}}, {"future_schedule": "flat"})
        expected, found = (
            runner.remaining_life(fit, RemainingLifeRequest(specimen="0007", **each)).failure_time
            for each in asked
        )
        assert found.model_dump() == pytest.approx(expected.model_dump(), rel=1e-4)

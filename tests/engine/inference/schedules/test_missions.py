"""Life, life used and remaining life under a mission, against equivalent ages that are written out."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from outlast.engine.stress.exposure import Exposure
from tests import schedule_data as plain
from tests.schedule_data import X_AT_85, age, time_at_age
from tests.support import analyse

SHIPPED = [(0, 70), (200, 25), (5000, 30, "ramp"), (9000, 55), (12000, 40)]
LOGGED = [(8.76 * row, 45 + 12 * np.sin(row / 40)) for row in range(3000)]
NOTHING = Dataset.of(plain.OVEN)
each_mission = pytest.mark.parametrize("mission", [SHIPPED, LOGGED], ids=["shipped", "logged"])


def under(fit, mission, **question):
    steps = [{"name": "mission", "steps": plain.as_json(mission)}]
    life = runner.predict(fit, Question(schedules=steps, **question)).life[-1]
    assert (life.schedule, life.condition, life.profile) == ("mission", None, None)
    return life


def known_weibull():
    fixed = {"intercept": 6.4 + 0.7 * X_AT_85, "acceleration.temperature": 0.7, "scale": 0.5}
    return analyse(NOTHING, method="life_test", model={"distribution": "weibull", "fixed": fixed})


def known_path(**changes):
    fixed = {"intercept": 1, "log_rate": -3 - 0.5 * X_AT_85, "exponent": 0.7, "acceleration.temperature": 0.5}
    fixed |= {"sd.log_rate": 0.15, "sd.error": 1e-3}
    return analyse(NOTHING, model={"path": "power", "random": ["log_rate"], "fixed": fixed | changes})


@each_mission
def test_weibull_life_is_the_time_to_its_equivalent_age(mission):
    at_85 = stats.weibull_min(2, scale=np.exp(6.4))
    life = under(known_weibull(), mission, quantiles=[0.001, 0.1, 0.5, 0.99], times=[100, 7000, 20000])
    assert [each.estimate for each in life.quantiles] == pytest.approx(
        [time_at_age(mission, 0.7, at_85.ppf(each.p)) for each in life.quantiles], rel=1e-5
    )
    assert [each.estimate for each in life.failure_probability] == pytest.approx(
        at_85.cdf(age(mission, 0.7, [100, 7000, 20000])), rel=1e-5
    )
    times = np.linspace(0, 1e5, 2001)
    assert life.mean.estimate == pytest.approx(
        integrate.trapezoid(at_85.sf(age(mission, 0.7, times)), times), rel=2e-3
    )


@each_mission
def test_a_power_path_ages_by_its_effect_over_its_exponent(mission):
    life = under(known_path(), mission, quantiles=[0.05, 0.5])
    ages = (9 / np.exp(-3 + 0.15 * stats.norm.isf([0.05, 0.5]))) ** (1 / 0.7)
    assert [each.estimate for each in life.quantiles] == pytest.approx(
        [time_at_age(mission, 0.5 / 0.7, each) for each in ages], rel=1e-4
    )


def test_the_order_matters_until_both_orders_are_through():
    first, last = [(0, 80), (300, 30), (6000, 40)], [(0, 30), (5700, 80), (6000, 40)]
    early, late = (
        under(known_weibull(), each, times=[3000, 8000]).failure_probability for each in (first, last)
    )
    assert early[0].estimate > 10 * late[0].estimate
    assert early[1].estimate == pytest.approx(late[1].estimate, rel=1e-6)


def test_modes_age_at_speeds_of_their_own():
    cells, rng = [plain.STEPS_UP, plain.STEPS_DOWN], np.random.default_rng(1)
    a, b = plain.failure_times(cells, 60, rng), plain.failure_times(cells, 60, rng, log_life=6.8, energy=0.3)
    data = plain.life_test(cells, np.minimum(a, b), modes=np.where(a < b, "a", "b"))
    fit = analyse(data, method="life_test", model={"distribution": "weibull"}, interval={"kind": "wald"})

    def survival(time):
        hazard = 0.0
        for mode in runner.conclude(fit).details.modes.values():
            intercept, energy, scale = (
                mode.parameters[name].estimate for name in ("intercept", "acceleration.temperature", "scale")
            )
            hazard += (age(SHIPPED, energy, [time])[0] / np.exp(intercept - energy * X_AT_85)) ** (1 / scale)
        return np.exp(-hazard)

    (median,) = under(fit, SHIPPED, quantiles=[0.5]).quantiles
    assert survival(median.estimate) == pytest.approx(0.5, abs=1e-5)


def test_a_posteriors_limits_are_quantiles_of_each_draws_own_life():
    data = plain.path_test([75.0, 95.0], 5, np.random.default_rng(2))
    fit = analyse(data, method="bayesian", model={"path": "power", "random": ["log_rate"]})
    at = [
        np.exp(
            fit.life(
                fit.plausible_thetas(1500, np.random.default_rng(0)),
                Exposure.constant(np.array([level])),
                fit.request.failure,
            ).log_quantiles(np.full((1500, 1), 0.5))
        )[:, 0]
        for level in (85.0, 40.0)
    ]
    energies = np.log(at[0] / at[1]) / plain.x_of(40.0)
    mission = [(0, 70), (200, 25), (20000, 60), (26000, 30)]
    lives = [time_at_age(mission, *each) for each in zip(energies, at[0], strict=True)]
    (median,) = under(fit, mission, quantiles=[0.5]).quantiles
    assert stats.percentileofscore(lives, [median.lower, median.upper]) == pytest.approx([2.5, 97.5], abs=1.3)


def test_an_excursion_is_summed_up():
    excursion = [(0, 40), (24, 60), (72, 40)]
    summary = under(known_weibull(), excursion, quantiles=[0.1]).exposure
    aged = age(excursion, 0.7, [72])[0]
    level = optimize.brentq(lambda each: age(each, 0.7, [72])[0] - aged, 40, 60)
    kinetic = -1e4 / np.log(np.exp(-1e4 / 313.15) / 3 + 2 * np.exp(-1e4 / 333.15) / 3) - 273.15
    assert summary.duration == 72
    assert summary.equivalent_temperature == pytest.approx({"temperature": level})
    assert summary.mean_kinetic_temperature == pytest.approx({"temperature": kinetic})
    assert summary.equivalent_time == pytest.approx(aged / age(40.0, 0.7, [1])[0])
    assert summary.life_used[0].estimate == pytest.approx(
        aged / stats.weibull_min(2, scale=np.exp(6.4)).ppf(0.1)
    )


def test_a_profile_has_the_temperatures_of_the_same_shares():
    profile = [
        {"stress": {"temperature": 40}, "share": 1 / 3},
        {"stress": {"temperature": 60}, "share": 2 / 3},
    ]
    found = runner.predict(known_path(), Question(profiles=[profile])).life[-1].exposure
    speed = np.exp(0.5 / 0.7 * plain.x_of([40, 60])) @ [1 / 3, 2 / 3]
    assert 0.5 / 0.7 * plain.x_of(found.equivalent_temperature["temperature"]) == pytest.approx(np.log(speed))
    assert (found.duration, found.life_used) == (None, [])


@pytest.mark.parametrize("future", [None, [(0, 30), (2000, 50, "ramp"), (6000, 70), (7000, 40)]])
def test_the_remaining_life_of_a_specimen_that_was_shipped(future):
    energy, times, rate = 0.5 / 0.7, np.array([0, 100, 3000, 7000.0]), np.exp(-2.9)
    values = 1 + rate * age(SHIPPED, energy, times) ** 0.7
    request = RemainingLifeRequest(
        measurements=[{"time": time, "value": value} for time, value in zip(times, values, strict=True)],
        schedule={"name": "shipped", "steps": plain.as_json(SHIPPED)},
        future_schedule=future and {"name": "next", "steps": plain.as_json(future)},
    )
    found, whole = runner.remaining_life(known_path(), request), (9 / rate) ** (1 / 0.7)
    expected = (
        time_at_age(future, energy, whole - age(SHIPPED, energy, [7000])[0])
        if future
        else time_at_age(SHIPPED, energy, whole) - 7000
    )
    assert found.remaining_life.estimate == pytest.approx(expected, rel=2e-3)
    assert (found.schedule, found.warnings[-1].code) == (
        "next" if future else "shipped",
        "cumulative_exposure",
    )


def test_the_remaining_life_of_a_gamma_process_follows_its_next_increment():
    fixed = {
        "log_rate": -3 - 0.5 * X_AT_85,
        "exponent": 0.7,
        "acceleration.temperature": 0.5,
        "dispersion": 0.2,
    }
    fit = analyse(NOTHING, method="process", model={"process": "gamma", "fixed": fixed})
    request = RemainingLifeRequest(
        measurements=[{"time": 0, "value": 0}, {"time": 7000, "value": 4}],
        schedule={"name": "shipped", "steps": plain.as_json(SHIPPED)},
        times=[18000, 21000],
    )
    means = np.exp(-3) * age(SHIPPED, 0.5 / 0.7, [7000, 25000, 28000]) ** 0.7
    expected = stats.gamma((means[1:] - means[0]) / 0.04, scale=0.04).sf(6)
    assert 0.02 < expected[0] < expected[1] < 0.99
    found = runner.remaining_life(fit, request).failure_probability
    assert [each.estimate for each in found] == pytest.approx(expected, abs=0.02)

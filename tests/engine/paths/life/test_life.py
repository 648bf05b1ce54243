"""The life distribution against closed forms, and against specimens simulated with NumPy alone."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests.engine.random_experiments import CURVES, HOTTEST, arrhenius, experiment
from tests.support import ISO_MODEL, analyse, codes, iso_data, result_of

SPECIMENS = 400_000
P = [0.001, 0.05, 0.5, 0.95]
OVEN = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 40}}


def pinned(path, fixed, failure, definition=None, model=None, **question):
    """The result of a model that needs no data."""
    data = Dataset.of(Definition(**definition or {}, failure={"direction": "above", **failure}))
    return result_of(
        data, model={"path": path, "fixed": {"sd.error": 0.1, **fixed}, **(model or {})}, **question
    )


def quantiles(life):
    return [each.estimate for each in life.quantiles]


def test_a_lognormal_rate_gives_a_lognormal_life():
    fixed = {"intercept": 1, "log_rate": -3, "sd.log_rate": 0.4}
    life = pinned("linear", fixed, {"threshold": 6}, quantiles=P, times=[0, 50, 300]).life[0]
    exact = stats.lognorm(0.4, scale=5 * np.exp(3))
    assert quantiles(life) == pytest.approx(exact.ppf(P), rel=1e-6)
    assert [each.estimate for each in life.failure_probability] == pytest.approx(exact.cdf([0, 50, 300]))
    assert life.mean.estimate == pytest.approx(exact.mean(), rel=1e-4)
    assert life.quantiles[0].lower is None


def test_without_random_effects_each_specimen_has_its_own_error():
    life = pinned("linear", {"intercept": 0, "log_rate": 0}, {"threshold": 2}, quantiles=P).life[0]
    assert quantiles(life) == pytest.approx(stats.norm(2, 0.1).ppf(P), rel=1e-6)


def test_specimens_that_level_off_short_of_the_threshold_never_fail():
    fixed = {"intercept": 0, "log_rate": 0, "log_amplitude": 0.1, "sd.log_amplitude": 0.2}
    result = pinned("first_order", fixed, {"threshold": 1}, quantiles=[0.5, 0.9])
    assert result.life[0].never_fail == pytest.approx(stats.norm.cdf(-0.5), rel=1e-6)
    assert quantiles(result.life[0]) == [pytest.approx(-np.log(1 - np.exp(-0.1))), None]
    assert "may_never_fail" in codes(result)


def test_specimens_that_start_past_the_threshold_have_a_life_of_zero():
    fixed = {"intercept": 0, "log_rate": 0, "sd.intercept": 1}
    life = pinned("linear", fixed, {"threshold": 1}, quantiles=[0.1, 0.5], times=[0]).life[0]
    assert quantiles(life) == [0, pytest.approx(1)]
    assert life.failure_probability[0].estimate == pytest.approx(stats.norm.sf(1))


def test_a_mean_that_hangs_on_the_far_tail_is_null():
    fixed = {"intercept": 0, "log_rate": -5, "exponent": 0.6, "sd.exponent": 0.1}
    assert pinned("power", fixed, {"threshold": 1}).life[0].mean.estimate is None


@pytest.mark.parametrize("path", CURVES)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("variant", [{}, {"sd": 0.08}, {"relative": True}])
def test_integration_agrees_with_monte_carlo(path, sign, variant):
    centres = {"intercept": 2.0, **HOTTEST[path]}
    names = list(centres)[:3]
    sds = np.array([0.1, 0.3, 0.15][: len(names)])
    correlation = np.where(np.eye(len(names)), 1, -0.3)
    fixed = centres | {f"sd.{name}": sd for name, sd in zip(names, sds, strict=True)}
    fixed |= {f"corr.{first}:{second}": -0.3 for i, first in enumerate(names) for second in names[i + 1 :]}
    random = np.random.default_rng(1)
    effects = random.multivariate_normal(0 * sds, correlation * np.outer(sds, sds), SPECIMENS).T
    own = centres | {name: centres[name] + effect for name, effect in zip(names, effects, strict=True)}
    level = 1 + 0.25 * sign if variant.get("relative") else 2 + 0.5 * sign
    threshold = level * (own["intercept"] if variant.get("relative") else 1)
    threshold += variant.get("sd", 0) * random.standard_normal(SPECIMENS)
    failure = {"threshold": level, "direction": "above" if sign > 0 else "below", **variant}
    life = pinned(
        path, fixed, failure, model={"random": names}, quantiles=[0.02, 0.6], times=[0.1, 0.5]
    ).life[0]
    pairs = [(each.estimate, each.p) for each in life.quantiles]
    for time, p in pairs + [(each.time, each.estimate) for each in life.failure_probability]:
        failed = (sign * (CURVES[path](own, time, sign) - threshold) >= 0).mean()
        assert failed == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / SPECIMENS) + 1e-5)


def test_a_path_that_turns_back_fails_at_its_first_crossing():
    # a·t·(2 − t) peaks at a, and first reaches 1 at 1 − √(1 − 1/a).
    model = {"formula": "a * time * (2 - time)", "random": ["a"]}
    result = pinned(
        "formula", {"a": 1.2, "sd.a": 0.2}, {"threshold": 1}, model=model, quantiles=[0.5], times=[5]
    )
    assert quantiles(result.life[0]) == pytest.approx([1 - np.sqrt(1 - 1 / 1.2)], rel=0.005)
    assert result.life[0].failure_probability[0].estimate == pytest.approx(stats.norm.cdf(1), abs=0.005)


def test_inspections_agree_with_simulated_noisy_readings():
    fixed = {"intercept": 0, "log_rate": -4, "sd.log_rate": 0.2}
    failure = {"threshold": 1, "inspection_interval": 2}
    life = pinned("linear", fixed, failure, quantiles=[0.1, 0.5], times=[41, 60]).life[0]
    random, visits = np.random.default_rng(2), 2.0 * np.arange(1, 81)
    paths = np.exp(random.normal(-4, 0.2, (50_000, 1))) * visits
    seen = visits[(paths + random.normal(0, 0.1, paths.shape) >= 1).argmax(axis=1)]
    assert quantiles(life) == pytest.approx(np.quantile(seen, [0.1, 0.5]))
    probabilities = [each.estimate for each in life.failure_probability]
    assert probabilities == pytest.approx([(seen <= 41).mean(), (seen <= 60).mean()], abs=0.007)
    assert life.mean.estimate == pytest.approx(seen.mean(), rel=0.005)


def test_a_new_batch_adds_its_shift_to_the_spread_of_life():
    fixed = {"intercept": 0, "log_rate": 0, "sd.log_rate": 0.3, "sd.batch": 0.4}
    life = pinned("linear", fixed, {"threshold": 1}, model={"batch_effect": True}, quantiles=P).life[0]
    assert quantiles(life) == pytest.approx(stats.lognorm(0.5).ppf(P), rel=1e-5)


def profile(*shares):
    return [{"stress": {"temperature": temperature}, "share": share} for temperature, share in shares]


@pytest.mark.parametrize(("path", "exponent"), [("linear", {}), ("power", {"exponent": 0.5})])
def test_life_under_a_profile_is_the_harmonic_mean_of_the_lives(path, exponent):
    fixed = {"intercept": 0, "log_rate": 15, "acceleration.temperature": 0.5, "sd.log_rate": 0.3, **exponent}
    cool, hot, mixed = pinned(
        path,
        fixed,
        {"threshold": 1},
        OVEN,
        conditions=[{"temperature": 20}, {"temperature": 50}],
        profiles=[profile((20, 0.75), (50, 0.25))],
    ).life
    expected = 1 / (0.75 / np.array(quantiles(cool)) + 0.25 / np.array(quantiles(hot)))
    assert quantiles(mixed) == pytest.approx(expected, rel=1e-6)


def test_parallel_reactions_each_accumulate_on_their_own():
    fixed = {"intercept": 0, "log_amplitude_1": -1, "log_amplitude_2": 0, "log_rate_1": 10, "log_rate_2": 28}
    fixed |= {"acceleration_1.temperature": 0.3, "acceleration_2.temperature": 0.9}
    climate = [profile((20, 0.75), (50, 0.25))]
    median = pinned("parallel_reactions", fixed, {"threshold": 0.7}, OVEN, profiles=climate, quantiles=[0.5])
    time = median.life[1].quantiles[0].estimate
    rates = [
        np.exp(at + energy * arrhenius([20, 50])) @ [0.75, 0.25] for at, energy in ((10, 0.3), (28, 0.9))
    ]
    assert np.exp([-1, 0]) @ (1 - np.exp(-np.array(rates) * time)) == pytest.approx(0.7, rel=1e-6)


def test_a_profile_with_a_random_exponent_agrees_with_each_specimens_own_exposure():
    fixed = {
        "intercept": 0,
        "log_rate": 13,
        "exponent": 0.8,
        "acceleration.temperature": 0.5,
        "sd.exponent": 0.04,
    }
    life = pinned(
        "power", fixed, {"threshold": 1}, OVEN, profiles=[profile((10, 0.8), (50, 0.2))], quantiles=P
    )
    exponent = 0.8 - 0.04 * stats.norm.ppf(P)[:, None]
    speed = np.exp((13 + 0.5 * arrhenius([10, 50])) / exponent) @ [0.8, 0.2]
    # The exponent's effect on the weights of the conditions is taken to first order.
    assert quantiles(life.life[1])[1:] == pytest.approx(1 / speed[1:], rel=0.005)
    assert quantiles(life.life[1])[0] == pytest.approx(1 / speed[0], rel=0.015)


@pytest.fixture(scope="module")
def discs():
    return analyse(iso_data(), model=ISO_MODEL, interval={"replicates": 99})


def test_a_profile_of_one_condition_is_that_condition_and_a_year_of_hours_works(discs):
    room = {"temperature": 25, "humidity": 50}
    swing = 25 + 5 * np.sin(np.arange(8760) * np.pi / 12)
    year = [{"stress": {**room, "temperature": each}} for each in swing]
    question = Question(conditions=[room, {**room, "temperature": 30}], profiles=[[{"stress": room}], year])
    steady, warm, alone, swinging = runner.predict(discs, question).life
    assert alone.quantiles == steady.quantiles
    for name in ("estimate", "lower", "upper"):
        medians = [getattr(each.quantiles[-1], name) for each in (warm, swinging, steady)]
        assert medians == sorted(set(medians))


def test_a_prediction_at_the_records_own_question_is_its_life(discs):
    assert runner.predict(discs, Question()).life == discs.result().life


def test_the_band_of_probabilities_agrees_with_that_of_quantiles():
    fit = analyse(iso_data(), model=ISO_MODEL, quantiles=[0.1], interval={"replicates": 499})
    b10 = fit.result().life[0].quantiles[0]
    at_lower, at_upper = (
        runner.predict(fit, Question(times=[b10.lower, b10.upper])).life[0].failure_probability
    )
    assert [at_lower.upper, at_upper.lower] == pytest.approx([0.1, 0.1], abs=0.003)


def test_a_formula_refuses_a_profile():
    trial = experiment("linear")
    model = {"formula": "intercept + exp(log_rate + slope * (temperature - 80)) * time"}
    with pytest.raises(Refusal, match="built-in path"):
        analyse(trial.data, model=model, profiles=[profile((20, 0.5), (50, 0.5))])

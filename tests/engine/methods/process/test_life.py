import numpy as np
import pytest
from scipy import stats

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.inference.life import Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from outlast.engine.stress.exposure import Exposure
from tests.engine.methods.process.simulated import (
    OVEN,
    PROCESSES,
    dataset,
    fit,
    increment_law,
    oven_data,
    oven_rate,
    pinned,
    remaining,
    result,
    wear_paths,
)
from tests.support import codes

HOT = {"temperature": 100}
NOISY = {"measurement_error": True}


def predicted(analysis, **fields):
    return runner.predict(analysis, Question(**fields)).life


def ages(answer):
    return np.array([quantile.failure_time for quantile in answer.quantiles])


def test_a_wiener_life_in_linear_time_is_inverse_gaussian():
    (life,) = predicted(pinned("wiener", exponent=1), quantiles=[1e-9, 0.3], times=[0, 2500])
    mean, shape = 0.4 / oven_rate(40), 0.4**2 / (0.05**2 * oven_rate(40))
    law = stats.invgauss(mean / shape, scale=shape)
    assert law.cdf([each.estimate for each in life.quantiles]) == pytest.approx([1e-9, 0.3], rel=1e-8)
    assert [each.estimate for each in life.failure_probability] == pytest.approx([0, law.cdf(2500)])
    assert (life.mean.estimate, life.never_fail) == pytest.approx((mean, 0), rel=1e-5)


def test_some_specimens_of_a_diffusion_never_fail():
    prediction = runner.predict(pinned("diffusion", dispersion=0.6), Question(quantiles=[0.5, 0.99]))
    shape = 0.4**2 / 0.6**2
    assert prediction.life[0].never_fail == pytest.approx(stats.invgauss.sf(1, 0.4 / shape, scale=shape))
    assert prediction.life[0].quantiles[1].estimate is None
    assert "may_never_fail" in codes(prediction)


@pytest.mark.parametrize("process", PROCESSES)
def test_a_profile_averages_the_speed_of_ageing(process):
    hourly = 40 + 25 * np.sin(np.arange(8760.0))
    profiles = [[{"stress": HOT}], [{"stress": {"temperature": level}} for level in hourly.tolist()]]
    hot, alone, year = predicted(pinned(process), conditions=[HOT], profiles=profiles)
    assert alone.quantiles == hot.quantiles
    slower = oven_rate(100) ** 1.25 / (oven_rate(hourly) ** 1.25).mean()
    assert year.quantiles[1].estimate == pytest.approx(hot.quantiles[1].estimate * slower, rel=1e-9)


@pytest.mark.parametrize(
    ("process", "model"), [("gamma", {}), ("diffusion", {"variance": "power"}), ("wiener", NOISY)]
)
def test_errors_by_the_chain_rule_equal_those_by_shifting_every_parameter(process, model):
    data = oven_data(process, error=0.01 if model == NOISY else 0)
    shifted = data.readings.value + np.random.default_rng(1).normal(0, 0.02, 30)[data.readings.owner]
    data = dataset(OVEN, data.readings.time[:11], shifted.reshape(30, 11), data.readings.stress)
    analysis = fit(data, process, {"replicates": 5}, model)
    exposure = Exposure(np.array([[20.0], [60.0]]), np.array([0.7, 0.3]))
    target = Target(exposure, OVEN.failure, (0.01, 0.5), (6000.0,), mean=True)
    expected = LikelihoodFit.life_figures(analysis, target, *analysis.replicates())
    np.testing.assert_allclose(analysis.life_figures(target, *analysis.replicates()), expected, rtol=1e-3)


@pytest.mark.parametrize("kind", ["studentized", "bias_corrected", "percentile", "wald"])
def test_every_kind_of_interval_agrees_on_a_large_test(kind):
    data = oven_data("inverse_gaussian", per_cell=40)
    wald = result(data, "inverse_gaussian", "wald").life[0].mean
    found = result(data, "inverse_gaussian", {"kind": kind, "replicates": 999}).life[0].mean
    assert [found.lower, found.upper] == pytest.approx(
        [wald.lower, wald.upper], abs=0.08 * (wald.upper - wald.lower)
    )


def test_observed_lives_stand_beside_the_models():
    times = [0, 10, 20, 30]
    values = [[0, 4, 12, 16], [0, 6, 9, 13], [0, 5, 11, 14], [0, 3, 6, 9]]
    data = dataset(OVEN, times, values, [40] * 4)
    (cell,) = result(data, failure={"threshold": 10, "direction": "above"}).details.observed_life
    assert (cell.crossed, cell.observed_mean) == (3, None)
    assert cell.observed_median == pytest.approx(10 + 10 * 5 / 6)
    outcome = result(data, failure={"threshold": 8, "direction": "above"})
    (cell,) = outcome.details.observed_life
    assert cell.observed_mean == pytest.approx(np.mean([15, 10 + 20 / 3, 15, 20 + 20 / 3]))
    assert cell.model_mean == pytest.approx(outcome.life[0].mean.estimate)


@pytest.mark.parametrize(
    ("process", "kappa"), [*((each, 1) for each in PROCESSES), ("diffusion", 0.5), ("wiener", 1.8)]
)
def test_a_new_specimen_has_the_life_of_the_population(process, kappa):
    analysis = pinned(process, dispersion=0.15, **({"variance_exponent": kappa} if kappa != 1 else {}))
    answer = remaining(analysis, [0], [1])
    (life,) = predicted(analysis, times=ages(answer).tolist())
    assert [each.estimate for each in life.failure_probability] == pytest.approx([0.05, 0.5, 0.95], abs=0.012)


@pytest.mark.parametrize("process", ["gamma", "inverse_gaussian"])
def test_remaining_life_follows_a_change_of_condition(process):
    answer = remaining(pinned(process), [0, 300], [1, 0.8], stress=HOT, condition={"temperature": 60})
    exposure = oven_rate(100) ** 1.25 * 300 + oven_rate(60) ** 1.25 * (ages(answer) - 300)
    more = exposure**0.8 - oven_rate(100) * 300**0.8
    assert increment_law(process, more, 0.05**2 * more).sf(0.2) == pytest.approx([0.05, 0.5, 0.95], abs=0.012)
    assert answer.already_failed == 0


@pytest.mark.parametrize(
    ("process", "kappa"), [("wiener", 1), ("wiener", 2), ("gamma", 1), ("inverse_gaussian", 1)]
)
def test_a_failure_before_the_last_reading_is_placed_as_in_simulated_paths(process, kappa):
    times = np.linspace(0, 400, 401)
    progress = np.tile(oven_rate(100) * times**0.8, (8000, 1))
    wear = wear_paths(process, progress, 0.15, np.random.default_rng(1), kappa)
    end = np.median(wear[:, -1])
    alike = wear[np.argsort(np.abs(wear[:, -1] - end))[:800]]
    crossings = times[(alike >= 0.6 * end).argmax(axis=1)]
    analysis = pinned(process, dispersion=0.15, **({"variance_exponent": kappa} if kappa != 1 else {}))
    failure = {"threshold": float(1 - 0.6 * end), "direction": "below"}
    answer = remaining(
        analysis, [0, 400], [1, 1 - end], stress=HOT, failure=failure, quantiles=[0.1, 0.5, 0.9]
    )
    assert answer.already_failed == pytest.approx(1)
    assert (crossings[:, None] <= ages(answer)).mean(axis=0) == pytest.approx([0.1, 0.5, 0.9], abs=0.06)


def test_a_path_may_have_touched_the_threshold_between_readings():
    answer = remaining(pinned("wiener"), [300, 400], [0.61, 0.605], stress=HOT)
    variance = 0.05**2 * oven_rate(100) * np.array([300**0.8, 400**0.8 - 300**0.8])
    clear = 1 - np.exp(-2 * np.array([0.4 * 0.01, 0.01 * 0.005]) / variance)
    assert answer.already_failed == pytest.approx(1 - clear.prod(), abs=0.015)


def test_a_noisy_reading_is_weighed_against_the_model():
    mean = oven_rate(100) * 200**0.8
    analysis = pinned("wiener", NOISY, **{"sd.error": float(0.05 * np.sqrt(mean))})
    # The two variances are equal, so the true wear is expected halfway between the reading and the mean.
    answer = remaining(
        analysis, [200], [1 - mean - 0.06], stress=HOT, quantiles=np.arange(0.005, 1, 0.01).tolist()
    )
    assert (oven_rate(100) * ages(answer) ** 0.8).mean() == pytest.approx(0.4 - 0.03, abs=0.002)


def test_a_dispersion_estimated_as_zero_still_spreads_remaining_life():
    fits = (
        fit(oven_data("wiener", seed, per_cell=2, error=0.03, dispersion=0.01), model=NOISY)
        for seed in range(9)
    )
    analysis = next(each for each in fits if each.parameter_table()["dispersion"].estimate == 0)
    drawn = analysis.parameters(analysis.plausible_thetas(2000, np.random.default_rng(1)))
    low, high = np.quantile(drawn[:, list(analysis.parameter_kinds).index("dispersion")], [0.05, 0.95])
    assert low < 0.01 < high


def test_a_tested_specimen_and_one_unlike_the_test():
    data = oven_data("wiener")
    analysis = fit(data)
    tested = analysis.remaining_life(RemainingLifeRequest(specimen="s0000"))
    own = data.readings.rows_of(0)
    again = remaining(analysis, data.readings.time[own], data.readings.value[own], stress={"temperature": 70})
    assert ages(tested) == pytest.approx(ages(again), rel=0.03)
    assert not again.warnings
    assert "outlying_specimen" in codes(remaining(analysis, [0, 50, 100], [1, 0.85, 0.7]))


@pytest.mark.parametrize(("count", "pace", "warnings"), [(300, 1, set()), (20, 2, {"outlying_specimen"})])
def test_a_specimen_that_outweighs_the_test_is_as_if_it_had_been_in_it(count, pace, warnings):
    test = oven_data("wiener", per_cell=5).readings
    times = np.linspace(0, 12_000, count + 1)
    progress = pace * oven_rate(25) * times[None, :] ** 0.8
    values = 1 - wear_paths("wiener", progress, 0.05, np.random.default_rng(4))[0]
    new = remaining(fit(Dataset.of(OVEN, test)), times, values, stress={"temperature": 25})
    joined = Readings.from_rows(
        [test.specimens[owner] for owner in test.owner] + ["new"] * len(times),
        np.append(test.time, times),
        np.append(test.value, values),
        np.vstack((test.stress[test.owner], np.full((len(times), 1), 25.0))),
    )
    tested = fit(Dataset.of(OVEN, joined)).remaining_life(RemainingLifeRequest(specimen="new"))
    assert ages(new) == pytest.approx(ages(tested), rel=0.06)
    assert codes(new) <= warnings


def test_a_specimen_that_wears_too_fast_is_named_and_keeps_an_interval():
    times = np.linspace(0, 400, 21)
    progress = 4 * oven_rate(60) * times[None, :] ** 0.8
    values = 1 - wear_paths("wiener", progress, 0.05, np.random.default_rng(4))[0]
    found = remaining(fit(oven_data("wiener", per_cell=5)), times, values, stress={"temperature": 60})
    assert found.remaining_life.upper > 1.5 * found.remaining_life.lower
    assert ["wears faster" in warning.message for warning in found.warnings] == [True]


def test_a_field_specimen_is_divided_by_its_own_start():
    failure = {"threshold": 0.6, "direction": "below", "relative": True}
    analysis = fit(oven_data("diffusion"), "diffusion", failure=failure)
    assert ages(remaining(analysis, [0, 900], [500, 475])) == pytest.approx(
        ages(remaining(analysis, [900], [0.95]))
    )
    with pytest.raises(Refusal, match="relative to its start"):
        remaining(analysis, [900], [475])

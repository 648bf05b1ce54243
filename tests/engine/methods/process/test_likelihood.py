from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.information_criteria import digest
from outlast.engine.numerics.arrays import decode, encode, join
from outlast.engine.numerics.pulse import no_pulse
from tests.engine.methods.process.simulated import (
    OVEN,
    OVEN_TIMES,
    OVEN_TRUTH,
    PROCESSES,
    dataset,
    estimates,
    fit,
    oven_data,
    oven_rate,
    pinned,
    result,
)
from tests.support import codes

NOISY = {"measurement_error": True}
MODELS = [
    *((each, {}) for each in PROCESSES),
    ("wiener", NOISY),
    ("diffusion", {**NOISY, "variance": "power"}),
]
RELATIVE = {"threshold": 0.6, "direction": "below", "relative": True}


def data_for(process, model, **options):
    return oven_data(process, error=0.005 if model else 0.0, **options)


def dense_log_likelihood(values, times, celsius, found, process, start_error):
    """Of the readings after the first, which is at time 0."""
    total = 0.0
    for row, level in zip(values, celsius, strict=True):
        progress = oven_rate(level, found) * times[1:] ** found["exponent"]
        mean = 1 - np.exp(-progress) if process == "diffusion" else progress
        covariance = found["dispersion"] ** 2 * np.minimum.outer(mean, mean) ** found["variance_exponent"]
        covariance += found["sd.error"] ** 2 * (np.eye(len(mean)) + start_error)
        total += stats.multivariate_normal.logpdf(row[0] - row[1:], mean, covariance)
    return total


@pytest.mark.parametrize(("process", "variance"), [("wiener", "proportional"), ("diffusion", "power")])
@pytest.mark.parametrize("start_error", [0, 1])
def test_measurement_error_gives_the_dense_normal_likelihood(process, variance, start_error):
    times = np.array([0, 50, 200, 200, 200, 450, 700, 700, 1000.0])
    readings = oven_data(process, per_cell=4, times=times, error=0.01).readings
    values, celsius = readings.value.reshape(12, -1).copy(), readings.stress[:, 0]
    values[:, 0] += start_error * np.random.default_rng(2).normal(0, 0.01, 12)
    data = dataset(OVEN, times, values, celsius, replicate=np.tile(np.arange(1, 10), 12))
    outcome = result(data, process, model={**NOISY, "variance": variance})
    found = estimates(outcome)

    def dense(**changes):
        return dense_log_likelihood(values, times, celsius, found | changes, process, start_error)

    assert outcome.fit.log_likelihood == pytest.approx(dense(), abs=1e-8)
    for name in ("log_rate", "exponent", "dispersion", "sd.error"):
        assert max(dense(**{name: found[name] * factor}) for factor in (0.999, 1.001)) < dense()


@pytest.mark.parametrize(("process", "model"), MODELS)
def test_score_is_the_slope_and_information_its_variance(process, model):
    analysis = fit(data_for(process, model), process, model=model)
    likelihood, away = analysis.likelihood, analysis.theta + 0.05
    score = likelihood.evaluate(away[None, :], likelihood.observed()[None, :]).score[0]
    slope = optimize.approx_fprime(away, lambda theta: likelihood.values(theta[None, :])[0], 1e-7)
    assert score == pytest.approx(slope, rel=1e-3, abs=1e-3)
    samples = likelihood.draw(analysis.theta, np.random.default_rng(1).spawn(1500))
    scores = (
        likelihood.evaluate(np.tile(analysis.theta, (1500, 1)), samples).score @ analysis.covariance_factor
    )
    assert scores.T @ scores / 1500 == pytest.approx(np.eye(len(away)), abs=0.15)


@pytest.mark.parametrize(("process", "model"), MODELS)
def test_recovers_the_truth(process, model):
    kappa = 1.5 if "variance" in model else 1.0
    outcome = result(data_for(process, model, per_cell=100, kappa=kappa), process, model=model)
    truth = {
        **OVEN_TRUTH,
        "life_acceleration.temperature": 0.5,
        "variance_exponent": kappa,
        "sd.error": 0.005,
    }
    for name, parameter in outcome.parameters.items():
        if not parameter.fixed:
            assert abs(parameter.estimate - truth[name]) < 3.5 * parameter.std_error
    assert not outcome.warnings


@pytest.mark.parametrize(("process", "model"), MODELS)
def test_its_own_simulation_on_another_design_is_recovered(process, model):
    truth = pinned(process, model, **({"sd.error": 0.005, "variance_exponent": 0.7} if model else {}))
    design = dataset(
        OVEN, [0, 100, 300, 600, 1500], np.full((600, 5), -7.0), np.repeat([60, 95], 300), status=1
    )
    free = {**model, "variance": "power"} if model else {}
    outcome = result(truth.simulate(design, np.random.default_rng(4)), process, model=free)
    for name, parameter in truth.parameter_table().items():
        found = outcome.parameters[name]
        assert abs(found.estimate - parameter.estimate) <= 3.5 * (found.std_error or 0)


@pytest.mark.parametrize(("process", "model"), MODELS)
def test_replicates_do_not_depend_on_shards_or_storage(process, model):
    data = data_for(process, model, per_cell=3)
    whole = fit(data, process, {"replicates": 40}, model)
    again = runner.restore(data, whole.request, decode(encode(whole.save())), Context())
    again.draws = join(again.run(part, no_pulse) for part in (range(1), range(1, 8), range(8, 40)))
    np.testing.assert_array_equal(again.draws["thetas"], whole.draws["thetas"])
    assert runner.conclude(again) == runner.conclude(whole)
    assert runner.check(data, whole.request, Context()) == whole.request


@pytest.mark.parametrize(("process", "model"), [*MODELS[1:5], ("wiener", {"variance": "power"})])
def test_units_and_direction_do_not_matter(process, model):
    data = data_for(process, model)
    readings = replace(data.readings, time=data.readings.time * 3600, value=7e5 - 1e6 * data.readings.value)
    failure = {"threshold": 1e5, "direction": "above"}
    plain = result(data, process, {"replicates": 99}, model)
    other = result(Dataset.of(OVEN, readings), process, {"replicates": 99}, model, failure=failure)
    for one, two in zip(plain.life[0].quantiles, other.life[0].quantiles, strict=True):
        assert [two.estimate, two.lower] == pytest.approx([3600 * one.estimate, 3600 * one.lower], rel=1e-4)


def test_evidence_is_of_the_uploaded_readings_after_time_0():
    data = oven_data("diffusion")
    starts = np.random.default_rng(1).uniform(800, 1200, 30)
    raw = data.readings.with_values(data.readings.value * starts[data.readings.owner])
    plain, scaled = fit(data, "diffusion"), fit(Dataset.of(OVEN, raw), "diffusion", failure=RELATIVE)
    assert scaled.theta == pytest.approx(plain.theta, rel=1e-7)
    later = raw.time > 0
    assert scaled.evidence().observations == digest("readings", raw.time[later], raw.value[later])
    jacobian = -10 * np.log(starts).sum()
    assert scaled.evidence().log_likelihood == pytest.approx(plain.evidence().log_likelihood + jacobian)
    assert fit(data, "wiener").evidence().observations == plain.evidence().observations
    assert pinned("gamma").evidence() is None


def test_life_acceleration_can_be_pinned_in_place_of_the_other():
    data = oven_data("gamma")
    free = result(data, "gamma")
    on_life = estimates(free)["life_acceleration.temperature"]
    held = result(data, "gamma", model={"fixed": {"life_acceleration.temperature": on_life}})
    assert estimates(held) == pytest.approx(estimates(free), rel=1e-6)
    assert held.parameters["life_acceleration.temperature"].fixed
    assert held.parameters["acceleration.temperature"].std_error > 0
    heat = 11604.518 * (1 / 313.15 - 1 / (np.array([70, 85, 100]) + 273.15))
    assert [cell.factor for cell in held.details.acceleration_factors] == pytest.approx(
        np.exp(on_life * heat)
    )


def test_no_measurement_error_ends_cleanly_on_the_boundary():
    outcomes = [
        (result(data, interval={"replicates": 99}, model=NOISY), result(data))
        for data in (oven_data("wiener", seed) for seed in range(6))
    ]
    on_boundary = [pair for pair in outcomes if pair[0].parameters["sd.error"].estimate == 0]
    assert on_boundary
    assert not any(noisy.interval.failed for noisy, _ in outcomes)
    for noisy, plain in on_boundary:
        assert "variance_on_boundary" in codes(noisy)
        assert noisy.life[0].mean.estimate == pytest.approx(plain.life[0].mean.estimate, rel=1e-5)


def test_measurement_error_alone_ends_cleanly_on_the_boundary():
    outcomes = [
        result(
            oven_data("wiener", seed, error=0.01, dispersion=1e-9), interval={"replicates": 99}, model=NOISY
        )
        for seed in range(5)
    ]
    assert any(each.parameters["dispersion"].estimate == 0 for each in outcomes)
    for each in outcomes:
        assert each.interval.failed == 0
        assert each.life[0].quantiles[-1].estimate == pytest.approx((0.4 / oven_rate(40)) ** 1.25, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_refits_do_not_fail_where_the_variances_are_barely_told_apart(seed):
    data = oven_data("wiener", seed, per_cell=2, error=0.02, dispersion=0.003)
    outcome = result(data, interval={"replicates": 39}, model={**NOISY, "variance": "power"})
    assert outcome.interval.failed == 0
    assert outcome.life[0].quantiles[-1].lower < outcome.life[0].quantiles[-1].upper


def test_the_doubt_about_a_mean_start_is_in_the_interval():
    data = oven_data("wiener")
    starts = np.random.default_rng(1).normal(0, 0.2, 30)
    data = Dataset.of(
        OVEN, data.readings.with_values(data.readings.value + np.repeat(starts, len(OVEN_TIMES)))
    )
    free = result(data, interval={"replicates": 499})
    known = result(data, interval={"replicates": 499}, model={"fixed": {"intercept": 1 + starts.mean()}})
    assert free.parameters["intercept"].std_error == pytest.approx(stats.sem(starts))
    assert free.life[0].mean.estimate == pytest.approx(known.life[0].mean.estimate)
    assert free.life[0].mean.lower < 0.95 * known.life[0].mean.lower
    assert free.fit.aic == pytest.approx(known.fit.aic)
    assert "start_varies" in codes(free)

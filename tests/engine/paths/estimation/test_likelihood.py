"""The exact likelihood against direct integration with SciPy, and the simulation behind the bootstrap."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from outlast.engine.experiment.data import Dataset
from outlast.engine.numerics.arrays import stream
from outlast.engine.refusal import Refusal
from tests.engine.random_experiments import arrhenius, experiment
from tests.support import analyse, codes, result_of

EXACT = {"estimator": "maximum_likelihood", "interval": {"kind": "none"}}
GRID = np.linspace(-7, 7, 1401)
LOG_WEIGHTS = stats.norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])


def estimates(result):
    return {name: each.estimate for name, each in result.parameters.items()}


def specimen_likelihoods(readings, p, shift=0.0):
    """Of a linear path with a random rate, by the trapezoid rule over the rate."""
    totals = []
    for index, (celsius,) in enumerate(readings.stress):
        rows = readings.rows_of(index)
        time, status = readings.time[rows], readings.status[rows]
        log_rate = p["log_rate"] + p["acceleration.temperature"] * arrhenius(celsius) + shift
        residuals = (
            readings.value[rows] - p["intercept"] - np.exp(log_rate + p["sd.log_rate"] * GRID)[:, None] * time
        )
        if "correlation_time" in p:
            correlation = np.exp(-np.abs(time[:, None] - time) / p["correlation_time"])
            density = stats.multivariate_normal(cov=p["sd.error"] ** 2 * correlation).logpdf(residuals)
        else:
            z = residuals / p["sd.error"]
            exact = -(z**2) / 2 - np.log(np.sqrt(2 * np.pi) * p["sd.error"])
            density = np.where(status == 0, exact, special.log_ndtr(-status * z)).sum(axis=1)
        totals.append(special.logsumexp(density + LOG_WEIGHTS))
    return np.array(totals)


def trial_with(**changes):
    trial = experiment("linear", specimens=12, readings=6, sds={"log_rate": 0.3}, error=0.05)
    return Dataset.of(trial.data.definition, replace(trial.data.readings, **changes)), trial.model


def assert_is_the_maximum(result, likelihood):
    found = estimates(result)
    assert result.fit.log_likelihood == pytest.approx(likelihood(found), abs=0.01)
    for name in ("intercept", "log_rate", "sd.log_rate", "sd.error"):
        step = 0.002 * (1 if name == "log_rate" else found[name])
        assert all(
            likelihood(found | {name: found[name] + h}) < likelihood(found) + 1e-4 for h in (step, -step)
        )


@pytest.mark.parametrize("errors", ["independent", "autocorrelated"])
def test_quadrature_finds_the_maximum_of_the_integrated_likelihood(errors):
    data, model = trial_with()
    result = result_of(data, model={**model, "errors": errors}, **EXACT)
    assert_is_the_maximum(result, lambda p: specimen_likelihoods(data.readings, p).sum())


def limited():
    """Readings from an instrument that shows 2.02 to 2.8 only."""
    values = trial_with()[0].readings.value
    return trial_with(value=values.clip(2.02, 2.8), status=1 * (values > 2.8) - (values < 2.02))


def test_bounded_readings_count_by_their_probability():
    data, model = limited()
    result = result_of(data, model=model, interval={"replicates": 39})
    assert_is_the_maximum(result, lambda p: specimen_likelihoods(data.readings, p).sum())
    assert result.interval.failed == 0


def test_simulated_readings_keep_the_instruments_limits():
    data, model = limited()
    readings = analyse(data, model=model, **EXACT).simulate(data, stream(1, 0)).readings
    assert (readings.value.min(), readings.value.max()) == (2.02, 2.8)
    assert (readings.status == 1 * (readings.value == 2.8) - (readings.value == 2.02)).all()


@pytest.mark.parametrize(
    ("fields", "model"), [({"estimator": "lindstrom_bates"}, {}), ({}, {"errors": "autocorrelated"})]
)
def test_a_model_that_cannot_use_a_bounded_reading_says_so(fields, model):
    data, usual = limited()
    with pytest.raises(Refusal, match=r"specimen 's00000' at time .* is only a bound"):
        analyse(data, model=usual | model, **fields)


def test_batches_are_integrated_out_as_well():
    data, model = trial_with()
    model |= {"batch_effect": True, "fixed": {"sd.batch": 0.2}}
    result = result_of(data, model=model, **EXACT)
    shifts = np.linspace(-5, 5, 41)
    each = np.array([specimen_likelihoods(data.readings, estimates(result), 0.2 * shift) for shift in shifts])
    by_batch = each @ np.eye(3)[data.readings.cells.index] + np.log(0.25 * stats.norm.pdf(shifts))[:, None]
    assert result.fit.log_likelihood == pytest.approx(special.logsumexp(by_batch, axis=0).sum(), abs=0.01)


def test_too_few_batches_point_to_bayesian_and_to_pinning():
    data, model = trial_with()
    with pytest.raises(Refusal, match=r"3 batches are too few.*`bayesian`.*pin `sd.batch`"):
        analyse(data, model=model | {"batch_effect": True})


def test_the_bootstrap_simulates_autocorrelated_errors():
    trial = experiment("linear", specimens=600, readings=5)
    fixed = {**trial.truth, "sd.intercept": 0, "sd.log_rate": 0, "correlation_time": 0.4}
    fit = analyse(trial.data, model={**trial.model, "errors": "autocorrelated", "fixed": fixed})
    readings = fit.simulate(trial.data, stream(1, 0)).readings
    errors = readings.value.reshape(200, 3, 5)
    errors = (errors - errors.mean(axis=0)).reshape(600, 5)
    gaps = np.abs(readings.time[:5, None] - readings.time[:5])
    assert np.corrcoef(errors.T) == pytest.approx(np.exp(-gaps / 0.4), abs=0.12)


@pytest.mark.parametrize("estimator", ["lindstrom_bates", "maximum_likelihood"])
def test_with_many_specimens_every_kind_of_interval_is_the_normal_one(estimator):
    trial = experiment("linear", specimens=150, readings=4, sds={"log_rate": 0.1}, error=0.003)
    wald, *others = (
        result_of(
            trial.data, model=trial.model, estimator=estimator, interval={"kind": kind, "replicates": 299}
        )
        .life[0]
        .quantiles[-1]
        for kind in ("wald", "studentized", "bias_corrected", "percentile")
    )
    slack = 0.15 * (wald.upper - wald.lower)
    for other in others:
        assert [other.lower, other.upper] == pytest.approx([wald.lower, wald.upper], abs=slack)


@pytest.mark.parametrize("estimator", ["lindstrom_bates", "maximum_likelihood"])
def test_a_variance_at_zero_gives_the_fit_without_it_and_a_warning(estimator):
    data = experiment("linear", specimens=9, sds={}).data
    # Errors that sum to zero within each specimen leave nothing for its intercept.
    values = data.readings.value.reshape(3, 3, -1)
    level = values.mean(axis=2, keepdims=True)
    data = Dataset.of(
        data.definition, data.readings.with_values((values - level + level.mean(axis=0)).ravel())
    )
    with_it, without = (
        result_of(
            data, model={"path": "linear", "random": random}, estimator=estimator, interval={"replicates": 99}
        )
        for random in (["intercept"], [])
    )
    assert with_it.parameters["sd.intercept"].estimate == 0
    assert with_it.fit.log_likelihood == pytest.approx(without.fit.log_likelihood, abs=1e-4)
    assert with_it.parameters["log_rate"].estimate == pytest.approx(
        without.parameters["log_rate"].estimate, abs=1e-3
    )
    assert "variance_on_boundary" in codes(with_it)
    assert with_it.interval.failed == 0

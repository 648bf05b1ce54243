"""Life tests against R's survreg. life_tests.R wrote the stored figures."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset
from tests.life_data import FROM_R, life_test, lifetimes, limits, simulated
from tests.support import case_data, codes

COEFFICIENTS = ["intercept", "acceleration.temperature", "acceleration.voltage"]


def assert_matches(result, expected, names=COEFFICIENTS):
    found = [result.parameters[name] for name in names]
    assert [each.estimate for each in found] == pytest.approx(expected["coefficients"], rel=1e-6)
    assert [each.std_error for each in found] == pytest.approx(expected["errors"][: len(names)], rel=1e-4)
    scale = result.parameters["scale"]
    assert [scale.estimate] == pytest.approx(expected["scale"], rel=1e-6)
    if not scale.fixed:
        assert scale.std_error / scale.estimate == pytest.approx(expected["errors"][-1], rel=1e-4)
    assert [result.fit.log_likelihood] == pytest.approx(expected["log_likelihood"], abs=1e-6)
    lives = zip(result.life[0].quantiles, expected["log_life"], expected["log_life_errors"], strict=True)
    for quantile, life, error in lives:
        half_width = stats.norm.ppf(0.975) * error
        assert np.log(limits(quantile)) == pytest.approx(
            [life, life - half_width, life + half_width], abs=2e-4
        )


@pytest.mark.parametrize("censoring", ["complete", "right", "left", "interval", "mixed"])
@pytest.mark.parametrize("distribution", ["lognormal", "weibull", "loglogistic", "exponential"])
def test_matches_survreg(distribution, censoring):
    data = simulated()
    status, time = data.lifetimes.status, data.lifetimes.time
    kept = {
        "complete": status == FAILED,
        "right": status != INTERVAL,
        "left": (status == FAILED) | (time == 0),
        "interval": np.isin(status, (INTERVAL, CENSORED)),
        "mixed": time >= 0,
    }[censoring]
    data = Dataset.of(data.definition, lifetimes=data.lifetimes.take(np.flatnonzero(kept)))
    result = life_test(data, model={"distribution": distribution}, quantiles=[0.01, 0.5])
    assert_matches(result, FROM_R["regressions"][distribution][censoring])


def test_matches_survreg_with_an_interaction():
    model = {"distribution": "weibull", "interactions": [["temperature", "voltage"]]}
    result = life_test(simulated(), model=model, quantiles=[0.01, 0.5])
    expected = {**FROM_R["interaction"]}
    # R's term is the product of the two negated columns, and ours the negated product.
    expected["coefficients"] = np.multiply(expected["coefficients"], [1, 1, 1, -1])
    assert_matches(result, expected, [*COEFFICIENTS, "acceleration.temperature:voltage"])


@pytest.mark.parametrize("fixed", [{"scale": 0.5}, {"shape": 2}])
def test_matches_survreg_with_a_pinned_scale(fixed):
    result = life_test(simulated(), model={"distribution": "weibull", "fixed": fixed}, quantiles=[0.01, 0.5])
    assert_matches(result, FROM_R["pinned_scale"])


@pytest.mark.parametrize("name", ["acceleration.temperature", "life_acceleration.temperature"])
def test_matches_survreg_with_a_pinned_energy(name):
    result = life_test(simulated(), model={"distribution": "weibull", "fixed": {name: 0.5}})
    expected = FROM_R["pinned_energy"]
    found = [result.parameters[each].estimate for each in ("intercept", "acceleration.voltage", "scale")]
    assert found == pytest.approx(expected["coefficients"] + expected["scale"], rel=1e-6)
    assert result.fit.log_likelihood == pytest.approx(expected["loglik"][1], abs=1e-6)
    assert result.parameters["life_acceleration.temperature"].fixed


def test_likelihood_ratios_match_survreg():
    details = life_test(simulated(), model={"distribution": "weibull"}).details
    (model,), (levels,), (free,) = FROM_R["free_cells"].values()
    for test, gain, freedom in (
        (details.stress_relation_test, levels - model, 2),
        (details.equal_spread_test, free - levels, 4),
        (details.free_cells_test, free - model, 6),
    ):
        assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(2 * gain, abs=1e-5), freedom)
        assert test.p_value == pytest.approx(stats.chi2.sf(2 * gain, freedom), rel=1e-4)


def test_one_failure_among_thousands_matches_survreg():
    result = life_test(lifetimes(((), 400), ((), (1000, None), 4999), definition={}))
    found = [result.parameters["intercept"].estimate, result.parameters["scale"].estimate]
    assert [*found, result.fit.log_likelihood] == pytest.approx(
        [value for (value,) in FROM_R["one_failure"].values()], rel=1e-6
    )
    assert "few_failures" in codes(result)


@pytest.mark.parametrize(
    ("case", "fields", "energy", "scale", "log_likelihood", "life"),
    [
        ("device_a", {"quantiles": [0.01]}, 0.62788, 0.97782, -321.7028, 21793.4),
        ("ic_device", {"quantiles": [0.01]}, 0.8265, 0.51651, -88.3578, 1673958),
        ("device_b", {"quantiles": [0.5], "source": "crossings"}, 0.70438, 0.36203, -174.36, 264078),
    ],
)
def test_published_data_match_survreg(case, fields, energy, scale, log_likelihood, life):
    result = life_test(case_data(f"standards_life_{case}"), **fields)
    assert result.parameters["acceleration.temperature"].estimate == pytest.approx(energy, abs=1e-4)
    assert result.parameters["scale"].estimate == pytest.approx(scale, abs=1e-4)
    assert result.fit.log_likelihood == pytest.approx(log_likelihood, abs=0.005)
    assert result.life[0].quantiles[0].estimate == pytest.approx(life, rel=1e-3)

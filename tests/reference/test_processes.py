"""The processes against Tseng and Peng's paper, and against direct maximisation in SciPy."""

import json

import numpy as np
import pytest
from scipy import optimize

from outlast.engine.experiment.data import Dataset
from tests.engine.methods.process import simulated
from tests.engine.methods.process.simulated import LED, LED_CUT, LED_MODEL, LED_TRUTH, PROCESSES
from tests.support import case_data, codes, load, result_of, shared


@pytest.mark.parametrize("name", ["process_gaas_laser", "process_led_published", "process_luminosity"])
def test_reference_case(name):
    for analysis in json.loads(shared(f"cases/{name}.json").read_text(encoding="utf-8"))["analyses"]:
        result = result_of(case_data(name), **analysis["request"]).model_dump()
        for path, wanted in analysis["expect"].items():
            found = result
            for key in path.split("/"):
                found = found[int(key) if key.isdigit() else key]
            assert found == pytest.approx(
                wanted["near"], abs=wanted.get("within", 0), rel=wanted.get("ratio")
            )


def test_the_published_estimates_give_the_published_lives():
    result = simulated.result(Dataset.of(LED), model={**LED_MODEL, "fixed": LED_TRUTH}, quantiles=[0.5])
    life, approximate = result.life[0], result.details.approximations[0]
    assert (life.mean.estimate, approximate.mean) == pytest.approx([84580.3] * 2, rel=2e-5)
    assert (life.quantiles[0].estimate, approximate.median) == pytest.approx([84452.0] * 2, rel=2e-5)
    assert result.interval.kind == "none"
    assert all(parameter.fixed for parameter in result.parameters.values())


def test_a_simulation_of_the_led_test_recovers_the_published_estimates():
    result = simulated.result(
        simulated.led_data(1), interval="studentized", model=LED_MODEL, exclude=[LED_CUT]
    )
    assert result.fit.readings == 123 * 58 + 22 * 9
    for name, truth in LED_TRUTH.items():
        assert abs(result.parameters[name].estimate - truth) < 3 * result.parameters[name].std_error
    assert result.life[0].mean.lower < 84580.3 < result.life[0].mean.upper
    assert result.interval.failed == 0


@pytest.mark.parametrize(
    ("process", "variance"), [*((each, "proportional") for each in PROCESSES), ("diffusion", "power")]
)
def test_matches_direct_maximisation_on_ragged_times(process, variance):
    random, celsius = np.random.default_rng(3), np.repeat([70.0, 85.0, 100.0], 6)
    times = random.uniform(60, 200, (18, 7)).cumsum(axis=1)
    wear = simulated.wear_paths(process, simulated.oven_rate(celsius)[:, None] * times**0.8, 0.05, random)
    heat = 11604.518 / 358.15 - 11604.518 / (celsius[:, None] + 273.15)

    def deficit(point):
        progress = np.exp(point[0] + point[1] * heat) * (times / 500) ** point[2]
        mean = 1 - np.exp(-progress) if process == "diffusion" else progress
        spread = np.exp(2 * point[3]) * np.diff(mean ** (point[4] if variance == "power" else 1), prepend=0)
        law = simulated.increment_law(process, np.diff(mean, prepend=0), spread)
        return -law.logpdf(np.diff(wear, prepend=0)).sum()

    best = optimize.minimize(deficit, [-2, 0.4, 0.8, -3, 1], method="BFGS", jac="3-point")
    data = simulated.dataset(simulated.OVEN, times, 1 - wear, celsius)
    result = simulated.result(data, process, model={"variance": variance, "fixed": {"intercept": 1}})
    found = simulated.estimates(result)
    assert result.fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert [found["acceleration.temperature"], found["exponent"]] == pytest.approx(best.x[1:3], rel=1e-4)
    assert found["dispersion"] == pytest.approx(np.exp(best.x[3]), rel=1e-4)


def led_a():
    stresses, use = {"temperature": "celsius", "current": "mA"}, {"temperature": 40, "current": 20}
    failure = {"threshold": 0.6, "direction": "below"}
    return load(shared("data/led_a.csv"), {"stresses": stresses, "use_condition": use, "failure": failure})


def error_profile(data, exclude=()):
    """The fits without and with measurement error, and the best likelihood over a grid of pinned errors."""

    def fitted(**model):
        return simulated.result(data, "diffusion", model=model, exclude=list(exclude))

    grid = [
        fitted(measurement_error=True, fixed={"sd.error": sd}) for sd in np.geomspace(1e-4, 0.03, 12).tolist()
    ]
    return fitted(), fitted(measurement_error=True), max(each.fit.log_likelihood for each in grid)


def test_the_luminosity_data_prefer_measurement_error():
    plain, noisy, best_on_grid = error_profile(case_data("process_luminosity"))
    assert noisy.fit.log_likelihood >= best_on_grid > plain.fit.log_likelihood + 10
    assert "autocorrelated_residuals" in codes(plain)


def test_the_led_a_data_have_no_use_for_measurement_error():
    plain, noisy, best_on_grid = error_profile(led_a(), [{"stress": {"temperature": 130}}])
    assert best_on_grid < plain.fit.log_likelihood == pytest.approx(noisy.fit.log_likelihood, abs=1e-6)
    assert noisy.parameters["sd.error"].estimate == 0

"""Every way of fitting readings, against R. degradation.R simulated the readings and wrote the figures."""

import json
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from outlast.engine.methods.process.model.request import ProcessName
from outlast.engine.paths.model.catalogue import PATHS
from tests.engine.methods.bayesian.support import half_normal, lognormal, normal, posterior_of
from tests.support import DATA, load, result_of

FROM_R = json.loads(Path(__file__).with_name("degradation.json").read_text(encoding="utf-8"))
ENERGY = "acceleration.temperature"
ASKED = {"quantiles": [0.05, 0.5], "interval": {"kind": "wald"}}

# By data set: the threshold, and the model.
MIXED = {
    "linear": (3, {"path": "linear"}),
    "power": (20, {"path": "power", "response_scale": "log"}),
    "first_order": (9, {"path": "first_order", "response_scale": "sqrt"}),
    "parallel_reactions": (2.5, {"path": "parallel_reactions", "random": ["intercept", "log_rate_1"]}),
    "stretched_exponential": (6, {"path": "stretched_exponential"}),
    "logarithmic": (3, {"path": "logarithmic"}),
    "autocorrelated": (3, {"path": "linear", "errors": "autocorrelated"}),
    "batches": (3, {"path": "linear", "batch_effect": True}),
}
PROCESSES = {
    "wiener": {"process": "wiener"},
    "diffusion": {"process": "diffusion"},
    "gamma": {"process": "gamma"},
    "inverse_gaussian": {"process": "inverse_gaussian"},
    "noisy_diffusion": {"process": "diffusion", "measurement_error": True},
    "power_variance": {"process": "wiener", "variance": "power"},
}
RANDOM_RATE = {"path": "linear", "random": ["log_rate"]}
SQUARE_ROOT = {"path": "power", "response_scale": "log", "fixed": {"exponent": 0.5}}
FORMULA = {"formula": "b1 - b2 * sqrt(time) * exp(b3 * temperature)", "response_scale": "log"}


def simulated(name, threshold, direction="above"):
    oven = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 40}}
    failure = {"threshold": threshold, "direction": direction}
    return load(DATA / "simulated" / f"{name}.csv", {**oven, "failure": failure})


def assert_matches(result, expected, relative, log_likelihood):
    for name, value in expected["parameters"].items():
        # A correlation can be near zero, so its error is measured against 1.
        margin = relative * (1 if name.startswith("corr.") else abs(value))
        assert result.parameters[name].estimate == pytest.approx(value, abs=margin), name
    assert result.fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=log_likelihood)
    if "lives" in expected:
        lives = [each.estimate for each in result.life[0].quantiles]
        assert lives == pytest.approx(expected["lives"], rel=relative)


def test_every_path_and_process_is_among_these():
    assert {model["path"] for _, model in MIXED.values()} == set(PATHS)
    assert {model["process"] for model in PROCESSES.values()} == set(get_args(ProcessName))


@pytest.mark.parametrize("name", MIXED)
def test_lindstrom_bates_matches_nlme(name):
    threshold, model = MIXED[name]
    result = result_of(simulated(name, threshold), model=model, **ASKED)
    assert_matches(result, FROM_R["lindstrom_bates"][name], 1e-3, 1e-3)


def test_a_formula_with_random_effects_matches_nlme():
    formula = (
        "intercept + exp(log_rate + e * (11604.518 / 353.15 - 11604.518 / (temperature + 273.15))) * time"
    )
    expected = FROM_R["lindstrom_bates"]["linear"]
    parameters = {"e" if name == ENERGY else name: value for name, value in expected["parameters"].items()}
    result = result_of(simulated("linear", 3), model={"formula": formula}, **ASKED)
    assert_matches(result, {**expected, "parameters": parameters}, 1e-3, 1e-3)


def test_the_exact_likelihood_with_bounded_readings_matches_integration_on_a_grid():
    data, expected = simulated("bounded", 3), FROM_R["maximum_likelihood"]
    assert data.readings.status.any()
    result = result_of(data, model=RANDOM_RATE, estimator="maximum_likelihood", **ASKED)
    assert_matches(result, expected, 1e-3, 5e-3)
    assert result.parameters[ENERGY].std_error == pytest.approx(expected["energy_error"], rel=0.01)


def test_a_destructive_test_as_a_formula_matches_nls():
    result = result_of(simulated("destructive", 40, "below"), model=FORMULA, **ASKED)
    assert_matches(result, FROM_R["destructive"]["formula"], 1e-5, 1e-6)


def test_a_destructive_test_with_bounded_readings_matches_direct_maximisation():
    data = simulated("destructive_bounded", 40, "below")
    assert data.readings.status.any()
    assert_matches(result_of(data, model=SQUARE_ROOT, **ASKED), FROM_R["destructive"]["bounded"], 1e-4, 1e-6)


def test_a_posterior_matches_importance_sampling():
    priors = {
        "intercept": normal(0, 10),
        "log_rate": normal(0, 30),
        ENERGY: normal(0.6, 0.04),
        "sd.log_rate": half_normal(0.5),
        "sd.error": lognormal(np.exp(-1), 1),
    }
    asked = {"quantiles": [0.5], "confidence": 0.9, "sampler": {"draws": 4000}}
    result = posterior_of(simulated("bounded", 3), model=RANDOM_RATE, priors=priors, **asked)
    expected = dict(FROM_R["bayesian"])
    life, median = expected.pop("log_median"), result.life[0].quantiles[0]
    assert result.details.converged
    # 6,400 effective draws put a mean within 0.013 sds, and the 5% point within 0.027.
    for name, posterior in expected.items():
        assert result.parameters[name].estimate == pytest.approx(
            posterior["mean"], abs=0.05 * posterior["sd"]
        )
        assert result.parameters[name].std_error == pytest.approx(posterior["sd"], rel=0.05)
    found = np.log([median.lower, median.estimate, median.upper])
    assert found == pytest.approx(life["quantiles"], abs=0.1 * life["sd"])


def test_default_priors_leave_a_destructive_test_to_its_likelihood():
    result = posterior_of(simulated("destructive_bounded", 40, "below"), model=SQUARE_ROOT)
    assert result.details.converged
    for name, value in FROM_R["destructive"]["bounded"]["parameters"].items():
        found = result.parameters[name]
        assert found.estimate == pytest.approx(value, abs=0.5 * found.std_error), name


def test_default_priors_leave_a_formula_with_a_factor_to_its_likelihood():
    result = posterior_of(simulated("destructive", 40, "below"), model=FORMULA)
    found, expected = result.parameters["b3"], FROM_R["destructive"]["formula"]
    assert result.details.converged
    assert found.estimate == pytest.approx(expected["parameters"]["b3"], abs=0.25 * expected["b3_error"])
    assert found.std_error == pytest.approx(expected["b3_error"], rel=0.1)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_process_matches_direct_maximisation_and_its_passage_law(name):
    result = result_of(simulated(name, 0.6, "below"), method="process", model=PROCESSES[name], **ASKED)
    assert_matches(result, FROM_R["processes"][name], 1e-4, 1e-6)


@pytest.mark.parametrize("source", [{"source": "crossings"}, {"source": "projected", "projection": "linear"}])
def test_failure_times_taken_from_readings_match_survreg(source):
    result = result_of(simulated("linear", 2), method="life_test", **source, **ASKED)
    assert_matches(result, FROM_R["life_tests"][source["source"]], 1e-6, 1e-6)

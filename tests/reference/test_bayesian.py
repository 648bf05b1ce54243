"""Posteriors against independent samplers, Bu's thesis and the likelihood."""

import numpy as np
import pytest
from scipy import special

from tests.engine.methods.bayesian.support import (
    THESIS_PRIORS,
    distribution,
    half_normal,
    normal,
    posterior_of,
)
from tests.reference.test_path_models import DEVICE_B, assert_estimates, lives
from tests.support import ISO_MODEL, case_data, codes, iso_data

ENERGY = "acceleration.temperature"
NELSON = {"start": {"b1": 2, "b2": 0.0001, "b3": -0.01}, "response_scale": "log"}


def limits(result):
    median = result.life[0].quantiles[-1]
    return [median.lower, median.upper]


@pytest.fixture(scope="module")
def device_b():
    return posterior_of(case_data("paths_device_b"), model=DEVICE_B)


def test_matches_importance_sampling_and_jags_on_the_iso_discs():
    result = posterior_of(iso_data(), model=ISO_MODEL, priors=THESIS_PRIORS, quantiles=[0.05, 0.5])
    expected = {
        "intercept": (2.861, 0.01),
        "exponent": (0.8055, 0.004),
        "acceleration.humidity": (2.73, 0.04),
        ENERGY: (0.631, 0.004),
        "sd.exponent": (0.0276, 0.0006),
        "corr.intercept:exponent": (-0.71, 0.02),
        "sd.error": (0.2382, 0.002),
    }
    assert_estimates(result, expected)
    assert result.parameters[ENERGY].std_error == pytest.approx(0.0259, rel=0.06)
    assert lives(result) == pytest.approx([363_700, 627_800], rel=0.03)
    assert limits(result) == pytest.approx([374_000, 1_067_000], rel=0.06)
    assert result.details.converged
    assert "stress_relation_misfit" in codes(result)


def test_matches_the_pooled_posterior_that_bu_prints():
    priors = {
        name: prior
        for name, prior in THESIS_PRIORS.items()
        if name not in ("sd.intercept", "sd.exponent", "corr")
    }
    printed = {
        "intercept": (2.83, 0.02),
        "exponent": (0.7, 0.012),
        "acceleration.humidity": (2.69, 0.06),
        ENERGY: (0.574, 0.012),
        "sd.error": (0.42, 0.006),
    }
    assert_estimates(posterior_of(iso_data(), model=ISO_MODEL | {"random": []}, priors=priors), printed)


def test_default_priors_give_the_median_of_meeker_escobar_and_lu_on_device_b(device_b):
    assert device_b.details.converged
    assert lives(device_b)[-1] == pytest.approx(184_196, rel=0.05)
    assert "prior_sensitive" not in codes(device_b)


def test_a_tight_prior_on_the_activation_energy_narrows_the_interval_on_device_b(device_b):
    tight = posterior_of(case_data("paths_device_b"), model=DEVICE_B, priors={ENERGY: normal(0.667, 0.01)})
    precision = device_b.parameters[ENERGY].std_error ** -2 + 0.01**-2
    assert tight.parameters[ENERGY].std_error == pytest.approx(precision**-0.5, rel=0.06)
    assert np.ptp(np.log(limits(tight))) < 0.5 * np.ptp(np.log(limits(device_b)))


def test_a_prior_makes_the_hottest_cell_of_device_b_usable_alone():
    cooler = [{"stress": {"temperature": level}} for level in (150, 195)]
    priors = {ENERGY: normal(0.667, 0.02)}
    result = posterior_of(case_data("paths_device_b"), model=DEVICE_B, priors=priors, exclude=cooler)
    assert result.details.converged
    assert lives(result)[-1] == pytest.approx(184_196, rel=0.15)


def test_default_priors_agree_with_the_likelihood_on_adhesive_bond_b_with_its_bounded_readings():
    model = {"path": "power", "response_scale": "log", "fixed": {"exponent": 0.5}}
    result = posterior_of(case_data("field_adhesive_bond_b"), model=model)
    assert result.details.converged
    assert_estimates(result, {ENERGY: (0.63645, 0.02), "sd.error": (0.15795, 0.006)})


@pytest.mark.parametrize(("sign", "subject"), [("-", "parameter"), ("+", "magnitude")])
def test_default_priors_agree_with_the_certified_values_of_nists_nelson_problem(sign, subject):
    start = NELSON["start"] | {"b2": 0.0001 if sign == "-" else -0.0001}
    model = NELSON | {"formula": f"b1 {sign} b2 * time * exp(-b3 * temperature)", "start": start}
    result = posterior_of(case_data("field_formula_nelson"), model=model)
    assert result.details.converged
    assert result.details.priors["b2"].applies_to == subject
    assert_estimates(result, {"b1": (2.59068, 0.005), "b3": (-0.057701, 0.001)})
    assert result.parameters["b3"].std_error == pytest.approx(0.003957, rel=0.12)


@pytest.mark.parametrize(
    "prior", [normal(0, 1e-7), half_normal(1e-7), {"family": "uniform", "lower": 0, "upper": 1e-8}]
)
def test_a_given_prior_on_nelsons_factor_gives_the_posterior_on_a_grid(prior):
    data, fixed = case_data("field_formula_nelson"), {"b1": 2.59, "sd.error": 0.1744}
    model = NELSON | {"formula": "b1 - b2 * time * exp(-b3 * temperature)", "fixed": fixed}
    result = posterior_of(data, model=model, priors={"b2": prior, "b3": normal(0, 1)})
    readings, slopes = data.readings, np.linspace(-0.085, -0.04, 900)
    terms = readings.time * np.exp(-slopes[:, None] * readings.stress[readings.owner, 0])
    drops, squares = 2.59 - np.log(readings.value), (terms**2).sum(axis=1)
    # Given b3, the likelihood of b2 is normal.
    factors = terms @ drops / squares + np.outer(np.linspace(-5, 5, 101), 0.1744 / np.sqrt(squares))
    log_densities = (2 * factors * (terms @ drops) - factors**2 * squares) / (2 * 0.1744**2) - np.log(
        squares
    ) / 2
    weights = special.softmax(log_densities + distribution(prior).logpdf(factors)).sum(axis=0)
    mean = weights @ slopes
    assert result.details.converged
    assert_estimates(result, {"b3": (mean, 0.0003)})
    assert result.parameters["b3"].std_error == pytest.approx(
        np.sqrt(weights @ (slopes - mean) ** 2), rel=0.08
    )

"""Path models against their publications, R's nlme and NIST's certified values."""

import pytest

from tests.support import ISO_MODEL, case_data, codes, iso_data, result_of

NONE, WALD = {"kind": "none"}, {"kind": "wald"}
DEVICE_B = {"path": "first_order", "random": ["log_rate", "log_amplitude"], "fixed": {"intercept": 0}}


def assert_estimates(result, expected):
    for name, (value, within) in expected.items():
        assert result.parameters[name].estimate == pytest.approx(value, abs=within), name


def lives(result):
    return [each.estimate for each in result.life[0].quantiles]


def test_matches_fang_rigdon_and_pan_on_the_iso_discs():
    result = result_of(iso_data(), model=ISO_MODEL, quantiles=[0.05, 0.5])
    table_2 = {
        "intercept": (2.8467, 0.002),
        "log_rate": (4.102, 0.02),
        "exponent": (0.8054, 0.001),
        "acceleration.humidity": (2.7227, 0.005),
        "acceleration.temperature": (0.6285, 0.001),
        "life_acceleration.temperature": (0.6285 / 0.8054, 0.002),
        "sd.intercept": (0.4341, 0.001),
        "sd.exponent": (0.0271, 0.0002),
        "corr.intercept:exponent": (-0.735, 0.005),
        "sd.error": (0.23615, 0.0003),
    }
    assert_estimates(result, table_2)
    assert result.fit.log_likelihood == pytest.approx(-151.37, abs=0.02)
    assert lives(result) == pytest.approx([359_200, 607_300], rel=0.005)
    median = result.life[0].quantiles[1]
    # From 20,000 refits by independent code.
    assert 362_200 < median.lower < 465_100
    assert 890_900 < median.upper < 1_179_000
    assert {"stress_relation_misfit", "reference_time_matters"} <= codes(result)
    # nlme reaches −115.86 with a free rate in each cell.
    assert result.details.stress_relation_test.statistic == pytest.approx(2 * (151.37 - 115.86), abs=0.1)


def test_matches_a_dense_grid_on_the_exact_likelihood_of_the_iso_discs():
    result = result_of(
        iso_data(), model=ISO_MODEL, estimator="maximum_likelihood", quantiles=[0.05, 0.5], interval=WALD
    )
    assert result.fit.log_likelihood == pytest.approx(-150.8406, abs=0.01)
    assert_estimates(result, {"acceleration.temperature": (0.6318, 0.001), "sd.exponent": (0.02743, 0.0002)})
    assert result.parameters["acceleration.temperature"].std_error == pytest.approx(0.02498, rel=0.03)
    assert lives(result) == pytest.approx([379_700, 648_400], rel=0.01)


def test_matches_nlme_on_the_iso_discs_with_a_random_rate():
    result = result_of(iso_data(), model={**ISO_MODEL, "random": ["intercept", "log_rate"]}, interval=NONE)
    assert result.fit.log_likelihood == pytest.approx(-154.72, abs=0.03)
    assert_estimates(result, {"acceleration.temperature": (0.6224, 0.001), "sd.log_rate": (0.1933, 0.002)})


def test_a_reference_time_of_a_week_halves_b5_of_the_iso_discs():
    model = {**ISO_MODEL, "reference_time": 168}
    assert lives(result_of(iso_data(), model=model, quantiles=[0.05], interval=NONE)) == pytest.approx(
        [182_000], rel=0.01
    )


def test_noisy_inspections_give_the_median_that_fang_rigdon_and_pan_simulate():
    failure = {"threshold": 280, "direction": "above", "inspection_interval": 1000}
    result = result_of(iso_data(), model=ISO_MODEL, failure=failure, quantiles=[0.5], interval=NONE)
    assert lives(result) == pytest.approx([484_100], rel=0.03)


def test_matches_meeker_escobar_and_lu_on_device_b():
    result = result_of(
        case_data("paths_device_b"),
        model=DEVICE_B,
        quantiles=[0.1, 0.5],
        times=[130_000],
        confidence=0.9,
        interval={"kind": "bias_corrected", "replicates": 4000},
    )
    example_4 = {
        "acceleration.temperature": (0.667, 0.001),
        "log_amplitude": (0.351, 0.001),
        "sd.log_rate": (0.3875, 0.002),
        "sd.log_amplitude": (0.1345, 0.001),
        "corr.log_rate:log_amplitude": (-0.5597, 0.005),
        "sd.error": (0.02328, 0.0001),
    }
    assert_estimates(result, example_4)
    assert lives(result) == pytest.approx([121_515, 184_196], rel=0.005)
    failed = result.life[0].failure_probability[0]
    assert failed.estimate == pytest.approx(0.1415, abs=0.003)
    assert 0.002 < failed.lower < 0.012
    assert 0.55 < failed.upper < 0.72
    assert "autocorrelated_residuals" in codes(result)


def test_matches_nlme_on_device_b_with_autocorrelated_errors():
    result = result_of(
        case_data("paths_device_b"), model={**DEVICE_B, "errors": "autocorrelated"}, interval=NONE
    )
    assert result.fit.log_likelihood == pytest.approx(1230.86, abs=0.1)
    assert result.parameters["correlation_time"].estimate == pytest.approx(122.4, rel=0.02)


def test_matches_nlme_on_the_gaas_lasers():
    model = {"path": "linear", "random": ["log_rate"], "fixed": {"intercept": 0}}
    result = result_of(case_data("paths_gaas_laser"), model=model, quantiles=[0.1, 0.5], interval=NONE)
    assert_estimates(result, {"log_rate": (-6.2131, 0.001), "sd.log_rate": (0.2039, 0.001)})
    assert lives(result) == pytest.approx([3844.5, 4992.6], rel=0.003)


def test_matches_nls_on_drug_potency():
    result = result_of(case_data("field_potency"), model={"path": "linear"}, interval=NONE)
    assert_estimates(result, {"intercept": (9.52497, 0.0002), "acceleration.temperature": (1.1166, 0.0005)})
    assert result.fit.log_likelihood == pytest.approx(42.13, abs=0.005)


def test_matches_direct_maximisation_on_adhesive_bond_b_with_its_bounded_readings():
    model = {"path": "power", "response_scale": "log", "fixed": {"exponent": 0.5}}
    result = result_of(case_data("field_adhesive_bond_b"), model=model, quantiles=[0.5], interval=NONE)
    assert_estimates(result, {"acceleration.temperature": (0.63645, 0.001), "sd.error": (0.15795, 0.0003)})
    assert result.fit.log_likelihood == pytest.approx(34.9653, abs=0.005)
    assert lives(result) == pytest.approx([2692.9], rel=0.01)


def test_matches_the_certified_values_of_nists_nelson_problem():
    model = {
        "formula": "b1 - b2 * time * exp(-b3 * temperature)",
        "start": {"b1": 2, "b2": 0.0001, "b3": -0.01},
        "response_scale": "log",
    }
    found = result_of(case_data("field_formula_nelson"), model=model, interval=NONE).parameters
    certified = [2.5906836021, 5.6177717026e-09, -0.057701013174]
    assert [found[name].estimate for name in ("b1", "b2", "b3")] == pytest.approx(certified, rel=1e-4, abs=0)

"""The disc standards against their printed examples, and against R (life_tests.R)."""

import numpy as np
import pytest

from tests.life_data import FROM_R, annex_b, annex_c
from tests.support import DATA, ISO_DEFINITION, codes, iso_data, load, result_of

IN_R = FROM_R["ecma"]


def estimates(result, *names):
    return [result.parameters[name].estimate for name in names]


@pytest.mark.parametrize(
    ("data", "procedure", "beta1", "sigma", "lives"),
    [
        (annex_b, "least_squares", 15777.96, 0.13197, [9648593, 7770875, 6258580]),
        (annex_b, "acceleration_factor", 15904.21, 0.1324, [10324187, 8309118, 6687348]),
        (annex_b, "maximum_likelihood", 15777.96, 0.13015, [9648593, 7793133, 6164548]),
        (annex_c, "least_squares", 15271.92, 0.16267, [1395217, 1068512, 818309]),
    ],
)
def test_ecma_396_matches_its_annexes(data, procedure, beta1, sigma, lives):
    result = result_of(data(), method="ecma_396", procedure=procedure)
    assert estimates(result, "beta1", "sigma") == [
        pytest.approx(beta1, abs=0.5),
        pytest.approx(sigma, abs=1e-4),
    ]
    # The standard works with rounded logarithms.
    assert [result.details.b50, result.details.b5, result.details.b5_lower] == pytest.approx(lives, rel=5e-4)
    assert ("beta2" in result.parameters) == (data is annex_b)


def test_exact_limits_match_r():
    result = result_of(annex_b(), method="ecma_396", quantiles=[0.05, 0.5])
    for quantile, expected in zip(result.life[0].quantiles, (IN_R["b5"], IN_R["b50"]), strict=True):
        assert [quantile.lower, quantile.upper, quantile.lower_bound] == pytest.approx(expected, rel=1e-7)
    assert result.details.b5_lower_exact == pytest.approx(IN_R["b5"][2], rel=1e-7)
    betas = [result.parameters[f"beta{index}"] for index in range(3)]
    assert [beta.std_error for beta in betas] == pytest.approx(IN_R["errors"])
    assert [betas[1].lower, betas[1].upper] == pytest.approx(IN_R["beta1"])


def test_probability_limits_are_those_of_the_quantiles():
    early, late = result_of(annex_b(), method="ecma_396", times=IN_R["b5"][:2]).life[0].failure_probability
    assert (early.upper, late.lower) == pytest.approx((0.05, 0.05), rel=1e-6)


def test_annex_d_matches_r():
    result = result_of(annex_b(), method="ecma_396", procedure="maximum_likelihood")
    assert [result.fit.log_likelihood] == pytest.approx(IN_R["log_likelihood"])
    bound = np.exp(IN_R["median"][0] - 1.64 * 0.13015 * IN_R["leverage"][0])
    assert result.details.b50_lower == pytest.approx(bound, rel=1e-4)


def test_cell_lines_and_their_tests_match_r():
    result = result_of(annex_b(), method="ecma_396")
    details = result.details
    for test, name in ((details.stress_relation_test, "misfit"), (details.equal_spread_test, "parallel")):
        assert [test.statistic, test.p_value] == pytest.approx(IN_R[name], rel=1e-7)
    hottest = next(cell for cell in details.cells if cell.condition == {"temperature": 85, "humidity": 80})
    assert [hottest.log_mean, hottest.sigma] == pytest.approx(IN_R["hottest_line"])
    first = hottest.median_ranks[0]
    assert (first.specimen, first.time, first.median_rank) == ("A1", 429, pytest.approx(0.7 / 20.4))
    assert "stress_relation_misfit" in codes(result)


def test_iso_10995_matches_fang_rigdon_and_pan():
    result = result_of(iso_data(), method="iso_10995", quantiles=[0.5])
    median = result.life[0].quantiles[0]
    assert np.log([median.lower, median.upper]) == pytest.approx([12.63, 12.69], abs=0.01)
    assert estimates(result, "beta0", "beta1", "beta2") == pytest.approx([-13.438, 8428, -0.0432], rel=3e-3)
    assert "interval_ignores_extrapolation" in codes(result)


def test_projected_times_match_the_example_to_one_hour():
    printed = load(DATA / "iso10995_projected.csv", ISO_DEFINITION).lifetimes
    projected = result_of(iso_data(), method="iso_10995").details.failure_times
    expected = dict(zip(printed.specimens, printed.time, strict=True))
    assert {disc.specimen: disc.time for disc in projected} == pytest.approx(expected, abs=1)


def test_ecma_396_on_readings_matches_r():
    details = result_of(iso_data(), method="ecma_396").details
    assert [details.b50, details.b5, details.b5_lower] == pytest.approx([328511, 248318, 187701], rel=1e-5)
    assert not details.conformance.conforms

"""The standards and life tests beside the degradation model, in comparisons and coverage studies."""

import pytest

from tests.life_data import WALD, annex_b, simulated
from tests.support import ISO_MODEL, analyse, case_data, iso_data, result_of


def medians(result):
    return [each.result.life[0].quantiles[0] for each in result.details.candidates]


def test_both_standards_stand_beside_the_hierarchical_model():
    hierarchical = {"method": "hierarchical", "model": ISO_MODEL, "interval": WALD}
    candidates = [{"method": "iso_10995"}, {"method": "ecma_396"}, hierarchical]
    iso, ecma, model = medians(
        result_of(iso_data(), method="comparison", candidates=candidates, quantiles=[0.5])
    )
    assert [iso.estimate, ecma.estimate, model.estimate] == pytest.approx([313600, 328511, 607300], rel=0.005)
    assert iso.upper / iso.lower < 1.1 < 1.5 < ecma.upper / ecma.lower


def test_device_b_stands_beside_its_life_tests():
    model = {"path": "first_order", "random": ["log_rate", "log_amplitude"], "fixed": {"intercept": 0}}
    candidates = [{"method": "hierarchical", "model": model, "interval": WALD}] + [
        {"method": "life_test", "source": "crossings", "model": {"distribution": name}, "interval": WALD}
        for name in ("lognormal", "weibull")
    ]
    data = case_data("standards_life_device_b")
    result = result_of(data, method="comparison", candidates=candidates, quantiles=[0.5])
    paths, lognormal, weibull = medians(result)
    assert [paths.estimate, lognormal.estimate] == pytest.approx([184196, 264078], rel=0.005)
    # The readings of the cell that never failed narrow the interval.
    assert paths.upper / paths.lower < min(each.upper / each.lower for each in (lognormal, weibull))
    unranked, *ranked = (each.ranking for each in result.details.candidates)
    assert (unranked, sorted(each.rank for each in ranked)) == (None, [1, 2])


def test_a_life_test_with_no_maximum_does_not_stop_the_others():
    candidates = [{"method": "life_test", "source": "crossings"}, {"method": "iso_10995"}]
    failed, fitted = result_of(iso_data(), method="comparison", candidates=candidates).details.candidates
    assert (failed.error.code, fitted.error) == ("too_few_failing_cells", None)


def test_a_life_test_is_the_truth_of_a_study_on_its_own_scheme_and_on_a_plan():
    request = {"method": "life_test", "model": {"distribution": "weibull"}, "interval": WALD}
    truth = analyse(simulated(), **request)
    cells = [
        {"stress": {"temperature": celsius, "voltage": volts}, "specimens": 60, "times": [500, 1500]}
        for celsius, volts in ((70, 20), (110, 10), (110, 20))
    ]
    study = {
        "method": "coverage",
        "truth": "a",
        "candidates": [request],
        "experiments": 150,
        "quantiles": [0.1],
    }
    for design in ({}, {"design": cells}):
        (row,) = result_of(truth.data, {"a": truth}, **study, **design).coverage[0].rows
        assert (row.coverage, row.failed) == (pytest.approx(0.95, abs=0.055), 0)


def test_a_standard_is_the_truth_of_a_study():
    truth = analyse(annex_b(), method="ecma_396")
    candidates = [{"method": "ecma_396"}, {"method": "iso_10995"}]
    study = {
        "method": "coverage",
        "truth": "a",
        "candidates": candidates,
        "experiments": 150,
        "quantiles": [0.5],
    }
    exact, narrow = (each.rows[0].coverage for each in result_of(truth.data, {"a": truth}, **study).coverage)
    assert (exact, narrow < 0.3) == (pytest.approx(0.95, abs=0.055), True)

"""Failure modes, late entry and mixed populations against R. life_models.R wrote the data and the figures."""

import json

import numpy as np
import pytest
from scipy import special, stats

from outlast.engine.experiment.data import LIFETIME_STATUS, Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition
from tests.life_data import life_test, limits, made_up
from tests.support import REPOSITORY, codes

FROM_R = json.loads((REPOSITORY / "tests" / "reference" / "life_models.json").read_text(encoding="utf-8"))
DEFINITION = Definition(stresses={"temperature": "celsius"}, use_condition={"temperature": 55})
each_distribution = pytest.mark.parametrize("distribution", ["lognormal", "weibull", "loglogistic"])


def data_of(kind):
    rows = FROM_R[kind]["rows"]
    stress, status = (
        np.array(rows["temperature"], float)[:, None],
        list(map(LIFETIME_STATUS.get, rows["status"])),
    )
    upper = [each or np.inf for each in rows["time_upper"]]
    table = Lifetimes.from_rows(rows["time"], stress, status, upper, mode=rows["mode"], entry=rows["entry"])
    return Dataset.of(DEFINITION, lifetimes=table)


def as_in_r(parameters):
    found = {name: each.estimate for name, each in parameters.items()}
    energy = found["acceleration.temperature"]
    values = [found["intercept"] + energy * 11604.518 / 398.15, energy, np.log(found["scale"])]
    if "weak_share" in found:
        weak = found["weak_intercept"] - found["intercept"], np.log(found["weak_scale"])
        return [*values, special.logit(found["weak_share"]), *weak]
    return values + ([special.logit(found["never_fail"])] if "never_fail" in found else [])


def assert_same_lives(result, expected):
    assert result.fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-6)
    for quantile, life, error in zip(
        result.life[0].quantiles, expected["log_life"], expected["log_life_errors"], strict=True
    ):
        assert np.log(quantile.estimate) == pytest.approx(life, abs=1e-4)
        half_widths = np.abs(np.log(limits(quantile)[1:]) - np.log(quantile.estimate))
        assert half_widths == pytest.approx([stats.norm.ppf(0.975) * error] * 2, rel=1e-3)


@each_distribution
@pytest.mark.parametrize("kind", ["modes", "modes_and_entry"])
def test_modes_match_r(kind, distribution):
    expected = FROM_R[kind]["fits"][distribution]
    result = life_test(data_of(kind), model={"distribution": distribution}, quantiles=expected["fractions"])
    assert_same_lives(result, expected)
    for name, mode in expected["modes"].items():
        assert as_in_r(result.details.modes[name].parameters) == pytest.approx(mode["p"], abs=1e-4)
        assert result.details.modes[name].log_likelihood == pytest.approx(mode["log_likelihood"], abs=1e-6)


@each_distribution
@pytest.mark.parametrize(("kind", "population"), [("entry", "one"), ("limited", "limited"), ("two", "two")])
def test_a_likelihood_that_is_written_out_matches(kind, population, distribution):
    expected, model = (
        FROM_R[kind]["fits"][distribution],
        {"distribution": distribution, "population": population},
    )
    result = life_test(data_of(kind), model=model, quantiles=expected["fractions"])
    assert_same_lives(result, expected)
    assert as_in_r(result.parameters) == pytest.approx(expected["p"], abs=1e-4)


def test_auto_weighs_each_modes_distributions_by_the_likelihoods_of_survreg():
    details = life_test(data_of("modes"), model={"distribution": "auto"}).details
    for name, mode in details.modes.items():
        heights = {
            each: fit["modes"][name]["log_likelihood"] for each, fit in FROM_R["modes"]["fits"].items()
        }
        assert mode.distribution == max(heights, key=heights.get)
        weights = dict(zip(heights, special.softmax(list(heights.values())), strict=True))
        assert {each.distribution: each.weight for each in mode.tried} == pytest.approx(weights, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "use", "model", "log_likelihood", "lives"),
    [
        ("two_failure_modes", 40, {}, -275.4873, [4981.0, 7183.8]),
        ("late_entry", None, {"distribution": "weibull"}, -572.8701, [228.72, 848.01]),
        ("weak_subpopulation", 55, {"population": "two"}, -1272.054, [234.14, 18932]),
        (
            "few_ever_fail",
            None,
            {"distribution": "weibull", "population": "limited"},
            -306.0539,
            [np.inf] * 2,
        ),
    ],
)
def test_files_that_once_gave_wrong_lives_match_r(name, use, model, log_likelihood, lives):
    result = life_test(made_up(name, temperature=use), model=model, quantiles=[0.05, 0.5])
    assert result.fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert [each.estimate or np.inf for each in result.life[0].quantiles] == pytest.approx(lives, rel=1e-4)
    assert "distribution_misfit" not in codes(result)

"""Late entry, mixed populations, the choice of distribution, and tests without failures."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import CENSORED, Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.lifetimes.ranks import fractions_failed
from outlast.engine.numerics.arrays import decode, encode, stream
from tests.calibration.life_tests import INTERVALS
from tests.life_data import life_test, lifetimes, limits, made_up, refusal
from tests.support import analyse, codes, result_of

PLAIN = Definition()
EXPONENTIAL = {"distribution": "exponential"}
WEAK = made_up("weak_subpopulation", temperature=55)


def plain(time, **columns):
    return Dataset.of(PLAIN, lifetimes=Lifetimes.from_rows(time, np.empty((len(time), 0)), **columns))


@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 500), st.floats(1, 500), st.booleans()), min_size=1, max_size=12))
def test_an_exponential_life_is_the_time_observed_over_the_failures(rows):
    entry, span, survived = map(np.array, zip((100.0, 50.0, False), *rows, strict=True))
    result = life_test(plain(entry + span, status=survived * CENSORED, entry=entry), model=EXPONENTIAL)
    assert result.life[0].mean.estimate == pytest.approx(span.sum() / (~survived).sum(), rel=1e-6)


def test_simulated_specimens_keep_their_entries_and_their_spans():
    data = INTERVALS["Late entry, lognormal, watched for a span"].data(1)
    found = (
        analyse(data, method="life_test", interval={"kind": "none"}).simulate(data, stream(1, 0)).lifetimes
    )
    assert np.sort(np.repeat(found.entry, found.count)).tolist() == np.sort(data.lifetimes.entry).tolist()
    spans = found.time - found.entry
    assert spans[found.status == CENSORED] == pytest.approx(800)
    assert ((spans > 0) & (spans < 800.001)).all()


def test_a_planned_cell_may_enter_late():
    truth = analyse(Dataset.of(PLAIN), method="life_test", model={"fixed": {"intercept": 7, "scale": 0.5}})
    design = [{"specimens": 60, "times": [2000], "entry": entry} for entry in (0, 1000)]
    fields = {
        "truth": "t",
        "design": design,
        "experiments": 100,
        "interval": {"kind": "wald"},
        "quantiles": [0.5],
    }
    assert (
        result_of(truth.data, {"t": truth}, method="coverage", **fields).coverage[0].rows[0].coverage > 0.87
    )


def test_a_time_that_nobody_observed_is_warned_of_or_refused():
    rng = np.random.default_rng(2)
    times = stats.weibull_min(3, scale=1000).isf(rng.uniform(0, 0.5, 300))
    assert "early_life_unseen" in codes(life_test(plain(times, entry=885), model={"distribution": "weibull"}))
    falling = 100 * np.exp(rng.exponential(1, 200) ** 2)
    assert refusal(plain(falling, entry=100), model={"distribution": "weibull"}).code == "scale_not_estimable"


@pytest.mark.parametrize("inspected", [False, True])
def test_plotted_fractions_allow_for_late_entry(inspected):
    rng = np.random.default_rng(3)
    life, entry = rng.exponential(1, 20_000), rng.choice([0, 0.5, 1], 20_000)
    life, entry = life[life > entry], entry[life > entry]
    ends = (np.floor(life * 2) / 2, np.floor(life * 2) / 2 + 0.5) if inspected else (life, life)
    x, fraction = fractions_failed(*ends, np.ones(len(life)), entry)
    assert fraction == pytest.approx(1 - np.exp(-x), abs=0.015)


def test_two_populations_are_found_in_any_unit_and_with_what_is_pinned():
    free = life_test(WEAK, model={"population": "two"})
    scaled = life_test(
        replace(WEAK, lifetimes=replace(WEAK.lifetimes, time=1e6 * WEAK.lifetimes.time)),
        model={"population": "two"},
    )
    assert limits(scaled.life[0].quantiles[1]) == pytest.approx(
        1e6 * np.array(limits(free.life[0].quantiles[1])), rel=1e-4
    )
    for name in ("weak_share", "weak_intercept", "weak_scale", "intercept", "scale"):
        held = life_test(WEAK, model={"population": "two", "fixed": {name: free.parameters[name].estimate}})
        assert (held.parameters[name].fixed, held.fit.free_parameters) == (True, 5)
        assert held.fit.log_likelihood == pytest.approx(free.fit.log_likelihood, abs=1e-6)


def test_a_quantile_that_may_lie_in_either_part_has_limits_in_both_and_spoils_no_other():
    # 11.7% are weak, and their lives are about 250 hours. The others' are about 20,000.
    early, between = (
        life_test(WEAK, model={"population": "two"}, quantiles=[0.05, 0.1], interval={"replicates": 199})
        .life[0]
        .quantiles
    )
    assert 100 < early.lower <= between.lower < early.upper < 600
    assert between.upper > 5000


def test_the_mean_of_two_populations_is_that_of_their_means():
    fixed = {"intercept": 7, "scale": 0.5, "weak_share": 0.2, "weak_intercept": 3, "weak_scale": 1}
    life = life_test(Dataset.of(PLAIN), model={"population": "two", "fixed": fixed}).life[0]
    assert life.mean.estimate == pytest.approx(0.8 * np.exp(7.125) + 0.2 * np.exp(3.5))


def test_a_part_does_not_shrink_onto_tied_times():
    times = np.append(WEAK.lifetimes.time[WEAK.lifetimes.stress[:, 0] == 85], [3000] * 4)
    parameters = life_test(plain(times), model={"population": "two"}).parameters
    assert parameters["weak_share"].estimate == pytest.approx(7 / 64, abs=0.001)
    assert min(parameters[name].estimate for name in ("scale", "weak_scale")) > 0.1


def test_a_lone_outlier_is_no_population_until_its_scale_is_pinned():
    data = plain(np.append(stats.lognorm(0.2, scale=1000).ppf(np.linspace(0.02, 0.98, 40)), 5))
    refused = refusal(data, model={"population": "two"})
    assert (refused.code, "`weak_scale`" in refused.detail) == ("population_not_estimable", True)
    result = life_test(data, model={"population": "two", "fixed": {"weak_scale": 0.3}})
    assert result.parameters["weak_share"].estimate == pytest.approx(1 / 41, rel=1e-3)


def test_a_limited_population_in_which_all_fail_is_one_population():
    data = made_up("failure_free_period")
    limited, one = (
        life_test(data, model={"population": each}, interval={"replicates": 39})
        for each in ("limited", "one")
    )
    assert limited.life[0].quantiles[1].estimate == pytest.approx(one.life[0].quantiles[1].estimate, rel=1e-5)
    assert "population_unclear" in codes(limited)


def test_the_limits_of_auto_hold_those_of_its_choice_and_reach_towards_its_rivals():
    data = plain(stats.lognorm(0.6).ppf((np.arange(15) + 0.5) / 15))
    auto = life_test(data, model={"distribution": "auto"}, quantiles=[0.001])
    chosen = {"distribution": auto.details.distribution}
    allowed, alone = (
        life_test(data, model=model, interval={"kind": "wald", "model_uncertainty": asked}, quantiles=[0.001])
        for model, asked in ((chosen, True), ({"distribution": "auto"}, False))
    )
    assert (auto.interval.model_uncertainty, "model_chosen_from_data" in codes(auto)) == (True, True)
    assert alone.life == life_test(data, model=chosen, quantiles=[0.001]).life
    (estimate, lower, upper), (own, own_lower, own_upper) = (
        limits(each.life[0].quantiles[0]) for each in (auto, allowed)
    )
    assert (estimate, lower < own_lower, upper > 0.999999 * own_upper) == (own, True, True)
    assert upper / lower > 1.1 * own_upper / own_lower


@settings(max_examples=20, deadline=None)
@given(st.floats(0.3, 8), st.integers(1, 10**6), st.floats(0.5, 0.999), st.floats(0, 0.9))
def test_without_failures_the_bound_leaves_no_failure_the_chance_that_confidence_leaves(
    shape, count, confidence, entry
):
    data = plain([1000.0], status=CENSORED, count=count, entry=1000 * entry)
    model = {"distribution": "weibull", "fixed": {"shape": shape}}
    result = life_test(data, model=model, confidence=confidence, quantiles=[0.1], times=[1000], interval={})
    hazard = -np.log1p(-confidence) / count / (1 - entry**shape)
    (quantile,), (failed,) = result.life[0].quantiles, result.life[0].failure_probability
    assert quantile.lower_bound == pytest.approx(1000 * (-np.log(0.9) / hazard) ** (1 / shape), rel=1e-6)
    assert (quantile.estimate, quantile.upper, quantile.lower < quantile.lower_bound) == (None, None, True)
    two_sided = hazard * np.log((1 - confidence) / 2) / np.log1p(-confidence)
    assert limits(failed) == pytest.approx([0, 0, -np.expm1(-two_sided)], rel=1e-6)
    assert ("is at least" in result.summary, "may_never_fail" in codes(result)) == (True, False)


@pytest.mark.parametrize(
    "model", [{}, EXPONENTIAL, {"distribution": "auto"}, {"population": "two"}, {"fixed": {"scale": 0.5}}]
)
def test_without_failures_the_refusal_shows_a_request_that_gives_the_bound_it_shows(model):
    data = made_up("zero_failures", temperature=55)
    refused = refusal(data, model=model)
    advised = json.loads(re.search(r'`"model": (.*?)`', refused.detail)[1])
    assert refused.code == "no_failures"
    assert (
        re.search("is at least [^,]*,[^ ]* hours", life_test(data, model=advised).summary)[0]
        in refused.detail
    )


def test_the_bound_is_accelerated():
    model = EXPONENTIAL | {"fixed": {"acceleration.temperature": 0.7}}
    fit = analyse(made_up("zero_failures", temperature=55), method="life_test", model=model, quantiles=[0.5])
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
    assert fit.result().life[0].quantiles[0].lower_bound == pytest.approx(
        np.log(2) * 77_000 * factor / -np.log(0.05)
    )
    assert (
        runner.restore(fit.data, fit.request, decode(encode(fit.save())), Context()).result() == fit.result()
    )
    assert fit.charts()["reliability"]().panels[0].series[0].label == "95% lower bound"
    assert refusal(lifetimes((125, (1000, None), 77)), model=EXPONENTIAL).code == "no_failures"

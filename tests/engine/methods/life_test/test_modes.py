"""Competing failure modes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes
from outlast.engine.numerics.arrays import decode, encode, join, stream
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.refusal import Refusal
from tests.calibration.life_tests import INTERVALS
from tests.life_data import WALD, life_test, lifetimes, limits, made_up, refusal
from tests.support import analyse, codes, parse, result_of

DATA = made_up("two_failure_modes", temperature=40)
NOTHING = Dataset.of(lifetimes(((), 1), definition={}).definition)


def relabelled(change):
    return replace(
        DATA,
        lifetimes=replace(
            DATA.lifetimes, modes=tuple(map(change, DATA.lifetimes.modes, DATA.lifetimes.time))
        ),
    )


def pinned(**modes):
    return {
        "modes": {
            name: {"distribution": kind, "fixed": {"intercept": location, "scale": scale}}
            for name, (kind, location, scale) in modes.items()
        }
    }


def test_the_record_says_whose_parameters_it_gives_and_what_it_assumes():
    result = life_test(DATA)
    modes = result.details.modes
    assert (result.details.leading_mode, result.parameters) == ("seal", modes["seal"].parameters)
    assert [modes[name].failures for name in ("seal", "wire")] == [21, 24]
    assert {"leading_mode_changes", "several_modes"} <= codes(result)
    assert "2 independent failure modes" in result.summary


def test_a_mode_that_leads_everywhere_changes_nothing():
    data = relabelled(lambda _, time: "rare" if time % 5 == 0 else "usual")
    assert "leading_mode_changes" not in codes(
        life_test(data, conditions=[{"temperature": 100}], model={"fixed": {"acceleration.temperature": 0.7}})
    )


def test_pooling_gives_the_life_of_data_without_modes_and_warns():
    pooled, plain = life_test(DATA, model={"pool_modes": True}), life_test(relabelled(lambda *_: None))
    assert (pooled.life, pooled.details.modes) == (plain.life, {})
    assert pooled.life[0].quantiles[-1].estimate == pytest.approx(90_500, rel=1e-3)
    assert codes(pooled) - codes(plain) == {"modes_pooled"}
    assert life_test(relabelled(lambda *_: "only")) == plain


@pytest.mark.parametrize("interval", [WALD, {"replicates": 99}])
def test_life_with_a_mode_designed_out_is_that_of_the_other(interval):
    whole, without = (
        life_test(DATA, model=each, interval=interval) for each in ({}, {"without_modes": ["seal"]})
    )
    assert without.life == whole.details.modes["wire"].life
    assert (without.details.leading_mode, without.details.modes["seal"].share) == ("wire", 0)
    assert "'seal' designed out" in without.summary


def test_a_mode_that_failed_in_one_cell_is_refused_with_ways_that_work():
    data = relabelled(lambda mode, time: "bond" if mode == "wire" and time < 85 else mode)
    refused = refusal(data)
    assert refused.code == "too_few_failing_cells"
    assert all(
        each in refused.detail for each in ("Mode 'bond'", "`model.modes.bond.fixed`", "`model.pool_modes`")
    )
    own = life_test(
        data, model={"modes": {"bond": {"fixed": {"acceleration.temperature": 1.0}}}}
    ).details.modes
    assert [own[name].parameters["acceleration.temperature"].fixed for name in ("bond", "seal")] == [
        True,
        False,
    ]
    assert list(
        life_test(data, model={"without_modes": ["bond"]}, interval={"replicates": 39}).details.modes
    ) == ["seal", "wire"]


def test_failures_without_a_mode_are_one_of_their_own():
    result = life_test(relabelled(lambda mode, _: mode if mode == "seal" else None))
    assert (list(result.details.modes), "failures_without_mode" in codes(result)) == (
        ["seal", "unknown"],
        True,
    )
    assert result.life == life_test(DATA).life


@pytest.mark.parametrize(
    ("model", "code", "field"),
    [
        ({"modes": {"sael": {}}}, "unknown_mode", "model.modes.sael"),
        ({"without_modes": ["seal", "x"]}, "unknown_mode", "model.without_modes.1"),
        ({"without_modes": ["seal", "wire"]}, "invalid_model", "model.without_modes"),
        ({"without_modes": ["seal"], "pool_modes": True}, "invalid_model", "model.pool_modes"),
        ({"modes": {"seal": {"fixed": {"shape": 2}}}}, "unknown_parameter", "model.modes.seal.fixed.shape"),
        (
            {"modes": {"seal": {"acceleration": {"x": "power"}}}},
            "unknown_stress",
            "model.modes.seal.acceleration.x",
        ),
        ({"distribution": "auto", "fixed": {"scale": 1}}, "invalid_model", "model.fixed.scale"),
    ],
)
def test_a_faulty_model_is_refused_at_its_place(model, code, field):
    refused = refusal(DATA, model=model)
    assert (refused.code, refused.field) == (code, field)


@settings(max_examples=25, deadline=None)
@given(st.floats(-3, 9), st.floats(-3, 9), st.floats(0.1, 2), st.floats(0.1, 2))
def test_the_system_survives_as_the_product_of_its_modes(first, second, spread, scale):
    wear, chance = (
        stats.lognorm(spread, scale=np.exp(first)),
        stats.weibull_min(1 / scale, scale=np.exp(second)),
    )
    model = pinned(wear=("lognormal", first, spread), chance=("weibull", second, scale))
    result = life_test(NOTHING, model=model, quantiles=[1e-6, 0.3, 0.999], times=[5.0])
    life = result.life[0]
    hazards = [-wear.logsf(each.estimate) - chance.logsf(each.estimate) for each in life.quantiles]
    assert hazards == pytest.approx(-np.log1p(-np.array([1e-6, 0.3, 0.999])), rel=1e-8)
    assert life.failure_probability[0].estimate == pytest.approx(1 - wear.sf(5) * chance.sf(5), abs=1e-12)
    share = integrate.quad(lambda u: chance.sf(wear.ppf(u)), 0, 1, points=[1e-4, 0.01, 0.99])[0]
    assert result.details.modes["wear"].share == pytest.approx(share, abs=1e-3)


def test_under_a_profile_each_mode_ages_at_its_own_average_speed():
    steps = [{"stress": {"temperature": 40}, "share": 0.9}, {"stress": {"temperature": 150}, "share": 0.1}]
    result = life_test(DATA, conditions=[each["stress"] for each in steps], profiles=[steps], quantiles=[0.5])
    survival = 1.0
    for mode in result.details.modes.values():
        cool, hot, mixed = (each.quantiles[0].estimate for each in mode.life)
        assert 1 / mixed == pytest.approx(0.9 / cool + 0.1 / hot)
        survival *= stats.lognorm(mode.parameters["scale"].estimate, scale=mixed).sf(
            result.life[2].quantiles[0].estimate
        )
    assert survival == pytest.approx(0.5)


@pytest.mark.parametrize("specimens", [20_000, 200_000])
def test_simulated_modes_fail_in_proportion_to_their_hazards(specimens):
    # Constant hazards of 3 and 1 per 1,000 hours: by 500 hours 86.5% fail, three quarters by the first.
    # So many are counted in bins, and no longer drawn one by one.
    rows = [((), (500, None), specimens)]
    model = pinned(fast=("exponential", np.log(1000 / 3), 1), slow=("exponential", np.log(1000), 1))
    found = (
        analyse(NOTHING, method="life_test", model=model)
        .simulate(lifetimes(*rows, definition={}), stream(1, 0))
        .lifetimes
    )
    counts = [found.count[np.array(found.modes) == name].sum() / specimens for name in ("fast", "slow")]
    assert counts == pytest.approx(np.array([0.75, 0.25]) * (1 - np.exp(-2)), abs=0.01)
    assert all(
        mode is None for mode, status in zip(found.modes, found.status, strict=True) if status == CENSORED
    )


@pytest.mark.parametrize(
    "name",
    [
        "Two modes, 10 inspections",
        "Late entry, three cells, censored",
        "Two populations that overlap",
        "Limited population, 30% fail",
    ],
)
@pytest.mark.parametrize("distribution", ["weibull", "auto"])
def test_a_stored_fit_and_any_shards_give_the_same_result_and_every_chart(name, distribution):
    truth = INTERVALS[name]
    fit = analyse(
        truth.data(1),
        method="life_test",
        model=truth.model | {"distribution": distribution},
        interval={"replicates": 40},
        times=[1e4],
    )
    request = parse(**fit.request.model_dump(mode="json"))
    assert runner.check(fit.data, request, Context()) == fit.request
    restored = runner.restore(fit.data, request, decode(encode(fit.save())), Context())
    restored.draws = join([restored.run(each, no_pulse) for each in (range(1), range(1, 40))])
    assert runner.conclude(restored) == runner.conclude(fit)
    assert all(draw().panels for draw in fit.charts().values())
    assert len(fit.residuals_table().rows) == len(fit.lifetimes)


@pytest.mark.parametrize("kind", ["studentized", "bias_corrected", "percentile", "wald"])
def test_every_kind_of_interval_holds_the_estimate(kind):
    life = life_test(DATA, interval={"kind": kind, "replicates": 199}, times=[5000]).life[0]
    for estimate, lower, upper in map(limits, (*life.quantiles, *life.failure_probability, life.mean)):
        assert lower < estimate < upper


def test_each_mode_has_its_probability_paper_and_its_draws():
    fit = analyse(
        DATA,
        method="life_test",
        model={"modes": {"wire": {"distribution": "weibull"}}},
        interval={"replicates": 9},
    )
    assert [each.title for each in fit.charts()["probability"]().panels] == [
        "seal (lognormal)",
        "wire (Weibull)",
    ]
    assert {"scale", "modes.seal.scale", "modes.wire.shape"} < set(fit.draws_table().columns)


def test_studies_take_modes_and_rank_only_those_that_tell_them_apart_alike():
    candidates = [
        {"method": "life_test", "model": each}
        for each in ({}, {"distribution": "weibull"}, {"pool_modes": True})
    ]
    compared = result_of(DATA, method="comparison", candidates=candidates, interval=WALD).details.candidates
    assert [each.ranking is None for each in compared] == [False, False, True]
    records = {"truth": analyse(DATA, method="life_test", interval=WALD)}
    study = result_of(
        DATA,
        records,
        method="coverage",
        truth="truth",
        candidates=candidates[::2],
        interval=WALD,
        experiments=60,
        quantiles=[0.5],
    )
    apart, pooled = (each.rows[0].coverage for each in study.coverage)
    assert (apart > 0.8, pooled) == (True, 0)


def test_an_exclusion_censors_a_failure_with_its_mode():
    result = life_test(DATA, exclude=[{"stress": {"temperature": 150}, "after": 100}])
    late = (DATA.lifetimes.stress[:, 0] == 150) & (DATA.lifetimes.time > 100)
    assert result.details.modes["wire"].failures == 24 - late.sum()


def test_modes_that_were_found_at_inspections_give_nearly_the_true_life():
    truth = replace(INTERVALS["Two modes, Weibull, censored"], specimens=10_000, inspections=10)
    result = life_test(truth.data(1), model=truth.model, quantiles=[0.05, 0.5])
    assert np.log([each.estimate for each in result.life[0].quantiles]) == pytest.approx(
        truth.log_lives(), abs=0.1
    )
    assert "modes_share_intervals" in codes(result)


ROWS = st.tuples(
    st.sampled_from([60.0, 90.0]),
    st.floats(1, 1000).map(round),
    st.sampled_from([FAILED, FAILED, CENSORED, INTERVAL]),
    st.sampled_from(["a", "a", "b", None]),
    st.sampled_from([0, 0, 0.3, 0.99]),
)


@settings(max_examples=30, deadline=None)
@given(
    st.lists(ROWS, min_size=8, max_size=30),
    st.sampled_from(["lognormal", "weibull", "auto"]),
    st.sampled_from(["one", "one", "limited", "two"]),
    st.booleans(),
)
def test_any_modes_entries_and_populations_get_ordered_limits_or_a_cause(
    rows, distribution, population, pooled
):
    heat, time, status, mode, share = map(np.array, zip(*rows, strict=True))
    table = Lifetimes.from_rows(time, heat[:, None], status, 2 * time, mode=mode.tolist(), entry=share * time)
    model = {
        "distribution": distribution,
        "population": population,
        "pool_modes": pooled,
        "fixed": {"acceleration.temperature": 0.1},
    }
    try:
        result, cause = life_test(Dataset.of(DATA.definition, lifetimes=table), model=model), None
    except Refusal as refused:
        result, cause = None, refused.detail
    assert cause is None or "`" in cause or "maximum" in cause
    for each in result.life[0].quantiles if result else []:
        known = [value for value in (each.lower, each.estimate, each.upper) if value is not None]
        assert known == sorted(known)

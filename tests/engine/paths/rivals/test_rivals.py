"""The rivals of a chosen model, against the same models fitted by name."""

from functools import cache

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.paths.rivals.members import EFFECTIVE_READINGS
from outlast.engine.schemas.requests import PredictionRequest, RemainingLifeRequest
from tests.calibration.unknown_models import TRUTHS
from tests.engine.random_experiments import CURVES, arrhenius
from tests.support import analyse, case_data, iso_data, parse, result_of

DATA = TRUTHS["power"].data(seed=1)
ASKED = {"quantiles": [0.05, 0.5], "times": [15_000]}
FEW = {"replicates": 99}
BAYESIAN = {"method": "bayesian", "sampler": {"draws": 100, "max_thinning": 2}, **ASKED}


@cache
def chosen():
    return analyse(DATA, interval=FEW, **ASKED)


@cache
def result():
    return chosen().result()


def figures(life):
    rows = [*life.quantiles, *life.failure_probability]
    return np.nan_to_num(
        np.array([(each.lower, each.estimate, each.upper) for each in rows], float), nan=np.inf
    )


def assert_wider(wide, narrow):
    (lower, estimate, upper), own = figures(wide).T, figures(narrow).T
    assert estimate == pytest.approx(own[1])
    assert (lower <= own[0]).all()
    assert (upper >= own[2]).all()
    assert (lower[:2] < 0.7 * own[0, :2]).all()


def test_the_default_is_to_allow_for_a_choice_and_for_nothing_else():
    named = analyse(DATA, model={"path": "power"}, interval={"kind": "wald"})
    assert (chosen().request.interval.model_uncertainty, named.request.interval.model_uncertainty) == (
        True,
        False,
    )
    assert (named.result().details.rivals, named.result().details.misfit_factor) == ([], None)
    assert "rivals" not in named.charts()


def test_only_the_limits_of_life_change_and_without_them_the_leader_is_as_if_named():
    plain = result_of(DATA, interval=FEW | {"model_uncertainty": False}, **ASKED)
    assert (result().parameters, result().fit) == (plain.parameters, plain.fit)
    assert result().details.rivals[0].life == plain.life
    assert_wider(result().life[0], plain.life[0])
    named = result_of(DATA, model=plain.details.model, interval=FEW, **ASKED)
    assert figures(plain.life[0]) == pytest.approx(figures(named.life[0]), rel=1e-2, abs=1e-6)


def test_the_weights_are_tempered_ones_of_bic():
    details = result().details
    bics = {(each.path, each.response_scale, *each.random): each.bic for each in details.tried}
    own = np.array(
        [bics[each.model.path, each.model.response_scale, *each.model.random] for each in details.rivals]
    )
    weights = np.exp(-(own - own.min()) / 2 * EFFECTIVE_READINGS / len(DATA.readings))
    assert [each.weight for each in details.rivals] == pytest.approx(weights / weights.sum())
    assert len({(each.model.path, each.model.response_scale) for each in details.rivals}) == len(own) > 3


def test_a_rival_has_the_life_and_the_wald_limits_of_its_model():
    for rival in result().details.rivals[1:4]:
        named = result_of(DATA, model=rival.model, interval={"kind": "wald"}, **ASKED)
        assert figures(rival.life[0])[:2] == pytest.approx(figures(named.life[0])[:2], rel=2e-3)


def test_a_rival_that_levels_off_keeps_its_lower_limits_up():
    asked = {"quantiles": [0.5, 0.9999], "interval": {"kind": "wald"}}
    life = result_of(case_data("paths_gaas_laser"), **asked).life[0]
    alone = result_of(case_data("paths_gaas_laser"), **asked | {"quantiles": [0.9999]}).life[0]
    assert alone.quantiles[0].lower > life.quantiles[0].lower
    assert life.mean.lower > 0.4 * life.quantiles[0].lower


def test_a_prediction_gives_the_records_limits_and_one_band_for_lives_and_fractions():
    assert runner.predict(chosen(), PredictionRequest()).life == result().life
    early = result().life[0].quantiles[0]
    fraction = runner.predict(chosen(), PredictionRequest(times=[early.lower])).life[0].failure_probability[0]
    assert fraction.upper == pytest.approx(0.05, rel=0.05)


def test_a_threshold_that_a_rivals_scale_cannot_take_leaves_that_rival_out():
    falling = TRUTHS["linear"].data(seed=1, error=0.01)
    falling = type(falling).of(falling.definition, falling.readings.with_values(5 - falling.readings.value))
    fit = analyse(falling, failure={"threshold": 3, "direction": "below"}, interval=FEW)
    assert {each.structure.scale for each in fit.members} == {"identity", "log", "sqrt"}
    assert fit.structure.scale == "identity"
    asked = PredictionRequest(failure={"threshold": -1, "direction": "below"})
    median = runner.predict(fit, asked).life[0].quantiles[-1]
    assert 0 < median.lower < median.estimate


def test_remaining_life_reaches_as_far_as_the_rivals_do():
    asked = RemainingLifeRequest(specimen=DATA.readings.specimens[0])
    alone = analyse(DATA, model=result().details.model, interval={"kind": "wald", "model_uncertainty": True})
    narrow, wide = (each.remaining_life(asked).remaining_life for each in (alone, chosen()))
    assert wide.estimate == pytest.approx(narrow.estimate, rel=0.02)
    assert (wide.upper or np.inf) > 1.1 * narrow.upper


def test_the_deciding_reading_is_where_the_extreme_rivals_part():
    details = result_of(DATA, model={"response_scale": "identity"}, interval={"kind": "none"}).details
    reading = details.deciding_reading
    lives = [each.life[0].quantiles[-1].estimate or np.inf for each in details.rivals if each.weight >= 0.025]
    for expected, life in ((reading.shortest, min(lives)), (reading.longest, max(lives))):
        rival = details.rivals[expected.rival]
        assert (rival.life[0].quantiles[-1].estimate or np.inf) == life
        named = result_of(DATA, model=rival.model, interval={"kind": "none"}).parameters
        values = {name: each.estimate for name, each in named.items()}
        for rate in [name for name in values if name.startswith("log_rate")]:
            energy = values[f"{rate.replace('log_rate', 'acceleration')}.temperature"]
            values[rate] += energy * arrhenius(reading.condition["temperature"])
        assert expected.value == pytest.approx(CURVES[rival.model.path](values, reading.time, 1), rel=1e-3)
    assert (reading.time > 1000, details.checking_cell) == (True, {"temperature": 50})
    words = " ".join(details.sections(DATA.definition)[0].paragraphs)
    assert f"{reading.condition['temperature']:g} °C running" in words


def test_the_plot_carries_each_rival_to_its_median_life():
    panel, rivals = chosen().charts()["rivals"]().panels[0], result().details.rivals
    assert len(panel.series) == len(rivals)
    for line, rival in zip(panel.series[:3], rivals, strict=False):
        crossing = np.interp(DATA.definition.failure.threshold, line.y, line.x)
        assert crossing == pytest.approx(rival.life[0].quantiles[1].estimate, rel=0.03)


def test_a_bayesian_choice_is_allowed_for_and_its_rivals_follow_the_prior():
    priors = {"life_acceleration.temperature": {"family": "normal", "mean": 0.8, "sd": 0.01}}
    wide, narrow = (
        result_of(DATA, priors=priors, **BAYESIAN, **each)
        for each in ({}, {"interval": {"model_uncertainty": False}})
    )
    assert wide.parameters == narrow.parameters
    assert_wider(wide.life[0], narrow.life[0])
    moved = [
        ours.life[0].quantiles[1].estimate / theirs.life[0].quantiles[1].estimate
        for ours, theirs in zip(wide.details.rivals[:2], result().details.rivals, strict=False)
    ]
    assert moved[0] > 1.5
    assert moved[1] == pytest.approx(moved[0], rel=1e-3)


def test_the_default_on_the_iso_discs_holds_the_published_life():
    median = result_of(iso_data(), interval={"replicates": 199}).life[0].quantiles[-1]
    assert median.lower < 607_000 < median.estimate < median.upper


def test_a_coverage_study_repeats_the_choice_in_every_experiment():
    interval, model = {"kind": "wald"}, {"response_scale": "identity", "random": ["log_rate"]}
    truth = analyse(DATA, model={"path": "power"}, interval=interval)
    candidates = [{"model": model}, {"model": model, "interval": interval | {"model_uncertainty": False}}]
    asked = {"truth": "t", "candidates": candidates, "interval": interval, "quantiles": [0.5]}
    study = analyse(DATA, {"t": truth}, method="coverage", experiments=3, **asked)
    for index, bounds in enumerate(study.draws["bounds"]):
        for found, candidate in zip(bounds, study.request.candidates, strict=True):
            alone = runner.run_whole(study._simulate(index)[0], candidate).result().life[0]
            assert np.exp(found[0, [1, 0, 2]]) == pytest.approx(figures(alone)[0], rel=1e-5)
    assert (study.draws["bounds"][:, 0, 0, 1] < study.draws["bounds"][:, 1, 0, 1]).all()


def test_a_study_hands_its_scope_to_a_bayesian_candidate():
    candidates = [{"method": "bayesian", "model": {"path": "power"}}, {"model": {"path": "power"}}]
    request = {"method": "comparison", "candidates": candidates, "interval": {"model_uncertainty": True}}
    checked = runner.check(DATA, parse(**request), Context())
    assert [each.interval.model_uncertainty for each in checked.candidates] == [True, True]

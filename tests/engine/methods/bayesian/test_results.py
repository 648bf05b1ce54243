"""What a record says, and what can be asked of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.numerics.arrays import decode, encode
from outlast.engine.schemas.requests import Question
from tests.engine.methods.bayesian.support import fit_of, half_normal, normal, posterior_of
from tests.engine.random_experiments import CURVES, arrhenius, experiment
from tests.support import codes, result_of

TRIAL = experiment("linear", specimens=12, readings=6, sds={"log_rate": 0.2})
ENERGY = "acceleration.temperature"


@pytest.fixture(scope="module")
def fit():
    return fit_of(TRIAL.data, model=TRIAL.model)


@pytest.fixture(scope="module")
def result(fit):
    return runner.conclude(fit)


def median(result, place=0):
    life = result.life[place].quantiles[-1]
    return np.array([life.lower, life.estimate, life.upper])


def message(result, code):
    return " ".join(each.message for each in result.warnings if each.code == code)


def test_a_record_states_every_prior_and_that_it_converged(result):
    priors = result.details.priors
    assert {name: each.applies_to for name, each in priors.items() if each.default} == {
        "intercept": "parameter",
        "log_rate": "middle_of_test",
        ENERGY: "parameter",
        "sd.log_rate": "parameter",
        "sd.error": "parameter",
    }
    assert priors[ENERGY].prior.sd == pytest.approx(10 / (arrhenius(100) - arrhenius(60)))
    assert result.summary.startswith("By a Bayesian hierarchical linear path")
    assert "95% credible interval" in result.summary
    assert result.fit.max_r_hat <= 1.01
    assert result.fit.min_ess >= 1000
    assert not codes(result) & {"not_converged", "prior_sensitive", "prior_conflict", "predictive_misfit"}


@pytest.mark.parametrize("path", CURVES)
def test_every_path_converges_near_the_truth_with_default_priors(path):
    trial = experiment(path, seed=3, specimens=18, sign=-1, span=500, size=40, error=0.01)
    found = fit_of(trial.data, model=trial.model)
    assert max(each.r_hat for each in found.convergence().values()) <= 1.01
    for name, truth in trial.truth.items():
        draws = found.posterior.parameters[name]
        assert abs(draws.mean() - truth) < 4 * draws.std(), name


def test_the_default_priors_follow_the_units(result):
    scaled = experiment("linear", specimens=12, readings=6, sds={"log_rate": 0.2}, span=1e9, size=1e-3)
    assert median(posterior_of(scaled.data, model=scaled.model)) == pytest.approx(
        1e9 * median(result), rel=0.07
    )


def test_a_run_that_has_not_converged_says_so_first():
    short = posterior_of(TRIAL.data, model=TRIAL.model, sampler={"draws": 30})
    assert short.summary.startswith("The chains have not converged")
    assert short.warnings[0].code == "not_converged"
    assert "sampler.draws" in short.warnings[0].message
    assert not short.details.converged
    assert "few_replicates" in codes(short)


def test_the_seed_alone_decides_the_draws(fit):
    again, other = (fit_of(TRIAL.data, model=TRIAL.model, seed=seed).draws["thetas"] for seed in (1, 2))
    assert np.array_equal(again, fit.draws["thetas"])
    assert not np.isin(other, again).any()
    assert not np.isin(again[0], again[1:]).any()


def test_each_chain_is_a_shard_that_can_be_stopped(fit):
    assert fit.shards() == [range(chain, chain + 1) for chain in range(4)]
    reported = []
    fit.run(range(1, 3), reported.append)
    assert (reported[0], reported[-1], reported) == (0, 2, sorted(reported))

    def stop(done):
        assert done == 0
        raise InterruptedError

    with pytest.raises(InterruptedError):
        fit.run(range(1), stop)


def test_predictions_come_from_the_stored_draws(fit):
    restored = runner.restore(fit.data, fit.request, decode(encode(fit.save())), Context())
    restored.draws = decode(encode(fit.draws))
    question = Question(conditions=[{"temperature": 50}], quantiles=[0.1], times=[4], confidence=0.8)
    (life,) = runner.predict(restored, question).life
    # With a normal log rate alone, life is lognormal.
    draws = fit.posterior.parameters
    log_median = np.log(2.5 - draws["intercept"]) - draws["log_rate"] - draws[ENERGY] * arrhenius(50)
    early, found = np.exp(log_median - 1.281552 * draws["sd.log_rate"]), life.quantiles[0]
    assert [found.lower, found.estimate, found.upper, found.lower_bound] == pytest.approx(
        np.quantile(early, [0.1, 0.5, 0.9, 0.2]), rel=0.003
    )
    failed = life.failure_probability[0]
    scores = np.quantile((np.log(4) - log_median) / draws["sd.log_rate"], [0.1, 0.5, 0.9])
    assert [failed.lower, failed.estimate, failed.upper] == pytest.approx(special.ndtr(scores), rel=0.02)


def test_a_profile_averages_the_rates_of_each_draw(fit, result):
    steady = [{"stress": {"temperature": 40}}]
    mixed = [{"stress": {"temperature": 20}, "share": 0.75}, {"stress": {"temperature": 70}, "share": 0.25}]
    found, draws = (
        runner.predict(fit, Question(conditions=[], profiles=[steady, mixed])),
        fit.posterior.parameters,
    )
    assert median(found) == pytest.approx(median(result))
    rate = 0.75 * np.exp(draws[ENERGY] * arrhenius(20)) + 0.25 * np.exp(draws[ENERGY] * arrhenius(70))
    lives = (2.5 - draws["intercept"]) / (rate * np.exp(draws["log_rate"]))
    assert median(found, 1) == pytest.approx(np.quantile(lives, [0.025, 0.5, 0.975]), rel=0.005)


def test_an_alternative_that_moves_life_warns_and_one_that_does_not_is_silent(result):
    mild, strong = {"sd.error": half_normal(0.1)}, {"life_acceleration.temperature": normal(0.6, 0.01)}
    assert "prior_sensitive" not in codes(
        posterior_of(TRIAL.data, model=TRIAL.model, alternative_priors=[mild])
    )
    both = posterior_of(TRIAL.data, model=TRIAL.model, alternative_priors=[mild, strong])
    first, second = both.details.alternatives
    assert both.life == result.life
    assert first.life_shift < 0.5 < second.life_shift
    assert message(both, "prior_sensitive").startswith("Alternative 2")
    assert median(second) == pytest.approx(
        median(posterior_of(TRIAL.data, model=TRIAL.model, priors=strong)), rel=0.04
    )
    table = next(each.table for each in both.sections(TRIAL.data.definition) if each.title == "Other priors")
    assert table.columns == ["Figure", "These priors", "Alternative 1", "Alternative 2"]


def test_a_prior_that_the_readings_contradict_is_named():
    found = posterior_of(TRIAL.data, model=TRIAL.model, priors={ENERGY: normal(1.2, 0.05)})
    assert ENERGY in message(found, "prior_conflict")


def test_a_wrong_path_fails_the_predictive_check():
    bent = experiment("first_order", specimens=18, error=0.005, sds={"log_rate": 0.02})
    assert "predictive_misfit" in codes(posterior_of(bent.data, model=bent.model | {"path": "linear"}))


def test_three_chambers_are_enough_for_a_batch_effect_and_widen_the_interval(result):
    found = posterior_of(TRIAL.data, model=TRIAL.model | {"batch_effect": True})
    assert found.details.converged
    assert np.ptp(np.log(median(found))) > 1.5 * np.ptp(np.log(median(result)))
    assert "`sd.batch`" in message(found, "prior_sensitive")


def test_one_specimen_is_enough_when_priors_say_the_rest():
    readings = TRIAL.data.readings
    alone = Dataset.of(TRIAL.data.definition, readings.select(readings.owner == 2))
    priors = {ENERGY: normal(0.5, 0.05), "sd.log_rate": normal(0.2, 0.02)}
    found = posterior_of(alone, model=TRIAL.model, priors=priors)
    lower, _, upper = median(found)
    assert found.details.converged
    assert lower < 0.5 * np.exp(0.5 * (arrhenius(100) - arrhenius(40))) < upper


def test_auto_takes_one_reading_each_as_a_destructive_test():
    readings = TRIAL.data.readings
    names = [f"r{index}" for index in range(len(readings))]
    each = Readings.from_rows(names, readings.time, readings.value, readings.stress[readings.owner])
    found = posterior_of(replace(TRIAL.data, readings=each), priors={ENERGY: normal(0.5, 0.1)})
    assert (found.details.model.random, found.details.converged) == ([], True)
    assert "model_chosen_from_data" in codes(found)


def test_a_pinned_model_needs_no_data_and_has_no_interval():
    found = posterior_of(Dataset.of(TRIAL.data.definition), model=TRIAL.model | {"fixed": TRIAL.truth})
    assert found.interval.kind == "none"
    assert median(found)[1] == pytest.approx(0.5 * np.exp(0.5 * (arrhenius(100) - arrhenius(40))))


def test_the_charts_have_a_credible_band_and_each_cells_own_median(fit):
    charts = fit.charts()
    assert {"predictive", "traces", "autocorrelation", "readings"} <= charts.keys()
    assert charts["reliability"]().panels[0].series[0].kind == "band"
    assert "without the stress relation" in charts["life_stress"]().caption


def test_it_is_a_candidate_in_a_comparison_but_has_no_rank(result):
    candidates = [{"method": method, "model": TRIAL.model} for method in ("bayesian", "hierarchical")]
    ours, other = result_of(TRIAL.data, method="comparison", candidates=candidates).details.candidates
    assert (ours.error, ours.ranking) == (None, None)
    assert median(ours.result) == pytest.approx(median(result), rel=0.07)
    assert median(ours.result) == pytest.approx(median(other.result), rel=0.1)


def test_it_is_a_candidate_and_a_truth_in_a_coverage_study(fit):
    small = {"method": "bayesian", "model": TRIAL.model, "sampler": {"draws": 100}}
    candidates = [small, small | {"priors": {ENERGY: normal(0.8, 0.005)}}]
    fields = {"truth": "truth", "candidates": candidates, "quantiles": [0.5], "experiments": 12}
    study = result_of(TRIAL.data, {"truth": fit}, method="coverage", **fields)
    (weak,), (wrong,) = (each.rows for each in study.coverage)
    assert weak.failed == wrong.failed == 0
    assert wrong.coverage < 0.2 < 0.7 < weak.coverage

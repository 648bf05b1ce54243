"""`auto` answers whenever some model can, and passes over a leader that makes no sense."""

from dataclasses import replace

import numpy as np
import pytest

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.methods.hierarchical.fit import HierarchicalFit
from outlast.engine.paths.estimation import estimators
from outlast.engine.refusal import Refusal
from tests.calibration.unknown_models import TRUTHS
from tests.support import analyse, codes, load, result_of, shared

DATA = TRUTHS["power"].data(seed=1)
FEW_MODELS = {"response_scale": "identity", "random": ["intercept", "log_rate"]}
WALD = {"kind": "wald"}


def scattering(threshold):
    """A destructive test that starts tight at 100, and then scatters widely on the log scale."""
    rng, time = np.random.default_rng(0), np.repeat(np.arange(7.0), 12)
    values = 100 * np.exp(rng.normal(-0.7 * time, np.where(time > 0, 0.35, 0.02)))
    readings = Readings.from_rows(
        [f"s{each}" for each in range(len(time))], time, values, np.empty((len(time), 0))
    )
    return Dataset.of(Definition(failure={"threshold": threshold, "direction": "below"}), readings)


def test_a_model_that_has_specimens_failed_at_the_start_does_not_lead():
    result = result_of(scattering(55), interval=WALD)
    passed_over = min((each for each in result.details.tried if each.bic), key=lambda each: each.bic)
    assert "failed at the start" in passed_over.rejection
    named = {"path": passed_over.path, "response_scale": passed_over.response_scale}
    assert result_of(scattering(55), model=named, interval=WALD).life[0].quantiles[0].estimate == 0
    assert result.life[0].quantiles[0].estimate > 0
    assert "failed_at_start" not in codes(result)


@pytest.mark.parametrize("threshold", [5, 100], ids=["no model has them", "the readings have them too"])
def test_otherwise_the_lowest_bic_leads(threshold):
    tried = result_of(scattering(threshold), interval=WALD).details.tried
    assert not any("at the start" in (each.rejection or "") for each in tried)
    assert tried[0].bic == min(each.bic for each in tried if not each.rejection)


@pytest.mark.parametrize("method", [{"interval": WALD}, {"method": "bayesian", "sampler": {"draws": 20}}])
def test_seals_that_all_start_above_20_have_a_life_at_15(method):
    definition = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 100}}
    data = load(shared("data/seal_strength.csv"), definition)
    fit = analyse(data, failure={"threshold": 15, "direction": "below"}, **method)
    assert fit.structure.scale != "log"


def test_a_leader_whose_bootstrap_fails_gives_way_and_stays_a_rival(monkeypatch):
    refit = estimators.refit

    def failing(problem, solution, streams):
        thetas, factors = refit(problem, solution, streams)
        if problem.structure.model.path == "power":
            thetas[[each.random() < 0.4 for each in streams]] = np.nan
        return thetas, factors

    monkeypatch.setattr(estimators, "refit", failing)
    with pytest.raises(Refusal, match="bootstrap refits failed"):
        result_of(DATA, model=FEW_MODELS | {"path": "power"}, interval={"replicates": 200})
    details = result_of(DATA, model=FEW_MODELS, interval={"replicates": 200}).details
    assert details.model.path == details.tried[0].path == details.rivals[0].model.path != "power"
    assert "bootstrap" in next(each.rejection for each in details.tried if each.path == "power")
    assert max(details.rivals, key=lambda each: each.weight).model.path == "power"


@pytest.mark.parametrize("share", [0.0, 0.1, 0.19, 0.21, 0.5])
def test_the_first_refits_foretell_whether_the_bootstrap_is_refused(share, monkeypatch):
    def refit(self, streams):
        failed = np.array([each.random() < share for each in streams])
        return np.where(failed[:, None], np.nan, self.theta), np.tile(
            self.covariance_factor, (len(streams), 1, 1)
        )

    monkeypatch.setattr(HierarchicalFit, "refit", refit)
    fit = analyse(DATA, model={"path": "power"}, interval={"replicates": 500})
    assert fit.bootstrap_fails(lambda _: None) == (np.isnan(fit.draws["thetas"][:, 0]).mean() > 0.2)


def test_one_reading_after_an_exact_start_is_taken_as_a_destructive_test():
    readings = TRUTHS["linear"].data(seed=1).readings
    readings = readings.select(np.isin(readings.time, (0, 1000)))
    readings = readings.with_values(np.where(readings.time == 0, 1.0, readings.value))
    result = result_of(replace(DATA, readings=readings), model={"response_scale": "identity"}, interval=WALD)
    early, median = result.life[0].quantiles[1], result.life[0].quantiles[-1]
    assert result.details.model.random == []
    assert early.estimate < 0.95 * median.estimate

"""The allowance for misfit of a named model, against its equation."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.allowance import BASE_SD, GROWTH_SD, Allowance, misfit_factor
from outlast.engine.schemas.requests import PredictionRequest, RemainingLifeRequest
from outlast.engine.stress.exposure import Exposure
from tests.calibration.unknown_models import TRUTHS
from tests.engine.random_experiments import arrhenius
from tests.support import analyse

DATA = TRUTHS["linear"].data(seed=3)
LINEAR = {"model": {"path": "linear"}}
PLAIN, ALLOWING = ({"kind": "wald", "model_uncertainty": each} for each in (False, True))
METHODS = {
    "hierarchical": LINEAR,
    "formula": {"model": TRUTHS["S-shaped"].model},
    "process": {"method": "process", "model": {"process": "wiener"}},
    "life_test": {"method": "life_test", "source": "projected"},
}


def median(analysis, **question):
    return runner.predict(analysis, PredictionRequest(quantiles=[0.5], **question)).life[0].quantiles[0]


def added_sd(plain, allowing, **question):
    halves = (
        np.log(each.upper / each.estimate)
        for each in (median(allowing, **question), median(plain, **question))
    )
    return np.sqrt(np.subtract(*np.square(list(halves)))) / stats.norm.ppf(0.975)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_adds_the_variance_of_its_distance_and_keeps_its_estimates(method):
    data = TRUTHS["S-shaped"].data(seed=3) if method == "formula" else DATA
    plain, allowing = (analyse(data, interval=each, **METHODS[method]) for each in (PLAIN, ALLOWING))
    before, after = plain.result(), allowing.result()
    assert (after.parameters, after.fit) == (before.parameters, before.fit)
    assert (before.interval.model_uncertainty, after.interval.model_uncertainty) == (False, True)
    # Every cell is read for 1,000 hours, and the median specimen of each lasts longer, or nearly.
    lives = np.array(
        [median(plain, conditions=[{"temperature": each}]).estimate for each in (40, 60, 80, 100)]
    )
    distance = (np.log(lives[0] / lives[1:]) + np.maximum(np.log(lives[1:] / 1000), 0)).min()
    factor = getattr(after.details, "misfit_factor", 1.0)
    expected = factor * np.sqrt(BASE_SD**2 + GROWTH_SD**2 * distance)
    assert added_sd(plain, allowing) == pytest.approx(expected, rel=1e-3)


def test_the_allowance_grows_with_the_distance_in_time_and_in_stress():
    fits = [analyse(DATA, interval=each, **LINEAR) for each in (PLAIN, ALLOWING)]
    hot = [{"temperature": 100}]
    in_time = [
        added_sd(*fits, conditions=hot, failure={"threshold": each, "direction": "above"})
        for each in (1.5, 3, 10)
    ]
    soon = {"threshold": 1.2, "direction": "above"}
    cooler, hotter = (
        [added_sd(*fits, conditions=[{"temperature": each}], failure=soon) for each in levels]
        for levels in ((60, 40, 20), (100, 120, 160))
    )
    assert in_time[0] == pytest.approx(BASE_SD * fits[1].misfit_factor)
    assert all((np.diff(each) > 0).all() for each in (in_time, cooler, hotter))


def test_stresses_that_cancel_are_still_far_from_the_test():
    def log_speeds(exposures):
        return np.array([each.stress[0] @ [3.0, 4.0] for each in exposures])

    asked = Exposure.constant(np.array([4.0, -3.0]))
    allowance = Allowance.of(asked, np.zeros((1, 2)), np.array([10.0]), log_speeds, 1.0)
    assert (allowance.in_stress[0], allowance.log_reach[0]) == pytest.approx((np.hypot(12, 12), np.log(10)))


def test_a_profile_is_as_far_as_its_mean_condition():
    fits = [analyse(DATA, interval=each, **LINEAR) for each in (PLAIN, ALLOWING)]
    steps = [{"stress": {"temperature": each}} for each in (30, 50)]
    energy = fits[0].result().parameters["acceleration.temperature"].estimate
    mild = median(fits[0], conditions=[{"temperature": 60}]).estimate
    distance = energy * (arrhenius(60) - arrhenius(40)) + np.log(mild / 1000)
    expected = fits[1].misfit_factor * np.sqrt(BASE_SD**2 + GROWTH_SD**2 * distance)
    assert added_sd(*fits, conditions=[], profiles=[steps]) == pytest.approx(expected, rel=0.05)


def test_the_misfit_factor_adds_what_exceeds_the_noise():
    def factor(errors, noise):
        return misfit_factor(np.array(errors), np.full(len(errors), noise), np.zeros(len(errors)))

    assert factor([], 0.0) == factor([0.1, -0.1], 0.01) == factor([np.nan], 0.0) == pytest.approx(1)
    assert factor([2 * BASE_SD] * 3, 0.0) == pytest.approx(np.sqrt(1 + 3 * 4 / (1 + 3)))
    assert factor([50.0], 0.0) == 3


def test_a_test_that_shows_misfit_gets_a_larger_allowance():
    right, wrong = (
        analyse(TRUTHS[name].data(seed=3), interval=ALLOWING, **LINEAR) for name in ("linear", "power")
    )
    assert right.result().details.misfit_factor < 1.2 < 2 < wrong.result().details.misfit_factor


@pytest.mark.parametrize("path", ["linear", "auto"])
def test_with_readings_at_time_0_alone_the_record_says_that_it_makes_no_allowance(path):
    unaged = Dataset.of(DATA.definition, DATA.readings.select(DATA.readings.time == 0))
    fixed = {"intercept": 1, "log_rate": 9, "acceleration.temperature": 0.5}
    fit = analyse(unaged, model={"path": path, "fixed": fixed}, interval=ALLOWING)
    result = fit.result()
    assert (result.interval.model_uncertainty, result.details.hindcasts, result.details.rivals) == (
        False,
        [],
        [],
    )
    assert not {"hindcasts", "rivals"} & fit.charts().keys()


def test_a_restored_fit_keeps_the_factor_that_it_stored():
    fit = analyse(DATA, interval=ALLOWING, **LINEAR)
    restored = runner.restore(DATA, fit.request, fit.save() | {"misfit_factor": np.array(2.5)}, Context())
    assert restored.result().details.misfit_factor == 2.5


@pytest.mark.parametrize("method", ["hierarchical", "process"])
def test_remaining_life_keeps_its_estimate_and_widens(method):
    asked = RemainingLifeRequest(specimen=DATA.readings.specimens[0], times=[1000])
    plain, allowing = (
        analyse(DATA, interval=each, **METHODS[method]).remaining_life(asked) for each in (PLAIN, ALLOWING)
    )
    before, after = plain.remaining_life, allowing.remaining_life
    assert after.estimate == pytest.approx(before.estimate, rel=1e-3)
    assert after.lower < 0.8 * before.lower
    assert after.upper > 1.25 * before.upper
    assert allowing.failure_probability[0].estimate > plain.failure_probability[0].estimate

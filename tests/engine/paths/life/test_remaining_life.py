"""One specimen's remaining life, where it can be derived."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine.experiment.data import Dataset
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import RemainingLifeRequest
from tests.engine.random_experiments import arrhenius, experiment
from tests.support import analyse

TRIAL = experiment("linear", error=1e-3)
HOT = {"temperature": 100}


@pytest.fixture(scope="module")
def fit():
    return analyse(TRIAL.data, model=TRIAL.model, interval={"kind": "none"})


def ask(fit, pairs=None, **fields):
    measurements = pairs and [{"time": time, "value": value} for time, value in pairs]
    return fit.remaining_life(RemainingLifeRequest(measurements=measurements, **fields))


def test_a_normal_intercept_has_its_conjugate_posterior():
    fixed = {**TRIAL.truth, "sd.intercept": 0.1, "sd.error": 0.1}
    del fixed["sd.log_rate"]
    known = analyse(Dataset.of(TRIAL.data.definition), model={"path": "linear", "fixed": fixed})
    found = ask(known, [(0.0, 2.1), (0.1, 2.3), (0.2, 2.3)], stress=HOT, times=[0.2])
    # The readings less time say 2.1, 2.2 and 2.1, and the prior says 2 with the weight of one.
    life = stats.norm(2.5 - 2.1, 0.05)
    assert [each.failure_time for each in found.quantiles] == pytest.approx(
        life.ppf([0.05, 0.5, 0.95]), abs=0.003
    )
    assert found.failure_probability[0].estimate == pytest.approx(0.5, abs=0.02)


def test_a_tested_specimen_goes_on_along_its_own_line(fit):
    readings = TRIAL.data.readings
    slope, intercept = np.polyfit(readings.time[readings.rows_of(0)], readings.value[readings.rows_of(0)], 1)
    found = ask(fit, specimen="s00000")
    assert found.remaining_life.estimate == pytest.approx((2.5 - intercept) / slope - 1, rel=0.005)
    assert found.already_failed == 0


def test_a_cooler_future_stretches_what_is_left_by_the_acceleration_factor(fit):
    pairs = [(0.0, 2.0), (0.1, 2.1), (0.2, 2.2)]
    hot, cool = (ask(fit, pairs, stress=HOT, condition={"temperature": each}) for each in (100, 60))
    energy = fit.result().parameters["acceleration.temperature"].estimate
    factor = np.exp(energy * (arrhenius(100) - arrhenius(60)))
    assert hot.remaining_life.estimate == pytest.approx(0.3, rel=0.01)
    assert cool.remaining_life.estimate == pytest.approx(0.3 * factor, rel=0.02)


def test_a_specimen_past_the_threshold_has_nothing_left(fit):
    found = ask(fit, [(0.0, 2.0), (0.8, 2.8)], stress=HOT)
    assert (found.already_failed, found.remaining_life.upper) == (pytest.approx(1), 0)
    assert found.failure_time.estimate == pytest.approx(0.5, rel=0.01)


def test_an_unknown_specimen_gets_the_nearest_name(fit):
    with pytest.raises(Refusal, match="s00001"):
        ask(fit, specimen="S00001")


@pytest.mark.parametrize("specimens", [9, 30])
def test_a_new_specimen_gets_students_prediction_interval(specimens):
    trial = experiment("linear", specimens=specimens, sds={"log_rate": 0.3}, error=1e-4)
    readings, model = trial.data.readings, {**trial.model, "fixed": {"intercept": 2}}
    last = readings.starts[1:] - 1
    log_lives = np.log(0.5 * readings.time[last] / (readings.value[last] - 2))
    design = np.column_stack((np.ones(specimens), arrhenius(readings.stress[:, 0])))
    (squares,) = np.linalg.lstsq(design, log_lives)[1]
    at = np.array([1, arrhenius(80)])
    sd = np.sqrt(squares / (specimens - 2) * (1 + at @ np.linalg.solve(design.T @ design, at)))
    fit = analyse(trial.data, model=model, interval={"kind": "none"})
    found = ask(fit, [(0.0, 2.0)], stress={"temperature": 80}, confidence=0.9).failure_time
    assert np.log(found.upper / found.lower) == pytest.approx(
        2 * stats.t(specimens - 2).ppf(0.95) * sd, rel=0.05
    )

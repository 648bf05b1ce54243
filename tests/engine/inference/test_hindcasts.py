"""Hindcasts, against analyses that exclude the same readings and paths worked out with NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.paths.diagnostics.forecast import PathForecaster
from tests.calibration.unknown_models import TRUTHS
from tests.engine.random_experiments import TEMPERATURES, arrhenius
from tests.support import analyse, codes, result_of

DATA = TRUTHS["power"].data(seed=2)
READINGS = DATA.readings
LINEAR = {"model": {"path": "linear"}, "interval": {"kind": "none"}}
FIRST_HALF = [{"stress": {"temperature": each}, "after": 500} for each in TEMPERATURES]
BAYESIAN = {"method": "bayesian", "sampler": {"draws": 20, "max_thinning": 1}}


def last(celsius):
    return (READINGS.time == 1000) & (READINGS.stress[READINGS.owner, 0] == celsius)


def expected_prediction(part, celsius):
    """The median last reading, less the median residual about each specimen's own line."""
    own = {each.specimen: each.parameters for each in part.details.specimens}
    names = [READINGS.specimens[each] for each in READINGS.owner[last(celsius)]]
    stress = part.parameters["acceleration.temperature"].estimate * arrhenius(celsius)
    lines = [own[name]["intercept"] + 1000 * np.exp(own[name]["log_rate"] + stress) for name in names]
    read = READINGS.value[last(celsius)]
    return np.median(read) - np.median(read - lines)


def test_the_first_half_predicts_each_specimen_by_its_own_path():
    hindcast, part = (
        result_of(DATA, **LINEAR).details.hindcasts[0],
        result_of(DATA, exclude=FIRST_HALF, **LINEAR),
    )
    assert hindcast.kind == "first_half"
    for cell, celsius in zip(hindcast.cells, TEMPERATURES, strict=True):
        assert (cell.condition, cell.time, cell.specimens) == ({"temperature": celsius}, 1000, 6)
        assert cell.observed == np.median(READINGS.value[last(celsius)])
        assert cell.predicted.estimate == pytest.approx(expected_prediction(part, celsius), rel=1e-4)


def test_the_mildest_cell_is_predicted_from_the_others():
    hindcast = result_of(DATA, **LINEAR).details.hindcasts[1]
    part = result_of(DATA, exclude=[{"stress": {"temperature": 60}, "after": 0}], **LINEAR)
    assert (hindcast.kind, [each.condition for each in hindcast.cells]) == (
        "without_mildest_cell",
        [{"temperature": 60}],
    )
    assert hindcast.cells[0].predicted.estimate == pytest.approx(expected_prediction(part, 60), rel=1e-4)


def test_a_pooled_line_has_the_prediction_variance_of_least_squares():
    hot = READINGS.select(READINGS.stress[READINGS.owner, 0] == 100)
    data = Dataset.of(DATA.definition.model_copy(update={"use_condition": {"temperature": 100}}), hot)
    fit = analyse(data, model={"path": "linear", "random": []}, interval={"kind": "none"})
    kept = hot.time <= 500
    forecast = PathForecaster(fit.paths, data.definition.failure).from_part(kept)
    design = np.column_stack((np.ones(kept.sum()), hot.time[kept]))
    variance = np.linalg.lstsq(design, hot.value[kept])[1][0] / kept.sum()
    assert forecast.variance == pytest.approx(variance, rel=1e-4)
    leverage = [1, 1000] @ np.linalg.inv(design.T @ design) @ [1, 1000]
    assert (forecast.slopes**2).sum(axis=1) == pytest.approx(variance * leverage, rel=1e-4)


def test_the_errors_of_a_right_model_have_the_stated_size():
    truth, scores = TRUTHS["linear"], []
    for seed in range(40):
        attempts = analyse(truth.data(seed, specimens=45), **LINEAR).hindcaster.attempts
        scores.append(
            [(each.errors[0].observed - each.errors[0].predicted) / each.errors[0].error for each in attempts]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1], abs=0.3)


@pytest.mark.parametrize(
    "method", [LINEAR, BAYESIAN | {"model": LINEAR["model"]}], ids=["likelihood", "bayesian"]
)
def test_a_line_through_a_square_root_is_seen_to_understate_life(method):
    result = result_of(DATA, **method)
    assert all(not each.held and each.life_ratio < 0.7 for each in result.details.hindcasts[0].cells)
    message = next(each.message for each in result.warnings if each.code == "hindcast_missed")
    assert "understates life" in message
    assert "model_uncertainty" in message


@pytest.mark.parametrize(
    "request_", [{}, {"method": "process", "model": {"process": "wiener"}}], ids=["chosen", "process"]
)
def test_wear_out_in_the_second_half_is_seen_to_overstate_life(request_):
    readings = TRUTHS["linear"].data(seed=2, specimens=60).readings
    worn = 1 + (readings.value - 1) * np.maximum(readings.time / 500, 1) ** 2
    result = result_of(
        replace(DATA, readings=readings.with_values(worn)), interval={"kind": "wald"}, **request_
    )
    assert "hindcast_missed" in codes(result)
    assert all(each.life_ratio > 1.3 for each in result.details.hindcasts[0].cells)


def test_a_right_model_is_seldom_warned():
    truth = TRUTHS["power"]
    results = [
        result_of(truth.data(seed), model=truth.model, interval={"kind": "none"}) for seed in range(30)
    ]
    assert sum("hindcast_missed" in codes(each) for each in results) <= 1


def test_a_destructive_test_has_hindcasts():
    names = [f"r{index}" for index in range(len(READINGS))]
    each = Readings.from_rows(names, READINGS.time, READINGS.value, READINGS.stress[READINGS.owner])
    hindcasts = result_of(replace(DATA, readings=each), **LINEAR).details.hindcasts
    assert [len(hindcast.cells) for hindcast in hindcasts] == [3, 1]
    assert not hindcasts[0].cells[-1].held


@pytest.mark.parametrize(
    ("request_", "kind", "reason"),
    [
        (LINEAR | {"exclude": [{"stress": {"temperature": 80}}]}, 1, "single stress level"),
        (LINEAR | {"exclude": [each | {"after": 200} for each in FIRST_HALF]}, 0, "No reading after time 0"),
        (BAYESIAN | {"model": {"path": "power", "batch_effect": True}}, 0, "without its priors"),
    ],
)
def test_one_that_cannot_be_made_is_listed_as_not_checked_with_the_reason(request_, kind, reason):
    result = result_of(DATA, **request_)
    assert result.details.hindcasts[kind].cells == []
    assert reason in result.details.hindcasts[kind].skipped
    assert any(each.check == "hindcast_missed" and reason in each.reason for each in result.not_checked)

"""Awkward input gets the right answer, or a refusal that names its cause."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from tests.engine.methods.process.simulated import (
    OVEN,
    OVEN_TIMES,
    PROCESSES,
    dataset,
    estimates,
    fit,
    oven_data,
    oven_rate,
    pinned,
    result,
    wear_paths,
)
from tests.support import codes, parse

BENCH = Definition(failure={"threshold": 10, "direction": "above"})
GOOD = oven_data("wiener")


def bench(times, values):
    return dataset(BENCH, times, values, np.empty((len(np.atleast_2d(values)), 0)))


def changed(**columns):
    return Dataset.of(OVEN, replace(GOOD.readings, **columns))


def only(keep):
    return Dataset.of(OVEN, GOOD.readings.select(keep))


def below(**fields):
    return {"failure": {"threshold": 0.6, "direction": "below", **fields}}


def two_stresses(first, second, unit="percent"):
    definition = Definition(
        stresses={"humidity": unit, "temperature": "celsius"},
        use_condition={"humidity": 50, "temperature": 40},
        failure=OVEN.failure,
    )
    stress = np.repeat(np.column_stack((first, second)), 10, axis=0).astype(float)
    return Dataset.of(definition, replace(GOOD.readings, stress=stress))


VALUES, TIMES, HOTTEST = GOOD.readings.value, GOOD.readings.time, GOOD.readings.owner >= 20
KELVIN = OVEN.model_copy(update={"stresses": {"temperature": "kelvin"}})
REFUSED = {
    "no data": (Dataset.of(OVEN), {"process": "diffusion"}, {}, "no_data"),
    "no failure": (Dataset.of(Definition()), {}, {}, "missing_failure"),
    "only time 0": (only(TIMES == 0), {}, {}, "too_few_readings"),
    "one reading time": (only(TIMES <= 100), {}, {}, "too_few_readings"),
    "two readings": (bench([1, 2], [1, 3]), {}, {}, "too_few_readings"),
    "one stress level": (only(HOTTEST), {}, {}, "single_stress_level"),
    "a cell read at time 0 alone": (only(HOTTEST | (TIMES == 0)), {}, {}, "single_stress_level"),
    "stresses in step": (
        two_stresses([60, 70, 80], [70, 85, 100]),
        {"acceleration": {"humidity": "exponential", "temperature": "exponential"}},
        {},
        "confounded_stresses",
    ),
    "flat paths": (changed(value=np.ones(330)), {}, {}, "no_degradation"),
    "against the direction": (changed(value=2 - VALUES), {}, {}, "wrong_direction"),
    "past the threshold": (GOOD, {}, below(threshold=1.2), "failed_at_start"),
    "an unknown start": (only(TIMES > 0), {}, {}, "failed_at_start"),
    "celsius as kelvin": (Dataset.of(KELVIN, GOOD.readings), {}, {}, "wrong_unit"),
    "kelvin as celsius": (changed(stress=GOOD.readings.stress + 273.15), {}, {}, "wrong_unit"),
    "humidity as a fraction": (two_stresses([0.8, 0.6, 0.8], [70, 85, 100]), {}, {}, "wrong_unit"),
    "tied times": (changed(time=np.minimum(TIMES, 900)), {}, {}, "replicated_readings"),
    "a bounded reading": (changed(status=np.arange(330) // 329), {}, {}, "bounded_readings"),
    "a gamma that steps back": (GOOD, {"process": "gamma"}, {}, "not_monotone"),
    "a step of zero": (
        bench([1, 2, 3], [[1, 1, 3], [1, 2, 4]]),
        {"process": "inverse_gaussian"},
        {},
        "not_monotone",
    ),
    "raw output": (changed(value=900 * VALUES), {"process": "diffusion"}, {}, "invalid_start"),
    "relative to zero": (changed(value=VALUES - 1), {}, below(relative=True), "invalid_start"),
    "relative to nothing": (only(TIMES > 0), {}, below(relative=True), "invalid_start"),
    "a rising diffusion": (
        GOOD,
        {"process": "diffusion"},
        below(threshold=2, direction="above"),
        "invalid_model",
    ),
    "a diffusion from 2": (GOOD, {"process": "diffusion", "fixed": {"intercept": 2}}, {}, "invalid_model"),
    "a noisy gamma": (GOOD, {"process": "gamma", "measurement_error": True}, {}, "invalid_model"),
    "a bent gamma": (GOOD, {"process": "gamma", "variance": "power"}, {}, "invalid_model"),
    "a threshold that varies": (GOOD, {}, below(sd=0.1), "unsupported_failure"),
    "inspections": (GOOD, {}, below(inspection_interval=100), "unsupported_failure"),
    "no dispersion": (GOOD, {"fixed": {"dispersion": 0}}, {}, "parameter_out_of_range"),
    "a wild variance": (GOOD, {"fixed": {"variance_exponent": 9}}, {}, "parameter_out_of_range"),
    "an error without the option": (GOOD, {"fixed": {"sd.error": 0.1}}, {}, "unknown_parameter"),
    "both coefficients": (
        GOOD,
        {"fixed": {"acceleration.temperature": 0.4, "life_acceleration.temperature": 0.5}},
        {},
        "invalid_model",
    ),
}


@pytest.mark.parametrize(("data", "model", "fields", "code"), REFUSED.values(), ids=REFUSED)
def test_is_refused_at_submission(data, model, fields, code):
    with pytest.raises(Refusal) as refusal:
        runner.check(data, parse(method="process", model=model, **fields), Context())
    assert refusal.value.code == code


def test_a_specimen_whose_stress_changes_is_refused():
    with pytest.raises(Refusal, match="changes between readings"):
        Readings.from_rows(["a", "a"], [1, 2], [1, 2], np.array([[70.0], [85.0]]))


@pytest.mark.parametrize("process", PROCESSES)
def test_no_noise_is_refused_unless_dispersion_is_pinned(process):
    celsius = np.repeat([70.0, 85.0, 100.0], 2)
    progress = oven_rate(celsius)[:, None] * OVEN_TIMES**0.8
    data = dataset(OVEN, OVEN_TIMES, np.exp(-progress) if process == "diffusion" else 1 - progress, celsius)
    with pytest.raises(Refusal) as refusal:
        fit(data, process)
    assert refusal.value.code == "no_noise"
    found = estimates(result(data, process, model={"fixed": {"dispersion": 1e-4}}))
    assert found["acceleration.temperature"] == pytest.approx(0.4, rel=1e-4)


@pytest.mark.parametrize("process", PROCESSES)
def test_a_tiny_dispersion(process):
    outcome = result(oven_data(process, dispersion=1e-7), process, {"replicates": 99})
    progress = -np.log(0.6) if process == "diffusion" else 0.4
    assert estimates(outcome)["dispersion"] == pytest.approx(1e-7, rel=0.15)
    assert outcome.interval.failed == 0
    for life in (outcome.life[0].mean, *outcome.life[0].quantiles):
        assert life.lower < life.estimate < life.upper
        assert life.estimate == pytest.approx((progress / oven_rate(40)) ** 1.25, rel=1e-5)


def test_one_specimen_has_the_textbook_estimates():
    values = np.array([0, 1.2, 1.9, 3.3, 4.0, 5.4])
    outcome = result(bench(np.arange(6.0), values), model={"fixed": {"exponent": 1}}, interval="wald")
    found = estimates(outcome)
    assert np.exp(found["log_rate"]) == pytest.approx(1.08)
    assert found["dispersion"] ** 2 == pytest.approx(np.diff(values).var() / 1.08)
    assert "few_specimens" in codes(outcome)


def test_one_reading_for_each_specimen():
    random = np.random.default_rng(1)
    times = random.choice([1.0, 2.0, 4.0, 8.0], (400, 1))
    data = bench(times, wear_paths("gamma", 0.5 * times, 0.2, random))
    found = estimates(result(data, "gamma"))
    assert [found["exponent"], found["dispersion"]] == pytest.approx([1, 0.2], rel=0.08)


def test_one_stress_level_with_a_pinned_energy():
    outcome = result(only(HOTTEST), model={"fixed": {"life_acceleration.temperature": 0.5}})
    assert outcome.life[0].mean.estimate == pytest.approx((0.4 / oven_rate(40)) ** 1.25, rel=0.1)


@pytest.mark.parametrize("process", PROCESSES[1:])
def test_times_over_twelve_decades(process):
    times = np.geomspace(1e-3, 1e9, 13)
    data = bench(
        times, wear_paths(process, np.tile(0.02 * times**0.3, (20, 1)), 0.02, np.random.default_rng(1))
    )
    assert result(data, process).life[0].mean.estimate == pytest.approx(500 ** (1 / 0.3), rel=0.03)


def test_a_stress_of_20_000_give_or_take_10():
    definition = Definition(stresses={"load": "N"}, use_condition={"load": 19_980}, failure=OVEN.failure)
    narrow = Dataset.of(definition, replace(GOOD.readings, stress=(GOOD.readings.stress - 85) / 1.5 + 20_000))
    wide = result(
        GOOD,
        "wiener",
        "wald",
        {"acceleration": {"temperature": "exponential"}},
        conditions=[{"temperature": 55}],
    )
    found = result(narrow, interval="wald").life[0].mean
    assert [found.estimate, found.lower] == pytest.approx(
        [wide.life[0].mean.estimate, wide.life[0].mean.lower], rel=2e-3
    )


def test_a_prediction_must_fail_the_way_that_was_fitted():
    raw = fit(changed(value=900 * VALUES), **below(relative=True))
    for analysis, failure, code in (
        (pinned("wiener"), below(threshold=2, direction="above"), "wrong_direction"),
        (raw, below(threshold=500), "unsupported_failure"),
    ):
        with pytest.raises(Refusal) as refusal:
            runner.predict(analysis, Question(**failure))
        assert refusal.value.code == code
    absolute = fit(changed(value=900 * VALUES), **below(threshold=540))
    means = [runner.predict(each, Question(**below(relative=True))).life[0].mean for each in (raw, absolute)]
    assert means[0].estimate == pytest.approx(means[1].estimate)


@given(
    st.sampled_from(PROCESSES), st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 6), st.integers(0, 3)
)
def test_any_small_data_set_is_answered_or_refused(process, seed, per_cell, readings, options):
    random = np.random.default_rng(seed)
    times = np.sort(random.choice(np.arange(0, 2000, 50.0), readings, replace=False))
    noise = {
        "dispersion": 10 ** random.uniform(-3, 0),
        "error": 0.03 * random.integers(2) * (process in PROCESSES[:2]),
    }
    model = {"measurement_error": options % 2 == 1, "variance": "power" if options > 1 else "proportional"}
    model = {"fixed": {"intercept": 1}, **(model if process in PROCESSES[:2] else {})}
    try:
        analysis = fit(oven_data(process, seed, per_cell, times, **noise), process, {"replicates": 9}, model)
        outcome = runner.conclude(analysis)
    except Refusal:
        return
    lives = [np.inf if each.estimate is None else each.estimate for each in outcome.life[0].quantiles]
    assert lives == sorted(lives)
    assert 0 <= analysis.remaining_life(RemainingLifeRequest(specimen="s0000")).already_failed <= 1

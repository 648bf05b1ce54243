"""Inputs that break other tools: each gets the right answer, or a refusal that names the cause."""

from dataclasses import replace

import numpy as np
import pytest

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal
from tests.engine.random_experiments import arrhenius, experiment
from tests.support import ISO_DEFINITION, ISO_MODEL, analyse, codes, iso_data, result_of

TRIAL = experiment("linear")
READINGS = TRIAL.data.readings
LINEAR = {"path": "linear"}
WALD = {"kind": "wald"}
TRUE_MEDIAN = 0.5 * np.exp(0.5 * (arrhenius(100) - arrhenius(40)))


def changed(readings=READINGS, **definition):
    return Dataset.of(Definition(**TRIAL.data.definition.model_dump() | definition), readings)


def with_stress(stresses, use, levels):
    return changed(replace(READINGS, stress=np.column_stack(levels)), stresses=stresses, use_condition=use)


def median(data, model=LINEAR, **fields):
    return result_of(data, model=model, quantiles=[0.5], interval=WALD, **fields).life[0].quantiles[0]


CELSIUS = READINGS.stress[:, 0]
ONE_CELL = changed(READINGS.select(CELSIUS[READINGS.owner] == 100))
NOISE = 2 + 0.02 * np.random.default_rng(0).standard_normal(len(READINGS))
REFUSED = {
    "one specimen": (
        changed(READINGS.select(READINGS.owner == 2), use_condition={"temperature": 100}),
        "too_little_data",
    ),
    "only time 0": (changed(READINGS.select(READINGS.time == 0)), "too_little_data"),
    "one stress level": (ONE_CELL, "single_stress_level"),
    "stresses that move together": (
        with_stress(
            {"temperature": "celsius", "oven": "celsius"}, {"temperature": 40, "oven": 40}, [CELSIUS] * 2
        ),
        "confounded_stresses",
    ),
    "flat paths": (changed(READINGS.with_values(NOISE)), "no_degradation"),
    "constant readings": (changed(READINGS.with_values(np.full(len(READINGS), 2.0))), "no_degradation"),
    "paths against the direction": (
        changed(failure={"threshold": 1, "direction": "below"}),
        "wrong_direction",
    ),
    "no noise at all": (experiment("linear", error=0).data, "no_noise"),
    "celsius as kelvin": (changed(stresses={"temperature": "kelvin"}), "wrong_unit"),
    "kelvin as celsius": (changed(replace(READINGS, stress=READINGS.stress + 273.15)), "wrong_unit"),
    "no readings": (changed(Readings.none(1)), "no_data"),
}


@pytest.mark.parametrize("case", REFUSED)
@pytest.mark.parametrize("path", ["linear", "power", "auto"])
def test_is_refused_with_its_cause(case, path):
    data, code = REFUSED[case]
    with pytest.raises(Refusal) as refused:
        analyse(data, model={"path": path}, interval=WALD)
    assert refused.value.code == code


def test_humidity_as_a_fraction_is_refused():
    data = iso_data()
    fractions = data.readings.stress / np.where(np.array(data.definition.stress_names) == "humidity", 100, 1)
    with pytest.raises(Refusal, match="fractions"):
        analyse(Dataset.of(data.definition, replace(data.readings, stress=fractions)), model=ISO_MODEL)


@pytest.mark.parametrize("value", [0.0, -1.0])
def test_a_value_without_a_logarithm_is_located_and_auto_uses_another_scale(value):
    data = changed(
        READINGS.with_values(np.where(np.arange(len(READINGS)) == 10, value, READINGS.value - 1.8))
    )
    with pytest.raises(Refusal, match="specimen 's00001' at time 0"):
        analyse(data, model={**LINEAR, "response_scale": "log"})
    assert {each.response_scale for each in analyse(data, interval=WALD).tried} == {"identity"}


def test_a_specimen_whose_stress_changes_is_named():
    with pytest.raises(Refusal, match="specimen 'b' changes"):
        Readings.from_rows(["a", "b", "b"], [0, 0, 1], [1, 1, 2], np.array([[60.0], [60], [80]]))


def test_one_reading_per_specimen_is_a_destructive_test():
    big = experiment("linear", specimens=300, sds={}).data.readings
    data = changed(big.select(np.arange(len(big)) % 10 == big.owner // 3 % 10))
    assert analyse(data, interval=WALD).structure.random == []
    assert median(data).lower < TRUE_MEDIAN < median(data).upper
    with pytest.raises(Refusal, match="destructive"):
        analyse(data, model={**LINEAR, "random": ["log_rate"]})


@pytest.mark.parametrize("name", ["acceleration.temperature", "life_acceleration.temperature"])
def test_a_pinned_activation_energy_makes_one_temperature_enough(name):
    found = median(ONE_CELL, {**LINEAR, "fixed": {name: 0.5}})
    assert found.lower < TRUE_MEDIAN < found.upper


def test_an_energy_pinned_on_life_follows_the_exponent():
    fixed = {"life_acceleration.temperature": 0.9}
    found = result_of(iso_data(), model={**ISO_MODEL, "fixed": fixed}, interval=WALD).parameters
    assert found["acceleration.temperature"].estimate == pytest.approx(0.9 * found["exponent"].estimate)


def test_a_stress_of_twenty_thousand_give_or_take_ten_is_as_good_as_any():
    near, far = (
        median(
            with_stress({"load": "N"}, {"load": origin - 20}, [origin + (CELSIUS - 80) / 2]),
            {**LINEAR, "acceleration": {"load": "exponential"}},
        )
        for origin in (0, 20_000)
    )
    assert far.model_dump() == pytest.approx(near.model_dump(), rel=1e-4)


def test_tied_times_are_replicates():
    names = [READINGS.specimens[owner] for owner in READINGS.owner] * 2
    values = np.concatenate((READINGS.value + NOISE - 2, READINGS.value - NOISE + 2))
    stress = np.tile(READINGS.stress[READINGS.owner], (2, 1))
    twice = Readings.from_rows(
        names, np.tile(READINGS.time, 2), values, stress, 0, np.repeat([1, 2], len(NOISE))
    )
    assert median(changed(twice)).estimate == pytest.approx(median(TRIAL.data).estimate, rel=0.02)


def test_a_threshold_passed_at_the_start_gives_a_life_of_zero_and_a_warning():
    result = result_of(changed(failure={"threshold": 1, "direction": "above"}), model=LINEAR, interval=WALD)
    assert {each.estimate for each in result.life[0].quantiles} == {0}
    assert "failed_at_start" in codes(result)


def test_transition_state_adds_the_temperature_itself_to_the_rate():
    fixed = {"intercept": 2, "log_rate": 9, "acceleration.temperature": 0.5, "sd.error": 0.01}
    model = {**LINEAR, "acceleration": {"temperature": "transition_state"}, "fixed": fixed}
    expected = 0.5 / (313.15 * np.exp(9 + 0.5 * arrhenius(40)))
    assert median(changed(Readings.none(1)), model).estimate == pytest.approx(expected)


def test_an_interaction_that_uses_up_the_cells_is_a_free_rate_for_each():
    model = {**ISO_MODEL, "interactions": [["temperature", "humidity"]]}
    result = result_of(iso_data(), model=model, interval=WALD)
    # nlme with one rate per cell.
    assert result.fit.log_likelihood == pytest.approx(-115.86, abs=0.02)
    assert "stress_relation_untestable" in codes(result)


def test_excluding_is_the_same_as_not_having_the_readings():
    exclude = [{"specimen": "s00003"}, {"stress": {"temperature": 100}, "after": 0.5}]
    kept = (READINGS.owner != 3) & ~((CELSIUS[READINGS.owner] == 100) & (READINGS.time > 0.5))
    assert median(TRIAL.data, exclude=exclude) == median(changed(READINGS.select(kept)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"fixed": {"log_rat": 1}}, "log_rate"),
        ({"random": ["exponent"]}, "no parameter 'exponent'"),
        ({"fixed": {"sd.error": -1}}, "sd.error"),
        ({"acceleration": {"temp": "arrhenius"}}, "temperature"),
    ],
)
def test_a_mistake_in_the_model_is_named(model, message):
    with pytest.raises(Refusal, match=message):
        analyse(Dataset.of(Definition(**ISO_DEFINITION), iso_data().readings), model=LINEAR | model)

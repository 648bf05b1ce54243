"""ECMA-396 and ISO 10995 on other media, units and awkward data."""

from dataclasses import replace

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import decode, encode, stream
from outlast.engine.schemas.requests import Question
from tests.life_data import HEAT, WALD, annex_b, annex_c, lifetimes, limits, refusal
from tests.support import ISO_DEFINITION, analyse, codes, iso_data, result_of

both = pytest.mark.parametrize("method", ["ecma_396", "iso_10995"])
CELLS = [(80, 85), (70, 85), (80, 65)]


def with_disc(values, status=0):
    """The ISO readings, with other ones for disc A1."""
    data = iso_data()
    value, statuses = data.readings.value.copy(), data.readings.status.copy()
    value[:5], statuses[4] = values, status
    return replace(data, readings=replace(data.readings, value=value, status=statuses))


@both
@pytest.mark.parametrize(
    ("values", "status", "code"),
    [
        ([30, 30, 30, 30, 30], 0, "no_degradation"),
        ([50, 40, 45, 30, 20], 0, "no_degradation"),
        ([0, 20, 50, 100, 300], 0, "value_outside_scale"),
        ([-1, 20, 50, 100, 300], 0, "value_outside_scale"),
        ([300, 400, 500, 600, 700], 0, "failed_at_start"),
        ([10, 20, 50, 100, 300], 1, "bounded_readings"),
    ],
)
def test_a_disc_that_cannot_be_projected_is_named(method, values, status, code):
    data = with_disc(values, status)
    found = refusal(data, method=method)
    assert (found.code, "'A1'" in found.detail) == (code, True)
    assert result_of(data, method=method, exclude=[{"specimen": "A1"}]).fit.specimens == 89


@both
@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([((80, 85), 500)], "single_stress_level"),
        ([((80, 85), 500), ((80, 85), 600), ((70, 65), 2000), ((70, 65), 2400)], "confounded_stresses"),
        ([(cell, time) for cell in CELLS[::2] for time in (500, 600)], "single_stress_level"),
        ([(cell, 500 + index) for index, cell in enumerate(CELLS)], "no_noise"),
        ([(cell, 500 + index, 20) for index, cell in enumerate(CELLS)], "no_noise"),
        ([(cell, 500 * 2**index, 20) for index, cell in enumerate([*CELLS, (75, 70)])], "no_noise"),
        ([((level, level), time) for level in (65, 75, 85) for time in (500, 600)], "confounded_stresses"),
        ([(cell, (500, None), 20) for cell in CELLS], "censored_lifetimes"),
        ([(cell, time) for cell in CELLS for time in (-5, 600)], "impossible_time"),
        ([(cell, time, 10**6) for cell in CELLS for time in (500, 600)], "limit_exceeded"),
        ([((rh / 100, celsius), time) for rh, celsius in CELLS for time in (500, 600)], "wrong_unit"),
    ],
)
def test_lifetimes_with_no_answer_are_refused_by_cause(method, rows, code):
    assert refusal(lifetimes(*rows, definition=ISO_DEFINITION), method=method).code == code


@pytest.mark.parametrize(
    ("changes", "fields", "code"),
    [
        ({"time_unit": "cycles"}, {}, "wrong_unit"),
        ({"failure": None}, {}, "missing_failure"),
        ({}, {"failure": {"threshold": 200, "direction": "above"}, "media": "cd"}, "unsupported_failure"),
        ({"stresses": {"temperature": "degrees", "humidity": "percent"}}, {}, "missing_stress"),
    ],
)
def test_experiments_outside_ecma_396_are_refused(changes, fields, code):
    assert refusal(annex_b(**changes), method="ecma_396", **fields).code == code


@both
@pytest.mark.parametrize(("unit", "size", "shift"), [("kelvin", 1, 273.15), ("fahrenheit", 1.8, 32)])
def test_units_and_names_do_not_matter(method, unit, size, shift):
    data = annex_b()
    humidity, celsius = data.lifetimes.stress.T
    definition = Definition(
        time_unit="days",
        stresses={"Chamber": unit, "rel. RH": "fraction"},
        use_condition={"Chamber": 25 * size + shift, "rel. RH": 0.5},
        failure=data.definition.failure,
    )
    stress = np.column_stack((celsius * size + shift, humidity / 100))
    other = Dataset.of(definition, lifetimes=Lifetimes.from_rows(data.lifetimes.time / 24, stress))
    first, second = result_of(data, method=method), result_of(other, method=method)
    assert np.multiply(limits(second.life[0].quantiles[1]), 24) == pytest.approx(
        limits(first.life[0].quantiles[1])
    )
    energies = (
        second.parameters["life_acceleration.Chamber"],
        first.parameters["life_acceleration.temperature"],
    )
    assert energies[0].estimate == pytest.approx(energies[1].estimate)
    if method == "ecma_396":
        assert 24 * second.details.b5_lower == pytest.approx(first.details.b5_lower)
        assert second.sections(definition)[:3] == first.sections(data.definition)[:3]


@pytest.mark.parametrize(("media", "limit"), [("cd", 220), ("dvd_ram", 1e-3)])
def test_each_medium_has_its_own_limit(media, limit):
    data = iso_data()
    scaled = replace(data, readings=data.readings.with_values(data.readings.value * limit / 280))
    result = result_of(scaled, method="ecma_396", media=media)
    assert result.details.b50 == pytest.approx(328511, rel=1e-5)
    assert "threshold_differs" in codes(result)


def test_the_standards_lives_are_at_its_storage_condition():
    result = result_of(
        annex_c(use_condition={"temperature": 20, "humidity": 40}), method="ecma_396", storage="harsh"
    )
    assert result.details.b50 == pytest.approx(1395217, rel=5e-4)
    assert "humidity_ignored" in codes(result)


def test_harsh_storage_needs_no_humidity():
    rows = annex_c().lifetimes
    data = lifetimes(*zip(rows.stress[:, 1], rows.time, strict=True), definition=HEAT)
    assert refusal(data, method="ecma_396", media="cd").code == "missing_stress"
    result = result_of(data, method="ecma_396", media="cd", storage="harsh")
    assert result.details.b50 == pytest.approx(1395217, rel=5e-4)


def test_the_report_states_what_the_standard_requires():
    result = result_of(annex_b(), method="ecma_396", recording_speed="8x")
    report = str([section.table.rows for section in result.sections(annex_b().definition)[:2]])
    for item in (
        "ECMA-396, 1st edition",
        "Test Method for the Estimation",
        "25 °C and 50% RH",
        "Rigorous",
        "8x",
    ):
        assert item in report
    for life in (result.details.b50, result.details.b5, result.details.b5_lower):
        assert f"{life:,.0f}" in report


def test_lines_that_are_not_parallel_warn():
    rows = [
        (cell, 500 * np.exp(spread * z))
        for cell, spread in zip(CELLS, (0.1, 0.1, 1), strict=True)
        for z in range(-5, 6)
    ]
    result = result_of(lifetimes(*rows, definition=ISO_DEFINITION), method="ecma_396")
    assert {"unequal_spread", "stress_relation_untestable", "implausible_activation_energy"} <= codes(result)


@both
def test_a_stored_fit_predicts_and_draws(method):
    fields = {"control_readings": [5, 6, 5, 7, 6]} if method == "ecma_396" else {}
    fit = analyse(iso_data(), method=method, quantiles=[0.5], times=[0, 1e-9, 3e5, 1e30], **fields)
    assert runner.check(fit.data, fit.request, Context()) == fit.request
    restored = runner.restore(fit.data, fit.request, decode(encode(fit.save())), Context())
    assert runner.conclude(restored) == runner.conclude(fit)
    conditions = [{"temperature": 20, "humidity": 40}, {"temperature": 35, "humidity": 70}]
    question = Question(conditions=conditions, profiles=[[{"stress": each} for each in conditions]])
    lives = runner.predict(restored, question).life
    cool, warm, mixed = (life.quantiles[0].estimate for life in lives)
    assert mixed == pytest.approx(2 / (1 / cool + 1 / warm))
    ends = [limits(lives[0].failure_probability[index]) for index in (0, 1, 3)]
    assert ends == [[0, 0, 0], pytest.approx([0, 0, 0]), [1, 1, 1]]
    charts = {name: make() for name, make in restored.charts().items()}
    assert list(charts)[:4] == ["readings", "median_ranks", "probability", "residuals"]
    assert len(restored.residuals_table().rows) == 90


@both
def test_a_simulated_plan_recovers_the_truth(method):
    truth = analyse(annex_b(), method=method)
    plan = lifetimes(*((cell, (100, None), 5000) for cell in CELLS), definition=ISO_DEFINITION)
    again = runner.start(truth.simulate(plan, stream(1, 0)), truth.request, Context())
    use = np.array([[50.0, 25.0]])
    assert again.locations(use) == pytest.approx(truth.locations(use), abs=0.06)
    assert again.sigma == pytest.approx(truth.sigma, rel=0.02)


def test_annex_d_is_ranked_with_life_tests():
    model = {"acceleration": {"temperature": "arrhenius", "humidity": "exponential"}}
    standard = analyse(annex_b(), method="ecma_396", procedure="maximum_likelihood").evidence()
    general = analyse(annex_b(), method="life_test", model=model, interval=WALD).evidence()
    assert (standard.observations, standard.aic) == (general.observations, pytest.approx(general.aic))

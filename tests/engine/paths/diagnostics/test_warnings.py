"""What a fit says about itself: the choice of a path, its warnings, residuals and specimens."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.paths.diagnostics.wider_models import own_medians
from outlast.files import FileOptions, read_measurements
from tests.engine.random_experiments import CURVES, TEMPERATURES, arrhenius, experiment
from tests.support import DATA, analyse, codes, load, result_of, shared

NONE = {"kind": "none"}
TRIAL = experiment("linear", specimens=45)
READINGS = TRIAL.data.readings
OVEN = {"temperature": "celsius"}


def warned(values):
    return result_of(
        Dataset.of(TRIAL.data.definition, READINGS.with_values(values)), model=TRIAL.model, interval=NONE
    )


@pytest.mark.parametrize("path", CURVES)
def test_auto_finds_the_path_and_the_random_effects_that_made_the_data(path):
    trial = experiment(path, specimens=45, readings=14, sign=-1, error=0.003)
    result = result_of(trial.data, model={"response_scale": "identity"}, interval=NONE)
    assert (result.details.model.path, result.details.model.random) == (path, trial.model["random"])
    assert "model_chosen_from_data" in codes(result)
    assert all("log_rate" in each.random for each in result.details.tried if "exponent" in each.random)


@pytest.mark.parametrize(
    ("name", "definition", "exclude"),
    [
        ("led_a", ({**OVEN, "current": "mA"}, 0.87, "below"), [{"stress": {"temperature": 130}}]),
        ("luminosity", (OVEN, 0.6, "below"), []),
        ("device_b", (OVEN, -0.5, "below"), []),
        ("disk_error_rate", (OVEN, 0.75, "above"), []),
    ],
)
def test_auto_gives_the_median_crossing_that_real_specimens_show(name, definition, exclude):
    stresses, threshold, direction = definition
    failure = {"threshold": threshold, "direction": direction}
    use = dict.fromkeys(stresses, 80)
    data = load(shared(f"data/{name}.csv"), {"stresses": stresses, "use_condition": use, "failure": failure})
    readings = data.readings
    kept = np.flatnonzero(readings.stress[:, -1] != 130)
    hottest = readings.stress[kept[readings.stress[kept, -1].argmax()]]
    condition = data.definition.condition(hottest)
    result = result_of(data, exclude=exclude, conditions=[condition], quantiles=[0.5], interval=NONE)
    cell = (readings.stress[readings.owner] == hottest).all(axis=1)
    times = np.unique(readings.time[cell])
    medians = np.array([np.median(readings.value[cell & (readings.time == time)]) for time in times])
    sign = 1 if direction == "above" else -1
    seen = np.interp(sign * threshold, np.maximum.accumulate(sign * medians), times)
    assert result.life[0].quantiles[0].estimate == pytest.approx(seen, rel=0.25)


def test_a_right_model_gets_no_warning_of_misfit():
    assert codes(warned(READINGS.value)) <= {"far_extrapolation"}


def test_a_bent_path_is_found():
    assert "path_misfit" in codes(warned(READINGS.value + 0.05 * np.sin(np.pi * READINGS.time)))


def test_an_outlying_specimen_is_named():
    result = warned(READINGS.value + 0.6 * (READINGS.owner == 7))
    assert result.details.outlying_specimens == ["s00007"]
    assert "outlying_specimen" in codes(result)


def test_a_cell_that_ages_twice_as_fast_as_the_relation_says_is_found_and_plotted():
    middle = READINGS.stress[READINGS.owner, 0] == 80
    speeds = np.exp(0.5 * (arrhenius(TEMPERATURES) - arrhenius(100)))
    values = READINGS.value + middle * speeds[1] * READINGS.time
    assert "stress_relation_misfit" in codes(warned(values))
    fit = analyse(
        Dataset.of(TRIAL.data.definition, READINGS.with_values(values)), model=TRIAL.model, interval=NONE
    )
    stress, medians = own_medians(fit.paths, fit.request.failure)
    assert stress[:, 0] == pytest.approx(TEMPERATURES)
    assert medians == pytest.approx(0.5 / (speeds * [1, 2, 1]), rel=0.15)


def test_each_cells_factor_is_the_ratio_of_lives():
    trial = experiment("power")
    conditions = [{"temperature": each} for each in (40, *TEMPERATURES)]
    result = result_of(trial.data, model=trial.model, conditions=conditions, quantiles=[0.5], interval=NONE)
    use, *cells = (life.quantiles[0].estimate for life in result.life)
    assert [each.factor for each in result.details.acceleration_factors] == pytest.approx(
        use / np.array(cells)
    )


def test_with_little_noise_a_specimens_parameters_and_residuals_are_those_of_its_own_line():
    trial = experiment("linear", error=1e-4)
    fit, readings = analyse(trial.data, model=trial.model, interval=NONE), trial.data.readings
    result, rows = fit.result(), readings.rows_of(4)
    slope, intercept = np.polyfit(readings.time[rows], readings.value[rows], 1)
    stress = result.parameters["acceleration.temperature"].estimate * arrhenius(80)
    own = result.details.specimens[4].parameters
    assert own == pytest.approx({"intercept": intercept, "log_rate": np.log(slope) - stress}, abs=1e-5)
    table = fit.residuals_table()
    residuals = [row[table.columns.index("residual")] for row in table.rows[rows]]
    assert residuals == pytest.approx(
        readings.value[rows] - intercept - slope * readings.time[rows], abs=1e-6
    )


@pytest.mark.parametrize("name", ["bend_exact", "bend_one_bound"])
def test_one_bounded_reading_does_not_switch_off_the_test_of_the_path(name):
    definition = Definition(time_unit="months", stresses=OVEN, use_condition={"temperature": 25})
    rows = read_measurements((DATA / "made_up" / f"{name}.csv").read_bytes(), definition, FileOptions(), 100)
    data = Dataset.of(
        definition, Readings.from_rows(rows.specimen, rows.time, rows.value, rows.stress, rows.status)
    )
    result = result_of(
        data, model={"path": "linear"}, failure={"threshold": 0.5, "direction": "above"}, interval=NONE
    )
    assert "path_misfit" in codes(result)


def below(limit, trial):
    readings = trial.data.readings
    bounded = replace(
        readings, value=np.maximum(readings.value, limit), status=-(readings.value < limit).astype(np.int64)
    )
    return Dataset.of(trial.data.definition, bounded)


def test_many_bounded_readings_leave_the_test_of_the_path_its_level():
    trials = [experiment("linear", seed=seed, specimens=12) for seed in range(12)]
    found = [
        result_of(below(np.quantile(each.data.readings.value, 0.3), each), model=each.model, interval=NONE)
        for each in trials
    ]
    assert stats.kstest([each.details.path_test.p_value for each in found], "uniform").pvalue > 0.01
    assert all("autocorrelated_residuals" in {check.check for check in each.not_checked} for each in found)


@pytest.mark.parametrize(
    "fields",
    [
        {"model": TRIAL.model | {"batch_effect": True}},
        {"model": TRIAL.model, "exclude": [{"stress": {"temperature": TEMPERATURES[0]}}]},
        {"method": "bayesian", "model": TRIAL.model | {"batch_effect": True}, "sampler": {"draws": 100}},
    ],
)
def test_a_stress_relation_that_was_not_tested_is_listed(fields):
    batches = tuple(str(index % 9) for index in range(len(READINGS.specimens)))
    data = Dataset.of(TRIAL.data.definition, replace(READINGS, batches=batches))
    result = result_of(data, **fields, **({} if "method" in fields else {"interval": NONE}))
    assert result.details.stress_relation_test is None
    assert "stress_relation_misfit" in {each.check for each in result.not_checked}

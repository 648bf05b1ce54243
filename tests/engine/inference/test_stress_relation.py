"""The test against free cells, and the two names of a coefficient."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from outlast.engine.inference.stress_relation import FreeCells, cell_groups
from tests.life_data import HEAT, readings
from tests.support import codes, result_of

NONE = {"kind": "none"}


def test_in_a_linear_model_it_is_the_analysis_of_variance():
    cells = np.random.default_rng(1).normal([[0], [0.5], [1]], 1, (3, 6))
    gain = cells.size / 2 * np.log(cells.var() / cells.var(axis=1).mean())
    test = FreeCells(3, 2).test(lambda: gain, (18, 15), "f")
    assert [test.statistic, test.p_value] == pytest.approx(list(stats.f_oneway(*cells)))
    assert FreeCells(3, 2).test(lambda: gain).p_value == pytest.approx(stats.chi2.sf(2 * gain, 2))


@pytest.mark.parametrize(
    ("free", "gain", "sample"),
    [(FreeCells(2, 0), 1.0, None), (FreeCells(3, 1), np.nan, None), (FreeCells(3, 1), 1.0, (3, 0))],
)
def test_what_the_data_cannot_test_is_skipped_with_a_reason(free, gain, sample):
    skipped = free.test(lambda: gain, sample)
    assert (skipped.check, "cell" in skipped.reason) == ("stress_relation_misfit", True)


def oven(cells, bend=0.0):
    rng = np.random.default_rng(cells)
    paths = {
        f"{cell}-{specimen}": (60 + cell, {time: rate * time + rng.normal(0, 0.1) for time in (0, 5, 10, 20)})
        for cell in range(cells)
        for specimen, rate in enumerate(rng.lognormal(cell / 30 + bend * abs(cell - cells / 2), 0.2, 3))
    }
    return readings(paths, {**HEAT, "failure": {"threshold": 8, "direction": "above"}})


@pytest.mark.parametrize(
    ("fields", "most"),
    [
        ({"model": {"path": "linear"}}, 40),
        ({"method": "process"}, 60),
        ({"method": "life_test", "source": "crossings"}, 60),
    ],
)
def test_beyond_its_number_of_cells_each_method_tests_groups_of_them(fields, most):
    each, grouped = (result_of(oven(cells), interval=NONE, **fields).details for cells in (most, most + 1))
    assert each.stress_relation_test.degrees_of_freedom == most - 2
    assert 5 <= grouped.stress_relation_test.degrees_of_freedom <= 18
    bent = result_of(oven(most + 10, bend=0.03), interval=NONE, **fields)
    assert bent.details.stress_relation_test.p_value < 1e-6
    assert "stress_relation_misfit" in codes(bent)


def test_groups_are_neighbours_of_like_number():
    grid = np.array([(heat, damp) for heat in range(10) for damp in np.arange(8) / 100])
    assert cell_groups(grid, 80).tolist() == list(range(80))
    groups = cell_groups(grid, 4)
    assert np.bincount(groups).tolist() == [20] * 4
    assert all(np.ptp(grid[groups == each], axis=0).tolist() == pytest.approx([4, 0.03]) for each in range(4))


@pytest.mark.parametrize(
    "fields",
    [{"model": {"path": "linear"}}, {"method": "process"}, {"method": "life_test", "source": "crossings"}],
)
def test_every_method_warns_when_life_rises_with_a_stress(fields):
    data = oven(30)
    assert "life_rises_with_stress" not in codes(result_of(data, interval=NONE, **fields))
    data = replace(data, readings=replace(data.readings, stress=150 - data.readings.stress))
    assert "life_rises_with_stress" in codes(result_of(data, interval=NONE, **fields))


def test_a_formulas_parameter_is_no_twin_of_one_whose_name_starts_with_life():
    data = oven(1)
    model = {"formula": "life_b + b * time", "random": [], "fixed": {"life_b": 0}}
    time, value = data.readings.time, data.readings.value
    found = result_of(data, model=model, conditions=[{"temperature": 60}], interval=NONE).parameters
    assert found["b"].estimate == pytest.approx(time @ value / (time @ time))

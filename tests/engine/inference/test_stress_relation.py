"""The test against free cells, and the two names of a coefficient."""

import numpy as np
import pytest
from scipy import stats

from outlast.engine.inference.stress_relation import FreeCells
from tests.life_data import HEAT, readings
from tests.support import result_of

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
def test_what_the_data_cannot_test_has_no_p_value(free, gain, sample):
    assert free.test(lambda: gain, sample) is None


def oven(cells):
    rng = np.random.default_rng(cells)
    paths = {
        f"{cell}-{specimen}": (60 + cell, {time: rate * time + rng.normal(0, 0.1) for time in (0, 5, 10, 20)})
        for cell in range(cells)
        for specimen, rate in enumerate(rng.lognormal(cell / 30, 0.2, 3))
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
def test_each_method_tests_up_to_its_own_number_of_cells(fields, most):
    tested, untested = (result_of(oven(cells), interval=NONE, **fields).details for cells in (most, most + 1))
    assert tested.stress_relation_test.degrees_of_freedom == most - 2
    assert untested.stress_relation_test is None


def test_a_formulas_parameter_is_no_twin_of_one_whose_name_starts_with_life():
    data = oven(1)
    model = {"formula": "life_b + b * time", "random": [], "fixed": {"life_b": 0}}
    time, value = data.readings.time, data.readings.value
    found = result_of(data, model=model, conditions=[{"temperature": 60}], interval=NONE).parameters
    assert found["b"].estimate == pytest.approx(time @ value / (time @ time))

"""Cumulative exposure, against written-out sums and against differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlast.engine.stress.exposure import Exposure, exposure_by, placed, step_table, time_to_exposure

STEPS = st.lists(st.tuples(st.floats(0.1, 100), st.floats(-5, 5)), min_size=1, max_size=6)


ONE = np.ones((1, 1))


def exposure(starts, log_speeds, times):
    table, only = step_table([starts], [log_speeds[:, None]]), np.zeros(len(times), np.int64)
    return exposure_by(table, ONE, only, *placed(table, only, times))


def age(starts, log_speeds, times):
    return np.exp(exposure(starts, log_speeds, times)[0])


def time_to(log_ages, log_speeds, starts):
    only = np.zeros(len(log_ages), np.int64)
    return time_to_exposure(step_table([starts], [log_speeds[:, None]]), ONE, only, only, log_ages)


def test_the_equivalent_age_adds_up_each_step_at_its_own_speed():
    starts, log_speeds = np.array([0.0, 10, 30]), np.log([1, 5, 0.5])
    times, ages = np.array([0.0, 4, 10, 20, 30, 130]), [0, 4, 10, 60, 110, 160]
    assert age(starts, log_speeds, times) == pytest.approx(ages)
    with np.errstate(divide="ignore"):
        assert time_to(np.log([*ages, np.inf]), log_speeds, starts) == pytest.approx([*times, np.inf])


def test_speeds_beyond_the_range_of_numbers_neither_overflow_nor_count_before_their_step():
    starts, log_speeds = np.array([0.0, 3, 4]), np.array([-2000.0, 2000, 2000 + np.log(2)])
    log_ages, means = exposure(starts, log_speeds, np.array([3.0, 5.5]))
    assert log_ages == pytest.approx([np.log(3) - 2000, 2000 + np.log(4)], abs=1e-9)
    assert means == pytest.approx([-2000, 2000 + 0.75 * np.log(2)], abs=1e-9)
    assert time_to(log_ages, log_speeds, starts) == pytest.approx([3, 5.5])


def test_a_step_holds_up_to_and_including_the_start_of_the_next():
    table, only = step_table([np.array([0.0, 0.3, 7])], [np.zeros((3, 1))]), np.zeros(5, np.int64)
    times = np.array([0.0, 0.1 * 3, np.exp(np.log(7.0)), 7.0001, 1e9])
    assert placed(table, only, times)[0].tolist() == [0, 0, 1, 2, 2]


@given(STEPS, st.floats(0.01, 1000))
def test_the_time_to_an_exposure_undoes_it(steps, time):
    lengths, log_speeds = np.array(steps).T
    starts = np.cumsum(lengths) - lengths
    reached = np.log(age(starts, log_speeds, np.array([time])))
    assert time_to(reached, log_speeds, starts) == pytest.approx([time], rel=1e-7)


@given(STEPS, st.floats(-2, 2), st.floats(0.3, 3))
def test_a_profile_has_the_mean_of_its_speeds_and_their_slopes(steps, coefficient, exponent):
    lengths, x = np.array(steps).T
    shares, offset = lengths / lengths.sum(), np.cos(x)

    def written_out(coefficient, exponent):
        return np.log(shares @ np.exp((offset + coefficient * x) / exponent))

    speed = Exposure(x[:, None], shares).average_speed(
        offset, x[:, None], np.array([[coefficient]]), exponent
    )
    slopes = [
        (written_out(coefficient + a, exponent + b) - written_out(coefficient - a, exponent - b)) / 2e-6
        for a, b in 1e-6 * np.eye(2)
    ]
    assert speed.log[0] == pytest.approx(written_out(coefficient, exponent), abs=1e-12)
    assert [speed.by_coefficients[0, 0], speed.by_exponent[0]] == pytest.approx(slopes, abs=1e-6)

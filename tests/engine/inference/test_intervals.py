"""Each kind of interval against a case that has an exact answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from outlast.engine.inference import intervals

RANKS = np.arange(1, 2000)[:, None] / 2000
ONE = np.ones(1)


def limits(bounds):
    return [bounds.lower[0], bounds.upper[0], bounds.lower_bound[0]]


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=60), st.floats(0.001, 0.999))
def test_order_statistics_are_at_b_plus_one_times_the_level(values, level):
    found = intervals.order_statistics(np.array(values)[:, None], np.array([level]))[0, 0]
    assert found == pytest.approx(np.quantile(values, level, method="weibull"), abs=1e-2)


def test_an_infinite_replicate_keeps_its_rank_and_an_undefined_one_has_none():
    replicates = np.array([*range(1, 37), np.inf, np.inf, np.inf, np.nan])[:, None]
    assert limits(intervals.percentile(ONE, replicates, 0.9)) == [2, np.inf, 4]


def test_wald_is_the_normal_interval():
    assert limits(intervals.wald(ONE, 2 * ONE, 0.95)) == pytest.approx(
        stats.norm(1, 2).ppf([0.025, 0.975, 0.05])
    )


def test_bias_corrected_takes_out_a_normal_bias():
    bounds = intervals.bias_corrected(ONE, stats.norm(1.3).ppf(RANKS), 0.9)
    assert limits(bounds) == pytest.approx(stats.norm(0.7).ppf([0.05, 0.95, 0.1]), abs=0.01)


def test_studentized_inverts_a_skewed_pivot():
    pivots = stats.nct(6, 1).ppf(RANKS)
    bounds = intervals.studentized(ONE, 2 * ONE, 1 + 3 * pivots, np.full_like(pivots, 3), 0.95)
    assert limits(bounds) == pytest.approx(1 - 2 * stats.nct(6, 1).ppf([0.975, 0.025, 0.95]))


@pytest.mark.parametrize(("least_critical_value", "half_width"), [(0, 1.959964), (1.5, 1.959964), (3, 3)])
def test_studentized_is_stretched_about_its_median_to_the_least_critical_value(
    least_critical_value, half_width
):
    pivots = stats.norm(0.5).ppf(RANKS)
    bounds = intervals.studentized(0 * ONE, ONE, pivots, np.ones_like(pivots), 0.95, least_critical_value)
    assert limits(bounds)[:2] == pytest.approx([-0.5 - half_width, -0.5 + half_width])


def test_the_student_reach_is_the_exact_interval_of_a_normal_mean():
    sample = np.array([1.0, 4.0, 2.0, 8.0, 5.0])
    exact = stats.ttest_1samp(sample, 0).confidence_interval(0.9)
    assert intervals.student_critical_value(5, 1, 0.9) * sample.std() / np.sqrt(5) == pytest.approx(
        exact.high - 4
    )


def test_studentized_is_no_narrower_than_percentile_where_many_lives_are_infinite():
    replicates = np.where(RANKS > 0.8, np.inf, stats.norm(1).ppf(RANKS))
    bounds = intervals.studentized(ONE, ONE, replicates, np.ones_like(replicates), 0.95)
    assert bounds.upper[0] == np.inf
    assert -np.inf < bounds.lower[0] <= stats.norm(1).ppf(0.025) + 1e-9


@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(-9, 9)), min_size=1, unique_by=lambda pair: pair[0]))
def test_limits_are_put_in_order_around_the_one_nearest_the_median(pairs):
    scores, given_limits = np.array(pairs).T
    (ordered,) = intervals.in_order(given_limits[None], scores)
    assert (np.diff(ordered[np.argsort(scores)]) >= 0).all()
    assert (ordered == given_limits)[np.abs(scores) == np.abs(scores).min()].any()
    assert (intervals.in_order(ordered[None], scores) == ordered).all()

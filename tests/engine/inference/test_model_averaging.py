"""Limits that allow for rivals and misfit, against their equations solved by SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from outlast.engine.inference import intervals
from outlast.engine.inference.allowance import BASE_SD, Allowance
from outlast.engine.inference.life import Target
from outlast.engine.inference.model_averaging import averaged_bounds, averaged_failure_times, averaged_limits
from outlast.engine.stress.exposure import Exposure

INSIDE = Allowance(np.zeros(1), np.array([1000.0]), 1.0)
"""For lives within the test, where the allowance is its least."""


def wald(estimate, error, confidence=0.95):
    return intervals.wald(np.atleast_1d(float(estimate)), np.atleast_1d(float(error)), confidence)


def test_one_member_has_the_allowance_added_in_quadrature():
    expected = stats.norm(5, np.hypot(0.3, BASE_SD)).ppf([0.025, 0.975, 0.05])
    assert averaged_limits([(1.0, wald(5, 0.3))], INSIDE, 0.95)[:, 0] == pytest.approx(expected)


def test_the_limits_cut_off_the_tails_of_the_mixture():
    members = [(0.5, 5.0, 0.1), (0.3, 3.0, 0.4), (0.2, 8.0, 0.2)]

    def area(x):
        return sum(
            weight * stats.norm.cdf(x, mean, np.hypot(error, BASE_SD)) for weight, mean, error in members
        )

    expected = [optimize.brentq(lambda x, p=p: area(x) - p, 0, 20) for p in (0.025, 0.975, 0.05)]
    found = averaged_limits([(weight, wald(*figures)) for weight, *figures in members], INSIDE, 0.95)
    assert found[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(("weight", "bounded"), [(0.02, True), (0.03, False)])
def test_an_infinite_life_keeps_its_weight(weight, bounded):
    upper = averaged_limits([(1 - weight, wald(5, 0.2)), (weight, wald(np.inf, np.nan))], INSIDE, 0.95)[1, 0]
    expected = stats.norm(5, np.hypot(0.2, BASE_SD)).ppf(0.975 / 0.98) if bounded else np.inf
    assert upper == pytest.approx(expected)


LOG_LIVES = st.floats(-20, 30) | st.sampled_from([-np.inf, np.inf])


@given(
    st.lists(st.tuples(st.floats(1e-3, 1), LOG_LIVES, st.floats(0, 50)), min_size=1, max_size=6),
    st.floats(0.5, 0.9999),
    st.floats(0, 10),
)
def test_the_limits_hold_the_estimate_and_the_leaders_own(members, confidence, distance):
    members = [(weight, wald(estimate, error, confidence)) for weight, estimate, error in members]
    own, allowance = members[0][1], Allowance(np.array([distance]), np.array([3.0]), 1.5)
    lower, upper, bound = averaged_limits(members, allowance, confidence)[:, 0]
    assert lower <= bound <= own.estimate[0] <= upper
    assert not lower > own.lower[0]
    assert not upper < own.upper[0]


def test_the_limits_of_a_fraction_are_those_of_the_lognormal_lives():
    mean, spread, error, times = 8.0, 0.5, 0.2, (0.0, 900.0, 3000.0, 7000.0)

    def own(target, confidence):
        lives = mean + spread * stats.norm.ppf(target.quantiles)
        with np.errstate(divide="ignore"):
            scores = (np.log(target.times) - mean) / spread
        errors = np.append(np.full(len(lives), error), np.full(len(scores), error / spread))
        return intervals.wald(np.append(lives, scores), errors, confidence)

    target = Target(Exposure.constant(np.empty(0)), None, (0.1,), times)
    found = averaged_bounds(own(target, 0.9), target, 0.9, own, lambda each, *_: [(1.0, each)], INSIDE)
    half_width = stats.norm.ppf(0.95) * np.hypot(error, BASE_SD) / spread
    assert found.lower[2:] == pytest.approx(found.estimate[2:] - half_width)
    assert found.upper[2:] == pytest.approx(found.estimate[2:] + half_width)
    assert stats.norm.cdf([found.lower[1], found.upper[1]]) == pytest.approx([0, 0], abs=1e-8)


def test_remaining_life_keeps_its_median_and_takes_its_tails_from_the_mixture():
    def sample(median):
        times = 100 + stats.lognorm(0.2, scale=median).ppf((np.arange(20_000) + 0.5) / 20_000)
        return times, np.ones(len(times))

    members = [(0.8, sample(50)), (0.2, sample(500))]
    times, _ = averaged_failure_times(members, INSIDE, 100.0, np.random.default_rng(0))
    spread = np.hypot(0.2, BASE_SD)
    expected = [
        50 * np.exp(spread * stats.norm.ppf(0.05 / 0.8)),
        50,
        500 * np.exp(spread * stats.norm.ppf(0.75)),
    ]
    assert np.quantile(times - 100, [0.05, 0.5, 0.95]) == pytest.approx(expected, rel=0.01)

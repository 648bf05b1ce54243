"""Simulated life tests keep the scheme of the real one, and their refits keep their rank."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset
from outlast.engine.methods.life_test.scheme import recorded_scheme
from outlast.engine.numerics.arrays import join, stream
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.stress.exposure import Exposure
from tests.life_data import HEAT, WALD, life_test, lifetimes, limits, readings, simulated
from tests.support import analyse, codes


def scheme(*rows):
    groups = recorded_scheme(lifetimes(*rows).lifetimes)
    return [(each.cell, each.count, each.edges.tolist(), each.watched.tolist()) for each in groups]


def test_each_cell_ends_at_its_own_time():
    assert scheme((60, 40), (60, (900, None), 9), (90, 10), (90, 30)) == [
        (0, 10, [900], [True, False]),
        (1, 2, [], [True]),
    ]


def test_withdrawals_stay_where_they_were():
    # Four of the eight still running at 100 left then, so half of all ten were due to.
    assert scheme((60, 50, 2), (60, (100, None), 4), (60, 300), (60, (900, None), 3)) == [
        (0, 5, [100], [True, False]),
        (0, 5, [900], [True, False]),
    ]


def test_a_cell_with_no_failure_is_inspected_like_the_others():
    assert scheme((60, (300, None), 5), (90, (100, 200), 2), (90, (400, None), 3)) == [
        (0, 5, [100, 200, 300], [False] * 4),
        (1, 5, [100, 200, 400], [False] * 4),
    ]


def test_specimens_inspected_once_are_not_given_more_inspections():
    rows = [(60, (0, 100), 1), (60, (100, None), 4), (60, (0, 200), 3), (60, (200, None), 2)]
    assert scheme(*rows) == [(0, 5, [100], [False, False]), (0, 5, [200], [False, False])]


def test_failures_before_a_first_inspection_stay_hidden():
    assert scheme((60, (0, 24), 2), (60, 70), (60, (99, None))) == [(0, 4, [24, 99], [False, True, False])]


def test_replicates_do_not_depend_on_how_they_are_split():
    fit = analyse(simulated(), method="life_test", interval={"replicates": 60})
    parts = join(fit.run(part, no_pulse) for part in (range(1), range(1, 23), range(23, 60)))
    for name, whole in fit.draws.items():
        np.testing.assert_array_equal(parts[name], whole)


@pytest.mark.parametrize("distribution", ["lognormal", "weibull", "loglogistic", "exponential"])
def test_a_replicate_is_the_fit_of_the_simulated_test(distribution):
    fit = analyse(simulated(), method="life_test", model={"distribution": distribution}, interval=WALD)
    thetas, factors = fit.refit([stream(5, 0)])
    again = runner.start(fit.simulate(fit.data, stream(5, 0)), fit.request, Context())
    assert again.theta == pytest.approx(thetas[0], abs=1e-7)
    assert again.covariance_factor @ again.covariance_factor.T == pytest.approx(
        factors[0] @ factors[0].T, rel=1e-3, abs=1e-7
    )


def test_the_studentized_interval_of_a_normal_mean_is_students():
    logs = np.array([4.1, 4.9, 5.3, 5.6, 6.4])
    data = lifetimes(*(((), time) for time in np.exp(logs)), definition={})
    median = life_test(data, interval={"replicates": 9999}, quantiles=[0.5]).life[0].quantiles[0]
    expected = stats.t.interval(0.95, 4, logs.mean(), stats.sem(logs))
    assert np.log([median.lower, median.upper]) == pytest.approx(expected, abs=0.06)


def test_replicates_with_no_failure_have_an_infinite_life():
    data = lifetimes(((), 400), ((), (1000, None), 4999), definition={})
    fit = analyse(data, method="life_test", model={"distribution": "weibull"}, quantiles=[0.001])
    lives = fit.life(fit.draws["thetas"], Exposure.constant(np.empty(0)), None).log_quantiles(
        np.full((1, 1), 0.5)
    )
    assert np.isposinf(lives).mean() == pytest.approx(np.exp(-1), abs=0.035)
    result = runner.conclude(fit)
    quantile = result.life[0].quantiles[0]
    assert (result.interval.failed, quantile.upper) == (0, None)
    assert 0 < quantile.lower < quantile.estimate
    assert "few_failures" in codes(result)


def test_a_cell_that_escapes_leaves_the_other_its_life():
    rows = [(90, time) for time in (100, 150, 220, 400)] + [(60, 500), (60, (600, None), 30)]
    fit = analyse(lifetimes(*rows), method="life_test")
    thetas = fit.draws["thetas"]
    cool, hot, hotter = (
        fit.life(thetas, Exposure.constant(np.array([celsius])), None).log_quantiles(np.full((1, 1), 0.5))
        for celsius in (25.0, 90.0, 120.0)
    )
    survival = 1 - stats.norm.cdf(
        fit.life(fit.theta[None], Exposure.constant(np.array([60.0])), None).scores(np.array([600.0]))
    )
    assert np.isposinf(cool).mean() == pytest.approx(survival[0, 0] ** 31, abs=0.035)
    assert (np.isneginf(hotter) == np.isposinf(cool)).all()
    assert np.abs(hot - np.log(190)).max() < 1.5
    assert runner.conclude(fit).parameters["acceleration.temperature"].upper is None


def test_millions_of_specimens_are_simulated_in_few_rows():
    times = np.exp(6 + 0.5 * stats.norm.ppf(np.linspace(0.005, 0.595, 60)))
    rows = [((), time, 1_000_000) for time in times] + [((), (458, None), 40_000_000)]
    fit = analyse(lifetimes(*rows, definition={}), method="life_test", quantiles=[0.01])
    assert len(fit.simulate(fit.data, stream(1, 0)).lifetimes) < 200
    # At this size the bootstrap and the delta method agree.
    booted, wald = runner.conclude(fit).life[0].quantiles[0], life_test(fit.data).life[0].quantiles[0]
    assert booted.upper - booted.lower == pytest.approx(wald.upper - wald.lower, rel=0.08)
    assert limits(booted) == pytest.approx(limits(wald), rel=1e-4)


def plan():
    paths = {f"{c}-{i}": (c, {0: 0, 300: 0, 600: 0}) for c in (70, 100) for i in range(3)}
    return replace(
        readings(paths, HEAT), lifetimes=lifetimes((70, (600, None), 3000), (100, (600, None), 10)).lifetimes
    )


def test_a_plan_is_censored_at_its_last_time():
    fixed = {"intercept": -14.0, "acceleration.temperature": 0.6, "scale": 0.5}
    truth = analyse(Dataset.of(plan().definition), method="life_test", model={"fixed": fixed})
    rows = truth.simulate(plan(), stream(2, 0)).lifetimes
    assert np.bincount(rows.cells.index, rows.count).tolist() == [3000, 10]
    assert (set(rows.status), rows.time.max()) == ({FAILED, CENSORED}, 600)
    surviving = stats.norm.sf((np.log(600) + 14 - 0.6 * 11604.518 / 343.15) / 0.5)
    assert rows.count[rows.status == CENSORED][0] / 3000 == pytest.approx(surviving, abs=0.03)


def test_a_plan_for_an_inspected_test_is_inspected_at_its_times():
    rows = [
        (60, (400, 800), 3),
        (60, (800, None), 5),
        (90, (0, 99), 2),
        (90, (99, 200), 4),
        (90, (200, 400), 3),
    ]
    drawn = (
        analyse(lifetimes(*rows), method="life_test", interval=WALD).simulate(plan(), stream(2, 0)).lifetimes
    )
    assert set(drawn.time_upper[drawn.status == INTERVAL]) == {300, 600}
    assert FAILED not in drawn.status

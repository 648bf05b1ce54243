import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import binomtest

from outlast.engine.charts.diagnostics import qq_chart, random_effects_chart, readings_chart, residuals_chart
from outlast.engine.charts.parts import thinned
from outlast.engine.charts.studies import comparison_chart, coverage_chart
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.schemas.results import Estimate, LifeEstimate, Quantile
from tests.support import iso_data


def marks(chart):
    return sum(len(series.x) for panel in chart.panels for series in panel.series)


def test_a_small_test_is_drawn_whole_with_its_threshold():
    data = iso_data()
    chart = readings_chart(data, data.definition.failure)
    drawn = [series.y for panel in chart.panels for series in panel.series if series.kind == "points"]
    assert sorted(np.concatenate(drawn)) == sorted(data.readings.value)
    assert [panel.guides[0].at for panel in chart.panels] == [280] * 4
    assert "At 85 °C, humidity 70%" in [panel.title for panel in chart.panels]


@pytest.mark.parametrize(("specimens", "cells"), [(2, 1), (20_000, 500), (100_000, 3)])
def test_large_data_give_small_charts_that_say_so(specimens, cells):
    owner = np.arange(200_000) % specimens
    time, noise = np.arange(200_000) // specimens, np.random.default_rng(1).standard_normal(200_000)
    readings = Readings.from_rows(owner.astype(str).tolist(), time, noise, (owner % cells + 1.0)[:, None])
    data = Dataset.of(Definition(stresses={"load": "N"}, use_condition={"load": 1}), readings)
    for chart in (
        readings_chart(data, None, lambda _, times: times, lambda _, times: times),
        residuals_chart(data.definition, readings.time, noise, noise),
        qq_chart(noise),
    ):
        assert marks(chart) < 15_000
        assert "The plot shows" in chart.caption
    assert marks(random_effects_chart(data, ["a", "b"], noise[: 2 * specimens].reshape(-1, 2))) <= 1500


@given(st.lists(st.floats(), max_size=60), st.integers(4, 30))
def test_thinning_keeps_the_extremes(values, most):
    values = np.array(values)
    kept, finite = values[thinned(values, most)], values[np.isfinite(values)]
    assert len(kept) == min(most, len(finite))
    assert not len(finite) or (kept.min(), kept.max()) == (finite.min(), finite.max())


def test_qq_positions_are_bloms():
    points = qq_chart(np.array([3.0, -1.0, 0.5])).panels[0].series[-1]
    assert points.x == pytest.approx(stats.norm.ppf((np.array([1, 2, 3]) - 3 / 8) / 3.25))
    assert points.y.tolist() == [-1, 0.5, 3]


def test_the_running_mean_finds_a_bend():
    time = np.repeat([0.0, 1.0, 2.0], 40)
    trend = residuals_chart(Definition(), time, time, (time - 1) ** 2).panels[0].series[-1]
    assert (trend.x.tolist(), trend.y.tolist()) == ([0, 1, 2], [1, 0, 1])


def test_a_comparison_skips_a_failed_candidate_and_leaves_an_open_interval_open():
    quantile = Quantile(p=0.5, estimate=10, lower=5, upper=None)
    life = LifeEstimate(
        condition={}, quantiles=[quantile], failure_probability=[], mean=Estimate(estimate=None), never_fail=0
    )
    (series,) = comparison_chart(Definition(), ["failed", "fitted"], [[], [life]], 0.95).panels[0].series
    assert (series.label, *series.lower, *series.y, *series.upper) == ("fitted", 5, 10, np.inf)


def test_coverage_bars_are_wilson_intervals_even_where_every_experiment_held():
    coverage = np.array([32, 40]).reshape(1, 2, 1) / 40
    (panel,) = coverage_chart(["a"], ["hot", "use"], [0.5], coverage, 40, 0.9).panels
    lower, upper = np.array([binomtest(held, 40).proportion_ci(method="wilson") for held in (32, 40)]).T
    assert panel.series[0].lower == pytest.approx(100 * lower)
    assert panel.series[0].upper == pytest.approx(100 * upper)
    assert panel.guides[0].at == 90

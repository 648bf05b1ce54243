import numpy as np
import pytest
from scipy import stats

from outlast.engine import runner
from outlast.engine.charts.common import common_charts
from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition
from tests.life_data import lifetimes
from tests.support import analyse

DEFINITION = Definition(
    stresses={"temperature": "celsius", "voltage": "V"}, use_condition={"temperature": 25, "voltage": 5}
)


def true_median(celsius, volts):
    return np.exp(-10 + 0.7 * 11604.518 / (celsius + 273.15) - 2 * np.log(volts))


def simulated_lives():
    stress = np.repeat([[80.0, 10.0], [100.0, 10.0], [80.0, 20.0], [120.0, 15.0]], 12, axis=0)
    times = true_median(*stress.T) * np.exp(0.5 * np.random.default_rng(1).standard_normal(len(stress)))
    return Dataset.of(DEFINITION, lifetimes=Lifetimes.from_rows(times, stress))


def pinned():
    fixed = {"intercept": -10, "acceleration.temperature": 0.7, "acceleration.voltage": 2, "scale": 0.5}
    return analyse(
        Dataset.of(DEFINITION),
        method="life_test",
        model={"fixed": fixed},
        conditions=[DEFINITION.use_condition, {"temperature": 100, "voltage": 20}],
    )


def only(panel, kind):
    return next(series for series in panel.series if series.kind == kind)


@pytest.mark.parametrize("kind", ["studentized", "percentile", "wald"])
def test_bands_pass_through_the_intervals_of_the_table(kind):
    fit = analyse(simulated_lives(), method="life_test", interval={"kind": kind, "replicates": 199})
    quantiles, charts = runner.conclude(fit).life[0].quantiles, common_charts(fit)
    band = only(charts["reliability"]().panels[0], "band")
    for each in quantiles:
        for time, edge in ((each.lower, band.lower), (each.estimate, band.y), (each.upper, band.upper)):
            assert np.interp(np.log(time / 8760), np.log(band.x), edge) == pytest.approx(
                100 * (1 - each.p), abs=0.01
            )
    median = quantiles[-1]
    for panel, use in zip(charts["life_stress"]().panels, (25, 5), strict=True):
        band = only(panel, "band")
        drawn = [np.interp(use, band.x, edge) for edge in (band.lower, band.y, band.upper)]
        assert drawn == pytest.approx([median.lower, median.estimate, median.upper])
    assert ("bootstrap" in charts) == (kind != "wald")


def test_curves_of_a_pinned_model_are_its_formula():
    charts = common_charts(pinned())
    panel = charts["reliability"]().panels[0]
    curve = only(panel, "line")
    assert curve.y == pytest.approx(
        100 * stats.lognorm.sf(8760 * curve.x, 0.5, scale=true_median(25, 5)), abs=0.15
    )
    assert "band" not in {series.kind for series in panel.series}
    assert [each.x.label for each in charts["reliability"]().panels] == ["Time (years)", "Time (hours)"]
    by_temperature, by_voltage = (only(panel, "line") for panel in charts["life_stress"]().panels)
    assert by_temperature.y == pytest.approx(true_median(by_temperature.x, 5), rel=0.01)
    assert by_voltage.y == pytest.approx(true_median(25, by_voltage.x), rel=0.03)


def test_observed_lives_are_moved_to_the_use_level_of_the_other_stress():
    observed = (np.array([[100.0, 20.0]]), np.array([3.0]))
    panel = common_charts(pinned(), lambda: observed)["life_stress"]().panels[0]
    assert only(panel, "points").y == pytest.approx([3 * (20 / 5) ** 2])


def test_the_bootstrap_histogram_counts_the_replicates():
    fit = analyse(simulated_lives(), method="life_test", interval={"replicates": 199})
    panel, median = common_charts(fit)["bootstrap"]().panels[0], runner.conclude(fit).life[0].quantiles[-1]
    assert only(panel, "bars").y.sum() == 199
    assert [8760 * guide.at for guide in panel.guides] == pytest.approx(
        [median.lower, median.estimate, median.upper]
    )


def test_life_is_extrapolated_wherever_no_failure_was_seen():
    data = lifetimes((25, (900, None), 9), (80, 500), (80, 800), (100, 100), (100, 300))
    chart = analyse(data, method="life_test", interval={"kind": "none"}).charts()["life_stress"]()
    lines = {each.label: each.x[~np.isnan(each.y)] for each in chart.panels[0].series}
    assert (lines["Extrapolated"].min(), lines["Median life"].min()) == (25, 80)

import numpy as np
import pytest
from scipy import stats

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.methods.process.diagnostics.charts import lowess
from tests.engine.methods.process.simulated import (
    OVEN,
    OVEN_TIMES,
    PROCESSES,
    dataset,
    fit,
    oven_data,
    pinned,
    result,
)
from tests.support import codes

GOOD = oven_data("wiener", per_cell=20)
OWNER = GOOD.readings.owner


def worn(factor):
    return Dataset.of(OVEN, GOOD.readings.with_values(1 - (1 - GOOD.readings.value) * factor))


WARNED = {
    "stress_relation_misfit": worn(np.where(GOOD.readings.stress[OWNER, 0] == 85, 1.3, 1)),
    "stress_relation_untestable": Dataset.of(OVEN, GOOD.readings.select(OWNER >= 20)),
    "path_misfit": worn(1 + 0.2 * np.sin(GOOD.readings.time / 150)),
    "autocorrelated_residuals": oven_data("wiener", error=0.02),
    "outlying_specimen": worn(np.where(OWNER == 50, 1.8, 1)),
    "specimens_differ": worn(np.random.default_rng(1).lognormal(0, 0.2, 60)[OWNER]),
    "variance_misfit": oven_data("wiener", kappa=2.0),
    "implausible_activation_energy": worn(np.exp(-0.033 * (GOOD.readings.stress[OWNER, 0] - 70))),
    "few_specimens": oven_data("wiener", per_cell=2),
}


@pytest.mark.parametrize("code", WARNED)
def test_warns(code):
    assert code in codes(result(WARNED[code]))
    assert code not in codes(result(GOOD))


@pytest.mark.parametrize(
    ("code", "name", "freedom"),
    [
        ("stress_relation_misfit", "stress_relation_test", 3 - 2),
        ("path_misfit", "path_test", 3 * (6 - 1)),
        ("autocorrelated_residuals", "autocorrelation_test", 1),
    ],
)
def test_details_hold_the_test_behind_a_warning(code, name, freedom):
    good, bad = (getattr(result(data).details, name) for data in (GOOD, WARNED[code]))
    assert bad.p_value < 0.01 < good.p_value
    assert good.p_value == pytest.approx(stats.chi2.sf(good.statistic, freedom))


def test_details_name_the_outlying_specimens_worst_first():
    found = result(worn(np.select([OWNER == 45, OWNER == 50], [1.8, 2.2], 1))).details.outlying_specimens
    assert found == [GOOD.readings.specimens[50], GOOD.readings.specimens[45]]


def test_warns_of_a_far_extrapolation():
    assert "far_extrapolation" in codes(result(GOOD, conditions=[{"temperature": -20}]))


def test_warns_where_paths_cannot_have_started_at_0():
    values = 50 + np.random.default_rng(1).normal(1, 0.2, (12, 6)).cumsum(axis=1)
    data = dataset(Definition(failure={"threshold": 80, "direction": "above"}), np.arange(1, 7), values, [])
    assert "start_assumed" in codes(result(data))
    assert result(data, model={"fixed": {"intercept": 50}}).life[0].mean.estimate == pytest.approx(
        30, rel=0.1
    )


@pytest.mark.parametrize(("process", "error"), [*((each, 0) for each in PROCESSES), ("wiener", 0.01)])
def test_residuals_of_the_right_model_are_standard_normal(process, error):
    data = oven_data(process, per_cell=40, error=error, dispersion=0.1)
    table = fit(data, process, model={"measurement_error": error > 0}).residuals_table()
    columns = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
    assert stats.kstest(columns["standardised_residual"], "norm").pvalue > 0.05
    assert columns["increment"] == pytest.approx(np.diff(data.readings.value.reshape(120, -1)).ravel())
    assert np.corrcoef(columns["residual"], columns["standardised_residual"])[0, 1] > 0.7


def test_the_variance_check_shows_the_dispersion_in_every_cell():
    chart = fit(oven_data("diffusion", per_cell=300), "diffusion").charts()["variance_check"]()
    assert len(chart.panels) == 3
    for panel in chart.panels:
        assert panel.series[0].x == pytest.approx(OVEN_TIMES[1:])
        for series in panel.series:
            assert series.y == pytest.approx(0.05**2, rel=0.3)


def test_lowess_keeps_a_line():
    x = np.random.default_rng(1).uniform(0, 10, 50)
    assert lowess(x, 3 - 2 * x, 1 + x, np.arange(11.0)) == pytest.approx(3 - 2 * np.arange(11.0))


def test_every_chart_and_section_is_there():
    analysis = fit(GOOD, "diffusion", {"replicates": 99})
    charts = analysis.charts()
    assert list(charts)[:4] == ["readings", "variance_check", "residuals", "qq"]
    assert all(build().panels for build in charts.values())
    assert pinned("gamma").charts()["reliability"]().panels
    sections = analysis.result().sections(OVEN)
    assert [len(each.table.rows) for each in sections[1:]] == [4, 3, 1, 1]

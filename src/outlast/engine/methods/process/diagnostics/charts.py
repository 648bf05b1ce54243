"""The charts of a process."""

from dataclasses import replace
from functools import partial

import numpy as np

from outlast.engine.charts import diagnostics
from outlast.engine.charts.parts import MOST_PANELS, cell_label, shown_of, time_axis
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.parameters import LOG_ERROR
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Axis, Chart, Panel, Series

_MOST_MARKS = 300
_MOST_SMOOTHED = 20_000
_LOWESS_SPAN = 2 / 3


def readings_chart(fitted: Fitted, data: Dataset, failure: Failure) -> Chart:
    data = fitted.frame.shown(data)
    if failure.relative:
        level = failure.threshold * fitted.frame.intercept
        failure = failure.model_copy(update={"threshold": level, "relative": False})
    return diagnostics.readings_chart(data, failure, partial(fitted.mean_path, data.readings.cells))


def residuals_chart(fitted: Fitted, data: Dataset, likelihood: Likelihood) -> Chart:
    timeline, frame = likelihood.timeline, fitted.frame
    progress = likelihood.curves.progress(fitted.theta[None, :])[0, timeline.end[timeline.group]]
    chart = diagnostics.residuals_chart(
        data.definition,
        data.readings.time[timeline.rows],
        frame.intercept + frame.sign * fitted.process.wear(progress),
        frame.sign * likelihood.residuals(fitted.theta),
        "Fitted: fraction of the start" if frame.rescaled else None,
    )
    caption = chart.caption.replace("another response scale would suit", "the variance grows otherwise")
    return replace(chart, title="Residuals of increments", caption=caption)


def variance_chart(fitted: Fitted, data: Dataset, likelihood: Likelihood) -> Chart:
    timeline, increments, cells = likelihood.timeline, likelihood.steps.increments, data.readings.cells
    moments, group, count = likelihood.curves.moments(fitted.theta[None, :]), timeline.group, timeline.count
    mean = moments.mean[0]
    # A step that no other specimen shares can only be measured from the fitted mean.
    centre = np.where(count > 1, np.bincount(group, increments) / count, mean)
    scatter = np.bincount(group, (increments - centre[group]) ** 2) / np.maximum(count - 1, 1)
    errors = np.full(len(timeline), 2.0)
    errors[timeline.firsts] = 1 + likelihood.steps.start_error[timeline.owner[timeline.firsts]]
    expected = moments.variance[0] + np.exp(2 * fitted.full[LOG_ERROR]) * np.bincount(group, errors) / count
    tested, panels = np.unique(timeline.knot_cell[1:]), []
    for cell in tested[evenly(len(tested), MOST_PANELS)]:
        groups = np.flatnonzero((timeline.knot_cell[timeline.end] == cell) & (mean > 0))
        groups = groups[evenly(len(groups), _MOST_SMOOTHED)]
        times, ratios = timeline.knot_time[timeline.end[groups]], scatter[groups] / mean[groups]
        marks = evenly(len(groups), _MOST_MARKS)
        series = [
            Series("points", times[marks], ratios[marks], label="Increments"),
            Series("line", times[marks], (expected[groups] / mean[groups])[marks], label="Model", group=1),
        ]
        if len(np.unique(times)) > 3:
            grid = np.linspace(times[0], times[-1], 40)
            smooth = lowess(times, ratios, np.maximum(count[groups] - 1, 1), grid)
            series.append(Series("line", grid, np.maximum(smooth, 0.0), label="LOWESS smooth", group=2))
        title, y = cell_label(data.definition, cells, cell), Axis("Variance over mean change")
        panels.append(Panel(time_axis(data.definition), y, series, title=title))
    caption = (
        "How much the specimens' increments scatter between two readings, for each unit of mean change. The "
        "smooth should follow the model's line. If it climbs or falls away, the spread of life is wrong."
    )
    return Chart("Variance check", caption + shown_of(len(panels), len(tested), "cells"), panels)


def lowess(x: Floats, y: Floats, weights: Floats, grid: Floats) -> Floats:
    """Local lines with tricube weights. No robust passes: they would bias a variance, which is skewed."""
    offsets = x - grid[:, None]
    bandwidth = np.quantile(np.abs(offsets), _LOWESS_SPAN, axis=1, method="higher", keepdims=True)
    near = weights * np.clip(1 - np.abs(offsets / (1.001 * bandwidth + 1e-9 * np.ptp(x))) ** 3, 0, None) ** 3
    near /= near.sum(axis=1, keepdims=True)
    centre = (near * offsets).sum(axis=1, keepdims=True)
    spread = (near * (offsets - centre) ** 2).sum(axis=1) + (1e-6 * np.ptp(x)) ** 2
    return np.asarray(near @ y - centre[:, 0] * ((near * (offsets - centre)) @ y) / spread)

"""What a test would have predicted of its own end, beside what was read."""

import numpy as np

from outlast.engine.charts.parts import (
    MOST_PANELS,
    at_cell,
    shown_of,
    time_axis,
    typical_by_time,
    value_label,
)
from outlast.engine.charts.schedules import schedule_strips
from outlast.engine.inference.hindcast_report import HIDDEN_WORDS
from outlast.engine.inference.hindcasts import Hindcaster
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series


def hindcasts_chart(hindcaster: Hindcaster) -> Chart:
    cells = hindcaster.cells.tolist()
    shown = [cells[index] for index in evenly(len(cells), MOST_PANELS)]
    caption = (
        "The model was fitted again without some readings, and predicts them. Each bar shows where the cell's "
        "last point should lie. A model that misses here, close to the data, will miss by more at the use condition."
    )
    skipped = [
        f" There is no prediction {HIDDEN_WORDS[each.kind]}." for each in hindcaster.attempts if each.skipped
    ]
    caption += "".join(skipped) + shown_of(len(shown), len(cells), "cells")
    return Chart("Hindcasts", caption, [_panel(hindcaster, cell) for cell in shown])


def _panel(hindcaster: Hindcaster, cell: int) -> Panel:
    forecaster, readings = hindcaster.forecaster, hindcaster.readings
    definition, rows, end = forecaster.data.definition, readings.cell == cell, readings.cell_ends[cell]

    def by_time(values: Floats) -> tuple[Floats, Floats]:
        return typical_by_time(readings.time[rows], values[rows], forecaster.typical)

    times, read = by_time(forecaster.values)
    points = forecaster.unscaled(read)
    label = f"{'Mean' if forecaster.predicts_mean else 'Median'} reading"
    series, shown = [Series("points", times, points, label=label, group=None)], [points]
    for group, attempt in enumerate(hindcaster.attempts):
        error = next((each for each in attempt.errors if each.cell == cell), None)
        if error is None or attempt.forecast is None:
            continue
        # Through the typical residual, as the table's figure is.
        path = forecaster.unscaled(read - by_time(forecaster.values - attempt.forecast.predicted)[1])
        ends = error.predicted + hindcaster.half_width(error) * np.array([[0.0], [-1.0], [1.0]])
        middle, lower, upper = forecaster.unscaled(ends)
        series += [
            Series("line", times, path, label=f"Predicted {HIDDEN_WORDS[attempt.kind]}", group=group),
            # Side by side, so that two bars in one cell stay apart.
            Series("error_bars", np.array([end * (1.025 + 0.03 * group)]), middle, lower, upper, group=group),
        ]
        shown += [
            path,
            np.clip([*lower, *upper], points.min() - np.ptp(points), points.max() + np.ptp(points)),
        ]
    values = np.concatenate(shown)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    margin = 0.06 * (high - low)
    y = Axis(value_label(definition), limits=(low - margin, high + margin) if margin else None)
    guides = [Guide("x", end / 2, "Half")] if hindcaster.attempts[0].errors else []
    strips = schedule_strips(definition, readings.cells.schedule(cell), end)
    return Panel(time_axis(definition), y, series, guides, at_cell(definition, readings.cells, cell), strips)

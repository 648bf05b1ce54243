"""Failures over time, above the schedule that they were on."""

import numpy as np

from outlast.engine.charts.parts import MOST_PANELS, at_cell, shown_of, time_axis
from outlast.engine.charts.schedules import schedule_strips
from outlast.engine.experiment.data import CENSORED, INTERVAL, Lifetimes
from outlast.engine.lifetimes.probability_plots import MOST_POINTS
from outlast.engine.lifetimes.ranks import fractions_failed
from outlast.engine.lifetimes.sample import FittedSample, log_ends
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Axis, Chart, Panel, Series


def failure_levels(lifetimes: Lifetimes) -> Floats:
    """Rows of the levels at which failures were seen or found."""
    levels = lifetimes.stress.copy()
    times = np.where(lifetimes.status == INTERVAL, lifetimes.time_upper, lifetimes.time)
    for cell, schedule in lifetimes.cells.scheduled.items():
        rows = lifetimes.cells.index == cell
        levels[rows] = schedule.levels_at(times[rows])
    return np.asarray(levels[lifetimes.status != CENSORED])


def failures_chart(sample: FittedSample) -> Chart:
    cells = list(sample.lifetimes.cells.scheduled)
    panels = [_panel(sample, cells[position]) for position in evenly(len(cells), MOST_PANELS)]
    caption = (
        "The share that had failed as the stress changed. The model should follow the points through every step. "
        "A burst of failures just at a change is harm from the change itself, which the model leaves out."
    )
    return Chart(
        "Failures on the schedules", caption + shown_of(len(panels), len(cells), "schedules"), panels
    )


def _panel(sample: FittedSample, cell: int) -> Panel:
    rows, life = sample.lifetimes, sample.life.take(np.array([cell]))
    own, end = rows.cells.index == cell, float(rows.cell_ends[cell])
    lower, upper, entry = (each[own] for each in log_ends(rows))
    times = np.linspace(0, end, 400)[1:]
    surviving = np.exp(life.log_survival(np.append(np.log(times), entry.min())[None, :])[0])
    series = [Series("line", times, 100 * (1 - surviving[:-1]), label="Model", group=1)]
    if np.isfinite(upper).any():
        x, fraction = fractions_failed(lower, upper, rows.count[own] * 1.0, entry)
        shown = evenly(len(x), MOST_POINTS)
        failed = 100 * (1 - surviving[-1] * (1 - fraction[shown]))
        series.append(Series("points", np.exp(x[shown]), failed, label="Failures"))
    strips = schedule_strips(sample.definition, rows.cells.schedule(cell), end)
    title = at_cell(sample.definition, rows.cells, cell)
    return Panel(time_axis(sample.definition), Axis("Failed (%)"), series, title=title, strips=strips)

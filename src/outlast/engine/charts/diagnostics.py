"""Charts that set a model beside its data, from plain arrays. Large data are thinned."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from outlast.engine.charts.parts import (
    MOST_PANELS,
    MOST_POINTS,
    at_cell,
    broken_line,
    shown_of,
    thinned,
    time_axis,
    value_label,
)
from outlast.engine.charts.schedules import schedule_strips
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers, evenly
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series
from outlast.engine.schemas.results import CellPlace
from outlast.engine.wording import capitalised, cell_words

CellCurve = Callable[[int, Floats], Floats]
"""From a cell's position in `Readings.cells` and rising times to the typical value, in the unit of the readings."""
SpecimenCurve = Callable[[int, Floats], Floats]
"""From a specimen's position in `Readings.specimens` and some times to its own fitted values."""

_MOST_PATHS = 30
_MOST_READINGS = 4000
_MOST_COLOURS = 7
_TREND_BINS = 12
_LOG_RANGE = 30


def readings_chart(
    data: Dataset,
    failure: Failure | None,
    curve: CellCurve | None = None,
    specimen_curve: SpecimenCurve | None = None,
    log: bool = False,
) -> Chart:
    """One panel a cell. Without `specimen_curve`, each specimen's readings are joined by straight lines."""
    readings, definition = data.readings, data.definition
    log = log and bool((readings.value > 0).all())
    guides = [Guide("y", failure.threshold, "Threshold")] if failure and not failure.relative else []
    limits = _value_limits(np.append(readings.value, [guide.at for guide in guides]), log)
    panels, drawn = [], 0
    per_cell = _MOST_READINGS // min(max(len(readings.cells), 3), MOST_PANELS)
    for cell in evenly(len(readings.cells), MOST_PANELS):
        members, schedule = np.flatnonzero(readings.cells.index == cell), readings.cells.schedule(cell)
        # Specimens that were read once have no path to clutter the panel, so more of them fit.
        most = per_cell if readings.counts[members].max() == 1 else _MOST_PATHS
        chosen = members[evenly(len(members), most)]
        most_rows = max(per_cell // len(chosen), 2)
        paths = [readings.starts[each] + evenly(int(readings.counts[each]), most_rows) for each in chosen]
        rows = np.concatenate(paths)
        drawn += len(rows)
        series = _specimen_paths(data, chosen, paths, specimen_curve) if most == _MOST_PATHS else []
        for status, label, group in ((0, "Readings", 0), (1, "At least", 2), (-1, "At most", 3)):
            if (kind := rows[readings.status[rows] == status]).size:
                series.append(
                    Series("points", readings.time[kind], readings.value[kind], None, None, label, group)
                )
        if curve:
            times = _times_to(float(readings.time[rows].max()), 60, schedule)
            series.append(Series("line", times, curve(int(cell), times), label="Model", group=1))
        title = at_cell(definition, readings.cells, cell)
        strips = schedule_strips(definition, schedule, float(readings.cell_ends[cell]))
        y = Axis(value_label(definition), log=log, limits=limits)
        panels.append(Panel(time_axis(definition), y, series, guides, title, strips))
    caption = f"The readings in each test cell{', above its schedule' * bool(readings.schedules)}."
    if curve:
        caption += " The model's typical path should run through the middle of them in every cell."
    if failure and failure.relative:
        caption += f" A specimen fails at {100 * failure.threshold:g}% of its own start."
    cells_shown = shown_of(len(panels), len(readings.cells), "cells")
    caption += cells_shown or shown_of(drawn, len(readings), "readings")
    return Chart("Readings and fitted paths" if curve or specimen_curve else "Readings", caption, panels)


def residuals_chart(
    definition: Definition, time: Floats, fitted: Floats, residuals: Floats, fitted_label: str | None = None
) -> Chart:
    """`residuals` are standardised. `fitted_label` is for values that are not in the readings' unit."""
    rows = thinned(residuals)
    wide = bool(
        fitted.size and fitted.max() > _LOG_RANGE * fitted.min() > 0 and np.median(fitted) < fitted.max() / 4
    )
    axes = (time_axis(definition), Axis(fitted_label or f"{value_label(definition)}, as fitted", log=wide))
    panels = []
    for axis, x in zip(axes, (time, fitted), strict=True):
        series = [
            Series("points", x[rows], residuals[rows], label="Residuals", faint=True),
            *_trend(x, residuals),
        ]
        panels.append(Panel(axis, Axis("Standardised residual"), series, [Guide("y", 0.0)]))
    caption = (
        "What the model leaves unexplained. It should be an even cloud around zero, mostly between −2 and 2. "
        "A bend means that the path has the wrong shape; a funnel, that another response scale would suit."
    )
    return Chart(
        "Residuals", caption + shown_of(len(rows), int(np.isfinite(residuals).sum()), "points"), panels
    )


def qq_chart(residuals: Floats, what: str = "residuals") -> Chart:
    """`residuals` are standard normal if the model is right."""
    ordered = np.sort(residuals[np.isfinite(residuals)])
    rows = thinned(ordered, MOST_POINTS // 2)
    expected = special.ndtri((rows + 0.625) / (len(ordered) + 0.25))
    ends = expected[[0, -1]] if rows.size else expected
    # The line goes through the quartiles: residuals from each specimen's own fit spread less than errors do.
    first, third = np.quantile(ordered, [0.25, 0.75]) if rows.size else (0.0, 0.0)
    line = (first + third) / 2 + ends * (third - first) / (2 * special.ndtri(0.75))
    series = [
        Series("line", ends, line, label="Normal", group=None),
        Series("points", expected, ordered[rows], label=capitalised(what)),
    ]
    caption = (
        f"The {what} in order, against what normal scatter would give. They should lie along the line. "
        "Ends that curl away mean outliers, or scatter of another shape than the model assumes."
    )
    panel = Panel(Axis("Expected if normal (standard deviations)"), Axis("Observed (standardised)"), series)
    return Chart("Normal Q-Q plot", caption + shown_of(len(rows), len(ordered), "points"), [panel])


def random_effects_chart(data: Dataset, names: Sequence[str], effects: Floats) -> Chart:
    """`effects` has a row for each specimen and a column for each name: departures from the mean."""
    cells, definition = data.readings.cells, data.definition
    rows = thinned(effects[:, 0], MOST_POINTS // 3)
    groups: list[tuple[Integers, str | None]] = [(rows, None)]
    if 1 < len(cells) <= _MOST_COLOURS:
        groups = [
            (rows[cells.index[rows] == cell], cell_words(CellPlace.of(definition, cells, cell), definition))
            for cell in range(len(cells))
        ]

    def by_cell(x: Floats, y: Floats) -> list[Series]:
        return [
            Series("points", x[members], y[members], label=label, group=group)
            for group, (members, label) in enumerate(groups)
        ]

    axes = [Axis(f"{name}, less its mean") for name in names]
    expected = special.ndtri((effects.argsort(axis=0).argsort(axis=0) + 0.625) / (len(effects) + 0.25))
    panels = [
        Panel(Axis("Expected if normal (standard deviations)"), axis, by_cell(x, y), [Guide("y", 0.0)])
        for axis, x, y in zip(axes, expected.T, effects.T, strict=True)
    ]
    panels += [
        Panel(axes[i], axes[j], by_cell(effects[:, i], effects[:, j]), [Guide("x", 0.0), Guide("y", 0.0)])
        for i, j in combinations(range(len(names)), 2)
    ]
    caption = (
        "How each specimen differs from the typical one. Against the normal scale the points should form a "
        "straight line, with the cells mixed. A cell that sits apart does not follow the stress relation."
    )
    return Chart("Random effects", caption + shown_of(len(rows), len(effects), "specimens"), panels)


def _specimen_paths(
    data: Dataset, chosen: Integers, paths: list[Integers], specimen_curve: SpecimenCurve | None
) -> list[Series]:
    times = [data.readings.time[rows] for rows in paths]
    values, label = [data.readings.value[rows] for rows in paths], None
    if specimen_curve:
        schedule = data.readings.cells.schedule(data.readings.cells.index[chosen[0]])
        times = [_times_to(float(each[-1]), 20, schedule) for each in times]
        values = [specimen_curve(int(specimen), each) for specimen, each in zip(chosen, times, strict=True)]
        label = "Each specimen's fit"
    return [Series("line", broken_line(times), broken_line(values), label=label, group=None, faint=True)]


def _times_to(last: float, count: int, schedule: Schedule | None) -> Floats:
    # Closer together near zero, where power paths bend most; and at the corners that steps make.
    corners = schedule.starts[schedule.starts < last] if schedule and len(schedule) <= count else np.empty(0)
    return np.union1d(last * np.linspace(0, 1, count) ** 1.5, corners)


def _value_limits(values: Floats, log: bool) -> tuple[float, float] | None:
    """One range for all cells, so that they can be compared."""
    scaled = np.log(values[values > 0]) if log else values
    if not scaled.size or scaled.min() == scaled.max():
        return None
    ends = np.array([scaled.min(), scaled.max()]) + np.array([-0.06, 0.08]) * np.ptp(scaled)
    low, high = np.exp(ends) if log else ends
    return float(low), float(high)


def _trend(x: Floats, y: Floats) -> list[Series]:
    """Means of all the data, in bins of about equal size that never split a tie."""
    usable = np.isfinite(x) & np.isfinite(y)
    x, y = x[usable], y[usable]
    if (bins := min(_TREND_BINS, len(x) // 10)) < 3:
        return []
    index = np.searchsorted(np.unique(np.quantile(x, np.arange(1, bins) / bins)), x)
    counts = np.bincount(index)
    centres, means = (np.bincount(index, each)[counts > 0] / counts[counts > 0] for each in (x, y))
    return [Series("line", centres, means, label="Running mean", group=1)]

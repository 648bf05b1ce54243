"""The charts of a posterior."""

from collections.abc import Iterable

import numpy as np

from outlast.engine.charts.parts import MOST_PANELS, cell_label, shown_of, thinned, time_axis, value_label
from outlast.engine.experiment.data import Dataset
from outlast.engine.methods.bayesian.diagnostics.convergence import statistics
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.paths.model.catalogue import ResponseScale
from outlast.engine.paths.model.scales import from_scale
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series

_MOST_CHAINS = 4
_TRACE_POINTS = 200
_DENSITY_POINTS = 64
_LAGS = 20
_BAND_TIMES = 40
_BAND_SPECIMENS = 10
_BAND_LABEL = "90% of simulated readings"


def traces_chart(draws: dict[str, Floats]) -> Chart:
    """`draws` holds each figure's chains × draws."""
    panels = []
    for name, chains in list(draws.items())[:MOST_PANELS]:
        shown = evenly(chains.shape[1], _TRACE_POINTS)
        traces = [
            Series("line", shown.astype(np.float64), chain[shown], label=f"Chain {index}", group=index)
            for index, chain in enumerate(chains[:_MOST_CHAINS])
        ]
        panels += [
            Panel(Axis("Draw"), Axis("Value"), traces, title=name),
            Panel(Axis("Value"), Axis("Density"), _densities(chains[:_MOST_CHAINS]), title=name),
        ]
    caption = (
        "Each chain's draws in order, and their density. Chains that have converged look like one band of noise, "
        "without drift or long flat stretches, and their densities agree."
    )
    return Chart("Chains", caption + shown_of(len(panels) // 2, len(draws), "parameters"), panels)


def _densities(chains: Floats) -> list[Series]:
    low, high = np.quantile(chains, [0.001, 0.999])
    series = []
    for index, chain in enumerate(chains):
        inside = chain[(chain >= low) & (chain <= high)]
        if len(np.unique(inside)) >= 10:
            grid, density, _ = statistics().kde((inside - low) / (high - low), grid_len=2 * _DENSITY_POINTS)
            x, y = low + (high - low) * grid[::2], density[::2] / (high - low)
            series.append(Series("line", x, y, label=f"Chain {index}", group=index))
    return series


def autocorrelation_chart(draws: dict[str, Floats]) -> Chart:
    panels = []
    for name, chains in list(draws.items())[:MOST_PANELS]:
        with np.errstate(all="ignore"):
            correlations = np.nan_to_num(statistics().autocorr(chains), nan=1.0).mean(axis=0)[: _LAGS + 1]
        bars = Series("bars", np.arange(len(correlations), dtype=np.float64), correlations)
        panels.append(
            Panel(Axis("Lag"), Axis("Correlation", limits=(-0.2, 1.05)), [bars], [Guide("y", 0)], name)
        )
    caption = (
        "How much a kept draw resembles those before it, averaged over the chains. The bars should fall to "
        "nothing within a few lags."
    )
    return Chart("Autocorrelation", caption + shown_of(len(panels), len(draws), "parameters"), panels)


def predictive_chart(data: Dataset, scale: ResponseScale, tests: Iterable[Floats]) -> Chart:
    """`tests` are simulated values of all readings, on the response scale."""
    readings, definition = data.readings, data.definition
    cell_of = readings.cell
    cells = [np.flatnonzero(cell_of == cell) for cell in evenly(len(readings.cells), MOST_PANELS)]
    groups = []
    for rows in cells:
        times = np.unique(readings.time[rows])
        times = times[evenly(len(times), _BAND_TIMES)]
        groups.append({time: rows[readings.time[rows] == time][:_BAND_SPECIMENS] for time in times})
    wanted = np.sort(np.concatenate([rows for group in groups for rows in group.values()]))
    simulated = np.array([values[wanted] for values in tests])
    panels = []
    for rows, group in zip(cells, groups, strict=True):
        limits = [
            np.quantile(simulated[:, np.searchsorted(wanted, own)], [0.05, 0.5, 0.95], method="nearest")
            for own in group.values()
        ]
        lower, middle, upper = from_scale(np.array(limits).T, scale)
        times, shown = np.array(list(group)), rows[thinned(readings.value[rows], 400)]
        series = [
            Series("band" if len(times) > 1 else "error_bars", times, middle, lower, upper, _BAND_LABEL),
            Series("line", times, middle, label="Their median"),
            Series("points", readings.time[shown], readings.value[shown], label="Readings", group=1),
        ]
        title = cell_label(definition, readings.cells, cell_of[rows[0]])
        y = Axis(value_label(definition), log=scale == "log")
        panels.append(Panel(time_axis(definition), y, series, title=title))
    caption = (
        "The readings, against those of new specimens simulated from the posterior. About nine in ten should lie "
        "in the band, and on both sides of the line."
    )
    return Chart(
        "Posterior predictive check", caption + shown_of(len(panels), len(readings.cells), "cells"), panels
    )

"""The standards' own probability plot: a line for each cell through the median ranks of its discs."""

import numpy as np
from scipy import special

from outlast.engine.charts.parts import cell_label, shown_of, time_axis
from outlast.engine.lifetimes.distributions import LOGNORMAL
from outlast.engine.lifetimes.probability_plots import MOST_CELLS, MOST_POINTS, fraction_axis
from outlast.engine.lifetimes.ranks import median_rank
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Chart, Panel, Series
from outlast.engine.standards.optical_discs.discs import Discs


def ranks_of(count: int) -> Floats:
    return median_rank(np.arange(1.0, count + 1), count)


def rank_slope(log_times: Floats) -> float:
    """Of the sorted `log_times` on the normal scores of their median ranks, which sum to zero."""
    scores = special.ndtri(ranks_of(len(log_times)))
    return float(scores @ np.sort(log_times - log_times.mean()) / (scores @ scores))


def median_ranks_chart(discs: Discs) -> Chart:
    definition, series = discs.climate.definition, []
    for cell, log_times in enumerate(discs.by_cell[:MOST_CELLS]):
        scores, shown = special.ndtri(ranks_of(len(log_times))), evenly(len(log_times), MOST_POINTS)
        if len(log_times) > 1:
            ends = scores[[0, -1]]
            line = np.exp(discs.means[cell] + rank_slope(log_times) * ends)
            series.append(Series("line", line, ends, group=cell))
        label = cell_label(definition, discs.lifetimes.cells, cell)
        series.append(Series("points", np.exp(log_times[shown]), scores[shown], label=label, group=cell))
    caption = (
        "Each cell's discs in order of failure, with a line fitted to that cell alone. The standard takes "
        "for granted that the points are straight and the lines parallel."
    )
    caption += shown_of(min(len(discs.sizes), MOST_CELLS), len(discs.sizes), "cells")
    axis = fraction_axis(LOGNORMAL, [each.y for each in series])
    return Chart("Median ranks", caption, [Panel(time_axis(definition, log=True), axis, series)])

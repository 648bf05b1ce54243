"""Failure times on probability paper, beside the distribution fitted to them."""

from functools import partial

import numpy as np

from outlast.engine.charts.parts import cell_label, time_axis
from outlast.engine.experiment.data import CENSORED
from outlast.engine.lifetimes.distributions import Distribution, LocationScaleLife
from outlast.engine.lifetimes.ranks import fractions_failed
from outlast.engine.lifetimes.sample import FittedSample, log_ends
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Axis, Chart, Charts, Guide, Panel, Series
from outlast.engine.wording import capitalised, condition_words

_PERCENT_TICKS = (1e-7, 1e-5, 0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99, 99.9)
MOST_POINTS = 400
MOST_CELLS = 12
_MOST_PANELS = 6
_EQUIVALENT_TIME = (
    " A failure on a schedule stands at its equivalent time: that in use which would have aged it as far. So those "
    "points should follow the line for use."
)
_NEARLY_ALL = 1 - 1e-12


def sample_charts(samples: list[FittedSample]) -> Charts:
    """With a panel for each of the first few, such as one for each failure mode."""
    samples = [each for each in samples if (each.lifetimes.status != CENSORED).any()]
    if not samples:
        return {}
    return {"probability": partial(_probability_plot, samples), "residuals": partial(_residual_plot, samples)}


def _probability_plot(samples: list[FittedSample]) -> Chart:
    groups, definition, panels = _groups(samples), samples[0].definition, []
    for sample in samples[:_MOST_PANELS]:
        points = _points_by_cell(sample, groups, *map(sample.in_equivalent_time, log_ends(sample.lifetimes)))
        axis = fraction_axis(sample.distribution, [z for _, _, z in points.values()])
        low, high = axis.limits or (0.0, 1.0)
        span = np.linspace(low, high, 2 if isinstance(sample.life, LocationScaleLife) else 200)
        rows = np.array([*(cell for cell, _, _ in points.values()), -1])
        wanted = np.tile(sample.distribution.log_survival(span), (len(rows), 1))
        lines, series = _times(sample.life.take(rows).at_survival(wanted)), []
        for line, (label, (cell, log_time, z)) in zip(lines, points.items(), strict=False):
            if not sample.lifetimes.cells.schedule(cell):
                series.append(Series("line", line, span, group=groups[label]))
            series.append(Series("points", np.exp(log_time), z, label=label, group=groups[label]))
        if definition.stresses:
            label = f"In use: {condition_words(definition.use_condition, definition)}"
            series.append(Series("line", lines[-1], span, label=label, group=None))
        x = time_axis(definition, "Equivalent time" if sample.lifetimes.schedules else "Time", log=True)
        panels.append(Panel(x, axis, series, title=sample.title))
    papers = {each.distribution.title for each in samples}
    return Chart(
        capitalised(f"{papers.pop()} probability plot" if len(papers) == 1 else "probability plots"),
        "Points are the fractions that had failed in each cell (median ranks, or Turnbull's estimate "
        "where failures were found at inspections), and lines are the model. A bend away from it speaks against "
        "the distribution, another slope for another cause of failure, and a shift against the stress "
        f"relation.{_EQUIVALENT_TIME * bool(samples[0].lifetimes.schedules)}{_remarks(samples)}",
        panels,
    )


def _residual_plot(samples: list[FittedSample]) -> Chart:
    groups, panels = _groups(samples), []
    for sample in samples[:_MOST_PANELS]:
        points = _points_by_cell(sample, groups, *map(sample.residuals, log_ends(sample.lifetimes)))
        axis = fraction_axis(sample.distribution, [z for _, _, z in points.values()])
        span = np.array(axis.limits)
        series = [Series("line", span, span, label="Model", group=None)]
        series += [
            Series("points", x, z, label=label, group=groups[label]) for label, (_, x, z) in points.items()
        ]
        guides = [Guide("y", sample.median_z)]
        panels.append(Panel(Axis("Standardised residual of ln time"), axis, series, guides, sample.title))
    return Chart(
        "Residuals",
        "Each failure time with the fitted effect of its stress taken out. Where the model is right, "
        f"the points of every cell scatter around the one line.{_remarks(samples)}",
        panels,
    )


def _groups(samples: list[FittedSample]) -> dict[str, int]:
    """The labels of the cells with the most failures, each with its colour in every panel."""
    cells = samples[0].lifetimes.cells
    failures = np.bincount(
        cells.index, sum(each.lifetimes.count * (each.lifetimes.status != CENSORED) for each in samples)
    )
    shown = [cell for cell in np.sort(np.argsort(-failures, kind="stable")[:MOST_CELLS]) if failures[cell]]
    return {cell_label(samples[0].definition, cells, cell): group for group, cell in enumerate(shown)}


def _points_by_cell(
    sample: FittedSample, groups: dict[str, int], lower: Floats, upper: Floats, entry: Floats
) -> dict[str, tuple[int, Floats, Floats]]:
    """By label: the cell, x, and the z of the fraction failed by then."""
    rows, distribution, points = sample.lifetimes, sample.distribution, {}
    surviving = np.exp(distribution.log_survival(sample.residuals(log_ends(rows)[2])))
    for cell in np.unique(rows.cells.index[rows.status != CENSORED]).tolist():
        if (label := cell_label(sample.definition, rows.cells, cell)) in groups:
            own = rows.cells.index == cell
            x, fraction = fractions_failed(lower[own], upper[own], rows.count[own] * 1.0, entry[own])
            shown, at_entry = evenly(len(x), MOST_POINTS), max(float(surviving[own].max()), 1e-9)
            points[label] = (
                cell,
                x[shown],
                distribution.quantile(np.minimum(1 - at_entry + at_entry * fraction[shown], _NEARLY_ALL)),
            )
    return points


def _remarks(samples: list[FittedSample]) -> str:
    remarks = {
        "In each mode's panel, the other modes' failures count as survivors.": len(samples) > 1,
        f"The first {_MOST_PANELS} modes are shown.": len(samples) > _MOST_PANELS,
        "The share that failed before the first entry is the model's.": samples[0].lifetimes.entry.any(),
        f"At most {MOST_CELLS} cells are shown, those with the most failures.": any(
            len(each.lifetimes.cells) > MOST_CELLS for each in samples
        ),
    }
    return "".join(f" {words}" for words, applies in remarks.items() if applies)


def fraction_axis(distribution: Distribution, plotted: list[Floats]) -> Axis:
    """The scale on which the distribution is a straight line, wide enough for the z that are `plotted`."""
    reached = np.concatenate([distribution.quantile(np.array([0.01, 0.9])), *plotted])
    low, high = float(reached.min()) - 0.2, float(reached.max()) + 0.2
    places = distribution.quantile(np.array(_PERCENT_TICKS) / 100).tolist()
    ticks = {z: f"{share:g}" for z, share in zip(places, _PERCENT_TICKS, strict=True) if low <= z <= high}
    return Axis("Failed (%)", ticks=ticks, limits=(low, high))


def _times(log_times: Floats) -> Floats:
    """NaN, which is not drawn, for a time that no axis can hold."""
    return np.exp(np.where(np.abs(log_times) < 200, log_times, np.nan))

"""Failure times beside the distribution fitted to them: residuals, and the plots that check the fit."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.charts.parts import cell_label, time_axis
from outlast.engine.experiment.data import CENSORED, FAILED, LIFETIME_STATUS_NAMES, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.information_criteria import Evidence, digest
from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.lifetimes.ranks import fractions_failed
from outlast.engine.numerics.arrays import Floats, evenly, finite
from outlast.engine.schemas.charts import Axis, Chart, Charts, Guide, Panel, Series
from outlast.engine.schemas.results import Table
from outlast.engine.wording import capitalised, condition_words

_PERCENT_TICKS = (1e-7, 1e-5, 0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99, 99.9)
MOST_POINTS = 400
MOST_CELLS = 12


def log_ends(lifetimes: Lifetimes) -> tuple[Floats, Floats]:
    """ln of the times between which each row failed: equal if it was seen, infinite if unbounded."""
    with np.errstate(divide="ignore"):
        lower = np.log(lifetimes.time)
    return lower, np.where(lifetimes.status == FAILED, lower, np.log(lifetimes.time_upper))


def evidence_of(lifetimes: Lifetimes, log_likelihood: float, free_parameters: int) -> Evidence:
    columns = np.stack((lifetimes.time, lifetimes.time_upper, lifetimes.status, lifetimes.count))
    observations = digest("lifetimes", columns.astype(float), lifetimes.stress)
    return Evidence(observations, log_likelihood, free_parameters, int(lifetimes.count.sum()))


@dataclass(frozen=True, eq=False)
class FittedSample:
    """`location` has one entry for each of the lifetimes' cells, and `use_location` is that in use."""

    definition: Definition
    lifetimes: Lifetimes
    distribution: Distribution
    location: Floats
    use_location: float
    scale: float

    def residuals(self) -> tuple[Floats, Floats]:
        """The ends of each row as values of the standard z."""
        location = self.location[self.lifetimes.cells.index]
        lower, upper = log_ends(self.lifetimes)
        return (lower - location) / self.scale, (upper - location) / self.scale

    def residuals_table(self) -> Table:
        rows, (lower, upper) = self.lifetimes, self.residuals()
        with np.errstate(over="ignore"):
            median = np.exp(self.location + self.scale * self.distribution.quantile(np.array(0.5)))
        names = self.definition.stress_names
        columns = ["specimen", *names, "time", "time_upper", "status", "count"]
        return Table(
            [*columns, "fitted_median", "residual", "residual_upper"],
            [
                [
                    rows.specimens[row],
                    *rows.stress[row].tolist(),
                    float(rows.time[row]),
                    finite(rows.time_upper[row]),
                    LIFETIME_STATUS_NAMES[int(rows.status[row])],
                    int(rows.count[row]),
                    finite(median[rows.cells.index[row]]),
                    finite(lower[row]),
                    None if rows.status[row] == FAILED else finite(upper[row]),
                ]
                for row in range(len(rows))
            ],
        )

    def charts(self) -> Charts:
        if (self.lifetimes.status == CENSORED).all():
            return {}
        return {"probability": self._probability_plot, "residuals": self._residual_plot}

    def _probability_plot(self) -> Chart:
        points = self._points_by_cell(*log_ends(self.lifetimes))
        axis = fraction_axis(self.distribution, [z for _, z in points.values()])
        span = np.array(axis.limits)
        series = []
        for group, (cell, (log_time, z)) in enumerate(points.items()):
            line = _times(self.location[cell] + self.scale * span)
            series.append(Series("line", line, span, group=group))
            series.append(Series("points", np.exp(log_time), z, label=self._words(cell), group=group))
        if self.definition.stresses:
            label = f"In use: {condition_words(self.definition.use_condition, self.definition)}"
            line = _times(self.use_location + self.scale * span)
            series.append(Series("line", line, span, label=label, group=None))
        return Chart(
            f"{capitalised(self.distribution.title)} probability plot",
            "Points are the fractions that had failed in each cell (median ranks, or Turnbull's estimate "
            "where failures were found at inspections), and lines are the model. A bend speaks against the "
            "distribution, another slope for another cause of failure, and a shift against the stress "
            f"relation.{self._cells_left_out()}",
            [Panel(time_axis(self.definition, log=True), axis, series)],
        )

    def _residual_plot(self) -> Chart:
        lower, upper = self.residuals()
        points = self._points_by_cell(lower, upper)
        axis = fraction_axis(self.distribution, [z for _, z in points.values()])
        span = np.array(axis.limits)
        series = [Series("line", span, span, label="Model", group=None)]
        series += [
            Series("points", residual, z, label=self._words(cell), group=group)
            for group, (cell, (residual, z)) in enumerate(points.items())
        ]
        median = float(self.distribution.quantile(np.array(0.5)))
        return Chart(
            "Residuals",
            "Each failure time with the fitted effect of its stress taken out. Where the model is right, "
            f"the points of every cell scatter around the one line.{self._cells_left_out()}",
            [Panel(Axis("Standardised residual of ln time"), axis, series, [Guide("y", median)])],
        )

    def _points_by_cell(self, lower: Floats, upper: Floats) -> dict[int, tuple[Floats, Floats]]:
        """For the cells with the most failures: x, and the z of the fraction failed by then."""
        rows, points = self.lifetimes, {}
        failures = np.bincount(rows.cells.index, rows.count * (rows.status != CENSORED))
        for cell in np.sort(np.argsort(-failures, kind="stable")[:MOST_CELLS]):
            if failures[cell]:
                own = rows.cells.index == cell
                x, fraction = fractions_failed(lower[own], upper[own], rows.count[own] * 1.0)
                shown = evenly(len(x), MOST_POINTS)
                points[int(cell)] = x[shown], self.distribution.quantile(fraction[shown])
        return points

    def _words(self, cell: int) -> str:
        return cell_label(self.definition, self.lifetimes.cells.stress[cell])

    def _cells_left_out(self) -> str:
        many = len(self.lifetimes.cells) > MOST_CELLS
        return f" At most {MOST_CELLS} cells are shown, those with the most failures." if many else ""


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

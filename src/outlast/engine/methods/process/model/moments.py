"""The mean and variance of each group of steps, and their derivatives in theta."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.process.model.parameters import (
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_RATE,
    ParameterLayout,
)
from outlast.engine.methods.process.model.processes import Process
from outlast.engine.methods.process.model.steps import Timeline
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.stress.exposure import StepTable, exposure_by_each, placed


@dataclass(frozen=True, eq=False)
class Moments:
    """Values are B × groups, and slopes B × P × groups."""

    mean: Floats
    variance: Floats
    mean_slopes: Floats
    variance_slopes: Floats


class Curves:
    """Mean wear m at the knots of a timeline. Its variance is σ²·m^κ.

    On a schedule, time in the progress r·t^γ is the equivalent age at the cell's typical levels. `schedules` are
    the cells' steps and their numbers in that table, whose terms have the first of the coefficients.
    """

    def __init__(
        self,
        process: Process,
        layout: ParameterLayout,
        timeline: Timeline,
        columns: Floats,
        offset: Floats,
        schedules: tuple[StepTable, Integers] | None = None,
    ) -> None:
        self.process, self.layout, self.timeline = process, layout, timeline
        cell, log_time = timeline.knot_cell[1:], np.log(timeline.knot_time[1:])
        terms = np.column_stack((log_time, np.ones(len(cell)), columns[cell]))
        # ln progress = origin + theta·axes at each knot, and is −∞ at time 0.
        self.origin = np.append(-np.inf, terms @ layout.origin[EXPONENT:] + offset[cell])
        self.axes = np.column_stack((np.zeros(len(layout)), layout.axes[:, EXPONENT:] @ terms.T))
        self._end_axes = self.axes.take(timeline.end, axis=1)
        self._begin_axes = self.axes.take(timeline.begin, axis=1)
        self.schedules, self._log_time = schedules, log_time
        if schedules:
            self._places = placed(schedules[0], schedules[1][cell], timeline.knot_time[1:])

    def progress(self, thetas: Floats) -> Floats:
        return np.asarray(np.exp(self.log_progress(thetas)[0]))

    def log_progress(self, thetas: Floats) -> tuple[Floats, Floats | None]:
        """B × knots; and its slopes, B × P × knots, unless they are `axes`."""
        logs = self.origin + np.einsum("bp,pk->bk", thetas[:, : len(self.layout)], self.axes)
        if self.schedules is None:
            return logs, None
        table, full, count = self.schedules[0], self.layout.full(thetas), len(thetas)
        own, exponent = slice(LOG_RATE, LOG_RATE + len(table.terms)), full[:, EXPONENT, None]
        weights = np.column_stack((np.ones(count), full[:, own][:, 1:])) / exponent
        found = exposure_by_each(table, weights, *self._places).transpose(1, 0, 2)
        log_speed = found[:, 0] - self._log_time
        logs[:, 1:] += exponent * log_speed
        # The row of the offset makes way for the slope in γ.
        found[:, 1] = log_speed - np.einsum("bw,bwk->bk", weights, found[:, 1:])
        slopes = np.tile(self.axes, (count, 1, 1))
        slopes[:, :, 1:] += self.layout.axes[:, [EXPONENT, *range(own.start + 1, own.stop)]] @ found[:, 1:]
        return logs, slopes

    def moments(self, thetas: Floats) -> Moments:
        layout, full, (log_progress, axes) = self.layout, self.layout.full(thetas), self.log_progress(thetas)
        progress = np.exp(log_progress)
        wear = self.process.wear(progress)
        slope = self.process.wear_slope(progress, wear)
        mean, mean_slopes = self._change(wear), self._change_slopes(slope, axes)
        scale, kappa = np.exp(2 * full[:, LOG_DISPERSION, None]), full[:, KAPPA, None]
        if KAPPA not in layout.free and layout.origin[KAPPA] == 1:
            variance, variance_slopes = scale * mean, scale[:, None] * mean_slopes
        else:
            positive = np.where(wear > 0, wear, 1.0)
            log_wear = np.log(positive)
            total = np.where(wear > 0, scale * np.exp(kappa * log_wear), 0.0)
            variance = self._change(total)
            variance_slopes = self._change_slopes(kappa * total * slope / positive, axes)
            for index in np.flatnonzero(layout.free == KAPPA):
                variance_slopes[:, index] += self._change(total * log_wear)
        for index in np.flatnonzero(layout.axes[:, LOG_DISPERSION]):
            variance_slopes[:, index] += 2 * layout.axes[index, LOG_DISPERSION] * variance
        return Moments(mean, variance, mean_slopes, variance_slopes)

    def _change(self, at_knots: Floats) -> Floats:
        return at_knots.take(self.timeline.end, axis=-1) - at_knots.take(self.timeline.begin, axis=-1)

    def _change_slopes(self, slope: Floats, axes: Floats | None) -> Floats:
        """From a quantity's slope in ln progress at each knot."""
        if axes is not None:
            return self._change(slope[:, None] * axes)
        slopes = slope.take(self.timeline.end, axis=1)[:, None] * self._end_axes
        slopes -= slope.take(self.timeline.begin, axis=1)[:, None] * self._begin_axes
        return slopes

"""The mean and variance of each group of steps, and their derivatives in theta."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.process.model.parameters import EXPONENT, KAPPA, LOG_DISPERSION, ParameterLayout
from outlast.engine.methods.process.model.processes import Process
from outlast.engine.methods.process.model.steps import Timeline
from outlast.engine.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """Values are B × groups, and slopes B × P × groups."""

    mean: Floats
    variance: Floats
    mean_slopes: Floats
    variance_slopes: Floats


class Curves:
    """Mean wear m at the knots of a timeline. Its variance is σ²·m^κ."""

    def __init__(
        self, process: Process, layout: ParameterLayout, timeline: Timeline, columns: Floats, offset: Floats
    ) -> None:
        self.process, self.layout, self.timeline = process, layout, timeline
        cell, log_time = timeline.knot_cell[1:], np.log(timeline.knot_time[1:])
        terms = np.column_stack((log_time, np.ones(len(cell)), columns[cell]))
        # ln progress = origin + theta·axes at each knot, and is −∞ at time 0.
        self.origin = np.append(-np.inf, terms @ layout.origin[EXPONENT:] + offset[cell])
        self.axes = np.column_stack((np.zeros(len(layout)), layout.axes[:, EXPONENT:] @ terms.T))
        self._end_axes = self.axes.take(timeline.end, axis=1)
        self._begin_axes = self.axes.take(timeline.begin, axis=1)

    def progress(self, thetas: Floats) -> Floats:
        return np.asarray(
            np.exp(self.origin + np.einsum("bp,pk->bk", thetas[:, : len(self.layout)], self.axes))
        )

    def moments(self, thetas: Floats) -> Moments:
        layout, full, progress = self.layout, self.layout.full(thetas), self.progress(thetas)
        wear = self.process.wear(progress)
        slope = self.process.wear_slope(progress, wear)
        mean, mean_slopes = self._change(wear), self._change_slopes(slope)
        scale, kappa = np.exp(2 * full[:, LOG_DISPERSION, None]), full[:, KAPPA, None]
        if KAPPA not in layout.free and layout.origin[KAPPA] == 1:
            variance, variance_slopes = scale * mean, scale[:, None] * mean_slopes
        else:
            positive = np.where(wear > 0, wear, 1.0)
            log_wear = np.log(positive)
            total = np.where(wear > 0, scale * np.exp(kappa * log_wear), 0.0)
            variance = self._change(total)
            variance_slopes = self._change_slopes(kappa * total * slope / positive)
            for index in np.flatnonzero(layout.free == KAPPA):
                variance_slopes[:, index] += self._change(total * log_wear)
        for index in np.flatnonzero(layout.axes[:, LOG_DISPERSION]):
            variance_slopes[:, index] += 2 * layout.axes[index, LOG_DISPERSION] * variance
        return Moments(mean, variance, mean_slopes, variance_slopes)

    def _change(self, at_knots: Floats) -> Floats:
        return at_knots.take(self.timeline.end, axis=1) - at_knots.take(self.timeline.begin, axis=1)

    def _change_slopes(self, slope: Floats) -> Floats:
        """From a quantity's slope in ln progress at each knot."""
        slopes = slope.take(self.timeline.end, axis=1)[:, None] * self._end_axes
        slopes -= slope.take(self.timeline.begin, axis=1)[:, None] * self._begin_axes
        return slopes

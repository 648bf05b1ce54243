"""Readings simulated from a fitted process, on any design."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.parameters import LOG_ERROR
from outlast.engine.methods.process.model.steps import Timeline, first_values


def simulate_readings(fitted: Fitted, design: Readings, rng: np.random.Generator) -> Readings:
    """Relative to each specimen's start if the fit is."""
    frame, timeline, error = fitted.frame, Timeline.of(design), np.exp(fitted.full[LOG_ERROR])
    moments = fitted.curves(design, timeline).moments(fitted.theta[None, :])
    mean, variance = moments.mean[0, timeline.group], moments.variance[0, timeline.group]
    moving = variance > 0
    increments = mean.copy()
    increments[moving] = fitted.process.law.draw(mean[moving], variance[moving], rng)
    if fitted.process.is_monotone:
        # A step too small to change a reading would pass for one that stands still.
        increments[moving] = np.maximum(increments[moving], 1e-15 * (abs(frame.intercept) + increments.sum()))
    totals = np.append(0.0, np.cumsum(increments))
    wear = totals[1:] - totals[timeline.starts[timeline.owner]]
    start_sd = np.sqrt(max(frame.start_sd**2 - error**2, 0.0)) * (first_values(design)[1] > 0)
    values = (frame.intercept + start_sd * rng.standard_normal(len(start_sd)))[design.owner]
    values[timeline.rows] += frame.sign * wear
    if error:
        values += error * rng.standard_normal(len(values)) * (frame.noisy_start | (design.time > 0))
    return replace(design, value=values, status=np.zeros_like(design.status))

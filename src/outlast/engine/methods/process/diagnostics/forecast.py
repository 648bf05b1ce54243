"""A process's predictions of readings that it was not fitted to: the last one kept, plus the mean steps since."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.hindcasts import Forecast, Forecaster
from outlast.engine.inference.intervals import directional_slopes
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Flags, Floats


class ProcessForecaster(Forecaster):
    """`refit` gives the same model's fit to other data, and its covariance factor."""

    predicts_mean = True

    def __init__(
        self, fitted: Fitted, data: Dataset, steps: Steps, refit: Callable[[Dataset], tuple[Fitted, Floats]]
    ) -> None:
        self.fitted, self.steps, self.refit, self.readings = fitted, steps, refit, data.readings
        self.data = fitted.frame.shown(data)
        self.values, self.sign = self.data.readings.value, fitted.frame.sign

    def from_whole(self) -> Forecast:
        timeline, frame = self.steps.timeline, self.fitted.frame
        forecast = self._forecast(self.fitted, np.empty((self.fitted.theta.size, 0)), np.ones(len(timeline)))
        predicted = forecast.predicted + (frame.intercept - self.steps.start)[self.readings.owner]
        return replace(forecast, predicted=predicted, variance=forecast.variance + frame.start_sd**2)

    def from_part(self, kept: Flags) -> Forecast:
        fitted, factor = self.refit(Dataset.of(self.data.definition, self.readings.select(kept)))
        return self._forecast(fitted, factor, np.where(kept[self.steps.timeline.rows], 0.0, 1.0))

    def _forecast(self, fitted: Fitted, factor: Floats, hidden: Floats) -> Forecast:
        """`hidden` is 1 for each step that is predicted."""
        timeline, specimens = self.steps.timeline, len(self.readings.specimens)
        likelihood = fitted.likelihood(self.readings, self.steps)

        def hidden_totals(by_step: Floats) -> Floats:
            return np.bincount(timeline.owner, hidden * by_step, specimens).astype(np.float64)

        def mean_totals(thetas: Floats) -> Floats:
            return np.reshape(
                [hidden_totals(likelihood.step_moments(each)[0]) for each in thetas], (-1, specimens)
            )

        mean, variance = likelihood.step_moments(fitted.theta)
        surprises = np.append(0.0, np.cumsum(hidden * (self.steps.increments - mean)))
        predicted = self.values.copy()
        predicted[timeline.rows] -= self.sign * (surprises[1:] - surprises[timeline.starts[timeline.owner]])
        slopes = directional_slopes(mean_totals, fitted.theta[None, :], factor[None, :])[0].T
        return Forecast(predicted, hidden_totals(variance) + 2 * fitted.error_sd**2, slopes)

"""The likelihood of the increments, for many parameter vectors and samples at once."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from outlast.engine.methods.process.estimation.kalman import filter_errors
from outlast.engine.methods.process.model.increments import MonotoneLaw
from outlast.engine.methods.process.model.moments import Curves
from outlast.engine.methods.process.model.parameters import LOG_ERROR
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Floats, blocks

_BLOCK = 28_000
_BATCH = 1_000_000


class Evaluation(NamedTuple):
    """One row for each theta. `value` is the log-likelihood, less `Likelihood.constant`."""

    value: Floats
    score: Floats
    information: Floats


class Likelihood(ABC):
    """A *sample* is one data set on these steps, as a row of the numbers that its likelihood needs."""

    def __init__(self, curves: Curves, steps: Steps) -> None:
        self.curves, self.steps = curves, steps
        self.layout, self.timeline, self.law = curves.layout, steps.timeline, curves.process.law

    @staticmethod
    def of(curves: Curves, steps: Steps) -> "Likelihood":
        has_errors = np.isfinite(curves.layout.origin[LOG_ERROR])
        return NoisyReadings(curves, steps) if has_errors else ExactReadings(curves, steps)

    @property
    def constant(self) -> float:
        return -self.law.power / 2 * float(np.log(self.steps.increments).sum()) if self.law.power else 0.0

    @abstractmethod
    def observed(self) -> Floats:
        """The sample that was read."""

    @abstractmethod
    def draw(self, theta: Floats, streams: list[np.random.Generator]) -> Floats:
        """One simulated sample from each stream."""

    @abstractmethod
    def _evaluate(self, thetas: Floats, samples: Floats) -> Evaluation: ...

    @abstractmethod
    def residuals(self, theta: Floats) -> Floats:
        """One for each step: independent and standard normal if the model is right."""

    def evaluate(self, thetas: Floats, samples: Floats) -> Evaluation:
        """Each row of `thetas` on its own sample, in blocks whose arrays stay in the processor's cache."""
        runs = blocks(len(thetas), _BLOCK // (len(self.timeline.count) * (1 + len(self.layout))))
        with np.errstate(all="ignore"):
            parts = [self._evaluate(thetas[rows], samples[rows]) for rows in runs]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def batches(self, count: int) -> list[slice]:
        """Runs of rows whose samples take a few megabytes."""
        return blocks(count, _BATCH // len(self.timeline))

    def values(self, thetas: Floats) -> Floats:
        """The log-likelihood of what was read, at each row of `thetas`."""
        observed = self.observed()
        return (
            self.evaluate(thetas, np.broadcast_to(observed, (len(thetas), len(observed)))).value
            + self.constant
        )

    def step_moments(self, theta: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each step, without measurement error."""
        moments = self.curves.moments(theta[None, :])
        return moments.mean[0, self.timeline.group], moments.variance[0, self.timeline.group]


class ExactReadings(Likelihood):
    """Increments are independent, so a sample is each group's average and then its deviance."""

    def observed(self) -> Floats:
        return self._summary(self.steps.increments)

    def draw(self, theta: Floats, streams: list[np.random.Generator]) -> Floats:
        if not self.law.has_chi_square_deviance:
            mean, variance = self.step_moments(theta)
            return np.array([self._summary(self.law.draw(mean, variance, rng)) for rng in streams])
        moments, count = self.curves.moments(theta[None, :]), self.timeline.count
        mean, variance = moments.mean[0], moments.variance[0]
        averages = [self.law.draw(mean, variance / count, rng) for rng in streams]
        halves = np.array([rng.standard_gamma((count - 1) / 2) for rng in streams])
        return np.hstack((averages, 2 * variance / mean**self.law.power * halves))

    def _evaluate(self, thetas: Floats, samples: Floats) -> Evaluation:
        moments, count, power = self.curves.moments(thetas), self.timeline.count, self.law.power
        mean, variance, mean_slopes = moments.mean, moments.variance, moments.mean_slopes
        average, within = samples[:, : len(count)], samples[:, len(count) :]
        # The mean and ln φ are orthogonal, so each adds its own term to the score and the information.
        phi, phi_slopes = variance, moments.variance_slopes * (1 / variance)[:, None]
        if power:
            phi = variance / mean**power
            phi_slopes -= (power / mean)[:, None] * mean_slopes
        normaliser, normaliser_slope, phi_information = self.law.normaliser(phi)
        misfit = (within + count * self.law.deviance(average, mean)) / (2 * phi)
        weighted = mean_slopes * (count / variance)[:, None]
        score = weighted @ (average - mean)[:, :, None]
        score += phi_slopes @ (misfit + count * normaliser_slope)[:, :, None]
        information = weighted @ mean_slopes.mT
        information += (phi_slopes * (count * phi_information)[..., None, :]) @ phi_slopes.mT
        return Evaluation((count * normaliser - misfit).sum(axis=1), score[:, :, 0], information)

    def residuals(self, theta: Floats) -> Floats:
        mean, variance = self.step_moments(theta)
        if isinstance(self.law, MonotoneLaw):
            # Beyond this the tail's probability is below the smallest number there is.
            return np.clip(self.law.normal_scores(self.steps.increments, mean, variance), -38.0, 38.0)
        return np.asarray((self.steps.increments - mean) / np.sqrt(variance))

    def _summary(self, increments: Floats) -> Floats:
        group = self.timeline.group
        average = np.bincount(group, increments) / self.timeline.count
        return np.concatenate((average, np.bincount(group, self.law.deviance(increments, average[group]))))


class NoisyReadings(Likelihood):
    """Neighbouring increments share a reading's error, so a sample is every increment."""

    def observed(self) -> Floats:
        return self.steps.increments

    def draw(self, theta: Floats, streams: list[np.random.Generator]) -> Floats:
        mean, variance = self.step_moments(theta)
        error = np.exp(self.layout.full(theta[None, :])[0, LOG_ERROR])
        start_sd = np.sqrt(self.steps.start_error)
        samples = np.empty((len(streams), len(mean)))
        for sample, rng in zip(samples, streams, strict=True):
            noise = rng.standard_normal(len(mean)), start_sd * rng.standard_normal(len(start_sd))
            sample[:] = self.law.draw(mean, variance, rng) + error * self.timeline.differences(*noise)
        return samples

    def _evaluate(self, thetas: Floats, samples: Floats) -> Evaluation:
        return self._filter(thetas, samples)[0]

    def residuals(self, theta: Floats) -> Floats:
        return self._filter(theta[None, :], self.observed()[None, :])[1]

    def _filter(self, thetas: Floats, samples: Floats) -> tuple[Evaluation, Floats]:
        moments, size = self.curves.moments(thetas), len(self.layout)
        sums = Evaluation(
            np.zeros(len(thetas)), np.zeros((len(thetas), size)), np.zeros((len(thetas), size, size))
        )
        innovations = np.empty(len(self.timeline))
        noise = np.exp(2 * self.layout.full(thetas)[:, LOG_ERROR])
        filter_errors(
            samples.copy(),
            self.timeline.group,
            self.timeline.starts,
            self.steps.start_error,
            _with_slopes(moments.mean, moments.mean_slopes),
            _with_slopes(moments.variance, moments.variance_slopes),
            np.outer(noise, np.append(1.0, 2 * self.layout.axes[:, LOG_ERROR])),
            *sums,
            innovations,
        )
        return sums, innovations


def _with_slopes(values: Floats, slopes: Floats) -> Floats:
    """B × groups × (1 + P), in the order in which the filter reads them."""
    joined = np.empty((*values.shape, 1 + slopes.shape[1]))
    joined[:, :, 0], joined[:, :, 1:] = values, slopes.mT
    return joined

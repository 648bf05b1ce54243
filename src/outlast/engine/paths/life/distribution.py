"""The life distribution of a path model, by whichever means suits the question."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from outlast.engine.experiment.definition import Failure, required_failure
from outlast.engine.inference.intervals import Bounds, delta_errors, directional_slopes
from outlast.engine.inference.life import MEAN_TAIL, Life, Target
from outlast.engine.numerics.arrays import Floats, blocks
from outlast.engine.numerics.gauss import truncated_normal_rule
from outlast.engine.paths.life import line_integration
from outlast.engine.paths.life.monte_carlo import sample_life, turns_back
from outlast.engine.paths.life.population import HORIZON, Population, population_of
from outlast.engine.paths.model.structure import Structure
from outlast.engine.stress.exposure import Exposure


@dataclass(frozen=True)
class Accuracy:
    """`orders` is the Gauss order by the number of random dimensions."""

    orders: tuple[int, ...]
    tolerance: float
    mean_order: int
    samples: int


FINE = Accuracy((1, 31, 17, 11, 7, 5), 1e-6, 20, 32768)
"""For an estimate."""
MODEST = replace(FINE, samples=FINE.samples // 8)
"""For a standard error, or a rival model."""
QUICK = Accuracy((1, 5, 5, 4, 3, 3), 2e-2, 5, 512)
"""For replicates and posterior draws, whose own scatter is hundreds of times its error."""

_SAMPLED_SPECIMENS = 65_536


class IntegratedLife(Life):
    """Each figure comes as B × Q × (1 + features): its value, then its slope by each feature."""

    def __init__(self, population: Population, accuracy: Accuracy) -> None:
        self.population = population
        self.accuracy = accuracy
        self.log_unit = float(np.log(population.time_unit))

    def _solve(self, asked: Floats, for_time: bool) -> tuple[Floats, Floats]:
        order = self.accuracy.orders[self.population.factor.shape[2] - 1]
        asked = np.broadcast_to(asked, (len(self.population.mean), asked.shape[-1]))
        answers = line_integration.solve(self.population, asked, for_time, order, self.accuracy.tolerance)
        time_slope = answers[:, :, 1].copy()
        answers[:, :, 1] = answers[:, :, 0] + (self.log_unit if for_time else 0.0)
        return answers[:, :, 1:], time_slope

    def _scores(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self._solve(np.minimum(np.log(times) - self.log_unit, HORIZON), for_time=False)[0]

    def _mean(self, tail: float) -> Floats:
        nodes, weights = truncated_normal_rule(self.accuracy.mean_order, tail)
        ever = self._scores(np.array([np.inf]))
        ever_score, failing = ever[:, :, :1], special.ndtr(ever[:, :, 0])
        scores = np.where(
            failing == 1, nodes, special.ndtri(np.maximum(failing * special.ndtr(nodes), 1e-280))
        )
        quantiles, time_slope = self._solve(scores, for_time=True)
        with np.errstate(all="ignore"):
            # The quantiles are of those that fail, and move with their share.
            pull = special.ndtr(nodes) * np.exp((scores**2 - ever_score[:, :, 0] ** 2) / 2) / time_slope
            slopes = quantiles[:, :, 1:] + np.where(
                np.abs(ever_score) < 8, pull[:, :, None] * ever[:, :, 1:], 0
            )
            largest = quantiles[:, :, 0].max(axis=1, keepdims=True)
            parts = weights * np.exp(quantiles[:, :, 0] - largest)
            total = parts.sum(axis=1, keepdims=True)
            slope = np.where(parts[:, :, None] > 0, (parts / total)[:, :, None] * slopes, 0).sum(axis=1)
            mean = np.where(np.isfinite(largest), largest + np.log(total), largest)
        return np.hstack((np.where(failing > 0, mean, np.inf), slope))[:, None, :]

    def log_quantiles(self, p: Floats) -> Floats:
        return self._solve(special.ndtri(p), for_time=True)[0][:, :, 0]

    def scores(self, times: Floats) -> Floats:
        return self._scores(times)[:, :, 0]

    def never_fail(self) -> Floats:
        return np.asarray(special.ndtr(-self.scores(np.array([np.inf]))[:, 0]))

    def log_mean(self, tail: float) -> Floats:
        return self._mean(tail)[:, 0, 0]

    def figures_with_slopes(self, target: Target) -> Floats:
        parts = [np.empty((len(self.population.mean), 0, 1 + self.population.features().shape[1]))]
        if target.quantiles:
            parts.append(self._solve(special.ndtri(np.array(target.quantiles)), for_time=True)[0])
        if target.times:
            parts.append(self._scores(np.array(target.times)))
        if target.mean:
            parts.append(self._mean(MEAN_TAIL))
        return np.concatenate(parts, axis=1)


class PathLives:
    """Life under one structure. The estimate `theta` decides whether to integrate or to sample."""

    def __init__(self, structure: Structure, theta: Floats, covariance_factor: Floats | None = None) -> None:
        self.structure = structure
        self.theta = theta[None, :]
        self.covariance_factor = None if covariance_factor is None else covariance_factor[None, :]

    def life(
        self, thetas: Floats, exposure: Exposure, failure: Failure | None, accuracy: Accuracy = FINE
    ) -> Life:
        failure = required_failure(failure)
        population = population_of(self.structure, thetas, exposure, failure)
        if self._needs_sampling(exposure, failure):
            return sample_life(population, accuracy.samples, failure.inspection_interval)
        return IntegratedLife(population, accuracy)

    def figures(self, target: Target, thetas: Floats, factors: Floats | None = None) -> tuple[Floats, Floats]:
        """The target's figures, and their delta-method errors if `factors` are given."""
        is_estimate = np.array_equal(thetas, self.theta)
        factors = factors if factors is not None and factors.size else None
        if not self._needs_sampling(target.exposure, required_failure(target.failure)):
            return self._integrated(target, thetas, factors, FINE if is_estimate else QUICK)
        values = self._sampled(target, self.theta, FINE)
        if not is_estimate:
            # The few samples of a replicate err as they do at the estimate, so that error can be taken out.
            with np.errstate(invalid="ignore"):
                correction = np.nan_to_num(
                    values - self._sampled(target, self.theta, QUICK), posinf=0, neginf=0
                )
            values = self._sampled(target, thetas, QUICK) + correction
        if factors is None or self.covariance_factor is None:
            return values, np.full_like(values, np.nan)
        error = delta_errors(
            lambda rows: self._sampled(target, rows, MODEST), self.theta, self.covariance_factor
        )
        return values, error if is_estimate else error * self._error_ratios(target, thetas, factors)

    def rough_figures(self, target: Target) -> tuple[Floats, Floats]:
        """At the estimate, with errors. Where life is sampled they come from fewer samples and the true paths."""
        failure = required_failure(target.failure)
        plain = replace(target, failure=failure.model_copy(update={"inspection_interval": None}))
        values, errors = self._integrated(plain, self.theta, self.covariance_factor, FINE)
        if self._needs_sampling(target.exposure, failure):
            values = self._sampled(target, self.theta, MODEST)
        return values[0], errors[0]

    def _needs_sampling(self, exposure: Exposure, failure: Failure) -> bool:
        if failure.inspection_interval is not None:
            return True
        if self.structure.reactions:
            return False
        return turns_back(population_of(self.structure, self.theta, exposure, failure))

    def _integrated(
        self, target: Target, thetas: Floats, factors: Floats | None, accuracy: Accuracy
    ) -> tuple[Floats, Floats]:
        failure = required_failure(target.failure)

        def features(rows: Floats) -> Floats:
            return population_of(self.structure, rows, target.exposure, failure).features()

        population = population_of(self.structure, thetas, target.exposure, failure)
        figures = IntegratedLife(population, accuracy).figures_with_slopes(target)
        values = figures[:, :, 0]
        if factors is None:
            return values, np.full_like(values, np.nan)
        with np.errstate(all="ignore"):
            slopes = figures[:, :, 1:] @ directional_slopes(features, thetas, factors).transpose(0, 2, 1)
            return values, np.sqrt((slopes**2).sum(axis=2))

    def _sampled(self, target: Target, thetas: Floats, accuracy: Accuracy) -> Floats:
        figures = []
        for rows in blocks(len(thetas), _SAMPLED_SPECIMENS // accuracy.samples):
            life = self.life(thetas[rows], target.exposure, target.failure, accuracy)
            figures.append(life.figures(target, len(thetas[rows])))
        return np.vstack(figures)

    def _error_ratios(self, target: Target, thetas: Floats, factors: Floats) -> Floats:
        """Each replicate's error over the estimate's, taken from the true paths: sampled ones are too rough."""
        failure = required_failure(target.failure).model_copy(update={"inspection_interval": None})
        plain = replace(target, failure=failure)
        with np.errstate(all="ignore"):
            own = self._integrated(plain, thetas, factors, QUICK)[1]
            ratios = own / self._integrated(plain, self.theta, self.covariance_factor, QUICK)[1]
        return np.where(np.isfinite(ratios) & (ratios > 0), ratios, 1.0)


def on_inspections(bounds: Bounds, target: Target) -> Bounds:
    """Round quantiles up to the inspection at which the failure is seen."""
    interval = target.failure.inspection_interval if target.failure else None
    if interval is None:
        return bounds
    rows = np.array([bounds.estimate, bounds.lower, bounds.upper, bounds.lower_bound])
    with np.errstate(over="ignore"):
        counts = np.ceil(np.exp(rows[:, : len(target.quantiles)]) / interval - 1e-9)
    rows[:, : len(target.quantiles)] = np.log(np.maximum(counts, 1) * interval)
    return Bounds(*rows)

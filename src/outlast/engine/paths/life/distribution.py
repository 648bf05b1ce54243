"""The life distribution of a path model, by whichever means suits the question."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.intervals import Bounds, delta_errors, directional_slopes
from outlast.engine.inference.life import MEAN_TAIL, Exposure, Life, Target
from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.gauss import truncated_normal_rule
from outlast.engine.paths.life import line_integration as lines
from outlast.engine.paths.life.monte_carlo import sample_life, turns_back
from outlast.engine.paths.life.population import HORIZON, Population, population
from outlast.engine.paths.model.structure import Structure
from outlast.engine.stress.profiles import required_failure


@dataclass(frozen=True)
class Effort:
    """`orders` is the Gauss order by the number of random dimensions."""

    orders: tuple[int, ...]
    tolerance: float
    mean_order: int
    samples: int


FINE = Effort((1, 31, 17, 11, 7, 5), 1e-6, 20, 32768)
"""For an estimate."""
QUICK = Effort((1, 5, 5, 4, 3, 3), 2e-2, 5, 512)
"""For replicates and posterior draws, whose own scatter is hundreds of times its error."""

_SAMPLED_SPECIMENS = 65_536


class IntegratedLife(Life):
    """Each figure comes as B × Q × (1 + features): its value, then its slope by each feature."""

    def __init__(self, people: Population, effort: Effort) -> None:
        self.people = people
        self.effort = effort
        self.log_unit = float(np.log(people.time_unit))

    def _solve(self, asked: Floats, for_time: bool) -> tuple[Floats, Floats]:
        order = self.effort.orders[self.people.factor.shape[2] - 1]
        asked = np.broadcast_to(asked, (len(self.people.mean), asked.shape[-1]))
        answers = lines.solve(self.people, asked, for_time, order, self.effort.tolerance)
        pace = answers[:, :, 1].copy()
        answers[:, :, 1] = answers[:, :, 0] + (self.log_unit if for_time else 0.0)
        return answers[:, :, 1:], pace

    def _scores(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self._solve(np.minimum(np.log(times) - self.log_unit, HORIZON), for_time=False)[0]

    def _mean(self, tail: float) -> Floats:
        nodes, weights = truncated_normal_rule(self.effort.mean_order, tail)
        ever = self._scores(np.array([np.inf]))
        ever_score, failing = ever[:, :, :1], special.ndtr(ever[:, :, 0])
        scores = np.where(
            failing == 1, nodes, special.ndtri(np.maximum(failing * special.ndtr(nodes), 1e-280))
        )
        quantiles, pace = self._solve(scores, for_time=True)
        with np.errstate(all="ignore"):
            # The quantiles are of those that fail, and move with their share.
            pull = special.ndtr(nodes) * np.exp((scores**2 - ever_score[:, :, 0] ** 2) / 2) / pace
            slopes = quantiles[:, :, 1:] + np.where(
                np.abs(ever_score) < 8, pull[:, :, None] * ever[:, :, 1:], 0
            )
            peak = quantiles[:, :, 0].max(axis=1, keepdims=True)
            parts = weights * np.exp(quantiles[:, :, 0] - peak)
            total = parts.sum(axis=1, keepdims=True)
            slope = np.where(parts[:, :, None] > 0, (parts / total)[:, :, None] * slopes, 0).sum(axis=1)
            mean = np.where(np.isfinite(peak), peak + np.log(total), peak)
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
        parts = [np.empty((len(self.people.mean), 0, 1 + self.people.features().shape[1]))]
        if target.quantiles:
            parts.append(self._solve(special.ndtri(np.array(target.quantiles)), for_time=True)[0])
        if target.times:
            parts.append(self._scores(np.array(target.times)))
        if target.mean:
            parts.append(self._mean(MEAN_TAIL))
        return np.concatenate(parts, axis=1)


class PathLives:
    """Life under one structure. The estimate `theta`, with covariance `root`·`root`ᵀ, decides the means."""

    def __init__(self, structure: Structure, theta: Floats, root: Floats | None = None) -> None:
        self.structure = structure
        self.theta = theta[None, :]
        self.root = None if root is None else root[None, :]

    def life(
        self, thetas: Floats, exposure: Exposure, failure: Failure | None, effort: Effort = FINE
    ) -> Life:
        failure = required_failure(failure)
        people = population(self.structure, thetas, exposure, failure)
        if self._needs_sampling(exposure, failure):
            return sample_life(people, effort.samples, failure.inspection_interval)
        return IntegratedLife(people, effort)

    def figures(self, target: Target, thetas: Floats, roots: Floats | None = None) -> tuple[Floats, Floats]:
        """The target's figures, and their delta-method errors if `roots` are given."""
        is_estimate = np.array_equal(thetas, self.theta)
        roots = roots if roots is not None and roots.size else None
        if not self._needs_sampling(target.exposure, required_failure(target.failure)):
            return self._integrated(target, thetas, roots, FINE if is_estimate else QUICK)
        values = self._sampled(target, self.theta, FINE)
        if not is_estimate:
            # The few samples of a replicate err as they do at the estimate, so that error can be taken out.
            with np.errstate(invalid="ignore"):
                correction = np.nan_to_num(
                    values - self._sampled(target, self.theta, QUICK), posinf=0, neginf=0
                )
            values = self._sampled(target, thetas, QUICK) + correction
        if roots is None or self.root is None:
            return values, np.full_like(values, np.nan)
        modest = replace(FINE, samples=FINE.samples // 8)
        error = delta_errors(lambda rows: self._sampled(target, rows, modest), self.theta, self.root)
        return values, error if is_estimate else error * self._error_ratios(target, thetas, roots)

    def _needs_sampling(self, exposure: Exposure, failure: Failure) -> bool:
        if failure.inspection_interval is not None:
            return True
        if self.structure.reactions:
            return False
        return turns_back(population(self.structure, self.theta, exposure, failure))

    def _integrated(
        self, target: Target, thetas: Floats, roots: Floats | None, effort: Effort
    ) -> tuple[Floats, Floats]:
        failure = required_failure(target.failure)

        def features(rows: Floats) -> Floats:
            return population(self.structure, rows, target.exposure, failure).features()

        people = population(self.structure, thetas, target.exposure, failure)
        figures = IntegratedLife(people, effort).figures_with_slopes(target)
        values = figures[:, :, 0]
        if roots is None:
            return values, np.full_like(values, np.nan)
        with np.errstate(all="ignore"):
            slopes = figures[:, :, 1:] @ directional_slopes(features, thetas, roots).transpose(0, 2, 1)
            return values, np.sqrt((slopes**2).sum(axis=2))

    def _sampled(self, target: Target, thetas: Floats, effort: Effort) -> Floats:
        step = max(1, _SAMPLED_SPECIMENS // effort.samples)
        chunks = (thetas[first : first + step] for first in range(0, len(thetas), step))
        return np.vstack(
            [
                self.life(rows, target.exposure, target.failure, effort).figures(target, len(rows))
                for rows in chunks
            ]
        )

    def _error_ratios(self, target: Target, thetas: Floats, roots: Floats) -> Floats:
        """Each replicate's error over the estimate's, taken from the true paths: sampled ones are too rough."""
        failure = required_failure(target.failure).model_copy(update={"inspection_interval": None})
        plain = replace(target, failure=failure)
        with np.errstate(all="ignore"):
            own = self._integrated(plain, thetas, roots, QUICK)[1]
            ratios = own / self._integrated(plain, self.theta, self.root, QUICK)[1]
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

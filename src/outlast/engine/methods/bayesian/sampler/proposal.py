"""What the chains are offered: draws of a mixture, screened by a cubic that stands in for the log density.

The screen drops draws where the mixture has too many, before they cost a likelihood. The chance of passing is
known, and so is the density of what passes: a poor cubic makes the chains slower, and never wrong.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from outlast.engine.methods.bayesian.sampler.adaptation import Particles, usual_ratio
from outlast.engine.methods.bayesian.sampler.mixture import Mixture
from outlast.engine.numerics.arrays import Floats

_HEADROOM = 1.0
"""A draw with the usual ratio of the densities passes with this ln chance, negated."""
_LEAST_LOG_CHANCE = -2.6
"""The cubic means nothing far out, where the mixture's tails must go on guarding."""
_POINTS_PER_TERM = 2.5
_MOST_POINTS = 4000
_MOST_TERMS = 900
_WORTHWHILE = 0.8


@dataclass(frozen=True, eq=False)
class Proposal:
    """With u = (1, x), the cubic is Σ uᵢ·uⱼ·`cubic`[pair ij, k]·uₖ. An empty one lets everything pass."""

    mixture: Mixture
    cubic: Floats

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if not self.cubic.size:
            return self.mixture.sample(count, rng)
        passed = np.empty((0, self.mixture.means.shape[1]))
        while len(passed) < count:
            points = self.mixture.sample(3 * (count - len(passed)) + 16, rng)
            log_chances = self._log_chances(points, self.mixture.log_density(points))
            passed = np.vstack((passed, points[log_chances > -rng.exponential(size=len(points))]))
        return passed[:count]

    def log_density(self, points: Floats) -> Floats:
        """Less a constant."""
        log_densities = self.mixture.log_density(points)
        return log_densities + self._log_chances(points, log_densities) if self.cubic.size else log_densities

    def _log_chances(self, points: Floats, log_densities: Floats) -> Floats:
        u, pairs = _powers(points)
        cubic = np.einsum("kn,kn->n", self.cubic.T @ pairs, u)
        return np.asarray(np.clip(cubic - log_densities, _LEAST_LOG_CHANCE, 0.0))


def proposal_for(particles: Particles) -> Proposal:
    """With a screen, if the cubic foretells points that it was not fitted to better than the mixture does."""
    mixture = particles.proposal.widened()
    plain = Proposal(mixture, np.empty((0, 0)))
    kept = np.flatnonzero(particles.weights > 1e-6 * particles.weights.mean())[-_MOST_POINTS:]
    points, weights = particles.points[kept], particles.weights[kept] / particles.weights[kept].sum()
    size = points.shape[1] + 1
    pair, last = np.nonzero(np.triu_indices(size)[1][:, None] <= np.arange(size))
    if len(pair) > min(_MOST_TERMS, len(points) / _POINTS_PER_TERM):
        return plain
    ratios = particles.log_densities[kept] - mixture.log_density(points)
    log_densities = particles.log_densities[kept] - usual_ratio(ratios, weights) - _HEADROOM
    u, pairs = _powers(points)
    # Points that the posterior hardly holds count for little, but they do show where it ends.
    scales = np.minimum(weights / (weights @ weights), 1.0) ** 0.25
    terms = pairs[pair] * u[last] * scales
    products = terms @ terms.T
    try:
        gram_factor = linalg.cholesky(products + np.diag(1e-9 * np.diag(products)), lower=True)
    except linalg.LinAlgError:
        return plain
    basis = linalg.solve_triangular(gram_factor, terms, lower=True)
    shares = basis @ (log_densities * scales)
    leverages = np.minimum(np.einsum("kn,kn->n", basis, basis), 0.999)
    misses = (log_densities - shares @ basis / scales) / (1 - leverages)
    if not _scatter(misses, weights) < _WORTHWHILE * _scatter(ratios, weights):
        return plain
    cubic = np.zeros((len(pairs), size))
    cubic[pair, last] = linalg.solve_triangular(gram_factor.T, shares)
    return Proposal(mixture, cubic)


def _powers(points: Floats) -> tuple[Floats, Floats]:
    """u and its products in pairs, with a column for each point."""
    u = np.vstack((np.ones(len(points)), points.T))
    return u, np.vstack([u[first] * u[first:] for first in range(len(u))])


def _scatter(values: Floats, weights: Floats) -> float:
    return float(weights @ np.abs(values - weights @ values))

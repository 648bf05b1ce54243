"""Fits a proposal to a density that is roughly standard normal, or may turn out to be far from it.

Particles are led from the standard proposal to the density by tempering. Then the proposal is refitted
to all its own draws, weighted by importance, for as long as that is cheaper than living with its faults.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.methods.bayesian.sampler.mixture import Mixture, effective_count, fit_mixture
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal

LogDensity = Callable[[Floats], Floats]

_STAGES = 40
_KEPT_SHARE = 0.3
_ROUNDS = 14
_GOOD_ENOUGH = 0.55
_MOST_COMPONENTS = 12


@dataclass(frozen=True, eq=False)
class Particles:
    """Weighted points that stand for the density, and a proposal fitted to them.

    `log_densities` is the log density at the points, and `efficiency` the worth of one draw of the proposal.
    """

    proposal: Mixture
    points: Floats
    log_densities: Floats
    weights: Floats
    efficiency: float

    def typical(self, count: int) -> Floats:
        return np.asarray(self.points[_resampled(self.weights, count, 0.5)])


def temper(log_density: LogDensity, size: int, rng: np.random.Generator) -> Particles:
    base = proposal = Mixture.standard(size)
    count = _particle_count(size)
    points = base.sample(count, rng)
    log_densities, power = log_density(points), 0.0
    if not np.isfinite(log_densities).any():
        detail = (
            "No values were found that the priors allow and that can produce these readings. Check the priors' "
            "units, and that none is many powers of ten too narrow or too wide."
        )
        raise Refusal("not_converged", detail, "priors")
    for stage in range(_STAGES):
        ratios = log_densities - base.log_density(points)
        step = 1 - power if stage == _STAGES - 1 else _step(ratios, 1 - power)
        weights, power = _weights(step * ratios), power + step
        proposal = fit_mixture(points, weights, min(stage + 1, 3), proposal)
        if power > 1 - 1e-12:
            break
        chosen = _resampled(weights, count, rng.random())
        points, log_densities = points[chosen], log_densities[chosen]
        for move in range(3):
            if move == 1:
                trial = proposal.sample(count, rng)
                odds = proposal.log_density(points) - proposal.log_density(trial)
            else:
                # Differences between the points have the particles' own shape, whatever that is.
                apart = points[rng.permutation(count)] - points[rng.permutation(count)]
                trial = points + apart * (10 ** rng.uniform(-1, 0.2, (count, 1)) / np.sqrt(size))
                odds = np.zeros(count)
            reached = log_density(trial)
            odds += power * (reached - log_densities)
            odds += (1 - power) * (base.log_density(trial) - base.log_density(points))
            moved = odds > -rng.exponential(size=count)
            points[moved], log_densities[moved] = trial[moved], reached[moved]
    efficiency = effective_count(weights) / count if stage == 0 else 0.0
    return Particles(proposal, points, log_densities, weights, efficiency)


def refine(log_density: LogDensity, particles: Particles, rng: np.random.Generator) -> Particles:
    if particles.efficiency > _GOOD_ENOUGH:
        return particles
    size = particles.points.shape[1]
    proposal, used = particles.proposal, list[tuple[Mixture, int]]()
    points, log_densities, offered = np.empty((0, size)), np.empty(0), np.empty(0)
    for round_ in range(_ROUNDS):
        count = int(_particle_count(size) * (1 + round_ / 3))
        fresh = proposal.sample(count, rng)
        reached = log_density(fresh)
        ratios = reached - proposal.log_density(fresh)
        # Each point is weighed against all proposals so far, so that one from a poor proposal counts fairly.
        offered = np.logaddexp(offered, np.log(count) + proposal.log_density(points))
        used.append((proposal, count))
        own = special.logsumexp([np.log(drawn) + each.log_density(fresh) for each, drawn in used], axis=0)
        points, offered = np.vstack((points, fresh)), np.append(offered, own)
        log_densities = np.append(log_densities, reached)
        if not np.isfinite(reached).any():
            break
        weights = _weights(log_densities - offered)
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
        components = int(np.clip(effective_count(weights) / (size + 3) ** 2 * 1.2, 1, _MOST_COMPONENTS))
        proposal = fit_mixture(points, weights, components, proposal)
        efficiency = effective_count(_weights(ratios)) / count
        particles = Particles(proposal, points, log_densities, weights, efficiency)
        if efficiency > _GOOD_ENOUGH - 0.04 * round_:
            break
    return particles


def _particle_count(size: int) -> int:
    return max(400, 100 * size)


def _weights(log_weights: Floats) -> Floats:
    return np.asarray(special.softmax(log_weights))


def usual_ratio(ratios: Floats, weights: Floats) -> float:
    """The median of ln(density / proposal) among points of the density."""
    order = np.argsort(ratios)
    return float(ratios[order[_resampled(weights[order], 1, 0.5)[0]]])


def _step(ratios: Floats, most: float) -> float:
    """The largest rise of the power that leaves enough of the particles."""
    wanted, step = _KEPT_SHARE * np.isfinite(ratios).sum(), most
    while step > 1e-12 and effective_count(_weights(step * ratios)) < wanted:
        step *= 0.8
    return step


def _resampled(weights: Floats, count: int, offset: float) -> np.typing.NDArray[np.intp]:
    cumulative = np.cumsum(weights)
    levels = (np.arange(count) + offset) / count * cumulative[-1]
    return np.asarray(np.searchsorted(cumulative, levels, side="right"))

"""From a model and its priors to draws: the preparation that all chains share, and then each chain."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from outlast.engine.methods.bayesian.diagnostics.convergence import LEAST_ESS, rough_sizes
from outlast.engine.methods.bayesian.posterior.density import Posterior
from outlast.engine.methods.bayesian.posterior.mode import find_mode
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.methods.bayesian.sampler import adaptation
from outlast.engine.methods.bayesian.sampler.chain import Chain
from outlast.engine.methods.bayesian.sampler.mixture import Mixture
from outlast.engine.methods.bayesian.sampler.proposal import Proposal, proposal_for
from outlast.engine.methods.bayesian.schemas import Sampler
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.refusal import Refusal

_ORDER_POINTS = 24
_ESS_MARGIN = 1.6
"""Chains cannot see each other, so each aims above its share. That also keeps R-hat's own noise below 1.01."""
_TAIL_ALLOWANCE = 0.7
"""One chain's tails hold few draws, so the least of their effective sizes is mostly bad luck."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """The proposal is of x, with z = `mode` + `covariance_factor`·x. `theta` is the centre of the posterior."""

    STORED_AS: ClassVar = {"mode": "peak", "covariance_factor": "root", "scale_factors": "roots"}

    theta: Floats
    effects: Floats
    shifts: Floats
    order: int
    quadrature_error: float
    mode: Floats
    covariance_factor: Floats
    log_level: float
    shares: Floats
    means: Floats
    scale_factors: Floats
    cubic: Floats


def prepare(space: Space, pilot: Choice | Refusal, rng: np.random.Generator, pulse: Pulse) -> Preparation:
    posterior, mode, covariance_factor = find_mode(space, pilot, pulse)

    def log_density(x: Floats) -> Floats:
        return posterior.log_density(mode + x @ covariance_factor.T)

    particles = adaptation.temper(log_density, len(mode), rng)
    typical = mode + particles.typical(_ORDER_POINTS) @ covariance_factor.T
    error = posterior.choose_order(typical)
    particles = adaptation.refine(log_density, particles, rng)
    # The mean of a bent posterior lies outside it, and then the mode is the better centre.
    mean = mode + np.average(particles.points, axis=0, weights=particles.weights) @ covariance_factor.T
    log_densities = posterior.log_density(np.vstack((mean, typical)))
    theta = space.transform(
        (mean if log_densities[0] >= np.median(log_densities[1:]) else mode)[None, :]
    ).thetas[0]
    effects, shifts = posterior.marginal.modes(theta)
    proposal = proposal_for(particles)
    mixture, order = proposal.mixture, posterior.marginal.order
    log_level = adaptation.usual_ratio(
        particles.log_densities - proposal.log_density(particles.points), particles.weights
    )
    return Preparation(
        theta, effects, shifts, order, error, mode, covariance_factor, log_level,
        mixture.shares, mixture.means, mixture.scale_factors, proposal.cubic,
    )  # fmt: skip


def run_chain(
    space: Space, prepared: Preparation, sampler: Sampler, rng: np.random.Generator, pulse: Pulse
) -> Bundle:
    """One row of each stored array."""
    posterior = Posterior(space, prepared.effects, prepared.shifts, prepared.order, pulse)
    wanted = float(
        np.clip(_ESS_MARGIN * LEAST_ESS / sampler.chains, 0.4 * sampler.draws, 0.7 * sampler.draws)
    )

    def z_of(x: Floats) -> Floats:
        return np.asarray(prepared.mode + x @ prepared.covariance_factor.T)

    def shortfall(x: Floats) -> float:
        bulk, tail = rough_sizes(space.transform(z_of(x)).subjects.T)
        return wanted / min(bulk, tail / _TAIL_ALLOWANCE)

    proposal = Proposal(Mixture(prepared.shares, prepared.means, prepared.scale_factors), prepared.cubic)
    chain = Chain(lambda x: posterior.log_density(z_of(x)), proposal, prepared.log_level, rng)
    run = chain.run(sampler.draws, sampler.max_thinning, shortfall)
    return {
        "thetas": space.transform(z_of(run.points)).thetas[None],
        "thinning": np.array([run.thinning]),
        "acceptance": np.array([run.acceptance]),
    }

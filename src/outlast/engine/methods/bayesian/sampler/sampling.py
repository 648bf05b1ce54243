"""From a model and its priors to draws: the preparation that all chains share, and then each chain."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from outlast.engine.analysis import Pulse
from outlast.engine.methods.bayesian.diagnostics.convergence import LEAST_ESS, rough_sizes
from outlast.engine.methods.bayesian.posterior.density import Posterior
from outlast.engine.methods.bayesian.posterior.mode import find_peak
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.methods.bayesian.sampler import adaptation
from outlast.engine.methods.bayesian.sampler.chain import Chain
from outlast.engine.methods.bayesian.sampler.mixture import Mixture
from outlast.engine.methods.bayesian.sampler.proposal import Proposal, proposal_for
from outlast.engine.methods.bayesian.schemas import Sampler
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.refusal import Refusal

_ORDER_POINTS = 24
_ESS_MARGIN = 1.6
"""Chains cannot see each other, so each aims above its share. That also keeps R-hat's own noise below 1.01."""
_TAIL_ALLOWANCE = 0.7
"""One chain's tails hold few draws, so the least of their effective sizes is mostly bad luck."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """The proposal is of x, with z = `peak` + `root`·x. `theta` is the centre of the posterior."""

    theta: Floats
    effects: Floats
    shifts: Floats
    order: int
    quadrature_error: float
    peak: Floats
    root: Floats
    log_level: float
    shares: Floats
    means: Floats
    roots: Floats
    cubic: Floats

    def save(self) -> Bundle:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def restore(cls, saved: Bundle) -> Self:
        arrays = (saved[field.name] for field in fields(cls))
        return cls(*(each if each.ndim else each.item() for each in arrays))  # type: ignore[arg-type]


def prepare(
    space: Space, stand_in: Choice | Refusal, random: np.random.Generator, pulse: Pulse
) -> Preparation:
    posterior, peak, root = find_peak(space, stand_in, pulse)

    def log_density(x: Floats) -> Floats:
        return posterior.log_density(peak + x @ root.T)

    crowd = adaptation.temper(log_density, len(peak), random)
    typical = peak + crowd.typical(_ORDER_POINTS) @ root.T
    error = posterior.choose_order(typical)
    crowd = adaptation.refine(log_density, crowd, random)
    # The mean of a bent posterior lies outside it, and then the peak is the better centre.
    mean = peak + np.average(crowd.points, axis=0, weights=crowd.weights) @ root.T
    heights = posterior.log_density(np.vstack((mean, typical)))
    theta = space.places((mean if heights[0] >= np.median(heights[1:]) else peak)[None, :]).thetas[0]
    effects, shifts = posterior.marginal.modes(theta)
    proposal = proposal_for(crowd)
    mixture, order = proposal.mixture, posterior.marginal.order
    log_level = adaptation.usual_ratio(crowd.heights - proposal.log_density(crowd.points), crowd.weights)
    return Preparation(
        theta, effects, shifts, order, error, peak, root, log_level,
        mixture.shares, mixture.means, mixture.roots, proposal.cubic,
    )  # fmt: skip


def run_chain(
    space: Space, prepared: Preparation, sampler: Sampler, random: np.random.Generator, pulse: Pulse
) -> Bundle:
    """One row of each stored array."""
    posterior = Posterior(space, prepared.effects, prepared.shifts, prepared.order, pulse)
    wanted = float(
        np.clip(_ESS_MARGIN * LEAST_ESS / sampler.chains, 0.4 * sampler.draws, 0.7 * sampler.draws)
    )

    def z_of(x: Floats) -> Floats:
        return np.asarray(prepared.peak + x @ prepared.root.T)

    def shortfall(x: Floats) -> float:
        bulk, tail = rough_sizes(space.places(z_of(x)).subjects.T)
        return wanted / min(bulk, tail / _TAIL_ALLOWANCE)

    proposal = Proposal(Mixture(prepared.shares, prepared.means, prepared.roots), prepared.cubic)
    chain = Chain(lambda x: posterior.log_density(z_of(x)), proposal, prepared.log_level, random)
    run = chain.run(sampler.draws, sampler.max_thinning, shortfall)
    return {
        "thetas": space.places(z_of(run.points)).thetas[None],
        "thinning": np.array([run.thinning]),
        "acceptance": np.array([run.acceptance]),
    }

"""One Markov chain: Metropolis–Hastings with independent proposals, and a random walk where they are too rare.

Independent proposals can be evaluated thousands at a time. They fail only where the density is far above the
proposal's, for there the chain would stick. So the chance of a local step rises with that ratio, and both
kinds of step allow for the chance in their odds, which keeps the density exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.bayesian.sampler.adaptation import LogDensity
from outlast.engine.methods.bayesian.sampler.proposal import Proposal
from outlast.engine.numerics.arrays import Floats

_WARM_UP = 50
_STICKY = math.log(25.0)
"""At this ln ratio above the usual one, a quarter of the steps are local. It never passes a half."""
_BLOCK = 4000
_LOCAL_TRIES = 8


@dataclass(frozen=True, eq=False)
class Run:
    """`thinning` steps were taken for each of `points`. `acceptance` is the share of steps that moved."""

    points: Floats
    thinning: int
    acceptance: float


class Chain:
    def __init__(
        self, log_density: LogDensity, proposal: Proposal, log_level: float, rng: np.random.Generator
    ) -> None:
        self.log_density, self.proposal, self.rng = log_density, proposal, rng
        self.sticky = log_level + _STICKY
        # From twice as far out as the proposal, so that chains which agree have each found their own way.
        mixture = proposal.mixture
        centre = mixture.means[-1]
        starts = np.vstack((centre + 2 * (mixture.sample(8, rng) - centre), mixture.means))
        weighed = self._weigh(starts)
        first = int(np.isfinite(weighed[:, 0]).argmax())
        self.point = starts[first]
        self.local_chance, self.far_score, self.near_score = weighed[first, 1:].tolist()

    def run(self, draws: int, most_thinning: int, shortfall: Callable[[Floats], float]) -> Run:
        """Go on until the `shortfall` of the thinned draws, a factor on the length, is at most 1."""
        steps, thinning = self.advance(_WARM_UP + draws)[_WARM_UP:], 1
        while thinning < most_thinning and (factor := shortfall(steps[thinning - 1 :: thinning])) > 1:
            longer = min(math.ceil(thinning * min(1.2 * factor, 3)), most_thinning)
            steps, thinning = np.vstack((steps, self.advance((longer - thinning) * draws))), longer
        acceptance = float(np.diff(steps, axis=0).any(axis=1).mean())
        return Run(steps[thinning - 1 :: thinning], thinning, acceptance)

    def advance(self, count: int) -> Floats:
        return np.vstack([self._block(min(_BLOCK, count - done)) for done in range(0, count, _BLOCK)])

    def _weigh(self, points: Floats) -> Floats:
        """For each point: ln density, the chance of a local step, and what either kind of step compares."""
        log_densities = self.log_density(points)
        ratios = log_densities - self.proposal.log_density(points)
        log_chance = -np.logaddexp(0, -2 * (ratios - self.sticky)) - math.log(2)
        chance = np.exp(log_chance)
        return np.column_stack(
            (log_densities, chance, ratios + np.log1p(-chance), log_densities + log_chance)
        )

    def _block(self, count: int) -> Floats:
        offers = self.proposal.sample(count, self.rng)
        choices, slacks = self.rng.random(count).tolist(), self.rng.exponential(size=count).tolist()
        weighed = self._weigh(offers)[:, 1:].tolist()
        visited, near = [], list[tuple[Floats, list[float]]]()
        for offer, scores, choice, slack in zip(offers, weighed, choices, slacks, strict=True):
            if choice < self.local_chance:
                near = near or self._neighbours()
                offer, scores = near.pop()
                accepted = scores[2] > self.near_score - slack
            else:
                accepted = scores[1] > self.far_score - slack
            if accepted:
                self.point, near = offer, []
                self.local_chance, self.far_score, self.near_score = scores
            visited.append(self.point)
        return np.array(visited)

    def _neighbours(self) -> list[tuple[Floats, list[float]]]:
        """Several random-walk offers at once, which serve in turn for as long as the chain stays."""
        size = len(self.point)
        lengths = 10 ** self.rng.uniform(-0.8, 0.4, (_LOCAL_TRIES, 1)) / math.sqrt(size)
        scale_factors = self.rng.choice(self.proposal.mixture.scale_factors, _LOCAL_TRIES)
        offers = (
            self.point
            + lengths * (scale_factors @ self.rng.standard_normal((_LOCAL_TRIES, size, 1)))[:, :, 0]
        )
        return list(zip(offers, self._weigh(offers)[:, 1:].tolist(), strict=True))

"""The posterior density, with the random effects integrated out."""

from functools import cache

import numpy as np

from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.numerics.arrays import Floats, blocks
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.estimation.marginal import Marginal

FIRST_ORDER = 4
_ORDERS = (3, 4, 5, 7, 10, 14, 20, 28)
_MOST_NODES = 700
_TOLERANCE = 0.02
"""An error that varies this much moves no posterior mean by more than this many standard deviations."""
_READINGS_PER_PULSE = 400_000


class Posterior:
    """`effects` and `shifts` need only be near their modes. It serves one thread."""

    def __init__(self, space: Space, effects: Floats, shifts: Floats, order: int, pulse: Pulse) -> None:
        self.space = space
        if not space.structure.reactions:
            # A formula's effects can change their size along a ridge. From those of the centre the search for
            # the modes would fail there, and cut the posterior short.
            effects = np.zeros_like(effects)
        self.marginal = Marginal(space.problem, space.problem.values, effects, shifts, order)
        self.pulse = pulse

    def log_density(self, z: Floats) -> Floats:
        """Less a constant; −∞ where the model is impossible."""
        problem, log_densities = self.space.problem, np.empty(len(z))
        passes = max(self.marginal.order**self.marginal.dimensions / 5, 1) * (15 if problem.batches else 1)
        for rows in blocks(len(z), int(_READINGS_PER_PULSE / (passes * len(problem.readings)))):
            self.pulse(0)
            points = self.space.transform(z[rows])
            likelihood = self.marginal.log_likelihood(np.nan_to_num(points.thetas), points.variances)
            log_densities[rows] = points.log_prior + likelihood
        return log_densities

    def choose_order(self, z: Floats) -> float:
        """Use the lowest order of quadrature that a higher one confirms at these draws. Returns their gap.

        An error that is the same everywhere cancels, so only its scatter counts.
        """
        marginal = self.marginal
        if not marginal.dimensions:
            marginal.use_order(1)
            return 0.0
        orders = [order for order in _ORDERS if order**marginal.dimensions <= _MOST_NODES]

        @cache
        def log_densities(order: int) -> Floats:
            marginal.use_order(order)
            return self.log_density(z)

        gap = 0.0
        for order in orders:
            if (higher := next((each for each in orders if each >= order + 2), None)) is None:
                continue
            with np.errstate(invalid="ignore"):
                gaps = log_densities(higher) - log_densities(order)
            gap = float(np.std(gaps[np.isfinite(gaps)])) if np.isfinite(gaps).any() else 0.0
            if gap < _TOLERANCE:
                break
        marginal.use_order(order)
        return gap

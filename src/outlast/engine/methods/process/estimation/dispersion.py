"""The doubt about `dispersion` where errors of reading can stand in for it.

Its likelihood is then far from normal: flat towards zero, with a long tail upwards. So it is drawn from
its profile likelihood, evenly in σ, and the other parameters from their normal law given that σ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.estimation.scoring import maximise, moved
from outlast.engine.methods.process.model.parameters import LOG_DISPERSION, LOG_ERROR, ParameterLayout
from outlast.engine.numerics.arrays import Floats

_STEP = 0.125
_SPAN = 6.0
_MOST_POINTS = 100
_WELL_KNOWN = 0.1


@dataclass(frozen=True, eq=False)
class DispersionProfile:
    """The best theta, its covariance factor and its probability at each point of a grid in ln σ, which is theta[0]."""

    thetas: Floats
    covariance_factors: Floats
    probabilities: Floats

    @staticmethod
    def of(likelihood: Likelihood, theta: Floats, factor: Floats) -> "DispersionProfile | None":
        """`None` where the normal law will do."""
        layout = likelihood.layout
        if LOG_DISPERSION not in layout.free or not np.isfinite(layout.origin[LOG_ERROR]):
            return None
        error = np.linalg.norm(factor[0])
        if 0 < error < _WELL_KNOWN:
            return None
        mean, variance = likelihood.step_moments(theta)
        # The grid starts well above the σ that would explain all the scatter.
        top = theta[0] + np.log(((likelihood.steps.increments - mean) ** 2).sum() / variance.sum()) / 2 + 1
        bottom = min(top - _SPAN, theta[0] - 2 if error else np.inf)
        grid = np.arange(top, bottom, -_STEP)[:_MOST_POINTS]
        starts = np.column_stack((grid, np.tile(theta[1 : len(layout)], (len(grid), 1))))
        observed = likelihood.observed()
        found = [
            maximise(likelihood, part, np.tile(observed, (len(part), 1)), 1e-3, layout.free == LOG_DISPERSION)
            for part in (starts[rows] for rows in likelihood.batches(len(grid)))
        ]
        thetas, factors = (
            np.vstack([each.thetas for each in found]),
            np.vstack([each.covariance_factors for each in found]),
        )
        values = np.concatenate([each.values for each in found]) + grid
        good = np.isfinite(values + factors.sum(axis=(1, 2)))
        if not good.any():
            return None
        return DispersionProfile(thetas[good], factors[good], special.softmax(values[good]))

    def draw(self, layout: ParameterLayout, count: int, rng: np.random.Generator) -> Floats:
        points = rng.choice(len(self.thetas), count, p=self.probabilities)
        shifts = (self.covariance_factors[points] @ rng.standard_normal((count, len(layout), 1)))[:, :, 0]
        return moved(layout, self.thetas[points], shifts)

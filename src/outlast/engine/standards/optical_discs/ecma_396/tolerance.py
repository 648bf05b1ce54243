"""Exact confidence limits in a normal regression, from the noncentral t distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from outlast.engine.numerics.arrays import Floats


@dataclass(frozen=True)
class Tolerance:
    """The least-squares fit at one condition. `leverage` is √(x₀ᵀ(XᵀX)⁻¹x₀).

    Each method returns a row for each of `levels`: the limits that the truth lies below so often.
    """

    fit: float
    sigma: float
    leverage: float
    freedom: int

    def log_quantiles(self, p: Floats, levels: Floats) -> Floats:
        factor = special.nctdtrit(self.freedom, special.ndtri(p) / self.leverage, levels[:, None])
        return np.asarray(self.fit + self.sigma * self.leverage * factor)

    def scores(self, times: Floats, levels: Floats) -> Floats:
        """Φ⁻¹ of the fraction failed: that of the quantile whose opposite limit is the time."""
        with np.errstate(divide="ignore"):
            z = (np.log(times) - self.fit) / self.sigma
        statistic = np.clip(z, -1e3, 1e3) / self.leverage
        # A first answer, in which the errors of the fit and of σ add as squares.
        stretch = np.where(
            statistic > 0, self._sigma_ratios(levels)[:, None], self._sigma_ratios(1 - levels)[:, None]
        )
        half = np.hypot(special.ndtri(levels)[:, None], statistic * (stretch - 1))
        rough = statistic + np.sign(levels - 0.5)[:, None] * half

        def excess(noncentrality: Floats, statistic: Floats, level: Floats) -> Floats:
            below = special.nctdtr(self.freedom, noncentrality, statistic)
            # SciPy gives NaN where the probability underflows.
            return np.asarray(np.where(np.isnan(below), noncentrality < statistic, below) - (1 - level))

        half_width = 2 + np.abs(statistic) / np.sqrt(self.freedom)
        found = elementwise.find_root(
            excess, (rough - half_width, rough + half_width), args=(statistic, levels[:, None])
        )
        return np.where(np.isinf(z), z, self.leverage * np.where(found.success, found.x, rough))

    def log_mean(self, levels: Floats) -> Floats:
        """Not exact: the exact limits of μ and of σ²/2, joined by Zou and Donner's method."""
        of_fit = self.sigma * self.leverage * special.stdtrit(self.freedom, levels)
        of_spread = (self.sigmas(levels) ** 2 - self.sigma**2) / 2
        return np.asarray(self.fit + self.sigma**2 / 2 + np.sign(levels - 0.5) * np.hypot(of_fit, of_spread))

    def sigmas(self, levels: Floats) -> Floats:
        return self.sigma / self._sigma_ratios(1 - levels)

    def _sigma_ratios(self, levels: Floats) -> Floats:
        """Quantiles of the estimate of σ over the truth."""
        return np.asarray(np.sqrt(special.chdtri(self.freedom, 1 - levels) / self.freedom))

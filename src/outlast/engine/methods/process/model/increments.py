"""The laws of an increment, by its mean μ and variance v.

All three are exponential dispersion models: with φ = v/μ^power, the log-density of x is
normaliser(φ) − deviance(x, μ)/2φ − (power/2)·ln x. So increments that share a mean and a variance
are summed up by their average and their deviance about it.

A passage law is in standard form: wear has mean e^x and variance c·e^x, and fails at 1.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats

_ROOT_2 = np.sqrt(2.0)
# From here on, two terms of Stirling's series are more exact than a difference of gamma functions.
_LARGE_SHAPE = 1e3
_SMALLEST_DRAW = 1e-290


class IncrementLaw(ABC):
    power: ClassVar[int]
    has_chi_square_deviance = True
    """Whether the deviance of n increments about their average is exactly φ·χ²(n − 1)."""

    @abstractmethod
    def deviance(self, increment: Floats, mean: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def passage_scores(self, x: Floats, c: Floats) -> Floats:
        """Φ⁻¹ of the probability that wear has reached 1."""

    def normaliser(self, phi: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        """Its value, its slope in ln φ, and one increment's information about ln φ."""
        return -0.5 * np.log(2 * np.pi * phi), -0.5, 0.5


class MonotoneLaw(IncrementLaw):
    """Increments are positive, so wear has reached a level exactly when it is past it."""

    @abstractmethod
    def split(self, total: Floats, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        """Draw the first one's share of two increments, each of this law, that add up to `total`."""

    def normal_scores(self, increment: Floats, mean: Floats, variance: Floats) -> Floats:
        """Φ⁻¹ of the distribution function."""
        return -self.passage_scores(np.log(mean / increment), variance / (mean * increment))


class NormalLaw(IncrementLaw):
    power = 0

    def deviance(self, increment: Floats, mean: Floats) -> Floats:
        return (increment - mean) ** 2

    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(mean + np.sqrt(variance) * rng.standard_normal(mean.shape))

    def passage_scores(self, x: Floats, c: Floats) -> Floats:
        return _reflected_scores(2 * np.sinh(x / 2) / np.sqrt(c), 2 * np.cosh(x / 2) / np.sqrt(c))


class GammaLaw(MonotoneLaw):
    power = 2
    has_chi_square_deviance = False

    def deviance(self, increment: Floats, mean: Floats) -> Floats:
        ratio = increment / mean
        return np.asarray(2 * (ratio - 1 - np.log(ratio)))

    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.gamma(mean**2 / variance, variance / mean), _SMALLEST_DRAW)

    def passage_scores(self, x: Floats, c: Floats) -> Floats:
        shape, level = np.broadcast_arrays(np.exp(x) / c, 1 / c)
        early = shape < level + 1 / 3
        scores = np.empty(shape.shape)
        scores[early] = special.ndtri(special.gammaincc(shape[early], level[early]))
        scores[~early] = -special.ndtri(special.gammainc(shape[~early], level[~early]))
        return scores

    def normaliser(self, phi: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        shape, large = 1 / phi, phi < 1 / _LARGE_SHAPE
        log_shape = np.log(shape)
        value = shape * (log_shape - 1) - special.gammaln(shape)
        return (
            np.where(large, (log_shape - np.log(2 * np.pi)) / 2 - phi / 12, value),
            np.where(large, -0.5 - phi / 12, shape * (special.digamma(shape) - log_shape)),
            np.where(large, 0.5 + phi / 6, shape**2 * special.zeta(2, shape) - shape),
        )

    def split(self, total: Floats, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        return rng.beta(mean**2 / variance, mean**2 / variance)


class InverseGaussianLaw(MonotoneLaw):
    power = 3

    def deviance(self, increment: Floats, mean: Floats) -> Floats:
        return (increment / mean - 1) ** 2 / increment

    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.wald(mean, mean**3 / variance), _SMALLEST_DRAW)

    def passage_scores(self, x: Floats, c: Floats) -> Floats:
        return -_reflected_scores(-np.expm1(x) / np.sqrt(c), (1 + np.exp(x)) / np.sqrt(c))

    def split(self, total: Floats, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        # The pair's deviance about its average is φ·χ²(1), and either one may be the larger.
        normal = rng.standard_normal(total.shape)
        return np.asarray((1 + normal / np.sqrt(normal**2 + 4 * mean**3 / (variance * total))) / 2)


def _reflected_scores(near: Floats, far: Floats) -> Floats:
    """Φ⁻¹ of Φ(near) + exp((far² − near²)/2)·Φ(−far), the inverse Gaussian distribution function.

    The exponential overflows at ordinary values, so both tails are written with erfcx, in logs.
    """
    with np.errstate(all="ignore"):
        direct, reflected = special.erfcx(np.abs(near) / _ROOT_2), special.erfcx(far / _ROOT_2)
        side = np.where(near < 0, 1.0, -1.0)
        log_tail = np.log(np.maximum(direct + side * reflected, 0.0) / 2) - near**2 / 2
        return np.asarray(side * special.ndtri_exp(np.minimum(log_tail, 0.0)))

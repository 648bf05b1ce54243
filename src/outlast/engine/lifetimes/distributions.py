"""Distributions of life in which ln life = location + scale·z, for a standard z."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.inference.life import Life
from outlast.engine.numerics.arrays import Floats, Integers

Curve = Callable[[Floats], Floats]

LARGEST_EXPONENT = 700.0
_FARTHEST_Z = 1e4


@dataclass(frozen=True)
class Distribution:
    """The distribution of z. Its density must be log-concave, so that a likelihood has one maximum.

    `density` gives the log density with its first and second derivatives; `at_survival` is the inverse of
    `log_survival`; `log_mean` gives ln E exp(scale·z) for each scale.
    """

    title: str
    density: Callable[[Floats], tuple[Floats, Floats, Floats]]
    log_cdf: Curve
    log_survival: Curve
    quantile: Curve
    at_survival: Curve
    log_mean: Curve


def _normal_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    return -(z * z + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1.0)


def _hazard(z: Floats) -> Floats:
    return np.exp(np.minimum(z, LARGEST_EXPONENT))


def _extreme_value_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    hazard = _hazard(z)
    return z - hazard, 1 - hazard, -hazard


def _logistic_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    log_density = -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
    return log_density, -np.tanh(z / 2), -2 * np.exp(log_density)


LOGNORMAL = Distribution(
    "lognormal",
    _normal_density,
    log_cdf=special.log_ndtr,
    log_survival=lambda z: special.log_ndtr(-z),
    quantile=special.ndtri,
    at_survival=lambda log_survival: -special.ndtri_exp(log_survival),
    log_mean=lambda scale: scale**2 / 2,
)
WEIBULL = Distribution(
    "Weibull",
    _extreme_value_density,
    log_cdf=lambda z: np.where(z < -40, z, np.log(-np.expm1(-_hazard(np.maximum(z, -40))))),
    log_survival=lambda z: -_hazard(z),
    quantile=lambda p: np.log(-np.log1p(-p)),
    at_survival=lambda log_survival: np.log(-log_survival),
    log_mean=lambda scale: special.gammaln(1 + scale),
)
LOGLOGISTIC = Distribution(
    "log-logistic",
    _logistic_density,
    log_cdf=special.log_expit,
    log_survival=lambda z: special.log_expit(-z),
    quantile=special.logit,
    at_survival=lambda log_survival: np.log(-np.expm1(log_survival)) - log_survival,
    log_mean=lambda scale: np.where(scale < 1, -np.log(np.sinc(np.minimum(scale, 1))), np.inf),
)


class ParametricLife(Life):
    """A life that has formulas for its survival and its density. y is ln time, as B × T."""

    @abstractmethod
    def take(self, rows: Integers) -> "ParametricLife": ...

    @abstractmethod
    def log_survival(self, y: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats) -> Floats:
        """Of y, and not of the time."""

    @abstractmethod
    def at_survival(self, log_survival: Floats) -> Floats:
        """The inverse of `log_survival`. Infinite where so many never fail."""

    def log_quantiles(self, p: Floats) -> Floats:
        return self.at_survival(np.log1p(-p))

    def scores(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.residuals(np.tile(np.log(times), (len(self.never_fail()), 1)), LOGNORMAL)

    def residuals(self, y: Floats, standard: Distribution) -> Floats:
        """The values of a `standard` z that have the same fractions failed."""
        with np.errstate(divide="ignore"):
            return np.where(np.isinf(y), y, standard.at_survival(self.log_survival(y)))


@dataclass(frozen=True, eq=False)
class LocationScaleLife(ParametricLife):
    """One distribution for each pair of `location` and `scale`."""

    distribution: Distribution
    location: Floats
    scale: Floats

    def take(self, rows: Integers) -> "LocationScaleLife":
        return LocationScaleLife(self.distribution, self.location[rows], self.scale[rows])

    def log_survival(self, y: Floats) -> Floats:
        z = self._z(y)
        return np.where(z == np.inf, -np.inf, self.distribution.log_survival(z))

    def log_density(self, y: Floats) -> Floats:
        return self.distribution.density(self._z(y))[0] - np.log(self.scale)[:, None]

    def at_survival(self, log_survival: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.location[:, None] + self.scale[:, None] * self.distribution.at_survival(log_survival)

    def residuals(self, y: Floats, standard: Distribution) -> Floats:
        return self._z(y) if standard is self.distribution else super().residuals(y, standard)

    def _z(self, y: Floats) -> Floats:
        return (y - self.location[:, None]) / self.scale[:, None]

    def log_quantiles(self, p: Floats) -> Floats:
        z = self.distribution.quantile(p)
        return unbounded(self.location[:, None] + self.scale[:, None] * z, LARGEST_EXPONENT)

    def scores(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            z = unbounded((np.log(times) - self.location[:, None]) / self.scale[:, None], _FARTHEST_Z)
        early = special.ndtri_exp(self.distribution.log_cdf(z))
        late = -special.ndtri_exp(self.distribution.log_survival(z))
        return np.where(np.isinf(z), z, np.where(z < 0, early, late))

    def never_fail(self) -> Floats:
        return np.zeros(len(self.location))

    def log_mean(self, tail: float) -> Floats:
        """The strict mean, which has a closed form, whatever the `tail`."""
        return unbounded(self.location + self.distribution.log_mean(self.scale), LARGEST_EXPONENT)


def unbounded(values: Floats, limit: float) -> Floats:
    """`values`, with those beyond ±`limit` made infinite."""
    return np.where(np.abs(values) > limit, np.copysign(np.inf, values), values)

"""Maps from the whole line onto a parameter's range.

Those with an end go through the normal distribution function. A posterior that piles up against the end,
as that of a variance near zero does, then has a normal tail there and not an exponential one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.methods.bayesian.priors.families import Lognormal, ScalarPrior
from outlast.engine.methods.bayesian.priors.ranges import quantile_within
from outlast.engine.numerics.arrays import Floats


class Coordinate(ABC):
    @abstractmethod
    def value(self, z: Floats) -> tuple[Floats, Floats]:
        """The parameter, and ln of its derivative by z, less a constant."""

    @abstractmethod
    def position(self, value: float) -> float:
        """The z of a value, or of the nearest one that is inside the range."""


@dataclass(frozen=True)
class Line(Coordinate):
    unit: float

    def value(self, z: Floats) -> tuple[Floats, Floats]:
        return self.unit * z, np.zeros_like(z)

    def position(self, value: float) -> float:
        return value / self.unit


@dataclass(frozen=True)
class Magnitude(Coordinate):
    """The logarithm for values of either sign that are well above `unit` in size, and a line through zero."""

    unit: float

    def value(self, z: Floats) -> tuple[Floats, Floats]:
        return self.unit * np.sinh(z), np.logaddexp(z, -z)

    def position(self, value: float) -> float:
        return float(np.arcsinh(value / self.unit))


class Logarithm(Coordinate):
    def value(self, z: Floats) -> tuple[Floats, Floats]:
        return np.exp(z), z

    def position(self, value: float) -> float:
        return float(np.log(max(value, 1e-100)))


@dataclass(frozen=True)
class HalfLine(Coordinate):
    """A standard normal z gives an exponential value with mean `unit`."""

    unit: float

    def value(self, z: Floats) -> tuple[Floats, Floats]:
        standard = -special.log_ndtr(-z)
        return self.unit * standard, standard - z**2 / 2

    def position(self, value: float) -> float:
        return -float(special.ndtri_exp(-max(value / self.unit, 1e-150)))


@dataclass(frozen=True)
class Span(Coordinate):
    """A standard normal z gives a uniform value."""

    lower: float
    upper: float

    def value(self, z: Floats) -> tuple[Floats, Floats]:
        return self.lower + (self.upper - self.lower) * special.ndtr(z), -(z**2) / 2

    def position(self, value: float) -> float:
        share = (value - self.lower) / (self.upper - self.lower)
        return float(special.ndtri(share if 0 < share < 1 else np.clip(share, 0.05, 0.95)))


def coordinate_for(
    prior: ScalarPrior, limits: tuple[float, float], factor: tuple[float, float] | None = None
) -> Coordinate:
    """`factor` is the estimate of a formula's factor and the standard error of its logarithm."""
    lower, upper = max(prior.support[0], limits[0]), min(prior.support[1], limits[1])
    if isinstance(prior, Lognormal) and np.isinf(upper):
        return Logarithm()
    # Across a range that is short for its size, a factor's ridge does not bend much.
    if factor and upper - lower >= min(abs(lower), abs(upper)) / 2:
        return Logarithm() if lower >= 0 else Magnitude(abs(factor[0]) * float(np.exp(-1 - 4 * factor[1])))
    if np.isfinite(upper):
        return Span(lower, upper)
    if np.isfinite(lower):
        return HalfLine(quantile_within(prior, limits, 0.999))
    return Line(prior.quantile(0.75) - prior.quantile(0.25))

"""The families of priors. Densities leave out their constants, so cutting one to a range changes nothing."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.base import Input

# Bounded so that squares and ratios stay finite.
_Location = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
_Scale = Annotated[float, Field(strict=True, ge=1e-100, le=1e100)]
_Shape = Annotated[float, Field(strict=True, ge=1e-3, le=1e9)]


class ScalarPrior(Input):
    """A prior of one parameter."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """For values inside the support."""

    @abstractmethod
    def quantile(self, p: float) -> float: ...

    @abstractmethod
    def share_below(self, x: float) -> float:
        """For a value inside the support."""

    def shares(self, lower: float, upper: float) -> tuple[float, float]:
        """The probability below each end of a range."""
        low, high = self.support
        first, last = (0.0 if x <= low else 1.0 if x >= high else self.share_below(x) for x in (lower, upper))
        return first, last


class Normal(ScalarPrior):
    """A normal prior."""

    family: Literal["normal"] = "normal"
    """The family of the prior."""
    mean: _Location
    """Its mean."""
    sd: _Scale
    """Its standard deviation."""

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def log_density(self, x: Floats) -> Floats:
        return -(((x - self.mean) / self.sd) ** 2) / 2

    def quantile(self, p: float) -> float:
        return self.mean + self.sd * float(special.ndtri(p))

    def share_below(self, x: float) -> float:
        return float(special.ndtr((x - self.mean) / self.sd))


class StudentT(ScalarPrior):
    """A Student's t prior, which gives way to data that contradict it."""

    family: Literal["student_t"] = "student_t"
    """The family of the prior."""
    df: Annotated[float, Field(strict=True, ge=1, le=1e9)]
    """Its degrees of freedom."""
    mean: _Location
    """Its centre."""
    scale: _Scale
    """Its scale."""

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def log_density(self, x: Floats) -> Floats:
        return -(self.df + 1) / 2 * np.log1p(((x - self.mean) / self.scale) ** 2 / self.df)

    def quantile(self, p: float) -> float:
        return self.mean + self.scale * float(special.stdtrit(self.df, p))

    def share_below(self, x: float) -> float:
        return float(special.stdtr(self.df, (x - self.mean) / self.scale))


class Lognormal(ScalarPrior):
    """A prior under which the parameter's natural logarithm is normal."""

    family: Literal["lognormal"] = "lognormal"
    """The family of the prior."""
    log_mean: Annotated[float, Field(strict=True, ge=-230, le=230)]
    """The mean of the logarithm, which is the logarithm of the median."""
    log_sd: Annotated[float, Field(strict=True, ge=1e-100, le=100)]
    """The standard deviation of the logarithm."""

    def log_density(self, x: Floats) -> Floats:
        return -(((np.log(x) - self.log_mean) / self.log_sd) ** 2) / 2 - np.log(x)

    def quantile(self, p: float) -> float:
        return float(np.exp(self.log_mean + self.log_sd * special.ndtri(p)))

    def share_below(self, x: float) -> float:
        return float(special.ndtr((np.log(x) - self.log_mean) / self.log_sd))


class Uniform(ScalarPrior):
    """A flat prior between two bounds."""

    family: Literal["uniform"] = "uniform"
    """The family of the prior."""
    lower: _Location
    """Its lower bound."""
    upper: _Location
    """Its upper bound."""

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("`lower` must be less than `upper`")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def quantile(self, p: float) -> float:
        return self.lower + p * (self.upper - self.lower)

    def share_below(self, x: float) -> float:
        return (x - self.lower) / (self.upper - self.lower)


class Gamma(ScalarPrior):
    """A gamma prior, with mean `shape` / `rate`."""

    family: Literal["gamma"] = "gamma"
    """The family of the prior."""
    shape: _Shape
    """Its shape."""
    rate: _Scale
    """Its rate."""

    def log_density(self, x: Floats) -> Floats:
        return (self.shape - 1) * np.log(x) - self.rate * x

    def quantile(self, p: float) -> float:
        return float(special.gammaincinv(self.shape, p)) / self.rate

    def share_below(self, x: float) -> float:
        return float(special.gammainc(self.shape, self.rate * x))


class HalfNormal(ScalarPrior):
    """The positive half of a normal prior around zero."""

    family: Literal["half_normal"] = "half_normal"
    """The family of the prior."""
    scale: _Scale
    """The standard deviation of the whole normal distribution."""

    def log_density(self, x: Floats) -> Floats:
        return -((x / self.scale) ** 2) / 2

    def quantile(self, p: float) -> float:
        return self.scale * float(special.ndtri((1 + p) / 2))

    def share_below(self, x: float) -> float:
        return float(special.erf(x / self.scale / np.sqrt(2)))


class HalfCauchy(ScalarPrior):
    """The positive half of a Cauchy prior around zero."""

    family: Literal["half_cauchy"] = "half_cauchy"
    """The family of the prior."""
    scale: _Scale
    """Its scale, which is its median."""

    def log_density(self, x: Floats) -> Floats:
        return -np.log1p((x / self.scale) ** 2)

    def quantile(self, p: float) -> float:
        return self.scale * float(np.tan(np.pi * p / 2))

    def share_below(self, x: float) -> float:
        return float(2 / np.pi * np.arctan(x / self.scale))


class Lkj(Input):
    """The prior of all correlations together, under the name `corr`: the determinant to the power `eta` − 1."""

    family: Literal["lkj"] = "lkj"
    """The family of the prior."""
    eta: Annotated[float, Field(strict=True, ge=0.1, le=1e6)]
    """1 is flat over correlation matrices, and more favours small correlations."""


AnyPrior = Normal | StudentT | Lognormal | Uniform | Gamma | HalfNormal | HalfCauchy | Lkj
Prior = Annotated[AnyPrior, Field(discriminator="family")]

CORRELATIONS = "corr"


def prior_words(prior: AnyPrior) -> str:
    """Such as "normal(mean 0.7, sd 0.05)"."""
    fields = prior.model_dump(exclude={"family"})
    return f"{prior.family}({', '.join(f'{name} {value:.4g}' for name, value in fields.items())})"

"""What a life test is asked."""

from typing import Literal

from outlast.engine.lifetimes.projection import Projection
from outlast.engine.schemas.requests import IntervalRequest
from outlast.engine.stress.acceleration import AcceleratedModel

DistributionName = Literal["lognormal", "weibull", "loglogistic", "exponential"]
Source = Literal["lifetimes", "crossings", "projected"]


class LifeTestModel(AcceleratedModel):
    """ln life = `intercept` − η + `scale`·z."""

    distribution: DistributionName = "lognormal"
    """The distribution of life at each condition. `exponential` is `weibull` with a `scale` of 1."""


class LifeTestRequest(IntervalRequest):
    """A classical accelerated life test, fitted by maximum likelihood to censored failure times."""

    method: Literal["life_test"] = "life_test"
    """The method of analysis."""
    model: LifeTestModel = LifeTestModel()
    """The distribution and the stress relations."""
    source: Source = "lifetimes"
    """The stored lifetimes; the times at which readings cross the threshold; or times projected to it."""
    projection: Projection | None = None
    """For the source `projected`, each specimen's own path. The default is the one that fits better."""

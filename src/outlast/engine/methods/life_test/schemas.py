"""The request of a life test."""

from typing import Annotated, Literal

from pydantic import Field

from outlast.engine.lifetimes.projection import Projection
from outlast.engine.schemas.base import Flag, Input, Name, Number
from outlast.engine.schemas.requests import IntervalRequest
from outlast.engine.stress.acceleration import AcceleratedModel, Interactions, ParameterName, Relation

DistributionName = Literal["lognormal", "weibull", "loglogistic", "exponential"]
Source = Literal["lifetimes", "crossings", "projected"]
Population = Literal["one", "limited", "two"]
MOST_MODES = 20
# The same default, without the fields that an earlier release would refuse from a generated client.
_AS_FIRST_PUBLISHED = Field(
    json_schema_extra={"default": {"interactions": [], "fixed": {}, "distribution": "lognormal"}}
)


class ModeModel(Input):
    """What is different for one failure mode. Whatever is left out is as in the model of all."""

    distribution: Literal[DistributionName, "auto"] | None = None
    """Its distribution of life."""
    population: Population | None = None
    """Which specimens it can strike."""
    acceleration: dict[Name, Relation] | None = None
    """Each stress's relation. A stress that is not named here has no effect on this mode."""
    interactions: Interactions | None = None
    """Pairs of stresses whose product has a coefficient too."""
    fixed: dict[ParameterName, Number] = Field(default_factory=dict)
    """Its pinned parameters, beside those that are pinned for all modes."""


class LifeTestModel(AcceleratedModel):
    """ln life = `intercept` − η + `scale`·z."""

    distribution: Literal[DistributionName, "auto"] = "lognormal"
    """The distribution of life at each condition. `exponential` is `weibull` with a `scale` of 1; `auto` chooses."""
    population: Population = "one"
    """`limited` has a share that never fails. `two` has a weak share, with an intercept and a scale of its own."""
    modes: Annotated[dict[Name, ModeModel], Field(max_length=MOST_MODES)] = Field(default_factory=dict)
    """What is different for single failure modes, by their names in the data."""
    without_modes: list[Name] = Field(default_factory=list, max_length=MOST_MODES)
    """Failure modes that are designed out: life is that of the others."""
    pool_modes: Flag = False
    """Whether to treat all failures as one mode. That overstates life if stress speeds the modes differently."""


class LifeTestRequest(IntervalRequest):
    """A classical accelerated life test, fitted by maximum likelihood to censored failure times."""

    method: Literal["life_test"] = "life_test"
    """The method of analysis."""
    model: Annotated[LifeTestModel, _AS_FIRST_PUBLISHED] = LifeTestModel()
    """The distribution and the stress relations."""
    source: Source = "lifetimes"
    """The stored lifetimes; the times at which readings cross the threshold; or times projected to it."""
    projection: Projection | None = None
    """For the source `projected`, each specimen's own path. The default is the one that fits better."""

    @property
    def chooses_model(self) -> bool:
        return "auto" in (self.model.distribution, *(each.distribution for each in self.model.modes.values()))

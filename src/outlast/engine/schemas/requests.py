"""The fields that analysis requests share. Each method adds its own."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from outlast.engine.experiment.definition import Failure
from outlast.engine.experiment.schedules import ScheduleSteps
from outlast.engine.schemas.base import (
    USUAL_DEFAULT,
    Condition,
    Count,
    Flag,
    Input,
    Name,
    NonNegative,
    Number,
    Probability,
    Seed,
    Text,
)

IntervalKind = Literal["studentized", "bias_corrected", "percentile", "wald", "none"]


class ProfileStep(Input):
    """One condition of a profile."""

    stress: Condition
    """The level of every stress."""
    share: NonNegative | None = None
    """The fraction of time spent at it. Shares add up to 1; leave them all out for equal shares."""


class Mission(Input):
    """A schedule that is given in a question, and not stored."""

    name: Name
    """What the answer calls it."""
    steps: ScheduleSteps
    """Its steps, in order."""


Profile = Annotated[list[ProfileStep], Field(min_length=1, max_length=100_000)]
Quantiles = Annotated[list[Probability], Field(max_length=200)]
Times = Annotated[list[NonNegative], Field(max_length=200)]
Confidence = Annotated[float, Field(strict=True, ge=0.5, le=0.9999)]


class Question(Input):
    """Where and how life is wanted."""

    conditions: Annotated[list[Condition], Field(max_length=100)] | None = None
    """The conditions at which to estimate life. The default is the use condition."""
    profiles: list[Profile] = Field(default_factory=list, max_length=20)
    """Mixes of conditions at which to estimate life, by cumulative exposure."""
    schedules: list[Name | Mission] = Field(default_factory=list, max_length=20)
    """Stress over time, in order, under which to estimate life: the experiment's schedules by name, or others."""
    quantiles: Annotated[Quantiles, USUAL_DEFAULT] = [0.01, 0.05, 0.1, 0.5]
    """The fractions failed whose times are wanted, by default 0.01, 0.05 (B5 life), 0.1 and 0.5."""
    times: Times = Field(default_factory=list)
    """The times at which the probability of failure is wanted."""
    confidence: Annotated[Confidence, USUAL_DEFAULT] = 0.95
    """The confidence of every interval and bound, by default 0.95."""
    failure: Failure | None = None
    """When a specimen has failed. The default is the experiment's."""

    def inherit(self, source: "Question") -> Self:
        """This question, with what its client left out taken from `source`."""
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        left_out = [name for name in Question.model_fields if name not in given]
        return self.model_copy(update={name: getattr(source, name) for name in left_out})

    @property
    def middle_quantile(self) -> float:
        """The one that headlines and plots show: the nearest to the median."""
        return min(self.quantiles or [0.5], key=lambda p: abs(p - 0.5))

    def place(self, position: int) -> dict[str, Any]:
        """The fields of an answer's `Place`. Answers go through the conditions, the profiles and the schedules."""
        places: list[dict[str, Any]] = [{"condition": each} for each in self.conditions or []]
        places += [{"profile": index} for index in range(len(self.profiles))]
        places += [{"schedule": each if isinstance(each, str) else each.name} for each in self.schedules]
        return dict.fromkeys(("condition", "profile", "schedule")) | places[position]


class PredictionRequest(Question):
    """Where and how life is wanted. Whatever is left out is as in the record, and not its usual default."""


class Exclusion(Input):
    """Data to leave out: one specimen, or all that were tested at some stress levels or on a schedule."""

    specimen: Name | None = None
    """The specimen to leave out."""
    stress: Annotated[Condition, Field(min_length=1)] | None = None
    """Leave out every specimen at these levels. Stresses that are not named may have any level."""
    schedule: Name | None = None
    """Leave out every specimen on this schedule."""
    after: NonNegative | None = None
    """Leave out only what came after this time. Lifetimes are censored there."""
    reason: Text | None = None
    """Why, for the record."""

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.specimen, self.stress, self.schedule).count(None) != 2:
            raise ValueError("give either `specimen`, `stress` or `schedule`")
        return self


class AnalysisRequest(Question):
    """What every method is asked. A subclass narrows `method` to its own name."""

    method: str
    """The method of analysis."""
    exclude: list[Exclusion] = Field(default_factory=list, max_length=1000)
    """Data to leave out of this analysis."""
    revision: Count | None = None
    """The revision of the experiment to analyse. The default is the latest."""
    seed: Seed | None = None
    """The seed of all simulation. The default is drawn at submission."""
    note: Text | None = None
    """Free text, kept with the record."""


class IntervalScope(Input):
    """What the limits of life allow for."""

    model_uncertainty: Flag | None = None
    """Whether the limits of life allow for rival models and for misfit. By default, if the model is chosen."""


class ScopedRequest(AnalysisRequest):
    """A request to a method whose limits can allow for a wrong model."""

    interval: Annotated[IntervalScope, USUAL_DEFAULT] = IntervalScope()
    """What the limits of life allow for."""

    @property
    def chooses_model(self) -> bool:
        return False

    def with_default_scope(self) -> Self:
        if self.interval.model_uncertainty is not None:
            return self
        interval = self.interval.model_copy(update={"model_uncertainty": self.chooses_model})
        return self.model_copy(update={"interval": interval})


class Interval(IntervalScope):
    """How intervals are made."""

    kind: IntervalKind = "studentized"
    """The first three are parametric bootstraps; `wald` is the delta method."""
    replicates: Count = 2000
    """The number of bootstrap replicates."""

    @property
    def refits(self) -> int:
        return 0 if self.kind in ("wald", "none") else self.replicates


class IntervalRequest(ScopedRequest):
    """A request to a method whose kind of interval can be chosen."""

    interval: Annotated[Interval, USUAL_DEFAULT] = Interval()
    """How intervals are made: by default a studentized bootstrap of 2,000 replicates."""


class FieldReading(Input):
    """One reading of a specimen that was not in the test."""

    time: NonNegative
    """The specimen's age."""
    value: Number
    """What was read."""
    stress: Condition | None = None
    """The condition at which it has aged. The default is the request's `stress`."""
    schedule: Name | None = None
    """The experiment's schedule on which it has aged, in place of `stress`."""
    status: Literal["exact", "above", "below"] = "exact"
    """Whether the true reading is this value, or only known to be above or below it."""
    specimen: Name | None = None
    """A label. All readings must be of one specimen."""
    replicate: Count | None = None
    """Tells apart readings taken at one time."""

    @model_validator(mode="after")
    def _aged_in_one_way(self) -> Self:
        if self.stress and self.schedule:
            raise ValueError("give `stress` or `schedule`, not both")
        return self


class RemainingLifeRequest(Input):
    """One specimen, tested or from the field, whose remaining life is wanted."""

    specimen: Name | None = None
    """A specimen of the analysed data; or, with `measurements`, a label."""
    measurements: Annotated[list[FieldReading], Field(min_length=1, max_length=2000)] | None = None
    """The readings of a new specimen."""
    stress: Condition | None = None
    """The condition at which a new specimen has aged. The default is the use condition."""
    schedule: Name | Mission | None = None
    """The schedule on which a new specimen has aged since time 0, in place of `stress`."""
    condition: Condition | None = None
    """The condition from the last reading on. By default its condition or its schedule goes on."""
    future_schedule: Name | Mission | None = None
    """In place of `condition`: a schedule whose time 0 is the last reading."""
    quantiles: Quantiles = [0.05, 0.5, 0.95]
    """The probabilities whose remaining lives are wanted."""
    times: Times = Field(default_factory=list)
    """Spans of time, from the last reading, within which the probability of failure is wanted."""
    confidence: Confidence | None = None
    """The probability that the interval holds. The default is the record's confidence."""
    failure: Failure | None = None
    """When a specimen has failed. The default is the record's."""

    @model_validator(mode="after")
    def _names_a_specimen(self) -> Self:
        if self.specimen is None and self.measurements is None:
            raise ValueError("give `specimen`, or the `measurements` of a new one")
        if self.stress is not None and self.schedule is not None:
            raise ValueError("give `stress` or `schedule`, not both")
        if self.condition is not None and self.future_schedule is not None:
            raise ValueError("give `condition` or `future_schedule`, not both")
        return self

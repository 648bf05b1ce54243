"""The shape of a result, which is the same for every method. `null` is infinite or not available."""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

from pydantic import Field

from outlast.engine.experiment.data import Cells
from outlast.engine.experiment.definition import Definition
from outlast.engine.schemas.base import Added, Output
from outlast.engine.schemas.requests import IntervalKind
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck, worst_first

TableCell = str | float | int | None


@dataclass(frozen=True)
class Table:
    """Rows for a CSV download or a report."""

    columns: list[str]
    rows: list[list[TableCell]]


@dataclass(frozen=True)
class Section:
    """A part of the report that belongs to one method. All of it is plain text."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    table: Table | None = None
    warnings: list[ResultWarning] = field(default_factory=list)


class Parameter(Output):
    """One parameter of the model."""

    estimate: float | None
    """The estimate; in a Bayesian analysis, the posterior mean."""
    std_error: float | None = None
    """Its standard error; in a Bayesian analysis, the posterior standard deviation."""
    lower: float | None = None
    """The lower end of the two-sided interval."""
    upper: float | None = None
    """The upper end of the two-sided interval."""
    fixed: bool = False
    """Whether the value was pinned and not estimated."""


class Estimate(Output):
    """A figure with its two-sided interval."""

    estimate: float | None
    """The estimate; in a Bayesian analysis, the posterior median. `null` if it is infinite."""
    lower: float | None = None
    """The lower end of the two-sided interval; `null` if it is infinite or there is no interval."""
    upper: float | None = None
    """The upper end of the two-sided interval; `null` if it is infinite or there is no interval."""


class Quantile(Estimate):
    """The time by which a fraction of all specimens has failed."""

    p: float
    """The fraction failed."""
    lower_bound: float | None = None
    """The one-sided lower bound, at the same confidence."""


class FailureProbability(Estimate):
    """The fraction of specimens that has failed by a time."""

    time: float
    """The time."""


class CellPlace(Output):
    """What the specimens of a test cell were exposed to."""

    condition: dict[str, float]
    """The cell's stress levels. Empty if it follows a schedule."""
    schedule: Added[str | None] = None
    """The name of the schedule that it follows, if it does."""

    @staticmethod
    def of(definition: Definition, cells: Cells, cell: int) -> "CellPlace":
        if schedule := cells.schedule(cell):
            return CellPlace(condition={}, schedule=schedule.name)
        return CellPlace(condition=definition.condition(cells.stress[cell]), schedule=None)


class Place(Output):
    """The condition, the profile or the schedule that an answer is for."""

    condition: dict[str, float] | None
    """The stress levels; `null` for a profile or a schedule."""
    profile: int | None = None
    """The position, from 0, of the profile in the request; otherwise `null`."""
    schedule: Added[str | None] = None
    """The name of the schedule; otherwise `null`."""


class LifeUsed(Estimate):
    """The share of a life that has been used up. At 1 that life is over."""

    p: float
    """The fraction failed at the end of that life."""


class ExposureSummary(Output):
    """A profile in a few figures; or a schedule, up to the start of its last step."""

    equivalent_temperature: dict[str, float | None]
    """By stress: the constant temperature that ages as fast by the fitted relation; `null` without a relation."""
    mean_kinetic_temperature: dict[str, float]
    """By stress: the same for the pharmacopoeias' ΔH/R of 10,000 K."""
    duration: float | None = None
    """The time at which a schedule's last step starts; `null` for a profile."""
    equivalent_time: float | None = None
    """The time at the use condition that ages as much as that; `null` for a profile, or if it is unknown."""
    life_used: list[LifeUsed] = []
    """How much of each quantile's life a schedule has used up by then. Empty for a profile."""


class LifeEstimate(Place):
    """Life at one condition, or under one profile or schedule."""

    quantiles: list[Quantile]
    """Life quantiles, in the order of the request."""
    failure_probability: list[FailureProbability]
    """Probabilities of failure, in the order of the request."""
    mean: Estimate
    """The mean life of the specimens that fail; its estimate is `null` where the tail decides it."""
    never_fail: float
    """The fraction of specimens that never reach the threshold."""
    exposure: Added[ExposureSummary | None] = None
    """For a profile or a schedule, what it amounts to."""

    @property
    def middle_quantile(self) -> Quantile:
        """The one that headlines show: the nearest to the median."""
        return min(self.quantiles, key=lambda each: abs(each.p - 0.5))

    def has_only_a_bound(self, quantile: Quantile) -> bool:
        """Whether a life that has no estimate is unknown, as in a test without failures, and not infinite."""
        return quantile.estimate is None and quantile.lower_bound is not None and not self.never_fail


class FitStatistics(Output):
    """The size of the data and how well the model fits them."""

    log_likelihood: float | None = None
    """The maximised log-likelihood, of the values on the response scale."""
    aic: float | None = None
    """Akaike's information criterion, from `log_likelihood`."""
    bic: float | None = None
    """The Bayesian information criterion, from `log_likelihood`, with n the number of specimens."""
    free_parameters: int | None = None
    """The number of parameters estimated."""
    specimens: int
    """The number of specimens used."""
    readings: int
    """The number of readings used."""
    max_r_hat: float | None = None
    """The largest rank-normalised R-hat of a Bayesian analysis."""
    min_ess: float | None = None
    """The smallest bulk or tail effective sample size of a Bayesian analysis."""


class IntervalSummary(Output):
    """How the intervals were made."""

    kind: IntervalKind | Literal["credible", "exact", "standard"]
    """As requested; or `credible` (equal-tailed), `exact`, or a `standard`'s own procedure."""
    replicates: int = 0
    """The number of bootstrap replicates or posterior draws."""
    failed: int = 0
    """The number of replicates whose refit failed."""
    model_uncertainty: Added[bool] = False
    """Whether the limits of life allow for misfit, and for the rivals of a model that was chosen."""
    reliable: Added[bool] = True
    """`false` if the data are too coarse or too few for these limits, which then must not be quoted."""


class SignificanceTest(Output):
    """A test of one assumption of the model."""

    kind: Literal["likelihood_ratio", "score", "f", "bartlett"]
    """The kind of statistic."""
    statistic: float
    """Its value."""
    degrees_of_freedom: int
    """The number of parameters that the assumption saves."""
    p_value: float
    """The probability of a statistic this large if the assumption holds."""

    @property
    def words(self) -> str:
        name = {"f": "F =", "bartlett": "Bartlett's statistic"}.get(self.kind, self.kind.replace("_", " "))
        degrees = f"{self.degrees_of_freedom} degree{'' if self.degrees_of_freedom == 1 else 's'}"
        return f"{name} {float(format(self.statistic, '.3g')):,g} on {degrees} of freedom"


Check = SignificanceTest | SkippedCheck | None
"""A test, or why it was not made. `None` where there is nothing to check."""


class Details(Output):
    """What belongs to one method."""

    def sections(self, definition: Definition) -> list[Section]:
        """What the report shows of it."""
        return []


class Result(Output):
    """The outcome of an analysis. Each method narrows `details`."""

    summary: str
    """One or two plain sentences that a lab can quote."""
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    """The model's parameters, by name."""
    fit: FitStatistics
    """The size of the data and how well the model fits them."""
    interval: IntervalSummary
    """How the intervals were made."""
    life: list[LifeEstimate] = Field(default_factory=list)
    """Life at each condition, then under each profile and each schedule."""
    warnings: list[ResultWarning] = Field(default_factory=list)
    """Reasons to take care with this result, the worst first."""
    not_checked: Added[list[SkippedCheck]] = []
    """The checks of the model that could not be made."""
    details: Details
    """What belongs to this method."""

    def sections(self, definition: Definition) -> list[Section]:
        """What the report shows beyond the fields that every result has."""
        return self.details.sections(definition)

    @property
    def skipped_checks(self) -> list[SkippedCheck]:
        """`not_checked`, unless the record is older than that field, where an empty list would claim too much."""
        if "not_checked" in self.model_fields_set:
            return self.not_checked
        reason = (
            "The record's release had fewer checks, and did not list those it skipped. Repeat the analysis."
        )
        return [SkippedCheck(check="unknown", reason=reason)]

    def passed_on(self, answer: "Answer") -> "Answer":
        """Figures from the same fit, with what this result says of that fit."""
        warnings = worst_first([*(each for each in self.warnings if each.is_of_fit), *answer.warnings])
        return answer.model_copy(update={"warnings": warnings, "not_checked": self.skipped_checks})


class CandidatePrediction(Output):
    """What one candidate of a comparison predicts."""

    label: str
    """Its name in tables and plots."""
    method: str
    """Its method."""
    life: list[LifeEstimate]
    """Life at each condition, then under each profile and each schedule. Empty if the candidate cannot answer."""
    warnings: list[ResultWarning]
    """Reasons to take care with these figures, or the reason why there are none."""
    not_checked: list[SkippedCheck] = []
    """The checks of its model that could not be made."""


class Prediction(Output):
    """Life from a stored fit."""

    confidence: float
    """The confidence of every interval and bound."""
    interval: IntervalSummary
    """How the intervals were made."""
    life: list[LifeEstimate]
    """Life at each condition, then under each profile and each schedule. Empty for a comparison."""
    warnings: list[ResultWarning]
    """Reasons to take care with these figures, the worst first. The record's warnings about the fit are among them."""
    not_checked: list[SkippedCheck] = []
    """The checks of the model that could not be made."""
    candidates: list[CandidatePrediction] = Field(default_factory=list)
    """For a comparison, each candidate's prediction."""


class RemainingQuantile(Output):
    """The time by which the specimen has failed with some probability."""

    p: float
    """The probability."""
    estimate: float | None
    """The time counted from the last reading; `null` if it is infinite."""
    failure_time: float | None
    """The same moment as the specimen's age."""


class RemainingProbability(Output):
    """The probability that the specimen fails within a span of time."""

    time: float
    """The span, counted from the last reading."""
    estimate: float
    """The probability, which includes `already_failed`."""


class RemainingLife(Output):
    """The distribution of one specimen's failure time, given its readings."""

    specimen: str | None
    """The specimen's name."""
    last_reading_time: float
    """The time from which remaining life is counted."""
    condition: dict[str, float]
    """The condition assumed from then on; under a schedule, that of its last step."""
    schedule: str | None = None
    """The name of the schedule assumed from then on, if there is one."""
    confidence: float
    """The probability that each interval holds the true time."""
    remaining_life: Estimate
    """The median time left, with an equal-tailed interval."""
    failure_time: Estimate
    """The same as the specimen's age; before the last reading if it has failed already."""
    quantiles: list[RemainingQuantile]
    """Quantiles of the time left, in the order of the request."""
    failure_probability: list[RemainingProbability]
    """Probabilities of failure, in the order of the request."""
    already_failed: float
    """The probability that it had reached the threshold by its last reading."""
    never_fail: float
    """The probability that it never does."""
    warnings: list[ResultWarning]
    """Reasons to take care with these figures, the worst first. The record's warnings about the fit are among them."""
    not_checked: list[SkippedCheck] = []
    """The checks of the model that could not be made."""


Answer = TypeVar("Answer", Prediction, CandidatePrediction, RemainingLife)

"""What every method answers, and the result that is built from those answers."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from outlast.engine.analysis import Analysis, RequestType
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import MEAN_TAIL, Exposure, Life, Target
from outlast.engine.inference.remaining_life import Outlook, remaining_life
from outlast.engine.inference.warnings import life_warnings
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from outlast.engine.schemas.results import (
    Details,
    Estimate,
    FailureProbability,
    FitStatistics,
    IntervalSummary,
    LifeEstimate,
    Parameter,
    Prediction,
    Quantile,
    RemainingLife,
    Result,
    ResultWarning,
)
from outlast.engine.stress.profiles import exposures_of
from outlast.engine.wording import summarise

_WIDER_TAIL = 1e-4
_MEAN_TOLERANCE = 0.01


@dataclass(frozen=True)
class Description:
    """A fit in its own words. `lead`, if any, is a sentence that must come first in the summary."""

    statistics: FitStatistics
    details: Details
    warnings: list[ResultWarning] = field(default_factory=list)
    lead: str | None = None


@dataclass(frozen=True)
class Evidence:
    """A likelihood in a form that can be ranked.

    `log_likelihood` is of the values as they were uploaded, with any Jacobian added. Two can be
    ranked only if their `observations`, a digest of the very numbers whose density it is, are equal.
    """

    observations: str
    log_likelihood: float
    free_parameters: int
    specimens: int

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return self.free_parameters * float(np.log(self.specimens)) - 2 * self.log_likelihood


class Fit(Analysis[RequestType]):
    """A method fitted to data: it can simulate data, give life at a condition and describe itself.

    `theta` is the estimate as one vector, in coordinates of the method's own choosing.
    """

    theta: Floats

    @property
    @abstractmethod
    def label(self) -> str:
        """The fitted model in a few words, to follow "by": "a Weibull life test"."""

    @abstractmethod
    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        """The life distribution for each row of `thetas`."""

    @abstractmethod
    def simulate(self, design: Dataset, random: np.random.Generator) -> Dataset:
        """New data from `theta`, on the specimens and times of `design`, and none of its old data.

        `design` is the fit's own `data`, or a plan: readings whose values mean nothing, and for each
        cell one lifetime row that is censored at the cell's last time.
        """

    @abstractmethod
    def describe(self) -> Description:
        """Statistics, details and warnings. Simulations never call it, so it may take its time."""

    @abstractmethod
    def parameter_table(self) -> dict[str, Parameter]:
        """Every parameter, with intervals at the request's confidence."""

    @abstractmethod
    def life_bounds(self, target: Target, confidence: float) -> Bounds:
        """The target's figures with their intervals, on the working scale."""

    @abstractmethod
    def interval_summary(self) -> IntervalSummary: ...

    @abstractmethod
    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        """Refuse a prediction that this fit cannot make."""

    def true_figures(self, target: Target) -> Floats:
        """The target's figures if `theta` is the truth."""
        return np.asarray(
            self.life(self.theta[None, :], target.exposure, target.failure).figures(target, 1)[0]
        )

    def evidence(self) -> Evidence | None:
        """`None` for a fit that has no maximised likelihood."""
        return None

    def plausible_thetas(self, count: int, random: np.random.Generator) -> Floats:
        """`count` parameter vectors that spread as the uncertainty of the fit does."""
        raise self.unsupported("remaining life")

    def failure_times(self, outlook: Outlook, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Thousands of failure times of one specimen, given its readings, and their weights."""
        raise self.unsupported("remaining life")

    def remaining_life(self, request: RemainingLifeRequest) -> RemainingLife:
        return remaining_life(self.data, self.request, request, self.check_question, self.failure_times)

    def predict(self, question: Question) -> Prediction:
        """`question` is whole: `questions.inherit` fills in what a client left out."""
        exposures = exposures_of(self.data.definition, question)
        self.check_question(exposures, question.failure)
        life = [self._life_estimate(question, position, each) for position, each in enumerate(exposures)]
        interval = self.interval_summary()
        warnings = life_warnings(self.data, life, has_interval=interval.kind != "none")
        return Prediction(confidence=question.confidence, interval=interval, life=life, warnings=warnings)

    def result(self) -> Result:
        prediction = self.predict(self.request)
        description = self.describe()
        warnings = description.warnings + prediction.warnings
        return self.result_type(
            summary=summarise(self.data.definition, self.label, prediction, warnings, description.lead),
            parameters=self.parameter_table(),
            fit=description.statistics,
            interval=prediction.interval,
            life=prediction.life,
            warnings=warnings,
            details=description.details,
        )

    def _life_estimate(self, question: Question, position: int, exposure: Exposure) -> LifeEstimate:
        life = self.life(self.theta[None, :], exposure, question.failure)
        with np.errstate(invalid="ignore"):
            mean_shift = np.expm1(life.log_mean(_WIDER_TAIL) - life.log_mean(MEAN_TAIL))[0]
        has_mean = bool(abs(mean_shift) <= _MEAN_TOLERANCE)
        target = Target(
            exposure, question.failure, tuple(question.quantiles), tuple(question.times), has_mean
        )
        bounds = self.life_bounds(target, question.confidence)
        working = np.column_stack((bounds.estimate, bounds.lower, bounds.upper, bounds.lower_bound))
        with np.errstate(over="ignore"):
            times = [[finite(value) for value in row] for row in np.exp(working)]
        fractions = [
            [finite(value) for value in row] for row in special.ndtr(working[len(target.quantiles) :])
        ]
        conditions = question.conditions or []
        is_condition = position < len(conditions)
        mean = times[-1] if has_mean else [None] * 3
        return LifeEstimate(
            condition=conditions[position] if is_condition else None,
            profile=None if is_condition else position - len(conditions),
            quantiles=[
                Quantile(p=p, estimate=row[0], lower=row[1], upper=row[2], lower_bound=row[3])
                for p, row in zip(target.quantiles, times, strict=False)
            ],
            failure_probability=[
                FailureProbability(time=time, estimate=row[0], lower=row[1], upper=row[2])
                for time, row in zip(target.times, fractions, strict=False)
            ],
            mean=Estimate(estimate=mean[0], lower=mean[1], upper=mean[2]),
            never_fail=float(life.never_fail()[0]),
        )

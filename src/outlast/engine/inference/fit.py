"""What every method answers, and the result that is built from those answers."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import special

from outlast.engine.analysis import Analysis, Context, RequestType
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.information_criteria import Evidence
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import MEAN_TAIL, Life, Target
from outlast.engine.inference.remaining_life import SpecimenHistory, remaining_life
from outlast.engine.inference.warnings import life_warnings
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas import results
from outlast.engine.schemas.requests import Question, RemainingLifeRequest
from outlast.engine.stress.exposure import Exposure
from outlast.engine.stress.profiles import exposures_of
from outlast.engine.wording import summarise

_WIDER_TAIL = 1e-4
_MEAN_TOLERANCE = 0.01


@dataclass(frozen=True)
class Description:
    """A fit in its own words. `lead`, if any, is a sentence that must come first in the summary."""

    statistics: results.FitStatistics
    details: results.Details
    warnings: list[results.ResultWarning] = field(default_factory=list)
    lead: str | None = None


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
    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        """New data from `theta`, on the specimens and times of `design`, and none of its old data.

        `design` is the fit's own `data`, or a plan: readings whose values mean nothing, and for each
        cell one lifetime row that is censored at the cell's last time.
        """

    @abstractmethod
    def describe(self) -> Description:
        """Statistics, details and warnings. Simulations never call it, so it may take its time."""

    @abstractmethod
    def parameter_table(self) -> dict[str, results.Parameter]:
        """Every parameter, with intervals at the request's confidence."""

    @abstractmethod
    def life_bounds(self, target: Target, confidence: float) -> Bounds:
        """The target's figures with their intervals, on the working scale."""

    @abstractmethod
    def interval_summary(self) -> results.IntervalSummary: ...

    @abstractmethod
    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        """Refuse a prediction that this fit cannot make."""

    @classmethod
    def checked_fit(cls, data: Dataset, request: RequestType, context: Context) -> Self:
        """For `check`, in a method whose fit is so quick that making it is the simplest check."""
        fit = cls.start(data, request, context)
        fit.check_question(exposures_of(data.definition, request), request.failure)
        return fit

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[results.ResultWarning]:
        """The method's own reasons to take care with a prediction."""
        return []

    def fitted_life(self, exposure: Exposure, failure: Failure | None) -> Life:
        return self.life(self.theta[None, :], exposure, failure)

    def true_figures(self, target: Target) -> Floats:
        """The target's figures if `theta` is the truth."""
        return np.asarray(self.fitted_life(target.exposure, target.failure).figures(target, 1)[0])

    def evidence(self) -> Evidence | None:
        """`None` for a fit that has no maximised likelihood."""
        return None

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` parameter vectors that spread as the uncertainty of the fit does."""
        raise self.unsupported("remaining life")

    def failure_times(self, history: SpecimenHistory, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Thousands of failure times of one specimen, given its readings, and their weights."""
        raise self.unsupported("remaining life")

    def remaining_life(self, request: RemainingLifeRequest) -> results.RemainingLife:
        return remaining_life(self.data, self.request, request, self.check_question, self.failure_times)

    def predict(self, question: Question) -> results.Prediction:
        """`question` is whole: `Question.inherit` fills in what a client left out."""
        exposures = exposures_of(self.data.definition, question)
        self.check_question(exposures, question.failure)
        life = [self._life_estimate(question, position, each) for position, each in enumerate(exposures)]
        interval = self.interval_summary()
        warnings = self.question_warnings(question, exposures)
        warnings += life_warnings(self.data, life, has_interval=interval.kind != "none")
        return results.Prediction(
            confidence=question.confidence, interval=interval, life=life, warnings=warnings
        )

    def result(self) -> results.Result:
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

    def _life_estimate(self, question: Question, position: int, exposure: Exposure) -> results.LifeEstimate:
        life = self.fitted_life(exposure, question.failure)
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
        mean = times[-1] if has_mean else [None] * 3
        return results.LifeEstimate(
            **question.place(position),
            quantiles=[
                results.Quantile(p=p, estimate=row[0], lower=row[1], upper=row[2], lower_bound=row[3])
                for p, row in zip(target.quantiles, times, strict=False)
            ],
            failure_probability=[
                results.FailureProbability(time=time, estimate=row[0], lower=row[1], upper=row[2])
                for time, row in zip(target.times, fractions, strict=False)
            ],
            mean=results.Estimate(estimate=mean[0], lower=mean[1], upper=mean[2]),
            never_fail=float(life.never_fail()[0]),
        )

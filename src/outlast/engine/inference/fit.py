"""What every method answers, and the result that is built from those answers."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special

from outlast.engine.analysis import Analysis, Context, RequestType
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.experiment.unit_checks import unit_warnings
from outlast.engine.inference.allowance import Allowance
from outlast.engine.inference.hindcast_report import HindcastDetails, hindcasts_of
from outlast.engine.inference.hindcasts import Forecaster, Hindcaster
from outlast.engine.inference.information_criteria import Evidence
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.life_estimates import has_mean, life_estimate, target_of
from outlast.engine.inference.model_averaging import averaged_bounds, averaged_failure_times
from outlast.engine.inference.remaining_life import Sample, SpecimenHistory, remaining_life
from outlast.engine.inference.schedules.missions import MissionLife
from outlast.engine.inference.schedules.summary import life_used, temperatures_of
from outlast.engine.inference.schedules.warnings import CUMULATIVE_EXPOSURE, ended_log_warnings
from outlast.engine.inference.warnings import life_warnings
from outlast.engine.numerics.arrays import Bundle, Floats, finite
from outlast.engine.refusal import Refusal
from outlast.engine.schemas import results
from outlast.engine.schemas.requests import Question, RemainingLifeRequest, ScopedRequest
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck, worst_first
from outlast.engine.stress.cells import Tested, cell_exposure
from outlast.engine.stress.condensing import profile_until
from outlast.engine.stress.exposure import Exposure
from outlast.engine.stress.questions import exposures_of
from outlast.engine.wording import summarise

_FEWEST_FAILING = 1e-6
_LEAST_AGEING = 0.01


@dataclass(frozen=True)
class Description:
    """A fit in its own words. `lead`, if any, is a sentence that must come first in the summary."""

    statistics: results.FitStatistics
    details: results.Details
    warnings: list[ResultWarning] = field(default_factory=list)
    lead: str | None = None
    not_checked: list[SkippedCheck] = field(default_factory=list)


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
        """The life distribution for each row of `thetas`, under an exposure that has no schedule."""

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
    def model_bounds(self, target: Target, confidence: float) -> Bounds:
        """The target's figures with the limits that hold if the model is right, on the working scale."""

    @abstractmethod
    def interval_summary(self) -> results.IntervalSummary: ...

    @abstractmethod
    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        """Refuse a prediction that this fit cannot make."""

    @classmethod
    def checked_fit(cls, data: Dataset, request: RequestType, context: Context) -> Self:
        """For `check`, in a method whose fit is so quick that making it is the simplest check."""
        fit = cls.start(data, request, context)
        fit.check_question(exposures_of(data, request), request.failure)
        return fit

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        """The method's own reasons to take care with a prediction."""
        return []

    def life_bounds(self, target: Target, confidence: float) -> Bounds:
        """The target's figures with the limits that the request asks for."""
        return self.in_order_of_time(
            target, lambda each: self.widened(self.model_bounds(each, confidence), each, confidence)
        )

    def in_order_of_time(self, target: Target, bounds_under: Callable[[Target], Bounds]) -> Bounds:
        """The target's bounds, from those of targets that have no schedule."""
        if target.exposure.schedule is None:
            return bounds_under(target)
        life = partial(self.fitted_life, failure=target.failure)
        return self.mission_life(target.exposure.schedule, life).bounds(target, bounds_under)

    def mission_life(self, schedule: Schedule, life_under: Callable[[Exposure], Life]) -> MissionLife:
        return MissionLife(self.data.definition, schedule, self.log_speeds_at, life_under)

    @property
    def model_uncertainty(self) -> bool:
        """A request of 0.1.0 does not say, and its limits made no allowance."""
        asked = isinstance(self.request, ScopedRequest) and self.request.interval.model_uncertainty
        return bool(asked) and self.rests_on_ageing

    @property
    def rests_on_ageing(self) -> bool:
        """Whether anything was estimated from specimens that aged. If not, no model can be doubted by them."""
        return bool(self.theta.size and self.tested.cell_ends.any())

    def widened(self, own: Bounds, target: Target, confidence: float) -> Bounds:
        """The model's `own` bounds, with its rivals and the allowance for misfit if those were asked for."""
        if not self.model_uncertainty or self.interval_summary().kind == "none":
            return own
        allowance = self.allowance(target.exposure, target.failure)
        return averaged_bounds(own, target, confidence, self.model_bounds, self.member_bounds, allowance)

    def member_bounds(self, own: Bounds, target: Target, confidence: float) -> list[tuple[float, Bounds]]:
        """The weight and the bounds of this model, and then of each rival that can answer."""
        return [(1.0, own)]

    def allowance(self, exposure: Exposure, failure: Failure | None) -> Allowance:
        cells, ends = self._tested_cells
        log_speeds = partial(self.log_speeds, failure)
        return Allowance.of(exposure, cells[ends > 0], ends[ends > 0], log_speeds, self.misfit_factor)

    @property
    def tested(self) -> Tested:
        """What was fitted."""
        return self.data.readings

    @cached_property
    def _tested_cells(self) -> tuple[Floats, Floats]:
        """Their levels, and how long each was tested. A schedule counts as the levels at which it aged most."""
        levels, ends = self.tested.cells.stress.copy(), self.tested.cell_ends.copy()
        for cell, (stress, parts) in self._ageing_on_schedules.items():
            levels[cell] = special.softmax(parts) @ stress
            ends[cell] *= np.exp(special.logsumexp(parts) - self.log_speeds_at(levels[[cell]])[0])
        return levels, ends

    @cached_property
    def _ageing_on_schedules(self) -> dict[int, tuple[Floats, Floats]]:
        """By cell: rows of levels, and ln of the part that each has in the average speed."""
        cells, ends = self.tested.cells, self.tested.cell_ends
        exposures = {
            cell: cell_exposure(self.data.definition, cells, cell, ends[cell]) for cell in cells.scheduled
        }
        return {
            cell: (each.stress, self.log_speeds_at(each.stress) + np.log(each.shares))
            for cell, each in exposures.items()
        }

    @cached_property
    def tested_levels(self) -> Floats:
        """Rows of them, less those at which a schedule hardly aged anything: a chamber's trip is no test."""
        if not self.tested.schedules:
            return self.data.tested_stress
        rows = [np.delete(self.tested.cells.stress, list(self._ageing_on_schedules), axis=0)]
        for stress, parts in self._ageing_on_schedules.values():
            order = np.argsort(self.log_speeds_at(stress))
            rows.append(stress[order][special.softmax(parts[order]).cumsum() > _LEAST_AGEING])
        return np.vstack(rows)

    @abstractmethod
    def log_speeds_at(self, stress: Floats) -> Floats:
        """ln of the speed of ageing at each row of levels, less any constant, by the reported coefficients."""

    def log_speeds(self, failure: Failure | None, exposures: list[Exposure]) -> Floats:
        """ln of the speed of ageing, less any constant: by the median life, or an earlier one if that is infinite."""
        plain = failure and failure.model_copy(update={"inspection_interval": None})
        lives = [self.fitted_life(each, plain) for each in exposures]
        failing = [share for life in lives if (share := 1 - float(life.never_fail()[0])) > _FEWEST_FAILING]
        return -np.array([life.log_quantile(min(failing, default=1.0) / 2) for life in lives])

    def forecaster(self) -> Forecaster | None:
        """`None` for a fit that makes no hindcasts."""
        return None

    @cached_property
    def hindcaster(self) -> Hindcaster | None:
        forecaster = self.forecaster() if self.rests_on_ageing else None
        return Hindcaster(forecaster, partial(self.log_speeds, self.request.failure)) if forecaster else None

    @cached_property
    def misfit_factor(self) -> float:
        return self.hindcaster.misfit_factor() if self.hindcaster else 1.0

    def saved_misfit(self) -> Bundle:
        """For `with_misfit`, so that a prediction needs no refit."""
        return {"misfit_factor": np.asarray(self.misfit_factor)} if self.model_uncertainty else {}

    def with_misfit(self, saved: Bundle) -> Self:
        if "misfit_factor" in saved:
            self.misfit_factor = float(saved["misfit_factor"])
        return self

    def hindcast_details(self) -> HindcastDetails:
        return HindcastDetails(
            hindcasts=hindcasts_of(self.hindcaster) if self.hindcaster else [],
            misfit_factor=self.misfit_factor if self.model_uncertainty else None,
        )

    def fitted_life(self, exposure: Exposure, failure: Failure | None) -> Life:
        if exposure.schedule:
            return self.mission_life(exposure.schedule, partial(self.fitted_life, failure=failure))
        return self.life(self.theta[None, :], exposure, failure)

    def true_figures(self, target: Target) -> Floats:
        """The target's figures if `theta` is the truth."""
        return np.asarray(self.fitted_life(target.exposure, target.failure).figures(target, 1)[0])

    @property
    def has_reliable_limits(self) -> bool:
        return True

    @property
    def interval_words(self) -> str:
        """For a chart's legend."""
        return f"{100 * self.request.confidence:g}% interval{'' if self.has_reliable_limits else ' (unreliable)'}"

    @property
    def choices(self) -> dict[str, Any]:
        """The fields of the request's `model` that the data decided, as they were decided."""
        return {}

    def evidence(self) -> Evidence | None:
        """`None` for a fit that has no maximised likelihood."""
        return None

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` parameter vectors that spread as the uncertainty of the fit does."""
        raise self.unsupported("remaining life")

    def failure_times(self, history: SpecimenHistory, rng: np.random.Generator) -> Sample:
        """Thousands of failure times of one specimen, given its readings, and their weights."""
        raise self.unsupported("remaining life")

    def remaining_life(self, request: RemainingLifeRequest) -> results.RemainingLife:
        return remaining_life(
            self.data,
            self.request,
            request,
            self.check_question,
            self.failure_times,
            self.widened_failure_times,
        )

    def widened_failure_times(
        self, own: Sample, history: SpecimenHistory, rng: np.random.Generator
    ) -> Sample:
        """As `widened`, for the model's `own` failure times of one specimen."""
        if not self.model_uncertainty:
            return own
        allowance = self.allowance(history.future.in_any_order, history.failure)
        members = self.member_failure_times(own, history, rng)
        return averaged_failure_times(members, allowance, float(history.readings.time[-1]), rng)

    def member_failure_times(
        self, own: Sample, history: SpecimenHistory, rng: np.random.Generator
    ) -> list[tuple[float, Sample]]:
        return [(1.0, own)]

    def predict(self, question: Question) -> results.Prediction:
        """`question` is whole: `Question.inherit` fills in what a client left out."""
        exposures = exposures_of(self.data, question)
        self.check_question(exposures, question.failure)
        life = [self._summed_up(question, position, each) for position, each in enumerate(exposures)]
        warnings = self.question_warnings(question, exposures)
        warnings += [CUMULATIVE_EXPOSURE] if question.schedules or self.tested.schedules else []
        interval = self.interval_summary().model_copy(
            update={"model_uncertainty": self.model_uncertainty, "reliable": self.has_reliable_limits}
        )
        warnings += life_warnings(self.data, life, interval)
        return results.Prediction(
            confidence=question.confidence, interval=interval, life=life, warnings=warnings
        )

    def result(self) -> results.Result:
        prediction = self.predict(self.request)
        description = self.describe()
        of_units = unit_warnings(self.data.definition, self.data.tested_stress)
        of_logs = ended_log_warnings(self.data.definition, self.tested)
        warnings = worst_first(of_units + of_logs + description.warnings + prediction.warnings)
        return self.result_type(
            summary=summarise(self.data.definition, self.label, prediction, warnings, description.lead),
            parameters=self.parameter_table(),
            fit=description.statistics,
            interval=prediction.interval,
            life=prediction.life,
            warnings=warnings,
            not_checked=description.not_checked,
            details=description.details,
        )

    def life_estimate(self, question: Question, position: int, exposure: Exposure) -> results.LifeEstimate:
        life = self.fitted_life(exposure, question.failure)
        target = target_of(question, exposure, has_mean(life))
        return life_estimate(
            question, position, life, self.life_bounds(target, question.confidence), target.mean
        )

    def _summed_up(self, question: Question, position: int, exposure: Exposure) -> results.LifeEstimate:
        """With what a profile or a schedule amounts to."""
        life, definition = self.life_estimate(question, position, exposure), self.data.definition
        if life.condition is not None:
            return life
        if exposure.schedule is None:
            return life.model_copy(
                update={"exposure": temperatures_of(definition, exposure, self.log_speeds_at)}
            )
        duration = float(exposure.schedule.starts[-1])
        past, use = (
            profile_until(definition, exposure.schedule, duration),
            Exposure.constant(definition.use_levels),
        )
        lives = self.life_bounds(
            Target(past, question.failure, tuple(question.quantiles)), question.confidence
        )
        equivalent = None
        with suppress(Refusal), np.errstate(all="ignore"):
            self.check_question([use], question.failure)
            equivalent = finite(
                duration * np.exp(-np.diff(self.log_speeds(question.failure, [past, use]))[0])
            )
        summary = temperatures_of(definition, past, self.log_speeds_at).model_copy(
            update={
                "duration": duration,
                "equivalent_time": equivalent,
                "life_used": life_used(duration, question.quantiles, lives),
            }
        )
        return life.model_copy(update={"exposure": summary})

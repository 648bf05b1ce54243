"""Fits by maximum likelihood, with the parametric bootstrap and the delta method written once."""

import copy
import time
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from scipy import special

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference import intervals
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.inference.parameters import ParameterKind, to_natural, to_working
from outlast.engine.numerics.arrays import Bundle, Floats, blocks, finite, join, stream
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Interval, IntervalRequest, Question
from outlast.engine.schemas.results import IntervalSummary, Parameter, Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.exposure import Exposure

Request = TypeVar("Request", bound=IntervalRequest)
Measure = Callable[[Floats, Floats | None], tuple[Floats, Floats]]
"""From parameter vectors, and their covariance factors if errors are wanted, to figures and standard errors."""

_PULSE_SECONDS = 0.05
_MEASURE_CHUNK = 500
_FAILURES_THAT_WARN = 0.01
_FAILURES_THAT_FAIL = 0.2
_FIRST_REFITS, _SETTLED = 32, 1e-3


@dataclass(frozen=True, eq=False)
class _Measured:
    estimate: Floats
    error: Floats
    replicates: Floats
    errors: Floats


class LikelihoodFit(Fit[Request]):
    """A fit whose free parameters are `theta`, with covariance L·Lᵀ for L = `covariance_factor`.

    With every parameter pinned `theta` is empty, and there is no interval.
    """

    def __init__(self, data: Dataset, request: Request, theta: Floats, factor: Floats) -> None:
        super().__init__(data, request)
        self.theta = theta
        self.covariance_factor = factor

    @property
    @abstractmethod
    def parameter_kinds(self) -> dict[str, ParameterKind]:
        """Every reported parameter, pinned and derived ones too, in the order of the record."""

    @abstractmethod
    def parameters(self, thetas: Floats) -> Floats:
        """Their values (B × parameters) for each row of `thetas`."""

    @abstractmethod
    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        """Simulate one replicate from each stream and refit it: thetas (B × P) and covariance factors (B × P × P).

        A refit that failed is a row of NaN. One on a boundary has not failed.
        """

    def life_figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        """The target's figures and their errors. Override it where derivatives come cheaper."""

        def figures(rows: Floats) -> Floats:
            return self.life(rows, target.exposure, target.failure).figures(target, len(rows))

        return _by_differences(figures, thetas, factors)

    def least_critical_value(self, confidence: float) -> float:
        """The least half-width, in standard errors, of a studentized interval for a life or a coefficient."""
        return 0.0

    @property
    def is_at_least_wald(self) -> bool:
        """Whether no studentized limit may lie inside the Wald limit."""
        return False

    def save(self) -> Bundle:
        return {"theta": self.theta, "root": self.covariance_factor}

    @property
    def interval(self) -> Interval:
        return self.request.interval if self.theta.size else Interval(kind="none")

    @property
    def units(self) -> int:
        return self.interval.refits

    def shards(self, pulse: Pulse = no_pulse) -> list[range]:
        """The first replicate is not timed: it sets up the rest, which on a long log costs as much as thousands."""
        if self.units:
            self.run(range(1), lambda _: pulse(0))
        return super().shards(pulse)

    def run(self, units: range, pulse: Pulse) -> Bundle:
        parts, done, chunk = [], 0, 1
        while done < len(units):
            began = time.perf_counter()
            indexes = units[done : done + chunk]
            thetas, factors = self.refit([stream(self.request.seed or 0, index) for index in indexes])
            parts.append({"thetas": thetas, "roots": factors})
            done += len(indexes)
            pulse(done)
            pace = _PULSE_SECONDS / max(time.perf_counter() - began, 1e-6)
            chunk = max(1, int(chunk * min(pace, 16)))
        return join(parts)

    def replicates(self) -> tuple[Floats, Floats]:
        """The thetas and covariance factors of the refits that succeeded."""
        if not self.units:
            return np.empty((0, self.theta.size)), np.empty((0, *self.covariance_factor.shape))
        thetas, factors = self.draws["thetas"][: self.units], self.draws["roots"][: self.units]
        good = np.isfinite(thetas).all(axis=1)
        if (failed := int((~good).sum())) > _FAILURES_THAT_FAIL * self.units:
            detail = (
                f"{failed} of {self.units} bootstrap refits failed, so an interval from the rest would be "
                "too narrow. These data say too little about this model: simplify it, or pin a parameter."
            )
            raise Refusal("too_many_failed_replicates", detail)
        return (thetas[good], factors[good]) if failed else (thetas, factors)

    def bootstrap_fails(self, pulse: Pulse) -> bool:
        """Whether `replicates` will refuse, judged from as few of the refits as settle it."""
        done = failed = 0
        while done < self.units:
            more = range(done, min(max(2 * done, _FIRST_REFITS), self.units))
            failed += int(np.isnan(self.run(more, lambda _: pulse(0))["thetas"]).any(axis=1).sum())
            done = more.stop
            tails = (
                special.bdtr(failed, done, _FAILURES_THAT_FAIL),
                special.bdtrc(failed - 1, done, _FAILURES_THAT_FAIL),
            )
            if min(tails) < _SETTLED:
                break
        return failed > _FAILURES_THAT_FAIL * done

    def interval_summary(self) -> IntervalSummary:
        failed = self.units - len(self.replicates()[0])
        return IntervalSummary(kind=self.interval.kind, replicates=self.units, failed=failed)

    def model_bounds(self, target: Target, confidence: float) -> Bounds:
        bounds = self.life_bounds_by_interval(target, [(self.interval, confidence)])[0]
        limits = bounds.limits
        quantiles = slice(len(target.quantiles))
        times = slice(quantiles.stop, quantiles.stop + len(target.times))
        for columns, scores in (
            (quantiles, special.ndtri(target.quantiles)),
            (times, bounds.estimate[times]),
        ):
            limits[:, columns] = intervals.in_order(limits[:, columns], scores)
        return Bounds(bounds.estimate, *limits)

    def life_bounds_by_interval(self, target: Target, wanted: list[tuple[Interval, float]]) -> list[Bounds]:
        """Bounds for several intervals and confidences from the same refits, measured once."""
        bounds: list[Bounds] = []
        measured: dict[int, _Measured] = {}
        for interval, confidence in wanted:
            variant = self._with_interval(interval)
            if interval.refits not in measured:
                kinds = {other.kind for other, _ in wanted if other.refits == interval.refits}
                measured[interval.refits] = variant._measure(
                    lambda thetas, factors: self.life_figures(target, thetas, factors), "studentized" in kinds
                )
            least = variant.least_critical_value(confidence) if interval.kind == "studentized" else 0.0
            bounds.append(
                _bounds(measured[interval.refits], interval, confidence, least, self.is_at_least_wald)
            )
        return bounds

    def parameter_table(self) -> dict[str, Parameter]:
        kinds = list(self.parameter_kinds.values())

        def working(thetas: Floats) -> Floats:
            return to_working(self.parameters(thetas), kinds)

        measured = self._measure(
            lambda thetas, factors: _by_differences(working, thetas, factors),
            self.interval.kind == "studentized",
        )
        least = self.least_critical_value(self.request.confidence) * (np.array(kinds) == "real")
        bounds = _bounds(measured, self.interval, self.request.confidence, least, self.is_at_least_wald)
        lower, upper = to_natural(bounds.lower, kinds), to_natural(bounds.upper, kinds)
        values, errors = _by_differences(
            self.parameters, self.theta[None, :], self.covariance_factor[None, :]
        )
        table = {}
        for column, name in enumerate(self.parameter_kinds):
            estimate = finite(values[0, column])
            if self.is_fixed(name):
                table[name] = Parameter(estimate=estimate, fixed=True)
                continue
            on_boundary = not np.isfinite(measured.error[column])
            table[name] = Parameter(
                estimate=estimate,
                std_error=None if on_boundary else finite(errors[0, column]),
                lower=finite(lower[column]),
                upper=finite(upper[column]),
            )
        return table

    @abstractmethod
    def is_fixed(self, name: str) -> bool:
        """Whether a reported parameter is pinned, or follows from pinned ones alone."""

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> Floats:
        # Student's t, because the variances behind the covariance are estimates as well.
        freedom = max(len(self.data.readings.specimens) - self.theta.size // 2, 3)
        stretch = np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
        return np.asarray(
            self.theta + stretch * rng.standard_normal((count, self.theta.size)) @ self.covariance_factor.T
        )

    def draws_table(self) -> Table:
        if not self.units:
            raise self.unsupported("draws, because its interval is no bootstrap")
        thetas = self.draws["thetas"]
        good = np.flatnonzero(np.isfinite(thetas).all(axis=1))
        values = self.parameters(thetas[good])
        return Table(
            ["replicate", *self.parameter_kinds],
            [[int(index), *map(finite, row)] for index, row in zip(good, values, strict=True)],
        )

    def _with_interval(self, interval: Interval) -> Self:
        variant = copy.copy(self)
        variant.request = self.request.model_copy(update={"interval": interval})
        return variant

    def _measure(self, measure: Measure, with_errors: bool) -> _Measured:
        estimate, error = measure(
            self.theta[None, :], self.covariance_factor[None, :] if self.theta.size else None
        )
        thetas, factors = self.replicates()
        values, errors = np.empty((2, len(thetas), estimate.shape[1]))
        for rows in blocks(len(thetas), _MEASURE_CHUNK):
            values[rows], errors[rows] = measure(thetas[rows], factors[rows] if with_errors else None)
        return _Measured(estimate[0], error[0], values, errors)

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        summary, confidence, warnings = self.interval_summary(), question.confidence, []
        if summary.failed > _FAILURES_THAT_WARN * summary.replicates:
            message = (
                f"{summary.failed} of {summary.replicates} bootstrap refits failed, so the intervals may "
                "be too narrow. Simplify the model, or pin a parameter that the data say little about."
            )
            warnings.append(ResultWarning(code="replicates_failed", message=message))
        needed = int(np.ceil(round(2 / (1 - confidence), 6))) - 1
        if 0 < summary.replicates - summary.failed < needed:
            message = (
                f"{summary.replicates} replicates cannot reach the tails of a {100 * confidence:g}% "
                f"interval, so it is too narrow. Use at least {10 * (needed + 1)}."
            )
            warnings.append(ResultWarning(code="few_replicates", message=message))
        return warnings


def _by_differences(
    figures: Callable[[Floats], Floats], thetas: Floats, factors: Floats | None
) -> tuple[Floats, Floats]:
    values = figures(thetas)
    if factors is None or not factors.size:
        return values, np.full_like(values, np.nan)
    return values, intervals.delta_errors(figures, thetas, factors)


def _bounds(
    measured: _Measured,
    interval: Interval,
    confidence: float,
    least_critical: Floats | float,
    at_least_wald: bool,
) -> Bounds:
    estimate, replicates = measured.estimate, measured.replicates
    if interval.kind == "wald":
        return intervals.wald(estimate, measured.error, confidence)
    if not len(replicates):
        return Bounds.absent(estimate)
    if interval.kind == "percentile":
        return intervals.percentile(estimate, replicates, confidence)
    if interval.kind == "bias_corrected":
        return intervals.bias_corrected(estimate, replicates, confidence)
    by_t = intervals.studentized(
        estimate, measured.error, replicates, measured.errors, confidence, least_critical
    )
    if not at_least_wald:
        return by_t
    return Bounds(
        estimate, *intervals.widest(by_t.limits, intervals.wald(estimate, measured.error, confidence).limits)
    )

"""The `hierarchical` method."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import required_failure
from outlast.engine.inference.fit import Description
from outlast.engine.inference.hindcasts import Forecaster
from outlast.engine.inference.information_criteria import Evidence, digest, fit_statistics
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.methods.hierarchical.schemas import (
    HierarchicalDetails,
    HierarchicalRequest,
    HierarchicalResult,
)
from outlast.engine.methods.hierarchical.small_samples import least_critical_value, uncertain_thetas
from outlast.engine.methods.hierarchical.warnings import estimate_warnings
from outlast.engine.numerics.arrays import Bundle, Floats, from_bundle, to_bundle
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.diagnostics.failed_at_start import failed_at_start
from outlast.engine.paths.diagnostics.forecast import PathForecaster
from outlast.engine.paths.diagnostics.trend import check_trend
from outlast.engine.paths.diagnostics.warnings import PathChecks, check_fit, check_warnings, unchecked
from outlast.engine.paths.estimation import estimators
from outlast.engine.paths.estimation.estimators import Solution
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import Choice, choose, families
from outlast.engine.paths.fit import PathFit, problem_of, restored_choice
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import PathLives, on_inspections
from outlast.engine.paths.model.scales import check_readings, log_jacobian
from outlast.engine.paths.model.structure import Structure
from outlast.engine.paths.model.validation import check_extrapolation, check_variances, with_shared_defaults
from outlast.engine.paths.rivals.members import Member, members_of
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Interval
from outlast.engine.schemas.warnings import SkippedCheck
from outlast.engine.stress.questions import exposures_of


class HierarchicalFit(PathFit[HierarchicalRequest], LikelihoodFit[HierarchicalRequest]):
    request_type = HierarchicalRequest
    result_type = HierarchicalResult
    title = "Degradation paths"

    def __init__(
        self, data: Dataset, request: HierarchicalRequest, choice: Choice, members: list[Member] | None = None
    ) -> None:
        solution = choice.solution
        super().__init__(data, request, solution.theta, solution.covariance_factor)
        self.solution = solution
        self.tried = choice.tried
        self.members = members_of(choice) if members is None else members
        self.problem = choice.problem
        self.structure = choice.problem.structure
        self.paths = FittedPaths(data, choice.problem, solution.theta, solution.effects, solution.shifts)
        self.lives = PathLives(self.structure, solution.theta, solution.covariance_factor)

    @classmethod
    def check(cls, data: Dataset, request: HierarchicalRequest, context: Context) -> HierarchicalRequest:
        request = request.model_copy(update={"model": with_shared_defaults(data, request.model)})
        if data.readings.status.any() and "estimator" not in request.model_fields_set:
            request = request.model_copy(update={"estimator": "maximum_likelihood"})
        structure = _candidates(data, request)[0][0]
        if structure.reactions and not set(structure.rates).isdisjoint(structure.free_locations):
            check_trend(data.readings, required_failure(request.failure))
        if request.model.path == "auto":
            return request
        return request.model_copy(update={"model": structure.model})

    @classmethod
    def start(cls, data: Dataset, request: HierarchicalRequest, context: Context) -> Self:
        exact = bool(data.readings.status.any()) or request.estimator == "maximum_likelihood"
        if request.model.path == "auto" and len(data.readings):
            return cls._chosen(data, request, exact, context.pulse)
        if not len(data.readings):
            problem = PathProblem(_candidates(data, request)[0][0], data.readings)
            return cls(data, request, Choice(problem, estimators.without_data(problem), []))
        problem = problem_of(data, request, request.model)
        check_readings(data.readings, problem.structure.scale)
        return cls(data, request, Choice(problem, estimators.estimate(problem, exact, context.pulse), []))

    @classmethod
    def _chosen(cls, data: Dataset, request: HierarchicalRequest, exact: bool, pulse: Pulse) -> Self:
        """The best model that can give all that the request asks for."""
        bounded, exposure = bool(data.readings.status.any()), exposures_of(data, request)[0]
        objection = partial(failed_at_start, exposure, required_failure(request.failure))
        # The linearised likelihood is good enough to choose by, unless it cannot use the readings.
        best = choose(data, _candidates(data, request), bounded, objection, pulse)
        reasons: list[str] = []
        for position in range(len(best.contenders)):
            try:
                fit = cls(data, request, _by_estimator(best.led_by(position, reasons), exact, pulse))
                if not fit.bootstrap_fails(pulse):
                    return fit
                reasons.append("Too many of its bootstrap refits fail.")
            except Refusal as refusal:
                reasons.append(refusal.detail)
        return cls(data, request, _by_estimator(best, exact, pulse))

    def save(self) -> Bundle:
        return to_bundle(self.solution) | self.saved_choice()

    @classmethod
    def restore(cls, data: Dataset, request: HierarchicalRequest, saved: Bundle, context: Context) -> Self:
        problem, tried, members = restored_choice(data, request, saved)
        choice = Choice(problem, from_bundle(Solution, saved), tried)
        return cls(data, request, choice, members).with_misfit(saved)

    @property
    def label(self) -> str:
        return f"a {'hierarchical' if self.structure.random else 'pooled'} {self.structure.model.words}"

    @property
    def parameter_kinds(self) -> dict[str, ParameterKind]:
        return self.structure.kinds

    def parameters(self, thetas: Floats) -> Floats:
        return self.structure.parameters(thetas)

    def is_fixed(self, name: str) -> bool:
        return self.structure.is_fixed(name)

    def location_factor(self) -> Floats:
        return self.covariance_factor

    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        return estimators.refit(self.problem, self.solution, streams)

    def life_figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        return self.lives.figures(target, thetas, factors)

    def life_bounds_by_interval(self, target: Target, wanted: list[tuple[Interval, float]]) -> list[Bounds]:
        return [on_inspections(bounds, target) for bounds in super().life_bounds_by_interval(target, wanted)]

    def least_critical_value(self, confidence: float) -> float:
        return least_critical_value(self.problem, self.replicates()[0], confidence)

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> Floats:
        if not self.theta.size:
            return np.empty((count, 0))
        return uncertain_thetas(self.problem, self.solution, super().plausible_thetas(count, rng))

    def evidence(self) -> Evidence | None:
        readings = self.data.readings
        log_likelihood = self.solution.log_likelihood + log_jacobian(readings, self.structure.scale)
        if not np.isfinite(log_likelihood):
            return None
        observations = digest("readings", readings.time, readings.value)
        return Evidence(observations, log_likelihood, self.theta.size, len(readings.specimens))

    def forecaster(self) -> Forecaster:
        return PathForecaster(self.paths, required_failure(self.request.failure))

    @cached_property
    def checks(self) -> tuple[PathChecks, list[SkippedCheck]]:
        if not self.theta.size:
            return unchecked(self.data, "Every parameter is pinned, so nothing was fitted.")
        return check_fit(self.paths, self.solution.log_likelihood, self.solution.order > 0)

    def describe(self) -> Description:
        readings, (checks, not_checked) = self.data.readings, self.checks
        details = HierarchicalDetails(
            **self.path_details(checks), quadrature_nodes=self.solution.order or None
        )
        warnings = [
            *estimate_warnings(self.problem, self.solution),
            *check_warnings(checks),
            *self.path_warnings(details.rivals, details),
        ]
        statistics = fit_statistics(
            self.solution.log_likelihood, self.theta.size, len(readings.specimens), len(readings)
        )
        return Description(
            statistics, details, warnings, not_checked=not_checked + details.hindcasts_not_made
        )


def _by_estimator(choice: Choice, exact: bool, pulse: Pulse) -> Choice:
    """With bounded readings the choice was by the exact likelihood already."""
    if not exact or choice.problem.readings.status.any():
        return choice
    return replace(choice, solution=estimators.estimate(choice.problem, exact, pulse, choice.solution.theta))


def _candidates(data: Dataset, request: HierarchicalRequest) -> list[list[Structure]]:
    failure, readings = required_failure(request.failure), data.readings
    exposures = exposures_of(data, request)
    bounded = np.flatnonzero(readings.status)

    def check(structure: Structure) -> None:
        check_variances(structure, readings)
        check_extrapolation(structure, data, exposures, failure)
        # Without random effects the two estimators are one.
        if (
            bounded.size
            and request.estimator == "lindstrom_bates"
            and (structure.random or request.model.batch_effect)
        ):
            detail = (
                f"The reading of {readings.locate(int(bounded[0]))} is only a bound, which `lindstrom_bates` "
                'cannot use. Set `"estimator": "maximum_likelihood"`.'
            )
            raise Refusal("bounded_readings", detail, "estimator")

    return families(data, request.model, failure, check)

"""The `process` method, as the engine sees it."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.charts.common import common_charts
from outlast.engine.charts.diagnostics import qq_chart
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure, required_failure
from outlast.engine.inference.fit import Description
from outlast.engine.inference.hindcasts import Forecaster
from outlast.engine.inference.information_criteria import Evidence, digest, fit_statistics
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.inference.remaining_life import SpecimenHistory, remaining_life
from outlast.engine.methods.process import validation
from outlast.engine.methods.process.description import describe, residuals_table
from outlast.engine.methods.process.details import ProcessResult
from outlast.engine.methods.process.diagnostics import charts
from outlast.engine.methods.process.diagnostics.forecast import ProcessForecaster
from outlast.engine.methods.process.diagnostics.observed_life import observed_medians
from outlast.engine.methods.process.diagnostics.warnings import warnings_of_separation
from outlast.engine.methods.process.estimation.dispersion import DispersionProfile
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.estimation.scoring import maximise, moved
from outlast.engine.methods.process.estimation.starts import estimate
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.life import updating
from outlast.engine.methods.process.life.remaining_life import draw_count, draw_failure_times
from outlast.engine.methods.process.model.parameters import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
    ParameterLayout,
    pinned_values,
)
from outlast.engine.methods.process.model.processes import PROCESSES
from outlast.engine.methods.process.model.request import ProcessModel, ProcessRequest
from outlast.engine.methods.process.model.steps import Frame, Steps
from outlast.engine.methods.process.simulation import simulate_readings
from outlast.engine.numerics.arrays import Bundle, Floats, from_bundle, nest, to_bundle, unnest
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import RemainingLifeRequest
from outlast.engine.schemas.results import RemainingLife, Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.acceleration import Predictor, choose_relations
from outlast.engine.stress.cells import stepped_terms
from outlast.engine.stress.exposure import Exposure, levels_of
from outlast.engine.stress.questions import exposures_of

# A replicate is then within 0.015 standard errors, even before its last step.
_REFIT_TOLERANCE = 1e-4


class ProcessFit(LikelihoodFit[ProcessRequest]):
    request_type = ProcessRequest
    result_type = ProcessResult
    title = "Stochastic process"

    def __init__(self, data: Dataset, request: ProcessRequest, fitted: Fitted, factor: Floats) -> None:
        super().__init__(data, request, fitted.theta, factor)
        self.fitted = fitted
        self.failure = required_failure(request.failure)

    @classmethod
    def check(cls, data: Dataset, request: ProcessRequest, context: Context) -> ProcessRequest:
        failure, definition = required_failure(request.failure), data.definition
        relations = choose_relations(definition, request.model, data.readings.tested_stress)
        model = request.model.model_copy(update={"acceleration": relations})
        request = request.model_copy(update={"model": model})
        validation.check_model(model, Predictor.of(definition, model), failure)
        predictor, frame, _ = _prepared(data, request)
        predictor.columns(np.vstack((data.readings.tested_stress, definition.use_levels)))
        _check_question(data, predictor, frame, exposures_of(data, request), failure)
        return request

    @classmethod
    def start(cls, data: Dataset, request: ProcessRequest, context: Context) -> Self:
        predictor, frame, steps = _prepared(data, request)
        model, stress = request.model, data.readings.tested_stress
        layout = ParameterLayout.of(
            model, predictor, predictor.columns(stress), predictor.offset(stress), steps
        )
        fitted = Fitted(PROCESSES[model.process], predictor, frame, layout, np.empty(0))
        theta, factor = estimate(
            fitted.likelihood(data.readings, steps), bool(stepped_terms(predictor, data.readings).any())
        )
        if frame.start_sd and not fitted.process.decays and "intercept" not in model.fixed:
            theta, factor = np.append(theta, frame.intercept), np.pad(factor, (0, 1))
            factor[-1, -1] = frame.start_sd / np.sqrt(frame.start_count)
        fit = cls(data, request, replace(fitted, theta=theta), factor)
        fit.steps = steps
        return fit

    def save(self) -> Bundle:
        return {**super().save(), **nest("layout", to_bundle(self.fitted.layout)), **self.saved_misfit()}

    @classmethod
    def restore(cls, data: Dataset, request: ProcessRequest, saved: Bundle, context: Context) -> Self:
        model, layout = request.model, from_bundle(ParameterLayout, unnest("layout", saved))
        predictor, frame = Predictor.of(data.definition, model), _frame(data, request)
        fitted = Fitted(PROCESSES[model.process], predictor, frame, layout, saved["theta"])
        return cls(data, request, fitted, saved["root"]).with_misfit(saved)

    @classmethod
    def warm_up(cls) -> None:
        failure = Failure(threshold=9, direction="above")
        fixed = {"log_rate": 0.0, "exponent": 1.0, "dispersion": 1.0, "sd.error": 1.0}
        request = ProcessRequest(model=ProcessModel(measurement_error=True, fixed=fixed), failure=failure)
        readings = Readings.from_rows(["a", "a"], [1, 2], [1, 2], np.empty((2, 0)))
        cls.start(Dataset.of(Definition(), readings), request, Context()).evidence()

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.data.readings, self.fitted.frame)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.fitted.likelihood(self.data.readings, self.steps)

    @property
    def label(self) -> str:
        return self.fitted.process.label + (" with measurement error" * self.request.model.measurement_error)

    @property
    def parameter_kinds(self) -> dict[str, ParameterKind]:
        return validation.parameter_kinds(self.request.model, self.fitted.predictor)

    def parameters(self, thetas: Floats) -> Floats:
        full, coefficients = self.fitted.layout.full(thetas), self.fitted.predictor.coefficients
        sds = np.exp(full[:, [LOG_DISPERSION, LOG_ERROR]])
        sds[self.fitted.layout.on_bounds(thetas)[:, [LOG_DISPERSION, LOG_ERROR]]] = 0.0
        columns = {
            "intercept": self.fitted.intercepts(thetas),
            "log_rate": full[:, LOG_RATE],
            "exponent": full[:, EXPONENT],
            "dispersion": sds[:, 0],
            "variance_exponent": full[:, KAPPA],
            "sd.error": sds[:, 1],
        }
        for name, values in zip(coefficients, full[:, COEFFICIENTS:].T, strict=True):
            columns[name], columns[Predictor.twin(name)] = values, values / full[:, EXPONENT]
        columns |= {name: np.full(len(thetas), value) for name, value in self.request.model.fixed.items()}
        return np.column_stack([columns[name] for name in self.parameter_kinds])

    def is_fixed(self, name: str) -> bool:
        pinned, twin = pinned_values(self.request.model), Predictor.twin(name)
        if name == "intercept":
            return not self.fitted.estimates_intercept
        return name in pinned or (twin in pinned and ("exponent" in pinned or pinned[twin] == 0))

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.fitted.life(thetas, exposure, failure or self.failure)

    def life_figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        if factors is None:
            return super().life_figures(target, thetas, factors)
        return self.fitted.life_figures(target, target.failure or self.failure, thetas, factors)

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        _check_question(
            self.data, self.fitted.predictor, self.fitted.frame, exposures, failure or self.failure
        )

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        return Dataset.of(design.definition, simulate_readings(self.fitted, design.readings, rng))

    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        size, frame = len(self.fitted.layout), self.fitted.frame
        thetas, factors = (
            np.tile(self.theta, (len(streams), 1)),
            np.zeros((len(streams), *self.covariance_factor.shape)),
        )
        for rows in self.likelihood.batches(len(streams)) if size else []:
            samples = self.likelihood.draw(self.theta, streams[rows])
            found = maximise(self.likelihood, thetas[rows, :size], samples, _REFIT_TOLERANCE)
            failed = ~np.isfinite(found.values + found.covariance_factors.sum(axis=(1, 2)))
            thetas[rows, :size] = np.where(failed[:, None], np.nan, found.thetas)
            factors[rows, :size, :size] = found.covariance_factors
        if self.fitted.estimates_intercept:
            error, freedom = self.covariance_factor[-1, -1], frame.start_count - 1
            thetas[:, -1] += [error * rng.standard_normal() for rng in streams]
            factors[:, -1, -1] = [error * np.sqrt(rng.chisquare(freedom) / freedom) for rng in streams]
        return thetas, factors

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> Floats:
        thetas, layout = super().plausible_thetas(count, rng), self.fitted.layout
        own, theta = thetas[:, : len(layout)], self.theta[: len(layout)]
        if self._profile:
            own[:] = self._profile.draw(layout, count, rng)
        elif self.request.model.measurement_error:
            # An error near zero has a logarithm that is all but unknown, so it is drawn as a variance.
            own[:] = moved(layout, theta, own - theta)
        else:
            own[:] = np.clip(own, *layout.bounds)
        return thetas

    def remaining_life(self, request: RemainingLifeRequest) -> RemainingLife:
        warnings: list[ResultWarning] = []

        def failure_times(history: SpecimenHistory, rng: np.random.Generator) -> tuple[Floats, Floats]:
            readings, steps = history.readings, self._steps_of(history)
            thetas = self.plausible_thetas(draw_count(len(readings)), rng)
            weights = np.ones(len(thetas))
            if history.position is None and len(steps.timeline):
                likelihood = self.fitted.likelihood(readings, steps)
                warnings.extend(updating.outlier_warnings(likelihood, thetas))
                thetas, weights = updating.updated(likelihood, thetas, rng)
            return draw_failure_times(self.fitted, thetas, history, steps, rng), weights

        answer = remaining_life(
            self.data, self.request, request, self.check_question, failure_times, self.widened_failure_times
        )
        return answer.model_copy(update={"warnings": warnings + answer.warnings})

    def _steps_of(self, history: SpecimenHistory) -> Steps:
        readings, frame = history.readings, self.fitted.frame
        if history.position is None and (readings.value[readings.time == 0] != frame.intercept).any():
            frame = replace(frame, noisy_start=True)
        return validation.checked_steps(readings, self.request.model, frame)

    def evidence(self) -> Evidence | None:
        readings, timeline = self.data.readings, self.steps.timeline
        if not len(timeline) or not np.isfinite(self._log_likelihood):
            return None
        jacobian = -float(np.log(self.fitted.frame.divisors(readings))[timeline.owner].sum())
        observations = digest("readings", readings.time[timeline.rows], readings.value[timeline.rows])
        size = len(self.fitted.layout)
        return Evidence(observations, self._log_likelihood + jacobian, size, len(readings.specimens))

    def describe(self) -> Description:
        readings = self.data.readings
        # The likelihood is given the readings at time 0, so their mean is no parameter of it.
        size = len(self.fitted.layout) if np.isfinite(self._log_likelihood) else self.theta.size
        statistics = fit_statistics(self._log_likelihood, size, len(readings.specimens), len(readings))
        described = describe(
            self.fitted, self.data, self.request, self.likelihood, statistics, self.hindcast_details()
        )
        separation = warnings_of_separation(self.fitted, readings, self.covariance_factor)
        return replace(described, warnings=described.warnings + separation)

    def forecaster(self) -> Forecaster:
        request = self.request

        def refit(part: Dataset) -> tuple[Fitted, Floats]:
            fit = ProcessFit.start(part, request, Context())
            return fit.fitted, fit.covariance_factor

        return ProcessForecaster(self.fitted, self.data, self.steps, refit)

    def log_speeds(self, failure: Failure | None, exposures: list[Exposure]) -> Floats:
        return np.array([self.fitted.log_speed(each) for each in exposures])

    def log_speeds_at(self, stress: Floats) -> Floats:
        return self.fitted.log_speeds_at(stress)

    def charts(self) -> Charts:
        if not len(self.steps.timeline):
            return common_charts(self)
        return {
            "readings": partial(charts.readings_chart, self.fitted, self.data, self.failure),
            "variance_check": partial(charts.variance_chart, self.fitted, self.data, self.likelihood),
            "residuals": partial(charts.residuals_chart, self.fitted, self.data, self.likelihood),
            "qq": lambda: qq_chart(self.fitted.frame.sign * self.likelihood.residuals(self.theta)),
            **common_charts(
                self, partial(observed_medians, self.fitted, self.data, self.steps, self.failure)
            ),
        }

    def residuals_table(self) -> Table:
        if not len(self.steps.timeline):
            raise self.unsupported("residuals, because it has no readings after time 0")
        return residuals_table(self.fitted, self.data.readings, self.likelihood)

    @cached_property
    def _profile(self) -> DispersionProfile | None:
        return DispersionProfile.of(self.likelihood, self.theta, self.covariance_factor)

    @cached_property
    def _log_likelihood(self) -> float:
        return float(self.likelihood.values(self.theta[None, :])[0]) if len(self.steps.timeline) else np.nan


def _frame(data: Dataset, request: ProcessRequest) -> Frame:
    model, failure = request.model, required_failure(request.failure)
    return Frame.of(data.readings, failure, PROCESSES[model.process].decays, model.fixed.get("intercept"))


def _prepared(data: Dataset, request: ProcessRequest) -> tuple[Predictor, Frame, Steps]:
    """Refuses data that cannot be fitted."""
    model, frame = request.model, _frame(data, request)
    predictor = Predictor.of(data.definition, model)
    validation.check_start(data.readings, model, frame)
    validation.check_failure(required_failure(request.failure), frame)
    steps = validation.checked_steps(data.readings, model, frame)
    validation.check_sufficient(data, model, predictor, steps)
    return predictor, frame, steps


def _check_question(
    data: Dataset, predictor: Predictor, frame: Frame, exposures: list[Exposure], failure: Failure
) -> None:
    validation.check_failure(failure, frame)
    tested = data.readings.tested_stress if len(data.readings) else data.definition.use_levels[None, :]
    predictor.check_extrapolation(tested, levels_of(exposures))

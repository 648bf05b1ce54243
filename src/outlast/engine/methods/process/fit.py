"""The `process` method, as the engine sees it."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.charts.common import common_charts
from outlast.engine.charts.diagnostics import qq_chart
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.fit import Description, Evidence
from outlast.engine.inference.life import Exposure, Life, Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit, digest
from outlast.engine.inference.parameters import Kind
from outlast.engine.inference.remaining_life import Outlook, remaining_life
from outlast.engine.methods.process import validation as checks
from outlast.engine.methods.process.description import describe, residuals_table
from outlast.engine.methods.process.details import ProcessResult
from outlast.engine.methods.process.diagnostics import charts
from outlast.engine.methods.process.diagnostics import observed_life as lives
from outlast.engine.methods.process.estimation.dispersion import DispersionProfile
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.estimation.scoring import maximise, moved
from outlast.engine.methods.process.estimation.starts import estimate
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.life import remaining_life as prognosis
from outlast.engine.methods.process.life import updating as newcomer
from outlast.engine.methods.process.model.parameters import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
    Layout,
    pinned_values,
)
from outlast.engine.methods.process.model.processes import PROCESSES
from outlast.engine.methods.process.model.request import ProcessModel, ProcessRequest
from outlast.engine.methods.process.model.steps import Frame, Steps
from outlast.engine.methods.process.simulation import simulate_readings
from outlast.engine.numerics.arrays import Bundle, Floats, nest, unnest
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import RemainingLifeRequest
from outlast.engine.schemas.results import RemainingLife, ResultWarning, Table
from outlast.engine.stress.acceleration import Predictor, choose_relations
from outlast.engine.stress.profiles import exposures_of, required_failure

# A replicate is then within 0.015 standard errors, even before its last step.
_REFIT_TOLERANCE = 1e-4


class ProcessFit(LikelihoodFit[ProcessRequest]):
    request_type = ProcessRequest
    result_type = ProcessResult
    title = "Stochastic process"

    def __init__(self, data: Dataset, request: ProcessRequest, fitted: Fitted, root: Floats) -> None:
        super().__init__(data, request, fitted.theta, root)
        self.fitted = fitted
        self.failure = required_failure(request.failure)

    @classmethod
    def check(cls, data: Dataset, request: ProcessRequest, context: Context) -> ProcessRequest:
        failure, definition = required_failure(request.failure), data.definition
        relations = choose_relations(definition, request.model, data.readings.stress)
        model = request.model.model_copy(update={"acceleration": relations})
        request = request.model_copy(update={"model": model})
        checks.check_model(model, Predictor.of(definition, model), failure)
        predictor, frame, _ = _prepared(data, request)
        predictor.columns(np.vstack((data.readings.cells.stress, _use_levels(definition))))
        _check_question(data, predictor, frame, exposures_of(definition, request), failure)
        return request

    @classmethod
    def start(cls, data: Dataset, request: ProcessRequest, context: Context) -> Self:
        predictor, frame, steps = _prepared(data, request)
        model, stress = request.model, data.readings.cells.stress
        layout = Layout.of(model, predictor, predictor.columns(stress), predictor.offset(stress), steps)
        fitted = Fitted(PROCESSES[model.process], predictor, frame, layout, np.empty(0))
        theta, root = estimate(fitted.likelihood(data.readings, steps))
        if frame.start_sd and not fitted.process.decays and "intercept" not in model.fixed:
            theta, root = np.append(theta, frame.intercept), np.pad(root, (0, 1))
            root[-1, -1] = frame.start_sd / np.sqrt(frame.start_count)
        fit = cls(data, request, replace(fitted, theta=theta), root)
        fit.steps = steps
        return fit

    def save(self) -> Bundle:
        return {**super().save(), **nest("layout", self.fitted.layout.save())}

    @classmethod
    def restore(cls, data: Dataset, request: ProcessRequest, saved: Bundle, context: Context) -> Self:
        model, layout = request.model, Layout(**unnest("layout", saved))
        predictor, frame = Predictor.of(data.definition, model), _frame(data, request)
        fitted = Fitted(PROCESSES[model.process], predictor, frame, layout, saved["theta"])
        return cls(data, request, fitted, saved["root"])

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
    def parameter_kinds(self) -> dict[str, Kind]:
        return checks.parameter_kinds(self.request.model, self.fitted.predictor)

    def parameters(self, thetas: Floats) -> Floats:
        full, terms = self.fitted.layout.full(thetas), self.fitted.predictor.terms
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
        for term, values in zip(terms, full[:, COEFFICIENTS:].T, strict=True):
            columns[f"acceleration.{term}"] = values
            columns[f"life_acceleration.{term}"] = values / full[:, EXPONENT]
        columns |= {name: np.full(len(thetas), value) for name, value in self.request.model.fixed.items()}
        return np.column_stack([columns[name] for name in self.parameter_kinds])

    def is_fixed(self, name: str) -> bool:
        pinned, term = pinned_values(self.request.model), name.partition(".")[2]
        if name == "intercept":
            return not self.fitted.estimates_intercept
        twins = [
            pinned[each] for each in (f"acceleration.{term}", f"life_acceleration.{term}") if each in pinned
        ]
        follows = "acceleration." in name and bool(twins) and ("exponent" in pinned or twins[0] == 0)
        return name in pinned or follows

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.fitted.life(thetas, exposure, failure or self.failure)

    def life_figures(self, target: Target, thetas: Floats, roots: Floats | None) -> tuple[Floats, Floats]:
        if roots is None:
            return super().life_figures(target, thetas, roots)
        return self.fitted.life_figures(target, target.failure or self.failure, thetas, roots)

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        _check_question(
            self.data, self.fitted.predictor, self.fitted.frame, exposures, failure or self.failure
        )

    def simulate(self, design: Dataset, random: np.random.Generator) -> Dataset:
        return Dataset.of(design.definition, simulate_readings(self.fitted, design.readings, random))

    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        size, frame = len(self.fitted.layout), self.fitted.frame
        thetas, roots = np.tile(self.theta, (len(streams), 1)), np.zeros((len(streams), *self.root.shape))
        for rows in self.likelihood.batches(len(streams)) if size else []:
            samples = self.likelihood.draw(self.theta, streams[rows])
            found = maximise(self.likelihood, thetas[rows, :size], samples, _REFIT_TOLERANCE)
            failed = ~np.isfinite(found.values + found.roots.sum(axis=(1, 2)))
            thetas[rows, :size] = np.where(failed[:, None], np.nan, found.thetas)
            roots[rows, :size, :size] = found.roots
        if self.fitted.estimates_intercept:
            error, freedom = self.root[-1, -1], frame.start_count - 1
            thetas[:, -1] += [error * random.standard_normal() for random in streams]
            roots[:, -1, -1] = [error * np.sqrt(random.chisquare(freedom) / freedom) for random in streams]
        return thetas, roots

    def plausible_thetas(self, count: int, random: np.random.Generator) -> Floats:
        thetas, layout = super().plausible_thetas(count, random), self.fitted.layout
        own, theta = thetas[:, : len(layout)], self.theta[: len(layout)]
        if self._profile:
            own[:] = self._profile.draw(layout, count, random)
        elif self.request.model.measurement_error:
            # An error near zero has a logarithm that is all but unknown, so it is drawn as a variance.
            own[:] = moved(layout, theta, own - theta)
        else:
            own[:] = np.clip(own, *layout.bounds)
        return thetas

    def remaining_life(self, request: RemainingLifeRequest) -> RemainingLife:
        warnings: list[ResultWarning] = []

        def failure_times(outlook: Outlook, random: np.random.Generator) -> tuple[Floats, Floats]:
            readings, steps = outlook.readings, self._steps_of(outlook)
            thetas = self.plausible_thetas(prognosis.draw_count(len(readings)), random)
            weights = np.ones(len(thetas))
            if outlook.position is None and len(steps.timeline):
                likelihood = self.fitted.likelihood(readings, steps)
                warnings.extend(newcomer.outlier_warnings(likelihood, thetas))
                thetas, weights = newcomer.updated(likelihood, thetas, random)
            return prognosis.failure_times(self.fitted, thetas, outlook, steps, random), weights

        answer = remaining_life(self.data, self.request, request, self.check_question, failure_times)
        return answer.model_copy(update={"warnings": warnings + answer.warnings})

    def _steps_of(self, outlook: Outlook) -> Steps:
        readings, frame = outlook.readings, self.fitted.frame
        if outlook.position is None and (readings.value[readings.time == 0] != frame.intercept).any():
            frame = replace(frame, noisy_start=True)
        return checks.checked_steps(readings, self.request.model, frame)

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
        statistics = self.statistics(self._log_likelihood, len(readings.specimens), len(readings))
        return describe(self.fitted, self.data, self.request, self.likelihood, statistics)

    def charts(self) -> Charts:
        if not len(self.steps.timeline):
            return common_charts(self)
        return {
            "readings": partial(charts.readings_chart, self.fitted, self.data, self.failure),
            "variance_check": partial(charts.variance_chart, self.fitted, self.data, self.likelihood),
            "residuals": partial(charts.residuals_chart, self.fitted, self.data, self.likelihood),
            "qq": lambda: qq_chart(self.fitted.frame.sign * self.likelihood.residuals(self.theta)),
            **common_charts(
                self, partial(lives.observed_medians, self.fitted, self.data, self.steps, self.failure)
            ),
        }

    def residuals_table(self) -> Table:
        if not len(self.steps.timeline):
            raise self.unsupported("residuals, because it has no readings after time 0")
        return residuals_table(self.fitted, self.data.readings, self.likelihood)

    @cached_property
    def _profile(self) -> DispersionProfile | None:
        return DispersionProfile.of(self.likelihood, self.theta, self.root)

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
    checks.check_start(data.readings, model, frame)
    checks.check_failure(required_failure(request.failure), frame)
    steps = checks.checked_steps(data.readings, model, frame)
    checks.check_sufficient(data, model, predictor, steps)
    return predictor, frame, steps


def _use_levels(definition: Definition) -> Floats:
    return definition.levels(definition.use_condition, "use_condition")[None, :]


def _check_question(
    data: Dataset, predictor: Predictor, frame: Frame, exposures: list[Exposure], failure: Failure
) -> None:
    checks.check_failure(failure, frame)
    tested = data.readings.cells.stress if len(data.readings) else _use_levels(data.definition)
    predictor.check_reach(tested, np.vstack([exposure.stress for exposure in exposures]))

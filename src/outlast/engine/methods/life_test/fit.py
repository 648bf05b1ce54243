"""The `life_test` method."""

from functools import cached_property, partial
from typing import Self

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.charts.common import common_charts
from outlast.engine.charts.diagnostics import readings_chart
from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference import intervals
from outlast.engine.inference.fit import Description
from outlast.engine.inference.information_criteria import Evidence, fit_statistics
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.lifetimes.details import check_same_failure
from outlast.engine.lifetimes.distributions import LocationScaleLife, unbounded
from outlast.engine.lifetimes.sample import FittedSample, evidence_of
from outlast.engine.lifetimes.stored import same_design
from outlast.engine.methods.life_test import validation
from outlast.engine.methods.life_test.description import Summary
from outlast.engine.methods.life_test.estimation import FAR, Spread, estimate
from outlast.engine.methods.life_test.maximum import maximise
from outlast.engine.methods.life_test.model import Regression, first_name
from outlast.engine.methods.life_test.schemas import LifeTestRequest, LifeTestResult
from outlast.engine.methods.life_test.scheme import Group, planned_scheme, recorded_scheme
from outlast.engine.methods.life_test.simulation import Simulator
from outlast.engine.methods.life_test.sources import lifetimes_of
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.results import Table
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.exposure import Exposure, levels_of

_MOST_SEEN_IN_REPLICATES = 500
_MOST_SEEN_IN_STUDIES = 20_000
_RUNAWAY = 1e3


class LifeTestFit(LikelihoodFit[LifeTestRequest]):
    """`theta` is the free coefficients as coordinates in `basis`, then ln scale if that is free.

    In a replicate, a coordinate of the order of `FAR` stands for infinity. A ln scale of −`FAR` is a
    scale of zero, and one of `FAR` says that the replicate's data leave the scale undetermined.
    """

    request_type = LifeTestRequest
    result_type = LifeTestResult
    title = "Life test"

    def __init__(
        self,
        data: Dataset,
        request: LifeTestRequest,
        lifetimes: Lifetimes,
        basis: Floats,
        theta: Floats,
        factor: Floats,
    ) -> None:
        super().__init__(data, request, theta, factor)
        self.regression = Regression(data.definition, request.model)
        self.lifetimes = lifetimes
        self.basis = basis

    @classmethod
    def check(cls, data: Dataset, request: LifeTestRequest, context: Context) -> LifeTestRequest:
        request = validation.with_defaults(data, request)
        # Whether a maximum exists is settled on the way to it, which takes milliseconds.
        cls.checked_fit(data, request, context)
        return request

    @classmethod
    def start(cls, data: Dataset, request: LifeTestRequest, context: Context) -> Self:
        regression, lifetimes = Regression(data.definition, request.model), lifetimes_of(data, request)
        validation.check_has_data(data, request, regression, lifetimes)
        return cls(data, request, lifetimes, *maximise(regression, lifetimes))

    def save(self) -> Bundle:
        return {**super().save(), "basis": self.basis}

    @classmethod
    def restore(cls, data: Dataset, request: LifeTestRequest, saved: Bundle, context: Context) -> Self:
        return cls(data, request, lifetimes_of(data, request), saved["basis"], saved["theta"], saved["root"])

    @property
    def label(self) -> str:
        title = self.regression.distribution.title
        return f"{'an' if title[0] == 'e' else 'a'} {title} life {'test' if self.theta.size else 'model'}"

    def tested_cells(self) -> tuple[Floats, Floats]:
        if self.request.source != "lifetimes":
            return super().tested_cells()
        return self.lifetimes.cells.stress, self.lifetimes.cell_ends

    @property
    def parameter_kinds(self) -> dict[str, ParameterKind]:
        return self.regression.kinds

    def is_fixed(self, name: str) -> bool:
        return first_name(name) in self.regression.pinned

    def parameters(self, thetas: Floats) -> Floats:
        coordinates, log_scale = self._split(thetas)
        moved = (coordinates - self.theta[: self.basis.shape[1]]) @ self.basis.T
        far = np.abs(moved) > _RUNAWAY * np.linalg.norm(self.basis, axis=1)
        coefficients = self.regression.known_coefficients + coordinates @ self.basis.T
        coefficients[far] = np.copysign(np.inf, moved[far])
        scale = unbounded(np.exp(np.where(log_scale < FAR / 2, log_scale, np.nan)), _RUNAWAY)
        values = dict(zip(self.regression.coefficients, coefficients.T, strict=True))
        values["scale"] = (
            scale if self.regression.free_scale else np.full_like(scale, self.regression.pinned["scale"])
        )
        with np.errstate(divide="ignore"):
            values["shape"] = 1 / values["scale"]
        return np.column_stack([values[Predictor.on_rate(name)] for name in self.parameter_kinds])

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self._life_of(self._reduced(thetas, exposure)[0])

    def life_figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        # Every figure depends on theta through two numbers, so a long profile is walked only once.
        def figures(pairs: Floats) -> Floats:
            return self._life_of(pairs).figures(target, len(pairs))

        pairs, gradient = self._reduced(thetas, target.exposure)
        values = figures(pairs)
        if factors is None:
            return values, np.full_like(values, np.nan)
        width = gradient.shape[1]
        of_location = (gradient[:, :, None] * factors[:, :width]).sum(axis=1)
        pair_factors = np.stack((of_location, factors[:, width:].sum(axis=1)), axis=1)
        return values, intervals.delta_errors(figures, pairs, pair_factors)

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        check_same_failure(failure, self.request.failure)
        validation.check_extrapolation(self.regression, self.lifetimes, levels_of(exposures))

    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        simulator, design = self._bootstrap
        found = estimate(
            simulator.distribution, simulator.samples(streams), design, self.regression.free_scale
        )
        size, units = self.theta.size, np.append(np.full(design.shape[1], simulator.scale), 1.0)
        thetas = self.theta + (units * found.point)[:, :size]
        thetas[found.spread == Spread.UNKNOWN, -1] = FAR
        thetas[found.spread == Spread.NOT_CONVERGED] = np.nan
        return thetas, (units[:, None] * found.covariance_factor)[:, :size, :size]

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        if len(self.lifetimes) and same_design(design, self.data):
            stress, groups = self.lifetimes.cells.stress, self._scheme
        elif len(design.lifetimes):
            status = self.lifetimes.status
            inspected = bool((status == INTERVAL).any() and not (status == FAILED).any())
            groups = planned_scheme(design, inspected, censored=self.request.source != "projected")
            stress = design.lifetimes.cells.stress
        else:
            raise Refusal("no_data", "This record has no specimens to simulate. Give a `design`.", "design")
        simulator = self._simulator(groups, stress, _MOST_SEEN_IN_STUDIES)
        return Dataset.of(design.definition, lifetimes=simulator.lifetimes(stress, rng))

    def describe(self) -> Description:
        summary = self._summary
        readings = 0 if self.request.source == "lifetimes" else len(self.data.readings)
        specimens = int(self.lifetimes.count.sum())
        statistics = fit_statistics(summary.log_likelihood(), self.theta.size, specimens, readings)
        return Description(
            statistics, summary.details(), summary.warnings(self.parameters(self.theta[None])[0])
        )

    def evidence(self) -> Evidence | None:
        log_likelihood = self._summary.log_likelihood()
        if not len(self.lifetimes) or not np.isfinite(log_likelihood):
            return None
        return evidence_of(self.lifetimes, log_likelihood, self.theta.size)

    def charts(self) -> Charts:
        own: Charts = {}
        if self.request.source != "lifetimes" and len(self.data.readings):
            own["readings"] = partial(readings_chart, self.data, self.request.failure)
        failed_at = self.lifetimes.stress[self.lifetimes.status != CENSORED]
        return own | self._summary.sample.charts() | common_charts(self, self._summary.own_medians, failed_at)

    def residuals_table(self) -> Table:
        if not len(self.lifetimes):
            raise self.unsupported("residuals, because it has no data")
        return self._summary.sample.residuals_table()

    def _split(self, thetas: Floats) -> tuple[Floats, Floats]:
        if self.regression.free_scale:
            return thetas[:, :-1], thetas[:, -1]
        return thetas, np.full(len(thetas), np.log(self.regression.pinned["scale"]))

    def _reduced(self, thetas: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
        """Location and ln scale (B × 2), and the location's gradient in the coordinates."""
        coordinates, log_scale = self._split(thetas)
        known, design = self.regression.location_terms(exposure.stress, self.basis)
        speed = exposure.average_speed(-known, -design, coordinates)
        log_scale = np.where(log_scale < FAR / 2, log_scale, np.log(self._scale))
        return np.column_stack((-speed.log, log_scale)), -speed.by_coefficients

    def _life_of(self, pairs: Floats) -> Life:
        return LocationScaleLife(self.regression.distribution, pairs[:, 0], np.exp(pairs[:, 1]))

    @cached_property
    def _scale(self) -> float:
        return float(np.exp(self._split(self.theta[None])[1][0]))

    def _locations(self, stress: Floats) -> Floats:
        known, design = self.regression.location_terms(stress, self.basis)
        return known + design @ self.theta[: design.shape[1]]

    def _simulator(self, groups: list[Group], stress: Floats, most_seen: int) -> Simulator:
        return Simulator.of(
            groups, self.regression.distribution, self._locations(stress), self._scale, most_seen
        )

    @cached_property
    def _scheme(self) -> list[Group]:
        if self.request.source != "crossings":
            return recorded_scheme(self.lifetimes)
        readings = self.data.readings
        last: dict[str | None, float] = dict(
            zip(readings.specimens, readings.time[readings.starts[1:] - 1], strict=True)
        )
        return recorded_scheme(self.lifetimes, np.array([last[name] for name in self.lifetimes.specimens]))

    @cached_property
    def _bootstrap(self) -> tuple[Simulator, Floats]:
        stress = self.lifetimes.cells.stress
        design = self.regression.location_terms(stress, self.basis)[1]
        return self._simulator(self._scheme, stress, _MOST_SEEN_IN_REPLICATES), design

    @cached_property
    def _summary(self) -> Summary:
        definition, distribution = self.data.definition, self.regression.distribution
        location = self._locations(np.vstack((self.lifetimes.cells.stress, definition.use_levels)))
        sample = FittedSample(
            definition, self.lifetimes, distribution, location[:-1], location[-1], self._scale
        )
        return Summary(sample, self.regression, self.request)

"""A fitted life test."""

from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.charts.common import common_charts, places_of
from outlast.engine.charts.diagnostics import readings_chart
from outlast.engine.experiment.data import FAILED, INTERVAL, Cells, Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.fit import Description
from outlast.engine.inference.information_criteria import Evidence, fit_statistics
from outlast.engine.inference.intervals import Bounds, widened_percentile
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.lifetimes.details import check_same_failure
from outlast.engine.lifetimes.probability_plots import sample_charts
from outlast.engine.lifetimes.sample import evidence_of
from outlast.engine.lifetimes.schedule_plots import failure_levels, failures_chart
from outlast.engine.lifetimes.stored import same_design
from outlast.engine.methods.life_test import validation
from outlast.engine.methods.life_test.description import Summary
from outlast.engine.methods.life_test.details import LifeTestResult
from outlast.engine.methods.life_test.diagnostics.replicates import coarse_data_warnings
from outlast.engine.methods.life_test.estimation.schedules import coarse_cells
from outlast.engine.methods.life_test.mode import censored_but_for
from outlast.engine.methods.life_test.model import first_name
from outlast.engine.methods.life_test.schemas import LifeTestRequest
from outlast.engine.methods.life_test.scheme import Group, planned_scheme, recorded_scheme
from outlast.engine.methods.life_test.simulation import MOST_SEEN_IN_REPLICATES, Simulator
from outlast.engine.methods.life_test.sources import lifetimes_of
from outlast.engine.methods.life_test.system import System
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import Interval, Question
from outlast.engine.schemas.results import FitStatistics, Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.cells import Tested
from outlast.engine.stress.exposure import Exposure, levels_of
from outlast.engine.stress.questions import exposures_of

_MOST_SEEN_IN_STUDIES = 20_000
_LARGEST_STRETCH = 4.0
_POPULATIONS = {"one": "", "limited": " of a limited population", "two": " of two populations"}


class LifeTestFit(LikelihoodFit[LifeTestRequest]):
    """`parameters` are those of the mode that leads in use, and `life` is that of the system."""

    request_type = LifeTestRequest
    result_type = LifeTestResult
    title = "Life test"

    def __init__(self, data: Dataset, request: LifeTestRequest, lifetimes: Lifetimes, system: System) -> None:
        super().__init__(data, request, system.theta, system.factor)
        self.lifetimes = lifetimes
        self.system = system

    @classmethod
    def check(cls, data: Dataset, request: LifeTestRequest, context: Context) -> LifeTestRequest:
        request = validation.with_defaults(data, request)
        validation.check_modes(request.model, lifetimes_of(data, request))
        # Whether a maximum exists is settled on the way to it, which takes milliseconds.
        cls.checked_fit(data, request, context)
        return request

    @classmethod
    def start(cls, data: Dataset, request: LifeTestRequest, context: Context) -> Self:
        lifetimes = lifetimes_of(data, request)
        return cls(data, request, lifetimes, System.fitted(data.definition, request.model, lifetimes))

    @classmethod
    def warm_up(cls) -> None:
        lifetimes = Lifetimes.from_rows([1.0, 2.0, 4.0], np.empty((3, 0)))
        cls.start(Dataset.of(Definition(), lifetimes=lifetimes), LifeTestRequest(), Context())

    def save(self) -> Bundle:
        return self.system.save()

    @classmethod
    def restore(cls, data: Dataset, request: LifeTestRequest, saved: Bundle, context: Context) -> Self:
        lifetimes = lifetimes_of(data, request)
        return cls(
            data, request, lifetimes, System.restored(data.definition, request.model, lifetimes, saved)
        )

    @property
    def label(self) -> str:
        modes = self.system.counted_modes
        title = " and ".join(dict.fromkeys(mode.regression.distribution.title for mode in modes))
        words = f"{'an' if title[0] == 'e' else 'a'} {title} life {'test' if self.theta.size else 'model'}"
        words += (
            f" of {len(modes)} independent failure modes"
            if modes[1:]
            else _POPULATIONS[modes[0].regression.model.population]
        )
        words += " with its modes pooled" if self.request.model.pool_modes else ""
        left_out = " and ".join(f"'{name}'" for name in self.request.model.without_modes)
        return f"{words} with {left_out} designed out" if left_out else words

    @property
    def choices(self) -> dict[str, Any]:
        return {"distribution": self.system.leader.regression.model.distribution}

    @property
    def tested(self) -> Tested:
        return self.lifetimes if self.request.source == "lifetimes" else self.data.readings

    def log_speeds_at(self, stress: Floats) -> Floats:
        return -self.system.leader.locations(stress)

    @property
    def parameter_kinds(self) -> dict[str, ParameterKind]:
        return self.system.leader.regression.kinds

    def is_fixed(self, name: str) -> bool:
        return first_name(name) in self.system.leader.regression.pinned

    def parameters(self, thetas: Floats) -> Floats:
        return self.system.leader.parameters(thetas[:, self.system.columns[self.system.leading]])

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.system.life(thetas, exposure)

    def life_figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        return self.system.figures(target, thetas, factors)

    @cached_property
    def is_at_least_wald(self) -> bool:
        """Where steps show the effect of stress, a larger effect has a far larger error, and t is no pivot.

        With some four failures in the milder of two steps, its lower limit alone overstated life in one test of six.
        """
        return any(
            is_stepped and f"acceleration.{term}" in mode.regression.unknown
            for mode in self.system.counted_modes
            for term, is_stepped in zip(mode.regression.predictor.terms, mode.stepped, strict=True)
        )

    def life_bounds_by_interval(self, target: Target, wanted: list[tuple[Interval, float]]) -> list[Bounds]:
        if not any(mode.is_mixed for mode in self.system.counted_modes):
            return super().life_bounds_by_interval(target, wanted)
        plain = [
            (each.model_copy(update={"kind": "percentile"}) if each.kind == "studentized" else each, level)
            for each, level in wanted
        ]
        found = super().life_bounds_by_interval(target, wanted + plain)
        return list(map(widened_percentile, found[len(wanted) :], found))

    def member_bounds(self, own: Bounds, target: Target, confidence: float) -> list[tuple[float, Bounds]]:
        """A rival has its Wald limits, stretched as far as the bootstrap stretched the leader's."""
        members = self.system.members()
        if len(members) == 1:
            return [(1.0, own)]
        wald = [(Interval(kind="wald"), confidence)]
        leading, *rivals = (
            self._of(system).life_bounds_by_interval(target, wald)[0] for _, system in members
        )
        with np.errstate(all="ignore"):
            stretch = np.nan_to_num((own.limits - own.estimate) / (leading.limits - own.estimate), nan=1.0)
            stretch = np.clip(stretch, 1.0, _LARGEST_STRETCH)
            rivals = [
                Bounds(each.estimate, *(each.estimate + stretch * (each.limits - each.estimate)))
                for each in rivals
            ]
        return [(weight, bounds) for (weight, _), bounds in zip(members, (own, *rivals), strict=True)]

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        check_same_failure(failure, self.request.failure)
        for mode in self.system.counted_modes:
            validation.check_extrapolation(mode.regression, self.lifetimes, levels_of(exposures))

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        return super().question_warnings(question, exposures) + self._coarse_data_warnings

    @property
    def has_reliable_limits(self) -> bool:
        return not self._coarse_data_warnings

    def refit(self, streams: list[np.random.Generator]) -> tuple[Floats, Floats]:
        return self.system.refit(*self._bootstrap.samples(streams), self._coarse_cells)

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        if len(self.lifetimes) and same_design(design, self.data):
            cells, groups = self.lifetimes.cells, self._scheme
        elif len(design.lifetimes):
            status = self.lifetimes.status
            inspected = bool((status == INTERVAL).any() and not (status == FAILED).any())
            groups = planned_scheme(design, inspected, censored=self.request.source != "projected")
            cells = design.lifetimes.cells
        else:
            raise Refusal("no_data", "This record has no specimens to simulate. Give a `design`.", "design")
        simulator = Simulator.of(
            groups, self.system.as_tested.life_at(cells.stress, cells.schedules), _MOST_SEEN_IN_STUDIES
        )
        lifetimes = simulator.lifetimes(cells, [mode.name for mode in self.system.modes], rng)
        return Dataset.of(design.definition, lifetimes=lifetimes)

    def describe(self) -> Description:
        summary, exposures = self._summary, exposures_of(self.data, self.request)
        by_mode = [
            (fit.parameter_table(), [fit.life_estimate(self.request, *each) for each in enumerate(exposures)])
            for fit in self._each_mode()
        ]
        warnings = summary.warnings(self.model_uncertainty)
        return Description(
            self.statistics(), summary.details(by_mode), warnings, not_checked=summary.not_checked()
        )

    def statistics(self) -> FitStatistics:
        readings = 0 if self.request.source == "lifetimes" else len(self.data.readings)
        return fit_statistics(
            self._log_likelihood, self.theta.size, int(self.lifetimes.count.sum()), readings
        )

    def evidence(self) -> Evidence | None:
        if not len(self.lifetimes) or not np.isfinite(self._log_likelihood):
            return None
        modes = repr([mode.name for mode in self.system.modes]) if self._summary.has_modes else ""
        return evidence_of(self.lifetimes, self._log_likelihood, self.theta.size, modes)

    def charts(self) -> Charts:
        own: Charts = {}
        if self.request.source != "lifetimes" and len(self.data.readings):
            own["readings"] = partial(readings_chart, self.data, self.request.failure)
        samples = (
            [mode.sample for mode in self.system.modes] if self._summary.has_modes else [self._summary.sample]
        )
        failed_at = failure_levels(self.lifetimes)
        if self.lifetimes.schedules:
            own["schedules"] = partial(failures_chart, self._summary.sample)
        common = common_charts(self, self._summary.own_medians, failed_at)
        if self.fitted_life(places_of(self)[0][1], None).never_fail()[0] >= 1 - self.request.middle_quantile:
            common.pop("bootstrap", None)
        return own | sample_charts(samples) | common

    def draws_table(self) -> Table:
        """With modes, the leading one's parameters are followed by each one's, under its name."""
        table = super().draws_table()
        for fit in self._each_mode():
            own = LikelihoodFit.draws_table(fit)
            columns = [f"modes.{fit.system.leader.name}.{name}" for name in own.columns[1:]]
            table = Table(
                table.columns + columns,
                [row + more[1:] for row, more in zip(table.rows, own.rows, strict=True)],
            )
        return table

    def residuals_table(self) -> Table:
        if not len(self.lifetimes):
            raise self.unsupported("residuals, because it has no data")
        return self._summary.sample.residuals_table()

    def _of(self, system: System) -> "LifeTestFit":
        fit = LifeTestFit(self.data, self.request, self.lifetimes, system)
        fit.draws = self.draws
        return fit

    def _each_mode(self) -> list["LifeTestFit"]:
        """As if it were the only one. None where the test tells no modes apart."""
        return [
            self._of(self.system.only(index))
            for index in range(len(self.system.modes) * self._summary.has_modes)
        ]

    @property
    def _log_likelihood(self) -> float:
        return sum(mode.log_likelihood for mode in self.system.modes)

    @cached_property
    def _coarse_data_warnings(self) -> list[ResultWarning]:
        return [] if self.interval.kind == "none" else coarse_data_warnings(self.system.leader)

    @cached_property
    def _scheme(self) -> list[Group]:
        if self.request.source != "crossings":
            return recorded_scheme(
                censored_but_for([mode.name for mode in self.system.modes], self.lifetimes)
            )
        readings = self.data.readings
        last: dict[str | None, float] = dict(
            zip(readings.specimens, readings.time[readings.starts[1:] - 1], strict=True)
        )
        return recorded_scheme(self.lifetimes, np.array([last[name] for name in self.lifetimes.specimens]))

    @cached_property
    def _coarse_cells(self) -> Cells:
        return coarse_cells(self.data.definition, self.lifetimes)

    @cached_property
    def _bootstrap(self) -> Simulator:
        life = self.system.as_tested.life_at(self._coarse_cells.stress, self._coarse_cells.schedules)
        return Simulator.of(self._scheme, life, MOST_SEEN_IN_REPLICATES)

    @cached_property
    def _summary(self) -> Summary:
        return Summary(self.data.definition, self.request, self.lifetimes, self.system)

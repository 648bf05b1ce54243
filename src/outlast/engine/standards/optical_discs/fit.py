"""What the two disc standards do alike."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Self

import numpy as np

from outlast.engine.analysis import Context, RequestType
from outlast.engine.charts.common import common_charts
from outlast.engine.charts.diagnostics import readings_chart
from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.experiment.definition import Failure
from outlast.engine.experiment.schedules import Schedule, check_constant
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.information_criteria import fit_statistics
from outlast.engine.inference.life import Life
from outlast.engine.inference.stress_relation import coefficient_warnings, untestable_warnings
from outlast.engine.inference.warnings import few_specimens, made, skipped
from outlast.engine.lifetimes.details import (
    check_same_failure,
    failure_times_of,
    misfit_warnings,
    pooling_warnings,
)
from outlast.engine.lifetimes.distributions import LOGNORMAL, LocationScaleLife
from outlast.engine.lifetimes.probability_plots import sample_charts
from outlast.engine.lifetimes.projection import FittedLines
from outlast.engine.lifetimes.sample import FittedSample
from outlast.engine.lifetimes.stored import same_design
from outlast.engine.numerics.arrays import Bundle, Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Chart, Charts
from outlast.engine.schemas.results import FitStatistics, Parameter, Table
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.standards.optical_discs.climate import Climate
from outlast.engine.standards.optical_discs.details import DiscDetails, cells_of
from outlast.engine.standards.optical_discs.discs import Discs, disc_lifetimes
from outlast.engine.standards.optical_discs.median_ranks import median_ranks_chart
from outlast.engine.stress.acceleration import KELVIN_PER_ELECTRONVOLT, Predictor, Relation, cell_factors
from outlast.engine.stress.exposure import Exposure, levels_of


class DiscFit(Fit[RequestType]):
    """A lognormal life whose ln median is β0 + β1/kelvin + β2·RH + a shift.

    `theta` is the βs, the shift and σ. A procedure that moves every time to one condition takes their
    centre there as the ln median, and the shift is its distance from the relation.
    """

    def __init__(self, data: Dataset, request: RequestType) -> None:
        super().__init__(data, request)
        _refuse_schedules(data.readings.schedules + data.lifetimes.schedules, "method")
        lifetimes = disc_lifetimes(data, request.failure)
        climate = Climate.of(data.definition)
        self.discs = Discs(
            lifetimes, climate, self.models_humidity(climate, lifetimes), bool(len(data.lifetimes))
        )

    @abstractmethod
    def models_humidity(self, climate: Climate, lifetimes: Lifetimes) -> bool:
        """Whether the relation has β2."""

    @abstractmethod
    def estimate(self) -> Floats:
        """`theta`, by the standard's procedure."""

    @classmethod
    def start(cls, data: Dataset, request: RequestType, context: Context) -> Self:
        # Not on restoring: a record must open whatever the limit has become.
        if data.lifetimes.count.sum() > (most := context.limits.specimens):
            raise Refusal("limit_exceeded", f"The standards take up to {most:,} discs. Use `life_test`.")
        fit = cls(data, request)
        fit.discs.check_estimable()
        fit.theta = fit.estimate()
        return fit

    def save(self) -> Bundle:
        return {"theta": self.theta}

    @classmethod
    def restore(cls, data: Dataset, request: RequestType, saved: Bundle, context: Context) -> Self:
        fit = cls(data, request)
        fit.theta = saved["theta"]
        return fit

    @property
    def sigma(self) -> float:
        return float(self.theta[-1])

    def locations(self, stress: Floats) -> Floats:
        return np.asarray(self.discs.columns(stress) @ self.theta[:-2] + self.theta[-2])

    def log_speeds_at(self, stress: Floats) -> Floats:
        return -self.locations(stress)

    def exposed(self, exposure: Exposure, coefficients: Floats) -> tuple[Floats, Floats]:
        """The relation's value under an exposure, and its gradient, for each row of `coefficients`."""
        design = -self.discs.columns(exposure.stress)
        speed = exposure.average_speed(np.zeros(len(design)), design, coefficients)
        return -speed.log, -speed.by_coefficients

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        location = self.exposed(exposure, thetas[:, :-2])[0] + thetas[:, -2]
        return LocationScaleLife(LOGNORMAL, location, thetas[:, -1])

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        check_same_failure(failure, self.request.failure)
        _refuse_schedules([each.schedule for each in exposures], "schedules")
        climate, tested = self.discs.climate, self.discs.lifetimes.cells.stress
        asked = levels_of(exposures)
        climate.check_humidity(tested, asked)
        for name in self.data.definition.stress_names:
            levels = climate.column(name, np.vstack((tested, asked)))
            if name not in self.free_stresses and np.ptp(levels) > 0:
                detail = (
                    f"The standard's model has no term here for '{name}', so it must have one level in the "
                    f"test and in use, not {levels.min():g} and {levels.max():g}. Test a second humidity if "
                    "that is what it is; otherwise use `life_test`."
                )
                raise Refusal("single_stress_level", detail, f"stresses.{name}")

    @property
    def free_stresses(self) -> list[str | None]:
        """Those that may take any level in a question."""
        climate = self.discs.climate
        return [climate.temperature, climate.humidity if self.discs.with_humidity else None]

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        """A failure time for every disc: a standard projects those that outlast the test."""
        _refuse_schedules(design.lifetimes.schedules, "design")
        own = self.discs.lifetimes if same_design(design, self.data) else design.lifetimes
        stress = np.repeat(own.stress, own.count, axis=0)
        times = np.exp(self.locations(stress) + self.sigma * rng.standard_normal(len(stress)))
        return Dataset.of(design.definition, lifetimes=Lifetimes.from_rows(times, stress))

    def named_parameters(self, coefficients: list[Parameter], sigma: Parameter) -> dict[str, Parameter]:
        """With the coefficients on life as the other methods give them."""
        climate = self.discs.climate
        table = {**{f"beta{index}": each for index, each in enumerate(coefficients)}, "sigma": sigma}
        names, factors = (
            (climate.temperature, climate.humidity),
            (1 / KELVIN_PER_ELECTRONVOLT, -climate.percent_per_unit),
        )
        for name, factor, each in zip(names, factors, coefficients[1:], strict=False):
            table[f"life_acceleration.{name}"] = _scaled(each, factor)
        return table

    def statistics(self) -> FitStatistics:
        readings, evidence = 0 if len(self.data.lifetimes) else len(self.data.readings), self.evidence()
        log_likelihood = evidence.log_likelihood if evidence else np.nan
        return fit_statistics(log_likelihood, len(self.theta) - 1, len(self.discs), readings)

    def disc_details(self, reference: Floats) -> DiscDetails:
        """With acceleration factors from the stress levels `reference`."""
        discs, stress = self.discs, self.discs.lifetimes.cells.stress
        log_lives = np.append(self.locations(reference[None]), self.locations(stress))
        with np.errstate(over="ignore"):
            cells = cells_of(discs, log_lives[1:])

        return DiscDetails(
            source="lifetimes" if discs.are_stored else "projected",
            cells=cells,
            acceleration_factors=cell_factors(
                self.data.definition, discs.lifetimes.cells, discs.sizes, log_lives
            ),
            stress_relation_test=made(discs.lack_of_fit()),
            equal_spread_test=made(discs.parallel_lines()),
            failure_times=failure_times_of(discs.lifetimes, self.data.definition),
        )

    def not_checked(self) -> list[SkippedCheck]:
        return skipped(self.discs.lack_of_fit(), self.discs.parallel_lines())

    def disc_warnings(self, details: DiscDetails) -> list[ResultWarning]:
        warnings = misfit_warnings(details.stress_relation_test, details.equal_spread_test)
        cells, coefficients = self.discs.design.shape
        if cells == coefficients:
            warnings += untestable_warnings(cells)
        climate, relations = self.discs.climate, dict[str, Relation]()
        on_life = {climate.temperature: float(self.theta[1]) / KELVIN_PER_ELECTRONVOLT}
        relations[climate.temperature] = "arrhenius"
        if climate.humidity and self.discs.with_humidity:
            on_life[climate.humidity] = -float(self.theta[2]) * climate.percent_per_unit
            relations[climate.humidity] = "exponential"
        warnings += coefficient_warnings(Predictor(self.data.definition, relations), on_life)
        warnings += pooling_warnings(
            self.discs.lifetimes, "The standard has no other way: compare with `life_test`."
        )
        return warnings + few_specimens(len(self.discs))

    def charts(self) -> Charts:
        lifetimes = self.discs.lifetimes
        charts: Charts = {} if len(self.data.lifetimes) else {"readings": self._readings_chart}
        charts["median_ranks"] = partial(median_ranks_chart, self.discs)
        charts |= sample_charts([self._sample])
        return charts | common_charts(self, lambda: (lifetimes.stress, lifetimes.time))

    def residuals_table(self) -> Table:
        return self._sample.residuals_table()

    def _readings_chart(self) -> Chart:
        lines = FittedLines.through(self.data.readings, np.log(self.data.readings.value))

        def path(disc: int, times: Floats) -> Floats:
            return np.asarray(np.exp(lines.intercept[disc] + lines.slope[disc] * times))

        return readings_chart(self.data, self.request.failure, specimen_curve=path, log=True)

    @cached_property
    def _sample(self) -> FittedSample:
        definition, lifetimes = self.data.definition, self.discs.lifetimes
        location = self.locations(np.vstack((lifetimes.cells.stress, definition.use_levels)))
        life = LocationScaleLife(LOGNORMAL, location, np.full_like(location, self.sigma))
        return FittedSample(definition, lifetimes, LOGNORMAL, life)


def _refuse_schedules(schedules: Iterable[Schedule | None], field: str) -> None:
    check_constant(
        schedules, "The disc standards are for constant stress", "Use `life_test` or `hierarchical`.", field
    )


def _scaled(parameter: Parameter, factor: float) -> Parameter:
    estimate, lower, upper, error = (
        None if value is None else value * factor
        for value in (parameter.estimate, parameter.lower, parameter.upper, parameter.std_error)
    )
    if factor < 0:
        lower, upper = upper, lower
    return Parameter(estimate=estimate, lower=lower, upper=upper, std_error=error and abs(error))

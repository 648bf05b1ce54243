"""A path model at its estimate: what every method that fits one shows of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.charts import diagnostics
from outlast.engine.experiment.data import READING_STATUS_NAMES, Dataset
from outlast.engine.experiment.definition import Failure, required_failure
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.paths.estimation.estimators import bounded_like
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.life.distribution import QUICK, PathLives
from outlast.engine.paths.life.population import population_of
from outlast.engine.paths.model.ages import path_at
from outlast.engine.paths.model.scales import from_scale
from outlast.engine.paths.model.series import whiten
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.paths.model.validation import check_extrapolation, check_no_schedules
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.results import Table, TableCell
from outlast.engine.stress.acceleration import CellFactor, cell_factors
from outlast.engine.stress.cells import cell_exposures
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import number

MOST_CELLS = 200
_NEGLIGIBLE_CORRELATION = 0.05


class SpecimenPath(Output):
    """One specimen's own path."""

    specimen: str
    """Its name."""
    parameters: dict[str, float | None]
    """Its most likely value of each random parameter, on the scale of the record's `parameters`."""


@dataclass(frozen=True, eq=False)
class FittedPaths:
    """`effects` (random × specimens) and `shifts` (batches) are the most likely ones at `theta`."""

    data: Dataset
    problem: PathProblem
    theta: Floats
    effects: Floats
    shifts: Floats

    @property
    def structure(self) -> Structure:
        return self.problem.structure

    @cached_property
    def rows(self) -> Floats:
        return np.asarray(
            self.problem.rows(self.theta[None, :], self.effects[None, :], self.shifts[None, :])[0]
        )

    @cached_property
    def fitted(self) -> Floats:
        """Each specimen's own path at its readings, on the response scale."""
        return np.asarray(self.problem.fitted(self.rows[None, :])[0])

    def standardise(self, columns: Floats) -> Floats:
        """Rows over the readings, in units of independent errors."""
        variances = self.structure.variances(self.theta[None, :])
        white = np.array(columns / variances.error[0], order="C")
        if variances.correlation_time[0] > 0:
            whiten(self.problem.series.gap, float(variances.correlation_time[0]), white, white)
        return white

    @cached_property
    def standardised_residuals(self) -> Floats:
        """NaN for a bounded reading, which has none."""
        residuals = self.standardise((self.problem.values - self.fitted)[None, :])[0]
        return np.where(self.data.readings.status == 0, residuals, np.nan)

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        failure = required_failure(failure)
        check_extrapolation(self.structure, self.data, exposures, failure)
        correlation_time = float(self.structure.variances(self.theta[None, :]).correlation_time[0])
        shortest = -correlation_time * np.log(_NEGLIGIBLE_CORRELATION)
        if failure.inspection_interval is not None and failure.inspection_interval < shortest:
            detail = (
                f"Inspections are taken to have independent errors, but these correlate over {number(shortest)} "
                f"{self.data.definition.time_unit}. Use a longer interval, or independent errors."
            )
            raise Refusal("not_available", detail, "failure.inspection_interval")

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        is_own = design.readings is self.data.readings
        if not self.structure.reactions:
            check_no_schedules(design.readings.schedules, "design")
        problem = self.problem if is_own else PathProblem(self.structure, design.readings)
        values, status = bounded_like(problem, problem.simulate(self.theta, [rng]).values)
        readings = replace(
            design.readings, value=from_scale(values[0], self.structure.scale), status=status[0]
        )
        return Dataset.of(design.definition, readings)

    def specimen_paths(self) -> list[SpecimenPath]:
        structure = self.structure
        locations = structure.locations(self.theta[None, :])[0]
        centres = locations[[structure.location_names.index(name) for name in structure.random]]
        return [
            SpecimenPath(specimen=name, parameters=dict(zip(structure.random, map(finite, own), strict=True)))
            for name, own in zip(self.data.readings.specimens, self.effects.T + centres, strict=True)
            if structure.random
        ]

    def log_speeds(self, failure: Failure, exposures: list[Exposure]) -> Floats:
        """ln of the speed of ageing, less a constant; with two reactions, the mean of theirs."""
        structure, theta = self.structure, self.theta[None, :]
        means = [population_of(structure, theta, each, failure).mean for each in exposures]
        return structure.log_speeds(np.vstack(means).T)

    def cell_factors(self, failure: Failure) -> list[CellFactor]:
        """By the scaling of time where there is one reaction, and otherwise by the ratio of median lives."""
        structure, definition, cells = self.structure, self.data.definition, self.data.readings.cells
        use, theta = Exposure.constant(definition.use_levels), self.theta[None, :]
        try:
            check_extrapolation(structure, self.data, [use], failure)
        except Refusal:
            return []
        exposures = [use, *cell_exposures(definition, self.data.readings, range(min(len(cells), MOST_CELLS)))]
        if len(structure.reactions) == 1:
            log_lives = -self.log_speeds(failure, exposures)
        else:
            lives = (PathLives(structure, self.theta).life(theta, each, failure, QUICK) for each in exposures)
            log_lives = np.array([life.log_quantile(0.5) for life in lives])
        return cell_factors(definition, cells, np.bincount(cells.index), log_lives)

    def residuals_table(self) -> Table:
        readings, words = self.data.readings, READING_STATUS_NAMES
        residuals = np.where(readings.status == 0, self.problem.values - self.fitted, np.nan)
        figures = np.column_stack(
            (from_scale(self.fitted, self.structure.scale), residuals, self.standardised_residuals)
        )
        columns = (
            readings.owner,
            readings.time,
            readings.replicate,
            readings.value,
            readings.status,
            figures,
        )
        read = zip(*(column.tolist() for column in columns), strict=True)
        rows: list[list[TableCell]] = [
            [readings.specimens[owner], time, replicate, value, words[status], *map(finite, own)]
            for owner, time, replicate, value, status, own in read
        ]
        return Table(
            ["specimen", "time", "replicate", "value", "status", "fitted", "residual", "standardised"], rows
        )

    def charts(self, failure: Failure | None) -> Charts:
        structure, data = self.structure, self.data
        if not len(data.readings):
            return {}

        cells, departures = (
            data.readings.cells,
            self.rows - means_from(self.problem.design, self.theta[None, :])[0],
        )

        def cell_curve(cell: int, times: Floats, departure: Floats | None = None) -> Floats:
            path = path_at(structure, self.theta, cells.stress[cell], cells.schedule(cell), times, departure)
            return from_scale(path, structure.scale)

        def specimen_curve(index: int, times: Floats) -> Floats:
            return cell_curve(int(cells.index[index]), times, departures[:, index])

        own = specimen_curve if structure.random else None
        exact = data.readings.status == 0
        charts: Charts = {
            "readings": lambda: diagnostics.readings_chart(
                data, failure, cell_curve, own, structure.scale == "log"
            ),
            "residuals": lambda: diagnostics.residuals_chart(
                data.definition,
                data.readings.time[exact],
                from_scale(self.fitted[exact], structure.scale),
                self.standardised_residuals[exact],
            ),
            "qq": lambda: diagnostics.qq_chart(self.standardised_residuals[exact]),
        }
        if structure.random:
            charts["random_effects"] = lambda: diagnostics.random_effects_chart(
                data, structure.random, self.effects.T
            )
        return charts

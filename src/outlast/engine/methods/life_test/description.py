"""A fitted life test in its own words: details and warnings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import CENSORED, FAILED
from outlast.engine.inference.stress_relation import energy_warnings, untestable_warnings
from outlast.engine.inference.warnings import few_specimens
from outlast.engine.lifetimes.details import failure_times_of, misfit_warnings
from outlast.engine.lifetimes.sample import FittedSample
from outlast.engine.methods.life_test.free_cells import CellFits, fit_free_cells, log_likelihoods
from outlast.engine.methods.life_test.maximum import as_sample
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.methods.life_test.schemas import LifeTestCell, LifeTestDetails, LifeTestRequest
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas.results import ResultWarning
from outlast.engine.stress.acceleration import cell_factors

_FEW_FAILURES = 10


@dataclass(frozen=True, eq=False)
class Summary:
    sample: FittedSample
    regression: Regression
    request: LifeTestRequest

    def log_likelihood(self) -> float:
        """Of the times themselves, and not of their logarithms."""
        sample, rows = self.sample, self.sample.lifetimes
        of_residuals = log_likelihoods(
            sample.distribution, as_sample(rows, *sample.residuals()), len(rows.cells)
        )
        seen = rows.status == FAILED
        return float(of_residuals.sum() - rows.count[seen] @ np.log(sample.scale * rows.time[seen]))

    @cached_property
    def free_cells(self) -> CellFits:
        sample, rows = self.sample, self.sample.lifetimes
        if not len(rows):
            return CellFits(np.empty(0), np.empty(0), 0)
        residuals, free = as_sample(rows, *sample.residuals()), len(self.regression.free)
        return fit_free_cells(
            sample.distribution, residuals, len(rows.cells), free, self.regression.free_scale
        )

    @cached_property
    def failures(self) -> Floats:
        """In each cell."""
        rows = self.sample.lifetimes
        return np.bincount(rows.cells.index, rows.count * (rows.status != CENSORED)).astype(np.float64)

    def own_medians(self) -> tuple[Floats, Floats]:
        """The stress and the median of each cell that can be fitted alone."""
        fitted = np.isfinite(self.free_cells.shift)
        medians = self._medians(self.free_cells.shift, self.free_cells.stretch)
        return self.sample.lifetimes.cells.stress[fitted], medians[fitted]

    def details(self) -> LifeTestDetails:
        sample, rows, free = self.sample, self.sample.lifetimes, self.free_cells
        conditions = [sample.definition.condition(levels) for levels in rows.cells.stress]
        sizes = np.bincount(rows.cells.index, rows.count).astype(np.int64)
        medians, own_medians = self._medians(0.0, 1.0), self._medians(free.shift, free.stretch)
        log_lives = np.append(sample.use_location, sample.location)
        return LifeTestDetails(
            distribution=self.request.model.distribution,
            source=self.request.source,
            projection=self.request.projection,
            failures=int(self.failures.sum()),
            censored=int(sum(sizes) - self.failures.sum()),
            cells=[
                LifeTestCell(
                    condition=condition,
                    specimens=int(sizes[cell]),
                    failures=int(self.failures[cell]),
                    median=finite(medians[cell]),
                    own_median=finite(own_medians[cell]),
                    own_scale=finite(sample.scale * free.stretch[cell]),
                )
                for cell, condition in enumerate(conditions)
            ],
            acceleration_factors=cell_factors(sample.definition, rows.cells.stress, sizes, log_lives),
            free_cells_test=free.whole,
            stress_relation_test=free.relation,
            equal_spread_test=free.spread,
            failure_times=[]
            if self.request.source == "lifetimes"
            else failure_times_of(rows, sample.definition),
        )

    def warnings(self, coefficients: Floats) -> list[ResultWarning]:
        """`coefficients` are the intercept and then one for each term."""
        regression, free = self.regression, self.free_cells
        warnings = misfit_warnings(free.relation, free.spread)
        if not regression.unknown:
            return warnings
        terms = {
            regression.predictor.terms[index - 1]: coefficients[index] for index in regression.free if index
        }
        if terms and free.informative <= len(regression.free):
            note = " Cells with no failure do not count." if free.informative < len(self.failures) else ""
            warnings += untestable_warnings(free.informative, note)
        warnings += energy_warnings(regression.predictor, terms)
        warnings += few_specimens(int(self.sample.lifetimes.count.sum()))
        failures = int(self.failures.sum())
        if failures < min(_FEW_FAILURES, self.sample.lifetimes.count.sum()):
            message = (
                f"Only {failures} specimen{'' if failures == 1 else 's'} failed. With fewer than "
                f"{_FEW_FAILURES} failures every interval is rough, however many specimens survived. "
                "Test for longer, or pin what is known with `fixed`."
            )
            warnings.append(ResultWarning(code="few_failures", message=message))
        if self.request.source == "projected":
            message = (
                f"Each failure time is projected along the specimen's own {self.request.projection} path, "
                "and is then taken as exact. The intervals leave out the chance that the paths bend "
                "otherwise: compare with the `hierarchical` method, which models the readings."
            )
            warnings.append(ResultWarning(code="projected_times", message=message))
        return warnings

    def _medians(self, shift: Floats | float, stretch: Floats | float) -> Floats:
        z = shift + stretch * self.sample.distribution.quantile(np.array(0.5))
        with np.errstate(over="ignore"):
            return np.exp(self.sample.location + self.sample.scale * z)

"""The discs' failure times, and the regression ln t = β0 + β1/kelvin + β2·RH on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import FAILED, Dataset, Lifetimes
from outlast.engine.experiment.definition import Failure, required_failure
from outlast.engine.inference.stress_relation import FreeCells, relation_skipped
from outlast.engine.inference.warnings import chi_squared_test
from outlast.engine.lifetimes.projection import project
from outlast.engine.lifetimes.stored import check_times, locate
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.results import Check
from outlast.engine.schemas.warnings import SkippedCheck
from outlast.engine.standards.optical_discs.climate import Climate

NO_SCATTER = 1e-9


def disc_lifetimes(data: Dataset, failure: Failure | None) -> Lifetimes:
    """One row for each disc, sorted by cell and time: as stored, or else projected from its readings."""
    stored = data.lifetimes
    if not len(stored):
        if not len(data.readings):
            raise Refusal("no_data", "There are no discs to analyse. Upload readings or lifetimes.")
        return project(data.readings, required_failure(failure), "exponential")
    check_times(stored)
    if (unseen := np.flatnonzero(stored.status != FAILED)).size:
        detail = (
            f"The standard needs a failure time for every disc, and {locate(stored, unseen[0])} is censored "
            f"or an interval ({stored.count[unseen].sum():,} discs in all). Use `life_test`, which takes "
            "those."
        )
        raise Refusal("censored_lifetimes", detail)
    if (late := np.flatnonzero(stored.entry)).size:
        detail = (
            f"The standard follows every disc from the start, and {locate(stored, late[0])} has an `entry`. "
            "Use `life_test`, which allows for the discs that failed unseen."
        )
        raise Refusal("censored_lifetimes", detail)
    rows = np.repeat(np.arange(len(stored)), stored.count)
    return replace(stored.take(rows), count=np.ones(len(rows), dtype=np.int64))


def _are_parallel(columns: Floats) -> bool:
    return bool(np.linalg.matrix_rank(columns / np.linalg.norm(columns, axis=0), tol=1e-7) < columns.shape[1])


@dataclass(frozen=True, eq=False)
class Discs:
    lifetimes: Lifetimes
    climate: Climate
    with_humidity: bool
    are_stored: bool

    def __len__(self) -> int:
        return len(self.lifetimes)

    def columns(self, stress: Floats) -> Floats:
        humidity = [self.climate.percent(stress)] if self.with_humidity else []
        return np.column_stack((np.ones(len(stress)), 1 / self.climate.kelvin(stress), *humidity))

    @cached_property
    def design(self) -> Floats:
        """A row for each cell."""
        return self.columns(self.lifetimes.cells.stress)

    @property
    def cell(self) -> Integers:
        return self.lifetimes.cells.index

    @cached_property
    def log_time(self) -> Floats:
        return np.log(self.lifetimes.time)

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.cell)

    @cached_property
    def means(self) -> Floats:
        """Of ln time, in each cell."""
        return np.bincount(self.cell, self.log_time) / self.sizes

    @cached_property
    def by_cell(self) -> list[Floats]:
        """The ln times of each cell, in rising order."""
        return np.split(self.log_time, np.cumsum(self.sizes)[:-1])

    @cached_property
    def cell_solver(self) -> Floats:
        """Turns one figure for each cell into coefficients, by least squares with equal weights."""
        orthogonal, triangle = np.linalg.qr(self.design)
        return np.asarray(np.linalg.solve(triangle, orthogonal.T))

    @cached_property
    def unscaled_factor(self) -> Floats:
        """L with L·Lᵀ = (XᵀX)⁻¹, for the regression of all discs."""
        weighted = self.design * np.sqrt(self.sizes)[:, None]
        return np.asarray(np.linalg.inv(np.linalg.qr(weighted, mode="r")))

    @cached_property
    def coefficients(self) -> Floats:
        """By least squares on all discs."""
        return np.asarray(
            self.unscaled_factor @ ((self.design @ self.unscaled_factor).T @ (self.sizes * self.means))
        )

    @property
    def freedom(self) -> int:
        return len(self) - len(self.coefficients)

    @cached_property
    def sigma(self) -> float:
        """√(RSS/(n − p))."""
        return float(np.linalg.norm(self.residuals(self.coefficients)) / np.sqrt(self.freedom))

    def residuals(self, coefficients: Floats) -> Floats:
        return np.asarray(self.log_time - (self.design @ coefficients)[self.cell])

    def check_estimable(self) -> None:
        climate = self.climate
        spread = self.design[:, 1:] - self.design[0, 1:]
        for name, column in zip((climate.temperature, climate.humidity), spread.T, strict=False):
            if not column.any():
                detail = (
                    f"'{name}' was tested at a single stress level, so its effect cannot be estimated. Test "
                    f"a second level, or use `life_test` and pin `acceleration.{name}` with `fixed`."
                )
                if name == climate.humidity:
                    detail += " ECMA-396's `harsh` storage needs one humidity only, 80%."
                raise Refusal("single_stress_level", detail, f"stresses.{name}")
        # In cells such as 65/65, 75/75 and 85/85 only the bend of 1/kelvin would tell the two apart.
        in_kelvin = np.column_stack((1 / self.design[:, 1] - 1 / self.design[0, 1], spread[:, 1:]))
        if _are_parallel(spread) or _are_parallel(in_kelvin):
            detail = (
                f"'{climate.humidity}' moves together with '{climate.temperature}' in the test cells, so "
                "their effects cannot be told apart. Add a cell that varies one alone."
            )
            raise Refusal("confounded_stresses", detail, f"stresses.{climate.humidity}")
        if len(self) > len(self.design) and max(map(np.ptp, self.by_cell)) < NO_SCATTER:
            detail = (
                "In every cell all discs have the same failure time, so the spread between discs cannot be "
                "estimated. Give each disc's own time, and not a cell's typical one with a `count`."
            )
            raise Refusal("no_noise", detail)
        if self.freedom < 1 or self.sigma < NO_SCATTER:
            detail = (
                f"The {len(self):,} failure times fit the stress relation with no scatter at all, so the "
                "spread between discs cannot be estimated. Give each disc's own time, for several in a cell."
            )
            raise Refusal("no_noise", detail)

    def lack_of_fit(self) -> Check:
        """The F test of the relation against a free mean in each cell."""
        (cells, coefficients), count = self.design.shape, len(self)
        if (pure := float(np.square(self.log_time - self.means[self.cell]).sum())) < NO_SCATTER**2:
            return relation_skipped("No cell has discs with different failure times.")
        misfit = float(self.sizes @ np.square(self.means - self.design @ self.coefficients))
        free = FreeCells(cells, cells - coefficients)
        return free.test(lambda: count / 2 * np.log1p(misfit / pure), (count, count - cells), "f")

    def parallel_lines(self) -> Check:
        """Bartlett's test. The slope of a cell's line is its σ, so parallel lines are equal variances."""
        cells = [times for times in self.by_cell if np.ptp(times) > NO_SCATTER]
        if len(cells) < 2:
            return SkippedCheck(
                check="unequal_spread", reason="It takes two cells whose discs differ in life."
            )
        # Written out, because importing scipy.stats would add half a second to every process's start.
        freedom, variances = np.array([(len(times) - 1, times.var(ddof=1)) for times in cells]).T
        pooled = np.average(variances, weights=freedom)
        correction = 1 + ((1 / freedom).sum() - 1 / freedom.sum()) / (3 * (len(cells) - 1))
        statistic = float(freedom @ np.log(pooled / variances) / correction)
        return chi_squared_test("bartlett", statistic, len(cells) - 1)

"""A fitted life test in its own words: details and warnings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from outlast.engine.experiment.data import CENSORED, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.life import Life
from outlast.engine.inference.warnings import chi_squared_test, few_specimens, made
from outlast.engine.lifetimes.details import failure_times_of, pooling_warnings
from outlast.engine.lifetimes.sample import FittedSample
from outlast.engine.methods.life_test.details import (
    LifeTestCell,
    LifeTestDetails,
    ModeDetails,
    TriedDistribution,
)
from outlast.engine.methods.life_test.diagnostics.checks import ModeChecks, cell_fits
from outlast.engine.methods.life_test.diagnostics.free_cells import CellFits
from outlast.engine.methods.life_test.diagnostics.modes import mode_warnings
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.methods.life_test.schemas import LifeTestRequest
from outlast.engine.methods.life_test.system import System, mode_names
from outlast.engine.numerics.arrays import Floats, Integers, finite
from outlast.engine.schemas.results import CellPlace, Check, LifeEstimate, Parameter, SignificanceTest
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.stress.acceleration import cell_factors
from outlast.engine.stress.cells import cell_exposures
from outlast.engine.wording import duration, number, quantile_words

_NOTABLE_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Summary:
    definition: Definition
    request: LifeTestRequest
    lifetimes: Lifetimes
    system: System

    @cached_property
    def has_modes(self) -> bool:
        return len(mode_names(self.request.model, self.lifetimes)) > 1

    @cached_property
    def sample(self) -> FittedSample:
        """All failures, beside the life that the specimens had in the test."""
        life = self.system.as_tested.life_at(
            np.vstack((self.lifetimes.cells.stress, self.definition.use_levels)),
            self.lifetimes.cells.schedules,
        )
        return FittedSample(self.definition, self.lifetimes, self.system.leader.regression.distribution, life)

    def own_medians(self) -> tuple[Floats, Floats]:
        """The stress and the median of each cell that can be fitted alone."""
        cells = self.lifetimes.cells
        fitted = np.isfinite(self._own_medians) & (not self.request.model.without_modes)
        fitted[list(cells.scheduled)] = False
        return cells.stress[fitted], self._own_medians[fitted]

    def details(self, by_mode: list[tuple[dict[str, Parameter], list[LifeEstimate]]]) -> LifeTestDetails:
        """`by_mode` has each mode's parameters and lives, if there are several."""
        rows, checks, system = self.lifetimes, self._counted_checks, self.system
        sizes = np.bincount(rows.cells.index, rows.count).astype(np.int64)
        failures = int(rows.count[rows.status != CENSORED].sum())
        return LifeTestDetails(
            **_model_fields(self.system.leader),
            source=self.request.source,
            projection=self.request.projection,
            failures=failures,
            censored=int(sizes.sum()) - failures,
            entered_late=int(rows.count[rows.entry > 0].sum()),
            cells=self._cells(sizes),
            acceleration_factors=cell_factors(self.definition, rows.cells, sizes, self._log_lives()),
            free_cells_test=_joint([each.cells.whole for each in checks]),
            **_test_fields(checks),
            failure_times=[]
            if self.request.source == "lifetimes"
            else failure_times_of(rows, self.definition),
            leading_mode=self.system.leader.name if self.has_modes else None,
            modes={
                str(mode.name): ModeDetails(
                    **_model_fields(mode),
                    **_test_fields([self._checks[index]]),
                    failures=mode.failures,
                    share=float(system.shares_in_use[index]),
                    log_likelihood=finite(mode.log_likelihood) if len(rows) else None,
                    parameters=parameters,
                    life=life,
                )
                for index, (mode, (parameters, life)) in enumerate(zip(system.modes, by_mode, strict=False))
            },
            without_modes=self.request.model.without_modes,
        )

    def warnings(self, choice_is_allowed_for: bool) -> list[ResultWarning]:
        if self.has_modes:
            warnings = mode_warnings(self.system, self.lifetimes)
        else:
            warnings = pooling_warnings(
                self.lifetimes, "Leave out `pool_modes`, and pin what a rare mode lacks."
            )
        warnings += [
            each.model_copy(update={"message": self._about(checks.mode, each.message)})
            for checks in self._counted_checks
            for each in checks.warnings() + self._of_choice(checks.mode, choice_is_allowed_for)
        ]
        if not self.system.theta.size:
            return warnings
        warnings += few_specimens(int(self.lifetimes.count.sum()))
        if self.request.source == "projected":
            message = (
                f"Each failure time is projected along the specimen's own {self.request.projection} path, "
                "and is then taken as exact. The intervals leave out the chance that the paths bend "
                "otherwise: compare with the `hierarchical` method, which models the readings."
            )
            warnings.append(ResultWarning(code="projected_times", message=message))
        return warnings

    def not_checked(self) -> list[SkippedCheck]:
        return [
            SkippedCheck(check=each.check, reason=self._about(checks.mode, each.reason))
            for checks in self._counted_checks
            for each in checks.not_checked()
        ]

    @cached_property
    def _checks(self) -> list[ModeChecks]:
        return [
            ModeChecks(mode, len(self.system.counted), share)
            for mode, share in zip(self.system.modes, self.system.shares_in_use, strict=True)
        ]

    @property
    def _counted_checks(self) -> list[ModeChecks]:
        return [self._checks[index] for index in self.system.counted]

    @cached_property
    def _cell_fits(self) -> CellFits:
        return cell_fits(self.sample, 0, True) if self.has_modes else self._checks[0].cells

    @cached_property
    def _own_medians(self) -> Floats:
        z = self._cell_fits.shift + self._cell_fits.stretch * self.sample.median_z
        with np.errstate(over="ignore"):
            return np.where(
                np.isnan(z), np.nan, np.exp(self.sample.log_lives(np.append(np.nan_to_num(z), 0.0))[:-1])
            )

    def _log_lives(self) -> Floats:
        """In use and in each cell, less a constant: with modes, the median of the specimens that fail."""
        stress = np.vstack((self.definition.use_levels, self.lifetimes.cells.stress))
        log_lives = self._log_lives_of(self.system.leader.locations(stress), self.system.life_at(stress))
        for cell in self.lifetimes.cells.scheduled:
            exposure, leader = cell_exposures(self.definition, self.lifetimes, [cell])[0], self.system.leader
            life = self.system.life(self.system.theta[None, :], exposure)
            log_lives[1 + cell] = self._log_lives_of(
                leader.reduced(leader.theta[None, :], exposure)[0][:, 0], life
            )[0]
        return log_lives

    def _log_lives_of(self, locations: Floats, life: Life) -> Floats:
        if len(self.system.counted) == 1:
            return locations
        return life.log_quantiles((1 - life.never_fail()[:, None]) / 2)[:, 0]

    def _cells(self, sizes: Integers) -> list[LifeTestCell]:
        rows, leader = self.lifetimes, self.system.leader
        failures = np.bincount(rows.cells.index, rows.count * (rows.status != CENSORED))
        scale = leader.estimates["scale"]
        scales = self._cell_fits.stretch * (np.nan if self.has_modes or leader.is_mixed else scale)
        with np.errstate(over="ignore"):
            medians = np.exp(self.sample.log_lives(self.sample.median_z))
        return [
            LifeTestCell(
                **dict(CellPlace.of(self.definition, rows.cells, cell)),
                specimens=int(sizes[cell]),
                failures=int(failures[cell]),
                median=finite(medians[cell]),
                own_median=finite(self._own_medians[cell]),
                own_scale=finite(scales[cell]),
            )
            for cell in range(len(rows.cells))
        ]

    def _about(self, mode: ModeFit, words: str) -> str:
        return f"Mode '{mode.name}': {words}" if self.has_modes else words

    def _of_choice(self, mode: ModeFit, allowed_for: bool) -> list[ResultWarning]:
        if not mode.rivals:
            return []
        p, use, parts = min(self.request.quantiles or [0.05]), self.definition.use_levels[None, :], []
        for fit, weight in zip((mode, *mode.rivals), mode.weights, strict=True):
            if weight >= _NOTABLE_WEIGHT:
                life = fit.life_at(use).log_quantile(p)
                words = duration(float(np.exp(life)), self.definition) if np.isfinite(life) else "not reached"
                parts.append(
                    f"{words} by the {fit.regression.distribution.title} (weight {number(100 * weight, 2)}%)"
                )
        scope = (
            "allow for that choice and for misfit"
            if allowed_for
            else "leave out that choice, because `interval.model_uncertainty` is false"
        )
        message = (
            f"The {mode.regression.distribution.title} distribution was chosen from {1 + len(mode.rivals)} by its "
            f"fit, and gives the estimates. The {quantile_words(p)} in use is {', '.join(parts)}. "
            f"The limits of life {scope}."
        )
        return [ResultWarning(code="model_chosen_from_data", message=message)]


def _model_fields(mode: ModeFit) -> dict[str, Any]:
    fits = zip((mode, *mode.rivals), mode.weights, strict=True) if mode.rivals else []
    tried = [
        TriedDistribution(
            distribution=fit.regression.model.distribution, log_likelihood=fit.log_likelihood, weight=weight
        )
        for fit, weight in fits
    ]
    return {
        "distribution": mode.regression.model.distribution,
        "population": mode.regression.model.population,
        "tried": tried,
    }


def _test_fields(checks: list[ModeChecks]) -> dict[str, Any]:
    return {
        "stress_relation_test": _joint([each.cells.relation for each in checks]),
        "equal_spread_test": _joint([each.cells.spread for each in checks]),
        "distribution_test": _joint([each.shape.test for each in checks]),
    }


def _joint(checks: list[Check]) -> SignificanceTest | None:
    """The modes' likelihoods are separate, so their statistics add up."""
    tests = [test for check in checks if (test := made(check))]
    statistic, freedom = sum(each.statistic for each in tests), sum(each.degrees_of_freedom for each in tests)
    return chi_squared_test("likelihood_ratio", statistic, freedom)

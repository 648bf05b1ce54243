"""The checks of one fitted mode, and the warnings that follow."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from outlast.engine.experiment.data import CENSORED
from outlast.engine.inference.schedules.warnings import separation_warnings
from outlast.engine.inference.stress_relation import (
    coefficient_warnings,
    untestable_warnings,
    within_schedules,
)
from outlast.engine.inference.warnings import SIGNIFICANCE, made, skipped
from outlast.engine.lifetimes.details import misfit_warnings
from outlast.engine.lifetimes.sample import FittedSample
from outlast.engine.methods.life_test.diagnostics.free_cells import CellFits, fit_free_cells
from outlast.engine.methods.life_test.diagnostics.patterns import pattern_of
from outlast.engine.methods.life_test.diagnostics.replicates import tests_like
from outlast.engine.methods.life_test.diagnostics.shape import ShapeCheck, check_shape
from outlast.engine.methods.life_test.estimation.maximum import mixture_maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.results import CellPlace
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import conditions_tested
from outlast.engine.wording import cell_words, number

_FEW_FAILURES = 10
_MOST_LEVELS = 12
_FAR = np.log(10.0)
_NEAR_IN_LIKELIHOOD, _FAR_IN_LIFE = 2.0, np.log(1.25)
_UNSEEN_SHARE = 0.2
_NOTABLE_SHARE = 0.01


def cell_fits(sample: FittedSample, coefficients: int, free_scale: bool) -> CellFits:
    if not len(sample.lifetimes):
        return CellFits(np.empty(0), np.empty(0), 0)
    residuals = Samples.of(sample.lifetimes).mapped(sample.residuals)
    return fit_free_cells(
        sample.distribution, residuals, sample.lifetimes.cells.stress, coefficients, free_scale
    )


@dataclass(frozen=True, eq=False)
class ModeChecks:
    """`modes` is how many are checked, which share the chance of a false alarm about their shapes."""

    mode: ModeFit
    modes: int
    share_in_use: float

    @cached_property
    def cells(self) -> CellFits:
        regression = self.mode.regression
        within = np.isin(np.array(regression.free) - 1, np.flatnonzero(self.mode.stepped))
        fits = cell_fits(self.mode.sample, int((~within).sum()), regression.free_scale)
        return replace(
            fits, relation=fits.relation or within_schedules(regression.predictor, self.mode.lifetimes)
        )

    @cached_property
    def shape(self) -> ShapeCheck:
        mode, stress = self.mode, self.mode.lifetimes.cells.stress
        if not len(mode.lifetimes):
            return ShapeCheck(None)
        design = mode.regression.location_terms(stress, mode.basis)[1]
        if mode.lifetimes.schedules:
            design = linalg.orth(design) * np.sqrt(len(design))
        # Cells that miss the stress relation would pass for a wrong shape.
        if (
            (test := made(self.cells.relation))
            and test.p_value < SIGNIFICANCE
            and len(stress) <= _MOST_LEVELS
        ):
            design = np.eye(len(stress))
        residuals = Samples.of(mode.lifetimes).mapped(mode.sample.residuals)
        return check_shape(
            mode.sample.distribution, residuals, design, mode.regression.free_scale, self._simulated
        )

    def not_checked(self) -> list[SkippedCheck]:
        return skipped(self.cells.relation, self.cells.spread, self.shape.test)

    def warnings(self) -> list[ResultWarning]:
        warnings = misfit_warnings(made(self.cells.relation), made(self.cells.spread)) + self._of_shape()
        if not self.mode.theta.size:
            return warnings
        return [
            *warnings,
            *self._of_relation(),
            *self._of_failures(),
            *self._of_population(),
            *self._of_entry(),
        ]

    def _simulated(self) -> Samples:
        """The residuals of tests like this one."""
        sample, tests = self.mode.sample, tests_like(self.mode)
        life = sample.life.take(tests.cell)
        return tests.mapped(lambda end: life.residuals(end[:, None], sample.distribution)[:, 0])

    def _of_shape(self) -> list[ResultWarning]:
        if not ((test := made(self.shape.test)) and test.p_value < SIGNIFICANCE / self.modes):
            return []
        message = (
            f"The failures do not follow the {self.mode.sample.distribution.title} distribution ({test.words}, "
            f"p = {test.p_value:.2g}). {pattern_of(self.mode, self.shape)}"
        )
        return [ResultWarning(code="distribution_misfit", message=message)]

    def _of_relation(self) -> list[ResultWarning]:
        mode, regression, rows = self.mode, self.mode.regression, self.mode.lifetimes
        terms = {
            term: mode.estimates[name] for name in regression.unknown if (term := Predictor.term_of(name))
        }
        warnings = coefficient_warnings(regression.predictor, terms)
        rows_of_factor = dict(zip(regression.unknown, mode.factor, strict=True))
        by_term = dict(
            zip(
                regression.predictor.terms,
                (mode.basis @ mode.factor[: len(regression.free)])[1:],
                strict=True,
            )
        )
        shape = {"scale": rows_of_factor["scale"]} if regression.free_scale else None
        warnings += separation_warnings(
            regression.predictor, rows, {term: by_term[term] for term in terms}, shape
        )
        if self.mode.stepped.any():
            conditions = conditions_tested(regression.predictor, rows)
            return warnings + (
                untestable_warnings(conditions) if terms and conditions <= len(regression.free) else []
            )
        if terms and (informative := self.cells.informative) <= len(regression.free):
            note = " Cells with no failure do not count." if informative < len(rows.cells) else ""
            warnings += untestable_warnings(informative, note)
        failing = np.bincount(rows.cells.index, rows.status != CENSORED) > 0
        if (
            terms
            and failing.sum() <= len(regression.free)
            and not failing.all()
            and self.share_in_use > _NOTABLE_SHARE
        ):
            warnings += self._of_failing_cells(np.flatnonzero(failing))
        return warnings

    def _of_failing_cells(self, failing: Integers) -> list[ResultWarning]:
        """For a relation that rests on as few cells as it can."""
        definition, stress = self.mode.regression.definition, self.mode.lifetimes.cells.stress
        locations, in_use = (
            self.mode.locations(stress),
            self.mode.locations(definition.use_levels[None, :])[0],
        )
        mildest, distance = locations.argmax(), in_use - locations[failing].max()
        if mildest in failing or distance < min(_FAR, np.ptp(locations[failing])):
            return []
        *places, unfailed = (
            cell_words(CellPlace.of(definition, self.mode.lifetimes.cells, cell), definition)
            for cell in (*failing.tolist(), int(mildest))
        )
        message = (
            f"The stress relation rests on the failures at {' and '.join(places)} alone. There were none at "
            f"{unfailed}, and life in use is {number(float(np.exp(min(distance, 700))))} times that in the mildest "
            "cell that failed. A mechanism with a weaker dependence on stress would be unseen here, and rule in use. "
            "Test until a milder cell fails, or compare with a pinned, lower coefficient."
        )
        return [ResultWarning(code="few_failing_cells", message=message)]

    def _of_failures(self) -> list[ResultWarning]:
        if (failures := self.mode.failures) >= min(_FEW_FAILURES, self.mode.lifetimes.count.sum()):
            return []
        message = (
            f"Only {failures} specimen{'' if failures == 1 else 's'} failed. With fewer than "
            f"{_FEW_FAILURES} failures every interval is rough, however many specimens survived. "
            "Test for longer, or pin what is known with `fixed`."
        )
        return [ResultWarning(code="few_failures", message=message)]

    def _of_population(self) -> list[ResultWarning]:
        mode, messages = self.mode, []
        if not mode.is_mixed:
            return []
        regression = mode.regression.of_one_population()
        with suppress(Refusal):
            single = ModeFit.fitted(mode.name, regression, mode.lifetimes)
            more = mode.theta.size - single.theta.size
            if more and 2 * (gain := mode.log_likelihood - single.log_likelihood) < more * np.log(
                max(mode.failures, 8)
            ):
                messages.append(
                    f"One population fits about as well: the log-likelihood gains only {abs(gain):.1f}. So the share "
                    "is barely known, and the limits may be too narrow. Pin it if you know it, or test for longer."
                )
        own, *others = (self._early_and_middle(replace(mode, theta=theta)) for theta in self._maxima())
        with np.errstate(invalid="ignore"):
            if any((np.abs(each - own) > _FAR_IN_LIFE).any() for each in others):
                messages.append(
                    "Another split into two parts fits about as well, and gives a B1, B5 or median life that is "
                    "over 25% away. The limits leave that out. Look at the probability plot, and pin what you know."
                )
        return [ResultWarning(code="population_unclear", message=message) for message in messages]

    def _maxima(self) -> list[Floats]:
        """The estimate, and the local maxima that are nearly as high."""
        found = mixture_maxima(self.mode.regression, self.mode.lifetimes, self.mode.basis)
        near = [
            each for each in found[1:] if each.log_likelihood > found[0].log_likelihood - _NEAR_IN_LIKELIHOOD
        ]
        return [self.mode.theta, *(each.point[0] for each in near)]

    @staticmethod
    def _early_and_middle(mode: ModeFit) -> Floats:
        return mode.life_at(mode.regression.definition.use_levels[None, :]).log_quantiles(
            np.array([[0.01, 0.05, 0.5]])
        )

    def _of_entry(self) -> list[ResultWarning]:
        rows, sample = self.mode.lifetimes, self.mode.sample
        if not rows.entry.all():
            return []
        first = sample.residuals(np.log(rows.entry)).min()
        if (unseen := float(np.exp(sample.distribution.log_cdf(np.array(first))))) < _UNSEEN_SHARE:
            return []
        message = (
            f"By the fit, {number(100 * unseen, 2)}% of specimens fail before the earliest entry. Nothing of that "
            "time was observed, so every life rests on the shape of the distribution there. Compare distributions."
        )
        return [ResultWarning(code="early_life_unseen", message=message)]

"""The checks of a stress relation: its test against a free level in each cell, and its warnings.

Let Λ be twice the gain in log-likelihood from freeing the cells, which takes k more parameters. In a large
sample Λ is χ² on k degrees of freedom. For n normal observations that leave r degrees of freedom beside the
free cells, F = (exp(Λ/n) − 1)·r/k has the F distribution: exactly in a linear model, and otherwise far more
nearly than Λ is χ². Chambers that differ raise Λ just as a wrong relation does.

Where cells are many, neighbours share one free level on top of the fitted relation, as in Hosmer and Lemeshow's
test. k is then the number of groups less the number of coefficients, which is approximate.

A coefficient that the steps within schedules determine takes nothing from k, and stays as it was fitted while the
cells are freed. That errs towards no warning.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from outlast.engine.inference.warnings import SIGNIFICANCE, chi_squared_test
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.results import Check, SignificanceTest
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.stress.acceleration import THERMAL_RELATIONS, Predictor
from outlast.engine.stress.cells import Tested, stepped_terms
from outlast.engine.wording import number

_PLAUSIBLE_ELECTRONVOLTS = (0.1, 2.5)
_GROUPS = 20


def cell_groups(stress: Floats, most: int) -> Integers:
    """The group of each cell: its own, or beyond `most` cells one of at most `_GROUPS` of neighbours."""
    groups = np.arange(len(stress))
    if len(stress) <= most:
        return groups
    spread = stress.std(axis=0)
    levels = stress / np.where(spread > 0, spread, 1.0)

    def halve(cells: Integers, first: int, count: int) -> None:
        if count == 1:
            groups[cells] = first
            return
        order = cells[np.argsort(levels[cells, levels[cells].std(axis=0).argmax()], kind="stable")]
        cut = len(cells) * (count // 2) // count
        halve(order[:cut], first, count // 2)
        halve(order[cut:], first + count // 2, count - count // 2)

    halve(groups.copy(), 0, min(most, _GROUPS))
    return groups


@dataclass(frozen=True)
class FreeCells:
    """`freedom` is k."""

    cells: int
    freedom: int

    def test(
        self,
        gain: Callable[[], float],
        sample: tuple[int, int] | None = None,
        kind: Literal["likelihood_ratio", "f"] = "likelihood_ratio",
    ) -> Check:
        """`gain` is NaN if the cells have no fit. With `sample`, which is (n, r), the p-value is that of F."""
        if self.freedom < 1:
            untestable = "It has as many coefficients as there are cells that can test it."
            return relation_skipped(untestable) if self.cells > 1 else None
        if sample and sample[1] < 1:
            return relation_skipped("The cells have too few specimens to be fitted on their own.")
        if (test := chi_squared_test("likelihood_ratio", 2 * gain(), self.freedom)) is None:
            return relation_skipped("A model with a free level in each cell could not be fitted.")
        if sample is None:
            return test
        f = math.expm1(min(test.statistic / sample[0], 500)) * sample[1] / self.freedom
        p_value = float(special.fdtrc(self.freedom, sample[1], f))
        statistic = f if kind == "f" else test.statistic
        return test.model_copy(update={"kind": kind, "statistic": statistic, "p_value": p_value})


def relation_skipped(reason: str) -> SkippedCheck:
    return SkippedCheck(check="stress_relation_misfit", reason=reason)


def within_schedules(predictor: Predictor, tested: Tested) -> SkippedCheck | None:
    """In place of the test, where there is one cell."""
    if not stepped_terms(predictor, tested).any():
        return None
    return relation_skipped("It is tested between cells, and all specimens share one schedule.")


def relation_warnings(test: SignificanceTest | None) -> list[ResultWarning]:
    """For a test of the relation against a free level in each cell."""
    if not (test and test.p_value < SIGNIFICANCE):
        return []
    message = (
        f"The cells do not follow the stress relation: a free level for each fits better ({test.words}, "
        f"p = {test.p_value:.2g}). No interval is sure to cover that error. Try another relation, or exclude a "
        "cell that fails by another mechanism. Chambers that differ can cause it too."
    )
    return [ResultWarning(code="stress_relation_misfit", message=message)]


def untestable_warnings(cells: int, note: str = "") -> list[ResultWarning]:
    """For a relation that has as many coefficients as there are cells."""
    message = (
        f"The stress relation has as many coefficients as there are cells ({cells}), so it fits them "
        f"whether it is right or not. Add a cell at another level to test it.{note}"
    )
    return [ResultWarning(code="stress_relation_untestable", message=message)]


def coefficient_warnings(predictor: Predictor, on_life: Mapping[str, float]) -> list[ResultWarning]:
    """`on_life` holds each estimated term's coefficient on life."""
    (low, high), warnings = _PLAUSIBLE_ELECTRONVOLTS, []
    for name, slope in predictor.slopes_in_use(on_life).items():
        if slope < 0:
            message = (
                f"Life rises with '{name}': its coefficient on life is {number(slope)}. Unless less of it does "
                "more harm, life in use is then extrapolated the wrong way. Check the levels and the columns. "
                "A step-stress test that was saved as each specimen's level at failure looks like this: give its "
                "steps as a schedule."
            )
            warnings.append(ResultWarning(code="life_rises_with_stress", message=message))
        if predictor.relations[name] in THERMAL_RELATIONS and not low <= slope <= high:
            message = (
                f"The activation energy on life for '{name}' is {number(slope)} eV; most ageing has "
                f"{low} to {high} eV. Check the temperatures and their unit, and that all cells fail alike."
            )
            warnings.append(ResultWarning(code="implausible_activation_energy", message=message))
    return warnings

"""The checks of a stress relation: its test against a free level in each cell, and its warnings.

Let Λ be twice the gain in log-likelihood from freeing the cells, which takes k more parameters. In a large
sample Λ is χ² on k degrees of freedom. For n normal observations that leave r degrees of freedom beside the
free cells, F = (exp(Λ/n) − 1)·r/k has the F distribution: exactly in a linear model, and otherwise far more
nearly than Λ is χ². Chambers that differ raise Λ just as a wrong relation does.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from scipy import special

from outlast.engine.inference.warnings import SIGNIFICANCE, chi_squared_test
from outlast.engine.schemas.results import ResultWarning, SignificanceTest
from outlast.engine.stress.acceleration import THERMAL_RELATIONS, Predictor
from outlast.engine.wording import number

_PLAUSIBLE_ELECTRONVOLTS = (0.1, 2.5)


@dataclass(frozen=True)
class FreeCells:
    """`freedom` is k. Beyond `most_cells`, a method's fit of free cells would take too long."""

    cells: int
    freedom: int
    most_cells: float = math.inf

    @property
    def can_be_fitted(self) -> bool:
        return self.cells <= self.most_cells

    def test(
        self,
        gain: Callable[[], float],
        sample: tuple[int, int] | None = None,
        kind: Literal["likelihood_ratio", "f"] = "likelihood_ratio",
    ) -> SignificanceTest | None:
        """`gain` is NaN if the cells have no fit. With `sample`, which is (n, r), the p-value is that of F."""
        if not self.can_be_fitted or self.freedom < 1 or (sample and sample[1] < 1):
            return None
        test = chi_squared_test("likelihood_ratio", 2 * gain(), self.freedom)
        if test is None or sample is None:
            return test
        f = math.expm1(min(test.statistic / sample[0], 500)) * sample[1] / self.freedom
        p_value = float(special.fdtrc(self.freedom, sample[1], f))
        statistic = f if kind == "f" else test.statistic
        return test.model_copy(update={"kind": kind, "statistic": statistic, "p_value": p_value})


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


def energy_warnings(predictor: Predictor, on_life: Mapping[str, float]) -> list[ResultWarning]:
    """`on_life` holds each estimated term's coefficient on life."""
    (low, high), warnings = _PLAUSIBLE_ELECTRONVOLTS, []
    # In an interaction the coefficient is the energy at x = 0 of the other stress, which may be any.
    alone = on_life.keys() - {name for pair in predictor.interactions for name in pair}
    for name, relation in predictor.relations.items():
        if relation in THERMAL_RELATIONS and name in alone and not low <= on_life[name] <= high:
            message = (
                f"The activation energy on life for '{name}' is {number(on_life[name])} eV; most ageing has "
                f"{low} to {high} eV. Check the temperatures and their unit, and that all cells fail alike."
            )
            warnings.append(ResultWarning(code="implausible_activation_energy", message=message))
    return warnings

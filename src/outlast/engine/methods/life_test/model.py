"""The parameters of a life test, and the coordinates in which they are estimated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.parameters import ParameterKind, check_values
from outlast.engine.lifetimes.distributions import LOGLOGISTIC, LOGNORMAL, WEIBULL, Distribution
from outlast.engine.methods.life_test.schemas import LifeTestModel
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor

DISTRIBUTIONS = {
    "lognormal": LOGNORMAL,
    "weibull": WEIBULL,
    "loglogistic": LOGLOGISTIC,
    "exponential": replace(WEIBULL, title="exponential"),
}


@dataclass(frozen=True, eq=False)
class Regression:
    """The location is `intercept` − η. Its coefficients are `intercept`, then one for each term.

    Some parameters go by two names: a coefficient acts on life directly, so `life_acceleration` is
    `acceleration`, and a Weibull `shape` is one over the `scale`.
    """

    definition: Definition
    model: LifeTestModel

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.of(self.definition, self.model)

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.model.distribution]

    @cached_property
    def coefficients(self) -> list[str]:
        return ["intercept", *self.predictor.coefficients]

    @cached_property
    def kinds(self) -> dict[str, ParameterKind]:
        kinds: dict[str, ParameterKind] = dict.fromkeys(self.coefficients, "real")
        kinds["scale"] = "positive"
        if self.model.distribution == "weibull":
            kinds["shape"] = "positive"
        kinds |= dict.fromkeys(self.predictor.coefficients_on_life, "real")
        return kinds

    @cached_property
    def pinned(self) -> dict[str, float]:
        """By the first name of each parameter."""
        pinned = {"scale": 1.0} if self.model.distribution == "exponential" else {}
        check_values(self.model.fixed, self.kinds)
        for given, value in self.model.fixed.items():
            name, value = first_name(given), 1 / value if given == "shape" else value
            if not np.isclose(pinned.setdefault(name, value), value, rtol=1e-9, atol=0):
                detail = f"'{given}' contradicts this model's '{name}', which is {pinned[name]:g}. Drop one."
                raise Refusal("invalid_model", detail, f"model.fixed.{given}")
        return pinned

    @cached_property
    def free(self) -> list[int]:
        """The positions of the coefficients that are estimated."""
        return [index for index, name in enumerate(self.coefficients) if name not in self.pinned]

    @property
    def free_scale(self) -> bool:
        return "scale" not in self.pinned

    @property
    def unknown(self) -> list[str]:
        return [name for name in (*self.coefficients, "scale") if name not in self.pinned]

    @property
    def known_coefficients(self) -> Floats:
        """The pinned values, with 0 for the others."""
        return np.array([self.pinned.get(name, 0.0) for name in self.coefficients])

    def basis(self, tested: Floats) -> Floats:
        """From coordinates to coefficients, such that the design of the `tested` cells is orthogonal.

        So the fit is the same in any units, however narrow the range of a stress.
        """
        basis = np.zeros((len(self.coefficients), len(self.free)))
        if self.free:
            triangle = np.linalg.qr(self._columns(tested)[:, self.free], mode="r")
            basis[self.free] = np.linalg.inv(triangle) * np.sign(np.diag(triangle)) * np.sqrt(len(tested))
        return basis

    def location_terms(self, stress: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """For each row of `stress`: the known part of the location, and what multiplies the coordinates."""
        columns = self._columns(stress)
        return columns @ self.known_coefficients - self.predictor.offset(stress), columns @ basis

    def _columns(self, stress: Floats) -> Floats:
        return np.column_stack((np.ones(len(stress)), -self.predictor.columns(stress)))


def first_name(name: str) -> str:
    return "scale" if name == "shape" else Predictor.on_rate(name)

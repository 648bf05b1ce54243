"""The parameters of a life test, and the coordinates in which they are estimated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.parameters import ParameterKind, check_values, to_working
from outlast.engine.lifetimes.distributions import LOGLOGISTIC, LOGNORMAL, WEIBULL, Distribution
from outlast.engine.methods.life_test.schemas import LifeTestModel, ModeModel
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor

DISTRIBUTIONS = {
    "lognormal": LOGNORMAL,
    "weibull": WEIBULL,
    "loglogistic": LOGLOGISTIC,
    "exponential": replace(WEIBULL, title="exponential"),
}
_SHAPES = {"shape": "scale", "weak_shape": "weak_scale"}
_OF_POPULATION: dict[str, dict[str, ParameterKind]] = {
    "one": {},
    "limited": {"never_fail": "share"},
    "two": {"weak_share": "share", "weak_intercept": "real", "weak_scale": "positive"},
}


@dataclass(frozen=True, eq=False)
class Regression:
    """The location is `intercept` − η. Its coefficients are `intercept`, then one for each term.

    Some parameters go by two names: a coefficient acts on life directly, so `life_acceleration` is
    `acceleration`, and a Weibull `shape` is one over the `scale`.

    theta is the free coefficients as coordinates in a `basis`, and then those that are free of ln `scale`,
    the logit of the population's share, `weak_intercept` less `intercept`, and ln `weak_scale`.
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

    @property
    def of_shape(self) -> dict[str, ParameterKind]:
        """The parameters that are the same at every condition."""
        return {"scale": "positive", **_OF_POPULATION[self.model.population]}

    @cached_property
    def kinds(self) -> dict[str, ParameterKind]:
        kinds: dict[str, ParameterKind] = dict.fromkeys(self.coefficients, "real")
        for name, kind in self.of_shape.items():
            kinds[name] = kind
            if self.model.distribution == "weibull" and name.endswith("scale"):
                kinds[name.replace("scale", "shape")] = "positive"
        kinds |= dict.fromkeys(self.predictor.coefficients_on_life, "real")
        return kinds

    @cached_property
    def pinned(self) -> dict[str, float]:
        """By the first name of each parameter."""
        pinned = {
            name: 1.0
            for name in self.of_shape
            if name.endswith("scale") and self.model.distribution == "exponential"
        }
        check_values(self.model.fixed, self.kinds)
        for given, value in self.model.fixed.items():
            name, value = first_name(given), 1 / value if given in _SHAPES else value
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
        return [name for name in (*self.coefficients, *self.of_shape) if name not in self.pinned]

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

    def shape_terms(self, basis: Floats) -> tuple[Floats, Floats]:
        """The known part of each parameter `of_shape`, on its scale in theta, and what multiplies theta."""
        known, by_theta = np.zeros(len(self.of_shape)), np.zeros((len(self.of_shape), len(self.unknown)))
        for row, (name, kind) in enumerate(self.of_shape.items()):
            if name not in self.pinned:
                by_theta[row, self.unknown.index(name)] = 1.0
                continue
            known[row] = to_working(np.array([self.pinned[name]]), [kind])[0]
            if name == "weak_intercept":
                known[row] -= self.known_coefficients[0]
                by_theta[row, : len(self.free)] = -basis[0]
        return known, by_theta

    def cell_terms(self, stress: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """As `location_terms`, for the location and the parameters `of_shape`, with the weak part's own location."""
        (location, design), (shape, by_theta) = self.location_terms(stress, basis), self.shape_terms(basis)
        known = np.column_stack((location, np.tile(shape, (len(stress), 1))))
        jacobian = np.zeros((*known.shape, len(self.unknown)))
        jacobian[:, 0, : len(self.free)], jacobian[:, 1:] = design, by_theta
        if self.model.population == "two":
            known[:, -2] += location
            jacobian[:, -2] += jacobian[:, 0]
        return known, jacobian

    def of_one_population(self) -> "Regression":
        own = {*self.coefficients, "scale"}
        fixed = {name: value for name, value in self.model.fixed.items() if first_name(name) in own}
        return Regression(
            self.definition, self.model.model_copy(update={"population": "one", "fixed": fixed})
        )

    def _columns(self, stress: Floats) -> Floats:
        return np.column_stack((np.ones(len(stress)), -self.predictor.columns(stress)))


def first_name(name: str) -> str:
    return _SHAPES.get(name) or Predictor.on_rate(name)


def model_of(model: LifeTestModel, mode: str | None) -> LifeTestModel:
    """One mode's own model, in which `model.modes` overrides what all share."""
    own = model.modes.get(mode or "", ModeModel())
    overridden = {name: value for name, value in own if value is not None and name != "fixed"}
    whole = model.model_copy(update={**overridden, "modes": {}, "without_modes": []})
    if not overridden and not own.fixed:
        return whole
    # What is shared but has no place in this mode's model is not inherited.
    relations = whole.acceleration or {}
    pairs = [pair for pair in whole.interactions if own.interactions or relations.keys() >= set(pair)]
    lost = {*(model.acceleration or {}), *map(":".join, model.interactions)} - {
        *relations,
        *map(":".join, pairs),
    }
    replaced = set(map(first_name, own.fixed))
    shared = {
        name: value
        for name, value in model.fixed.items()
        if first_name(name) not in replaced and Predictor.term_of(name) not in lost
    }
    return whole.model_copy(update={"interactions": pairs, "fixed": shared | own.fixed})

"""How a parameter vector becomes each specimen's path.

theta is the free location parameters as they are reported (the path's, then the coefficients),
followed by the free slots of `variances`. Records store it, so this order must not change.
"""

from functools import cached_property

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.parameters import ParameterKind
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.formula.tape import Tape, evaluate
from outlast.engine.paths.model import covariance
from outlast.engine.paths.model.catalogue import ResponseScale
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.shape import path_tape, shape_of
from outlast.engine.stress.acceleration import Predictor


class Structure:
    """A model with a named path and every default filled in.

    A tape's inputs are `rows`: the random parameters, then the others that a fit moves, then the rest.
    With a random exponent, tapes take time in units of the reference time, and the row of the rate is
    the rate at that moment. Either way every row is linear in the location parameters.
    """

    def __init__(self, definition: Definition, model: PathModel, sign: float) -> None:
        self.definition = definition
        self.model = model
        self.sign = sign
        self.scale: ResponseScale = model.response_scale or "identity"
        self.random = list(model.random or [])
        self.shape = shape_of(model.path, model.formula, sign, tuple(definition.stress_names))
        self.reactions = self.shape.reactions
        self.predictor = Predictor.of(definition, model)
        self.exponent = next((each.exponent for each in self.reactions if each.exponent), None)
        self.time_unit = (model.reference_time or 1.0) if self.exponent in self.random else 1.0
        self.rates = [each.rate for each in self.reactions] or ["log_rate"] * ("log_rate" in self.shape.names)
        moving = [name for name in self.shape.parameters if name not in model.fixed or name in self.rates]
        varying = list(dict.fromkeys(self.random + moving))
        self.varying = len(varying)
        self.rows = tuple(dict.fromkeys(varying + self.shape.names))
        self.coefficients = [
            f"{each.coefficients}.{term}" for each in self.reactions for term in self.predictor.terms
        ]
        self.location_names = self.shape.parameters + self.coefficients
        # With two reactions life does not scale with stress, so there is no one coefficient on life.
        self.on_life = self.predictor.coefficients_on_life if len(self.reactions) == 1 else []
        self.free_locations = [
            name for name in self.location_names if not Predictor.given_as(name, model.fixed)
        ]
        self.variance_kinds = covariance.variance_kinds(
            self.random, model.errors == "autocorrelated", model.batch_effect
        )

    def changed(self, **change: object) -> "Structure":
        """With some fields of the model replaced."""
        return Structure(self.definition, self.model.model_copy(update=change), self.sign)

    def pooled(self) -> "Structure":
        """One path for all specimens, with independent errors."""
        fixed = {name: value for name, value in self.model.fixed.items() if name not in self.variance_kinds}
        return self.changed(random=[], errors="independent", batch_effect=False, fixed=fixed)

    @cached_property
    def kinds(self) -> dict[str, ParameterKind]:
        """Every reported parameter."""
        real: dict[str, ParameterKind] = dict.fromkeys(self.location_names + self.on_life, "real")
        return real | self.variance_kinds

    @cached_property
    def layout(self) -> covariance.CovarianceLayout:
        return covariance.layout_of(self.random, self.variance_kinds, self.model.fixed)

    @property
    def size(self) -> int:
        return len(self.free_locations) + len(self.layout.free)

    @property
    def relation_size(self) -> int:
        """How many of the rates and their coefficients are estimated."""
        return len({*self.rates, *self.coefficients} & set(self.free_locations))

    @property
    def value_tape(self) -> Tape:
        return path_tape(self.shape, self.rows, 0)

    @cached_property
    def logarithmic_rows(self) -> list[int]:
        """The rows that are logarithms, for which a change of 1 is large in any units."""
        names = {name for each in self.reactions for name in (each.rate, each.amplitude)}
        return [row for row, name in enumerate(self.rows) if name in names]

    @cached_property
    def batch_loading(self) -> Floats:
        """What a batch's shift adds to each row."""
        return np.array([float(name in self.rates) for name in self.rows])

    def is_fixed(self, name: str) -> bool:
        fixed = self.model.fixed
        return name in fixed or (Predictor.twin(name) in fixed and self.exponent not in self.free_locations)

    @cached_property
    def location_map(self) -> tuple[Floats, Floats]:
        """All location parameters are origin + basis·(the free ones)."""
        names, fixed = self.location_names, self.model.fixed
        origin = np.array([fixed.get(name, 0.0) for name in names])
        basis = np.array([[float(name == free) for free in self.free_locations] for name in names])
        for row, name in enumerate(names):
            if name not in fixed and (on_life := fixed.get(Predictor.twin(name))) is not None:
                origin[row] = on_life * (origin[names.index(self.exponent)] if self.exponent else 1.0)
                basis[row] = on_life * basis[names.index(self.exponent)] if self.exponent else 0.0
        return origin, basis

    def locations(self, thetas: Floats) -> Floats:
        """B × `location_names`."""
        origin, basis = self.location_map
        return np.asarray(origin + thetas[:, : basis.shape[1]] @ basis.T)

    def variances(self, thetas: Floats) -> covariance.Variances:
        return covariance.variances_of(self.layout, thetas[:, len(self.free_locations) :])

    def parameters(self, thetas: Floats) -> Floats:
        """B × `kinds`."""
        locations = self.locations(thetas)
        on_life = locations[:, locations.shape[1] - len(self.on_life) :]
        if self.exponent:
            on_life = on_life / locations[:, [self.location_names.index(self.exponent)]]
        return np.hstack(
            (locations, on_life, covariance.variance_values(self.variances(thetas), self.variance_kinds))
        )

    def named(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.kinds, self.parameters(theta[None, :])[0].tolist(), strict=True))

    def design(self, stress: Floats) -> tuple[Floats, Floats]:
        """The rows' means at n conditions are offset (rows × n) + theta·matrix (rows × free locations × n)."""
        names = self.location_names
        offset = np.zeros((len(self.rows), len(stress)))
        matrix = np.zeros((len(self.rows), len(names), len(stress)))
        for row, name in enumerate(self.rows):
            if name in self.shape.parameters:
                matrix[row, names.index(name)] = 1.0
            else:
                offset[row] = stress[:, self.definition.stress_names.index(name)]
        columns = self.predictor.columns(stress).T
        for index, reaction in enumerate(self.reactions):
            row, first = self.rows.index(reaction.rate), len(self.shape.parameters) + index * len(columns)
            offset[row] = self.predictor.offset(stress)
            matrix[row, first : first + len(columns)] = columns
            if reaction.exponent:
                matrix[row, names.index(reaction.exponent)] = np.log(self.time_unit)
        origin, basis = self.location_map
        return offset + origin @ matrix, basis.T @ matrix

    def means(self, thetas: Floats, stress: Floats) -> Floats:
        """B × rows × conditions."""
        return means_from(self.design(stress), thetas)

    def log_speeds(self, means: Floats) -> Floats:
        """ln of the speed of ageing, less a constant; with two reactions, the mean of theirs. `means` are rows × n."""
        exponent = means[self.rows.index(self.exponent)] if self.exponent else 1.0
        return np.asarray(means[[self.rows.index(name) for name in self.rates]].mean(axis=0) / exponent)

    def log_speeds_at(self, theta: Floats, stress: Floats) -> Floats:
        return self.log_speeds(self.means(theta[None, :], stress)[0])

    def curve(self, inputs: Floats, time: Floats, owner: Integers | None = None) -> Floats:
        """D at each `time`, for the specimens whose rows are the columns of `inputs`."""
        return np.asarray(evaluate(self.value_tape, inputs, time / self.time_unit, owner)[0])


def means_from(design: tuple[Floats, Floats], thetas: Floats) -> Floats:
    offset, matrix = design
    rows, free, count = matrix.shape
    moved = thetas[:, :free] @ matrix.transpose(1, 0, 2).reshape(free, rows * count)
    return np.asarray(offset + moved.reshape(len(thetas), rows, count))

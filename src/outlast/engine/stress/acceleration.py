"""The predictor η = Σ cₖxₖ that every method shares. A positive coefficient means faster ageing."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from outlast.engine.experiment.data import Cells
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_temperature, to_kelvin
from outlast.engine.numerics.arrays import Floats, Integers, finite
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas.base import Input, Name, Number, storable
from outlast.engine.schemas.results import CellPlace, Table
from outlast.engine.wording import cell_words

KELVIN_PER_ELECTRONVOLT = 11604.518

Relation = Literal["arrhenius", "transition_state", "power", "exponential"]
THERMAL_RELATIONS = ("arrhenius", "transition_state")
_ON_RATE, _ON_LIFE = "acceleration.", "life_acceleration."
ParameterName = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(storable)]
Interactions = Annotated[list[Annotated[list[Name], Field(min_length=2, max_length=2)]], Field(max_length=28)]


class AcceleratedModel(Input):
    """The fields of every model that has a predictor."""

    acceleration: dict[Name, Relation] | None = None
    """Each stress's relation. By default temperatures get `arrhenius` and other stresses `power`."""
    interactions: Interactions = Field(default_factory=list)
    """Pairs of stresses whose product has a coefficient too."""
    fixed: dict[ParameterName, Number] = Field(default_factory=dict)
    """Parameters pinned to a value. With all of them pinned, no data are needed."""


class CellFactor(CellPlace):
    """How much faster one test cell ages than the use condition; on a schedule, on average over its test."""

    specimens: int
    """The number of specimens in it."""
    factor: float | None
    """Life at the use condition over life in this cell."""


def cell_factors(
    definition: Definition, cells: Cells, sizes: Integers, log_lives: Floats
) -> list[CellFactor]:
    """`log_lives` is ln life, less any constant, in use and then in the first of `cells`."""
    with np.errstate(all="ignore"):
        factors = np.exp(log_lives[0] - log_lives[1:])
    return [
        CellFactor(
            **dict(CellPlace.of(definition, cells, cell)), specimens=int(sizes[cell]), factor=finite(factor)
        )
        for cell, factor in enumerate(factors)
    ]


def factor_table(definition: Definition, cells: list[CellFactor], heading: str) -> Table:
    rows = [(cell_words(cell, definition), cell.specimens, cell.factor) for cell in cells]
    return Table(["Cell", "Specimens", heading], [list(row) for row in rows])


@dataclass(frozen=True, eq=False)
class Predictor:
    """Turns rows of stress levels into the x of each term, and names the terms' coefficients.

    Each coefficient has a twin: `acceleration.T` acts on ln rate, and `life_acceleration.T` on ln life. Their
    ratio is the exponent of time, so a value or a prior may be given under either name.
    """

    definition: Definition
    relations: Mapping[str, Relation]
    interactions: Sequence[Sequence[str]] = ()

    @staticmethod
    def of(definition: Definition, model: AcceleratedModel) -> "Predictor":
        """For a model whose relations `choose_relations` has filled in."""
        return Predictor(definition, model.acceleration or {}, model.interactions)

    @property
    def stresses(self) -> list[str]:
        return [name for name in self.definition.stress_names if name in self.relations]

    @property
    def terms(self) -> list[str]:
        """What follows `acceleration.` in each coefficient's name, in the order of the columns."""
        return self.stresses + [f"{first}:{second}" for first, second in self.interactions]

    @property
    def coefficients(self) -> list[str]:
        return [_ON_RATE + term for term in self.terms]

    @property
    def coefficients_on_life(self) -> list[str]:
        return [_ON_LIFE + term for term in self.terms]

    @staticmethod
    def term_of(name: str) -> str | None:
        """The term of a coefficient, under either name and of any reaction."""
        kind, _, term = name.partition(".")
        return term if term and "acceleration" in kind else None

    @staticmethod
    def on_rate(name: str) -> str:
        """One name for both twins. Any other parameter keeps its own."""
        return name.replace(_ON_LIFE, _ON_RATE, 1) if name.startswith(_ON_LIFE) else name

    @staticmethod
    def twin(name: str) -> str:
        """A coefficient's other name. Any other parameter is its own twin."""
        return name.replace(_ON_RATE, _ON_LIFE, 1) if name.startswith(_ON_RATE) else Predictor.on_rate(name)

    @staticmethod
    def given_as(name: str, given: Collection[str]) -> str | None:
        """The name under which a parameter is among those `given`, if it is."""
        return next((each for each in (name, Predictor.twin(name)) if each in given), None)

    def check_pinned_once(self, fixed: Collection[str]) -> None:
        for name, twin in zip(self.coefficients, self.coefficients_on_life, strict=True):
            if name in fixed and twin in fixed:
                detail = f"Pin `{name}` or `{twin}`, not both: each follows from the other."
                raise Refusal("invalid_model", detail, f"model.fixed.{twin}")

    def columns(self, stress: Floats) -> Floats:
        """x, as rows × terms. Not centred."""
        main = {name: self._transformed(name, stress) for name in self.stresses}
        columns = [*main.values(), *(main[first] * main[second] for first, second in self.interactions)]
        return np.column_stack(columns) if columns else np.empty((len(stress), 0))

    def slopes_in_use(self, coefficients: Mapping[str, float]) -> dict[str, float]:
        """Of each stress that has one of `coefficients`, by term: its own, with its interactions' in use."""
        slopes = {name: coefficients[name] for name in self.stresses if name in coefficients}
        for first, second in self.interactions:
            for name, other in ((first, second), (second, first)):
                if name in slopes and (joint := coefficients.get(f"{first}:{second}")) is not None:
                    slopes[name] += joint * self._transformed(other, self.definition.use_levels[None, :])[0]
                else:
                    # Beside a pinned interaction, a coefficient alone means nothing.
                    slopes.pop(name, None)
        return slopes

    def offset(self, stress: Floats) -> Floats:
        """The part of η that has no coefficient."""
        offset = np.zeros(len(stress))
        for name in self.stresses:
            if self.relations[name] == "transition_state":
                offset += np.log(to_kelvin(self._levels(name, stress), self.definition.stresses[name]))
        return offset

    def _levels(self, name: str, stress: Floats) -> Floats:
        return stress[:, self.definition.stress_names.index(name)]

    def _transformed(self, name: str, stress: Floats) -> Floats:
        levels = self._levels(name, stress)
        if self.relations[name] in THERMAL_RELATIONS:
            return -KELVIN_PER_ELECTRONVOLT / to_kelvin(levels, self.definition.stresses[name])
        if self.relations[name] == "exponential":
            return levels
        if (levels <= 0).any():
            detail = (
                f"The `power` relation needs positive levels, but '{name}' is {levels.min():g}. "
                "Use `exponential` for it."
            )
            raise Refusal("impossible_stress", detail, f"model.acceleration.{name}")
        return np.log(levels)

    def check_estimable(
        self, tested: Floats, pinned: Collection[str | None], level_pinned: bool = False
    ) -> None:
        """Refuse coefficients that the `tested` conditions cannot tell apart.

        `pinned` are the terms whose coefficient is known. With `level_pinned` the rate at x = 0 is
        known too, so that one condition can give one coefficient.
        """
        columns = self.columns(np.unique(tested, axis=0))
        if not level_pinned:
            columns = columns - columns[0]
        free = [index for index, term in enumerate(self.terms) if term not in pinned]
        for count, index in enumerate(free, start=1):
            term, chosen = self.terms[index], columns[:, free[:count]]
            advice = f"or pin `acceleration.{term}` with `fixed`"
            if not chosen[:, -1].any():
                detail = (
                    f"'{term}' was tested at a single stress level, so its effect cannot be estimated. "
                    f"Test a second level, {advice}."
                )
                raise Refusal("single_stress_level", detail, f"model.fixed.acceleration.{term}")
            if np.linalg.matrix_rank(chosen / np.linalg.norm(chosen, axis=0), tol=1e-7) < count:
                others = ", ".join(f"'{self.terms[other]}'" for other in free[: count - 1])
                detail = (
                    f"'{term}' moves together with {others} in the test cells, so their effects cannot "
                    f"be told apart. Add a cell that varies one alone, {advice}."
                )
                raise Refusal("confounded_stresses", detail, f"model.fixed.acceleration.{term}")

    def check_extrapolation(self, tested: Floats, asked: Floats, field: str = "conditions") -> None:
        """Refuse conditions `asked` that the relations do not reach from those `tested`."""
        self.columns(asked)
        for name in self.definition.stress_names:
            levels, wanted = np.unique(self._levels(name, tested)), self._levels(name, asked)
            if name not in self.relations and len(levels) == 1 and (wanted != levels[0]).any():
                detail = (
                    f"'{name}' was tested at a single stress level, {levels[0]:g}, and has no relation in "
                    f"the model, so life at {wanted[wanted != levels[0]][0]:g} is unknown. Test a second "
                    f"level, or give it a relation and pin `acceleration.{name}` with `fixed`."
                )
                raise Refusal("single_stress_level", detail, field)


def choose_relations(
    definition: Definition, model: AcceleratedModel, tested: Floats, known: Collection[str] = ()
) -> dict[str, Relation]:
    """The model's relations, checked, or else the default ones for the conditions `tested`.

    `known` names parameters that have a prior; like pinned ones, they keep their stress in the model.
    """
    relations = model.acceleration
    if relations is None:
        named = {Predictor.term_of(name) for name in (*model.fixed, *known)}
        relations = _default_relations(definition, tested, named)
    for name, relation in relations.items():
        field = f"model.acceleration.{name}"
        definition.check_name(name, field)
        if relation in THERMAL_RELATIONS and not is_temperature(definition.stresses[name]):
            detail = (
                f"`{relation}` needs a temperature in `celsius`, `kelvin` or `fahrenheit`, but the unit "
                f"of '{name}' is '{definition.stresses[name]}'."
            )
            raise Refusal("invalid_model", detail, field)
    seen: set[frozenset[str]] = set()
    for position, pair in enumerate(model.interactions):
        field = f"model.interactions.{position}"
        for name in pair:
            if name not in relations:
                detail = f"'{name}' has no relation in this model. {suggestion(name, relations)}"
                raise Refusal("unknown_stress", detail, field)
        if pair[0] == pair[1] or frozenset(pair) in seen:
            raise Refusal("invalid_model", "Give each interaction once, of two different stresses.", field)
        seen.add(frozenset(pair))
    return dict(relations)


def _default_relations(definition: Definition, tested: Floats, named: set[str | None]) -> dict[str, Relation]:
    relations: dict[str, Relation] = {}
    for column, name in enumerate(definition.stress_names):
        levels = np.append(tested[:, column], definition.use_condition[name])
        if name not in named and (levels == levels[0]).all():
            continue
        if is_temperature(definition.stresses[name]):
            relations[name] = "arrhenius"
        else:
            relations[name] = "power" if (levels > 0).all() else "exponential"
    return relations

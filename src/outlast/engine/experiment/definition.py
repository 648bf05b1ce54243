"""What an experiment measures, under which stresses, and what counts as failure."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from outlast.engine.experiment.units import TimeUnit, is_temperature, symbol, to_kelvin
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas.base import Condition, Flag, Input, Name, NonNegative, Number, Positive


class Response(Input):
    """The quantity that is read."""

    name: Name | None = None
    """Its name, for plots and reports."""
    unit: Name | None = None
    """Its unit, as a label."""


class Failure(Input):
    """When a specimen has failed."""

    threshold: Number
    """The value at which a specimen fails, in the unit of the readings."""
    direction: Literal["above", "below"]
    """The side of the threshold on which a specimen has failed."""
    relative: Flag = False
    """Whether the threshold is a fraction of each specimen's own start, such as 0.7 for 70%."""
    sd: NonNegative | None = None
    """The standard deviation, on the response scale, of a threshold that varies by specimen."""
    inspection_interval: Positive | None = None
    """If set, life is the first noisy reading past the threshold, with readings this far apart."""

    @property
    def sign(self) -> float:
        return 1.0 if self.direction == "above" else -1.0


def required_failure(failure: Failure | None) -> Failure:
    if failure is None:
        detail = "This method needs `failure`, with a threshold and a direction, here or in the experiment."
        raise Refusal("missing_failure", detail, "failure")
    return failure


class Definition(Input):
    """The part of an experiment that analyses depend on."""

    time_unit: TimeUnit = "hours"
    """The unit of every time in this experiment."""
    response: Response | None = None
    """The quantity that is read."""
    stresses: dict[Name, Name] = Field(default_factory=dict)
    """Each stress's unit, by name. `celsius`, `kelvin` and `fahrenheit` mark a temperature."""
    use_condition: Condition = Field(default_factory=dict)
    """The level of every stress in normal use."""
    failure: Failure | None = None
    """When a specimen has failed. A pure life test needs none."""

    @property
    def stress_names(self) -> list[str]:
        """The order of stress columns in every array. Sorted, since JSON objects have no order."""
        return sorted(self.stresses)

    @property
    def use_levels(self) -> Floats:
        return self.levels(self.use_condition, "use_condition")

    def levels(self, condition: Mapping[str, float], field: str) -> Floats:
        """A condition as a row of stress levels, refused unless it is whole and possible."""
        for name, level in condition.items():
            self.check_level(name, level, f"{field}.{name}")
        if missing := [name for name in self.stresses if name not in condition]:
            detail = f"Give a level for every stress: '{missing[0]}' has none."
            raise Refusal("missing_stress", detail, f"{field}.{missing[0]}")
        return np.array([condition[name] for name in self.stress_names], dtype=np.float64)

    def check_name(self, name: str, field: str) -> None:
        if name not in self.stresses:
            detail = f"The experiment has no stress '{name}'. {suggestion(name, self.stresses)}"
            raise Refusal("unknown_stress", detail, field)

    def check_level(self, name: str, level: float, field: str) -> None:
        self.check_name(name, field)
        unit = self.stresses[name]
        if is_temperature(unit) and to_kelvin(float(level), unit) <= 0:
            detail = f"'{name}' is {level:g} {symbol(unit)}, which is not above absolute zero."
            raise Refusal("impossible_stress", detail, field)

    def condition(self, levels: Floats) -> dict[str, float]:
        """A row of stress levels as a condition, in the order in which the stresses were given."""
        by_name = dict(zip(self.stress_names, levels.tolist(), strict=True))
        return {name: by_name[name] for name in self.stresses}

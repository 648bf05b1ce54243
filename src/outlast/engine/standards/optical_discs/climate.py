"""Finds temperature and humidity among an experiment's stresses, whatever their names and units."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.unit_checks import humidity_mix_up
from outlast.engine.experiment.units import from_kelvin, is_humidity, is_percent, is_temperature, to_kelvin
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal

_FRACTIONS = ("fraction", "ratio", "proportion")


@dataclass(frozen=True)
class Climate:
    """The names of the two stresses. An experiment may have no humidity."""

    definition: Definition
    temperature: str
    humidity: str | None

    @staticmethod
    def of(definition: Definition) -> "Climate":
        temperatures = [name for name, unit in definition.stresses.items() if is_temperature(unit)]
        if len(temperatures) != 1:
            detail = (
                "The disc standards need exactly one stress in `celsius`, `kelvin` or `fahrenheit`, and this "
                f"experiment has {len(temperatures)}. Correct the units, or use `life_test`."
            )
            raise Refusal("missing_stress", detail, "stresses")
        others = {name: unit for name, unit in definition.stresses.items() if name not in temperatures}
        named = [name for name, unit in others.items() if is_humidity(name, unit) or "moist" in name.lower()]
        humidities = named or [name for name, unit in others.items() if is_percent(unit)]
        if len(humidities) > 1:
            detail = (
                f"Either '{humidities[0]}' or '{humidities[1]}' could be the relative humidity. "
                "Put 'humidity' in the name of that one only."
            )
            raise Refusal("missing_stress", detail, "stresses")
        return Climate(definition, temperatures[0], next(iter(humidities), None))

    @property
    def percent_per_unit(self) -> float:
        return (
            100.0 if self.humidity and self.definition.stresses[self.humidity].lower() in _FRACTIONS else 1.0
        )

    def column(self, name: str, stress: Floats) -> Floats:
        return stress[:, self.definition.stress_names.index(name)]

    def kelvin(self, stress: Floats) -> Floats:
        return to_kelvin(self.column(self.temperature, stress), self.definition.stresses[self.temperature])

    def percent(self, stress: Floats) -> Floats:
        """Relative humidity; NaN if the experiment has none."""
        if self.humidity is None:
            return np.full(len(stress), np.nan)
        return self.column(self.humidity, stress) * self.percent_per_unit

    def levels(self, celsius: float, percent: float) -> Floats:
        """A row of stress levels in the experiment's units, with any other stress as in use."""
        condition, unit = dict(self.definition.use_condition), self.definition.stresses[self.temperature]
        condition[self.temperature] = round(from_kelvin(to_kelvin(celsius, "celsius"), unit), 9)
        if self.humidity:
            condition[self.humidity] = percent / self.percent_per_unit
        return self.definition.levels(condition, "use_condition")

    def check_humidity(self, tested: Floats, asked: Floats) -> None:
        if self.humidity and (
            cause := humidity_mix_up(self.percent(tested), self.percent(asked), strict=True)
        ):
            detail = f"'{self.humidity}' is taken as the relative humidity, but {cause}. Correct the levels."
            raise Refusal("wrong_unit", detail, f"stresses.{self.humidity}")

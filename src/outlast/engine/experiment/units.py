"""Units of time, temperature and humidity."""

import re
from typing import Literal, TypeVar

from outlast.engine.numerics.arrays import Floats

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years", "cycles"]
Levels = TypeVar("Levels", float, Floats)

HOURS_PER_YEAR = 8760.0
HOURS_PER_UNIT: dict[str, float] = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": HOURS_PER_YEAR / 12,
    "years": HOURS_PER_YEAR,
}
"""Cycles are absent: they are no length of time."""

# kelvin = (level + shift) * size
_TEMPERATURES = {"celsius": (273.15, 1.0), "kelvin": (0.0, 1.0), "fahrenheit": (459.67, 5 / 9)}
_SYMBOLS = {"celsius": "°C", "kelvin": "K", "fahrenheit": "°F", "percent": "%"}
_HUMIDITY = re.compile(r"humid|humed|umidit|feucht|vocht|湿度|(^|[^a-z])r\.?h($|[^a-z])", re.IGNORECASE)
_PERCENT = re.compile(r"%|per ?cent|pct", re.IGNORECASE)


def is_temperature(unit: str) -> bool:
    return unit in _TEMPERATURES


def is_humidity(name: str, unit: str) -> bool:
    return bool(_HUMIDITY.search(f"{name} {unit}"))


def is_percent(unit: str) -> bool:
    return bool(_PERCENT.search(unit))


def to_kelvin(level: Levels, unit: str) -> Levels:
    shift, size = _TEMPERATURES[unit]
    return (level + shift) * size


def from_kelvin(kelvin: Levels, unit: str) -> Levels:
    shift, size = _TEMPERATURES[unit]
    return kelvin / size - shift


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)

"""The stress levels in a text such as `85C/85%RH`."""

import re
from typing import NamedTuple

# Neither the end of a name (A1C) or of a range (2-8 °C, ± 2 °C), nor a number that might have thousands.
_NUMBER = r"(?<![^\s/(_;:@=+|,-])(?<!\d[,-])(?<!±)(?<!± )(?<!\+/-)(?<!\+/)(-?\d{1,5}(?:[.,]\d{1,2})?)"
_END = r"(?![^\W_])"
_LEVELS = {
    "temperature": re.compile(rf"{_NUMBER} ?((?:[°º˚]|deg) ?[CFcf]|[℃℉C]|(?<=\d{{3}})K|(?<= )K){_END}"),
    "humidity": re.compile(rf"{_NUMBER} ?(%(?= ?r\.?[hf])|(?=rh)) ?(?:r\.?[hf]\.?){_END}", re.IGNORECASE),
    "voltage": re.compile(rf"{_NUMBER} ?([km]?V){_END}"),
    "current": re.compile(rf"{_NUMBER} ?(mA|(?<= )A){_END}"),
}
# `85 °C/85%` and `RH 85%`
_BARE_HUMIDITY = re.compile(r"((?:[CF℃]|RH)[ /,:]{1,3}\d{1,3} ?%)(?! ?r\.?[hf])", re.IGNORECASE)


class Level(NamedTuple):
    value: float
    unit: str


def levels_in(text: str) -> dict[str, Level]:
    """The stresses of which the text gives exactly one level, by their names in the vocabulary."""
    text = _tidied(text)
    found = {name: pattern.findall(text) for name, pattern in _LEVELS.items()}
    return {
        name: Level(float(each[0][0].replace(",", ".")), each[0][1] or "%")
        for name, each in found.items()
        if len(each) == 1
    }


def without_levels(text: str) -> str:
    text = _tidied(text)
    for pattern in _LEVELS.values():
        text = pattern.sub(" ", text)
    return text


def _tidied(text: str) -> str:
    return _BARE_HUMIDITY.sub(r"\1RH", text[:200].replace("−", "-"))

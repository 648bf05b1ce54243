"""What a header says: a meaning, a unit, or the time at which a column was read."""

import re
import unicodedata
from dataclasses import dataclass, replace

from outlast.service.files import units
from outlast.service.files.dates import is_date
from outlast.service.files.download import unguarded
from outlast.service.files.faults import shown
from outlast.service.files.grid import letter
from outlast.service.files.numbers import parse_number
from outlast.service.files.vocabulary import FIELDS, FILLERS, INITIAL, STRESSES, WEAK_FIELDS

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_AFTER_MARK = re.compile(r"(.+?)(?: ?[/,] ?| in )(.+)", re.IGNORECASE)
_LAST_WORD = re.compile(r"(.+?)(?:[ .-]+|(?=[%°]))((?:deg(?:rees?)? |[%°] ?)?[^ .-]+)", re.IGNORECASE)
_AROUND_NUMBER = re.compile(r"(\D*?|.*?[ =@(])([.,]?\d[\d.,]*(?:[ ']\d{3})*)[ -]?(\D*)")


@dataclass(frozen=True)
class TimeHeader:
    """Such as `250`, `250 h`, `Day 7`, `PI at 250 h` or a date."""

    written: str
    unit: str | None = None
    prefix: str = ""


@dataclass(frozen=True)
class Header:
    index: int
    text: str
    key: str
    """Its words without the unit, in lower case."""
    unit: str | None = None
    meaning: str | None = None
    """A key of the vocabulary."""
    weak: bool = False

    @property
    def label(self) -> str:
        return shown(self.text) or letter(self.index)

    @property
    def name(self) -> str:
        """As written, without a unit in brackets."""
        return shown(_BRACKETS.sub("", self.text[:200]).strip(), 100) or self.label


def key_of(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def parse_header(index: int, text: str) -> Header:
    text = unguarded(text)
    if not any(map(str.isalpha, text[:200])):
        return Header(index, text, key_of(text))
    name = " ".join(re.sub("[º˚]", "°", text[:200]).replace("_", " ").replace("\ufeff", "").split())
    name = unicodedata.normalize("NFKC", name)
    unit = None
    if brackets := _BRACKETS.findall(name):
        unit = next((each for each in brackets if units.is_unit(each)), brackets[-1]).strip() or None
        name = _BRACKETS.sub(" ", name).strip()
    header = _understood(Header(index, text, key_of(name), unit), name)
    if header.meaning is None and unit is None:
        header = _with_trailing_unit(header, name) or header
    if header.meaning is None and header.unit and (meaning := _meaning_of_unit(header.unit)):
        return replace(header, meaning=meaning, weak=True)
    return header


def _understood(header: Header, name: str) -> Header:
    key = header.key
    if key == "t":
        by_case = "time" if name == "t" else "temperature"
        return replace(header, meaning=_meaning_of_unit(header.unit or "") or by_case, weak=True)
    core = " ".join(word for word in key.split() if word not in FILLERS)
    for phrase in (key, core):
        if meaning := FIELDS.get(phrase) or STRESSES.get(phrase):
            return replace(header, meaning=meaning)
        if meaning := WEAK_FIELDS.get(phrase):
            return replace(header, meaning=meaning, weak=True)
    if len(core) > 1 and (temperature := units.temperature_unit(core.replace(" ", ""))) and core.isascii():
        return replace(header, meaning="temperature", unit=header.unit or temperature)
    # `Hours`, `Days on test`, `Cycles to failure`
    spans = [word for word in core.split() if units.time_unit(word)]
    rest = " ".join(word for word in core.split() if word not in spans)
    if len(spans) == 1 and rest in ("", "failure", "time") and (rest or spans[0] not in ("min", "s", "d")):
        return replace(header, meaning="time", unit=header.unit or spans[0], weak=len(core) == 1)
    return header


def _with_trailing_unit(header: Header, name: str) -> Header | None:
    """`Time / h`, `Temp °C`, `temperature_k`, `TempC`; but `Disc A` is a name."""
    for pattern in (_AFTER_MARK, _LAST_WORD):
        if parts := pattern.fullmatch(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)):
            split = _understood(Header(header.index, header.text, key_of(parts[1]), parts[2]), parts[1])
            if split.meaning in ("specimen", "batch", "replicate"):
                continue
            if units.is_unit(parts[2]) and (split.meaning or len(parts[2]) > 1 or parts[2] == "%"):
                return split
            if split.meaning and pattern is _AFTER_MARK:
                return split
    return None


def _meaning_of_unit(unit: str) -> str | None:
    if units.time_unit(unit) and unit.lower() != "min":
        return "time"
    if units.temperature_unit(unit) and len(unit) > 1:
        return "temperature"
    return "humidity" if units.share_unit(unit) and "rh" in unit.lower() else None


def time_header(header: Header) -> TimeHeader | None:
    text = " ".join(header.text[:100].replace("_", " ").split())
    if is_date(text):
        return TimeHeader(text)
    if header.key in INITIAL:
        return TimeHeader("0")
    if not (parts := _AROUND_NUMBER.fullmatch(text)) or not parse_number(parts[2]) or text[0] in "-−<>":
        return None
    before, after = key_of(parts[1]), parts[3].strip(" ()[]")
    before = re.sub(r"(^| )(t|time|at|after)$", "", before)
    if after:
        return TimeHeader(parts[2], after, before) if units.time_unit(after) else None
    if len(before) > 2 and units.time_unit(before):
        return TimeHeader(parts[2], before)
    # T1, T2, T3 count the readings, and do not time them.
    return TimeHeader(parts[2]) if not before and (not parts[1] or "=" in parts[1]) else None

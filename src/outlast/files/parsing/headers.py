"""What a header says: a meaning, a unit, or the time at which a column was read."""

import re
import unicodedata
from dataclasses import dataclass, replace

from outlast.files.download import unguarded
from outlast.files.faults import shown
from outlast.files.grid import letter
from outlast.files.parsing import units, vocabulary
from outlast.files.parsing.dates import is_date
from outlast.files.parsing.numbers import parse_number

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_AFTER_MARK = re.compile(r"(.+?)(?: ?[/,] ?| in )(.+)", re.IGNORECASE)
_LAST_WORD = re.compile(r"(.+?)(?:[ .-]+|(?=[%°]))((?:deg(?:rees?)? |[%°] ?)?[^ .-]+)", re.IGNORECASE)
_AROUND_NUMBER = re.compile(r"(\D*?|.*?[ =@(])([.,]?\d[\d.,]*(?:[ ']\d{3})*)[ -]?(\D*)")
_TEMPERATURE_SYMBOL = re.compile(r"t ?[a-z]{1,4}|.*\btemp.*")
_ELECTRICAL = {"kV": "voltage", "mV": "voltage", "mA": "current"}
_LEAST_NUMBERED_TIME = 24
_SCALE = re.compile(
    r"(?<![^\W_])(?P<word>(?a:hundred|thousand|million))s?(?:[ _]of)?(?![^\W_])"
    r"|(?:[x×*] ?)?(?<![\d.,])"
    r"(?:(?:10\^|1e\+?)(?P<power>[1-9])|10(?P<raised>[²³⁴-⁹])|1(?P<zeros>(?:,?000){1,2})s?)"
    r"(?![\d.,])(?: of)?",
    re.IGNORECASE,
)
_SCALE_WORDS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6}
_TRANSFORMED = re.compile(r"(log(10)?|ln|sqrt|(square )?root|√|1 ?/)(?![a-z]{2})", re.IGNORECASE)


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
    """A key of the vocabulary, or `aside` for what only keeps the books."""
    weak: bool = False
    scale: float = 1.0
    """What its times are multiples of: 1000 for `Thousands of hours`."""

    @property
    def label(self) -> str:
        return shown(self.text) or letter(self.index)

    @property
    def core(self) -> str:
        """Its `key` without the words that do not change its meaning."""
        return " ".join(word for word in self.key.split() if word not in vocabulary.FILLERS)

    @property
    def name(self) -> str:
        """As written, without a unit in brackets."""
        return shown(_BRACKETS.sub("", self.text[:200]).strip(), 100) or self.label


def key_of(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def parse_header(index: int, text: str) -> Header:
    text = unguarded(text)
    header = _parsed(index, text)
    if header.meaning == "time" and _TRANSFORMED.match(text):
        return replace(header, meaning=None, weak=False)
    if header.meaning not in (None, "time") or not (scale := _SCALE.search(text[:200])):
        return header
    rest = _parsed(index, re.sub(r"[(\[](?: |in )*[)\]]", "", text[:200].replace(scale[0], " ", 1)).strip())
    # `Time (1000 h)` gives a scale, but `PI (1000 h)` and `Time 1000` say when a column was read.
    in_brackets = header.meaning and not header.weak and scale[0] in (header.unit or "")[:-1]
    is_moment = scale["zeros"] and scale[0][0] == "1" and not in_brackets
    if rest.meaning != "time" or is_moment:
        return header
    return replace(rest, text=text, scale=_size_of(scale))


def _size_of(scale: re.Match[str]) -> float:
    if scale["word"]:
        return _SCALE_WORDS[scale["word"].lower()]
    power = scale["power"] or unicodedata.normalize("NFKC", scale["raised"] or "")
    return float(10 ** (int(power) if power else scale["zeros"].count("0")))


def _parsed(index: int, text: str) -> Header:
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
    return replace(header, meaning="aside") if header.meaning is None and _is_aside(header) else header


def _is_aside(header: Header) -> bool:
    core = [word for word in header.key.split() if word not in ("no", "nr", "number", "id")]
    is_limit = bool(vocabulary.LIMITS.intersection(core)) and vocabulary.LIMIT_WORDS.issuperset(
        header.key.split()
    )
    return is_limit or (" ".join(core) in vocabulary.ASIDES and header.unit is None)


def _understood(header: Header, name: str) -> Header:
    key = header.key
    if key == "t":
        by_case = "time" if name == "t" else "temperature"
        return replace(header, meaning=_meaning_of_unit(header.unit or "") or by_case, weak=True)
    core = header.core
    for phrase in (key, core):
        if meaning := vocabulary.FIELDS.get(phrase) or vocabulary.STRESSES.get(phrase):
            return replace(header, meaning=meaning)
        if meaning := vocabulary.WEAK_FIELDS.get(phrase):
            return replace(header, meaning=meaning, weak=True)
    # `Tj (C)`. After other words a lone C or F may be coulombs or farads.
    if units.temperature_unit(header.unit or "") and _TEMPERATURE_SYMBOL.fullmatch(key):
        return replace(header, meaning="temperature", weak=True)
    if name in _ELECTRICAL:
        return replace(header, meaning=_ELECTRICAL[name], unit=name, weak=True)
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
    if header.key in vocabulary.INITIAL:
        return TimeHeader("0")
    if header.scale != 1 and header.meaning == "time" and not header.weak:
        return None
    parts = _AROUND_NUMBER.fullmatch(text)
    if not parts or not (number := parse_number(parts[2])) or text[0] in "-−<>":
        return None
    before, after = key_of(parts[1]), parts[3].strip(" ()[]")
    if parts[1] and not before and "=" not in parts[1] and not after:
        return None
    before = re.sub(r"(^| )(t|time|at|after)$|^x$", "", before)
    if after:
        # `3M` is a time, though `time_unit` must say whether of months or minutes.
        is_time = units.time_unit(after) or (after == "M" and not before)
        return TimeHeader(parts[2], after, before) if is_time else None
    if len(before) > 2 and units.time_unit(before):
        return TimeHeader(parts[2], before)
    # T1, T2, T3 count the readings; T168, and X500 as R writes it, time them.
    counts = parts[1] and "=" not in parts[1] and not number.point >= _LEAST_NUMBERED_TIME
    return None if before or counts else TimeHeader(parts[2])

"""Which of a logger's channels is each stress."""

import re
from dataclasses import replace

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_temperature
from outlast.files.download import stress_header
from outlast.files.faults import listed, quoted
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.roles.columns import Columns, family_of, pairs, stress_tests

FIELDS = ("start", "ramp")
"""The columns that a download has beside its stresses."""

_SET = r"set ?point|set ?value|setting|set|sp|sv|target|nominal|program(?:med)?|soll(?:wert)?|consigne"
_MEASURED = r"pv|process value|actual|act|measured|meas|reading|value|ist(?:wert)?|avg|average|mean"
_SET_POINT = re.compile(rf"(?<![^\W_])(?:{_SET}|soll[a-z]+)(?![^\W\d_])")
_QUALIFIER = re.compile(rf"(?<![^\W_])(?:{_SET}|{_MEASURED})(?![^\W\d_])", re.IGNORECASE)
_NOT_THE_STRESS = re.compile(
    r"\b(?:dew|dewpoint|taupunkt|wet|outside|alarm|limit|min|max|minimum|maximum|batt|battery|"
    r"heater|output|deviation|error|delta|rate|junction cold|cold junction|cjc|sd|std)\b"
)
_SURROUNDINGS = {"ambient", "room"}
_CHANNEL = re.compile(r"(?:(?:ch|channel|sensor|probe|input) ?)?\d*")
_BARE_DEGREES = re.compile(r"(?:(?:chamber|oven|air) +)?([cfk])", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_DEGREES = re.compile(
    r"(?:°|º|\bdeg(?:rees)? ?)[CFK]\b|[℃℉]|\b(?:celsius|fahrenheit|kelvin)\b", re.IGNORECASE
)


def is_set_point(header: Header) -> bool:
    return _SET_POINT.search(key_of(header.text)) is not None


def take_exact_stresses(columns: Columns, definition: Definition) -> None:
    """Those that a parameter names, and those that are headed as in a download."""
    for name, column in pairs(columns.options, "stress_column", definition.stresses).items():
        columns.stresses[name] = _plain(columns.take_named(column, "stress_column"))
    for name in _sought(columns, definition):
        headed = [each for each in columns.free.values() if each.text == stress_header(name, FIELDS)]
        columns.take_stress(name, headed)
        if headed and columns.table.units_at is None:
            columns.stresses[name] = replace(headed[0], unit=None)


def take_other_stresses(columns: Columns, definition: Definition) -> None:
    """By name, and then by unit. What was measured goes before its set point."""
    numeric = [each for each in columns.free.values() if columns.table.holds_numbers(each)]
    plain = {each.index: _plain(each) for each in numeric}
    for name in _sought(columns, definition):
        free = [each for index, each in plain.items() if index in columns.free]
        found = [each for each in free if _may_be(each, name, columns, definition)]
        found = [
            each for each in found if not _SURROUNDINGS & each.words - set(key_of(name).split())
        ] or found
        measured = [each for each in found if not is_set_point(each)] or found
        best = [each for each in measured if stress_tests(name, definition)[1](each)] or measured
        if len({each.key for each in best}) == 1:
            # One quantity, in two units.
            wanted = definition.stresses[name]
            best = [each for each in best if units.convert_level(1, each.unit or "", wanted) == 1] or best
        columns.take_stress(name, best)
        if best:
            columns.stresses[name] = best[0]
            _note_choice(columns, name, best[0], found)
    for name, header in columns.stresses.items():
        _refuse_other_degrees(columns, name, header, definition)


def _sought(columns: Columns, definition: Definition) -> list[str]:
    given = pairs(columns.options, "stress", definition.stresses)
    return [name for name in definition.stresses if name not in columns.stresses and name not in given]


def _plain(header: Header) -> Header:
    """As understood without `PV` or `set point`, and without a serial number in brackets."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", header.text[:200])
    text = _BRACKETED.sub(
        lambda part: "" if ":" in part[1] or not part[1] else part[0], _QUALIFIER.sub("", text)
    )
    plain = parse_header(header.index, text.strip(" .,:-"))
    degrees = _DEGREES.search(header.text[:200]) or (
        "_" in header.text and _BARE_DEGREES.fullmatch(text.strip())
    )
    known = [
        each
        for each in (header.unit, plain.unit, degrees and degrees[degrees.lastindex or 0])
        if each and units.is_unit(each)
    ]
    unit = (
        known[0]
        if known
        else plain.unit or (None if _QUALIFIER.fullmatch(header.unit or "") else header.unit)
    )
    return replace(plain, text=header.text, unit=unit, meaning=plain.meaning or header.meaning)


def _may_be(header: Header, name: str, columns: Columns, definition: Definition) -> bool:
    tests = stress_tests(name, definition)
    if tests[1](header):
        return True
    others = [each for each in definition.stresses if each != name]
    if _NOT_THE_STRESS.search(key_of(header.text)) or any(
        stress_tests(other, definition)[1](header) for other in others
    ):
        return False
    if any(test(header) for test in tests) or header.words >= set(key_of(name).split() or [""]):
        return True
    numbers, codes = columns.table.numbers, columns.table.column(header)
    unit = header.unit or numbers.units[numbers.unit[codes].max()]
    if not unit:
        # `Actual` beside `Set point`
        return not others and not header.key and bool(_QUALIFIER.search(header.text[:200]))
    fitting = [
        each for each, own in definition.stresses.items() if units.convert_level(1, unit, own) is not None
    ]
    # Much else is in per cent.
    is_vague = unit.strip() == "%" and not _CHANNEL.fullmatch(header.key)
    is_other = header.hint in ("temperature", "humidity") and header.hint != family_of(name, definition)
    return fitting == [name] and not is_vague and not is_other


def _note_choice(columns: Columns, name: str, header: Header, found: list[Header]) -> None:
    if _SURROUNDINGS & header.words - set(key_of(name).split()):
        message = f"{quoted(name)} was read from {quoted(header.label)}. Is that where the specimens were?"
        columns.table.warn("columns_assumed", message)
    if is_set_point(header):
        columns.table.notes.append(f"{quoted(name)} was read from a set point, as no column measures it.")
    elif set_points := [each.label for each in found if is_set_point(each)]:
        columns.table.notes.append(
            f"{quoted(name)} was read as measured, in {quoted(header.label)}, and not from {listed(set_points)}."
        )


def _refuse_other_degrees(columns: Columns, name: str, header: Header, definition: Definition) -> None:
    """A logger often states its unit once, in a title or over another channel."""
    wanted, table = definition.stresses[name], columns.table
    if (
        not is_temperature(wanted)
        or header.unit
        or table.numbers.unit[table.column(header)].any()
        or name in pairs(columns.options, "stress_unit", definition.stresses)
    ):
        return
    texts = [*table.titles, *(each.text for each in columns.free.values())]
    stated = {units.temperature_unit(each) for text in texts for each in _DEGREES.findall(text[:300])}
    if others := sorted(filter(None, stated - {wanted})):
        doubt = f"These levels have no unit, and the file mentions {others[0]}."
        raise table.question(doubt, {f"stress_unit={name}:{each}": "" for each in (*others, wanted)}, header)

"""Decides what each column is, and how the readings are laid out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from outlast.engine.definition import Definition
from outlast.engine.schema import suggestion
from outlast.engine.units import is_temperature
from outlast.service.files.download import stress_header
from outlast.service.files.faults import FileRefusal, listed, quoted
from outlast.service.files.grid import letter
from outlast.service.files.headers import Header, key_of, parse_header, time_header
from outlast.service.files.options import FileOptions, Kind, Layout
from outlast.service.files.table import Table, find_column
from outlast.service.files.vocabulary import LIFETIME_WORDS, MAYBE_COUNTS, NO, STRESSES, SUMMARIES, YES

ROLES: dict[Kind, tuple[str, ...]] = {
    "measurements": ("time", "specimen", "value", "status", "replicate", "batch", "start"),
    "lifetimes": ("time", "time_upper", "specimen", "status", "count", "start"),
}


def pairs(options: FileOptions, parameter: str, known: Iterable[str] | None) -> dict[str, str]:
    """The `stress:setting` entries of a query parameter. A stress's name may itself hold a colon."""
    settings: dict[str, str] = {}
    names = sorted(known or (), key=len, reverse=True)
    for entry in getattr(options, parameter):
        name = next((each for each in names if entry.startswith(f"{each}:")), entry.partition(":")[0])
        setting = entry[len(name) + 1 :].strip()
        if not 0 < len(name) <= 200 or not 0 < len(setting) <= 200 or name in settings:
            message = f"`{parameter}` takes each stress once, then a colon and a value, not {quoted(entry)}."
            raise FileRefusal.at("invalid_file_option", message, field=parameter)
        if known is not None and name not in names:
            message = f"The experiment has no stress {quoted(name)}. {suggestion(name, names)}"
            raise FileRefusal.at("unknown_stress", message, field=parameter)
        settings[name] = setting
    return settings


def stress_tests(name: str, definition: Definition) -> list[Callable[[Header], bool]]:
    """Ways in which a header may name a stress, from the surest to the least sure."""
    families = {each: _family(each, unit) for each, unit in definition.stresses.items()}
    family = families[name] if list(families.values()).count(families[name]) == 1 else None
    key = key_of(name)
    return [
        lambda header: header.text == stress_header(name),
        lambda header: bool(key) and key in (header.key, key_of(header.text)),
        lambda header: family is not None and header.meaning == family and not header.weak,
        lambda header: family is not None and header.meaning == family,
    ]


def _family(name: str, unit: str) -> str | None:
    meaning = "temperature" if is_temperature(unit) else parse_header(0, name).meaning
    return meaning if meaning in STRESSES.values() else None


@dataclass(eq=False)
class Columns:
    table: Table
    options: FileOptions
    free: dict[int, Header]
    """The columns that are not yet taken for anything, by position."""
    layout: Layout = "long"
    fields: dict[str, Header] = field(default_factory=dict)
    stresses: dict[str, Header] = field(default_factory=dict)
    spread: list[Header] = field(default_factory=list)
    """The columns of readings in a wide file."""

    @property
    def values(self) -> list[Header]:
        return self.spread or ([self.fields["value"]] if "value" in self.fields else [])

    @property
    def used(self) -> list[Header]:
        return [*self.fields.values(), *self.stresses.values(), *self.spread]

    def unused_numbers(self) -> list[Header]:
        return [each for each in self.free.values() if self.table.mostly(self.table.numbers.is_number, each)]

    def refusal(self, code: str, message: str, parameter: str, header: Header | None = None) -> FileRefusal:
        return FileRefusal.at(
            code, message, self.table.header_row, header.label if header else None, parameter
        )

    def missing(self, what: str, parameter: str, otherwise: str = "") -> FileRefusal:
        known = listed([header.text for header in self.table.headers if header.text], 20)
        message = f"No column gives {what}; the headers are {known}. Name it with `{parameter}`{otherwise}."
        return self.refusal("missing_column", message, parameter.partition("=")[0])

    def ambiguous(self, what: str, candidates: list[Header], parameter: str) -> FileRefusal:
        labels = [header.label for header in candidates]
        if len(set(labels)) < len(labels):
            labels = [letter(header.index) for header in candidates]
        message = (
            f"Any of the columns {listed(labels)} could be {what}. Choose one: `{parameter}{labels[0]}`."
        )
        return self.refusal("ambiguous_file", message, parameter.partition("=")[0])

    def take_named(self, name: str, parameter: str) -> Header:
        header = find_column(self.table, name, parameter)
        if header.index not in self.free:
            raise self.refusal("invalid_file_option", "Two parameters name this column.", parameter, header)
        return self.free.pop(header.index)

    def take_field(self, role: str, test: Callable[[Header], bool]) -> None:
        if role not in self.fields and (found := list(filter(test, self.free.values()))):
            if len(found) > 1:
                raise self.ambiguous(f"the {role}", found, f"{role}_column=")
            self.fields[role] = self.free.pop(found[0].index)

    def take_stress(self, name: str, test: Callable[[Header], bool]) -> None:
        if name not in self.stresses and (found := list(filter(test, self.free.values()))):
            if len(found) > 1:
                raise self.ambiguous(f"the stress {quoted(name)}", found, f"stress_column={name}:")
            self.stresses[name] = self.free.pop(found[0].index)


def assign_columns(table: Table, kind: Kind, definition: Definition, options: FileOptions) -> Columns:
    columns = Columns(table, options, {header.index: header for header in table.headers})
    roles = ROLES[kind]
    for name in dict.fromkeys(options.ignore_column):
        columns.take_named(name, "ignore_column")
    for role in dict.fromkeys(ROLES["measurements"] + ROLES["lifetimes"]):
        if (name := getattr(options, f"{role}_column")) is not None:
            if role not in roles:
                raise columns.refusal(
                    "invalid_file_option", f"{kind.title()} have no {role}.", f"{role}_column"
                )
            columns.fields[role] = columns.take_named(name, f"{role}_column")
    for stress, name in pairs(options, "stress_column", definition.stresses).items():
        columns.stresses[stress] = columns.take_named(name, "stress_column")
    _take_by_header(columns, roles, definition)
    if kind == "measurements":
        _lay_out_measurements(columns)
    else:
        _lay_out_lifetimes(columns)
    return columns


def _take_by_header(columns: Columns, roles: tuple[str, ...], definition: Definition) -> None:
    table, chosen = columns.table, set(columns.fields)
    filled = np.count_nonzero(table.grid.codes[table.body], axis=0)
    columns.free = {
        index: header
        for index, header in columns.free.items()
        if filled[index] or (header.text in ("specimen", "time", "value") and header.text in roles)
    }
    tests = {name: stress_tests(name, definition) for name in definition.stresses}
    response = key_of((definition.response and definition.response.name) or "")
    for rank in range(4):
        for name in definition.stresses:
            columns.take_stress(name, tests[name][rank])
        for role in roles:
            if role == "start" or (role == "specimen" and rank == 3):
                continue
            columns.take_field(role, _field_test(role, rank, response))
    # `Time` beside `Hours` may be the time of day, and `Reading` beside `Value` may be either.
    for role in ("time", "value"):
        if role in columns.fields.keys() - chosen:
            taken = columns.fields[role]
            certain = role == "time" or _field_test(role, 1, response)(taken)
            if rivals := [each for each in columns.unused_numbers() if _rivals(each, role, certain)]:
                raise columns.ambiguous(f"the {role}", [taken, *rivals], f"{role}_column=")


def _rivals(header: Header, role: str, certain: bool) -> bool:
    if header.meaning is not None:
        return header.meaning == role and not header.weak
    return bool(header.text) and (not certain or (role == "value" and role in header.key))


def _field_test(role: str, rank: int, response: str) -> Callable[[Header], bool]:
    tests: list[Callable[[Header], bool]] = [
        lambda header: header.text == role,
        lambda header: (
            header.key == key_of(role)
            or (role == "value" and bool(response) and response in (header.key, key_of(header.text)))
        ),
        lambda header: header.meaning == role and not header.weak,
        lambda header: header.meaning == role and time_header(header) is None,
    ]
    return tests[rank]


def _take_dates(columns: Columns) -> None:
    table = columns.table
    dated = {index for index, header in columns.free.items() if table.mostly(table.numbers.is_time, header)}
    columns.take_field("time", lambda header: header.index in dated and header.meaning in ("date", "end"))
    columns.take_field("time", lambda header: header.meaning == "date")
    if "time" in columns.fields and table.mostly(table.numbers.is_time, columns.fields["time"]):
        columns.take_field("start", lambda header: header.index in dated and header.meaning == "start")


def _lay_out_measurements(columns: Columns) -> None:
    layout, fields = columns.options.layout, columns.fields
    timed = [header for header in columns.free.values() if time_header(header)]
    by_unit = [header for header in timed if not header.text.replace(".", "").isdigit()]
    if layout is None and timed and "value" not in fields and "time" not in fields:
        dated = any(header.meaning == "date" for header in columns.free.values())
        layout = "wide_by_time" if by_unit or "specimen" in fields or not dated else None
    if layout != "wide_by_time":
        _take_dates(columns)
        if "time" not in fields:
            raise columns.missing("the time", "time_column")
    named = columns.options.specimen or columns.options.specimen_per_row
    if layout != "wide_by_specimen" and not named:
        _take_weak_specimen(columns, layout != "wide_by_time")
    if layout is None and not named and not {"specimen", "value"} & fields.keys():
        layout = _layout_without_specimens(columns)
    columns.layout = layout or "long"
    if columns.layout == "long":
        _take_value(columns)
    else:
        _take_spread(columns, timed)
    if columns.layout != "wide_by_specimen" and bool(named) == ("specimen" in fields):
        if named:
            message = (
                "This column names the specimens. Leave it out with `ignore_column` to name them otherwise."
            )
            raise columns.refusal("invalid_file_option", message, "ignore_column", fields["specimen"])
        otherwise = (
            "; or give `specimen=NAME` for one specimen, or `specimen_per_row=true` for a destructive test"
        )
        raise columns.missing("the specimen", "specimen_column", otherwise)


def _take_weak_specimen(columns: Columns, long: bool) -> None:
    if "specimen" in columns.fields:
        return
    columns.take_field("specimen", lambda header: header.meaning == "specimen")
    if long and (taken := columns.fields.get("specimen")):
        # `No.` or `ID` may only count the rows, while an unknown word heads the specimens.
        codes, numeric = columns.table.column(taken), columns.unused_numbers()
        rivals = [
            each
            for each in columns.free.values()
            if each.meaning is None and (len(numeric) > 1 or each not in numeric)
        ]
        if rivals and len(np.unique(codes)) == len(codes) > 1:
            raise columns.ambiguous("the specimen", [*rivals, taken], "specimen_column=")


def _layout_without_specimens(columns: Columns) -> Layout:
    candidates = [header for header in columns.unused_numbers() if header.key not in SUMMARIES]
    if len(candidates) < 2:
        return "long"
    # Names of specimens are numbered or lettered; other words may be different quantities.
    if all(any(map(str.isdigit, each.name)) or len(each.key.rpartition(" ")[2]) == 1 for each in candidates):
        return "wide_by_specimen"
    message = (
        f"The columns {listed([header.label for header in candidates])} could be specimens or different "
        "quantities. Give `layout=wide_by_specimen`, or name `specimen_column` and `value_column`."
    )
    raise columns.refusal("ambiguous_file", message, "layout")


def _take_value(columns: Columns) -> None:
    numeric = {header.index: header for header in columns.unused_numbers() if header.text}
    # What remains may be a stress that the experiment lacks, or a count of lifetimes.
    columns.take_field("value", lambda header: header.index in numeric and _may_be_value(header))
    if "value" not in columns.fields:
        raise columns.missing("the readings", "value_column", ", or upload failure times as lifetimes")


def _may_be_value(header: Header) -> bool:
    return header.meaning not in ("temperature", "humidity", "count", "time_upper", "specimen", "date")


def _take_spread(columns: Columns, timed: list[Header]) -> None:
    by_time = columns.layout == "wide_by_time"
    for role in ("value", "status", *(["time"] if by_time else ["specimen", "batch"])):
        if role in columns.fields:
            message = f"A wide file has no {role} column. Leave it out with `ignore_column`, or set `layout`."
            raise columns.refusal("ambiguous_file", message, "ignore_column", columns.fields[role])
    if by_time:
        first = columns.free.get(0)
        if first and not (first in timed or columns.options.specimen or columns.options.specimen_per_row):
            is_text = not columns.table.mostly(columns.table.numbers.is_number, first)
            columns.take_field("specimen", lambda header: header is first and is_text)
        columns.spread = timed
    else:
        columns.spread = [
            header
            for header in columns.free.values()
            if header.text
            and ((header.key not in SUMMARIES and header.meaning in (None, "specimen")) or header.weak)
            and header.meaning not in ("date", "time", "temperature", "humidity")
            and (columns.table.holds_numbers(header) or any(map(str.isdigit, header.text)))
        ]
    if not columns.spread:
        raise columns.missing("readings in this layout", "layout")
    for header in columns.spread:
        del columns.free[header.index]
    for header in columns.unused_numbers():
        if header.key not in SUMMARIES and header.meaning is None:
            message = (
                f"This column holds numbers, but its header is not a {'time' if by_time else 'name'}. "
                f"Mend the header, or leave it out with `ignore_column={header.label}`."
            )
            raise columns.refusal("ambiguous_file", message, "ignore_column", header)


def _lay_out_lifetimes(columns: Columns) -> None:
    table = columns.table
    if columns.options.layout not in (None, "long"):
        raise columns.refusal("invalid_file_option", "Lifetimes take one row each.", "layout")
    numeric = {header.index for header in columns.unused_numbers()}
    columns.take_field(
        "time", lambda header: header.meaning in ("lower", "start") and header.index in numeric
    )
    _take_dates(columns)
    if "time" not in columns.fields:
        raise columns.missing("the time", "time_column")
    if columns.fields["time"].meaning in ("lower", "start"):
        columns.take_field("time_upper", lambda header: header.meaning == "end")
    columns.take_field("status", lambda header: holds_statuses(table, header))
    for header in columns.free.values():
        codes = set(table.words(header))
        if header.meaning == "value" and not header.weak:
            doubt = "This looks like a file of readings, which are uploaded as measurements"
        elif "count" not in columns.fields and header.key in MAYBE_COUNTS and header.index in numeric:
            doubt = f"If this column counts specimens, give `count_column={header.label}`"
        elif "status" not in columns.fields and _may_mark_censoring(header, codes):
            doubt = f"If this column tells failed from censored, give `status_column={header.label}`"
        else:
            continue
        message = f"{doubt}. Otherwise leave it out with `ignore_column={header.label}`."
        raise columns.refusal("ambiguous_file", message, "ignore_column", header)


def holds_statuses(table: Table, header: Header) -> bool:
    """Whether a column spells out failed and censored, whatever its header."""
    words = table.words(header)
    return len(words) > 1 and all(word in LIFETIME_WORDS for word in words) and max(map(len, words)) > 2


def _may_mark_censoring(header: Header, codes: set[str]) -> bool:
    if any(stem in header.key for stem in ("cens", "status", "suspen", "surviv")):
        return True
    spelled = any(len(code) > 4 and LIFETIME_WORDS.get(code) == "censored" for code in codes)
    return spelled or codes <= {"0", "1", "*", *YES, *NO, *LIFETIME_WORDS}

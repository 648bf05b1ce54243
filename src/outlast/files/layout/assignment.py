"""Decides what each column is: by the query parameters, then by its header, then by the layout."""

from collections.abc import Callable

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.files.layout.columns import Columns, family_of, pairs, stress_tests
from outlast.files.layout.conditions import find_labels
from outlast.files.layout.detection import lay_out_lifetimes, lay_out_measurements
from outlast.files.layout.modes_and_entry import take_mode_and_entry
from outlast.files.layout.table import FileTable
from outlast.files.options import FileOptions, Kind
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, time_header
from outlast.files.parsing.vocabulary import UNIT_COLUMNS

ROLES: dict[Kind, tuple[str, ...]] = {
    "measurements": ("time", "specimen", "value", "status", "replicate", "batch", "start"),
    "lifetimes": ("time", "time_upper", "specimen", "status", "count", "start", "mode", "entry"),
}


def assign_columns(table: FileTable, kind: Kind, definition: Definition, options: FileOptions) -> Columns:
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
    if kind == "measurements":
        _take_unit_of_readings(columns)
    _take_labels(columns, definition)
    if kind == "lifetimes":
        take_mode_and_entry(columns, definition)
    _take_by_header(columns, roles, definition)
    if kind == "measurements":
        lay_out_measurements(columns)
    else:
        lay_out_lifetimes(columns)
    return columns


def _take_unit_of_readings(columns: Columns) -> None:
    """`Unit` heads the specimens, unless another column does."""
    table = columns.table
    specimens = [each for each in table.headers if each.meaning == "specimen"]

    def gives_unit(header: Header) -> bool:
        if header.key not in UNIT_COLUMNS or table.holds_numbers(header):
            return False
        written = [table.grid.text(code) for code in np.unique(table.column(header))[:30] if code]
        if any(units.time_unit(each) or units.temperature_unit(each) for each in written):
            return False
        if header not in specimens or not written:
            return bool(written)
        named = any(not each.weak or table.repeats(each) for each in specimens if each != header)
        return named and (len(written) == 1 or all(map(units.is_unit, written)))

    if found := list(filter(gives_unit, columns.free.values())):
        columns.fields["unit"] = columns.free.pop(found[0].index)


def _take_labels(columns: Columns, definition: Definition) -> None:
    labels = find_labels(columns.table, list(columns.free.values()))
    if labels is None:
        return
    own = [each for each in columns.free.values() if labels.place != "headers" and each != labels.column]
    if any(
        labels.mentions(family_of(name, definition))
        and name not in columns.stresses
        and not any(test(header) for test in stress_tests(name, definition) for header in own)
        for name in definition.stresses
    ):
        columns.labels = labels
        if labels.column:
            del columns.free[labels.column.index]
        if labels.place == "headers":
            columns.spread = [columns.free.pop(index) for index in labels.texts]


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
            if role in ("start", "mode", "entry") or (role == "specimen" and rank == 3):
                continue
            test = _field_test(role, rank, response)
            columns.take_field(role, _without_verdicts(table, test) if role == "value" else test)
    # `Time` beside `Hours` may be the time of day, and `Reading` beside `Value` may be either.
    for role in ("time", "value"):
        if role in columns.fields.keys() - chosen:
            taken = columns.fields[role]
            certain = role == "time" or _field_test(role, 1, response)(taken)
            if rivals := [each for each in columns.unused_numbers() if _rivals(each, role, certain)]:
                raise columns.ambiguous(f"the {role}", [taken, *rivals], f"{role}_column=")


def _without_verdicts(table: FileTable, test: Callable[[Header], bool]) -> Callable[[Header], bool]:
    """A `Result` of pass or fail is no reading."""
    return lambda header: test(header) and not table.holds_verdicts(header)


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

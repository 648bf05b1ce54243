"""Decides what each column is: by the query parameters, then by the stresses, then by all the evidence."""

from collections.abc import Collection

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.files.layout.conditions import find_labels
from outlast.files.layout.table import FileTable
from outlast.files.options import FileOptions, Kind
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of
from outlast.files.parsing.vocabulary import CONDITIONS, UNIT_COLUMNS
from outlast.files.roles.columns import Columns, Threshold, family_of, pairs, stress_tests
from outlast.files.roles.evidence import is_stress_word
from outlast.files.roles.lifetimes import lay_out_lifetimes
from outlast.files.roles.modes_and_entry import take_mode_and_entry
from outlast.files.roles.readings import lay_out_measurements
from outlast.files.roles.schedules import refuse_contradictions, take_schedule

ROLES: dict[Kind, tuple[str, ...]] = {
    "measurements": ("time", "specimen", "value", "status", "replicate", "batch", "start", "schedule"),
    "lifetimes": ("time", "time_upper", "specimen", "status", "count", "start", "mode", "entry", "schedule"),
}


def assign_columns(
    table: FileTable, kind: Kind, definition: Definition, options: FileOptions, schedules: Collection[str]
) -> Columns:
    columns = settled_columns(table, kind, definition, options, schedules)
    columns.time_unit = definition.time_unit
    if kind == "measurements":
        lay_out_measurements(columns)
    else:
        lay_out_lifetimes(columns)
    return columns


def settled_columns(
    table: FileTable, kind: Kind, definition: Definition, options: FileOptions, schedules: Collection[str]
) -> Columns:
    """With those taken that the parameters or the experiment name. `schedules` are the names of its own."""
    refuse_contradictions(options, kind)
    failure, response = definition.failure, definition.response
    columns = Columns(table, options, {header.index: header for header in table.headers})
    columns.threshold = Threshold(failure.threshold, failure.relative, failure.direction) if failure else None
    columns.response = key_of((response and response.name) or "")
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
    _take_namesakes(columns, definition)
    if kind == "lifetimes":
        take_mode_and_entry(columns, definition)
    _take_stresses(columns, roles, definition)
    take_schedule(columns, definition, schedules)
    return columns


def _take_namesakes(columns: Columns, definition: Definition) -> None:
    """A download heads a stress `stress.mode` only where it has a column of modes too."""
    written = {header.text: header for header in columns.free.values()}
    for name in definition.stresses.keys() & {"mode", "entry", "schedule"} - columns.stresses.keys():
        if header := written.get(f"stress.{name}"):
            columns.stresses[name] = columns.free.pop(header.index)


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
        return (named and len(written) == 1) or (
            (named or len(written[0]) > 1 or "%" in written) and all(map(units.is_unit, written))
        )

    if found := list(filter(gives_unit, columns.free.values())):
        columns.fields["unit"] = columns.free.pop(found[0].index)


def _take_labels(columns: Columns, definition: Definition) -> None:
    names = [columns.fields[role] for role in ("specimen", "batch") if role in columns.fields]
    sought = (
        definition.stresses.keys()
        - columns.stresses.keys()
        - pairs(columns.options, "stress", definition.stresses).keys()
    )
    labels = find_labels(columns.table, [*columns.free.values(), *names], sorted(sought))
    if labels is None:
        return
    own = [each for each in columns.free.values() if labels.place != "headers" and each != labels.column]
    own = [each for each in own if not (is_stress_word(each) and labels.outweigh(columns.table, each))]
    if any(
        labels.mentions(name, family_of(name, definition))
        and name not in columns.stresses
        and not any(test(header) for test in stress_tests(name, definition) for header in own)
        for name in definition.stresses
    ):
        columns.labels = labels
        # A series' name gives its condition, and still names it.
        if labels.column and labels.column.key in CONDITIONS - {"cell"}:
            columns.free.pop(labels.column.index, None)
        if labels.place == "headers":
            columns.spread = [columns.free.pop(index) for index in labels.texts if index in columns.free]


def _take_stresses(columns: Columns, roles: tuple[str, ...], definition: Definition) -> None:
    table = columns.table
    filled = np.count_nonzero(table.grid.codes[table.body], axis=0)
    columns.free = {
        index: header
        for index, header in columns.free.items()
        if filled[index] or (header.text in ("specimen", "time", "value") and header.text in roles)
    }
    tests = {name: stress_tests(name, definition) for name in definition.stresses}
    fields = [each for each in columns.free.values() if each.text in roles]
    readings = [each for each in columns.free.values() if columns.response in (each.key, key_of(each.text))]
    for rank in range(len(next(iter(tests.values()), ()))):
        spared = [[], fields][rank] if rank < 2 else fields + readings * bool(columns.response)
        for name in definition.stresses:
            # Any such column has given way to the conditions in words.
            if rank > 2 and columns.labels and columns.labels.mentions(name, family_of(name, definition)):
                continue
            columns.take_stress(
                name,
                [each for each in columns.free.values() if each not in spared and tests[name][rank](each)],
            )

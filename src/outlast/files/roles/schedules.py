"""Finds the column that names each row's schedule."""

from collections.abc import Collection

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.files.download import unguarded
from outlast.files.faults import FileRefusal
from outlast.files.grid import BLANK
from outlast.files.layout.conditions import row_labels
from outlast.files.options import FileOptions, Kind
from outlast.files.parsing import vocabulary
from outlast.files.parsing.headers import Header
from outlast.files.roles.columns import Columns, family_of, pairs, stress_tests


def heads_schedule(header: Header) -> bool:
    return not vocabulary.SCHEDULE_HEADERS.isdisjoint((header.key, header.core))


def refuse_contradictions(options: FileOptions, kind: Kind) -> None:
    """Among the parameters that say what the stress was."""
    steps = "stress_changed" if options.stress_changed else "stress_changed_at"
    if options.has_steps and kind == "lifetimes":
        message = f"`{steps}` is for readings. For lifetimes, give a `schedule`."
        raise FileRefusal.at("invalid_file_option", message, field=steps)
    for one, other in (("schedule", "stress"), (steps, "schedule"), (steps, "specimen_per_condition")):
        if getattr(options, one) and getattr(options, other):
            message = f"`{one}` and `{other}` contradict each other. Leave one out."
            raise FileRefusal.at("invalid_file_option", message, field=one)


def take_schedule(columns: Columns, definition: Definition, known: Collection[str]) -> None:
    """`Schedule` may also say when readings were due, so the header alone does not settle it.

    The column must name a `known` schedule, or stand where the stress is lacking.
    """
    options, table = columns.options, columns.table

    def names_schedules(header: Header) -> bool:
        names = {unguarded(table.grid.text(code)) for code in np.unique(table.column(header))}
        return bool(names & {*known, options.schedule}) or (
            not options.schedule
            and any(_lacks(columns, header, definition, name) for name in definition.stresses)
        )

    found = [each for each in columns.free.values() if heads_schedule(each) and names_schedules(each)]
    columns.take_field("schedule", found)
    if columns.labels and columns.labels.column and columns.labels.column == columns.fields.get("schedule"):
        # `From 60 °C` is a name here.
        columns.labels = None


def _lacks(columns: Columns, header: Header, definition: Definition, stress: str) -> bool:
    """Whether nothing gives this stress for the rows that have an entry under `header`."""
    table = columns.table
    if stress in pairs(columns.options, "stress", definition.stresses):
        return False
    if levels := columns.stresses.get(stress):
        entries, codes = table.column(header), table.column(levels)
        bare = (entries != BLANK) & table.numbers.is_missing[codes]
        both = ~table.numbers.is_missing[entries] & table.numbers.is_number[codes]
        return bool(bare.any() and not both.any())
    if columns.labels and columns.labels.mentions(stress, family_of(stress, definition)):
        return False
    times = [each for each in table.headers if each.index == 0 or each.meaning == "time"]
    labels = [label for each in times[:2] for label in row_labels(table, each.index).values()]
    return not any(test(label) for test in stress_tests(stress, definition) for label in labels)

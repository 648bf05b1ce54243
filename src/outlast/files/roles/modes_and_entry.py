"""Finds the columns of lifetimes that give the failure mode, and the time of a late entry."""

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.files.layout.table import FileTable
from outlast.files.parsing import units, vocabulary
from outlast.files.parsing.headers import Header
from outlast.files.roles.columns import Columns, stress_tests

_LONGEST_NAME = 200


def take_mode_and_entry(columns: Columns, definition: Definition) -> None:
    """A stress of the same name comes first."""
    if columns.spread:
        return
    status, is_coded = (
        columns.fields.get("status"),
        columns.options.failed_code or columns.options.censored_code,
    )
    if status and heads_mode(status) and not is_coded and _holds_modes(columns.table, status):
        columns.fields.setdefault("mode", columns.fields.pop("status"))
    table = columns.table
    sought = [name for name in definition.stresses if name not in columns.stresses]
    free = [
        header
        for header in columns.free.values()
        if not any(test(header) for name in sought for test in stress_tests(name, definition)[:2])
    ]
    modes = [each for known in vocabulary.MODE_HEADERS for each in free if each.core in known]
    for role, found in (
        ("mode", [each for each in modes if _holds_modes(table, each)]),
        ("entry", [each for each in free if heads_entry(each) and _holds_entries(columns, each)]),
    ):
        if found and role not in columns.fields:
            columns.fields[role] = columns.free.pop(found[0].index)


def heads_mode(header: Header) -> bool:
    return any(header.core in known for known in vocabulary.MODE_HEADERS)


def heads_entry(header: Header) -> bool:
    words = [word for word in header.core.split() if word not in vocabulary.TIME_WORDS]
    return " ".join(word for word in words if not units.time_unit(word)) in vocabulary.ENTRY_HEADERS


def _holds_modes(table: FileTable, header: Header) -> bool:
    """And not statuses, or remarks that are too long for names."""
    texts = [table.grid.text(code) for code in np.unique(table.column(header))]
    words, has_status = set(table.words(header)), any(each.meaning == "status" for each in table.headers)
    is_status = words <= vocabulary.YES | vocabulary.NO or (
        not has_status and words <= {"0", "1", *vocabulary.LIFETIME_WORDS}
    )
    return any(texts) and not is_status and max(map(len, texts)) <= _LONGEST_NAME


def _holds_entries(columns: Columns, header: Header) -> bool:
    """`Entry` may also count the rows, be a flag, or say when they were typed in."""
    table = columns.table
    if table.mostly(table.numbers.is_time, header):
        starts = any(each.meaning == "start" for each in table.headers)
        dated = bool(starts or columns.options.start or columns.options.start_column)
        return dated and not any(
            each.meaning == "time" and table.holds_numbers(each) for each in table.headers
        )
    values = table.numbers.point[table.column(header)]
    values = np.sort(values[np.isfinite(values)])
    counts = len(values) > 2 and (np.diff(values) == 1).all()
    is_flag = "trunc" in header.key and set(table.words(header)) <= {"0", "1"}
    is_label = bool({"no", "nr", "num", "number", "id"}.intersection(header.key.split()))
    return table.mostly(table.numbers.is_number, header) and not (counts or is_flag or is_label)

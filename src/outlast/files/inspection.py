"""What a file holds, for someone to confirm before an experiment is made from it."""

from typing import Literal

import numpy as np

from outlast.engine.experiment.data import (
    LIFETIME_STATUS_NAMES,
    READING_STATUS_NAMES,
)
from outlast.engine.experiment.definition import Definition, Response
from outlast.engine.numerics.arrays import finite
from outlast.engine.schemas.results import Table, TableCell
from outlast.files.layout.shape import drift, groups_of
from outlast.files.layout.table import FileTable
from outlast.files.options import FileOptions
from outlast.files.outcome import Inspection, LifetimeRows, ReadingRows
from outlast.files.parsing.headers import parse_header
from outlast.files.proposal import Given, propose
from outlast.files.rows.lifetimes import lifetimes_of
from outlast.files.rows.readings import readings_of

PREVIEW_ROWS = 10


def inspect_table(table: FileTable, options: FileOptions, max_rows: int, given: Given) -> Inspection:
    kind, definition, options = propose(table, options, given)
    read = readings_of if kind == "measurements" else lifetimes_of
    rows = read(table, definition, options, max_rows, ())
    assert rows.read_as
    if options.quantity:
        definition = definition.model_copy(update={"response": Response(name=options.quantity)})
    if value := next((each for each in rows.read_as.columns if each.role == "value"), None):
        name = parse_header(0, value.header).name
        if rows.read_as.layout == "long" and (name != "value" or value.unit):
            definition = definition.model_copy(
                update={"response": Response(name=name, unit=value.converted_to or value.unit)}
            )
    constant = rows.stress[[name is None for name in rows.schedule]] if rows.schedule else rows.stress
    changes = np.diff(constant, axis=0, prepend=np.nan).any(axis=1)
    levels = np.unique(constant[changes], axis=0) if definition.stresses else constant[:0]
    schedules = sorted(filter(None, set(rows.schedule)))
    tested = np.vstack((levels, *(each.stress for each in rows.new_schedules.values())))
    return Inspection(
        kind=kind,
        definition=definition,
        read_as=rows.read_as,
        options=options,
        warnings=rows.warnings,
        rows=len(rows),
        specimens=int(rows.count.sum()) if isinstance(rows, LifetimeRows) else len(set(rows.specimen)),
        conditions=[definition.condition(each) for each in levels[:100]],
        schedules=schedules,
        new_schedules=rows.new_schedules,
        steady_levels={
            name: float(column[0])
            for name, column in zip(definition.stress_names, tested.T, strict=True)
            if len(schedules) == len(rows.new_schedules) and (column == column[0]).all()
        },
        direction=_direction(rows) if isinstance(rows, ReadingRows) else None,
        preview=_preview(rows, definition),
    )


def _direction(rows: ReadingRows) -> Literal["above", "below"] | None:
    trend = drift(rows.time, rows.value, np.zeros(len(rows), np.int64))
    if abs(trend) <= 0.1:
        # Cells or specimens that lie far apart hide what each of them does.
        names = np.unique(rows.specimen, return_inverse=True)[1]
        trend = drift(
            rows.time,
            rows.value,
            names if 2 * names.max() < len(rows) else groups_of(0 * names, *rows.stress.T),
        )
        if abs(trend) <= 0.5:
            return None
    return "above" if trend > 0 else "below"


def _preview(rows: ReadingRows | LifetimeRows, definition: Definition) -> Table:
    first = slice(PREVIEW_ROWS)
    words = READING_STATUS_NAMES if isinstance(rows, ReadingRows) else LIFETIME_STATUS_NAMES
    schedules = rows.schedule[first] or [None] * len(rows.time[first])
    steps = zip(schedules, rows.stress[first], strict=True)
    conditions = [{} if schedule else definition.condition(levels) for schedule, levels in steps]
    columns: list[tuple[str, list[TableCell]]] = [
        ("row", rows.row[first].tolist()),
        ("specimen", list(rows.specimen[first])),
    ]
    if not all(rows.schedule or [None]):
        columns += [(name, [each.get(name) for each in conditions]) for name in definition.stresses]
    columns += [("schedule", list(schedules))] if rows.schedule else []
    columns.append(("time", rows.time[first].tolist()))
    if isinstance(rows, ReadingRows):
        columns.append(("value", rows.value[first].tolist()))
    else:
        columns.append(("time_upper", list(map(finite, rows.time_upper[first]))))
        columns.append(("count", rows.count[first].tolist()))
    columns.append(("status", [words[each] for each in rows.status[first]]))
    if isinstance(rows, LifetimeRows):
        columns += [("mode", list(rows.mode[first]))] if any(rows.mode) else []
        columns += [("entry", rows.entry[first].tolist())] if rows.entry.any() else []
    return Table(
        [name for name, _ in columns], list(map(list, zip(*(cells for _, cells in columns), strict=True)))
    )

"""Proposes an experiment for a file, where there is none yet."""

from collections import Counter
from dataclasses import replace
from typing import Literal, cast, get_args

import numpy as np

from outlast.engine.data import LIFETIME_STATUS, READING_STATUS
from outlast.engine.definition import Definition, Response
from outlast.engine.results import ResultWarning, Table, TableCell
from outlast.engine.units import TimeUnit
from outlast.service.files import units
from outlast.service.files.columns import holds_statuses, pairs
from outlast.service.files.faults import FileRefusal, quoted, shown
from outlast.service.files.headers import Header, key_of, parse_header, time_header
from outlast.service.files.lifetimes import lifetimes_of
from outlast.service.files.measurements import measurements_of
from outlast.service.files.numbers import parse_number
from outlast.service.files.options import FileOptions, Kind
from outlast.service.files.outcome import Inspection, LifetimeRows, MeasurementRows
from outlast.service.files.stresses import row_labels
from outlast.service.files.table import Table as FileTable
from outlast.service.files.table import find_column
from outlast.service.files.vocabulary import MAYBE_COUNTS, STRESSES

PREVIEW_ROWS = 10
_MOST_STRESSES = 50
_NEAREST_UNIT = {
    "milliseconds": "seconds",
    "kilohours": "hours",
    "kilocycles": "cycles",
    "megacycles": "cycles",
}


def inspect_table(table: FileTable, options: FileOptions, max_rows: int, kind: Kind | None) -> Inspection:
    warnings: list[ResultWarning] = []
    named = {
        find_column(table, name, parameter).index
        for parameter, names in options.model_dump(exclude_none=True).items()
        if parameter.endswith("_column") and parameter != "stress_column"
        for name in ([names] if isinstance(names, str) else names)
    }
    free = [header for header in table.headers if header.index not in named and header.text]
    sources = _stress_sources(table, options, free)
    if len(sources) > _MOST_STRESSES:
        message = f"{len(sources)} columns look like stresses. Leave some out with `ignore_column`."
        raise FileRefusal.at("ambiguous_file", message, table.header_row, field="ignore_column")
    free = [header for header in free if header not in sources.values()]
    kind = kind or _kind(table, options, free)
    definition = Definition(
        time_unit=_time_unit(table, options, warnings),
        stresses={
            name: _stress_unit(table, options, name, header, warnings) for name, header in sources.items()
        },
    )
    read = measurements_of if kind == "measurements" else lifetimes_of
    rows = read(replace(table), definition, options, max_rows)
    if value := next((each for each in rows.read_as.columns if each.role == "value"), None):
        name = parse_header(0, value.header).name if rows.read_as.layout == "long" else None
        if name not in (None, "value"):
            definition = definition.model_copy(update={"response": Response(name=name, unit=value.unit)})
    changes = np.append(True, (rows.stress[1:] != rows.stress[:-1]).any(axis=1))
    levels = np.unique(rows.stress[changes], axis=0)[:100] if definition.stresses else rows.stress[:0]
    return Inspection(
        kind=kind,
        definition=definition,
        read_as=rows.read_as,
        warnings=warnings + rows.warnings,
        rows=len(rows),
        specimens=int(rows.count.sum()) if isinstance(rows, LifetimeRows) else len(set(rows.specimen)),
        conditions=[definition.condition(each) for each in levels],
        direction=_direction(rows) if isinstance(rows, MeasurementRows) else None,
        preview=_preview(rows, definition),
    )


def _stress_sources(table: FileTable, options: FileOptions, free: list[Header]) -> dict[str, Header | None]:
    """Each stress's name, and the header that gives its unit."""
    sources: dict[str, Header | None] = {
        name: find_column(table, column, "stress_column")
        for name, column in pairs(options, "stress_column", None).items()
    }
    taken = set(sources.values())
    numeric = [each for each in free if each not in taken and table.mostly(table.numbers.is_number, each)]
    specimen = next((each for each in free if each.meaning == "specimen"), None)
    meanings = Counter(each.meaning for each in numeric)
    for header in numeric:
        known = header.meaning in STRESSES.values()
        if header.meaning in ("temperature", "humidity") or (known and _is_level(table, header, specimen, 1)):
            twins = meanings[header.meaning] > 1 or header.meaning in sources
            sources.setdefault(shown(header.key) or header.label if twins else str(header.meaning), header)
        elif (
            header.meaning is None
            and not time_header(header)
            and header.key not in ("", *MAYBE_COUNTS)
            and _is_level(table, header, specimen, 2)
        ):
            sources.setdefault(shown(header.key), header)
    for label in row_labels(table, 0).values() if table.headers[0].meaning == "time" else ():
        if label.meaning in STRESSES.values():
            sources.setdefault(str(label.meaning), label)
    return dict.fromkeys(pairs(options, "stress", None)) | sources


def _is_level(table: FileTable, header: Header, specimen: Header | None, least: int) -> bool:
    """Whether a column has a few levels, of which each specimen keeps to one."""
    codes = table.column(header)
    rows = table.numbers.is_number[codes]
    levels = np.unique(codes[rows])
    if not least <= len(levels) <= max(rows.sum() // 3, 1) or set(table.words(header)) == {"0", "1"}:
        return False
    names = table.column(specimen)[rows].astype(np.int64) if specimen else np.flatnonzero(rows)
    if (specimens := len(np.unique(names))) == len(names):
        return least == 1
    return len(np.unique(names << 32 | codes[rows])) == specimens


def _stress_unit(
    table: FileTable, options: FileOptions, name: str, header: Header | None, warnings: list[ResultWarning]
) -> str:
    constant = parse_number(pairs(options, "stress", None).get(name, ""))
    written = pairs(options, "stress_unit", None).get(name) or (constant and constant.unit)
    if header and not written:
        suffix = table.numbers.unit[table.column(header)].max() if header in table.headers else 0
        written = header.unit or table.numbers.units[suffix]
    family = parse_header(0, name).meaning or (header and header.meaning)
    if (
        written
        and (temperature := units.temperature_unit(written))
        and (family == "temperature" or written[1:])
    ):
        return temperature
    if family == "humidity" or (written and units.share_unit(written)):
        return "percent"
    if family == "temperature":
        message = (
            f"The file gives no unit for {quoted(name)}, so it was read as °C. Otherwise give `stress_unit`."
        )
        warnings.append(ResultWarning(code="unit_assumed", message=message))
        return "celsius"
    return shown(written or "units", 100)


def _kind(table: FileTable, options: FileOptions, free: list[Header]) -> Kind:
    if options.value_column or options.layout not in (None, "long"):
        return "measurements"
    meanings = {header.meaning for header in free if table.column(header).any()}
    if "value" in meanings or sum(time_header(header) is not None for header in free) > 1:
        return "measurements"
    if options.failed_code or options.count_column or options.time_upper_column or "time_upper" in meanings:
        return "lifetimes"
    if any(holds_statuses(table, header) or header.key in ("censored", "censoring") for header in free):
        return "lifetimes"
    candidates = [
        header
        for header in free
        if header.meaning in (None, *STRESSES.values())
        and key_of(header.text) not in MAYBE_COUNTS
        and table.mostly(table.numbers.is_number, header)
        and not set(table.words(header)) <= {"0", "1"}
    ]
    return "measurements" if candidates else "lifetimes"


def _time_unit(table: FileTable, options: FileOptions, warnings: list[ResultWarning]) -> TimeUnit:
    if options.time_unit:
        return options.time_unit
    headers = [each for each in table.headers if each.meaning in ("time", "lower", "start", "date")]
    if options.time_column:
        headers = [find_column(table, options.time_column, "time_column")]
    written = [header.unit for header in sorted(headers, key=lambda header: header.weak)]
    written += [table.numbers.units[table.numbers.unit[table.column(header)].max()] for header in headers]
    written += [time.unit for header in table.headers if (time := time_header(header))]
    for unit in filter(None, (units.time_unit(each or "") for each in written)):
        return cast(TimeUnit, unit if unit in get_args(TimeUnit) else _NEAREST_UNIT[unit])
    if not any(table.mostly(table.numbers.is_time, header) for header in headers):
        message = (
            "The file gives no unit of time, so its times were read as hours. Otherwise give `time_unit`."
        )
        warnings.append(ResultWarning(code="unit_assumed", message=message))
    return "hours"


def _direction(rows: MeasurementRows) -> Literal["above", "below"] | None:
    """By ranks, so that no one reading decides."""
    time, value = (
        np.searchsorted(np.sort(each), each).astype(np.float64) for each in (rows.time, rows.value)
    )
    trend = np.dot(time - time.mean(), value - value.mean())
    return (
        None
        if abs(trend) <= 0.1 * len(time) * time.std() * value.std()
        else "above"
        if trend > 0
        else "below"
    )


def _preview(rows: MeasurementRows | LifetimeRows, definition: Definition) -> Table:
    first = slice(PREVIEW_ROWS)
    words = list(READING_STATUS.items() if isinstance(rows, MeasurementRows) else LIFETIME_STATUS.items())
    columns: list[tuple[str, list[TableCell]]] = [
        ("row", rows.row[first].tolist()),
        ("specimen", list(rows.specimen[first])),
        *((name, rows.stress[first, at].tolist()) for at, name in enumerate(definition.stress_names)),
        ("time", rows.time[first].tolist()),
    ]
    if isinstance(rows, MeasurementRows):
        columns.append(("value", rows.value[first].tolist()))
    else:
        columns.append(
            ("time_upper", [end if end < np.inf else None for end in rows.time_upper[first].tolist()])
        )
        columns.append(("count", rows.count[first].tolist()))
    columns.append(
        ("status", [next(word for word, code in words if code == each) for each in rows.status[first]])
    )
    return Table(
        [name for name, _ in columns], list(map(list, zip(*(cells for _, cells in columns), strict=True)))
    )

"""Proposes the kind of data, the unit of time and the stresses for a file that has no experiment yet."""

from collections import Counter
from typing import cast, get_args

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import TimeUnit
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.faults import FileRefusal, listed, quoted, shown
from outlast.files.layout.columns import pairs
from outlast.files.layout.conditions import Labels, find_labels, without_condition
from outlast.files.layout.detection import holds_statuses
from outlast.files.layout.modes_and_entry import heads_entry, heads_mode
from outlast.files.layout.table import TIME_MEANINGS, FileTable, find_column
from outlast.files.options import FileOptions, Kind
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, parse_header, time_header
from outlast.files.parsing.levels import levels_in
from outlast.files.parsing.numbers import parse_number
from outlast.files.parsing.vocabulary import MAYBE_COUNTS, STRESSES
from outlast.files.rows.stresses import row_labels

_MOST_STRESSES = 50
_NEAREST_UNIT = {
    "milliseconds": "seconds",
    "kilohours": "hours",
    "kilocycles": "cycles",
    "megacycles": "cycles",
}


def propose(
    table: FileTable, options: FileOptions, kind: Kind | None, warnings: list[ResultWarning]
) -> tuple[Kind, Definition]:
    """`kind` overrules the guess. What had to be assumed is added to `warnings`."""
    named = {
        find_column(table, name, parameter).index
        for parameter, names in options.model_dump(exclude_none=True).items()
        if parameter.endswith("_column") and parameter != "stress_column"
        for name in ([names] if isinstance(names, str) else names)
    }
    free = [header for header in table.headers if header.index not in named and header.text]
    if labels := find_labels(table, free):
        taken = labels.texts if labels.place == "headers" else [labels.column.index] if labels.column else []
        free = [header for header in free if header.index not in taken]
        if kind is None and labels.place == "headers":
            timed = options.time_column or any(header.meaning in TIME_MEANINGS for header in free)
            kind = "measurements" if timed else "lifetimes"
    sources = _stress_sources(table, options, [each for each in free if not _of_lifetimes(each)])
    if labels:
        sources |= _stresses_in_words(labels, sources, warnings)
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
    return kind, definition


def _of_lifetimes(header: Header) -> bool:
    return heads_entry(header) or (heads_mode(header) and header.key != "mode")


def _stress_sources(table: FileTable, options: FileOptions, free: list[Header]) -> dict[str, Header | None]:
    """Each stress's name, and the header that gives its unit."""
    sources: dict[str, Header | None] = {
        name: find_column(table, column, "stress_column")
        for name, column in pairs(options, "stress_column", None).items()
    }
    taken = set(sources.values())
    numeric = [each for each in free if each not in taken and table.mostly(table.numbers.is_number, each)]
    specimen = next((each for each in free if each.meaning == "specimen"), None)
    # Beside the level that was set, a logged one that wanders is no second stress.
    steady = {each.meaning for each in numeric if _is_level(table, each, specimen, 1)}
    numeric = [each for each in numeric if each.meaning not in steady or _is_level(table, each, specimen, 1)]
    meanings = Counter(each.meaning for each in numeric)
    failures = any(each.meaning == "time" and {"failure", "ttf"} & set(each.key.split()) for each in free)
    for header in numeric:
        known = header.meaning in STRESSES.values()
        if header.meaning in ("temperature", "humidity") or (
            known and (failures or header.meaning in steady)
        ):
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


def _stresses_in_words(
    labels: Labels, sources: dict[str, Header | None], warnings: list[ResultWarning]
) -> dict[str, Header | None]:
    """Those that have no column. Each gets a header that stands in for one, to give its unit."""
    known = {header.meaning for header in sources.values() if header}
    whole = labels.stresses()
    if partly := {name for text in labels.texts.values() for name in levels_in(text)} - whole.keys() - known:
        message = (
            f"Only some conditions give a level of {listed(sorted(partly))}, so it is not a stress here."
        )
        warnings.append(ResultWarning(code="columns_ignored", message=message))
    return {
        name: Header(-1, name, name, level.unit, name) for name, level in whole.items() if name not in known
    }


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
    # What is different for every specimen describes it, as its thickness does.
    if least > 1 and len(levels) == specimens:
        return False
    return len(np.unique(names << 32 | codes[rows])) == specimens


def _stress_unit(
    table: FileTable, options: FileOptions, name: str, header: Header | None, warnings: list[ResultWarning]
) -> str:
    constant = parse_number(pairs(options, "stress", None).get(name, ""))
    written = pairs(options, "stress_unit", None).get(name) or (constant and constant.unit)
    if header and not written:
        rows = [at for at, label in row_labels(table, 0).items() if label == header]
        cells = table.column(header) if header in table.headers else table.grid.codes[rows]
        written = header.unit or table.numbers.units[table.numbers.unit[cells].max(initial=0)]
    family = parse_header(0, name).meaning or (header and header.meaning)
    if any(word.startswith("temp") for word in key_of(name).split()):
        family = "temperature"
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
            f"The file gives no unit for {quoted(name)}, so it was read as °C. "
            f"Otherwise give it, as in `stress_unit={shown(name)}:kelvin`."
        )
        warnings.append(ResultWarning(code="unit_assumed", message=message))
        return "celsius"
    return shown(written or "units", 100)


def _kind(table: FileTable, options: FileOptions, free: list[Header]) -> Kind:
    if options.value_column or options.layout not in (None, "long"):
        return "measurements"
    meanings = {each.meaning for each in free if table.column(each).any() and not table.holds_verdicts(each)}
    if "value" in meanings or sum(time_header(header) is not None for header in free) > 1:
        return "measurements"
    if any((options.failed_code, options.count_column, options.time_upper_column, options.mode_column)):
        return "lifetimes"
    followed = any(header.meaning == "specimen" and table.repeats(header) for header in free)
    if not followed and (
        options.entry_column or "time_upper" in meanings or any(holds_statuses(table, each) for each in free)
    ):
        return "lifetimes"
    if any(each.key in ("censored", "censoring") for each in free):
        return "lifetimes"
    candidates = [
        header
        for header in free
        if header.meaning in (None, *STRESSES.values())
        and key_of(header.text) not in MAYBE_COUNTS
        and not _of_lifetimes(header)
        and table.mostly(table.numbers.is_number, header)
        and not set(table.words(header)) <= {"0", "1"}
    ]
    # Readings such as `5 ± 1` are no numbers, but their specimens are still followed in time.
    unread = followed and any(
        each.meaning is None and all(word[:1].isdigit() for word in table.words(each) or [""])
        for each in free
    )
    return "measurements" if candidates or unread else "lifetimes"


def _time_unit(table: FileTable, options: FileOptions, warnings: list[ResultWarning]) -> TimeUnit:
    if options.time_unit:
        return options.time_unit
    headers = [each for each in table.headers if each.meaning in ("time", "lower", "start", "date")]
    if options.time_column:
        headers = [find_column(table, options.time_column, "time_column")]
    written = [header.unit for header in sorted(headers, key=lambda header: header.weak)]
    written += [table.numbers.units[table.numbers.unit[table.column(header)].max()] for header in headers]
    written += [
        without_condition(each).unit for each in table.headers if not headers and levels_in(each.text)
    ]
    written += [time.unit or header.unit for header in table.headers if (time := time_header(header))]
    for unit in filter(None, (units.time_unit(each or "") for each in written)):
        return cast(TimeUnit, unit if unit in get_args(TimeUnit) else _NEAREST_UNIT[unit])
    if not any(table.mostly(table.numbers.is_time, header) for header in headers):
        message = (
            "The file gives no unit of time, so its times were read as hours. "
            "Otherwise give it, as in `time_unit=days`."
        )
        warnings.append(ResultWarning(code="unit_assumed", message=message))
    return "hours"

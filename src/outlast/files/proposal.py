"""Proposes the kind of data, the unit of time and the stresses for a file that has no experiment yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast, get_args

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import TimeUnit
from outlast.files.layout.conditions import without_condition
from outlast.files.layout.shape import TableShape
from outlast.files.layout.sheets import select_rows
from outlast.files.layout.table import FileTable
from outlast.files.options import FileOptions, Kind
from outlast.files.parsing import units
from outlast.files.parsing.headers import parse_header
from outlast.files.parsing.time_headers import PULL_LETTERS, as_time, time_header
from outlast.files.parsing.vocabulary import QUANTITY_COLUMNS
from outlast.files.roles.assignment import ROLES, settled_columns
from outlast.files.roles.columns import Columns, Threshold
from outlast.files.roles.detection import warn_of_choices
from outlast.files.roles.evidence import LEAD, STRONG, ColumnEvidence
from outlast.files.roles.interpretation import Interpretation, as_lifetimes, as_readings, leading
from outlast.files.roles.readings import column_of_quantities
from outlast.files.rows.times import units_mentioned
from outlast.files.stress_proposal import StressProposal

_NEAREST_UNIT = {
    "milliseconds": "seconds",
    "kilohours": "hours",
    "kilocycles": "cycles",
    "megacycles": "cycles",
}


@dataclass(frozen=True)
class Given:
    """What the user has said beside the file."""

    kind: Kind | None = None
    threshold: float | None = None
    relative: bool = False
    stresses: Sequence[str] | None = None
    """The names in the use condition. None if that is asked for only once the file has been shown."""
    direction: str | None = None
    scheduled: Mapping[str, str | None] = field(default_factory=dict)
    """The stresses that the files of schedules give, with their units."""


def propose(table: FileTable, options: FileOptions, given: Given) -> tuple[Kind, Definition, FileOptions]:
    """And the options that hold an upload to this interpretation. What had to be assumed is warned of in `table`."""
    options = _pick_quantity(table, options, given)
    stresses = StressProposal(table, options, given.stresses, given.scheduled)
    kind, columns, ways = _likeliest_kind(table, stresses, given)
    way = leading(ways, table) if ways else Interpretation(None)
    warn_of_choices(table, way, options)
    stresses.add_the_rest(columns, way)
    definition = Definition(time_unit=_time_unit(table, columns, way), stresses=stresses.units(table.warn))
    settled: dict[str, object] = {"quantity": way.quantity} if way.quantity else {}
    if (len(ways) > 1 or way.equivalents) and way.values:
        settled |= {"layout": way.layout}
        settled |= {"value_column": table.reference(way.values[0])} if way.layout == "long" else {}
    if way.time and len({each.time for each in ways}) > 1:
        settled |= {"time_column": table.reference(way.time)}
    return kind, definition, stresses.options().model_copy(update=settled)


def _pick_quantity(table: FileTable, options: FileOptions, given: Given) -> FileOptions:
    """Where each row holds one of several quantities, picks the rows of that which the threshold clearly fits."""
    if given.threshold is None or options.select or "measurements" not in _kinds_allowed(options):
        return options
    if not any(each.key in QUANTITY_COLUMNS or not each.core for each in table.headers if each.key):
        return options

    def columns_of(rows: FileTable) -> Columns:
        stresses = StressProposal(rows, options, given.stresses, given.scheduled)
        return _columns(rows, "measurements", stresses, given)

    if not (header := column_of_quantities(columns_of(table.copy()))):
        return options
    scores = {}
    for entry in TableShape(table).entries(header):
        picked, rows = f"{table.reference(header)}:{entry}", table.copy()
        select_rows(rows, options.model_copy(update={"select": [picked]}))
        ways = as_readings(columns := columns_of(rows))
        scores[picked] = max((_for_values(ColumnEvidence(columns), each) for each in ways), default=0)
    first, *others = sorted(scores, key=scores.__getitem__, reverse=True) or [""]
    if not first or scores[first] < max(scores[each] for each in others or [first]) + LEAD:
        return options
    options = options.model_copy(update={"select": [first]})
    select_rows(table, options)
    table.warn(
        "columns_assumed",
        f"Of several quantities, the threshold fits that of `select={first}`, so only it was read.",
    )
    return options


def _for_values(evidence: ColumnEvidence, way: Interpretation) -> float:
    if way.time is None:
        return evidence.for_values_by_time(way.values)
    return evidence.for_value(way.values[0], way.time, way.specimen)


def _columns(table: FileTable, kind: Kind, stresses: StressProposal, given: Given) -> Columns:
    columns = settled_columns(
        table.copy(), kind, Definition(stresses=stresses.units()), stresses.options(), ()
    )
    if given.threshold is not None:
        columns.threshold = Threshold(given.threshold, given.relative, given.direction)
    return columns


def _likeliest_kind(
    table: FileTable, stresses: StressProposal, given: Given
) -> tuple[Kind, Columns, list[Interpretation]]:
    options = stresses.options()
    found: dict[Kind, tuple[Columns, list[Interpretation]]] = {}
    kinds = [given.kind] if given.kind else _kinds_allowed(options)
    for kind in kinds:
        columns = _columns(table, kind, stresses, given)
        found[kind] = (
            columns,
            (as_readings if kind == "measurements" else as_lifetimes)(columns, len(kinds) > 1),
        )
    best = {kind: max(each.for_kind for each in ways) for kind, (_, ways) in found.items() if ways}
    if "measurements" in best and given.threshold is not None:
        best["measurements"] += STRONG
    elif (
        len(kinds) > 1
        and not any(map(_has_headed_time, found["measurements"][1]))
        and not (table.headless or options.time_column)
    ):
        # With no threshold either, nothing says that these are readings.
        best.pop("measurements", None)
    # Times that rows share, with a threshold, are those of readings that were not found.
    if (
        given.threshold is not None
        and len(kinds) > 1
        and best.keys() == {"lifetimes"}
        and best["lifetimes"] <= LEAD
    ):
        columns, (way, *_) = found["lifetimes"]
        best = {} if way.time and ColumnEvidence(columns).are_shared(way.time) else best
    ranked = sorted(best, key=best.__getitem__, reverse=True) or [
        kinds[0] if given.threshold is not None else kinds[-1]
    ]
    if len(ranked) > 1 and best[ranked[0]] < best[ranked[1]] + LEAD:
        words = {
            "measurements": "if they are read over time",
            "lifetimes": "if each row is a time of failure",
        }
        doubt = "Does this file hold readings, or lifetimes?"
        raise table.question(doubt, {f"kind={kind}": words[kind] for kind in ranked})
    return ranked[0], *found[ranked[0]]


def _has_headed_time(way: Interpretation) -> bool:
    return way.time is None or bool(way.time.meaning or way.time.hint)


def _kinds_allowed(options: FileOptions) -> list[Kind]:
    """Most parameters make sense for one kind of data only."""
    named = {role for roles in ROLES.values() for role in roles if getattr(options, f"{role}_column")}
    of_specimens = (
        options.specimen
        or options.specimen_per_row
        or options.specimen_per_series
        or options.quantity
        or options.has_steps
    )
    if not named <= set(ROLES["lifetimes"]) or options.layout in ("wide_by_time", "wide_by_specimen"):
        return ["measurements"]
    if (
        not named <= set(ROLES["measurements"])
        or options.failed_code
        or options.layout == "wide_by_condition"
    ):
        return ["lifetimes"]
    return ["measurements"] if of_specimens else ["measurements", "lifetimes"]


def _time_unit(table: FileTable, columns: Columns, way: Interpretation) -> TimeUnit:
    if columns.options.time_unit:
        return columns.options.time_unit
    headers = [way.time] if way.time else list(way.values or columns.spread)
    headers += [each for each in columns.free.values() if way.time and each.meaning in ("time_upper", "end")]
    timed = [as_time(without_condition(each)) for each in headers]
    written = [each.unit for each in timed]
    if way.layout == "wide_by_time":
        written = [time.unit or each.unit for each in headers if (time := time_header(each))]
    else:
        written += [table.numbers.units[table.numbers.unit[table.column(each)].max()] for each in headers]
        worded = [time_header(parse_header(0, text)) for each in headers[:1] for text in table.entries(each)]
        written += [each.unit for each in worded if each]
        written += ["cycles" for each in timed if each.counts_use]
        written += [word for each in timed if each.unit for word in sorted(each.words) if len(word) > 3]
    if not any(written):
        first = [table.headers[0].text] * (way.layout == "wide_by_time")
        mentioned = units_mentioned(
            table, [*first, *(each.caption for each in headers)], columns.free.values()
        )
        if len(set(mentioned)) == 1:
            written.append(mentioned[0])
            table.notes.append(f"The times are in {mentioned[0]}, as the file says elsewhere.")
    for unit in filter(None, (units.time_unit(PULL_LETTERS.get(each or "", each or "")) for each in written)):
        return cast(TimeUnit, unit if unit in get_args(TimeUnit) else _NEAREST_UNIT[unit])
    if not any(
        table.mostly(table.numbers.is_time, header)
        or table.numbers.is_time[table.grid.codes[table.header_at, header.index]]
        for header in headers
    ):
        table.warn(
            "unit_assumed",
            "The file gives no unit of time, so its times were read as hours. Otherwise give `time_unit`.",
        )
    return "hours"

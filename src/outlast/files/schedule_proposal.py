"""What schedules' files add to a file of data that has no experiment yet: stresses, and which rows follow which."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from outlast.files.chamber.options import ScheduleOptions
from outlast.files.download import unguarded
from outlast.files.faults import FileRefusal, listed, shown
from outlast.files.layout.sheets import open_table
from outlast.files.layout.table import FileTable, find_column
from outlast.files.options import FileOptions
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, parse_header
from outlast.files.parsing.numbers import parse_number
from outlast.files.parsing.vocabulary import MISSING, STRESSES
from outlast.files.roles.columns import pairs
from outlast.files.roles.schedules import heads_schedule
from outlast.files.stress_proposal import named_columns, stress_meant

_MOST_COLUMNS = 200
_OF_STEPS = {"step", "segment", "record", "ramp", "duration", "dwell", "hold", "soak", "start", "end"}


@dataclass(frozen=True)
class ScheduleSource:
    """A schedule's file, as yet unread."""

    name: str
    content: bytes
    options: ScheduleOptions = field(default_factory=ScheduleOptions)
    is_named: bool = False
    """Whether the user chose `name`. Otherwise it is the file's."""


def assign_schedules(
    content: bytes, options: FileOptions, sources: Sequence[ScheduleSource], max_rows: int
) -> tuple[FileOptions, list[ScheduleSource]]:
    """The options that put the rows of `content` on these schedules, and the schedules as the rows call them."""
    if not sources:
        return options, []
    table, name = open_table(content, options, max_rows), options.schedule
    if name is None and (header := _column_of_schedules(table, options)):
        options = options.model_copy(update={"schedule_column": table.reference(header)})
        written = [
            each for each in table.entries(header) if each != header.text and each.lower() not in MISSING
        ]
        name = shown(unguarded(written[0]), 200) if len(written) == 1 else None
    elif name is None and len(sources) > 1:
        doubt = "There are several schedules, and no column says which each row is on."
        message = f"{doubt} Add one that is headed schedule, with {listed([each.name for each in sources])}."
        raise FileRefusal.at(
            "missing_column", f"{message} Or name it with `schedule_column`.", field="schedule_column"
        )
    elif name is None:
        options = options.model_copy(update={"schedule": sources[0].name})
    if name and len(sources) == 1 and not sources[0].is_named:
        return options, [replace(sources[0], name=name)]
    return options, list(sources)


def _column_of_schedules(table: FileTable, options: FileOptions) -> Header | None:
    if options.schedule_column:
        return find_column(table, options.schedule_column, "schedule_column")
    taken = named_columns(table, options)
    found = [
        each for each in table.headers if heads_schedule(each) and each not in taken and table.entries(each)
    ]
    if len(found) > 1:
        answers = {f"schedule_column={table.reference(each)}": "" for each in found}
        raise table.question("Which column holds the schedule?", answers)
    return found[0] if found else None


def stresses_in(source: ScheduleSource, asked: Sequence[str], max_rows: int) -> dict[str, str | None]:
    """Each stress's name, with the unit that the file gives it.

    A logger records much besides the stress. So of several, only those count that are `asked` for, if any is.
    """
    options = source.options.of_table
    table = open_table(source.content, options, max_rows)
    taken = named_columns(table, options)
    columns = {
        name: [find_column(table, column, "stress_column")]
        for name, column in pairs(options, "stress_column", None).items()
    }
    given = [each for (each,) in columns.values()]
    free = [
        each
        for each in table.headers[:_MOST_COLUMNS]
        if each not in (*taken, *given) and _may_be_level(table, each)
    ]
    columns |= {name: [] for name in pairs(options, "stress", None)}
    families: dict[str, list[Header]] = {}
    for header in free:
        families.setdefault(_family(header) or shown(header.key), []).append(header)
    for name in asked:
        if stress_meant(name, list(columns)):
            continue
        words = parse_header(0, name).words
        if family := stress_meant(name, list(families)):
            columns[family] = families[family]
        elif found := [each for each in free if words and words <= each.words]:
            columns[shown(name, 100)] = found
    if not columns:
        columns = {name: found for name, found in families.items() if name in STRESSES.values()} or families
    if not columns:
        headers = listed([each.text for each in table.headers], 20)
        message = f"No column of numbers gives a stress; the headers are {headers}."
        raise FileRefusal.at(
            "missing_column",
            f"{message} Name it with `stress_column`.",
            table.header_row or None,
            field="stress_column",
        )
    return {name: _unit(table, options, name, found) for name, found in columns.items()}


def _may_be_level(table: FileTable, header: Header) -> bool:
    is_known = _family(header) is not None
    is_other = bool(header.meaning or header.hint or header.words & _OF_STEPS or not header.key)
    return (is_known or not is_other) and table.mostly(table.numbers.is_number, header)


def _family(header: Header) -> str | None:
    if "time" in (header.meaning, header.hint):
        return None
    meanings = (header.meaning, header.hint, *map(STRESSES.get, header.key.split()))
    return next((each for each in meanings if each in STRESSES.values()), None)


def _unit(table: FileTable, options: FileOptions, name: str, headers: list[Header]) -> str | None:
    constant = parse_number(pairs(options, "stress", None).get(name, ""))
    written = [pairs(options, "stress_unit", None).get(name), constant.unit if constant else None]
    for header in headers:
        written += [header.unit, table.numbers.units[table.numbers.unit[table.column(header)].max(initial=0)]]
    # Brackets may also hold a serial number, or `PV`.
    stated = list(filter(None, written))
    return next(filter(units.is_unit, stated), next(iter(stated), None))

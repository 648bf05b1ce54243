"""The files of schedules that come with a file of data, and the options that say how to read them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from starlette.datastructures import FormData

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.schemas.results import Table, TableCell
from outlast.engine.wording import condition_words
from outlast.files import FileRefusal, Inspection
from outlast.files.chamber.options import ScheduleOptions
from outlast.files.chamber.reading import ScheduleFile, read_schedule
from outlast.files.faults import listed, quoted, shown
from outlast.files.schedule_proposal import ScheduleSource, stresses_in
from outlast.service.pages.controls import fields_of, validated
from outlast.service.pages.file_form import ChosenFile, option_controls, reading_parts
from outlast.service.web.problems import Problem

OPTIONS = option_controls(ScheduleOptions, "schedule:")
_MOST_STEPS = 8


class ScheduleRefusal(FileRefusal):
    """Of a schedule's file, whose options have the same names as those of the data."""


@contextmanager
def _reading(source: ScheduleSource) -> Iterator[None]:
    try:
        yield
    except FileRefusal as refusal:
        detail = f"In the schedule {quoted(source.name)}: {refusal.detail}"
        raise ScheduleRefusal(refusal.code, detail, refusal.faults) from None


def sources_of(files: Sequence[ChosenFile], form: FormData) -> list[ScheduleSource]:
    """Each is called as its file is."""
    options = validated(ScheduleOptions, fields_of(OPTIONS, form))
    sources = [
        ScheduleSource(shown(PurePath(each.name).stem, 199).strip() or "schedule", each.content, options)
        for each in files
    ]
    if len({each.name for each in sources}) < len(sources):
        raise Problem(422, "invalid_request", "Two schedules' files have the same name. Rename one.")
    return sources


def stresses_of(sources: Sequence[ScheduleSource], max_rows: int) -> dict[str, str | None]:
    stresses: dict[str, str | None] = {}
    for source in sources:
        with _reading(source):
            found = stresses_in(source, (), max_rows)
        stresses |= {name: stresses.get(name) or unit for name, unit in found.items()}
    return stresses


def read_schedules(sources: Sequence[ScheduleSource], found: Inspection) -> list[ScheduleFile]:
    """Refused unless they are all that the rows follow."""
    names = [each.name for each in sources]
    if lacking := [name for name in found.schedules if name not in (*names, *found.new_schedules)]:
        detail = f"Rows are on the schedule {listed(lacking)}. Choose its file above."
        if names or len(lacking) > 1:
            detail = f"Rows are on {listed(found.schedules)}. Choose a file for each above, called as the rows call it."
        raise Problem(422, "unknown_schedule", detail, field="schedules")
    files = []
    for source in sources:
        with _reading(source):
            files.append(read_schedule(source.content, found.definition, source.name, source.options))
    return files


def preview(file: ScheduleFile, definition: Definition) -> dict[str, Any]:
    """For the macro `schedule`."""
    steps = _steps_table(file.schedule, definition)
    return {"name": file.schedule.name, "steps": steps, "warnings": file.warnings} | reading_parts(
        file.read_as
    )


def _steps_table(schedule: Schedule, definition: Definition) -> Table:
    """The first steps and the last."""
    count = len(schedule)
    chosen = range(count) if count <= _MOST_STEPS else [*range(_MOST_STEPS - 2), count - 1]
    rows: list[list[TableCell]] = [
        [
            at + 1,
            f"{schedule.starts[at]:,.8g}",
            condition_words(definition.condition(schedule.stress[at]), definition)
            + ", ramping" * bool(schedule.ramps[at]),
        ]
        for at in chosen
    ]
    if count > _MOST_STEPS:
        rows.insert(-1, ["…", "…", "…"])
    return Table(["Step", f"From ({definition.time_unit})", "Stress"], rows)

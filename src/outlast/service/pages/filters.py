"""Values in words, for the templates of the pages."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote

from outlast.engine import runner
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import symbol
from outlast.engine.schemas.results import Table
from outlast.engine.wording import condition_words
from outlast.reports.tables import failure_words
from outlast.service.schedules.schemas import ScheduleSummary


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    if seconds < 90:
        return counted(max(round(seconds), 1), "second")
    return (
        counted(round(seconds / 60), "minute") if seconds < 5400 else counted(round(seconds / 3600), "hour")
    )


def exact(table: Table, rows: int) -> Table:
    """The first rows, unrounded and without commas, for someone who checks them against a file."""
    return Table(
        table.columns,
        [[f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row] for row in table.rows[:rows]],
    )


def step_words(schedule: ScheduleSummary, definition: Definition) -> str:
    words = counted(schedule.steps, "step") + f" with {counted(schedule.ramps, 'ramp')}" * bool(
        schedule.ramps
    )
    return words + f", the last from {schedule.last_start:,.6g} {definition.time_unit}" * (schedule.steps > 1)


def level_words(schedule: ScheduleSummary, definition: Definition) -> str:
    def levels(name: str) -> str:
        return " to ".join(
            dict.fromkeys(f"{ends[name]:,.5g}" for ends in (schedule.lowest, schedule.highest))
        )

    return ", ".join(f"{name} {levels(name)} {symbol(unit)}" for name, unit in definition.stresses.items())


FILTERS: dict[str, Callable[..., Any]] = {
    "condition_words": condition_words,
    "counted": counted,
    "exact": exact,
    "failure_words": failure_words,
    "level_words": level_words,
    "method_title": lambda method: runner.ANALYSES[method].title,
    "span": span,
    "step_words": step_words,
    "url_part": partial(quote, safe=""),
}

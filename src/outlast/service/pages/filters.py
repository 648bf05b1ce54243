"""Values in words, for the templates of the pages."""

from collections.abc import Callable
from typing import Any

from outlast.engine import runner
from outlast.engine.schemas.results import Table
from outlast.engine.wording import condition_words
from outlast.reports.tables import failure_words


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


FILTERS: dict[str, Callable[..., Any]] = {
    "condition_words": condition_words,
    "counted": counted,
    "exact": exact,
    "failure_words": failure_words,
    "method_title": lambda method: runner.ANALYSES[method].title,
    "span": span,
}

"""Files as labs save them. Reading blocks, so call it from a thread."""

from collections.abc import Collection

from outlast.engine.experiment.definition import Definition
from outlast.files.download import stress_header, write_csv
from outlast.files.faults import FileRefusal
from outlast.files.formats.decoding import json_text
from outlast.files.inspection import inspect_table
from outlast.files.layout.sheets import open_table
from outlast.files.options import FileOptions, Kind
from outlast.files.outcome import Inspection, LifetimeRows, ReadAs, ReadingRows
from outlast.files.proposal import Given
from outlast.files.rows.lifetimes import lifetimes_of
from outlast.files.rows.readings import readings_of

__all__ = [
    "FileOptions",
    "FileRefusal",
    "Given",
    "Inspection",
    "Kind",
    "ReadAs",
    "inspect_file",
    "json_text",
    "read_lifetimes",
    "read_measurements",
    "stress_header",
    "write_csv",
]


def read_measurements(
    content: bytes,
    definition: Definition,
    options: FileOptions,
    max_rows: int,
    schedules: Collection[str] = (),
) -> ReadingRows:
    """`schedules` are the names of the experiment's, by which a column of them is known."""
    return readings_of(open_table(content, options, max_rows), definition, options, max_rows, schedules)


def read_lifetimes(
    content: bytes,
    definition: Definition,
    options: FileOptions,
    max_rows: int,
    schedules: Collection[str] = (),
) -> LifetimeRows:
    return lifetimes_of(open_table(content, options, max_rows), definition, options, max_rows, schedules)


def inspect_file(
    content: bytes, options: FileOptions, max_rows: int = 1_000_000, given: Given | None = None
) -> Inspection:
    """What a file holds, with no experiment to go by."""
    return inspect_table(open_table(content, options, max_rows), options, max_rows, given or Given())

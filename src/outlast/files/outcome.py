"""What comes of reading a file: its rows, and every decision that was taken."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.records import FileNotes
from outlast.engine.schemas.results import Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.options import DateOrder, DecimalMark, FileOptions, Kind, Layout, Separator

Format = Literal["csv", "xlsx", "xls", "ods"]
ColumnRole = Literal[
    "specimen", "time", "time_upper", "value", "status", "replicate", "batch", "count", "stress"
]


class ColumnReadAs(Output):
    """What one column of a file was taken for."""

    letter: str
    """Its letter in a spreadsheet."""
    header: str
    """Its header."""
    role: ColumnRole | Literal["start", "unit", "condition", "ignored"]
    """The field that it filled. `unit` is that of the readings, and `condition` gives stresses in words."""
    field: Literal["mode", "entry", "schedule", "ramp"] | None = None
    """For a `status` of failure modes or ramps, a `start` of late entries, and a `condition` that names schedules."""
    stress: str | None = None
    """The name of the stress, for a column of stress levels."""
    unit: str | None = None
    """The unit in which it was read."""
    converted_to: str | None = None
    """The experiment's unit, where that is another."""
    time: float | None = None
    """The time of its readings, in a file that is wide by time."""
    specimen: str | None = None
    """The specimen of its readings, in a file that is wide by specimen."""


class SkippedRow(Output):
    """A row that held something other than data."""

    row: int
    """Its number, from 1."""
    reason: Literal["title", "units", "note", "summary", "repeated_header"]
    """What it was taken for."""
    text: str
    """How it begins."""


class ReadAs(Output):
    """Every decision that was taken in reading a file."""

    format: Format
    """The kind of file. `csv` is any text with separated cells."""
    sheet: str | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """The encoding of a text file."""
    separator: Separator | None = None
    """What separates the cells of a text file."""
    decimal: DecimalMark | Literal["mixed"] | None = None
    """The decimal mark; `null` if no number was written with one."""
    date_order: DateOrder | None = None
    """The order of day and month, where dates needed one."""
    layout: Layout
    """How the readings are laid out."""
    header_row: int
    """The row, from 1, that holds the headers; 0 if there are none."""
    first_row: int
    """The first row of data."""
    last_row: int
    """The last row of data."""
    columns: list[ColumnReadAs]
    """What each column was taken for; the first 200 of them."""
    stress: dict[str, float] = Field(default_factory=dict)
    """The stress levels that hold for the whole file."""
    status_codes: dict[str, str] = Field(default_factory=dict)
    """The meaning given to each entry of the status column."""
    skipped_rows: list[SkippedRow] = Field(default_factory=list)
    """Rows that were left out, other than empty ones; the first 50 of them."""
    select: list[str] = Field(default_factory=list)
    """The values by which rows were picked, as the parameter of that name gave them."""
    notes: list[str] = Field(default_factory=list)
    """The remaining decisions, in words."""

    def as_notes(self, warnings: list[ResultWarning]) -> FileNotes:
        ignored = [each.header or each.letter for each in self.columns if each.role == "ignored"]
        return FileNotes(ignored_columns=ignored, select=self.select, warnings=warnings)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Columns with one entry for each reading or lifetime, as uploaded but in the experiment's units."""

    kind: ClassVar[Kind]

    time: Floats
    stress: Floats
    """One column for each of `Definition.stress_names`."""
    status: Integers
    """In the codes of `READING_STATUS` or `LIFETIME_STATUS`."""
    schedule: list[str | None] = field(default_factory=list)
    """The name of each entry's schedule, whose `stress` then means nothing. Empty if no entry has one."""
    new_schedules: dict[str, Schedule] = field(default_factory=dict)
    """The schedules that were made from a file's changing stress, to be stored with its rows."""
    row: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The row of the file, from 1. JSON has no `row` and no `read_as`."""
    read_as: ReadAs | None = None
    warnings: list[ResultWarning] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def notes(self) -> FileNotes | None:
        if self.read_as is None:
            return None
        # An analysis screens the readings as they then are.
        warnings = [each for each in self.warnings if each.code != "suspect_reading"]
        return self.read_as.as_notes(warnings)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingRows(Rows):
    kind = "measurements"
    specimen: list[str]
    value: Floats
    replicate: Integers
    batch: list[str | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class LifetimeRows(Rows):
    kind = "lifetimes"
    specimen: list[str | None]
    time_upper: Floats
    """Infinite unless the status is `INTERVAL`."""
    count: Integers
    mode: list[str | None]
    entry: Floats


@dataclass(frozen=True, eq=False)
class Inspection:
    """What a file seems to hold, for someone to confirm before an experiment is made from it."""

    kind: Kind
    definition: Definition
    """With no use condition and no failure, which a file does not tell."""
    options: FileOptions
    """Those with which an upload to that experiment reads the file in the same way."""
    read_as: ReadAs
    warnings: list[ResultWarning]
    rows: int
    specimens: int
    conditions: list[dict[str, float]]
    """The constant conditions that were tested; the first 100 of them."""
    schedules: list[str]
    """The names of the schedules that its rows follow."""
    new_schedules: dict[str, Schedule]
    """Those of them that were made from its changing stress."""
    steady_levels: dict[str, float]
    """The stresses that were tested at one level only, which is then the only one that life can be had at."""
    direction: Literal["above", "below"] | None
    """Which way the readings move with time, if they do."""
    preview: Table
    """The first rows, as they were understood."""

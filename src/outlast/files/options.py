"""The query parameters that say how to read a file."""

from typing import Annotated, Literal

from pydantic import Field

from outlast.engine.experiment.units import TimeUnit
from outlast.engine.schemas.base import Input, Name, Text

Kind = Literal["measurements", "lifetimes"]
Layout = Literal["long", "wide_by_time", "wide_by_specimen", "wide_by_condition"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
RowNumber = Annotated[int, Field(ge=1, le=2**31 - 1)]


class FileOptions(Input):
    """All are optional. A column is named by its header, or by its letter in a spreadsheet."""

    sheet: Name | None = None
    """The name of the workbook's sheet to read, or its position from 1."""
    all_sheets: bool = False
    """Whether to read every sheet of data, one below the other. They must have the same columns."""
    encoding: Name | None = None
    """The encoding of a text file, such as `shift_jis` or `windows-1251`."""
    separator: Separator | None = None
    """What separates the cells of a text file."""
    decimal: DecimalMark | None = None
    """The decimal mark. The other mark then groups thousands."""
    header_row: Annotated[int, Field(ge=0, le=2**31 - 1)] | None = None
    """The row, from 1, that holds the headers; 0 if there are none."""
    last_row: RowNumber | None = None
    """The last row to read."""
    layout: Layout | None = None
    """A row for each item (`long`), or a column for each time, specimen or, of lifetimes, condition."""
    specimen_column: Name | None = None
    """The column that names the specimen."""
    time_column: Name | None = None
    """The column of elapsed times or dates."""
    value_column: Name | None = None
    """The column of readings."""
    status_column: Name | None = None
    """The column that says whether a reading is a bound, or whether a lifetime ended in failure."""
    replicate_column: Name | None = None
    """The column that tells apart readings taken at one time."""
    batch_column: Name | None = None
    """The column that names the batch."""
    count_column: Name | None = None
    """The column that says how many specimens a row of lifetimes stands for."""
    time_upper_column: Name | None = None
    """The column that holds the end of the interval in which a specimen failed."""
    mode_column: Name | None = None
    """The column that says how each specimen failed."""
    entry_column: Name | None = None
    """The column of ages from which specimens were observed, where that is later than 0."""
    start_column: Name | None = None
    """The column of dates on which ageing began, for a file of dates."""
    schedule_column: Name | None = None
    """The column that names each row's schedule. It is empty where the stress is constant."""
    stress_column: list[Text] = Field(default_factory=list, max_length=50)
    """A stress and its column, as `temperature:Oven`. Repeat it for each stress."""
    ignore_column: list[Name] = Field(default_factory=list, max_length=500)
    """A column to leave out. Repeat it for each column."""
    select: list[Text] = Field(default_factory=list, max_length=50)
    """A column and a value, as `Resin:A`, to read only the rows that hold it. Repeat it for each value."""
    quantity: Name | None = None
    """Which of several quantities to read from a wide file, by the words that its headers share."""
    stress: list[Text] = Field(default_factory=list, max_length=50)
    """A stress and its level for the whole file, as `temperature:85`. Repeat it for each stress."""
    stress_unit: list[Text] = Field(default_factory=list, max_length=50)
    """A stress and its unit in the file, as `temperature:kelvin` or `humidity:fraction`."""
    schedule: Name | None = None
    """The experiment's schedule on which every row aged. Levels in the file are then not read."""
    stress_changed: Literal["after_earlier_reading", "at_later_reading"] | None = None
    """When the stress changed, where two readings of a specimen have different levels. It makes schedules."""
    stress_changed_at: list[Name] = Field(default_factory=list, max_length=500)
    """A time between such readings at which it changed, such as `150` or `6 days`. Repeat it for each."""
    specimen: Name | None = None
    """The specimen's name, for a file that holds the readings of only one."""
    specimen_per_row: bool = False
    """Whether each row is a specimen of its own, as in a destructive test. It is named after its row."""
    specimen_per_series: bool = False
    """Whether a new specimen starts wherever the time starts again, or the condition is another."""
    specimen_per_condition: bool = False
    """Whether names start again at each condition. Each then gets its condition added: `1 at 85 °C`."""
    time_unit: TimeUnit | None = None
    """The unit of the file's times. The default is the one in the header, or else the experiment's."""
    time_multiplier: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None
    """What the file's times are multiples of, such as 1000. The default is the one in the header, or 1."""
    date_order: DateOrder | None = None
    """Whether 01/02/2024 starts with the day (`dmy`) or the month (`mdy`)."""
    start: Name | None = None
    """When ageing began, for a file of dates: a date such as `2024-03-01T08:00`, or `first_reading`."""
    failed_code: Name | None = None
    """What the status column of lifetimes holds for a failure, such as `1`. Its other code is censored."""
    censored_code: list[Name] = Field(default_factory=list, max_length=50)
    """What the status column of lifetimes holds for a survivor. All else is a failure. Repeat it for each."""
    missing_code: list[Name] = Field(default_factory=list, max_length=50)
    """What a cell holds in place of a reading that was not taken, such as `NaN` or `-999`. Repeat it for each."""
    fill_down: bool = False
    """Whether an empty specimen, time, batch or stress cell repeats the one above it."""
    number_replicates: bool = False
    """Whether readings of one specimen at one time are replicates, numbered in the file's order."""

    @property
    def has_steps(self) -> bool:
        """Whether specimens are said to go from one level to the next."""
        return bool(self.stress_changed or self.stress_changed_at)

"""The query parameters that say how to read a schedule's file."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, create_model

from outlast.engine.schemas.base import Input, Name
from outlast.files.options import FileOptions

_SHARED = (
    *("sheet", "all_sheets", "encoding", "separator", "decimal", "header_row", "last_row"),
    *("time_column", "stress_column", "ignore_column", "select", "stress", "stress_unit"),
    *("time_unit", "time_multiplier", "date_order", "start", "missing_code", "fill_down"),
)

if TYPE_CHECKING:
    _SharedOptions = FileOptions
else:
    _fields = {
        name: (FileOptions.model_fields[name].annotation, FileOptions.model_fields[name]) for name in _SHARED
    }
    _SharedOptions = create_model("_SharedOptions", __base__=Input, **_fields)


class ScheduleOptions(_SharedOptions):
    """All are optional. A column is named by its header, or by its letter in a spreadsheet."""

    start: Name | None = None
    """When the test began: a date such as `2024-03-01T08:00`, an elapsed time, or `first_reading`."""
    duration_column: Name | None = None
    """The column that says how long each step lasts."""
    ramp_column: Name | None = None
    """The column that says, by yes or no, whether a step moves linearly to the next."""
    time_zone: Name | None = None
    """The zone of the logger's clock, such as `Europe/Berlin`, if it changed for daylight saving."""
    newest_first: bool = False
    """Whether the rows go back in time."""
    max_gap: Annotated[float, Field(gt=0)] | None = None
    """The longest gap to accept in a log, in the experiment's time unit. The levels before a gap hold in it."""

    @property
    def of_table(self) -> FileOptions:
        """Those that files of data have too."""
        return FileOptions(**{name: getattr(self, name) for name in _SHARED})

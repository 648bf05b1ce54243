"""An upload as columns, whether it came as JSON or as a file, and the change that it makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.results import ResultWarning
from outlast.files import Kind, ReadAs
from outlast.service.experiments.schemas import Counts
from outlast.service.web.problems import Fault

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False, kw_only=True)
class Upload:
    """The columns are those of `files.FileRows`. JSON has no `row` and no `read_as`."""

    kind: Kind
    time: Floats
    stress: Floats
    status: Integers
    row: Integers | None = None
    read_as: ReadAs | None = None
    warnings: list[ResultWarning] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.time)

    def fault(self, index: int, name: str, message: str) -> Fault:
        """A fault in the field `name` of one entry."""
        if self.row is None or self.read_as is None:
            return Fault(message=message, field=f"{self.kind}.{index}.{name}")
        role, _, stress = name.partition(".")
        columns = [each for each in self.read_as.columns if (each.role, each.stress or "") == (role, stress)]
        column = columns[0].header if len(columns) == 1 else None
        return Fault(message=message, row=int(self.row[index]), column=column)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingsUpload(Upload):
    specimen: list[str]
    value: Floats
    replicate: Integers
    batch: list[str | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class LifetimesUpload(Upload):
    specimen: list[str | None]
    time_upper: Floats
    count: Integers


@dataclass(frozen=True, kw_only=True)
class Difference:
    """What an upload does to a revision. `rows` are to be stored; `counts` hold afterwards."""

    rows: list[dict[str, Any]]
    counts: Counts
    added: int
    unchanged: int
    replaced: int
    removed: int
    warnings: list[ResultWarning]

    @property
    def is_empty(self) -> bool:
        return not (self.added or self.replaced or self.removed)


def in_parts(items: Sequence[Item], size: int = 5000) -> Iterator[Sequence[Item]]:
    """Parts few enough for the parameters of one statement."""
    return (items[start : start + size] for start in range(0, len(items), size))


def repeated_rows(count: int, advice: str) -> list[ResultWarning]:
    message = f"{count:,} of the rows {'repeats' if count == 1 else 'repeat'} {advice}"
    return [ResultWarning(code="repeated_rows", message=message)] if count else []

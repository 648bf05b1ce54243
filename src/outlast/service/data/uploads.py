"""The faults of an upload, and the change that it makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from outlast.engine.numerics.arrays import blocks
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.outcome import Rows
from outlast.service.experiments.schemas import Counts
from outlast.service.web.problems import Fault

Item = TypeVar("Item")


def fault_at(upload: Rows, index: int, name: str, message: str) -> Fault:
    """A fault in the field `name` of one entry."""
    if upload.read_as is None:
        return Fault(message=message, field=f"{upload.kind}.{index}.{name}")
    role, _, stress = name.partition(".")
    columns = [
        each
        for each in upload.read_as.columns
        if (each.field or each.role, each.stress or "") == (role, stress)
    ]
    column = columns[0].header if len(columns) == 1 else None
    return Fault(message=message, row=int(upload.row[index]), column=column)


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
    return (items[part] for part in blocks(len(items), size))


def repeated_rows(count: int, advice: str) -> list[ResultWarning]:
    message = f"{count:,} of the rows {'repeats' if count == 1 else 'repeat'} {advice}"
    return [ResultWarning(code="repeated_rows", message=message)] if count else []

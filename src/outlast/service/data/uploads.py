"""What readings and lifetimes share: an upload's faults, the change that it makes, and stored stress."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.experiment.unit_checks import check_units, unit_warnings
from outlast.engine.numerics.arrays import Floats, blocks
from outlast.engine.refusal import Refusal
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


def schedule_column(upload: Rows) -> Sequence[str | None]:
    return upload.schedule or [None] * len(upload)


def stress_text(names: Sequence[str], levels: Sequence[float], schedule: str | None) -> str:
    """As the store has it."""
    return json.dumps({} if schedule else dict(zip(names, levels, strict=True)))


def stress_levels(names: Sequence[str], texts: Sequence[str]) -> Floats:
    """A row for each stored text; of zeros where there is a schedule in its place."""
    levels = {text: [json.loads(text).get(name, 0.0) for name in names] for text in set(texts)}
    return np.array([levels[text] for text in texts]).reshape(len(texts), len(names))


@dataclass(frozen=True, kw_only=True)
class Difference:
    """What an upload does to a revision. `rows` and `schedules` are to be stored; `counts` hold afterwards."""

    rows: list[dict[str, Any]]
    counts: Counts
    added: int
    unchanged: int
    replaced: int
    removed: int
    warnings: list[ResultWarning]
    schedules: Mapping[str, Schedule] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not (self.added or self.replaced or self.removed or self.schedules)


def in_parts(items: Sequence[Item], size: int = 5000) -> Iterator[Sequence[Item]]:
    """Parts few enough for the parameters of one statement."""
    return (items[part] for part in blocks(len(items), size))


def level_warnings(definition: Definition, stress: Floats) -> list[ResultWarning]:
    """What an analysis will say of these stress levels, while the person who knows them is here."""
    if not stress.size:
        return []
    extremes = np.array([stress.min(axis=0), stress.max(axis=0)])
    try:
        check_units(definition, extremes, definition.use_levels[None, :])
    except Refusal as refusal:
        return [ResultWarning(code="suspicious_unit", message=refusal.detail)]
    return unit_warnings(definition, extremes)


def repeated_rows(count: int, advice: str) -> list[ResultWarning]:
    message = f"{count:,} of the rows {'repeats' if count == 1 else 'repeat'} {advice}"
    return [ResultWarning(code="repeated_rows", message=message)] if count else []

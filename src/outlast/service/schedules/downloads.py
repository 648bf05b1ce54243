"""Schedules as JSON and CSV. A long log is written from its arrays, without a model for each step."""

from collections.abc import Iterator, Mapping

from pydantic import BaseModel
from pydantic_core import to_json

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.files import stress_header, write_csv
from outlast.files.chamber.stress_columns import FIELDS


def _steps(schedule: Schedule, definition: Definition) -> Iterator[tuple[float, list[float], bool]]:
    """With the stresses in the order in which the experiment gives them."""
    stress = schedule.stress[:, [definition.stress_names.index(name) for name in definition.stresses]]
    return zip(schedule.starts.tolist(), stress.tolist(), schedule.ramps.tolist(), strict=True)


def schedule_csv(schedule: Schedule, definition: Definition) -> bytes:
    return write_csv(
        ["start", *(stress_header(name, FIELDS) for name in definition.stresses), "ramp"],
        ([start, *levels, str(ramp).lower()] for start, levels, ramp in _steps(schedule, definition)),
    )


def steps_json(schedule: Schedule, definition: Definition) -> bytes:
    """A list of `ScheduleStep`."""
    return to_json(
        [
            {"start": start, "stress": dict(zip(definition.stresses, levels, strict=True)), "ramp": ramp}
            for start, levels, ramp in _steps(schedule, definition)
        ]
    )


def schedules_json(schedules: Mapping[str, Schedule], definition: Definition) -> bytes:
    members = (to_json(name) + b":" + steps_json(each, definition) for name, each in schedules.items())
    return b"{%b}" % b",".join(members)


def with_member(model: BaseModel, name: str, member: bytes) -> bytes:
    """A model's JSON, with the JSON `member` as its field `name`."""
    return b"%b,%b:%b}" % (model.model_dump_json(exclude={name}).encode()[:-1], to_json(name), member)

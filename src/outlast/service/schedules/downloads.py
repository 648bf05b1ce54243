"""Schedules as JSON. A long log is written from its arrays, without a model for each step."""

from collections.abc import Mapping

from pydantic import BaseModel
from pydantic_core import to_json

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule


def steps_json(schedule: Schedule, definition: Definition) -> bytes:
    """A list of `ScheduleStep`."""
    names = list(definition.stresses)
    stress = schedule.stress[:, [definition.stress_names.index(name) for name in names]]
    steps = zip(schedule.starts.tolist(), stress.tolist(), schedule.ramps.tolist(), strict=True)
    return to_json(
        [
            {"start": start, "stress": dict(zip(names, levels, strict=True)), "ramp": ramp}
            for start, levels, ramp in steps
        ]
    )


def schedules_json(schedules: Mapping[str, Schedule], definition: Definition) -> bytes:
    members = (to_json(name) + b":" + steps_json(each, definition) for name, each in schedules.items())
    return b"{%b}" % b",".join(members)


def with_member(model: BaseModel, name: str, member: bytes) -> bytes:
    """A model's JSON, with the JSON `member` as its field `name`."""
    return b"%b,%b:%b}" % (model.model_dump_json(exclude={name}).encode()[:-1], to_json(name), member)

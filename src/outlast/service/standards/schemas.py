"""ECMA-396's test plans, as a client asks for them and reads them."""

from typing import Annotated, Literal

from pydantic import Field

from outlast.engine.schemas.base import Input, Output
from outlast.engine.standards.optical_discs.ecma_396.standard import (
    ROOM_CELSIUS,
    ROOM_HUMIDITY,
    PlanName,
    Storage,
)
from outlast.service.web.paging import Page

StepName = Literal[
    "ramp_to_temperature",
    "ramp_to_humidity",
    "incubate",
    "ramp_to_intermediate",
    "equilibrate",
    "ramp_to_room",
]


class PlanQuery(Input):
    """Which plans are wanted, and for what room."""

    storage: Storage | None = None
    """Only the plans for this storage condition."""
    plan: PlanName | None = None
    """Only the plans of this kind."""
    ambient_temperature: Annotated[float, Field(ge=5, le=50)] = ROOM_CELSIUS
    """The temperature of the lab's room, in °C."""
    ambient_humidity: Annotated[float, Field(ge=1, le=100)] = ROOM_HUMIDITY
    """Its relative humidity, in percent."""


class RampStep(Output):
    """One step of the chamber's programme. A ramp ends at its levels; any other step holds them."""

    step: StepName
    """What the step does."""
    temperature: float
    """In °C."""
    humidity: float
    """Relative humidity, in percent."""
    hours: float
    """How long it takes: at most so long to incubate, and at least so long to equilibrate."""
    tolerance_hours: float | None
    """How far a ramp may differ from that, either way."""


class StandardCell(Output):
    """One test cell of a plan."""

    temperature: float
    """In °C."""
    humidity: float
    """Relative humidity, in percent."""
    specimens: int
    """The least number of discs."""
    max_interval_hours: float
    """The longest incubation between two readings."""
    min_total_hours: float
    """The least incubation in all."""
    reading_times: list[float]
    """The hours of incubation at which to read every disc, with the longest intervals."""
    intermediate_humidity: float
    """The humidity, in percent, to hold while heating and before cooling, for the lab's own room."""
    min_equilibration_hours: float
    """The least time at the intermediate humidity before cooling."""
    ramp_profile: list[RampStep]
    """The chamber's programme for one interval, from the room and back."""


class StandardPlan(Output):
    """One of the standard's test plans."""

    standard: str
    """The standard's number and edition."""
    storage: Storage
    """The storage condition that it estimates life for."""
    storage_condition: dict[str, float]
    """That condition's `temperature`, in °C, and `humidity`, in percent."""
    plan: PlanName
    """The kind of plan."""
    ambient_temperature: float
    """The room's temperature, in °C."""
    ambient_humidity: float
    """The room's relative humidity, in percent."""
    temperature_tolerance: float
    """How far a cell may be from its temperature, in °C."""
    humidity_tolerance: float
    """How far it may be from its relative humidity, in percentage points."""
    specimens: int
    """The least number of discs in all cells, without the control disc."""
    cells: list[StandardCell]
    """The test cells."""


class StandardPlanPage(Page[StandardPlan]):
    """Test plans. There are four at most, so there is never a second page."""

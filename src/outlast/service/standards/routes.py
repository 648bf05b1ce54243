"""The route that gives ECMA-396's test plans."""

from typing import Annotated

from fastapi import Query

from outlast.engine.standards.optical_discs.ecma_396 import standard
from outlast.engine.standards.optical_discs.ecma_396.standard import PlanCell, PlanName, Storage
from outlast.service.standards import schemas
from outlast.service.web.routing import api_router

router = api_router("Standards")


@router.get("/v1/standards/ecma-396/plans")
async def list_ecma_396_plans(query: Annotated[schemas.PlanQuery, Query()]) -> schemas.StandardPlanPage:
    """The cells, reading times and chamber programme of each plan, worked out for the lab's own room."""
    plans = [
        _plan(storage, name, query)
        for storage, name in standard.PLANS
        if query.storage in (None, storage) and query.plan in (None, name)
    ]
    return schemas.StandardPlanPage(items=plans, next_cursor=None)


def _plan(storage: Storage, name: PlanName, room: schemas.PlanQuery) -> schemas.StandardPlan:
    cells = standard.PLANS[storage, name]
    return schemas.StandardPlan(
        standard=f"{standard.NUMBER}, {standard.EDITION}",
        storage=storage,
        storage_condition=dict(zip(("temperature", "humidity"), standard.STORAGE[storage], strict=True)),
        plan=name,
        ambient_temperature=room.ambient_temperature,
        ambient_humidity=room.ambient_humidity,
        temperature_tolerance=standard.CELSIUS_TOLERANCE,
        humidity_tolerance=standard.HUMIDITY_TOLERANCE,
        specimens=sum(cell.discs for cell in cells),
        cells=[_cell(cell, room) for cell in cells],
    )


def _cell(cell: PlanCell, room: schemas.PlanQuery) -> schemas.StandardCell:
    intermediate = round(cell.intermediate_humidity_for(room.ambient_temperature, room.ambient_humidity), 2)
    intervals = round(cell.least_total / cell.longest_interval)
    return schemas.StandardCell(
        temperature=cell.celsius,
        humidity=cell.humidity,
        specimens=cell.discs,
        max_interval_hours=cell.longest_interval,
        min_total_hours=cell.least_total,
        reading_times=[cell.longest_interval * interval for interval in range(intervals + 1)],
        intermediate_humidity=intermediate,
        min_equilibration_hours=cell.least_equilibration,
        ramp_profile=[
            _step("ramp_to_temperature", cell.celsius, intermediate),
            _step("ramp_to_humidity", cell.celsius, cell.humidity),
            _step("incubate", cell.celsius, cell.humidity, hold=cell.longest_interval),
            _step("ramp_to_intermediate", cell.celsius, intermediate),
            _step("equilibrate", cell.celsius, intermediate, hold=cell.least_equilibration),
            _step("ramp_to_room", room.ambient_temperature, room.ambient_humidity),
        ],
    )


def _step(
    step: schemas.StepName, celsius: float, humidity: float, hold: float | None = None
) -> schemas.RampStep:
    hours, tolerance = (standard.RAMP_HOURS, standard.RAMP_TOLERANCE) if hold is None else (hold, None)
    return schemas.RampStep(
        step=step, temperature=celsius, humidity=humidity, hours=hours, tolerance_hours=tolerance
    )

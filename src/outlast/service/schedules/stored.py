"""Schedules in the store, inside a caller's transaction."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, insert, select

from outlast.engine.experiment.schedules import Schedule
from outlast.service.experiments.revisions import Snapshot
from outlast.service.store.tables import lifetimes, readings, schedules

ScheduleChanges = Mapping[str, Schedule | None]
"""The schedules that a revision adds or replaces, and with `None` those that it removes."""


class StoredSchedule(NamedTuple):
    revision: int
    """The one that gave it these steps."""
    steps: int


def _layout(stress_count: int) -> np.dtype[Any]:
    """One stored step, little-endian, with levels in the order of `stress_names`. Every release must read it."""
    return np.dtype([("start", "<f8"), ("stress", "<f8", (stress_count,)), ("ramp", "u1")])


def packed(schedule: Schedule) -> bytes:
    """Equal for equal steps."""
    steps = np.empty(len(schedule), _layout(schedule.stress.shape[1]))
    # Adding zero turns −0 into 0.
    steps["start"], steps["stress"] = schedule.starts + 0.0, schedule.stress + 0.0
    steps["ramp"] = schedule.ramps
    return steps.tobytes()


def stored_schedules(connection: Connection, snapshot: Snapshot) -> dict[str, StoredSchedule]:
    """Which schedules a revision has, in order of name. No steps are read."""
    wanted = select(schedules.c.name, schedules.c.revision, schedules.c.steps).where(
        schedules.c.experiment_id == snapshot.experiment_id, schedules.c.revision <= snapshot.revision
    )
    # Sorted here, because a database orders text by its own locale.
    rows = sorted(tuple(row) for row in connection.execute(wanted))
    last = {name: StoredSchedule(revision, steps) for name, revision, steps in rows}
    return {name: each for name, each in last.items() if each.steps}


def ever_scheduled(connection: Connection, experiment_ids: Collection[str]) -> set[str]:
    """Those of the experiments that have had a schedule."""
    wanted = select(schedules.c.experiment_id).where(schedules.c.experiment_id.in_(experiment_ids))
    return set(connection.scalars(wanted.distinct()))


def load_schedules(
    connection: Connection, snapshot: Snapshot, names: Collection[str] | None = None
) -> dict[str, Schedule]:
    """Those of `names` that a revision has, or all that it has."""
    if names is not None and not names:
        return {}
    wanted = select(schedules.c.packed).where(schedules.c.experiment_id == snapshot.experiment_id)
    layout, loaded = _layout(len(snapshot.document.stresses)), {}
    for name, stored in stored_schedules(connection, snapshot).items():
        if names is None or name in names:
            one = wanted.where(schedules.c.name == name, schedules.c.revision == stored.revision)
            steps = np.frombuffer(connection.execute(one).scalar_one(), layout)
            starts, stress = (steps[column].astype(np.float64) for column in ("start", "stress"))
            loaded[name] = Schedule(name, starts, stress, steps["ramp"].astype(np.bool_))
    return loaded


def store_schedules(connection: Connection, snapshot: Snapshot, changes: ScheduleChanges) -> None:
    """As part of the revision `snapshot`."""
    place = {"experiment_id": snapshot.experiment_id, "revision": snapshot.revision}
    rows = [
        {**place, "name": name, "steps": len(new) if new else 0, "packed": packed(new) if new else b""}
        for name, new in changes.items()
    ]
    if rows:
        connection.execute(insert(schedules), rows)


def schedules_in_use(connection: Connection, snapshot: Snapshot) -> set[str]:
    """The names of those that a revision's readings or lifetimes follow."""
    of_readings = select(readings.c.schedule).where(snapshot.has_readings, readings.c.schedule.is_not(None))
    # Of a named specimen's rows only the last counts. A join would take SQLite quadratic time.
    age = func.row_number().over(partition_by=lifetimes.c.specimen, order_by=lifetimes.c.revision.desc())
    rows = (
        select(lifetimes.c.specimen, lifetimes.c.schedule, age.label("age"))
        .where(snapshot.has_lifetimes)
        .subquery()
    )
    of_lifetimes = select(rows.c.schedule).where(
        rows.c.schedule.is_not(None), rows.c.specimen.is_(None) | (rows.c.age == 1)
    )
    return set(connection.scalars(of_readings.union(of_lifetimes)))

"""The schedules that an upload's rows name, and those that its file brings."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection

from outlast.engine.experiment.schedules import Schedule
from outlast.engine.refusal import suggestion
from outlast.files.outcome import LifetimeRows, Rows
from outlast.service.data.lifetimes import load_lifetimes
from outlast.service.data.readings import load_readings
from outlast.service.data.uploads import fault_at
from outlast.service.experiments.revisions import Snapshot
from outlast.service.schedules.changes import differing
from outlast.service.schedules.stored import load_schedules, packed, stored_schedules
from outlast.service.web.problems import MAX_FAULTS, Problem


def followed_schedules(
    connection: Connection, latest: Snapshot, upload: Rows, coming: Mapping[str, Schedule]
) -> list[Schedule]:
    """Those that the rows name, among the stored ones and those `coming` with them."""
    names = set(filter(None, upload.schedule))
    found = {**load_schedules(connection, latest, names - coming.keys()), **coming}
    if unknown := names - found.keys():
        valid = [*stored_schedules(connection, latest), *coming]
        rows = [(index, name) for index, name in enumerate(upload.schedule) if name in unknown]
        faults = []
        for index, name in rows[:MAX_FAULTS]:
            advice = suggestion(str(name), valid) if valid else "Store the schedule first, and then its rows."
            message = f"The experiment has no schedule '{name}'. {advice}"
            faults.append(fault_at(upload, index, "schedule", message))
        raise Problem.of(422, "unknown_schedule", faults, len(rows))
    return [found[name] for name in sorted(names)]


def brought_schedules(
    connection: Connection, latest: Snapshot, upload: Rows, may_replace: bool
) -> dict[str, Schedule]:
    """Those of the file's own that are to be stored."""
    brought = differing(connection, latest, upload.new_schedules)
    if may_replace or not (old := load_schedules(connection, latest, brought.keys())):
        return brought
    old_ends, new_ends = stored_ends(connection, latest), uploaded_ends(upload)
    for name, stored in old.items():
        if _continues(stored, brought[name], new_ends.get(name, 0.0)):
            del brought[name]
        elif not _continues(brought[name], stored, old_ends.get(name, 0.0)):
            message = (
                f"The file's stress gives the schedule '{name}' other steps than the stored ones. "
                "To correct it, add `on_conflict=replace` and a `reason`."
            )
            row = upload.schedule.index(name) if name in new_ends else 0
            raise Problem.of(409, "conflicting_data", [fault_at(upload, row, "schedule", message)])
    return brought


def _continues(longer: Schedule, shorter: Schedule, end: float) -> bool:
    """Whether it only adds steps, none of which changes what specimens went through up to `end`."""
    return packed(longer).startswith(packed(shorter)) and bool(longer.starts[len(shorter)] >= end)


def uploaded_ends(upload: Rows) -> dict[str, float]:
    """The last time that an upload's rows have on each schedule."""
    times = upload.time
    if isinstance(upload, LifetimeRows):
        times = np.where(np.isfinite(upload.time_upper), upload.time_upper, times)
    ends: dict[str, float] = {}
    for name, time in zip(upload.schedule, times.tolist(), strict=False):
        if name:
            ends[name] = max(time, ends.get(name, 0.0))
    return ends


def stored_ends(connection: Connection, latest: Snapshot) -> dict[str, float]:
    """The last time that stored rows have on each schedule."""
    schedules = load_schedules(connection, latest)
    ends: dict[str, float] = {}
    for rows in (load_readings(connection, latest, schedules), load_lifetimes(connection, latest, schedules)):
        for schedule, end in zip(rows.cells.schedules, rows.cell_ends.tolist(), strict=False):
            if schedule:
                ends[schedule.name] = max(end, ends.get(schedule.name, 0.0))
    return ends

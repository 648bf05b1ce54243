"""The schedules that an upload's rows name, and those that its file brings."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection

from outlast.engine.experiment.schedules import Schedule
from outlast.engine.refusal import suggestion
from outlast.files.outcome import Rows
from outlast.service.data.lifetimes import load_lifetimes
from outlast.service.data.readings import load_readings
from outlast.service.data.uploads import fault_at, schedule_column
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
    return [found[name] for name in names]


def brought_schedules(
    connection: Connection, latest: Snapshot, upload: Rows, may_replace: bool
) -> dict[str, Schedule]:
    """Those of the file's own that are to be stored."""
    brought = differing(connection, latest, upload.new_schedules)
    if may_replace or not (old := load_schedules(connection, latest, brought.keys())):
        return brought
    stored_ends, names = _stored_ends(connection, latest), schedule_column(upload)
    for name, stored in old.items():
        rows = [index for index, each in enumerate(names) if each == name]
        uppers = np.asarray(getattr(upload, "time_upper", upload.time))[rows]
        end = np.where(np.isfinite(uppers), uppers, upload.time[rows]).max(initial=0)
        if _continues(stored, brought[name], end):
            del brought[name]
        elif not _continues(brought[name], stored, stored_ends.get(name, 0.0)):
            message = (
                f"The file's stress gives the schedule '{name}' other steps than the stored ones. "
                "To correct it, add `on_conflict=replace` and a `reason`."
            )
            raise Problem.of(
                409, "conflicting_data", [fault_at(upload, min(rows, default=0), "schedule", message)]
            )
    return brought


def _continues(longer: Schedule, shorter: Schedule, end: float) -> bool:
    """Whether it only adds steps, none of which changes what specimens went through up to `end`."""
    return packed(longer).startswith(packed(shorter)) and bool(longer.starts[len(shorter)] >= end)


def _stored_ends(connection: Connection, latest: Snapshot) -> dict[str, float]:
    """The last time that stored rows have on each schedule."""
    schedules = load_schedules(connection, latest)
    ends: dict[str, float] = {}
    for rows in (load_readings(connection, latest, schedules), load_lifetimes(connection, latest, schedules)):
        for schedule, end in zip(rows.cells.schedules, rows.cell_ends.tolist(), strict=False):
            if schedule:
                ends[schedule.name] = max(end, ends.get(schedule.name, 0.0))
    return ends

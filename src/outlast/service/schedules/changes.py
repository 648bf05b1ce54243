"""How a request changes an experiment's schedules, and whether it may."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule, ScheduleStep
from outlast.files.faults import listed
from outlast.service.experiments.checks import check_limit
from outlast.service.experiments.revisions import Snapshot
from outlast.service.schedules.stored import (
    ScheduleChanges,
    load_schedules,
    packed,
    schedules_in_use,
    stored_schedules,
)
from outlast.service.settings import Settings
from outlast.service.web.problems import Problem


def schedules_of(definition: Definition, given: Mapping[str, Sequence[ScheduleStep]]) -> dict[str, Schedule]:
    """From an experiment's field `schedules`."""
    return {name: Schedule.of(definition, name, steps, f"schedules.{name}") for name, steps in given.items()}


def differing(connection: Connection, latest: Snapshot, new: Mapping[str, Schedule]) -> dict[str, Schedule]:
    """Those of `new` that are not stored as they are."""
    old = load_schedules(connection, latest, new.keys())
    return {name: each for name, each in new.items() if name not in old or packed(old[name]) != packed(each)}


def check_changes(
    connection: Connection, latest: Snapshot, changes: ScheduleChanges, settings: Settings
) -> None:
    """Refuse to remove a schedule that rows follow, or to pass a limit."""
    if not changes:
        return
    removed = {name for name, new in changes.items() if new is None}
    if removed and (used := sorted(removed & schedules_in_use(connection, latest))):
        detail = (
            f"Stored readings or lifetimes follow {listed(used)}. A schedule can be removed only once no "
            "row names it: first PUT the data without those rows."
        )
        raise Problem(409, "schedule_in_use", detail, field=f"schedules.{used[0]}")
    before = {name: each.steps for name, each in stored_schedules(connection, latest).items()}
    after = before | {name: len(new) if new else 0 for name, new in changes.items()}
    for limited, count, earlier in (
        ("schedules", len(after) - len(removed), len(before)),
        ("schedule_steps", sum(after.values()), sum(before.values())),
    ):
        check_limit(settings, limited, count, earlier, "schedules")


def changes_in_words(changes: ScheduleChanges) -> str:
    """For the summary of a revision."""
    parts = []
    for verb, is_kept in (("stored", True), ("removed", False)):
        if names := [name for name, new in changes.items() if (new is not None) == is_kept]:
            parts.append(f"{listed(names)} {verb}")
    return f"Schedules: {'; '.join(parts)}." if parts else ""

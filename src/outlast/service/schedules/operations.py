"""Storing, reading and removing one schedule."""

from pydantic import ValidationError
from sqlalchemy import Connection

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import MOST_STEPS, Schedule, ScheduleStep
from outlast.engine.refusal import suggestion
from outlast.engine.schemas.records import FileNotes
from outlast.files.chamber.gaps import overrun_warnings
from outlast.files.chamber.options import ScheduleOptions
from outlast.files.chamber.reading import ScheduleFile, read_schedule
from outlast.service.context import Service
from outlast.service.data.json_rows import json_body, json_items
from outlast.service.data.scheduled import stored_ends
from outlast.service.data.uploads import level_warnings
from outlast.service.experiments.checks import check_same_units
from outlast.service.experiments.revisions import Snapshot, add_revision, lock_latest, read_snapshot
from outlast.service.schedules import schemas
from outlast.service.schedules.changes import changes_in_words, check_changes, differing
from outlast.service.schedules.stored import (
    ScheduleChanges,
    load_schedules,
    schedules_in_use,
    store_schedules,
    stored_schedules,
)
from outlast.service.web.problems import Problem
from outlast.service.web.validation import invalid


def put_schedule(
    service: Service,
    experiment_id: str,
    name: str,
    content: bytes,
    query: schemas.ScheduleUploadQuery,
    author: str | None,
) -> schemas.ScheduleReply:
    """From JSON or a file. A schedule that is stored already makes no revision."""
    database = service.database
    with database.read() as connection:
        seen = read_snapshot(connection, experiment_id)
        end = stored_ends(connection, seen)[name] if name in schedules_in_use(connection, seen) else 0.0
    # Reading takes longest, so it comes before the lock.
    schedule, file = _read(content, seen.document, name, query)
    warnings = level_warnings(seen.document, schedule.stress) + overrun_warnings(schedule, end, seen.document)
    with database.write() as connection:
        latest = lock_latest(connection, experiment_id)
        check_same_units(seen.document, latest.document)
        is_known = name in stored_schedules(connection, latest)
        changes = differing(connection, latest, {name: schedule})
        return schemas.ScheduleReply(
            schedule=_summary(schedule, latest.document, name in schedules_in_use(connection, latest)),
            revision=_apply(
                service, connection, latest, changes, query, author, file.notes if file else None
            ),
            change="unchanged" if not changes else "replaced" if is_known else "added",
            dry_run=query.dry_run,
            warnings=(file.warnings if file else []) + warnings,
            read_as=file.read_as if file else None,
        )


def remove_schedule(
    service: Service, experiment_id: str, name: str, query: schemas.ChangeQuery, author: str | None
) -> schemas.ScheduleReply:
    with service.database.write() as connection:
        latest = lock_latest(connection, experiment_id)
        return schemas.ScheduleReply(
            schedule=_summary(_named(connection, latest, name), latest.document, in_use=False),
            revision=_apply(service, connection, latest, {name: None}, query, author),
            change="removed",
            dry_run=query.dry_run,
            warnings=[],
            read_as=None,
        )


def get_schedule(
    service: Service, experiment_id: str, name: str, revision: int | None
) -> tuple[Schedule, Definition]:
    with service.database.read() as connection:
        snapshot = read_snapshot(connection, experiment_id, revision)
        return _named(connection, snapshot, name), snapshot.document


def list_schedules(service: Service, experiment_id: str, revision: int | None = None) -> schemas.ScheduleList:
    with service.database.read() as connection:
        snapshot = read_snapshot(connection, experiment_id, revision)
        schedules = load_schedules(connection, snapshot)
        used = schedules_in_use(connection, snapshot) if schedules else set()
    items = [_summary(each, snapshot.document, name in used) for name, each in schedules.items()]
    return schemas.ScheduleList(items=items, revision=snapshot.revision)


def _read(
    content: bytes, definition: Definition, name: str, options: ScheduleOptions
) -> tuple[Schedule, ScheduleFile | None]:
    if (text := json_body(content, options, ScheduleOptions())) is None:
        file = read_schedule(content, definition, name, options)
        return file.schedule, file
    steps: list[ScheduleStep] = []
    for given in json_items(text, "steps", may_be_bare=True):
        if len(steps) == MOST_STEPS:
            raise Problem(422, "limit_exceeded", f"A schedule may have {MOST_STEPS:,} steps.", field="steps")
        try:
            steps.append(ScheduleStep.model_validate(given))
        except ValidationError as error:
            raise invalid(error.errors(), given, f"steps.{len(steps)}") from None
    if not steps:
        raise Problem(
            422, "invalid_schedule", "Give at least one step. DELETE removes a schedule.", field="steps"
        )
    return Schedule.of(definition, name, steps, "steps"), None


def _apply(
    service: Service,
    connection: Connection,
    latest: Snapshot,
    changes: ScheduleChanges,
    query: schemas.ChangeQuery,
    author: str | None,
    file: FileNotes | None = None,
) -> int:
    """The latest revision afterwards."""
    check_changes(connection, latest, changes, service.settings)
    if query.dry_run or not changes:
        return latest.revision
    following = latest.following()
    add_revision(connection, following, "schedules", changes_in_words(changes), query.reason, author, file)
    store_schedules(connection, following, changes)
    return following.revision


def _named(connection: Connection, snapshot: Snapshot, name: str) -> Schedule:
    if not (found := load_schedules(connection, snapshot, [name])):
        advice = suggestion(name, stored_schedules(connection, snapshot))
        raise Problem(404, "unknown_schedule", f"The experiment has no schedule '{name}'. {advice}")
    return found[name]


def _summary(schedule: Schedule, definition: Definition, in_use: bool) -> schemas.ScheduleSummary:
    return schemas.ScheduleSummary(
        name=schedule.name,
        steps=len(schedule),
        ramps=int(schedule.ramps.sum()),
        last_start=float(schedule.starts[-1]),
        lowest=definition.condition(schedule.stress.min(axis=0)),
        highest=definition.condition(schedule.stress.max(axis=0)),
        in_use=in_use,
    )

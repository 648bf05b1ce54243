"""Uploading data."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, insert

from outlast import files
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.files import FileOptions, Kind
from outlast.files.chamber.gaps import overrun_warnings
from outlast.files.outcome import LifetimeRows, ReadingRows, Rows
from outlast.service.context import Service
from outlast.service.data import json_rows, lifetimes, readings
from outlast.service.data.scheduled import brought_schedules, followed_schedules, uploaded_ends
from outlast.service.data.schemas import AppendQuery, UploadQuery, UploadReply
from outlast.service.data.uploads import Difference, in_parts, level_warnings
from outlast.service.experiments.checks import check_limit, check_same_units
from outlast.service.experiments.revisions import Snapshot, add_revision, lock_latest, read_snapshot
from outlast.service.experiments.schemas import Counts, Document
from outlast.service.schedules.changes import changes_in_words, check_changes
from outlast.service.schedules.stored import store_schedules, stored_schedules
from outlast.service.settings import Settings
from outlast.service.store import tables
from outlast.service.web.idempotency import Receipt, keep
from outlast.service.web.problems import Problem

_TABLES = {"measurements": tables.readings, "lifetimes": tables.lifetimes}


def upload_data(
    service: Service,
    experiment_id: str,
    kind: Kind,
    content: bytes,
    query: UploadQuery,
    author: str | None,
    receipt: Receipt | None = None,
) -> UploadReply:
    """Store JSON or a file, whole or not at all. An `AppendQuery` adds; any other replaces all."""
    whole = not isinstance(query, AppendQuery)
    on_conflict = query.on_conflict if isinstance(query, AppendQuery) else "replace"
    if not whole and on_conflict == "replace" and not (query.reason or "").strip():
        raise Problem(422, "reason_required", "To replace stored data, say why in `reason`.", field="reason")
    database, settings = service.database, service.settings
    with database.read() as connection:
        seen = read_snapshot(connection, experiment_id)
        schedules = stored_schedules(connection, seen)
    # Reading and comparing take longest, so they come before the lock.
    upload = _read(kind, content, seen.document, query, settings, schedules)
    with database.read() as connection:
        difference = _compare(connection, seen, upload, whole, on_conflict, settings)
    if query.dry_run:
        return _reply(seen, upload, difference, dry_run=True)
    with database.write() as connection:
        latest = lock_latest(connection, experiment_id)
        if latest.revision != seen.revision:
            check_same_units(seen.document, latest.document)
            difference = _compare(connection, latest, upload, whole, on_conflict, settings)
        if not difference.is_empty:
            latest = _following(latest, difference.counts, kind, whole)
            add_revision(
                connection, latest, kind, _summary(difference, kind), query.reason, author, upload.notes
            )
            store_schedules(connection, latest, difference.schedules)
            place = {"experiment_id": experiment_id, "revision": latest.revision}
            for part in in_parts(difference.rows):
                connection.execute(insert(_TABLES[kind]), [row | place for row in part])
        return keep(connection, receipt, _reply(latest, upload, difference, dry_run=False))


def check_upload(
    service: Service,
    definition: Definition,
    kind: Kind,
    content: bytes,
    options: FileOptions,
    schedules: Mapping[str, Schedule] | None = None,
) -> None:
    """Refuse what a new experiment with this definition and these schedules would, before one is made."""
    upload = _read(kind, content, definition, options, service.settings, schedules or ())
    moment = tables.now()
    document = Document(name="new", **{name: getattr(definition, name) for name in Definition.model_fields})
    empty = Snapshot("", 0, document, Counts(), 1, 1, moment, moment)
    upload = replace(upload, new_schedules={**(schedules or {}), **upload.new_schedules})
    with service.database.read() as connection:
        _compare(connection, empty, upload, True, "replace", service.settings)


def _compare(
    connection: Connection,
    latest: Snapshot,
    upload: ReadingRows | LifetimeRows,
    whole: bool,
    on_conflict: str,
    settings: Settings,
) -> Difference:
    brought = brought_schedules(connection, latest, upload, on_conflict == "replace")
    check_changes(connection, latest, brought, settings)
    followed = followed_schedules(connection, latest, upload, brought)
    levels = upload.stress
    if followed:
        is_constant = np.array([name is None for name in upload.schedule])
        levels = np.vstack((levels[is_constant], *(each.stress for each in followed)))
        # As the store gives them back, so that they compare equal.
        upload = replace(upload, stress=np.where(is_constant[:, None], upload.stress, 0.0))
    if isinstance(upload, ReadingRows):
        difference = readings.compare(connection, latest, upload, whole, on_conflict == "replace")
    else:
        difference = lifetimes.compare(connection, latest, upload, whole, on_conflict)
    _check_limits(difference.counts, latest.counts, settings, upload.kind)
    warnings = level_warnings(latest.document, levels) + difference.warnings
    ends = uploaded_ends(upload)
    for each in followed:
        warnings += overrun_warnings(each, ends[each.name], latest.document)
    return replace(difference, schedules=brought, warnings=warnings)


def _read(
    kind: Kind,
    content: bytes,
    definition: Definition,
    options: FileOptions,
    settings: Settings,
    schedules: Collection[str],
) -> ReadingRows | LifetimeRows:
    most = settings.max_readings if kind == "measurements" else settings.max_specimens
    text = json_rows.json_body(content, options, FileOptions())
    if text is None:
        read_file = files.read_measurements if kind == "measurements" else files.read_lifetimes
        return read_file(content, definition, options, most, schedules)
    read = json_rows.read_measurements if kind == "measurements" else json_rows.read_lifetimes
    return read(text, definition, most)


def _reply(snapshot: Snapshot, upload: Rows, difference: Difference, dry_run: bool) -> UploadReply:
    return UploadReply(
        revision=snapshot.revision,
        added=difference.added,
        unchanged=difference.unchanged,
        replaced=difference.replaced,
        removed=difference.removed,
        counts=difference.counts,
        dry_run=dry_run,
        warnings=upload.warnings + difference.warnings,
        read_as=upload.read_as,
        schedules=list(difference.schedules),
    )


def _check_limits(counts: Counts, before: Counts, settings: Settings, kind: Kind) -> None:
    for name, limited in (("readings", "readings"), ("specimens", "specimens"), ("lifetimes", "specimens")):
        check_limit(settings, limited, getattr(counts, name), getattr(before, name), kind)


def _following(latest: Snapshot, counts: Counts, kind: Kind, whole: bool) -> Snapshot:
    following = replace(latest.following(), counts=counts)
    if whole and kind == "measurements":
        return replace(following, readings_since=following.revision)
    return replace(following, lifetimes_since=following.revision) if whole else following


def _summary(difference: Difference, kind: Kind) -> str:
    changes = {"added": difference.added, "replaced": difference.replaced, "removed": difference.removed}
    rows = ", ".join(f"{count:,} {verb}" for verb, count in changes.items() if count)
    return f"{kind.capitalize()}: {rows or 'unchanged'}. {changes_in_words(difference.schedules)}".strip()

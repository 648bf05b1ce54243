"""Creating, reading and changing experiments."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from pydantic import ValidationError
from sqlalchemy import Connection, insert, select
from sqlalchemy.exc import IntegrityError

from outlast.engine.experiment.schedules import Schedule
from outlast.engine.schemas.records import FileNotes
from outlast.service.context import Service
from outlast.service.experiments import schemas
from outlast.service.experiments.checks import check_definition, check_keeps_meaning, check_same_units
from outlast.service.experiments.revisions import (
    IS_LATEST,
    SNAPSHOTS,
    Snapshot,
    add_revision,
    file_notes,
    lock_latest,
    read_snapshot,
)
from outlast.service.ids import new_id
from outlast.service.schedules.changes import changes_in_words, check_changes, differing, schedules_of
from outlast.service.schedules.downloads import schedules_json, with_member
from outlast.service.schedules.stored import (
    ScheduleChanges,
    ever_scheduled,
    load_schedules,
    store_schedules,
    stored_schedules,
)
from outlast.service.store.tables import experiments, now, revisions
from outlast.service.web.idempotency import Receipt, keep
from outlast.service.web.paging import PageQuery, read_page
from outlast.service.web.problems import Problem
from outlast.service.web.validation import invalid


def create_experiment(
    service: Service, fields: schemas.NewExperiment, author: str | None, receipt: Receipt | None = None
) -> schemas.Experiment:
    check_definition(fields, service.settings)
    moment, schedules = now(), schedules_of(fields, fields.schedules)
    document = schemas.Document(**{name: value for name, value in fields if name != "schedules"})
    first = Snapshot(new_id("exp"), 1, document, schemas.Counts(), 1, 1, moment, moment)
    with _unique_external_id(service, fields.external_id), service.database.write() as connection:
        check_changes(connection, first, schedules, service.settings)
        row = {"id": first.experiment_id, "archived": False, "revision": 1, "versions": 0}
        connection.execute(insert(experiments), {**row, "created_at": moment})
        add_revision(connection, first, "created", "Created the experiment.", None, author)
        store_schedules(connection, first, schedules)
        return keep(connection, receipt, first.as_experiment())


def get_experiment(service: Service, experiment_id: str, revision: int | None = None) -> schemas.Experiment:
    """Without its schedules, which may be long: `experiment_json` adds them."""
    with service.database.read() as connection:
        return read_snapshot(connection, experiment_id, revision).as_experiment()


def experiment_json(service: Service, experiment: schemas.Experiment) -> bytes:
    """With the schedules of its revision."""
    with service.database.read() as connection:
        schedules = load_schedules(connection, read_snapshot(connection, experiment.id, experiment.revision))
    return with_member(experiment, "schedules", schedules_json(schedules, experiment))


def list_experiments(service: Service, query: schemas.ExperimentsQuery) -> schemas.ExperimentPage:
    if query.external_id is None:
        wanted = experiments.c.archived == query.archived
    else:
        wanted = experiments.c.external_id == query.external_id
    with service.database.read() as connection:
        rows, cursor = read_page(connection, SNAPSHOTS.where(IS_LATEST, wanted), experiments.c.number, query)
        scheduled = ever_scheduled(connection, [row["experiment_id"] for row in rows])
    found = (Snapshot.of(row).as_experiment() for row in rows)
    items = [each if each.id in scheduled else each.model_copy(update={"schedules": {}}) for each in found]
    return schemas.ExperimentPage(items=items, next_cursor=cursor)


def update_experiment(
    service: Service,
    experiment_id: str,
    patch: schemas.ExperimentPatch,
    query: schemas.PatchQuery,
    author: str | None,
    expected_revisions: Collection[str] | None = None,
) -> schemas.Experiment:
    """A patch that changes nothing makes no revision."""
    read_in, given = _given_schedules(service, experiment_id, patch)
    with _unique_external_id(service, patch.external_id), service.database.write() as connection:
        latest = lock_latest(connection, experiment_id)
        if expected_revisions is not None and str(latest.revision) not in expected_revisions:
            detail = f"The experiment has changed: it is at revision {latest.revision}. Read it again."
            raise Problem(412, "revision_changed", detail, field="If-Match")
        old, new = latest.document, _patched(latest.document, patch)
        changed = [name for name in schemas.Document.model_fields if _differs(name, old, new)]
        if read_in:
            check_same_units(read_in, new)
        schedules = _schedule_changes(connection, latest, new, given) if read_in else {}
        if not changed and not schedules:
            return latest.as_experiment()
        kept = stored_schedules(connection, latest).keys() - schedules.keys()
        check_keeps_meaning(old, new, latest.counts, bool(kept), query.reinterpret)
        check_definition(new, service.settings)
        check_changes(connection, latest, schedules, service.settings)
        following = replace(latest.following(), document=new)
        change: schemas.Change = "definition" if changed else "schedules"
        summary = f"Changed {', '.join(changed)}. " * bool(changed) + changes_in_words(schedules)
        add_revision(connection, following, change, summary.strip(), query.reason, author)
        store_schedules(connection, following, schedules)
        return following.as_experiment()


def list_revisions(service: Service, experiment_id: str, query: PageQuery) -> schemas.RevisionPage:
    with service.database.read() as connection:
        read_snapshot(connection, experiment_id)
        wanted = select(revisions).where(revisions.c.experiment_id == experiment_id)
        rows, cursor = read_page(connection, wanted, revisions.c.revision, query)
    items = [
        schemas.Revision.model_validate(
            {**row, "counts": json.loads(row["counts"]), "file": json.loads(row["file"] or "null")}
        )
        for row in rows
    ]
    return schemas.RevisionPage(items=items, next_cursor=cursor)


def _patched(document: schemas.Document, patch: schemas.ExperimentPatch) -> schemas.Document:
    given = {name: getattr(patch, name) for name in patch.model_fields_set - {"schedules"}}
    if given.get("metadata", {}) is None:
        given["metadata"] = {}
    try:
        return schemas.Document(**{**dict(document), **given})
    except ValidationError as error:
        raise invalid(error.errors()) from None


def _given_schedules(
    service: Service, experiment_id: str, patch: schemas.ExperimentPatch
) -> tuple[schemas.Document | None, dict[str, Schedule]]:
    """And the definition by which they were read, if there is that field. A long log is read before the lock."""
    if "schedules" not in patch.model_fields_set:
        return None, {}
    with service.database.read() as connection:
        document = _patched(read_snapshot(connection, experiment_id).document, patch)
    return document, schedules_of(document, patch.schedules or {})


def _schedule_changes(
    connection: Connection, latest: Snapshot, new: schemas.Document, given: dict[str, Schedule]
) -> ScheduleChanges:
    removed = {name: None for name in stored_schedules(connection, latest) if name not in given}
    # The same numbers are other steps if they are of other stresses.
    is_comparable = new.stress_names == latest.document.stress_names
    return {**(differing(connection, latest, given) if is_comparable else given), **removed}


def _differs(name: str, old: schemas.Document, new: schemas.Document) -> bool:
    if name == "metadata":
        # Python takes 1 and true for equal, and JSON does not.
        return old.model_dump_json(include={name}) != new.model_dump_json(include={name})
    return bool(getattr(old, name) != getattr(new, name))


@contextmanager
def _unique_external_id(service: Service, external_id: str | None) -> Iterator[None]:
    try:
        yield
    except IntegrityError:
        if external_id is None:
            raise
        holders = list_experiments(service, schemas.ExperimentsQuery(external_id=external_id)).items
        detail = f"The external id '{external_id}' is taken, by {holders[0].id if holders else 'another'}."
        raise Problem(409, "external_id_taken", detail, field="external_id") from None


def get_file_notes(service: Service, experiment_id: str, revision: int) -> dict[int, FileNotes]:
    with service.database.read() as connection:
        snapshot = read_snapshot(connection, experiment_id, revision)
        of_schedules = {each.revision for each in stored_schedules(connection, snapshot).values()}
        return file_notes(connection, snapshot, of_schedules)

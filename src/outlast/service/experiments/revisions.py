"""Reading and adding revisions, inside a caller's transaction."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, RowMapping, case, insert, select, update

from outlast.engine.schemas.records import FileNotes
from outlast.service.experiments.schemas import Change, Counts, Document, Experiment
from outlast.service.ids import well_formed
from outlast.service.store.tables import experiments, lifetimes, now, readings, revisions
from outlast.service.web.problems import Problem, not_found

SNAPSHOTS = select(revisions, experiments.c.created_at.label("began_at")).join_from(experiments, revisions)
IS_LATEST = revisions.c.revision == experiments.c.revision


@dataclass(frozen=True)
class Snapshot:
    """An experiment at one revision."""

    experiment_id: str
    revision: int
    document: Document
    counts: Counts
    readings_since: int
    lifetimes_since: int
    created_at: datetime
    updated_at: datetime

    @staticmethod
    def of(row: RowMapping) -> "Snapshot":
        return Snapshot(
            experiment_id=row["experiment_id"],
            revision=row["revision"],
            document=Document.model_validate_json(row["document"]),
            counts=Counts.model_validate_json(row["counts"]),
            readings_since=row["readings_since"],
            lifetimes_since=row["lifetimes_since"],
            created_at=row["began_at"],
            updated_at=row["created_at"],
        )

    @property
    def has_readings(self) -> ColumnElement[bool]:
        """Picks its rows of that table, with those that later ones replace."""
        in_range = readings.c.revision.between(self.readings_since, self.revision)
        return (readings.c.experiment_id == self.experiment_id) & in_range

    @property
    def has_lifetimes(self) -> ColumnElement[bool]:
        in_range = lifetimes.c.revision.between(self.lifetimes_since, self.revision)
        return (lifetimes.c.experiment_id == self.experiment_id) & in_range

    def following(self) -> "Snapshot":
        return replace(self, revision=self.revision + 1, updated_at=now())

    def as_experiment(self) -> Experiment:
        return Experiment(
            **dict(self.document),
            id=self.experiment_id,
            revision=self.revision,
            counts=self.counts,
            created_at=self.created_at,
            updated_at=self.updated_at,
        )


def read_snapshot(connection: Connection, experiment_id: str, revision: int | None = None) -> Snapshot:
    wanted = SNAPSHOTS.where(
        experiments.c.id == well_formed("experiment", experiment_id),
        IS_LATEST if revision is None else revisions.c.revision == revision,
    )
    if (row := connection.execute(wanted).mappings().first()) is not None:
        return Snapshot.of(row)
    if revision is None:
        raise not_found("experiment", experiment_id)
    latest = read_snapshot(connection, experiment_id).revision
    detail = f"There is no revision {revision}. The latest is {latest}."
    raise Problem(404, "unknown_revision", detail, field="revision")


def lock_latest(connection: Connection, experiment_id: str) -> Snapshot:
    """The latest revision, which stays the latest until the transaction ends."""
    row = select(experiments.c.id).where(experiments.c.id == well_formed("experiment", experiment_id))
    connection.execute(row.with_for_update(key_share=True))
    return read_snapshot(connection, experiment_id)


def add_revision(
    connection: Connection,
    snapshot: Snapshot,
    change: Change,
    summary: str,
    reason: str | None,
    author: str | None,
    file: FileNotes | None = None,
) -> None:
    document = snapshot.document
    connection.execute(
        update(experiments)
        .where(experiments.c.id == snapshot.experiment_id)
        .values(revision=snapshot.revision, external_id=document.external_id, archived=document.archived)
    )
    connection.execute(
        insert(revisions),
        {
            "experiment_id": snapshot.experiment_id,
            "revision": snapshot.revision,
            "document": document.model_dump_json(),
            "counts": snapshot.counts.model_dump_json(),
            "readings_since": snapshot.readings_since,
            "lifetimes_since": snapshot.lifetimes_since,
            "change": change,
            "summary": summary,
            "reason": reason,
            "author": author,
            "created_at": snapshot.updated_at,
            "file": file and file.model_dump_json(),
        },
    )


def file_notes(
    connection: Connection, snapshot: Snapshot, of_schedules: Collection[int]
) -> dict[int, FileNotes]:
    """Of the files that gave a revision its data and its schedules, by the revision that each made."""
    since = case(
        {"measurements": snapshot.readings_since, "lifetimes": snapshot.lifetimes_since},
        value=revisions.c.change,
    )
    uploads = select(revisions.c.revision, revisions.c.file).where(
        revisions.c.experiment_id == snapshot.experiment_id,
        revisions.c.revision.between(since, snapshot.revision) | revisions.c.revision.in_(of_schedules),
        revisions.c.file.is_not(None),
    )
    rows = connection.execute(uploads.order_by(revisions.c.revision))
    return {revision: FileNotes.model_validate_json(file) for revision, file in rows}

"""Finds and reads records."""

import json

from sqlalchemy import ColumnElement, select

from outlast.engine import runner
from outlast.engine.refusal import suggestion
from outlast.engine.schemas.records import Record
from outlast.service.analyses.schemas import RECORDS, RecordPage, RecordsQuery
from outlast.service.context import Service
from outlast.service.experiments.revisions import read_snapshot
from outlast.service.ids import well_formed
from outlast.service.store.tables import jobs, records
from outlast.service.web.paging import read_page
from outlast.service.web.problems import Problem, not_found


def get_record(service: Service, analysis_id: str) -> Record:
    return RECORDS.validate_json(record_text(service, analysis_id))


def list_records(service: Service, experiment_id: str, query: RecordsQuery) -> RecordPage:
    return RecordPage.model_validate_json(records_text(service, experiment_id, query))


def record_text(service: Service, analysis_id: str) -> str:
    """A record's JSON, byte for byte as it was written."""
    return _column(service, analysis_id, records.c.document)


def records_text(service: Service, experiment_id: str, query: RecordsQuery) -> str:
    """A `RecordPage` as JSON."""
    with service.database.read() as connection:
        read_snapshot(connection, experiment_id)
        wanted = select(records.c.document).where(*_matching(experiment_id, query.method))
        rows, cursor = read_page(connection, wanted, records.c.version, query)
    return f'{{"items":[{",".join(row["document"] for row in rows)}],"next_cursor":{json.dumps(cursor)}}}'


def find_record(service: Service, experiment_id: str, version: int | None, method: str | None = None) -> str:
    """The id of a version, or of the latest."""
    wanted = select(records.c.id).where(*_matching(experiment_id, method)).order_by(records.c.version.desc())
    if version is not None:
        wanted = wanted.where(records.c.version == version)
    with service.database.read() as connection:
        read_snapshot(connection, experiment_id)
        found: str | None = connection.scalar(wanted.limit(1))
    if found is None:
        missing = f"version {version}" if version else f"{method or 'finished'} analysis"
        raise Problem(404, "not_found", f"The experiment has no {missing}.")
    return found


def job_of(service: Service, analysis_id: str) -> str:
    """The id of the job that made a record."""
    return _column(service, analysis_id, records.c.job_id)


def revision_of(service: Service, analysis_id: str) -> tuple[str, int]:
    """The experiment and the revision that a record is of."""
    wanted = select(jobs.c.experiment_id, jobs.c.revision).where(jobs.c.id == job_of(service, analysis_id))
    with service.database.read() as connection:
        experiment_id, revision = connection.execute(wanted).one()
    return experiment_id, revision


def _column(service: Service, analysis_id: str, column: ColumnElement[str]) -> str:
    with service.database.read() as connection:
        found = connection.scalar(select(column).where(records.c.id == well_formed("analysis", analysis_id)))
    if found is None:
        raise not_found("analysis", analysis_id)
    return found


def _matching(experiment_id: str, method: str | None) -> list[ColumnElement[bool]]:
    if method is None:
        return [records.c.experiment_id == experiment_id]
    if method not in runner.ANALYSES:
        detail = f"There is no method '{method}'. {suggestion(method, runner.ANALYSES)}"
        raise Problem(422, "unknown_method", detail, field="method")
    return [records.c.experiment_id == experiment_id, records.c.method == method]

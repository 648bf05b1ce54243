"""A database that an earlier release wrote must open in this one, and mean what it meant."""

import io
import json
import sqlite3
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from types import SimpleNamespace

import jsonschema_rs
import numpy as np
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, func, insert, select
from starlette.testclient import TestClient

from outlast.engine.numerics import arrays
from outlast.service.analyses.reopening import restore_job
from outlast.service.context import Service
from outlast.service.settings import Settings
from outlast.service.store.database import FILE_NAME, Database
from outlast.service.store.migrate import migrate
from outlast.service.store.tables import fits
from outlast.service.web.state import State
from outlast.worker.loop import Worker
from tests.live import postgresql_database
from tests.release.frozen import DATABASE, RELEASES, REPLIES, frozen
from tests.service.support import job_now, new_experiment, ok

# Processors round differently, and root finders stop at different digits.
TOLERANCE = 1e-4


def copy_rows(source, target):
    """Give PostgreSQL the same release's schema, and the rows of its SQLite database."""
    old, new, config = MetaData(), MetaData(), Config()
    config.set_main_option("script_location", "outlast:migrations")
    with source.read() as reader, target.write() as writer:
        old.reflect(reader)
        config.attributes["connection"] = writer
        command.upgrade(config, reader.scalar(select(old.tables["alembic_version"])))
        new.reflect(writer, only=lambda name, _: name != "alembic_version")
        for table in new.sorted_tables:
            for row in reader.execute(select(old.tables[table.name])).mappings():
                zoned = {name: at.replace(tzinfo=UTC) for name, at in row.items() if isinstance(at, datetime)}
                writer.execute(insert(table), {**row, **zoned})
            if (counter := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, counter.name)
                writer.execute(select(func.setval(sequence, func.max(counter))))


@pytest.fixture(
    scope="module",
    params=[(release, backend) for release in RELEASES for backend in ("sqlite", "postgresql")],
    ids="-".join,
)
def upgraded(request, tmp_path_factory):
    release, backend = request.param
    folder = tmp_path_factory.mktemp("release")
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.executescript(frozen(release, DATABASE))
        records = dict(connection.execute("SELECT id, document FROM records"))
        stored = connection.execute("SELECT arrays FROM fits UNION ALL SELECT arrays FROM draws").fetchall()
    with ExitStack() as stack:
        url = stack.enter_context(postgresql_database()) if backend == "postgresql" else None
        service = Service.of(Settings(data_dir=folder, database_url=url, broker_url=None))
        stack.callback(service.database.close)
        if url:
            with closing(Database.in_file(folder / FILE_NAME)) as source:
                copy_rows(source, service.database)
        migrate(service.database)
        yield SimpleNamespace(service=service, records=records, stored=stored, **frozen(release, REPLIES))


@pytest.fixture
def client(app, upgraded):
    app.state.outlast = State(upgraded.service, None)
    headers = {"Authorization": f"Bearer {upgraded.key}"}
    with TestClient(app, base_url="http://127.0.0.1", headers=headers) as client:
        yield client


def assert_holds(found, promised, place, tolerance=0):
    """Fields may have been added, and nothing else may differ."""
    if isinstance(promised, dict):
        assert promised.keys() <= found.keys(), place
        for name, value in promised.items():
            assert_holds(found[name], value, f"{place}.{name}", tolerance)
    elif isinstance(promised, list):
        assert len(found) == len(promised), place
        for index, value in enumerate(promised):
            assert_holds(found[index], value, f"{place}.{index}", tolerance)
    elif isinstance(promised, float):
        assert found == pytest.approx(promised, rel=tolerance, abs=tolerance**2), place
    else:
        assert found == promised, place


def columns(text):
    table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True, deletechars="")
    return {name: np.nan_to_num(table[name]).tolist() for name in table.dtype.names}


def test_every_record_reads_unchanged_and_fits_the_present_schema(client, upgraded, app):
    components = app.openapi()["components"]
    validator = jsonschema_rs.validator_for(
        {"$ref": "#/components/schemas/RecordPage", "components": components}
    )
    for analysis_id, text in upgraded.records.items():
        assert client.get(f"/v1/analyses/{analysis_id}").text == text
        validator.validate({"items": [json.loads(text)], "next_cursor": None})


def test_every_record_predicts_the_life_that_it_states(client, upgraded):
    for analysis_id, text in upgraded.records.items():
        record, answer = json.loads(text), client.post(f"/v1/analyses/{analysis_id}/predictions", json={})
        result, place = record["result"], f"version {record['version']}, {record['method']}"
        if record["method"] == "coverage":
            assert answer.json()["code"] == "not_available"
            continue
        candidates = result["details"].get("candidates", [])
        lives = [{"life": each["result"]["life"] if each["result"] else []} for each in candidates]
        assert_holds(ok(answer), {"life": result["life"], "candidates": lives}, place, TOLERANCE)


def test_a_prediction_has_the_records_warnings_and_claims_no_check(client, upgraded):
    for analysis_id, text in upgraded.records.items():
        if (record := json.loads(text))["method"] not in ("coverage", "comparison"):
            answer = ok(client.post(f"/v1/analyses/{analysis_id}/predictions", json={}))
            assert {each["code"] for each in answer["warnings"]} >= {
                each["code"] for each in record["result"]["warnings"]
            }
            assert [each["check"] for each in answer["not_checked"]] == ["unknown"]


def test_every_record_has_its_report(client, upgraded):
    for analysis_id in upgraded.records:
        report = client.get(f"/v1/analyses/{analysis_id}/report")
        assert report.status_code == 200, report.text
        assert analysis_id in report.text
        assert "<svg" in report.text
        assert "could not be drawn" not in report.text
        assert "model_uncertainty" not in report.text


def test_data_draws_and_history_read_as_they_did_and_work_goes_on(client, upgraded):
    for address, promised in upgraded.replies.items():
        answer = client.get(address)
        if address.endswith("/draws"):
            assert_holds(columns(answer.text), columns(promised), address, TOLERANCE)
        else:
            assert_holds(ok(answer), promised, address)
    (queued,) = [job for job in upgraded.replies["/v1/jobs"]["items"] if job["status"] == "queued"]
    latest = f"/v1/experiments/{queued['experiment_id']}/analyses/latest"
    before = ok(client.get(latest))
    Worker(upgraded.service, "test").work()
    assert job_now(client, queued)["status"] == "succeeded"
    after = ok(client.get(latest))
    assert (after["version"], after["data_sha256"]) == (before["version"] + 1, before["data_sha256"])
    assert ok(client.get(new_experiment(client)))["revision"] == 1


def test_stored_arrays_are_plain_and_versioned(upgraded):
    for (content,) in upgraded.stored:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            assert archive[arrays.FORMAT_KEY] >= 1
            assert {archive[name].dtype.kind for name in archive} <= set("biufSU")


def test_fits_are_saved_under_the_keys_that_they_had(upgraded):
    with upgraded.service.database.read() as connection:
        stored = connection.execute(select(fits.c.job_id, fits.c.arrays)).all()
    assert stored
    for job_id, content in stored:
        assert arrays.decode(content).keys() <= restore_job(upgraded.service, job_id).save().keys()

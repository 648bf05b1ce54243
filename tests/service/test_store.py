"""Migrations, backups, and the commands of an operator."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from click.testing import CliRunner
from sqlalchemy import select
from starlette.testclient import TestClient

from outlast.service.app import create_app
from outlast.service.cli import main
from outlast.service.context import Service
from outlast.service.settings import Settings
from outlast.service.store import tables
from outlast.service.store.backup import back_up
from outlast.worker.loop import Worker
from tests.live import Live, postgresql_database, wait_until
from tests.service.support import (
    HOT,
    analysed,
    iso_experiment,
    new_experiment,
    ok,
    reading,
    record_of,
    submit,
)

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture(params=["sqlite", "postgresql"])
def empty(request, tmp_path):
    """Settings for a store that has no tables yet."""
    with ExitStack() as stack:
        url = stack.enter_context(postgresql_database()) if request.param == "postgresql" else None
        yield Settings(data_dir=tmp_path / "empty", database_url=url)


def outlast(settings, *arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), env=settings.as_environment())


def test_the_migrations_make_the_tables_that_the_code_expects(service):
    with service.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_processes_that_start_together_migrate_once(empty, tmp_path):
    url = {"database_url": empty.database_url.get_secret_value()} if empty.database_url else {}
    with Live(tmp_path, **url) as live, ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(live.command, ["migrate"] * 3))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3
    assert sum(run.stdout.startswith("Migrated") for run in runs) == 1


def test_a_database_from_a_newer_release_is_refused_untouched(empty):
    assert outlast(empty, "migrate").exit_code == 0
    with closing(Service.of(empty).database) as database:
        with database.write() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        for command in (["migrate"], ["keys", "create", "lims"]):
            result = outlast(empty, *command)
            assert result.exit_code == 1
            assert "newer release" in result.output
        with database.read() as connection:
            assert connection.exec_driver_sql("SELECT * FROM alembic_version").all() == [("9999",)]
            assert connection.execute(select(tables.keys)).all() == []


def test_a_postgresql_database_that_is_not_utf_8_is_refused():
    with postgresql_database(encoding="LATIN1") as url:
        result = outlast(Settings(database_url=url), "migrate")
    assert result.exit_code == 1
    assert "--encoding UTF8" in result.output


@pytest.mark.parametrize("empty", ["postgresql"], indirect=True)
def test_no_backup_is_made_of_tables_that_this_release_does_not_know(empty, tmp_path):
    assert "is empty" in outlast(empty, "backup", tmp_path / "backup").output
    assert outlast(empty, "migrate").exit_code == 0
    with closing(Service.of(empty).database) as database, database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer release" in outlast(empty, "backup", tmp_path / "backup").output
    assert list(tmp_path.iterdir()) == []


def test_a_backup_during_uploads_holds_one_moment(idle_client, service, tmp_path):
    path, acknowledged, ended = new_experiment(idle_client), [], threading.Event()

    def upload():
        while not ended.wait(0.01):
            rows = {"measurements": [reading(f"S{len(acknowledged)}")]}
            acknowledged.append(ok(idle_client.post(f"{path}/measurements", json=rows), 201)["revision"])

    with ThreadPoolExecutor(1) as thread:
        uploading = thread.submit(upload)
        try:
            before = wait_until(lambda: acknowledged)[-1]
            back_up(service.database, tmp_path / "backup")
        finally:
            ended.set()
        uploading.result()
    with closing(sqlite3.connect(tmp_path / "backup")) as copy:
        latest, revisions, readings = copy.execute(
            "SELECT revision, (SELECT count(*) FROM revisions), (SELECT count(*) FROM readings) FROM experiments"
        ).fetchone()
    assert before <= latest == revisions == readings + 1


def test_a_backup_of_either_database_restores_into_either(idle_client, service, worker, empty, tmp_path):
    secret = outlast(service.settings, "keys", "create", "lims").stdout.strip()
    idle_client.headers["Authorization"] = f"Bearer {secret}"
    path = iso_experiment(idle_client)
    ok(idle_client.post(f"{path}/lifetimes", json={"lifetimes": [{"time": 0.1, "stress": HOT}]}), 201)
    done = submit(idle_client, path)
    worker.work()
    record, queued = record_of(idle_client, done), submit(idle_client, path)
    backup = tmp_path / "backup"
    assert outlast(service.settings, "backup", backup).exit_code == 0
    assert outlast(empty, "restore", backup).exit_code == 0
    assert "not empty" in outlast(empty, "restore", backup).output
    restored = Service.of(empty)
    with closing(restored.database), TestClient(create_app(restored), headers=idle_client.headers) as client:
        listed = ["", "/revisions", "/measurements", "/lifetimes", "/analyses"]
        for address in ["/v1/jobs", f"/v1/analyses/{record['id']}/draws", *(path + each for each in listed)]:
            assert client.get(address).raise_for_status().content == idle_client.get(address).content
        new_experiment(client)
        new = submit(client, path)
        Worker(restored, "test").work()
        for version, job in enumerate((queued, new), 2):
            again = record_of(client, job)
            assert (again["version"], again["result"]) == (version, record["result"])


@ON_SQLITE
def test_a_backup_replaces_nothing_and_a_damaged_one_restores_nothing(client, service, tmp_path):
    analysed(client, iso_experiment(client))
    backup, elsewhere = tmp_path / "backup", Settings(data_dir=tmp_path / "elsewhere")
    assert "no database" in outlast(elsewhere, "backup", backup).output
    assert outlast(service.settings, "backup", backup).exit_code == 0
    assert "exists" in outlast(service.settings, "backup", backup).output
    whole = backup.read_bytes()
    for content in (whole[: len(whole) // 2], b"specimen,time\n", b""):
        backup.write_bytes(content)
        assert "damaged" in outlast(elsewhere, "restore", backup).output


@ON_SQLITE
def test_stored_readings_are_plain_little_endian_numbers(client, service):
    rows = {"measurements": [reading("A", 2, -0.5, replicate=3, status="below")]}
    ok(client.post(f"{new_experiment(client)}/measurements", json=rows), 201)
    with closing(sqlite3.connect(service.database.url.database)) as connection:
        stress, packed = connection.execute("SELECT stress, packed FROM readings").fetchone()
    assert stress == '{"humidity": 85.0, "temperature": 85.0}'
    assert packed == bytes.fromhex("0000000000000040 000000000000e0bf 03000000 ff")


def test_keys_are_made_listed_and_revoked(tmp_path):
    settings = Settings(data_dir=tmp_path)
    secret = outlast(settings, "keys", "create", "dashboard", "--role", "read").stdout.strip()
    assert secret.startswith("outlast_")
    assert outlast(settings, "keys", "revoke", "dashbord").exit_code == 1
    assert outlast(settings, "keys", "revoke", "dashboard").exit_code == 0
    listed = outlast(settings, "keys", "list").output
    assert listed.split()[:2] == ["dashboard", "read"]
    assert "revoked" in listed
    assert secret not in listed


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("LEASE_SECONDS", "soon"),
        ("DATABASE_URL", "mysql://me:hunter2@db/x"),
        ("BROKER_URL", "amqp://me:hunter2@mq"),
    ],
)
def test_a_bad_setting_is_named_and_not_echoed(tmp_path, name, value):
    result = CliRunner().invoke(
        main, ["migrate", "--data-dir", str(tmp_path)], env={f"OUTLAST_{name}": value}
    )
    assert result.exit_code == 1
    assert f"OUTLAST_{name}" in result.output
    assert "hunter2" not in result.output

"""What holds for every route: problem details, bodies, ids and an absent database."""

import json
import logging

import pytest
from sqlalchemy import event, exc

from outlast.service import logs
from outlast.service.experiments import operations
from outlast.service.keys.operations import create_key
from tests.service.support import new_experiment, ok, reading, refused

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])


@ON_SQLITE
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_needs_no_content_type(client, encoding):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    response = client.post("/v1/experiments", content='{"name": "試料"}'.encode(encoding), headers=form)
    assert ok(response, 201)["name"] == "試料"


@ON_SQLITE
@pytest.mark.parametrize(
    "body",
    [
        b'{"name": ',
        b"[1]",
        b"null",
        b"name=x",
        b'{"name": "a", "name": "b"}',
        b'{"name": "a", "metadata": {"a": ' + b"[" * 100 + b"]" * 100 + b"}}",
        b'{"a":' * 100_000,
        b'{"name": ' + b"9" * 5000 + b"}",
    ],
    ids=range(8),
)
def test_a_body_that_is_no_json_object_is_refused(client, body):
    refused(client.post("/v1/experiments", content=body), 422, "invalid_json")


@ON_SQLITE
def test_the_framework_errs_in_problem_details_too(client):
    refused(client.post("/v1/experiments"), 422, "invalid_request")
    refused(client.get("/v2/experiments"), 404, "not_found")
    refused(client.delete("/v1/experiments"), 405, "method_not_allowed")
    assert refused(client.get("/v1/jobs?limit=0"), 422, "invalid_request")["errors"][0]["field"] == "limit"
    assert "'status'" in refused(client.get("/v1/jobs?state=queued"), 422, "unknown_field")["detail"]


@pytest.mark.parametrize("given", ["%00", "' OR 1=1 --", "job_" + "0" * 24, "%ED%A0%80"])
def test_an_unknown_id_is_not_found(client, given):
    for resource in ("experiments", "jobs", "analyses"):
        refused(client.get(f"/v1/{resource}/{given}"), 404, "not_found")
    refused(client.post(f"/v1/jobs/{given}/cancel"), 404, "not_found")
    refused(client.post(f"/v1/experiments/{given}/lifetimes", json={"lifetimes": []}), 404, "not_found")


@pytest.mark.parametrize(
    ("backend", "settings"), [("sqlite", {"max_upload_mb": 0.1, "max_request_mb": 0.01})]
)
def test_a_body_over_its_limit_is_refused_however_it_is_sent(client):
    path, large = f"{new_experiment(client)}/measurements", b"x" * 200_000
    for sent in ({"content": large}, {"content": iter([large])}, {"files": {"file": large}}):
        assert "OUTLAST_MAX_UPLOAD_MB" in refused(client.post(path, **sent), 413, "body_too_large")["detail"]
    response = client.post("/v1/experiments", json={"name": "x" * 20_000})
    assert "OUTLAST_MAX_REQUEST_MB" in refused(response, 413, "body_too_large")["detail"]


def test_an_absent_database_is_503_until_it_is_back(client, service):
    path = new_experiment(client)

    def refuse(dialect, *_):
        raise dialect.loaded_dbapi.OperationalError("connection refused")

    event.listen(service.database.engine, "do_connect", refuse)
    service.database.close()
    for response in (
        client.get(path),
        client.get("/ready"),
        client.get("/metrics"),
        client.post("/v1/experiments", json={"name": "x"}),
    ):
        refused(response, 503, "database_unavailable")
        assert response.headers["retry-after"] == "5"
    ok(client.get("/health"))
    event.remove(service.database.engine, "do_connect", refuse)
    ok(client.get(path))


@ON_SQLITE
def test_a_full_disk_stores_nothing_of_an_upload(client, service):
    path = new_experiment(client)
    rows = {"measurements": [reading(time=time) for time in range(5000)]}

    def fill(connection, _):
        connection.execute("PRAGMA max_page_count = 1")

    event.listen(service.database.engine, "connect", fill)
    service.database.close()
    refused(client.post(f"{path}/measurements", json=rows), 507, "storage_full")
    assert ok(client.get(path))["revision"] == 1
    event.remove(service.database.engine, "connect", fill)
    service.database.close()
    assert ok(client.post(f"{path}/measurements", json=rows), 201)["added"] == 5000


@pytest.mark.parametrize("backend", ["postgresql"])
def test_a_full_disk_under_postgresql_stores_nothing_of_an_upload(client, service):
    path, rows = new_experiment(client), {"measurements": [reading()]}
    with service.database.read() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
            "CREATE TRIGGER fill AFTER INSERT ON readings EXECUTE FUNCTION fill()"
        )
        try:
            refused(client.post(f"{path}/measurements", json=rows), 507, "storage_full")
        finally:
            connection.exec_driver_sql("DROP FUNCTION fill CASCADE")
    assert ok(client.get(path))["revision"] == 1
    assert ok(client.post(f"{path}/measurements", json=rows), 201)["added"] == 1


@ON_SQLITE
def test_a_fault_of_the_service_names_its_request_and_nothing_else(client, monkeypatch, caplog):
    def fail(*_):
        raise exc.ArgumentError("a private detail")

    monkeypatch.setattr(operations, "list_experiments", fail)
    response = client.get("/v1/experiments", headers={"X-Request-ID": "trace-7"})
    assert "trace-7" in refused(response, 500, "internal_error")["detail"]
    assert response.headers["x-request-id"] == "trace-7"
    assert "private" not in response.text
    assert "a private detail" in caplog.text


@ON_SQLITE
def test_logs_are_json_with_ids_and_without_secrets(client, service, capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    logs.configure(service.settings)
    secret = create_key(service.database, "lims", "write")
    response = client.get(f"/v1/jobs/{secret}%0A", headers={"Authorization": f"Bearer {secret}"})
    logging.getLogger("kombu").error("Cannot connect to redis://:hunter2@broker:6379/0")
    text = capsys.readouterr().err
    request, library = map(json.loads, text.splitlines())
    assert (request["request_id"], request["key"]) == (response.headers["x-request-id"], "lims")
    assert library["message"] == "Cannot connect to redis://***@broker:6379/0"
    assert secret not in text

import re

import pytest
from fastapi.routing import iter_route_contexts
from sqlalchemy import select

from outlast.service.keys.access import KEY_COOKIE
from outlast.service.keys.operations import create_key, revoke_key
from outlast.service.store.tables import keys
from outlast.service.web.problems import SetupError
from tests.service.support import analysed, iso_experiment, ok, refused

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])
OPEN = {"/health", "/ready", "/openapi.json", "/docs", "/docs/{asset}", "/sign-in"}
STORE_NOTHING = {"predictions", "remaining-life", "sign-out"}


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


@ON_SQLITE
def test_every_route_refuses_a_missing_a_revoked_and_a_too_weak_key(client, service):
    reader, revoked = (create_key(service.database, name, name) for name in ("read", "write"))
    revoke_key(service.database, "write")
    routes = [
        (method, each.path) for each in iter_route_contexts(client.app.routes) for method in each.methods
    ]
    assert {("POST", "/v1/experiments"), ("GET", "/metrics"), ("GET", "/health")} <= set(routes)
    for method, template in routes:
        # A body that is not even JSON shows that the key is checked before anything else.
        path, sent = re.sub(r"\{\w+\}", "1", template), {"content": b"{", "follow_redirects": False}
        if template in OPEN:
            assert method != "GET" or client.get(path).status_code not in (401, 403), template
            continue
        for headers in ({}, bearer(revoked), bearer("outlast_guess"), {"Cookie": f"{KEY_COOKIE}={revoked}"}):
            assert client.request(method, path, headers=headers, **sent).status_code == 401, template
        writes = method != "GET" and template.rpartition("/")[2] not in STORE_NOTHING
        for headers in (bearer(reader), {"Cookie": f"{KEY_COOKIE}={reader}"}):
            status = client.request(method, path, headers=headers, **sent).status_code
            assert status != 401, template
            assert status == 403 or not writes, template
            # A page that is only a form for writing may be refused too.
            assert status != 403 or writes or not template.startswith(("/v1", "/metrics")), template


def test_a_key_works_until_the_moment_it_is_revoked(client, service):
    secret = create_key(service.database, "lims", "write")
    assert client.get("/v1/jobs").headers["www-authenticate"] == "Bearer"
    ok(client.get("/v1/jobs", headers=bearer(secret)))
    revoke_key(service.database, "lims")
    refused(client.get("/v1/jobs", headers=bearer(secret)), 401, "key_invalid")
    # Revoking the last key must not open the service to all.
    refused(client.get("/v1/jobs"), 401, "key_required")


def test_revisions_and_records_name_their_key_whose_secret_is_not_stored(client, service):
    secret = create_key(service.database, "lims", "write")
    client.headers.update(bearer(secret))
    path = iso_experiment(client)
    assert [each["author"] for each in ok(client.get(f"{path}/revisions"))["items"]] == ["lims", "lims"]
    assert analysed(client, path)["author"] == "lims"
    with service.database.read() as connection:
        assert secret[-20:] not in str(connection.execute(select(keys)).one())
    with pytest.raises(SetupError, match="taken"):
        create_key(service.database, "lims", "read")


@ON_SQLITE
@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "other.example"}, "foreign_host"),
        ({"Host": "127.0.0.1.other.example"}, "foreign_host"),
        ({"Host": "[bad"}, "foreign_host"),
        ({"Origin": "http://other.example"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:3000"}, "foreign_origin"),
        ({"Origin": "null", **bearer("anything")}, "foreign_origin"),
    ],
)
def test_without_keys_other_sites_are_refused(client, headers, code):
    response = client.post("/v1/experiments", json={"name": "x"}, headers=headers)
    refused(response, 403, code)


@ON_SQLITE
@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_without_keys_this_machine_is_served(client, host):
    assert ok(client.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}))["items"] == []


@ON_SQLITE
def test_the_cookie_is_no_use_to_another_site(client, service):
    cookie = {
        "Cookie": f"{KEY_COOKIE}={create_key(service.database, 'lims', 'write')}",
        "Host": "lab.example",
    }
    sent = {"url": "/v1/experiments", "json": {"name": "x"}}
    ok(client.post(**sent, headers={**cookie, "Origin": "https://lab.example"}), 201)
    refused(client.post(**sent, headers={**cookie, "Origin": "https://other.example"}), 403, "foreign_origin")


@pytest.mark.parametrize(("backend", "settings"), [("sqlite", {"host": "0.0.0.0"})])
def test_a_service_on_the_network_is_never_open(client):
    refused(client.get("/v1/jobs"), 401, "key_required")

import pytest

from outlast.service.data import operations
from outlast.service.keys.operations import create_key
from outlast.service.web import idempotency
from tests.service.support import HOT, QUICK, iso_experiment, new_experiment, ok, refused

KEY = {"Idempotency-Key": "run 7"}
ROWS = {"lifetimes": [{"time": 5, "stress": HOT}]}


@pytest.fixture(params=["experiment", "upload", "analysis"])
def sent(request, idle_client):
    """A path, a body, another body, and the list that grows by one."""
    if request.param == "experiment":
        return "/v1/experiments", {"name": "A", "external_id": "1"}, {"name": "B"}, "/v1/experiments"
    path = iso_experiment(idle_client)
    if request.param == "upload":
        return f"{path}/lifetimes?on_conflict=append", ROWS, {"lifetimes": []}, f"{path}/lifetimes"
    return f"{path}/analyses", {**QUICK, "seed": None}, QUICK, "/v1/jobs"


def test_a_retry_replays_the_first_reply(idle_client, sent):
    path, body, other, listed = sent
    first, second = (idle_client.post(path, json=body, headers=KEY) for _ in range(2))
    assert first.is_success
    assert (second.status_code, second.json()) == (first.status_code, first.json())
    assert second.headers.get("location") == first.headers.get("location")
    refused(idle_client.post(path, json=other, headers=KEY), 422, "idempotency_key_reused")
    assert len(ok(idle_client.get(listed))["items"]) == 1


def test_a_retry_that_races_through_another_process_changes_nothing(idle_client, sent, monkeypatch):
    path, body, _, listed = sent
    first = idle_client.post(path, json=body, headers=KEY)
    # The other process had not committed when this one first looked.
    looks = iter([lambda *_: None, idempotency._earlier])
    monkeypatch.setattr(idempotency, "_earlier", lambda *arguments: next(looks)(*arguments))
    assert idle_client.post(path, json=body, headers=KEY).json() == first.json()
    assert len(ok(idle_client.get(listed))["items"]) == 1


def test_a_retry_while_the_first_is_in_flight_is_409(client, monkeypatch):
    path, read, retries = f"{new_experiment(client)}/lifetimes", operations._read, []

    def read_slowly(*arguments):
        retries.append(client.post(path, json=ROWS, headers=KEY))
        return read(*arguments)

    monkeypatch.setattr(operations, "_read", read_slowly)
    ok(client.post(path, json=ROWS, headers=KEY), 201)
    refused(retries[0], 409, "request_in_flight")


def test_a_refusal_or_a_dry_run_does_not_use_up_the_key(client):
    path = f"{new_experiment(client)}/lifetimes"
    refused(client.post(path, json={"lifetimes": [{"time": 5}]}, headers=KEY), 422, "missing_stress")
    ok(client.post(f"{path}?dry_run=true", json=ROWS, headers=KEY))
    assert ok(client.post(path, json=ROWS, headers=KEY), 201)["revision"] == 2


def test_each_caller_has_keys_of_its_own(client, service):
    for name in ("one", "two"):
        headers = {**KEY, "Authorization": f"Bearer {create_key(service.database, name, 'write')}"}
        assert ok(client.post("/v1/experiments", json={"name": name}, headers=headers), 201)["name"] == name

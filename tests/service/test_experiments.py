import json

import pytest

from tests.service.support import new_experiment, ok, reading, refused
from tests.support import ISO_DEFINITION

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])


def test_an_experiment_reads_back_as_it_was_sent(client):
    metadata = {"z": 1, "a": [1.0, True, None, "\x00'; DROP TABLE jobs; --"], "試料": {"n": 10**30}}
    sent = {"name": "<b>Lot 7</b>", "external_id": "LIMS-1", "metadata": metadata, **ISO_DEFINITION}
    response = client.post("/v1/experiments", json=sent)
    created = ok(response, 201)
    stored = ok(client.get(response.headers["location"]))
    assert stored == created
    assert json.dumps(stored["metadata"]) == json.dumps(metadata)
    assert list(stored["stresses"]) == ["temperature", "humidity"]
    assert (stored["name"], stored["revision"], stored["time_unit"]) == (sent["name"], 1, "hours")
    assert stored["created_at"].endswith("Z")


def test_an_external_id_names_one_experiment(client):
    first, second = new_experiment(client, external_id="X"), new_experiment(client)
    again = client.post("/v1/experiments", json={"name": "Other", "external_id": "X"})
    assert first.rpartition("/")[2] in refused(again, 409, "external_id_taken")["detail"]
    refused(client.patch(second, json={"external_id": "X"}), 409, "external_id_taken")
    assert ok(client.get("/v1/experiments?external_id=X"))["items"] == [ok(client.get(first))]
    assert len(ok(client.get("/v1/experiments"))["items"]) == 2


def test_every_revision_stays_readable(client):
    path = new_experiment(client)
    ok(client.patch(f"{path}?reason=typo", json={"name": "Better", "failure": None}))
    assert ok(client.patch(path, json={"name": "Better"}))["revision"] == 2
    old, new = ok(client.get(f"{path}?revision=1")), ok(client.get(path))
    assert (old["name"], old["failure"]["threshold"]) == ("Discs", 280)
    assert (new["name"], new["failure"]) == ("Better", None)
    listed = ok(client.get(f"{path}/revisions"))["items"]
    assert [(each["change"], each["reason"]) for each in listed] == [
        ("created", None),
        ("definition", "typo"),
    ]
    assert listed[1]["summary"] == "Changed failure, name."
    refused(client.get(f"{path}?revision=3"), 404, "unknown_revision")


def test_if_match_guards_against_a_lost_update(client):
    path = new_experiment(client)
    guard = {"If-Match": client.get(path).headers["etag"]}
    ok(client.patch(path, json={"name": "First"}, headers=guard))
    refused(client.patch(path, json={"name": "Second"}, headers=guard), 412, "revision_changed")
    assert ok(client.get(path))["name"] == "First"


def test_archiving_hides_from_lists_only(client):
    path = new_experiment(client, external_id="X")
    archived = ok(client.patch(path, json={"archived": True}))
    assert ok(client.get("/v1/experiments"))["items"] == []
    for query in ("archived=true", "external_id=X"):
        assert ok(client.get(f"/v1/experiments?{query}"))["items"] == [archived]


@pytest.mark.parametrize(("order", "names"), [("newest", "43210"), ("oldest", "01234")])
def test_pages_give_every_item_once(client, order, names):
    for number in range(5):
        new_experiment(client, name=str(number))
    seen, query = "", {"limit": 2, "order": order}
    while True:
        page = ok(client.get("/v1/experiments", params=query))
        seen += "".join(item["name"] for item in page["items"])
        if page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    assert seen == names
    refused(client.get("/v1/experiments?cursor=99999999999999999999"), 422, "invalid_cursor")


@ON_SQLITE
@pytest.mark.parametrize(
    "patch",
    [
        {"time_unit": "days"},
        {"stresses": {"temperature": "fahrenheit", "humidity": "percent"}},
        {"response": {"unit": "mV"}},
    ],
)
def test_a_new_unit_never_silently_reinterprets_data(client, patch):
    path = new_experiment(client, response={"unit": "V"})
    ok(client.post(f"{path}/measurements", json={"measurements": [reading()]}), 201)
    refused(client.patch(path, json=patch), 409, "definition_in_use")
    assert ok(client.patch(f"{path}?reinterpret=true", json=patch))["revision"] == 3


def test_stresses_change_only_without_data(client):
    path = new_experiment(client)
    patch = {"stresses": {"voltage": "V"}, "use_condition": {"voltage": 5}}
    ok(client.post(f"{path}/measurements", json={"measurements": [reading()]}), 201)
    refused(client.patch(f"{path}?reinterpret=true", json=patch), 409, "definition_in_use")
    ok(client.put(f"{path}/measurements", json={"measurements": []}))
    ok(client.patch(path, json=patch))
    assert ok(client.get(f"{path}/measurements?revision=2"))["items"][0]["stress"] == reading()["stress"]


@ON_SQLITE
@pytest.mark.parametrize(
    ("fields", "code", "field", "words"),
    [
        ({"time_units": "days"}, "unknown_field", "time_units", "Did you mean 'time_unit'?"),
        ({"failure": {"treshold": 1}}, "unknown_field", "failure.treshold", "'threshold'"),
        ({"failure": {"threshold": 1}}, "invalid_request", "failure.direction", "required"),
        ({"name": "a\x00b"}, "invalid_request", "name", "NUL"),
        ({"name": "\ud800"}, "invalid_request", "name", ""),
        ({"\ud800": 1}, "unknown_field", "\\ud800", "Unknown"),
        ({"stresses": {"\ud800": "V"}}, "invalid_request", "stresses", ""),
        ({"metadata": {"a": float("nan")}}, "invalid_request", "metadata", "NaN"),
        ({"metadata": {"a": "\ud800"}}, "invalid_request", "metadata", ""),
        ({"use_condition": {"temperature": float("inf")}}, "invalid_request", "use_condition.temp", "finite"),
        ({"use_condition": {"temperature": 25}}, "missing_stress", "use_condition.humidity", "humidity"),
        ({"use_condition": {"temperature": -300, "humidity": 5}}, "impossible_stress", "use_cond", "zero"),
        ({"stresses": {"temperature": "°C"}}, "wrong_unit", "stresses.temperature", "'celsius'"),
        ({"stresses": {"Temp": "K"}}, "wrong_unit", "stresses.Temp", "'kelvin'"),
        ({"stresses": dict.fromkeys("abcdefghi", "V")}, "limit_exceeded", "stresses", "8 stresses"),
    ],
)
def test_a_bad_definition_is_named_and_not_stored(client, fields, code, field, words):
    body = json.dumps({"name": "Discs", **ISO_DEFINITION, **fields})
    problem = refused(client.post("/v1/experiments", content=body), 422, code)
    assert problem["errors"][0]["field"].startswith(field)
    assert words in problem["detail"]
    assert ok(client.get("/v1/experiments"))["items"] == []


@ON_SQLITE
def test_a_charge_rate_is_no_temperature(client):
    path = new_experiment(client, stresses={"charge_rate": "C"}, use_condition={"charge_rate": 1})
    assert ok(client.get(path))["stresses"] == {"charge_rate": "C"}

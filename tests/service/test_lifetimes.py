import pytest

from outlast.service.data.datasets import data_sha256, load_dataset
from tests.service.support import HOT, new_experiment, ok, reading, refused

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])


def life(time, **fields):
    return {"time": time, "stress": HOT, **fields}


def post(client, path, *rows, query=""):
    return client.post(f"{path}/lifetimes{query}", json={"lifetimes": rows})


def times(client, path, query=""):
    return [item["time"] for item in ok(client.get(f"{path}/lifetimes{query}"))["items"]]


def test_a_file_sent_twice_does_not_double_the_sample(client):
    path = new_experiment(client)
    rows = [life(100), life(100), life(500, status="censored", count=30)]
    assert ok(post(client, path, *rows), 201)["counts"]["lifetimes"] == 32
    for again in (rows, rows[::-1], [*rows, life(700)]):
        assert "revision 2" in refused(post(client, path, *again), 409, "repeated_upload")["detail"]
    assert ok(post(client, path, *rows, query="?on_conflict=append"), 201)["counts"]["lifetimes"] == 64


def test_a_download_of_single_rows_is_a_repeat_too(client):
    path = new_experiment(client)
    for time in (1, 2):
        ok(post(client, path, life(time)), 201)
    refused(post(client, path, life(2)), 409, "repeated_upload")
    refused(post(client, path, life(1), life(2)), 409, "repeated_upload")


def test_a_tie_with_a_stored_row_counts_and_warns(client):
    path = new_experiment(client)
    ok(post(client, path, life(1), life(2)), 201)
    reply = ok(post(client, path, life(2), life(3)), 201)
    assert [warning["code"] for warning in reply["warnings"]] == ["repeated_rows"]
    assert times(client, path) == [1, 2, 2, 3]


def test_a_named_specimen_has_one_lifetime(client):
    path = new_experiment(client)
    running, failed = life(500, specimen="A", status="censored"), life(650, specimen="A")
    ok(post(client, path, running), 201)
    assert ok(post(client, path, running), 201)["unchanged"] == 1
    refused(post(client, path, failed), 409, "conflicting_data")
    refused(post(client, path, life(1, specimen="B"), life(2, specimen="B")), 422, "duplicate_lifetime")
    reply = ok(post(client, path, failed, query="?on_conflict=replace&reason=failed since"), 201)
    assert (reply["revision"], reply["replaced"], reply["counts"]["lifetimes"]) == (3, 1, 1)
    assert (times(client, path), times(client, path, "?revision=2")) == ([650], [500])


def test_put_replaces_lifetimes_and_leaves_readings(client):
    path = new_experiment(client)
    ok(client.post(f"{path}/measurements", json={"measurements": [reading()]}), 201)
    ok(post(client, path, life(1), life(2), life(3, specimen="A")), 201)
    reply = ok(client.put(f"{path}/lifetimes", json={"lifetimes": [life(2), life(4)]}))
    assert (reply["added"], reply["unchanged"], reply["removed"]) == (1, 1, 2)
    assert reply["counts"] == {"readings": 1, "specimens": 1, "lifetimes": 2}
    assert times(client, path) == [2, 4]
    assert len(ok(client.get(f"{path}/measurements"))["items"]) == 1


def test_a_download_uploads_again_unchanged(client):
    path = new_experiment(client)
    rows = [
        life(0, time_upper=5, status="interval", count=2),
        life(9, status="censored"),
        life(0.1, specimen="=A"),
    ]
    ok(post(client, path, *rows), 201)
    reply = ok(client.put(f"{path}/lifetimes", content=client.get(f"{path}/lifetimes?format=csv").content))
    assert (reply["revision"], reply["unchanged"]) == (2, 3)


@ON_SQLITE
@pytest.mark.parametrize(
    ("row", "code", "words"),
    [
        (life(5, status="interval"), "invalid_request", "time_upper"),
        (life(5, time_upper=9), "invalid_request", "interval"),
        (life(5, time_upper=5, status="interval"), "invalid_request", "later"),
        (life(-5), "invalid_request", "lifetimes.1.time"),
        (life(5, count=0), "invalid_request", "lifetimes.1.count"),
        (life(5, count=100_000), "limit_exceeded", "OUTLAST_MAX_SPECIMENS"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(client, row, code, words):
    path = new_experiment(client)
    assert words in refused(post(client, path, life(1), row), 422, code)["detail"]
    assert times(client, path) == []


def test_modes_and_entries_come_back_as_json_and_as_a_file_that_uploads_unchanged(client):
    path = new_experiment(client, stresses={"mode": "V"}, use_condition={"mode": 1})
    rows = [
        {"time": 10, "mode": "=1+1", "entry": 2.5, "stress": {"mode": 3}},
        {"time": 20, "mode": "none", "stress": {"mode": 3}},
        {"time": 30, "status": "censored", "entry": 30, "stress": {"mode": 3}},
    ]
    ok(post(client, path, *rows), 201)
    items = ok(client.get(f"{path}/lifetimes"))["items"]
    assert [(each["mode"], each["entry"]) for each in items] == [("=1+1", 2.5), ("none", None), (None, 30)]
    download = client.get(f"{path}/lifetimes?format=csv").content
    assert b",'=1+1," in download
    reply = ok(client.put(f"{path}/lifetimes", content=download))
    assert (reply["unchanged"], reply["revision"]) == (3, 2)


@ON_SQLITE
@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"entry": 11}, "entry"),
        ({"entry": 10}, "entry"),
        ({"entry": -1}, "entry"),
        ({"status": "censored", "mode": "leak"}, "mode"),
    ],
)
def test_an_impossible_mode_or_entry_is_refused_at_its_place(client, fields, name):
    path = new_experiment(client)
    problem = refused(post(client, path, life(5), life(10, **fields)), 422, "invalid_request")
    assert (problem["errors"][0]["field"], times(client, path)) == (f"lifetimes.1.{name}", [])


@ON_SQLITE
@pytest.mark.parametrize("named", [False, True])
def test_a_file_that_was_stored_without_its_modes_is_not_doubled(client, named):
    path = new_experiment(client, stresses={}, use_condition={})
    content = "specimen,time,status,mode\nA,10,failed,leak\nB,20,failed,open\nC,30,censored,none"
    query = "" if named else "ignore_column=specimen"
    ok(client.post(f"{path}/lifetimes?ignore_column=mode&{query}", content=content), 201)
    again = client.post(f"{path}/lifetimes?{query}", content=content)
    if not named:
        assert "PUT" in refused(again, 409, "repeated_upload")["detail"]
        again = client.put(f"{path}/lifetimes?{query}", content=content)
    assert again.json()["counts"]["lifetimes"] == 3
    client.post(f"{path}/lifetimes?ignore_column=mode&{query}", content=content)
    assert [each["mode"] for each in ok(client.get(f"{path}/lifetimes"))["items"]] == ["leak", "open", None]
    assert all("mode" not in each for each in ok(client.get(f"{path}/lifetimes?revision=2"))["items"])


@ON_SQLITE
def test_the_digest_tells_modes_and_entries_apart_in_any_order(client, service):
    def digest(*rows):
        path = new_experiment(client)
        ok(post(client, path, *rows), 201)
        return data_sha256(load_dataset(service, path.rpartition("/")[2], 2))

    pair = [life(5, mode="a"), life(5, mode="b", entry=1)]
    assert digest(*pair) == digest(*pair[::-1])
    assert digest(life(5)) == digest(life(5, entry=0, mode=None))
    assert len({digest(life(5, **each)) for each in ({}, {"mode": "a"}, {"mode": "b"}, {"entry": 1})}) == 4

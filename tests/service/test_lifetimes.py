import pytest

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

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outlast.service.data import operations
from outlast.service.data.datasets import data_sha256, load_dataset
from tests.service.support import HOT, iso_experiment, new_experiment, ok, reading, refused
from tests.support import ISO_CSV, iso_data

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])
CORRECTING = "?on_conflict=replace&reason=misread"


def post(client, path, *rows, query=""):
    return client.post(f"{path}/measurements{query}", content=json.dumps({"measurements": rows}))


def stored(client, path, query=""):
    items = ok(client.get(f"{path}/measurements{query}"))["items"]
    return [(item["specimen"], item["time"], item["value"]) for item in items]


def tally(reply):
    return tuple(reply[name] for name in ("revision", "added", "unchanged", "replaced", "removed"))


def dataset(client, service, path):
    experiment = ok(client.get(path))
    return load_dataset(service, experiment["id"], experiment["revision"])


def test_a_file_gives_the_engine_the_data_that_it_holds(client, service):
    raw, multipart = iso_experiment(client), new_experiment(client)
    reply = ok(client.post(f"{multipart}/measurements", files={"file": ISO_CSV.read_bytes()}), 201)
    assert reply["counts"] == {"readings": 450, "specimens": 90, "lifetimes": 0}
    assert reply["read_as"]["layout"] == "long"
    for path in (raw, multipart):
        assert data_sha256(dataset(client, service, path)) == data_sha256(iso_data())


def test_a_reading_sent_again_is_no_change(client):
    path = new_experiment(client)
    assert tally(ok(post(client, path, reading(time=0), reading(time=5)), 201)) == (2, 2, 0, 0, 0)
    assert tally(ok(post(client, path, reading(time=5), reading(time=-0.0)), 201)) == (2, 0, 2, 0, 0)
    reply = ok(post(client, path, reading(time=5), reading(time=9), reading(time=9)), 201)
    assert tally(reply) == (3, 1, 2, 0, 0)
    assert [warning["code"] for warning in reply["warnings"]] == ["repeated_rows"]


def test_a_correction_needs_a_reason_and_keeps_the_old_value(client):
    path = new_experiment(client)
    ok(post(client, path, reading(time=5, value=10)), 201)
    rows = reading("B"), reading(time=5, value=11)
    problem = refused(post(client, path, *rows), 409, "conflicting_data")
    assert problem["errors"][0]["field"] == "measurements.1.value"
    assert "reads 11 here, and 10 stored" in problem["detail"]
    refused(post(client, path, *rows, query="?on_conflict=append"), 409, "conflicting_data")
    refused(post(client, path, *rows, query="?on_conflict=replace"), 422, "reason_required")
    assert tally(ok(post(client, path, *rows, query=CORRECTING), 201)) == (3, 1, 0, 1, 0)
    assert stored(client, path) == [("A", 5, 11), ("B", 0, 1)]
    assert stored(client, path, "?revision=2") == [("A", 5, 10)]
    assert ok(client.get(f"{path}/revisions"))["items"][-1]["reason"] == "misread"


def test_put_replaces_all_and_may_move_a_specimen(client):
    path = new_experiment(client)
    ok(post(client, path, reading("A"), reading("B"), reading("C")), 201)
    rows = {"measurements": [reading("A"), reading("B", stress={**HOT, "humidity": 70}), reading("D")]}
    assert tally(ok(client.put(f"{path}/measurements", json=rows))) == (3, 1, 1, 1, 1)
    assert tally(ok(client.put(f"{path}/measurements", json=rows))) == (3, 0, 3, 0, 0)
    items = ok(client.get(f"{path}/measurements"))["items"]
    assert [(item["specimen"], item["stress"]["humidity"]) for item in items] == [
        ("A", 85),
        ("B", 70),
        ("D", 85),
    ]


def test_a_dry_run_stores_nothing(client):
    path = new_experiment(client)
    assert tally(ok(post(client, path, reading(), query="?dry_run=true"))) == (1, 1, 0, 0, 0)
    assert (
        "'dry_run'"
        in refused(post(client, path, reading(), query="?dryrun=1"), 422, "unknown_field")["detail"]
    )
    assert stored(client, path) == []


@ON_SQLITE
@pytest.mark.parametrize(
    ("row", "code", "field"),
    [
        ({"specimen": "B", "time": 1, "stress": HOT}, "invalid_request", "value"),
        (reading("B", value="12"), "invalid_request", "value"),
        (reading("B", value=float("nan")), "invalid_request", "value"),
        (reading("B", value=10**400), "invalid_request", "value"),
        (reading("B", time=-1), "invalid_request", "time"),
        (reading("B\x00"), "invalid_request", "specimen"),
        (reading("B", vaule=3), "unknown_field", "vaule"),
        (reading("B", stress={**HOT, "voltage": 5}), "unknown_stress", "stress.voltage"),
        (reading("B", stress={"temperature": 85}), "missing_stress", "stress.humidity"),
        (reading("B", stress={**HOT, "temperature": -274}), "impossible_stress", "stress.temperature"),
        (reading("Old", time=1, stress={**HOT, "humidity": 70}), "stress_changes", "stress.humidity"),
        (reading("New", time=1, stress={**HOT, "humidity": 70}), "stress_changes", "stress.humidity"),
        (reading("Old", time=1, batch="2"), "batch_changes", "batch"),
        (reading("New", time=1, batch="2"), "batch_changes", "batch"),
        (reading("New", value=2), "duplicate_reading", "value"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(client, row, code, field):
    path = new_experiment(client)
    ok(post(client, path, reading("Old", batch="1")), 201)
    problem = refused(post(client, path, reading("New", batch="1"), row), 422, code)
    assert problem["errors"][0]["field"] == f"measurements.1.{field}"
    assert stored(client, path) == [("Old", 0, 1)]


@ON_SQLITE
@pytest.mark.parametrize(
    ("line", "column"),
    [
        ("B,85,85,0,oops", "value"),
        ("B,85,85,-5,1", "time"),
        ("B,85,85,0,inf", "value"),
        ("A,85,70,9,1", "humidity"),
    ],
)
def test_a_bad_line_of_a_file_is_located(client, line, column):
    path = new_experiment(client)
    content = f"specimen,temperature,humidity,time,value\nA,85,85,0,1\n{line}\nC,85,85,0,1\n"
    response = client.post(f"{path}/measurements", content=content)
    fault = ok(response, 422)["errors"][0]
    assert (fault["row"], fault["column"]) == (3, column)
    assert stored(client, path) == []


@ON_SQLITE
@pytest.mark.parametrize(
    ("body", "code"),
    [
        ('{"readings": []}', "unknown_field"),
        ('{"measurements": [], "note": 1}', "unknown_field"),
        ('{"measurements": {}}', "invalid_request"),
        ("[ROW]", "invalid_request"),
        ('{"measurements": [ROW, 5]}', "invalid_request"),
        ('{"measurements": [ROW,]}', "invalid_json"),
        ('{"measurements": [ROW ROW]}', "invalid_json"),
        ('{"measurements": [ROW', "invalid_json"),
        ('{"measurements": [ROW]} x', "invalid_json"),
        ('{"measurements": [ROW], "measurements": []}', "invalid_json"),
    ],
)
def test_json_of_another_shape_is_refused(client, body, code):
    path = new_experiment(client)
    refused(
        client.post(f"{path}/measurements", content=body.replace("ROW", json.dumps(reading()))), 422, code
    )
    assert stored(client, path) == []


@ON_SQLITE
def test_json_longer_than_the_parsers_window_is_read_whole(client):
    path = new_experiment(client)
    rows = [reading(f"S{index % 7}", index, index / 3) for index in range(6000)]
    ok(client.post(f"{path}/measurements", content=json.dumps({"measurements": rows}, indent=4)), 201)
    assert stored(client, path) == sorted((row["specimen"], row["time"], row["value"]) for row in rows)


@ON_SQLITE
def test_a_file_option_is_not_ignored_on_json(client):
    response = post(client, new_experiment(client), reading(), query="?time_unit=days")
    refused(response, 422, "invalid_file_option")


@ON_SQLITE
def test_a_likely_mix_up_of_units_warns_at_upload(client):
    reply = ok(post(client, new_experiment(client), reading(stress={**HOT, "temperature": 358.15})), 201)
    assert [warning["code"] for warning in reply["warnings"]] == ["suspicious_unit"]


@pytest.mark.parametrize(("backend", "settings"), [("sqlite", {"max_readings": 3, "max_specimens": 2})])
def test_limits_count_what_is_stored_too(client):
    path = new_experiment(client)
    ok(post(client, path, reading("A"), reading("B")), 201)
    assert "SPECIMENS" in refused(post(client, path, reading("C")), 422, "limit_exceeded")["detail"]
    response = post(client, path, reading(time=1), reading(time=2))
    assert "READINGS" in refused(response, 422, "limit_exceeded")["detail"]
    refused(post(client, path, *(reading(time=time) for time in range(4))), 422, "limit_exceeded")
    assert len(stored(client, path)) == 2


def test_a_download_uploads_again_unchanged(client):
    path = new_experiment(client)
    names = ["=1+1", "<script>", "試料 1", " padded ", 'a,"b"', "007"]
    rows = [reading(name, 0.1, 1 / 3, batch=name, replicate=2, status="below") for name in names]
    ok(post(client, path, *rows, reading(value=-1e-300)), 201)
    as_csv = client.get(f"{path}/measurements", headers={"Accept": "text/csv"})
    assert as_csv.content == client.get(f"{path}/measurements?format=csv").content
    as_json = json.dumps({"measurements": ok(client.get(f"{path}/measurements"))["items"]})
    for content in (as_csv.content, as_json):
        assert tally(ok(client.put(f"{path}/measurements", content=content))) == (2, 0, 7, 0, 0)


@ON_SQLITE
def test_pages_keep_to_the_revision_of_the_first(client):
    path = new_experiment(client)
    ok(post(client, path, reading("B"), reading("C")), 201)
    cursor = ok(client.get(f"{path}/measurements?limit=1"))["next_cursor"]
    ok(post(client, path, reading("A")), 201)
    assert stored(client, path, f"?cursor={cursor}") == [("C", 0, 1)]


READINGS = st.dictionaries(
    st.tuples(st.sampled_from(["a", "B", "é"]), st.sampled_from([0, 0.5, 7]), st.integers(1, 2)),
    st.integers(0, 2),
    max_size=8,
)


@settings(max_examples=12)
@given(uploads=st.lists(st.tuples(st.booleans(), READINGS), min_size=1, max_size=4))
def test_any_history_reads_back_like_a_dictionary(client, service, uploads):
    def body(readings):
        rows = [reading(name, time, value, replicate=number) for (name, time, number), value in readings]
        return {"measurements": rows}

    path, history, model = new_experiment(client), {}, {}
    for whole, readings in uploads:
        method, query = ("PUT", "") if whole else ("POST", CORRECTING)
        reply = client.request(method, f"{path}/measurements{query}", json=body(readings.items())).json()
        assert reply["added"] == len(readings.keys() - model.keys())
        assert reply["unchanged"] == len(readings.items() & model.items())
        model = history[reply["revision"]] = readings if whole else model | readings
        assert reply["counts"]["readings"] == len(model)
        assert reply["counts"]["specimens"] == len({name for name, _, _ in model})
    for revision, readings in history.items():
        expected = [(name, time, value) for (name, time, _), value in sorted(readings.items())]
        assert stored(client, path, f"?revision={revision}") == expected
    at_once = new_experiment(client)
    ok(client.post(f"{at_once}/measurements", json=body(reversed(model.items()))), 201)
    assert data_sha256(dataset(client, service, at_once)) == data_sha256(dataset(client, service, path))


def test_an_upload_that_is_overtaken_is_compared_again(client, monkeypatch):
    path, read = new_experiment(client), operations._read

    def overtaken_by(request):
        def read_slowly(*arguments):
            monkeypatch.setattr(operations, "_read", read)
            assert request().is_success
            return read(*arguments)

        monkeypatch.setattr(operations, "_read", read_slowly)

    overtaken_by(lambda: client.patch(path, json={"time_unit": "days"}))
    refused(post(client, path, reading()), 409, "revision_changed")
    overtaken_by(lambda: post(client, path, reading(value=2)))
    refused(post(client, path, reading(value=1)), 409, "conflicting_data")
    overtaken_by(lambda: post(client, path, reading("B")))
    assert ok(post(client, path, reading("B"), reading("C")), 201)["counts"]["readings"] == 3

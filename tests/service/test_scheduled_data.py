"""Schedules as a field of an experiment, and the readings and lifetimes that follow them."""

from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import func, select

from outlast.engine.experiment.schedules import Schedule
from outlast.service.data import operations
from outlast.service.data.datasets import data_sha256, load_dataset
from outlast.service.store import tables
from tests.service.support import HOT, new_experiment, ok, reading, refused, steps

UP = steps((0, 65), (100, 75), (250, 85))
DOWN = steps((0, 85, True), (100, 65))


def on(schedule, specimen="A", time=0, value=1):
    return {"specimen": specimen, "time": time, "value": value, "schedule": schedule}


def add(client, path, kind, rows, **query):
    return client.post(f"{path}/{kind}", json={kind: rows}, params=query)


def dataset(client, service, path):
    experiment = ok(client.get(path))
    return load_dataset(service, experiment["id"], experiment["revision"])


def test_every_revision_has_its_own_schedules_and_stores_only_what_changed(client, service):
    path = new_experiment(client, schedules={"up": UP, "down": DOWN})
    assert ok(client.patch(path, json={"schedules": {"down": DOWN, "up": UP}}))["revision"] == 1
    assert ok(client.patch(path, json={"name": "Other"}))["schedules"] == {"up": UP, "down": DOWN}
    assert ok(client.patch(path, json={"schedules": {"up": UP, "new": DOWN}}))["revision"] == 3
    assert ok(client.patch(path, json={"schedules": None}))["schedules"] == {}
    found = [ok(client.get(path, params={"revision": number}))["schedules"] for number in (1, 3, 4)]
    assert found == [{"up": UP, "down": DOWN}, {"up": UP, "new": DOWN}, {}]
    third = ok(client.get(f"{path}/revisions"))["items"][2]
    assert (third["change"], third["summary"]) == ("schedules", "Schedules: 'new' stored; 'down' removed.")
    assert "schedules" not in ok(client.get("/v1/experiments"))["items"][0]
    with service.database.read() as connection:
        assert connection.scalar(select(func.sum(tables.schedules.c.steps))) == 3 + 2 + 2
        assert not any("start" in each for each in connection.scalars(select(tables.revisions.c.document)))


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(
    ("given", "code", "field"),
    [
        (steps((5, 65)), "invalid_schedule", "schedules.s.0.start"),
        (steps((0, 65), (9, 75), (4, 85)), "invalid_schedule", "schedules.s.2.start"),
        (steps((0, 65), (9, 75), (9, 85)), "invalid_schedule", "schedules.s.2.start"),
        (steps((0, 65, True)), "invalid_schedule", "schedules.s.0.ramp"),
        (steps((0, 65), (1e308, 75)), "invalid_schedule", "schedules.s.1"),
        (steps((0, 65, True), (5e-324, 75)), "invalid_schedule", "schedules.s.1"),
        (steps((0, -999)), "impossible_stress", "schedules.s.0.stress.temperature"),
        ([{"start": 0, "stress": {"temperature": 65}}], "missing_stress", "schedules.s.0.stress.humidity"),
        ([], "invalid_request", "schedules.s"),
    ],
)
def test_a_bad_schedule_is_refused_at_its_place(client, given, code, field):
    path = new_experiment(client)
    problem = refused(client.patch(path, json={"name": "Other", "schedules": {"s": given}}), 422, code)
    assert problem["errors"][0]["field"] == field
    assert ok(client.get(path))["revision"] == 1


def test_the_stresses_and_units_of_schedules_are_guarded(client):
    path = new_experiment(client, schedules={"up": UP})
    refused(client.patch(path, json={"time_unit": "days"}), 409, "definition_in_use")
    refused(client.patch(path, json={"time_unit": "days", "schedules": {"up": UP}}), 409, "definition_in_use")
    ok(client.patch(path, json={"time_unit": "days"}, params={"reinterpret": True}))
    volts = {"stresses": {"voltage": "V"}, "use_condition": {"voltage": 2}}
    refused(client.patch(path, json=volts), 409, "definition_in_use")
    anew = {"up": [{"start": 0, "stress": {"voltage": 5}, "ramp": False}]}
    assert ok(client.patch(path, json={**volts, "schedules": anew}))["schedules"] == anew
    assert ok(client.get(path, params={"revision": 2}))["schedules"] == {"up": UP}


@pytest.mark.parametrize(("backend", "settings"), [("sqlite", {"max_schedules": 2, "max_schedule_steps": 5})])
def test_schedules_and_their_steps_are_bounded(client):
    path = new_experiment(client, schedules={"up": UP, "down": DOWN})
    for schedules, setting in (({"a": UP, "b": UP}, "STEPS"), (dict.fromkeys("abc", UP[:1]), "SCHEDULES")):
        problem = refused(client.patch(path, json={"schedules": schedules}), 422, "limit_exceeded")
        assert f"{setting})" in problem["detail"]
    ok(client.patch(path, json={"schedules": {"a": UP, "b": DOWN}}))


def test_both_kinds_of_row_mix_and_come_back(client, service):
    path = new_experiment(client, schedules={"up": UP, "=down": DOWN, "unused": UP})
    ok(add(client, path, "measurements", [on("up"), on("up", time=300, value=4), reading("B")]), 201)
    ok(add(client, path, "lifetimes", [{"time": 7, "schedule": "=down"}, {"time": 9, "stress": HOT}]), 201)
    assert client.get(f"{path}/measurements?format=csv").text.splitlines() == [
        "specimen,time,value,replicate,batch,status,schedule,temperature,humidity",
        "A,0,1,1,,exact,up,,",
        "A,300,4,1,,exact,up,,",
        "B,0,1,1,,exact,,85,85",
    ]
    assert client.get(f"{path}/lifetimes?format=csv").text.splitlines()[1:] == [
        ",9,,failed,1,,85,85",
        ",7,,failed,1,'=down,,",
    ]
    for kind in ("measurements", "lifetimes"):
        rows = ok(client.get(f"{path}/{kind}"))["items"]
        assert ok(client.put(f"{path}/{kind}", json={kind: rows}))["revision"] == 3
    data = dataset(client, service, path)
    assert list(data.schedules) == ["=down", "unused", "up"]
    assert data.readings.schedules == (data.schedules["up"], None)
    assert data.lifetimes.schedules == (None, data.schedules["=down"])
    assert data.schedules["up"].stress.tolist() == [[85, 65], [85, 75], [85, 85]]


def test_a_specimen_has_one_known_schedule(client):
    path = new_experiment(client, schedules={"up": UP, "down": DOWN})
    ok(add(client, path, "measurements", [on("up"), reading("B")]), 201)
    for rows, code in (
        ([on("up", "C"), on("upp", "D")], "unknown_schedule"),
        ([on("up", "C"), {**on("up", "D"), "stress": HOT}], "invalid_request"),
        ([on("up", "C"), on("down", "C", 5)], "stress_changes"),
        ([on("up", "C"), on("down", "A", 5)], "stress_changes"),
        ([on("up", "C"), reading("A", 5)], "stress_changes"),
        ([on("up", "C"), on("up", "B", 5)], "stress_changes"),
    ):
        problem = refused(add(client, path, "measurements", rows), 422, code)
        assert problem["errors"][0]["field"] == "measurements.1.schedule"
    moved = ok(client.put(f"{path}/measurements", json={"measurements": [on("down"), reading("B")]}))
    assert (moved["revision"], moved["replaced"], moved["unchanged"]) == (3, 1, 1)


def test_a_schedule_stays_while_a_row_follows_it(client):
    path = new_experiment(client, schedules={"up": UP, "down": DOWN})
    ok(add(client, path, "measurements", [on("up")]), 201)
    ok(add(client, path, "lifetimes", [{"specimen": "L", "time": 7, "schedule": "down"}]), 201)
    refused(client.patch(path, json={"schedules": {"down": DOWN}}), 409, "schedule_in_use")
    refused(client.patch(path, json={"schedules": {"up": UP}}), 409, "schedule_in_use")
    corrected = [{"specimen": "L", "time": 7, "schedule": "up"}]
    assert "'down'" in refused(add(client, path, "lifetimes", corrected), 409, "conflicting_data")["detail"]
    ok(add(client, path, "lifetimes", corrected, on_conflict="replace", reason="Wrong chamber"), 201)
    ok(client.patch(path, json={"schedules": {"up": UP}}))
    assert ok(client.get(f"{path}/lifetimes"))["items"][0]["schedule"] == "up"
    assert ok(client.get(f"{path}/lifetimes?revision=3"))["items"][0]["schedule"] == "down"


def test_a_schedule_that_is_removed_during_an_upload_refuses_it(client, monkeypatch):
    path, compare = new_experiment(client, schedules={"up": UP}), operations._compare

    def then_remove(*arguments):
        monkeypatch.setattr(operations, "_compare", compare)
        difference = compare(*arguments)
        ok(client.patch(path, json={"schedules": {}}))
        return difference

    monkeypatch.setattr(operations, "_compare", then_remove)
    refused(add(client, path, "measurements", [on("up")]), 422, "unknown_schedule")
    assert ok(client.get(path))["counts"]["readings"] == 0


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_digest_covers_the_schedules_that_rows_follow(client, service):
    def digest(schedules, name="up", order=1):
        path = new_experiment(client, schedules=schedules)
        for row in [on(name), reading("B"), on(name, time=5)][::order]:
            ok(add(client, path, "measurements", [row]), 201)
        return data_sha256(data := dataset(client, service, path)), data

    usual, data = digest({"up": UP})
    assert digest({"unused": DOWN, "up": UP}, order=-1)[0] == usual
    nudged = replace(data.readings, stress=data.readings.stress + np.array([[1e-13], [0]]))
    assert data_sha256(replace(data, readings=nudged)) == usual
    others = [{"up": UP[:2]}, {"up": steps((0, 65, True), (100, 75), (250, 85))}]
    assert len({usual, digest({"UP": UP}, "UP")[0], *(digest(each)[0] for each in others)}) == 4


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_schedules_levels_are_checked_for_their_unit(client):
    path = new_experiment(client, schedules={"up": UP, "kelvin": steps((0, 338), (9, 358))})
    assert ok(add(client, path, "measurements", [on("up")]), 201)["warnings"] == []
    reply = ok(add(client, path, "measurements", [on("kelvin", "B")]), 201)
    assert [each["code"] for each in reply["warnings"]] == ["suspicious_unit"]


def test_a_files_own_schedule_may_grow_but_not_rewrite_the_past(client, monkeypatch):
    path, read = new_experiment(client), operations._read

    def send(starts, last_reading, **query):
        stress = np.array([[85.0, 65 + 10 * step] for step in range(len(starts))])
        made = {"made": Schedule.of_steps("made", np.array(starts, float), stress)}
        monkeypatch.setattr(operations, "_read", lambda *given: replace(read(*given), new_schedules=made))
        return add(client, path, "measurements", [on("made", time=last_reading)], **query)

    def starts():
        return [step["start"] for step in ok(client.get(path))["schedules"]["made"]]

    assert ok(send([0, 100], 200, dry_run=True))["schedules"] == ["made"]
    assert ok(client.get(path))["schedules"] == {}
    assert ok(send([0, 100], 200), 201)["revision"] == 2
    refused(send([0, 90], 200), 409, "conflicting_data")
    refused(send([0, 100, 150], 300), 409, "conflicting_data")
    assert ok(send([0, 100, 200], 300), 201)["schedules"] == ["made"]
    earlier_file = ok(send([0, 100], 200), 201)
    assert (earlier_file["revision"], earlier_file["schedules"], starts()) == (3, [], [0, 100, 200])
    refused(send([0, 100], 400), 409, "conflicting_data")
    assert ok(send([0, 90], 200, on_conflict="replace", reason="Misread"), 201)["revision"] == 4
    assert starts() == [0, 90]


def test_a_column_that_names_stored_schedules_goes_before_the_levels_beside_it(client):
    path = new_experiment(client, schedules={"up": UP})
    content = "Hours,Temp (°C),RH (%),Schedule\n80,65,85,up\n310,85,85,up\n".encode()
    reply = ok(client.post(f"{path}/lifetimes", content=content), 201)
    assert "neither read nor checked" in reply["warnings"][0]["message"]
    assert [row["schedule"] for row in ok(client.get(f"{path}/lifetimes"))["items"]] == ["up", "up"]

"""The routes of one schedule, and questions that name it."""

from contextlib import closing
from datetime import datetime, timedelta
from urllib.parse import quote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.files.chamber.reading import read_schedule
from outlast.service.context import Service
from outlast.service.schedules import operations
from outlast.service.schedules.downloads import schedule_csv
from outlast.service.schedules.stored import packed
from outlast.service.store.backup import back_up, restore
from outlast.service.store.database import Database
from tests.service.support import analysed, iso_experiment, new_experiment, ok, refused, steps

UP = steps((0, 65), (100, 65, True), (102.5, 85))
DOWN = steps((0, 85), (100, 65))


def log(hours):
    rows = (f"{datetime(2024, 3, 1) + timedelta(hours=hour)},185,85.5,3" for hour in hours)
    return "\n".join(["Timestamp,Temp (°F),RH (%),Fan", *rows]).encode()


def test_a_schedule_is_added_replaced_and_removed_by_revisions(client):
    path = new_experiment(client)
    one = f"{path}/schedules/up"
    replies = [
        ok(client.put(one, json=UP, params={"dry_run": True})),
        ok(client.put(one, json=UP)),
        ok(client.put(one, json={"steps": UP})),
        ok(client.put(one, json=DOWN, params={"reason": "Wrong chamber"})),
        ok(client.delete(one, params={"dry_run": True})),
        ok(client.delete(one)),
    ]
    assert [each["revision"] for each in replies] == [1, 2, 2, 3, 3, 4]
    assert [each["change"] for each in replies] == [
        "added",
        "added",
        "unchanged",
        "replaced",
        "removed",
        "removed",
    ]
    refused(client.get(one), 404, "unknown_schedule")
    refused(client.delete(one), 404, "unknown_schedule")
    assert ok(client.get(one, params={"revision": 2})) == {"steps": UP}
    assert ok(client.get(f"{path}/schedules"))["items"] == []
    assert ok(client.get(f"{path}/schedules?revision=2"))["items"] == [
        {
            "name": "up",
            "steps": 3,
            "ramps": 1,
            "last_start": 102.5,
            "lowest": {"temperature": 65, "humidity": 85},
            "highest": {"temperature": 85, "humidity": 85},
            "in_use": False,
        }
    ]
    third = ok(client.get(f"{path}/revisions"))["items"][2]
    assert (third["change"], third["reason"]) == ("schedules", "Wrong chamber")


@pytest.mark.parametrize("name", ["85/85", '="a";\r\nb\n', " 炉 100% ?#"])
def test_any_name_goes_through_a_download_and_back(client, name):
    path = new_experiment(client, schedules={name: UP})
    one = f"{path}/schedules/{quote(name, safe='')}"
    download = client.get(one, headers={"Accept": "text/csv"})
    assert download.text.splitlines()[:3] == [
        "start,temperature,humidity,ramp",
        "0,65,85,false",
        "100,65,85,true",
    ]
    assert download.headers["content-disposition"] == 'attachment; filename="schedule.csv"'
    reply = ok(client.put(one, files={"file": download.content}))
    assert (reply["change"], reply["schedule"]["name"], reply["warnings"]) == ("unchanged", name, [])
    ok(client.post(f"{path}/lifetimes", json={"lifetimes": [{"time": 5, "schedule": name}]}), 201)
    again = ok(client.put(f"{path}/lifetimes", content=client.get(f"{path}/lifetimes?format=csv").content))
    assert (again["revision"], again["unchanged"]) == (2, 1)
    refused(client.delete(one), 409, "schedule_in_use")


_NAMES = ["start", "ramp", "time", "=x", "Temp (°F)", "set point", "stress.a", "load", "85 °C", "date", "end"]
_SIZES = st.floats(-1e30, 1e30) | st.sampled_from([-999.0, 1.234, 9999.0])


@examples(max_examples=150, derandomize=True, deadline=None)
@given(st.data(), st.lists(st.sampled_from(_NAMES), min_size=1, max_size=3, unique=True))
def test_any_download_uploads_unchanged(data, names):
    definition = Definition(stresses=dict.fromkeys(names, "V"))
    later = data.draw(st.lists(st.floats(1e-80, 1e30), max_size=30, unique=True))
    levels = [[data.draw(_SIZES) for _ in names] for _ in range(len(later) + 1)]
    ramps = [data.draw(st.booleans()) for _ in later] + [False]
    schedule = Schedule("s", np.array([0.0, *sorted(later)]), np.array(levels), np.array(ramps))
    again = read_schedule(schedule_csv(schedule, definition), definition, "s").schedule
    assert packed(again) == packed(schedule)


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(
    ("body", "query", "code", "field"),
    [
        (b"[]", "", "invalid_schedule", "steps"),
        (b'[{"start": 0, "stress": {"temperature": 1}}]', "", "missing_stress", "steps.0.stress.humidity"),
        (b'{"steps": [{"start": NaN, "stress": {}}]}', "", "invalid_request", "steps.0.start"),
        (b'{"step": []}', "", "unknown_field", "step"),
        (b"[] []", "", "invalid_json", None),
        (b"[]", "max_gap=3", "invalid_file_option", "max_gap"),
        (log(range(5)), "specimen=A", "unknown_field", "specimen"),
        (log([*range(30), 50]), "", "gap_in_log", "max_gap"),
    ],
)
def test_a_bad_upload_stores_nothing(client, body, query, code, field):
    path = new_experiment(client)
    problem = refused(client.put(f"{path}/schedules/s?{query}", content=body), 422, code)
    assert (problem["errors"][0]["field"], ok(client.get(path))["revision"]) == (field, 1)


def test_a_log_is_stored_with_its_notes_and_must_last_as_long_as_its_rows(client):
    path = new_experiment(client)
    reply = ok(client.put(f"{path}/schedules/log?max_gap=24", content=log([*range(30), 50])))
    assert [each["code"] for each in reply["warnings"]] == ["gap_bridged", "columns_ignored"]
    assert ok(client.get(path))["schedules"]["log"][-1] == {
        "start": 50,
        "stress": {"temperature": 85, "humidity": 85.5},
        "ramp": False,
    }
    assert ok(client.get(f"{path}/revisions"))["items"][1]["file"]["ignored_columns"] == ["Fan"]
    rows = {"lifetimes": [{"time": 90, "schedule": "log"}]}
    for reply, is_short in (
        (ok(client.post(f"{path}/lifetimes", json=rows), 201), True),
        (ok(client.put(f"{path}/schedules/log", content=log(range(60)))), True),
        (ok(client.put(f"{path}/schedules/log", content=log(range(90)))), False),
    ):
        assert ("log_ends_early" in str(reply["warnings"])) == is_short


def test_units_that_change_during_an_upload_refuse_it(client, monkeypatch):
    path, read = new_experiment(client), operations._read

    def after_a_change(*arguments):
        ok(client.patch(path, json={"time_unit": "days"}))
        return read(*arguments)

    monkeypatch.setattr(operations, "_read", after_a_change)
    refused(client.put(f"{path}/schedules/log", content=log(range(5))), 409, "revision_changed")


@pytest.mark.parametrize(("backend", "settings"), [("sqlite", {"max_request_mb": 0.01})])
def test_a_body_with_steps_may_be_larger(client):
    path, long = new_experiment(client), steps(*((hour, 85) for hour in range(1000)))
    assert len(ok(client.patch(path, json={"schedules": {"s": long[:500]}}))["schedules"]["s"]) == 500
    refused(client.patch(path, json={"schedules": {"s": long}}), 413, "body_too_large")
    assert ok(client.put(f"{path}/schedules/s", json=long))["schedule"]["steps"] == 1000


def test_a_backup_has_the_schedules(client, service, tmp_path):
    path = new_experiment(client, schedules={"up": UP})
    ok(client.post(f"{path}/lifetimes", json={"lifetimes": [{"time": 5, "schedule": "up"}]}), 201)
    back_up(service.database, tmp_path / "backup")
    with closing(Database.in_file(tmp_path / "restored")) as database:
        restore(tmp_path / "backup", database)
        restored, experiment_id = Service(service.settings, database), path.rpartition("/")[2]
        schedule, definition = operations.get_schedule(restored, experiment_id, "up", None)
        assert [step.model_dump() for step in schedule.steps(definition)] == UP
        assert operations.list_schedules(restored, experiment_id).items[0].in_use


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_question_may_name_a_schedule_that_came_after_its_record(client):
    path = iso_experiment(client, schedules={"kept": UP, "changed": UP})
    record = analysed(client, path, {"model": {"path": "linear"}, "interval": {"kind": "wald"}})
    ok(client.patch(path, json={"schedules": {"kept": UP, "changed": DOWN, "later": DOWN}}))
    later = {"name": "later", "steps": DOWN}

    def ask(route, **question):
        return client.post(f"/v1/analyses/{record['id']}/{route}", json=question)

    answer = ok(ask("predictions", schedules=["kept", "changed", "later", later]))
    kept, changed, by_name, by_steps = (each["quantiles"] for each in answer["life"][-4:])
    assert kept == changed != by_name == by_steps
    (warning,) = [each for each in answer["warnings"] if each["code"] == "schedule_changed"]
    assert "'changed'" in warning["message"]
    readings = [{"time": time, "value": 20 + time / 10} for time in (0, 150)]
    named = [{**each, "schedule": "later"} for each in readings]
    expected = ok(ask("remaining-life", measurements=readings, schedule=later, future_schedule=later))
    for given_as in ({"measurements": named}, {"measurements": readings, "schedule": "later"}):
        assert ok(ask("remaining-life", **given_as, future_schedule="later")) == expected
    refused(ask("predictions", schedules=["never"]), 422, "unknown_schedule")
    ok(client.patch(f"{path}?reinterpret=true", json={"time_unit": "days"}))
    refused(ask("predictions", schedules=["later"]), 422, "unknown_schedule")

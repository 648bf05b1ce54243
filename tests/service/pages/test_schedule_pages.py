"""Schedules in the forms."""

import json

import pytest

from tests.files.test_steps import UP, file
from tests.service.pages.test_pages import Filled, experiments, page_of, send, text
from tests.service.support import ok

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])
NEW = "/experiments/new"
LIFETIMES = b"time,status,schedule\n280,failed,up\n310,failed,up\n400,censored,up\n"
STEPS = b"Start (h),Voltage (V)\n0,2\n250,3\n"
USE = {"use_condition.voltage": "2"}


def send_with(client, shown, content, schedules, **changes):
    files = [("file", ("data.csv", content)), *(("schedules", each) for each in schedules.items())]
    fields = (Filled(shown).fields if shown else {}) | changes
    return client.post(NEW, data=fields, files=files, follow_redirects=False)


def only_experiment(client):
    (experiment,) = experiments(client)
    path = f"/v1/experiments/{experiment['id']}"
    schedules = ok(client.get(path))["schedules"]
    return path, {
        name: [(step["start"], *step["stress"].values()) for step in steps]
        for name, steps in schedules.items()
    }


def test_the_question_about_changing_stress_comes_with_its_answers(client):
    content = file(A=UP, B=UP).encode()
    asked = send(client, NEW, content=content)
    offered = asked.text.partition("<details>")[0]
    assert [
        f'name="read:{each}"' in offered for each in ("stress_changed", "stress_changed_at", "stress")
    ] == [True, True, False]
    shown = send(client, NEW, asked, content, **{"read:stress_changed_at": "250\n450"})
    assert "60 °C from 0; 80 °C from 250; 100 °C from 450 hours" in text(shown)
    fields = {"use_condition.temperature": "25", "failure.threshold": "50"}
    assert send(client, NEW, shown, content, action="store", **fields).status_code == 303
    assert list(only_experiment(client)[1].values()) == [[(0, 60), (250, 80), (450, 100)]]


def test_a_schedules_file_gives_the_stress_and_is_stored_once(client):
    assert "choose its schedule's file" in text(send(client, NEW, content=LIFETIMES))
    shown = send_with(client, None, LIFETIMES, {"<b>.csv": STEPS})
    assert "Voltage (V) in normal use" in text(shown)
    other = send_with(client, shown, LIFETIMES, {"<b>.csv": STEPS + b"300,4\n"}, action="store", **USE)
    assert ("nothing was stored yet" in text(other), experiments(client)) == (True, [])
    for _ in range(2):
        assert (
            send_with(client, shown, LIFETIMES, {"<b>.csv": STEPS}, action="store", **USE).status_code == 303
        )
    path, schedules = only_experiment(client)
    assert schedules == {"up": [(0, 2), (250, 3)]}
    assert [row["schedule"] for row in ok(client.get(f"{path}/lifetimes"))["items"]] == ["up"] * 3


def test_a_schedules_fault_is_settled_by_its_own_options(client):
    steps = {"up.csv": b"Start (h);Voltage (V)\n0;2,125\n250;3,125\n"}
    asked = send_with(client, None, LIFETIMES, steps)
    assert (asked.status_code, "In the schedule 'up': Row 2" in text(asked)) == (422, True)
    assert asked.text.count('aria-invalid="true"') == 1
    assert "voltage 3.125 V" in text(
        send_with(client, asked, LIFETIMES, steps, **{"schedule:decimal": "comma"})
    )


def test_each_schedule_that_rows_follow_needs_its_file(client):
    mixed = b"hours to failure,voltage (V),schedule\n280,,up\n310,,down\n400,5,\n"
    for files in ({}, {"up.csv": STEPS}):
        asked = send_with(client, None, mixed, files)
        assert (asked.status_code, "Rows are on 'down', 'up'" in text(asked)) == (422, True)
    shown = send_with(client, None, mixed, {"up.csv": STEPS, "down.csv": STEPS})
    assert "Tested at voltage 5 V." in text(shown)


def test_a_lacking_schedule_has_a_link_and_a_stored_one_is_ticked_as_a_mission(client):
    shown = send_with(client, None, LIFETIMES, {"up.csv": STEPS})
    send_with(client, shown, LIFETIMES, {"up.csv": STEPS}, action="store", **USE)
    page = page_of(only_experiment(client)[0])
    assert (
        f'href="{page}/schedule"'
        in send(client, f"{page}/data", content=LIFETIMES.replace(b",up", b",down")).text
    )
    ok(client.put(f"/v1{page}/schedules/<i>use", content=STEPS))
    form = client.get(f"{page}/analyse")
    assert "<i>" not in form.text
    edited = send(
        client, f"{page}/analyse", form, action="edit", method="life_test", schedules=["<i>use", "up"]
    )
    assert json.loads(Filled(edited).fields["request"])["schedules"] == ["<i>use", "up"]

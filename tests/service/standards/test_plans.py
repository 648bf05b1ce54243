"""ECMA-396's plans over HTTP, and a test run by them."""

import numpy as np
import pytest

from tests.service.support import analysed, new_experiment, ok

PLANS = "/v1/standards/ecma-396/plans"
pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


def test_all_four_plans_are_listed(client):
    plans = ok(client.get(PLANS))["items"]
    assert [(plan["storage"], plan["plan"], plan["specimens"]) for plan in plans] == [
        ("controlled", "rigorous", 110),
        ("controlled", "basic", 90),
        ("harsh", "rigorous", 90),
        ("harsh", "basic", 70),
    ]
    assert [cell["intermediate_humidity"] for cell in plans[0]["cells"]] == [30, 30, 30, 32, 35]


def test_the_programme_is_for_the_labs_own_room(client):
    query = {"storage": "harsh", "plan": "basic", "ambient_temperature": 20, "ambient_humidity": 40}
    (plan,) = ok(client.get(PLANS, params=query))["items"]
    cell = plan["cells"][1]
    assert cell["reading_times"] == [0, 425, 850, 1275, 1700]
    # 40 × (0.24 + 0.0037 × 20) / (0.24 + 0.0037 × 75) = 24.27
    assert [(step["temperature"], step["humidity"], step["hours"]) for step in cell["ramp_profile"]] == [
        (75, 24.27, 1.5),
        (75, 80, 1.5),
        (75, 80, 425),
        (75, 24.27, 1.5),
        (75, 24.27, 7),
        (20, 40, 1.5),
    ]


def test_a_room_in_the_wrong_unit_is_refused(client):
    for query in (
        "ambient_temperature=298",
        "ambient_humidity=0.5",
        "ambient_humidity=nan",
        "plan=strict",
        "x=1",
    ):
        response = client.get(f"{PLANS}?{query}")
        assert response.status_code == 422
        assert query.split("=")[0] in response.text


def test_a_test_run_by_the_plan_conforms_and_is_reported(client):
    (plan,) = ok(client.get(PLANS, params={"storage": "harsh", "plan": "basic"}))["items"]
    readings = [
        {
            "specimen": f"{cell['temperature']}-{disc}",
            "time": time,
            "value": 20 * np.exp(time * (40 + disc) * np.exp(-3500 / (cell["temperature"] + 273.15))),
            "stress": {"temperature": cell["temperature"], "humidity": cell["humidity"]},
        }
        for cell in plan["cells"]
        for disc in range(cell["specimens"])
        for time in cell["reading_times"]
    ]
    experiment = new_experiment(client, use_condition=plan["storage_condition"])
    ok(client.post(f"{experiment}/measurements", json={"measurements": readings}), 201)
    request = {"method": "ecma_396", "recording_speed": "<b>8x", "control_readings": [9, 11, 10, 10, 12]}
    record = analysed(client, experiment, request)
    assert [record["request"][name] for name in ("media", "storage", "plan")] == ["dvd_r", "harsh", "basic"]
    assert record["result"]["details"]["conformance"]["conforms"]
    assert analysed(client, experiment, record["request"])["result"] == record["result"]
    report = client.get(f"/v1/analyses/{record['id']}/report").text
    assert "ECMA-396, 1st edition" in report
    assert "&lt;b&gt;8x" in report

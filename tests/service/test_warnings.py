"""Warnings, and the checks that were not made, go wherever the figures go."""

import pytest

from outlast.engine.schemas.warnings import ResultWarning, worst_first
from tests.service.support import analysed, iso_experiment, new_experiment, ok
from tests.support import DATA, ISO_MODEL

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])
WALD = {"kind": "wald"}


def codes(answer):
    return [each["code"] for each in answer["warnings"]]


def test_a_prediction_and_a_remaining_life_keep_the_warnings_about_the_fit(client):
    record = analysed(client, iso_experiment(client), {"model": ISO_MODEL, "interval": WALD})
    result, path = record["result"], f"/v1/analyses/{record['id']}"
    assert (codes(result)[0], result["warnings"][0]["severity"]) == ("stress_relation_misfit", "serious")
    assert "The cells do not follow the stress relation. Read the" in result["summary"]
    assert result["warnings"] == [
        each.model_dump() for each in worst_first(map(ResultWarning.model_validate, result["warnings"]))
    ]
    assert ok(client.post(f"{path}/predictions", json={}))["warnings"] == result["warnings"]
    about_fit = [each for each in codes(result) if each != "far_extrapolation"]
    near = {"conditions": [{"temperature": 80, "humidity": 80}]}
    assert codes(ok(client.post(f"{path}/predictions", json=near))) == about_fit != codes(result)
    assert codes(ok(client.post(f"{path}/remaining-life", json={"specimen": "C1"}))) == about_fit


def test_a_check_that_was_not_made_is_in_the_record_the_prediction_and_the_report(client):
    path = new_experiment(client, stresses={}, use_condition={})
    ok(
        client.post(f"{path}/lifetimes", content=(DATA / "made_up" / "decade_intervals.csv").read_bytes()),
        201,
    )
    record = analysed(client, path, {"method": "life_test", "interval": {"replicates": 400}})
    (skipped,) = record["result"]["not_checked"]
    assert skipped["check"] == "distribution_misfit"
    assert ok(client.post(f"/v1/analyses/{record['id']}/predictions", json={}))["not_checked"] == [skipped]
    report = client.get(f"/v1/analyses/{record['id']}/report").text
    assert all(each in report for each in ("Not checked", skipped["reason"], "95% interval (unreliable)"))

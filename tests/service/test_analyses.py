import csv

import pytest

from tests.service.support import (
    HOT,
    QUICK,
    analysed,
    finished,
    iso_experiment,
    new_experiment,
    ok,
    reading,
    record_of,
    refused,
    submit,
)
from tests.support import ISO_MODEL, iso_data, result_of

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])


def test_a_record_holds_what_the_engine_gives(client):
    path = iso_experiment(client)
    response = client.post(f"{path}/analyses", json=QUICK, headers={"Prefer": "wait=30"})
    job = ok(response, 202)
    assert (response.headers["location"], response.headers["retry-after"]) == (f"/v1/jobs/{job['id']}", "1")
    assert (job["status"], job["progress"]) == ("succeeded", {"done": 60, "total": 60, "seconds_left": None})
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    record = record_of(client, job)
    assert (record["version"], record["revision"], record["job_id"]) == (1, 2, job["id"])
    assert record["result"] == result_of(iso_data(), **QUICK).model_dump(mode="json")


def test_posting_a_records_request_repeats_its_result(client):
    path = iso_experiment(client)
    first = analysed(client, path, {**QUICK, "seed": None})
    ok(client.post(f"{path}/measurements", json={"measurements": [reading("A1", 2000, 900)]}), 201)
    ok(client.patch(path, json={"use_condition": {"temperature": 30, "humidity": 80}}))
    again, newer = analysed(client, path, first["request"]), analysed(client, path)
    for name in ("request", "result", "data_sha256"):
        assert first[name] == again[name] != newer[name]


def test_the_revision_is_pinned_at_submission(idle_client, worker):
    path = iso_experiment(idle_client)
    job = submit(idle_client, path)
    ok(idle_client.put(f"{path}/measurements", json={"measurements": []}))
    worker.work()
    assert record_of(idle_client, job)["result"]["fit"]["specimens"] == 90


def test_records_are_found_by_version_and_method(client):
    path = iso_experiment(client)
    refused(client.get(f"{path}/analyses/latest"), 404, "not_found")
    records = [analysed(client, path, request) for request in (QUICK, {"method": "iso_10995"})]
    assert ok(client.get(f"{path}/analyses")) == {"items": records, "next_cursor": None}
    assert ok(client.get(f"{path}/analyses/1")) == records[0]
    assert ok(client.get(f"{path}/analyses/latest")) == records[1]
    assert ok(client.get(f"{path}/analyses/latest?method=life_test")) == records[0]
    refused(client.get(f"{path}/analyses/3"), 404, "not_found")
    refused(client.get(f"{path}/analyses/latest?method=lifetest"), 422, "unknown_method")
    tag = {"If-None-Match": client.get(f"{path}/analyses/1").headers["etag"]}
    assert client.get(f"{path}/analyses/1", headers=tag).status_code == 304
    assert client.get(f"{path}/analyses/latest", headers=tag).status_code == 200


def test_a_prediction_equals_an_analysis_that_asked_the_same(client):
    path = iso_experiment(client)
    question = {"conditions": [{"temperature": 40, "humidity": 60}], "quantiles": [0.2], "times": [5e4]}
    record = f"/v1/analyses/{analysed(client, path)['id']}"
    predicted = ok(client.post(f"{record}/predictions", json=question))
    assert predicted["life"] == analysed(client, path, QUICK | question)["result"]["life"]
    refused(client.post(f"{record}/predictions", json={"conditions": [{"volts": 1}]}), 422, "unknown_stress")
    refused(client.post(f"{record}/remaining-life", json={"specimen": "A1"}), 422, "not_available")
    draws = list(csv.DictReader(client.get(f"{record}/draws").text.splitlines()))
    assert [int(row["replicate"]) for row in draws] == list(range(60))


@ON_SQLITE
@pytest.mark.parametrize(
    ("fields", "code", "field"),
    [
        ({"method": "weibull"}, "unknown_method", "method"),
        ({"quantile": [0.5]}, "unknown_field", "quantile"),
        ({"model": {"distribution": "normal"}}, "invalid_request", "model.distribution"),
        ({"quantiles": [0.5, 50]}, "invalid_request", "quantiles.1"),
        ({"revision": 3}, "unknown_revision", "revision"),
        ({"interval": {"replicates": 100_001}}, "limit_exceeded", "interval.replicates"),
        ({"conditions": [{"temperature": 25, "volts": 5}]}, "unknown_stress", "conditions.0.volts"),
        ({"exclude": [{"specimen": "Z9"}]}, "unknown_specimen", "exclude.0.specimen"),
    ],
)
def test_a_bad_request_makes_no_job(client, fields, code, field):
    problem = refused(client.post(f"{iso_experiment(client)}/analyses", json=QUICK | fields), 422, code)
    assert problem["errors"][0]["field"] == field
    assert ok(client.get("/v1/jobs"))["items"] == []


@pytest.mark.parametrize(
    ("backend", "settings"), [("sqlite", {"max_replicates": 60, "max_study_fits": 610, "max_specimens": 90})]
)
def test_the_limits_of_an_analysis_are_settings(idle_client, worker):
    path = iso_experiment(idle_client)
    truth = submit(idle_client, path, {"model": ISO_MODEL, "interval": {"replicates": 60}})
    worker.work()
    study = {"method": "coverage", "truth": record_of(idle_client, truth)["id"], "experiments": 10}
    submit(idle_client, path, study)
    for request, limit in [
        ({**QUICK, "interval": {"replicates": 61}}, "60 replicates"),
        ({**study, "candidates": [{**QUICK, "seed": None, "interval": {"replicates": 61}}]}, "60 replicates"),
        ({**study, "experiments": 11}, "610 fits"),
        ({**study, "design": [{"stress": HOT, "specimens": 91, "times": [0, 1, 2]}]}, "90 specimens"),
    ]:
        assert (
            limit
            in refused(idle_client.post(f"{path}/analyses", json=request), 422, "limit_exceeded")["detail"]
        )


@ON_SQLITE
def test_a_zero_on_a_log_scale_is_named_at_submission(client):
    path = iso_experiment(client)
    ok(client.post(f"{path}/measurements", json={"measurements": [reading("A1", 10, 0)]}), 201)
    detail = ok(client.post(f"{path}/analyses", json={"model": ISO_MODEL}), 422)["detail"]
    assert "specimen 'a1' at time 10" in detail.lower()
    assert ok(client.get("/v1/jobs"))["items"] == []


@ON_SQLITE
def test_a_single_stress_level_is_named_at_submission(client):
    path = new_experiment(client)
    rows = [reading(name, time, 10 + time + ord(name) % 5) for name in "ABCDEF" for time in (0, 10, 20, 30)]
    ok(client.post(f"{path}/measurements", json={"measurements": rows}), 201)
    detail = ok(client.post(f"{path}/analyses", json={}), 422)["detail"]
    assert "level" in detail
    assert "'humidity'" in detail or "'temperature'" in detail
    assert ok(client.get("/v1/jobs"))["items"] == []


@ON_SQLITE
def test_remaining_life_and_residuals_come_from_the_stored_fit(client):
    job = submit(client, iso_experiment(client), {"model": ISO_MODEL, "interval": {"kind": "wald"}})
    record = f"/v1/analyses/{finished(client, job)['analysis_id']}"
    remaining = ok(client.post(f"{record}/remaining-life", json={"specimen": "A1"}))
    assert (remaining["specimen"], remaining["last_reading_time"]) == ("A1", 1000)
    assert len(client.get(f"{record}/residuals").text.splitlines()) == 451
    refused(client.get(f"{record}/draws"), 422, "not_available")

"""Schemathesis sends what the OpenAPI document allows, and what it forbids.

OUTLAST_TEST_FUZZ_CASES sets the number of cases of each kind for each operation.
"""

import json
import os
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import cycle

import httpx
import hypothesis
import pytest
import requests
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from outlast.service.keys.operations import create_key
from tests.service.support import QUICK, iso_experiment, new_experiment, record_of, submit
from tests.support import ISO_MODEL

CASES = int(os.environ.get("OUTLAST_TEST_FUZZ_CASES", "8"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
RECORDS = [
    {"model": ISO_MODEL, "interval": {"replicates": 60}, "seed": 1},
    QUICK,
    {"method": "iso_10995"},
]
SUBMIT = "POST /v1/experiments/{experiment_id}/analyses"

pytestmark = pytest.mark.parametrize("settings", [{"max_replicates": 200}])


@cache
def operations(document):
    found = (
        result.ok() for result in schemathesis.openapi.from_dict(json.loads(document)).get_all_operations()
    )
    return {operation.label: operation for operation in found}


@cache
def generated(document, label):
    """Making the cases costs more than sending them, so all tests get the same."""
    cases = []
    for mode in schemathesis.GenerationMode:

        @hypothesis.seed(1)
        @hypothesis.settings(max_examples=CASES, phases=[hypothesis.Phase.generate])
        @hypothesis.given(operations(document)[label].as_strategy(generation_mode=mode))
        def collect(case):
            cases.append(case)

        # An operation that takes nothing cannot be sent anything wrong.
        with suppress(hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
            collect()
    return cases


@pytest.fixture
def client(idle_client, service):
    idle_client.headers["Authorization"] = f"Bearer {create_key(service.database, 'fuzzer', 'write')}"
    return idle_client


@pytest.fixture
def document(client):
    return client.get("/openapi.json").text


@pytest.fixture
def records(client, worker):
    discs = iso_experiment(client)
    jobs = [submit(client, discs, request) for request in RECORDS]
    worker.work()
    return [record_of(client, job) for job in jobs]


def test_no_request_gets_a_server_error_or_a_reply_outside_the_document(client, document, records):
    discs = records[0]["experiment_id"]
    # Without stresses, rows that are made up can be stored.
    bare = new_experiment(client, stresses={}, use_condition={}).rpartition("/")[2]
    known = {
        "experiment_id": cycle([discs, bare]),
        "analysis_id": cycle([record["id"] for record in records]),
        "job_id": cycle([records[0]["job_id"], submit(client, f"/v1/experiments/{discs}")["id"]]),
    }
    answered = Counter()
    cases = (case for label in operations(document) for case in generated(document, label))
    for number, case in enumerate(cases):
        # Ids that are made up get no further than 404, so most are replaced.
        if number % 7:
            case.path_parameters |= {name: next(known[name]) for name in case.path_parameters.keys() & known}
        with suppress(httpx.InvalidURL):
            answered[case.operation.label, send(client, case).status_code] += 1
    assert len({label for label, _ in answered}) == sum(map(len, json.loads(document)["paths"].values()))
    assert {200, 201, 404, 422} <= {status for _, status in answered}


def test_made_up_fields_in_sound_requests_break_no_route_and_no_job(client, worker, document, records):
    """A request that is made up whole is refused at its first fault, and never gets as far as a worker."""

    def call(label, body=None, **place):
        sent = {} if body is None else {"body": body, "media_type": "application/json"}
        return send(client, operations(document)[label].Case(path_parameters=place, **sent))

    def varied(label, sound_bodies):
        bodies = [case.body for case in generated(document, label) if isinstance(case.body, dict)]
        fields = {repr(field): field for body in bodies for field in body.items() if field[0] != "method"}
        changed = zip(cycle(sound_bodies), fields.values())
        return [*sound_bodies, *({**sound, name: value} for sound, (name, value) in changed)]

    for route, sound in (("predictions", {"quantiles": [0.5]}), ("remaining-life", {"specimen": "C1"})):
        label = f"POST /v1/analyses/{{analysis_id}}/{route}"
        replies = [call(label, body, analysis_id=records[0]["id"]) for body in varied(label, [sound])]
        assert {reply.status_code for reply in replies} == {200, 422}
    discs = records[0]["experiment_id"]
    replies = [call(SUBMIT, body, experiment_id=discs) for body in varied(SUBMIT, RECORDS[:2])]
    accepted = [reply.json()["id"] for reply in replies if reply.status_code == 202]
    assert len(accepted) > 2
    worker.work()
    for job_id in accepted:
        job = call("GET /v1/jobs/{job_id}", job_id=job_id).json()
        if job["status"] == "succeeded":
            call("GET /v1/analyses/{analysis_id}", analysis_id=job["analysis_id"]).raise_for_status()
        else:
            assert job["error"]["code"] != "internal_error", job


def send(client, case):
    """The reply, once it has passed the checks."""
    parts = case.as_transport_kwargs(base_url=str(client.base_url))
    request = requests.Request(**parts).prepare()
    headers = {
        name: value.encode("latin-1") for name, value in request.headers.items() if name != "Authorization"
    }
    response = client.request(
        request.method, request.url, headers=headers, content=request.body, follow_redirects=False
    )
    case.validate_response(response, checks=CHECKS)
    return response

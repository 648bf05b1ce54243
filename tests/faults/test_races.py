"""Twenty clients at once, through two API processes on one store."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from outlast.service.context import Service
from outlast.worker.loop import Worker
from tests.live import MODES, free_port, live_service
from tests.service.support import HOT, QUICK, iso_experiment, new_experiment, ok, reading, record_of
from tests.support import ISO_MODEL

CLIENTS = 20
ROWS = {"lifetimes": [{"time": 5, "stress": HOT}, {"time": 6, "stress": HOT}]}


@pytest.fixture(scope="module", params=MODES)
def live(request, tmp_path_factory):
    """Three workers, so that records race for their versions too. As threads they cost no start."""
    ended = threading.Event()

    def work(service):
        while not ended.wait(0.1):
            Worker(service, "racer").work()

    with live_service(tmp_path_factory.mktemp("races"), request.param, workers=0, lease_seconds=3600) as live:
        live.second_port = free_port()
        live.start_api(port=live.second_port)
        services = [Service.of(live.store) for _ in range(3)]
        with ThreadPoolExecutor(3) as threads:
            working = threads.map(work, services)
            yield live
            ended.set()
            list(working)
        for service in services:
            service.database.close()


@pytest.fixture(scope="module")
def race(live):
    """Runs `act(client, number)` for all clients, from the same moment."""
    with ExitStack() as stack:
        second = httpx.Client(base_url=f"http://127.0.0.1:{live.second_port}", timeout=120, trust_env=False)
        clients = [live.client, stack.enter_context(second)]
        threads, barrier = stack.enter_context(ThreadPoolExecutor(CLIENTS)), threading.Barrier(CLIENTS)

        def run(act):
            def when_all_are_ready(number):
                barrier.wait()
                return act(clients[number % 2], number)

            return list(threads.map(when_all_are_ready, range(CLIENTS)))

        yield run


def items(live, path):
    return ok(live.client.get(path, params={"limit": 1000}))["items"]


def statuses(responses):
    return Counter(response.status_code for response in responses)


def post_under_key(client, path, body, key):
    while True:
        response = client.post(path, json=body, headers={"Idempotency-Key": key})
        if response.status_code != 409 or response.json()["code"] != "request_in_flight":
            return response
        time.sleep(0.05)


def test_uploads_analyses_and_shared_keys_at_once_lose_and_double_nothing(live, race):
    path = iso_experiment(live.client)

    def act(client, number):
        rows = [reading(f"N{number}", 250 * step, (20 + number) * 2**step) for step in range(5)]
        return [
            ok(client.post(f"{path}/measurements", json={"measurements": rows}), 201),
            ok(post_under_key(client, f"{path}/lifetimes?on_conflict=append", ROWS, "upload"), 201),
            ok(client.post(f"{path}/analyses", json=QUICK), 202),
            ok(post_under_key(client, f"{path}/analyses", {**QUICK, "seed": None}, "analysis"), 202),
        ]

    uploads, shared_uploads, jobs, shared_jobs = zip(*race(act), strict=True)
    assert (shared_uploads, shared_jobs) == (shared_uploads[:1] * CLIENTS, shared_jobs[:1] * CLIENTS)
    revisions = [upload["revision"] for upload in (*uploads, shared_uploads[0])]
    assert sorted(revisions) == list(range(3, 4 + CLIENTS))
    counts = {"readings": 450 + 5 * CLIENTS, "specimens": 90 + CLIENTS, "lifetimes": 2}
    assert ok(live.client.get(path))["counts"] == counts
    assert [len(items(live, f"{path}/{kind}")) for kind in ("measurements", "lifetimes")] == [550, 2]
    assert all(job["revision"] >= upload["revision"] for job, upload in zip(jobs, uploads, strict=True))
    records = [record_of(live.client, job) for job in (*jobs, shared_jobs[0])]
    assert sorted(records, key=lambda record: record["version"]) == items(live, f"{path}/analyses")
    assert sorted(record["version"] for record in records) == list(range(1, CLIENTS + 2))
    assert sum(path.endswith(job["experiment_id"]) for job in items(live, "/v1/jobs")) == CLIENTS + 1
    specimens = {each["revision"]: each["counts"]["specimens"] for each in items(live, f"{path}/revisions")}
    assert all(each["result"]["fit"]["specimens"] == specimens[each["revision"]] for each in records)


def test_of_rival_values_for_one_reading_one_is_stored(live, race):
    path = f"{new_experiment(live.client)}/measurements"
    responses = race(
        lambda client, n: client.post(path, json={"measurements": [reading(f"Own {n}"), reading(value=n)]})
    )
    assert statuses(responses) == {201: 1, 409: CLIENTS - 1}
    (winner,) = (number for number, response in enumerate(responses) if response.is_success)
    assert [(row["specimen"], row["value"]) for row in items(live, path)] == [
        ("A", winner),
        (f"Own {winner}", 1),
    ]


def test_a_file_sent_by_all_counts_once(live, race):
    path = f"{new_experiment(live.client)}/lifetimes"
    assert statuses(race(lambda client, _: client.post(path, json=ROWS))) == {201: 1, 409: CLIENTS - 1}
    assert len(items(live, path)) == 2


def test_one_key_with_two_bodies_takes_effect_for_one(live, race):
    responses = race(
        lambda client, n: post_under_key(client, "/v1/experiments", {"name": f"Key {n % 2}"}, "two")
    )
    assert statuses(responses) == {201: CLIENTS // 2, 422: CLIENTS // 2}
    assert sum(each["name"].startswith("Key") for each in items(live, "/v1/experiments")) == 1


def test_an_external_id_goes_to_one(race):
    responses = race(lambda client, _: client.post("/v1/experiments", json={"name": "x", "external_id": "7"}))
    assert statuses(responses) == {201: 1, 409: CLIENTS - 1}


def test_if_match_loses_no_increment(live, race):
    path = new_experiment(live.client, metadata={"count": 0})

    def increment(client, _):
        while True:
            seen = client.get(path)
            patch = {"metadata": {"count": ok(seen)["metadata"]["count"] + 1}}
            response = client.patch(path, json=patch, headers={"If-Match": seen.headers["etag"]})
            if response.status_code != 412:
                return ok(response)

    race(increment)
    assert ok(live.client.get(path))["metadata"] == {"count": CLIENTS}


def test_a_job_that_is_cancelled_as_it_ends_has_a_record_or_none(live, race):
    path = iso_experiment(live.client)

    def act(client, number):
        job = ok(client.post(f"{path}/analyses", json=QUICK, headers={"Prefer": f"wait={number / 20}"}), 202)
        status = client.post(f"/v1/jobs/{job['id']}/cancel").status_code
        return job["id"], {200: "cancelled", 409: "succeeded"}[status]

    told = dict(race(act))
    assert told.items() <= {job["id"]: job["status"] for job in items(live, "/v1/jobs")}.items()
    records = items(live, f"{path}/analyses")
    assert {each["job_id"] for each in records} == {job for job in told if told[job] == "succeeded"}
    assert [each["version"] for each in records] == list(range(1, len(records) + 1))


def test_predictions_that_share_a_fit_do_not_disturb_each_other(live, race):
    request = {"model": ISO_MODEL, "interval": {"replicates": 100}}
    job = ok(live.client.post(f"{iso_experiment(live.client)}/analyses", json=request), 202)
    path = f"/v1/analyses/{record_of(live.client, job)['id']}/predictions"

    def predict(client, number):
        return ok(client.post(path, json={"conditions": [{"temperature": 20 + number, "humidity": 50}]}))

    assert race(predict) == [predict(live.client, number) for number in range(CLIENTS)]

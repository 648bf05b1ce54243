"""The life of a job, a step at a time."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from unittest.mock import Mock

import pytest
from sqlalchemy import event, func, select, update

from outlast.engine import runner
from outlast.engine.analysis import Analysis
from outlast.engine.refusal import Refusal
from outlast.service.jobs import queue, routes, sweeper, waiting
from outlast.service.jobs.broker import Broker
from outlast.service.jobs.sweeper import Sweeper
from outlast.service.settings import Settings
from outlast.service.store import tables
from outlast.service.store.database import storage_full
from outlast.worker import steps
from outlast.worker.lease import Lease
from tests.live import free_port, wait_until
from tests.service.support import (
    QUICK,
    analysed,
    finished,
    iso_experiment,
    job_now,
    ok,
    record_of,
    refused,
    submit,
)
from tests.support import iso_data, result_of

ON_SQLITE = pytest.mark.parametrize("backend", ["sqlite"])
LIFE_TEST = runner.ANALYSES["life_test"]


@pytest.fixture
def path(idle_client):
    return iso_experiment(idle_client)


@pytest.fixture
def sharded(monkeypatch):
    """Shards of 20 replicates, so that `QUICK` has three."""

    def shards(analysis, _):
        return [range(first, first + 20) for first in range(0, analysis.units, 20)]

    monkeypatch.setattr(Analysis, "shards", shards)


@pytest.fixture
def undisturbed():
    return result_of(iso_data(), **QUICK).model_dump(mode="json")


def execute(service, statement):
    with service.database.write() as connection:
        result = connection.execute(statement)
        return result.scalar() if result.returns_rows else None


def count(service, table):
    return execute(service, select(func.count()).select_from(table))


def let_leases_lapse(service):
    execute(service, update(tables.steps).values(lease_until=tables.steps.c.lease_until - 31))
    Sweeper(service, adopts=False).sweep()


def test_shards_in_any_order_give_the_result_of_one_run(
    idle_client, service, worker, path, sharded, undisturbed
):
    job = submit(idle_client, path)
    worker.step()
    claims = [queue.claim(service, name) for name in "abc"]
    assert [claim.units for claim in claims] == [range(20), range(20, 40), range(40, 60)]
    assert queue.claim(service, "d") is None
    for claim in reversed(claims):
        steps.shard(Lease(service, claim))
    worker.work()
    assert record_of(idle_client, job)["result"] == undisturbed
    assert count(service, tables.steps) == 0


def test_a_pause_while_a_job_is_timed_does_not_shatter_it_into_shards():
    stalled = Mock(units=100_000, run=lambda *_: time.sleep(0.02))
    assert Analysis.shards(stalled) == [range(100_000)]


def test_progress_counts_shards_under_way_and_estimates_the_rest(idle_client, service, worker, path, sharded):
    job = submit(idle_client, path)
    worker.step()
    queue.finish_shard(service, queue.claim(service, "a"), b"", seconds=10)
    assert job_now(idle_client, job)["progress"] == {"done": 20, "total": 60, "seconds_left": 20}
    for name in "ab":
        queue.renew(service, queue.claim(service, name), 4, None)
    assert job_now(idle_client, job)["progress"] == {"done": 28, "total": 60, "seconds_left": 8}


def test_a_short_job_overtakes_a_long_one(idle_client, worker, path, sharded):
    long = submit(idle_client, path, {**QUICK, "interval": {"replicates": 200}})
    for _ in range(2):
        worker.step()
    short = submit(idle_client, path)
    for _ in ("fit", "shard", "shard", "shard", "conclude"):
        worker.step()
    assert job_now(idle_client, short)["status"] == "succeeded"
    assert job_now(idle_client, long)["progress"]["done"] == 20
    worker.work()
    assert [record_of(idle_client, job)["version"] for job in (short, long)] == [1, 2]


@pytest.mark.parametrize("steps_before", [0, 1, 4], ids=["fit", "shard", "conclude"])
def test_a_paused_worker_cannot_write_twice(
    idle_client, service, worker, path, sharded, undisturbed, steps_before
):
    job = submit(idle_client, path)
    for _ in range(steps_before):
        worker.step()
    paused = queue.claim(service, "paused")
    let_leases_lapse(service)
    successor = queue.claim(service, "successor")
    with pytest.raises(queue.Lost):
        steps.STEPS[paused.kind](Lease(service, paused))
    with pytest.raises(queue.Lost):
        queue.renew(service, paused, 0, None)
    steps.STEPS[successor.kind](Lease(service, successor))
    worker.work()
    assert record_of(idle_client, job)["result"] == undisturbed
    assert count(service, tables.records) == 1


def test_a_step_that_loses_three_workers_fails_its_job(idle_client, service, path):
    job = submit(idle_client, path)
    for _ in range(5):
        queue.hand_back(service, queue.claim(service, "stopped cleanly"))
    for _ in range(3):
        assert job_now(idle_client, job)["error"] is None
        queue.claim(service, "killed")
        let_leases_lapse(service)
    assert job_now(idle_client, job)["error"]["code"] == "worker_lost"
    assert queue.claim(service, "next") is None


def test_the_sweeper_leaves_a_live_lease_and_wakes_workers_for_queued_work(idle_client, service, path):
    submit(idle_client, path)
    woken = []
    service.wake = lambda: woken.append(True)
    Sweeper(service, adopts=False).sweep()
    claim = queue.claim(service, "a")
    Sweeper(service, adopts=False).sweep()
    queue.renew(service, claim, 0, None)
    assert woken == [True]


def test_a_job_fails_when_both_the_clock_and_its_work_are_past_the_deadline(
    idle_client, service, worker, path, sharded
):
    def after(hours, hours_of_work):
        started_at = tables.now() - timedelta(hours=hours)
        times = {"started_at": started_at, "shard_seconds": 3600 * hours_of_work, "done": 20}
        execute(service, update(tables.jobs).values(times))
        Sweeper(service, adopts=False).sweep()
        return job_now(idle_client, job)

    job = submit(idle_client, path)
    worker.step()
    assert after(23, hours_of_work=500)["status"] == "running"
    assert after(500, hours_of_work=23)["status"] == "running"
    assert after(25, hours_of_work=25)["error"]["code"] == "deadline_exceeded"


@pytest.mark.parametrize("settings", [{"max_job_seconds": 0.1}])
def test_a_step_that_never_ends_fails_at_the_deadline_and_frees_its_worker(
    idle_client, worker, path, monkeypatch
):
    monkeypatch.setattr(LIFE_TEST, "run", lambda analysis, units, pulse: wait_until(lambda: pulse(0)))
    job = submit(idle_client, path)
    worker.work()
    assert "OUTLAST_MAX_JOB_SECONDS" in job_now(idle_client, job)["error"]["detail"]


def test_shards_of_two_engine_versions_never_mix(idle_client, service, worker, path, sharded, monkeypatch):
    job = submit(idle_client, path)
    for _ in range(2):
        worker.step()
    for table in (tables.jobs, tables.steps):
        execute(service, update(table).values(engine_version="0.0.1"))
    execute(service, update(tables.draws).values(arrays=b"of another release"))
    assert not worker.step()
    adopter = Sweeper(service, adopts=True)
    adopter.sweep()
    assert not worker.step()
    later = sweeper.time.monotonic() + 31
    with monkeypatch.context() as patched:
        patched.setattr(sweeper.time, "monotonic", lambda: later)
        adopter.sweep()
    worker.work()
    assert record_of(idle_client, job)["result"]["interval"]["replicates"] == 60


def test_cancelling_leaves_nothing_behind(idle_client, service, worker, path, sharded):
    queued, running = submit(idle_client, path), submit(idle_client, path)
    assert ok(idle_client.post(f"/v1/jobs/{queued['id']}/cancel"))["started_at"] is None
    for _ in range(2):
        worker.step()
    for _ in range(2):
        assert ok(idle_client.post(f"/v1/jobs/{running['id']}/cancel"))["status"] == "cancelled"
    assert not worker.step()
    assert [count(service, table) for table in (tables.fits, tables.draws, tables.records)] == [0, 0, 0]


def test_cancelling_frees_a_worker_in_the_middle_of_a_run(client, path, monkeypatch):
    def run_for_ever(analysis, units, pulse):
        wait_until(lambda: pulse(7))

    with monkeypatch.context() as patched:
        patched.setattr(LIFE_TEST, "shards", lambda analysis, _: [range(analysis.units)])
        patched.setattr(LIFE_TEST, "run", run_for_ever)
        job = submit(client, path)
        wait_until(lambda: job_now(client, job)["progress"]["done"] == 7)
        ok(client.post(f"/v1/jobs/{job['id']}/cancel"))
    record = analysed(client, path)
    assert record["version"] == 1
    refused(client.post(f"/v1/jobs/{record['job_id']}/cancel"), 409, "job_finished")


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (Refusal("not_converged", "No optimum for '\x00'."), "not_converged"),
        (ZeroDivisionError("a private detail"), "internal_error"),
        (MemoryError(), "out_of_memory"),
    ],
)
def test_an_error_fails_the_job_and_not_the_worker(idle_client, worker, path, monkeypatch, error, code):
    def fail(*_):
        raise error

    with monkeypatch.context() as patched:
        patched.setattr(LIFE_TEST, "describe", fail)
        job = submit(idle_client, path)
        worker.work()
    job = job_now(idle_client, job)
    assert (job["status"], job["error"]["code"], job["analysis_id"]) == ("failed", code, None)
    assert "private" not in job["error"]["detail"]
    following = submit(idle_client, path)
    worker.work()
    assert record_of(idle_client, following)["version"] == 1
    assert [each["id"] for each in ok(idle_client.get("/v1/jobs?status=failed"))["items"]] == [job["id"]]


@ON_SQLITE
def test_finished_work_waits_for_the_database(idle_client, worker, path, monkeypatch):
    write, outages = steps.write_record, [storage_full()]

    def write_when_it_can(*arguments):
        if outages:
            raise outages.pop()
        write(*arguments)

    monkeypatch.setattr(steps, "write_record", write_when_it_can)
    job = submit(idle_client, path)
    worker.step()
    assert job_now(idle_client, job)["status"] == "succeeded"


def test_racing_workers_never_share_a_step(idle_client, service, worker, path, sharded):
    submit(idle_client, path, {**QUICK, "interval": {"replicates": 600}})
    worker.step()
    claimed = []

    def claim_all():
        while claim := queue.claim(service, "racer"):
            claimed.append(claim.units.start)

    racers = [threading.Thread(target=claim_all) for _ in range(4)]
    for racer in racers:
        racer.start()
    for racer in racers:
        racer.join()
    assert sorted(claimed) == list(range(0, 600, 20))


@pytest.mark.parametrize("settings", [{"max_queued_jobs": 2}])
def test_a_full_queue_is_429_and_shows_in_monitoring(idle_client, service, path):
    for _ in range(2):
        submit(idle_client, path)
    response = idle_client.post(f"{path}/analyses", json=QUICK)
    refused(response, 429, "queue_full")
    assert "retry-after" in response.headers
    execute(service, update(tables.jobs).values(created_at=tables.now() - timedelta(seconds=1000)))
    assert ok(idle_client.get("/ready"))["queue"]["queued_jobs"] == 2
    lines = idle_client.get("/metrics").text.splitlines()
    metrics = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    assert 1000 <= float(metrics["outlast_oldest_queued_job_age_seconds"]) < 1100
    assert metrics['outlast_jobs{status="queued"}'] == "2.0"
    route = "/v1/experiments/{experiment_id}/analyses"
    assert metrics[f'outlast_http_requests_total{{method="POST",route="{route}",status="429"}}'] == "1.0"


@ON_SQLITE
def test_a_wait_that_runs_out_gives_the_job_as_it_stands(idle_client, path):
    response = idle_client.post(
        f"{path}/analyses", json=QUICK, headers={"Prefer": "respond-async, wait=0.05"}
    )
    assert ok(response, 202)["status"] == "queued"


@pytest.mark.parametrize("settings", [{"max_queued_jobs": 2}])
def test_a_job_that_is_fitted_and_waits_for_a_worker_counts_as_queued(
    idle_client, service, worker, path, sharded
):
    for _ in range(2):
        submit(idle_client, path)
        worker.step()
    refused(idle_client.post(f"{path}/analyses", json=QUICK), 429, "queue_full")
    queue.claim(service, "a")
    submit(idle_client, path)


@pytest.mark.parametrize("settings", [{"max_queued_jobs": 2}])
def test_submissions_that_race_do_not_overfill_the_queue(idle_client, path):
    with ThreadPoolExecutor(10) as threads:
        responses = threads.map(lambda _: idle_client.post(f"{path}/analyses", json=QUICK), range(10))
    assert sorted(response.status_code for response in responses) == [202] * 2 + [429] * 8


def test_waiting_clients_hold_no_connection(idle_client, service, worker, path, monkeypatch):
    job, arrived, pool = submit(idle_client, path), [], service.database.engine.pool
    wait_for, in_use = routes.wait_for, []
    monkeypatch.setattr(routes, "wait_for", lambda *arguments: arrived.append(1) or wait_for(*arguments))
    event.listen(pool, "checkout", lambda *_: in_use.append(pool.checkedout()))
    # More than there are connections, or threads for routes.
    with ThreadPoolExecutor(50) as threads:
        ended = [threads.submit(finished, idle_client, job) for _ in range(50)]
        wait_until(lambda: len(arrived) >= 50)
        # One reads keys for all, and one jobs.
        assert max(in_use) <= 2
        worker.work()
    assert {each.result()["status"] for each in ended} == {"succeeded"}


@ON_SQLITE
def test_a_service_that_is_stopping_lets_waiting_clients_go(idle_client, path, monkeypatch):
    job = submit(idle_client, path)
    idle_client.app.state.outlast.is_stopping = True
    monkeypatch.setattr(waiting, "asyncio", Mock(sleep=Mock(side_effect=AssertionError("it waited"))))
    assert ok(idle_client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=30"})) == job


@ON_SQLITE
def test_a_job_is_accepted_while_the_broker_is_down(idle_client, service, path, caplog):
    with closing(Broker(Settings(broker_url=f"redis://:hunter2@127.0.0.1:{free_port()}/0"))) as broker:
        idle_client.app.state.outlast.broker, service.wake = broker, broker.wake
        assert submit(idle_client, path)["status"] == "queued"
        ready = ok(idle_client.get("/ready"))
        assert (ready["status"], ready["broker"], ready["queue"]["queued_jobs"]) == ("degraded", "down", 1)
        wait_until(lambda: "broker is down" in caplog.text)

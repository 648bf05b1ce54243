"""Real processes: the local pool on SQLite, and Celery on PostgreSQL and Redis."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from outlast.engine import runner
from tests.live import MODES, Live, free_port, live_service, wait_until
from tests.service.support import QUICK, analysed, iso_experiment, job_now, ok, record_of, submit
from tests.support import ISO_MODEL, analyse, iso_data

MAIN = {"model": ISO_MODEL, "quantiles": [0.05, 0.5], "seed": 7}


@pytest.fixture(scope="module")
def long():
    """A request of several shards on this machine, and its result from one uninterrupted run."""
    data, pilot = iso_data(), {**MAIN, "interval": {"replicates": 500}}
    fit = analyse(data, **pilot)
    began = time.process_time()
    fit.run(range(500), lambda _: None)
    replicates = min(round(500 * 4.5 / (time.process_time() - began)), 100_000)
    request = {**MAIN, "interval": {"replicates": replicates}}
    return request, runner.conclude(analyse(data, **request)).model_dump(mode="json")


@pytest.fixture(scope="module", params=MODES)
def live(request, tmp_path_factory):
    """Two workers. Their leases are long, so nothing here passes by waiting for one to lapse."""
    with live_service(tmp_path_factory.mktemp("live"), request.param, workers=2, lease_seconds=600) as live:
        yield live


def queue(live):
    return ok(live.client.get("/ready"))["queue"]


def under_way(live, job, workers=1):
    """Wait until the simulation has begun, on as many workers."""

    def has_begun():
        now = job_now(live.client, job)
        assert now["status"] in ("queued", "running"), now
        return now["progress"]["done"] > 0 and queue(live)["running_steps"] == workers

    wait_until(has_begun)


def only_record(live, path, job):
    record = record_of(live.client, job)
    assert ok(live.client.get(f"{path}/analyses"))["items"] == [record]
    return record


def test_two_workers_give_the_result_of_one_process(live, long):
    request, result = long
    job = submit(live.client, iso_experiment(live.client), request)
    under_way(live, job, workers=2)
    assert record_of(live.client, job)["result"] == result


def test_cancelling_frees_the_workers(live):
    path = iso_experiment(live.client)
    job = submit(live.client, path, {**MAIN, "interval": {"replicates": 100_000}})
    under_way(live, job, workers=2)
    assert ok(live.client.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "cancelled"
    assert analysed(live.client, path)["version"] == 1
    assert queue(live)["running_steps"] == 0


def test_sigkill_in_the_middle_of_a_bootstrap_costs_only_time(live, long):
    request, result = long
    path = iso_experiment(live.client)
    job = submit(live.client, path, request)
    under_way(live, job, workers=2)
    live.workers()[0].kill()
    assert only_record(live, path, job)["result"] == result
    assert any(event["message"] == "worker ended" for event in live.events())


def test_sigterm_hands_shards_back_and_one_worker_finishes_them(live, long):
    request, result = long
    path = iso_experiment(live.client)
    job = submit(live.client, path, request)
    wait_until(lambda: job_now(live.client, job)["progress"]["done"] > request["interval"]["replicates"] / 2)
    workers = live.workers()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(live.client.get, f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=30"})
        time.sleep(0.1)
        assert set(live.stop()) == {0}
        assert waiting.result().status_code == 200
    assert not any(worker.is_running() for worker in workers)
    live.start(workers=1)
    assert only_record(live, path, job)["result"] == result


@pytest.mark.parametrize("mode", MODES)
def test_after_sigkill_of_everything_leases_recover_the_unfinished_shards(tmp_path, mode, long):
    request, result = long
    with live_service(tmp_path, mode, workers=1, lease_seconds=3, log_level="debug") as live:
        path = iso_experiment(live.client)
        job = submit(live.client, path, request)
        wait_until(lambda: any(event.get("step") == "shard" for event in live.events()))
        for process in [*live.workers(), *live.processes]:
            process.send_signal(signal.SIGSTOP)
        for process in [*live.workers(), *live.processes]:
            process.kill()
        live.stop()
        live.start(workers=1)
        assert only_record(live, path, job)["result"] == result
        assert [event.get("step") for event in live.events()].count("fit") == 1


def test_workers_end_with_a_service_that_is_killed(tmp_path):
    with live_service(tmp_path) as live:
        (worker,) = live.workers()
        live.api.kill()
        wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
        assert live.workers() == []


def test_a_job_is_accepted_while_the_broker_is_down(tmp_path):
    with live_service(tmp_path, workers=0, broker_url=f"redis://:hunter2@127.0.0.1:{free_port()}/0") as live:
        assert submit(live.client, iso_experiment(live.client), QUICK)["status"] == "queued"
        ready = ok(live.client.get("/ready"))
        assert (ready["status"], ready["broker"], ready["queue"]["queued_jobs"]) == ("degraded", "down", 1)
        wait_until(lambda: "broker is down" in live.log())
        assert "hunter2" not in live.log()


def test_serve_says_why_it_will_not_start(tmp_path):
    with Live(tmp_path) as live, socket.create_server(("127.0.0.1", 0)) as taken:
        on_the_network = live.command("serve", "--host", "0.0.0.0", "--port", taken.getsockname()[1])
        on_a_taken_port = live.command("serve", "--port", taken.getsockname()[1])
    assert (on_the_network.returncode, on_a_taken_port.returncode) == (1, 1)
    assert "outlast keys create" in on_the_network.stderr
    assert "--port" in on_a_taken_port.stderr
    assert "Traceback" not in on_the_network.stderr + on_a_taken_port.stderr

"""Real processes: the local pool on SQLite, and Celery on PostgreSQL and Redis."""

import socket
import subprocess
import sys
from datetime import datetime
from functools import cache

import pytest
from sqlalchemy import select

from outlast.service.store.tables import draws, steps
from tests.live import MODES, Live, live_service, wait_until
from tests.service.support import analysed, iso_experiment, job_now, ok, record_of, submit
from tests.support import analyse, iso_data, result_of, shared
from tests.workloads import MAIN, long_bootstrap, replicates_in, result_of_long_bootstrap, study

TRUTH = {**MAIN, "interval": {"kind": "none"}}


@cache
def long_study():
    """A request of several shards, without its `truth`, and its result from one uninterrupted run."""
    request = study("truth", replicates_in(4) // 200)
    return request, result_of(iso_data(), {"truth": analyse(iso_data(), **TRUTH)}, **request).model_dump(
        mode="json"
    )


@pytest.fixture(scope="module", params=MODES)
def started(request, tmp_path_factory):
    """Leases are long, so nothing here passes by waiting for one to lapse."""
    folder = tmp_path_factory.mktemp("live")
    with live_service(folder, request.param, workers=2, lease_seconds=3600, log_level="debug") as live:
        yield live


@pytest.fixture
def live(started):
    """Two workers that are ready, whatever an earlier test did to them."""

    def ready():
        logged = {each["worker"] for each in started.events() if each["message"] == "worker ready"}
        return [worker for worker in started.workers() if worker.pid in logged]

    if started.size != 2:
        started.stop()
        started.start(workers=2)
    wait_until(lambda: len(ready()) == 2, pause=0.2)
    return started


def submit_study(live, request):
    path = iso_experiment(live.client)
    return submit(live.client, path, {**request, "truth": analysed(live.client, path, TRUTH)["id"]})


def steps_ended(live, job, kind):
    return [each for each in live.events() if (each.get("job_id"), each.get("step")) == (job["id"], kind)]


def stored_shards(live, job):
    return set(live.query(select(draws.c.first_unit, draws.c.arrays).where(draws.c.job_id == job["id"])))


def cancel(live, job):
    assert ok(live.client.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "cancelled"


def test_the_iso_10995_reference_case_passes(live):
    command = [sys.executable, shared("check-cases"), live.url, shared("cases/hierarchical_iso10995.json")]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_a_study_on_two_workers_gives_the_result_of_one_process(live):
    request, result = long_study()
    job = submit_study(live, request)
    assert record_of(live.client, job)["result"] == result
    assert len({each["process"] for each in steps_ended(live, job, "shard")}) == 2


def test_sigkill_in_the_middle_of_a_bootstrap_on_two_workers_costs_only_time(live):
    path = iso_experiment(live.client)
    job = submit(live.client, path, long_bootstrap())
    wait_until(lambda: job_now(live.client, job)["progress"]["done"])
    wait_until(live.busy_worker).kill()
    record = record_of(live.client, job)
    assert record["result"] == result_of_long_bootstrap()
    assert ok(live.client.get(f"{path}/analyses"))["items"] == [record]


def test_a_long_study_estimates_its_end_and_lets_a_short_analysis_pass(live):
    long = submit_study(live, study(None, experiments=5000))
    wait_until(lambda: ok(live.client.get("/ready"))["queue"]["running_steps"] == 2)
    wait_until(lambda: steps_ended(live, long, "shard"), pause=0.1)
    progress = job_now(live.client, long)["progress"]
    assert 0 < progress["done"] < progress["total"] == 5000
    assert progress["seconds_left"] > 0
    short = submit(live.client, f"/v1/experiments/{long['experiment_id']}")
    record_of(live.client, short)
    cancel(live, long)
    (fit,) = wait_until(lambda: steps_ended(live, short, "fit"))
    (queued,) = (
        each for each in live.events() if each["message"] == "job queued" and each["job_id"] == short["id"]
    )
    meanwhile = [
        each
        for each in steps_ended(live, long, "shard")
        if each["process"] == fit["process"] and moment(queued) < moment(each) < moment(fit)
    ]
    assert len(meanwhile) <= 1


def moment(event):
    return datetime.fromisoformat(event["time"])


def test_cancelling_stops_a_study_in_the_middle_of_an_experiment(live):
    def computed():
        """In CPU seconds, which other work on the machine does not stretch."""
        return sum(worker.cpu_times().user for worker in live.workers())

    job = submit_study(live, study(None, experiments=100, replicates=100_000))
    at_start = computed()
    wait_until(lambda: computed() > at_start + 0.3)
    cancel(live, job)
    at_cancel = computed()
    (ended,) = wait_until(lambda: steps_ended(live, job, "fit"))
    assert ended["message"] == "step dropped"
    assert computed() - at_cancel < 2


def test_finished_shards_survive_a_stop_of_everything_and_one_worker_gives_the_same_results(live):
    request, result = long_study()
    job, workers = submit_study(live, request), live.workers()
    # This one cannot end before the stop, however slow the test is.
    endless = submit_study(live, study(None, experiments=5000))
    wait_until(lambda: stored_shards(live, job), pause=0.05)
    assert set(live.stop()) == {0}
    assert not any(worker.is_running() for worker in workers)
    # The shards in hand went back at once, and were not counted against their jobs.
    assert set(live.query(select(steps.c.status, steps.c.lapses))) == {("queued", 0)}
    kept = stored_shards(live, job)
    live.start(workers=1)
    cancel(live, endless)
    assert record_of(live.client, job)["result"] == result
    assert kept <= stored_shards(live, job)
    done = [each for each in steps_ended(live, job, "shard") if each["message"] == "step done"]
    assert len(done) <= len(stored_shards(live, job))
    record = analysed(live.client, f"/v1/experiments/{job['experiment_id']}", long_bootstrap())
    assert record["result"] == result_of_long_bootstrap()


def test_serve_says_why_it_will_not_start(tmp_path):
    with Live(tmp_path) as live, socket.create_server(("127.0.0.1", 0)) as taken:
        on_the_network = live.command("serve", "--host", "0.0.0.0", "--port", taken.getsockname()[1])
        on_a_taken_port = live.command("serve", "--port", taken.getsockname()[1])
    assert (on_the_network.returncode, on_a_taken_port.returncode) == (1, 1)
    assert "outlast keys create" in on_the_network.stderr
    assert "--port" in on_a_taken_port.stderr
    assert "Traceback" not in on_the_network.stderr + on_a_taken_port.stderr

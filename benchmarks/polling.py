"""Polling under load beside an empty FastAPI route, and with 100,000 stored jobs beside 100.

    python -m benchmarks.polling [local] [celery]

Each of 200 clients polls a study of its own, with a key, while two workers compute those studies. The
workers are just as busy while the empty route is measured. Without PostgreSQL and Redis, `celery` is left out.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from fastapi import FastAPI
from sqlalchemy import insert

from benchmarks.http_load import load
from outlast.service.ids import new_id
from outlast.service.store.database import FILE_NAME, Database
from outlast.service.store.tables import jobs, now
from tests.live import MODES, Live, free_port, live_service, wait_until
from tests.service.support import analysed, iso_experiment, new_experiment, ok, submit
from tests.workloads import MAIN, study

CLIENTS, ROUNDS, ROUND_SECONDS, TIMED = 200, 3, 2, 100


def empty_app() -> FastAPI:
    app = FastAPI()

    @app.get("/")
    async def nothing() -> None:
        return None

    return app


@contextmanager
def empty_server() -> Iterator[tuple[int, int]]:
    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}", trust_env=False).is_success
        return False

    port = free_port()
    options = ["--factory", "--host", "127.0.0.1", "--port", str(port), "--log-level", "warning"]
    with subprocess.Popen(
        [sys.executable, "-m", "uvicorn", "benchmarks.polling:empty_app", *options]
    ) as server:
        try:
            wait_until(answers, pause=0.2)
            yield port, server.pid
        finally:
            server.terminate()


def cpu_seconds(pid: int) -> float:
    return sum(psutil.Process(pid).cpu_times()[:2])


def under_load(live: Live) -> None:
    key = {"Authorization": f"Bearer {live.command('keys', 'create', 'poller').stdout.strip()}"}
    live.client.headers.update(key)
    experiment = iso_experiment(live.client)
    truth = analysed(live.client, experiment, {**MAIN, "interval": {"kind": "none"}})["id"]
    paths = [
        f"/v1/jobs/{submit(live.client, experiment, study(truth, 1000, 99))['id']}" for _ in range(CLIENTS)
    ]
    wait_until(lambda: not ok(live.client.get("/ready"))["queue"]["queued_jobs"], pause=0.5)
    with empty_server() as (port, pid):
        servers = {"Outlast": (live.port, live.api.pid, paths), "empty route": (port, pid, ["/"] * CLIENTS)}
        outcomes, seconds, cpu = {name: Counter() for name in servers}, Counter(), Counter()
        for _ in range(ROUNDS):
            for name, (port, pid, asked) in servers.items():
                before = cpu_seconds(pid)
                replies, took = load(port, asked, key, ROUND_SECONDS)
                outcomes[name] += replies
                seconds[name] += took
                cpu[name] += cpu_seconds(pid) - before
    rates = {name: outcomes[name][200] / seconds[name] for name in servers}
    for name, replies in outcomes.items():
        each, errors = 1e6 * cpu[name] / replies.total(), replies.total() - replies[200]
        print(
            f"  {name:<12} {rates[name]:7,.0f} replies a second, {each:4.0f} µs of CPU each, {errors} errors"
        )
    busy = ok(live.client.get("/ready"))["queue"]["running_steps"]
    print(f"  ratio {rates['Outlast'] / rates['empty route']:.2f}, with {busy} workers busy")
    while_waiting(live, paths, key)


def while_waiting(live: Live, paths: list[str], key: dict[str, str]) -> None:
    before, most, cpu = open_connections(live), 0, cpu_seconds(live.api.pid)
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(load, live.port, paths, {**key, "Prefer": "wait=4"}, 0)
        while not waiting.done():
            most = max(most, open_connections(live))
            time.sleep(0.2)
    replies, took = waiting.result()
    print(
        f"  {replies[200]} waiting clients: the API has {most} database connections open ({before} before), "
        f"and uses {(cpu_seconds(live.api.pid) - cpu) / took:.0%} of a core"
    )


def open_connections(live: Live) -> int:
    api = psutil.Process(live.api.pid)
    if live.store.database_url is None:
        return sum(file.path.endswith(FILE_NAME) for file in api.open_files())
    port = Database.of(live.store).url.port or 5432
    return sum(each.raddr[1:] == (port,) for each in api.net_connections())


def fill(live: Live, count: int) -> dict[str, str]:
    """Stores jobs, and returns requests whose answers are as long for any count. The rare jobs are oldest."""
    rare, common = (new_experiment(live.client).rpartition("/")[2] for _ in range(2))
    kinds = [(rare, "succeeded")] * 20 + [(common, "cancelled")] * 20 + [(common, "succeeded")] * (count - 40)
    same = {
        "revision": 1,
        "method": "hierarchical",
        "done": 0,
        "total": 0,
        "shard_seconds": 0,
        "created_at": now(),
    }
    rows = [
        {**same, "id": new_id("job"), "experiment_id": owner, "status": status} for owner, status in kinds
    ]
    with closing(Database.of(live.store)) as database, database.write() as connection:
        connection.execute(insert(jobs), rows)
        if not database.is_sqlite:
            # As autovacuum would have by then.
            connection.exec_driver_sql("ANALYZE")
    return {
        "one job": f"/v1/jobs/{rows[count // 2]['id']}",
        "the newest jobs": "/v1/jobs",
        "a later page": "/v1/jobs?cursor=51",
        "a common status": "/v1/jobs?status=succeeded&limit=50",
        "a rare status": "/v1/jobs?status=cancelled",
        "a small experiment": f"/v1/jobs?experiment_id={rare}",
        "a large experiment": f"/v1/jobs?experiment_id={common}&limit=50",
        "small, common status": f"/v1/jobs?experiment_id={rare}&status=succeeded",
        "large, rare status": f"/v1/jobs?experiment_id={common}&status=cancelled",
        "/ready": "/ready",
    }


def by_stored_jobs(few: Live, many: Live) -> None:
    paths = {few: fill(few, 100), many: fill(many, 100_000)}
    print(f"  {'median ms, with stored jobs':<28} {'100':>6} {'100,000':>8} {'ratio':>6}")
    for name in paths[few]:
        laps = {few: [], many: []}
        for _ in range(TIMED):
            for live, taken in laps.items():
                began = time.perf_counter()
                live.client.get(paths[live][name]).raise_for_status()
                taken.append(1000 * (time.perf_counter() - began))
        small, large = map(statistics.median, laps.values())
        print(f"  {name:<28} {small:6.2f} {large:8.2f} {large / small:6.2f}")


def main() -> None:
    for mode in sys.argv[1:] or MODES:
        print(mode)
        with tempfile.TemporaryDirectory() as folder:
            try:
                with live_service(Path(folder, "busy"), mode, workers=2) as live:
                    under_load(live)
                with (
                    live_service(Path(folder, "few"), mode, workers=0) as few,
                    live_service(Path(folder, "many"), mode, workers=0) as many,
                ):
                    by_stored_jobs(few, many)
            except pytest.skip.Exception as reason:
                print(f"  Left out: {reason}")


if __name__ == "__main__":
    main()

"""What a shard costs PostgreSQL and Redis, and so how many workers they can feed.

    python -m benchmarks.shards

No statistics run. One worker claims and finishes shards back to back, with the four progress reports and the
wake-up that a shard of one second makes. The servers are started for this run, so their CPU time is all its own.
"""

import statistics
import time
from collections.abc import Callable
from contextlib import closing

import psutil
import pytest
from sqlalchemy import update

from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.context import Service
from outlast.service.experiments.operations import create_experiment
from outlast.service.experiments.schemas import NewExperiment
from outlast.service.jobs import queue
from outlast.service.jobs.broker import TASK, celery_app
from outlast.service.jobs.operations import add_job
from outlast.service.settings import Settings
from outlast.service.store.migrate import migrate
from outlast.service.store.tables import experiments
from tests.faults.servers import PostgreSQL, Redis, Server, own

SHARDS, TIMED = 10_000, 200
DRAWS = bytes(10_000)


def cpu_seconds(server: Server) -> float:
    parent = psutil.Process(server.process.pid)
    return sum(sum(process.cpu_times()[:4]) for process in [parent, *parent.children()])


def report(name: str, server: Server, act: Callable[[], object], count: int = TIMED) -> tuple[float, float]:
    """The server's mean CPU time, and the median time by the clock, in milliseconds."""
    laps, before = [], cpu_seconds(server)
    for _ in range(count):
        began = time.perf_counter()
        act()
        laps.append(time.perf_counter() - began)
    cpu, clock = 1000 * (cpu_seconds(server) - before) / count, 1000 * statistics.median(laps)
    print(f"  {name:<28} {cpu:10.2f} {clock:10.2f}")
    return cpu, clock


def measure_database(server: PostgreSQL) -> None:
    service, claims = Service.of(Settings(database_url=server.url)), []

    def commit() -> None:
        with database.write() as connection:
            connection.execute(update(experiments).values(versions=experiments.c.versions + 1))

    def claim() -> None:
        claims.append(queue.claim(service, "w"))
        queue.has_work(service)

    def progress() -> None:
        for done in range(4):
            queue.renew(service, claims[0], done, None)

    with closing(service.database) as database:
        migrate(database)
        experiment = create_experiment(service, NewExperiment(name="Benchmark"), None)
        with database.write() as connection:
            add_job(connection, experiment.id, AnalysisRequest(method="none", revision=1), None)
        queue.split(service, queue.claim(service, "w"), b"", [range(n, n + 1) for n in range(SHARDS)])
        print(f"PostgreSQL, a study of {SHARDS:,} shards")
        bare, _ = report("a bare commit", server, commit)
        claiming, _ = report("claim", server, claim)
        reporting, _ = report("four progress reports", server, progress)
        finishing, turn = report(
            "finish", server, lambda: queue.finish_shard(service, claims.pop(), DRAWS, 1)
        )
    whole = claiming + reporting + finishing
    print(f"  a shard: {whole:.1f} ms of CPU, or {whole / bare:.0f} bare commits")
    print(f"  workers that one core feeds: {1000 / whole:,.0f}")
    print(f"  workers on one study, whose finishes take turns on its row: {1000 / turn:,.0f}")


def measure_broker(server: Redis) -> None:
    settings = Settings(broker_url=server.url)
    app = celery_app(settings)

    def wake() -> None:
        """The most that a shard can cost: it finds no message waiting, and its own is taken at once."""
        client = connection.default_channel.client
        client.llen(settings.broker_queue)
        app.send_task(TASK, connection=connection, ignore_result=True)
        assert client.rpop(settings.broker_queue)

    print("Redis")
    with app.connection_for_write() as connection:
        waking, _ = report("look, publish and take", server, wake, 10 * TIMED)
    print(f"  workers that one core feeds: {1000 / waking:,.0f}")


def main() -> None:
    print(f"{'milliseconds':<30} {'server CPU':>10} {'clock':>10}")
    for kind, measure in ((PostgreSQL, measure_database), (Redis, measure_broker)):
        try:
            with own(kind) as server:
                measure(server)
        except pytest.skip.Exception as reason:
            print(f"Left out: {reason}")


if __name__ == "__main__":
    main()

"""What a shard costs the database, beside a bare commit there, and what it costs the broker.

    python -m benchmarks.shards

No statistics run. One worker claims and finishes shards back to back, with the four progress reports that
a shard of one second makes. PostgreSQL and Redis are those that the tests use, and are left out if absent.
"""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import update

from outlast.engine.requests import AnalysisRequest
from outlast.service.context import Service
from outlast.service.experiments.operations import create_experiment
from outlast.service.experiments.schemas import NewExperiment
from outlast.service.jobs import queue
from outlast.service.jobs.operations import add_job
from outlast.service.settings import Settings
from outlast.service.store.migrate import migrate
from outlast.service.store.tables import experiments
from outlast.service.workers.broker import TASK, celery_app
from tests.live import BROKER_URL, postgresql_database, redis_queue

SHARDS, TIMED = 10_000, 200
DRAWS = bytes(10_000)


def measure(name: str, settings: Settings) -> None:
    service = Service.of(settings)
    with closing(service.database) as database:
        migrate(database)
        experiment = create_experiment(service, NewExperiment(name="Benchmark"), None)
        with database.write() as connection:
            add_job(connection, experiment.id, AnalysisRequest(method="none", revision=1), None)
        queue.split(service, queue.claim(service, "w"), b"", [range(n, n + 1) for n in range(SHARDS)])
        laps = []
        for _ in range(TIMED):
            began = time.perf_counter()
            with database.write() as connection:
                connection.execute(update(experiments).values(versions=experiments.c.versions + 1))
            committed = time.perf_counter()
            claim = queue.claim(service, "w")
            queue.has_work(service)
            claimed = time.perf_counter()
            for _ in range(4):
                queue.renew(service, claim, 0, None)
            reported = time.perf_counter()
            queue.finish_shard(service, claim, DRAWS, 1.0)
            finished = time.perf_counter()
            laps.append((committed - began, claimed - committed, reported - claimed, finished - reported))
    commit, claiming, reporting, finishing = (
        1000 * statistics.median(each) for each in zip(*laps, strict=True)
    )
    whole = claiming + reporting + finishing
    print(f"{name}, a study of {SHARDS:,} shards, medians of {TIMED}")
    print(f"  a bare commit                  {commit:6.1f} ms")
    print(f"  claim and finish, which wait   {claiming + finishing:6.1f} ms")
    print(f"  with four progress reports     {whole:6.1f} ms, {whole / commit:.1f} bare commits")
    print(f"  workers fed, at one shard a second, even if nothing overlapped: {1000 / whole:.0f}")
    print(f"  workers on one study, whose finishes take turns on its row:     {1000 / finishing:.0f}")


def measure_broker(queue_name: str) -> None:
    """The most that a shard can cost: it finds no message waiting, and its own is taken at once."""
    app, laps = celery_app(Settings(broker_url=BROKER_URL, broker_queue=queue_name)), []
    with app.connection_for_write() as connection:
        client = connection.default_channel.client
        for _ in range(TIMED):
            began = time.perf_counter()
            client.llen(queue_name)
            app.send_task(TASK, connection=connection, ignore_result=True)
            assert client.rpop(queue_name)
            laps.append(time.perf_counter() - began)
    waking = 1000 * statistics.median(laps)
    print(f"Redis, medians of {TIMED}")
    print(f"  look, publish and take         {waking:6.1f} ms")
    print(f"  workers fed, at one shard a second, even if nothing overlapped: {1000 / waking:.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure("SQLite", Settings(data_dir=Path(folder), database_url=None))
    try:
        with postgresql_database() as url:
            measure("PostgreSQL", Settings(database_url=url))
        with redis_queue() as name:
            measure_broker(name)
    except pytest.skip.Exception as reason:
        print(f"Left out: {reason}")


if __name__ == "__main__":
    main()

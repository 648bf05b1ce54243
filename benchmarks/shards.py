"""What a shard costs the queue, beside a bare commit in the same database.

    python -m benchmarks.shards

No statistics run. One worker claims and finishes shards back to back, with the four progress reports that
a shard of one second makes. PostgreSQL is the one that the tests use, and is left out if it is absent.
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
from tests.live import postgresql_database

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


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure("SQLite", Settings(data_dir=Path(folder), database_url=None))
    try:
        with postgresql_database() as url:
            measure("PostgreSQL", Settings(database_url=url))
    except pytest.skip.Exception as reason:
        print(f"Left out: {reason}")


if __name__ == "__main__":
    main()

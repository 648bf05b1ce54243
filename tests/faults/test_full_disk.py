"""A real service whose writes the system refuses."""

import sqlite3
from contextlib import closing

import psutil
import pytest

from outlast.service.store.database import FILE_NAME
from tests.live import live_service, wait_until
from tests.service.support import QUICK, analysed, iso_experiment, ok, reading, record_of, refused, submit
from tests.workloads import MAIN


def limit_files(live, size):
    """No file of the service may grow past `size`. Unlike a small file system, this needs no privileges."""
    for process in [psutil.Process(live.api.pid), *live.workers()]:
        process.rlimit(psutil.RLIMIT_FSIZE, (size, process.rlimit(psutil.RLIMIT_FSIZE)[1]))


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="this system cannot limit a process's files")
def test_a_full_disk_is_507_damages_nothing_and_loses_no_job(tmp_path):
    with live_service(tmp_path) as live:
        client, file = live.client, tmp_path / "data" / FILE_NAME
        path = iso_experiment(client)
        first, before = analysed(client, path), ok(client.get(f"{path}/measurements"))
        # Room for a job's rows, but not for its draws.
        limit_files(live, max(each.stat().st_size for each in file.parent.iterdir()) + 100_000)
        job = submit(client, path, MAIN)
        wait_until(lambda: "database error" in live.log())
        small = {"json": {"measurements": [reading(f"S{number}") for number in range(5000)]}}
        large = b"specimen,time,value\n" + b"A,0,1\n" * 500_000
        for sent in (small, {"content": large}, {"files": {"file": large}}):
            response = client.post(f"{path}/measurements", headers={"Idempotency-Key": "1"}, **sent)
            assert "nothing was stored" in refused(response, 507, "storage_full")["detail"]
        assert ok(client.get(f"{path}/measurements")) == before
        assert ok(client.get(f"{path}/analyses"))["items"] == [first]
        limit_files(live, psutil.Process().rlimit(psutil.RLIMIT_FSIZE)[0])
        assert record_of(client, job)["version"] == 2
        assert analysed(client, path, QUICK)["result"] == first["result"]
        again = ok(client.post(f"{path}/measurements", headers={"Idempotency-Key": "1"}, **small), 201)
        assert (again["revision"], again["added"]) == (3, 5000)
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

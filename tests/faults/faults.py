"""The faults of a storm. They reach only processes that the storm started, and those processes' children."""

import time
from collections import Counter
from contextlib import contextmanager, suppress

import psutil
from sqlalchemy import select

from outlast.service.store.tables import steps
from tests.faults.labs import PATIENCE_SECONDS
from tests.live import wait_until
from tests.service.support import ok, refused

LEASE_SECONDS = 3
WORKERS = 2


class Faults:
    """Each does its harm, yields while it lasts, and starts again what it ended. Outlast must mend the rest.

    What each yields is a question for when the work is done: is there proof that it hit work under way?
    """

    def __init__(self, live, postgresql=None, redis=None):
        self.live, self.postgresql, self.redis = live, postgresql, redis
        self.all = [self.kill_a_worker, self.pause_a_worker, self.kill_the_api, self.kill_everything]
        if live.has_broker:
            self.all += [self.restart_redis, self.restart_postgresql]

    @contextmanager
    def kill_a_worker(self):
        lost = self._watch("step lost its worker")
        worker = self._a_worker()
        worker.kill()
        yield lambda: lost() > 0

    @contextmanager
    def pause_a_worker(self):
        worker = self._a_worker()
        lost, dropped = self._watch("step lost its worker"), self._watch("step dropped", [worker])
        worker.suspend()
        try:
            yield lambda: lost() > 0 and dropped() > 0
            # A worker that is paused inside a transaction keeps the sweeper out, so this may be in vain.
            with suppress(AssertionError):
                wait_until(lost, 4 * LEASE_SECONDS, 0.2)
        finally:
            worker.resume()

    @contextmanager
    def kill_the_api(self):
        own_workers = psutil.Process(self.live.api.pid).children()
        self.live.api.kill()
        self.live.api.wait()
        wait_until(lambda: all(map(_has_ended, own_workers)))
        unfinished = self._steps()
        yield lambda: bool(unfinished)
        self.live.start_api(0 if self.live.has_broker else WORKERS)

    @contextmanager
    def kill_everything(self):
        lost = self._watch("step lost its worker")
        self.live.kill()
        yield lambda: lost() > 0
        self.live.start(WORKERS)

    @contextmanager
    def restart_redis(self):
        self.redis.crash()
        unfinished = self._steps()
        assert ok(self.live.client.get("/ready"))["broker"] == "down"
        # A busy worker needs no waking, and would hide the loss.
        wait_until(lambda: "running" not in self._steps(), PATIENCE_SECONDS, 0.1)
        yield lambda: bool(unfinished and stranded)
        with suppress(AssertionError):
            wait_until(lambda: self._steps()["queued"], 4 * LEASE_SECONDS, 0.1)
        time.sleep(1)
        stranded = set(self._steps()) == {"queued"}
        self.redis.start()

    @contextmanager
    def restart_postgresql(self):
        # Only a worker with a step in hand keeps asking the database.
        refusals = self._watch("database error", self.live.workers())
        self.postgresql.crash()
        response = self.live.client.get("/v1/jobs")
        refused(response, 503, "database_unavailable")
        assert "retry-after" in response.headers
        yield lambda: refusals() > 1
        time.sleep(1)
        self.postgresql.start()

    def _a_worker(self):
        return self.live.busy_worker() or wait_until(self.live.workers)[0]

    def _steps(self):
        return Counter(status for (status,) in self.live.query(select(steps.c.status)))

    def _watch(self, message, processes=None):
        """Counts the log's lines with this message from now on."""

        def count():
            events = (each for each in self.live.events() if each["message"] == message)
            return sum(processes is None or each["process"] in pids for each in events)

        pids = {process.pid for process in processes or ()}
        before = count()
        return lambda: count() - before


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

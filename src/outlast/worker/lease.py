"""Keeps a claim alive while the engine works."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from outlast.service.context import Service
from outlast.service.jobs import queue
from outlast.service.jobs.operations import past_deadline
from outlast.service.web.problems import Unavailable

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.25
_STUCK_SECONDS = 20


class Lease:
    """A thread renews it, reports progress, and learns when the step is no longer wanted."""

    def __init__(self, service: Service, claim: queue.Claim) -> None:
        self.service = service
        self.claim = claim
        self._done = 0
        self._total: int | None = None
        self._is_lost = False
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name="lease", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def expect(self, total: int) -> None:
        self._total = total

    def pulse(self, done: int) -> None:
        """The engine's `Pulse`."""
        self._done = done
        if self._is_lost:
            raise queue.Lost

    def store(self, write: Callable[[], None]) -> None:
        """Hold on to finished work for as long as the database is away."""
        while True:
            with suppress(Unavailable):
                return write()
            time.sleep(1)

    def _beat(self) -> None:
        reported, deadline = None, time.monotonic() + self.service.settings.max_job_seconds
        while not self._ended.wait(_BEAT_SECONDS):
            total = self._total
            try:
                if time.monotonic() > deadline:
                    queue.fail(self.service, self.claim, past_deadline(self.service))
                    log.warning("job ran past its deadline", extra={"job_id": self.claim.job_id})
                queue.renew(self.service, self.claim, self._done, None if total == reported else total)
                reported = total
            except Unavailable:
                continue
            except queue.Lost:
                self._is_lost = True
                # A kernel cannot be interrupted. If one never returns, the pool starts a new process.
                if not self._ended.wait(_STUCK_SECONDS):
                    log.error("worker is stuck in a step that has ended", extra={"job_id": self.claim.job_id})
                    os._exit(1)

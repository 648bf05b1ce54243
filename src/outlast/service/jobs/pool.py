"""Keeps worker processes running.

A worker's stdin carries one byte for each wake-up, and its end tells the worker to stop; so workers
never outlive this process, even if it is killed. Its stdout carries the words `READY` and `WAKE`.
"""

import logging
import os
import secrets
import subprocess
import sys
import threading
import time
from contextlib import suppress

from outlast.service.context import Service
from outlast.service.jobs.sweeper import requeue
from outlast.service.store.tables import steps
from outlast.service.web.problems import SetupError, Unavailable

log = logging.getLogger(__name__)

READY, WAKE = b"ready\n", b"wake\n"
_STOP_SECONDS = 8
# glibc would otherwise hand back each chunk's arrays and fault them in again, for a tenth of a study's time.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}


class Pool:
    def __init__(self, service: Service, size: int) -> None:
        self._service = service
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._settled = [threading.Event() for _ in range(size)]
        self._ready: set[int] = set()
        for slot in range(size):
            threading.Thread(target=self._keep, args=(slot,), name="pool", daemon=True).start()

    def wait_until_ready(self) -> None:
        for settled in self._settled:
            settled.wait()
        if self._settled and not self._ready:
            raise SetupError("No worker could start. The lines above say why.")

    def wake(self) -> None:
        with self._lock:
            if not self._stopping.is_set():
                for process in self._processes.values():
                    # A worker that is dead, or paused until its pipe is full, needs no waking.
                    with suppress(OSError):
                        os.write(process.stdin.fileno(), b".")  # type: ignore[union-attr]

    def stop(self) -> None:
        """Workers hand their steps back. One that does not is killed, and its lease recovers the step."""
        with self._lock:
            self._stopping.set()
            processes = list(self._processes.values())
        for process in processes:
            process.stdin.close()  # type: ignore[union-attr]
        deadline = time.monotonic() + _STOP_SECONDS
        for process in processes:
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()

    def _keep(self, slot: int) -> None:
        while True:
            name = secrets.token_hex(8)
            with self._lock:
                if self._stopping.is_set():
                    return
                process = self._processes[slot] = self._spawn(name)
            self.wake()
            was_ready = self._listen(slot, process)
            code = process.wait()
            self._settled[slot].set()
            # A signal to the whole process group may reach a worker first.
            if self._stopping.wait(0 if code else 1):
                return
            log.warning("worker ended", extra={"worker": process.pid, "exit_code": code})
            # Its death is certain, so there is no need to wait for the lease.
            with suppress(Unavailable):
                requeue(self._service, steps.c.worker == name)
            self._service.wake()
            self._stopping.wait(0 if was_ready else 2)

    def _spawn(self, name: str) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            # -P keeps the working folder, and any file that a lab keeps there, off the import path.
            [sys.executable, "-P", "-m", "outlast.worker", name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ALLOCATOR | dict(os.environ) | self._service.settings.as_environment(),
        )
        if hasattr(os, "set_blocking"):
            os.set_blocking(process.stdin.fileno(), False)  # type: ignore[union-attr]
        return process

    def _listen(self, slot: int, process: subprocess.Popen[bytes]) -> bool:
        """Relay a worker's words until it ends. Returns whether it got as far as being ready."""
        was_ready = False
        for line in process.stdout or ():
            if line == READY:
                was_ready = True
                self._ready.add(slot)
                self._settled[slot].set()
                log.info("worker ready", extra={"worker": process.pid})
            elif line == WAKE:
                self.wake()
        return was_ready

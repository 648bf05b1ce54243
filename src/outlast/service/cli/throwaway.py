"""A real service on loopback that lasts for one command, and leaves nothing behind."""

import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from outlast.service.environment import usable_cores

_MOST_WORKERS = 4
_STOP_SECONDS = 30


@contextmanager
def throwaway_service(tell: Callable[[str], None]) -> Iterator[str]:
    """Its URL. `tell` gets what the service says while it starts, which is news of a first compile."""
    # Only the limits carry over: this service must never touch the user's own database or queue.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("OUTLAST_") or name.upper().startswith("OUTLAST_MAX_")
    }
    with tempfile.TemporaryDirectory(prefix="outlast-", ignore_cleanup_errors=True) as folder:
        # -P keeps the working folder off the import path. In a session of its own, Ctrl-C is ours to handle.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment | {"OUTLAST_LOG_LEVEL": "error", "OUTLAST_LOG_FORMAT": "text"},
            text=True,
            errors="replace",
            start_new_session=True,
        )
        try:
            yield _await_url(process, tell)
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _await_url(process: subprocess.Popen[str], tell: Callable[[str], None]) -> str:
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    # It reads to the end, so that the service never blocks on a full pipe.
    def relay() -> None:
        for line in process.stdout or ():
            lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=relay, daemon=True).start()
    while (line := lines.get()) is not None:
        if address := re.match(r"Outlast is at (http://127\.0\.0\.1:\d+)", line):
            return address[1]
        tell(line)
    raise click.ClickException("The service did not start. The lines above say why.")


def serve() -> None:
    """The service's own process. It stops when its standard input ends, as when its parent is killed."""
    from outlast.service.cli import main

    orphaned = threading.Event()

    def watch() -> None:
        os.read(0, 1)
        orphaned.set()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
    folder, workers = sys.argv[1], str(min(usable_cores(), _MOST_WORKERS))
    try:
        main(["serve", "--host", "127.0.0.1", "--port", "0", "--data-dir", folder, "--workers", workers])
    finally:
        if orphaned.is_set():
            shutil.rmtree(folder, ignore_errors=True)

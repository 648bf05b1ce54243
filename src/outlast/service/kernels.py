"""Gets the engine's kernels ready before any work arrives."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from outlast.engine import runner
from outlast.engine.numerics.kernel_cache import drop_if_stale
from outlast.service.environment import PACKAGE

_NEWS_SECONDS = 10


class _Narrator(event.Listener):  # type: ignore[misc]
    """Speaks only when numba compiles, and so is silent when the cache holds everything."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.spoke: float | None = None

    def on_start(self, _: Any) -> None:
        now = time.monotonic()
        if self.spoke is None:
            _say("Compiling the numerical kernels. This happens once, and takes up to a minute.")
            self.spoke = now
        elif now - self.spoke > _NEWS_SECONDS:
            _say(f"Still compiling ({now - self.began:.0f} s).")
            self.spoke = now

    def on_end(self, _: Any) -> None:
        pass


def warm_up() -> None:
    """Compile or load every kernel. Of processes that start together, one compiles for all."""
    with _one_at_a_time():
        drop_if_stale("outlast.engine")
        narrator = _Narrator()
        with event.install_listener("numba:compile", narrator):
            runner.warm_up()
    if narrator.spoke is not None:
        _say(f"Compiled in {time.monotonic() - narrator.began:.0f} s.")


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    # A lock on the folder itself needs no right to write, and ends with its process.
    folder = os.open(PACKAGE, os.O_RDONLY)
    try:
        # Some network file systems have no locks. Compiling twice is only slower.
        with suppress(OSError):
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def _say(news: str) -> None:
    print(news, file=sys.stderr, flush=True)

"""One worker process, as `service.workers.pool` starts it."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from outlast.service import kernels, logs
from outlast.service.context import Service
from outlast.service.jobs.broker import TASK, Broker
from outlast.service.jobs.pool import READY, WAKE
from outlast.service.recent import Recent
from outlast.service.settings import Settings
from outlast.service.store.database import Database
from outlast.worker.loop import Worker


def main(name: str) -> None:
    # Only the words for the pool may reach the pipe.
    to_pool = os.dup(1)
    os.dup2(2, 1)

    def tell(word: bytes) -> None:
        with suppress(OSError):
            os.write(to_pool, word)

    settings = Settings()
    logs.configure(settings)
    service = Service(settings, Database.of(settings), lambda: tell(WAKE), Recent(1), Recent(2))
    worker, woken = Worker(service, name), threading.Event()

    def stop(*_: Any, **__: Any) -> None:
        threading.Thread(target=_stop, args=(worker,)).start()

    def listen() -> None:
        while os.read(0, 4096):
            woken.set()
        stop()

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=listen, name="stdin", daemon=True).start()
    kernels.warm_up()
    # The collector would otherwise walk every module, now and then, in the middle of a job.
    gc.freeze()
    if settings.broker_url is not None:
        _serve_celery(worker, stop, lambda: tell(READY))
        return
    tell(READY)
    while woken.wait():
        woken.clear()
        worker.work()


def _stop(worker: Worker) -> None:
    """A kernel cannot be interrupted, so the step is handed back and the process ends under it."""
    try:
        worker.retire()
    finally:
        os._exit(0)


def _serve_celery(worker: Worker, stop: Callable[..., None], ready: Callable[[], None]) -> None:
    from celery import signals

    broker = Broker(worker.service.settings)
    worker.service.wake = broker.wake

    def work() -> None:
        worker.work()

    broker.app.task(name=TASK)(work)
    # With a receiver here Celery leaves logging alone.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_shutting_down.connect(stop, weak=False)
    signals.worker_ready.connect(lambda **_: broker.wake(), weak=False)
    # One consumer in each process: the pool restarts them, and a busy one takes no message.
    consumer = broker.app.Worker(
        hostname=f"outlast@{worker.name}",
        pool="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    ready()
    consumer.start()


if __name__ == "__main__":
    main(sys.argv[1])

"""The two long-running processes: the API, and a set of Celery workers."""

import gc
import logging
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

import uvicorn

from outlast.service import logs
from outlast.service.context import Service
from outlast.service.environment import usable_cores
from outlast.service.jobs.broker import Broker
from outlast.service.jobs.pool import Pool
from outlast.service.jobs.sweeper import Sweeper
from outlast.service.keys.access import is_loopback
from outlast.service.keys.operations import list_keys
from outlast.service.settings import Settings
from outlast.service.store.migrate import migrate
from outlast.service.web.problems import SetupError, Unavailable
from outlast.service.web.state import State

log = logging.getLogger(__name__)

_DATABASE_PATIENCE_SECONDS = 30
_REQUEST_GRACE_SECONDS = 20
# Each worker takes some 200 MB, which on a large machine is too much to spend unasked.
_MOST_DEFAULT_WORKERS = 8


def serve(settings: Settings) -> None:
    service = _prepare(settings)
    if not is_loopback(settings.host) and all(key.revoked_at for key in list_keys(service.database)):
        raise SetupError(
            f"Refusing to listen on {settings.host} without a key, since anyone could then read and change "
            "the data. Make one with `outlast keys create NAME`, and start again."
        )
    size = _pool_size(settings) if settings.broker_url is None else settings.workers or 0
    with _bind(settings) as listener, _background(service, size) as (pool, broker):
        # Imported only now, while the workers do the same. `work` is spared the memory.
        from outlast.service import kernels
        from outlast.service.app import create_app

        kernels.warm_up()
        app = create_app(service, broker)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            forwarded_allow_ips=settings.trusted_proxies,
            timeout_graceful_shutdown=_REQUEST_GRACE_SECONDS,
        )
        # A thread that reads a large upload must give way to the event loop sooner than every 5 ms.
        sys.setswitchinterval(0.001)
        # The collector would otherwise walk every module, now and then, in the middle of a request.
        gc.freeze()
        pool.wait_until_ready()
        listener.listen(config.backlog)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        print(
            f"Outlast is at http://{host}:{listener.getsockname()[1]} (the API's manual: /docs)", flush=True
        )
        log.info("serving", extra={"database": str(service.database), "workers": size})
        _Server(config, app.state.outlast).run([listener])


def work(settings: Settings) -> None:
    if settings.broker_url is None:
        raise SetupError("Set OUTLAST_BROKER_URL. Without a broker, `outlast serve` runs the workers itself.")
    if settings.workers == 0:
        raise SetupError("Give --workers a number above 0.")
    service = _prepare(settings)
    with _background(service, _pool_size(settings)) as (pool, _):
        pool.wait_until_ready()
        log.info("working", extra={"database": str(service.database), "workers": _pool_size(settings)})
        threading.Event().wait()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, state: State) -> None:
        super().__init__(config)
        self._state = state

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Clients that wait for a job get it as it stands, and do not hold up the stop.
        self._state.is_stopping = True
        super().handle_exit(sig, frame)


def _prepare(settings: Settings) -> Service:
    logs.configure(settings)
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit(0))
    service = Service.of(settings)
    # A database server that was started at the same moment needs a little time.
    deadline = time.monotonic() + (0 if service.database.is_sqlite else _DATABASE_PATIENCE_SECONDS)
    while True:
        try:
            migrate(service.database)
            return service
        except Unavailable:
            if time.monotonic() >= deadline:
                raise
            time.sleep(2)


def _pool_size(settings: Settings) -> int:
    return min(usable_cores(), _MOST_DEFAULT_WORKERS) if settings.workers is None else settings.workers


@contextmanager
def _background(service: Service, size: int) -> Iterator[tuple[Pool, Broker | None]]:
    """`size` workers, the means to wake them, and the sweeper."""
    with ExitStack() as stack:
        stack.callback(service.database.close)
        pool = Pool(service, size)
        stack.callback(pool.stop)
        broker = None if service.settings.broker_url is None else Broker(service.settings)
        service.wake = pool.wake if broker is None else broker.wake
        sweeper = Sweeper(service, adopts=size > 0)
        sweeper.start()
        stack.callback(sweeper.stop)
        yield pool, broker


def _bind(settings: Settings) -> socket.socket:
    """Takes the port at once, so that a clash shows before any compile. Listening comes last."""
    listener = socket.socket(
        socket.AF_INET6 if ":" in settings.host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        listener.bind((settings.host, settings.port))
    except OSError as error:
        listener.close()
        raise SetupError(
            f"Cannot listen on {settings.host}:{settings.port}: {error.strerror}. "
            "Choose another --host or --port."
        ) from None
    return listener

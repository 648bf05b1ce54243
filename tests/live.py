"""A real service on loopback, for tests and benchmarks.

    with live_service(folder, "celery", workers=2) as live:
        live.client.get("/ready")

`local` is SQLite with the service's own workers. `celery` is PostgreSQL, Redis and `outlast worker`, in
a database and a queue of its own on the servers that OUTLAST_TEST_DATABASE_URL and OUTLAST_TEST_BROKER_URL
name. Without them it skips the test, or with OUTLAST_TEST_REQUIRE_SERVERS=1 fails it.
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest
import redis
from sqlalchemy import make_url, select

from outlast.service.settings import Settings
from outlast.service.store.database import Database
from outlast.service.store.tables import steps

MODES = ["local", "celery"]
DATABASE_URL = os.environ.get("OUTLAST_TEST_DATABASE_URL", "postgresql://postgres@127.0.0.1:5432/postgres")
BROKER_URL = os.environ.get("OUTLAST_TEST_BROKER_URL", "redis://127.0.0.1:6379/0")
OUTLAST = [sys.executable, "-m", "outlast"]
# Long enough for a first compile on a busy machine.
START_SECONDS = 600


def absent(reason):
    (pytest.fail if os.environ.get("OUTLAST_TEST_REQUIRE_SERVERS") == "1" else pytest.skip)(reason)


@contextmanager
def postgresql_database(encoding="UTF8"):
    """The URL of a new, empty database."""
    name = f"outlast_test_{secrets.token_hex(6)}"
    locale = "" if encoding == "UTF8" else "LOCALE 'C'"
    try:
        server = psycopg.connect(DATABASE_URL, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        absent("no PostgreSQL at OUTLAST_TEST_DATABASE_URL")
    with server:
        server.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' {locale} TEMPLATE template0")
        try:
            yield make_url(DATABASE_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def redis_queue():
    """The name of a new queue."""
    name = f"outlast-test-{secrets.token_hex(6)}"
    with redis.Redis.from_url(BROKER_URL, socket_connect_timeout=5) as server:
        try:
            server.ping()
        except redis.ConnectionError:
            absent("no Redis at OUTLAST_TEST_BROKER_URL")
        try:
            yield name
        finally:
            server.delete(name, f"_kombu.binding.{name}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=300, pause=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(pause)
    return value


class Live:
    """Processes that share one store. Settings are named as in `Settings`, such as `lease_seconds=2`."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.has_broker = "broker_url" in settings
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("OUTLAST_")}
        own = {"data_dir": self.folder / "data", **settings}
        self.environment = inherited | {f"OUTLAST_{name.upper()}": str(value) for name, value in own.items()}
        self.store = Settings(**{"database_url": None, **own})
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.api = None
        self.size = 0
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.client.close()

    def start(self, workers=1):
        """Start the API and its workers, at first or again after `stop`."""
        self.size = workers
        if self.has_broker and workers:
            waiting = self.spawn("worker", "--workers", workers)
            self.start_api()
            self.wait_for(waiting, "working")
        else:
            self.start_api(workers)

    def start_api(self, workers=0, port=None):
        """One API process, with `workers` of its own. Without `port` it is the one behind `client`."""
        process = self.spawn("serve", "--port", port or self.port, "--workers", workers)
        if port is None:
            self.api = process
        return self.wait_for(process, "serving")

    def start_workers(self, count=1):
        """One more `outlast worker`."""
        return self.wait_for(self.spawn("worker", "--workers", count), "working")

    def workers(self):
        """The processes that do the work, as `psutil.Process`."""
        found = []
        for parent in self.processes:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(parent.pid).children() if parent.poll() is None else []:
                    with suppress(psutil.NoSuchProcess):
                        found += [child] if "outlast.worker" in child.cmdline() else []
        return found

    def busy_worker(self):
        """One that has a step in hand, or `None`."""
        names = {name for (name,) in self.query(select(steps.c.worker))}
        for worker in self.workers():
            with suppress(psutil.NoSuchProcess):
                if names & set(worker.cmdline()):
                    return worker
        return None

    def command(self, *arguments):
        """Run another `outlast` command on the same store."""
        command = [*OUTLAST, *map(str, arguments)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=300)

    def query(self, statement):
        """Rows straight from the store, which answers while no process runs."""
        with closing(Database.of(self.store)) as database, database.read() as connection:
            return connection.execute(statement).all()

    def log(self):
        return "\n".join(process.log.read_text(encoding="utf-8") for process in self.processes)

    def events(self):
        """The log's lines of JSON, without one that is half written."""
        found = []
        for line in self.log().splitlines():
            with suppress(ValueError):
                found += [json.loads(line)] if line.startswith("{") else []
        return found

    def kill(self):
        """SIGKILL to all. They are frozen first, so that none sees another die and cleans up."""
        parents = [psutil.Process(process.pid) for process in self.processes if process.poll() is None]
        for parent in parents:
            parent.suspend()
        workers = [child for parent in parents for child in parent.children()]
        for process in [*workers, *parents]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self.processes:
            process.wait()

    def stop(self):
        """SIGTERM to all. Returns the exit codes of those that were running."""
        running = [process for process in self.processes if process.poll() is None]
        for process in running:
            process.terminate()
        for process in running:
            try:
                process.wait(40)
            except subprocess.TimeoutExpired:
                process.kill()
        return [process.wait() for process in running]

    def spawn(self, *arguments):
        log = self.folder / f"{len(self.processes)}-{arguments[0]}.log"
        with log.open("wb") as output:
            command = [*OUTLAST, *map(str, arguments)]
            process = subprocess.Popen(command, env=self.environment, stdout=output, stderr=output)
        process.log = log
        self.processes.append(process)
        return process

    def wait_for(self, process, message):
        def has_started():
            text = process.log.read_text(encoding="utf-8")
            assert process.poll() is None, f"it ended with {process.returncode}:\n{text}"
            return f'"message": "{message}"' in text

        wait_until(has_started, START_SECONDS, 0.05)
        return process


@contextmanager
def live_service(folder, mode="local", workers=1, **settings):
    """A service that is ready, with warm workers. `database_url` and `broker_url` may name other servers."""
    with ExitStack() as stack:
        if mode == "celery" and "database_url" not in settings:
            settings["database_url"] = stack.enter_context(postgresql_database())
        if mode == "celery" and "broker_url" not in settings:
            settings |= {"broker_url": BROKER_URL, "broker_queue": stack.enter_context(redis_queue())}
        live = stack.enter_context(Live(folder, **settings))
        live.start(workers)
        yield live

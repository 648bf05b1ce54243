"""The service in this process. A test that takes `client` runs on SQLite and on PostgreSQL.

For one of them only, or other settings, parametrise `backend` or `settings`:

    @pytest.mark.parametrize(("backend", "settings"), [("sqlite", {"max_readings": 3})])
"""

import os
import threading
from contextlib import closing

import pytest
from sqlalchemy import delete
from starlette.testclient import TestClient

from outlast.service.app import create_app
from outlast.service.context import Service
from outlast.service.settings import Settings
from outlast.service.store.migrate import migrate
from outlast.service.store.tables import metadata
from outlast.service.web.state import State
from outlast.worker.loop import Worker
from tests.live import postgresql_database


@pytest.fixture(params=["sqlite", "postgresql"])
def backend(request):
    return request.param


@pytest.fixture
def settings():
    return {}


@pytest.fixture(scope="session")
def postgresql_url():
    with postgresql_database() as url:
        yield url


@pytest.fixture
def service(backend, settings, tmp_path, request, monkeypatch):
    for name in os.environ:
        if name.startswith("OUTLAST_") and not name.startswith("OUTLAST_TEST_"):
            monkeypatch.delenv(name)
    url = request.getfixturevalue("postgresql_url") if backend == "postgresql" else None
    service = Service.of(Settings(data_dir=tmp_path / "data", database_url=url, **settings))
    with closing(service.database) as database:
        migrate(database)
        with database.write() as connection:
            for table in reversed(metadata.sorted_tables):
                connection.execute(delete(table))
        yield service


@pytest.fixture
def worker(service):
    """A worker that does nothing until the test calls `step` or `work`."""
    return Worker(service, "test")


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    """Building the routes takes longer than most tests, so they share them."""
    return create_app(Service.of(Settings(data_dir=tmp_path_factory.mktemp("unused"), database_url=None)))


@pytest.fixture
def idle_client(app, service):
    """A client of a service whose jobs stay queued."""
    app.state.outlast = State(service, None)
    with TestClient(app, base_url="http://127.0.0.1") as client:
        yield client


@pytest.fixture
def client(idle_client, service, worker):
    """A client of a service with one worker, in a thread."""
    woken, ended = threading.Event(), threading.Event()

    def work():
        while woken.wait() and not ended.is_set():
            woken.clear()
            while not ended.is_set() and worker.step():
                pass

    service.wake = woken.set
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    yield idle_client
    ended.set()
    woken.set()
    thread.join(60)

"""A PostgreSQL and a Redis of a test's own, on loopback, which it may stop and start."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import redis

from tests.live import START_SECONDS, absent, free_port, wait_until


class Server:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.port = free_port()
        self.process = None

    def run(self, command, answers, **options):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, cwd=self.folder, **options)

        def is_up():
            assert self.process.poll() is None, log.read_text(encoding="utf-8", errors="replace")
            with suppress(psycopg.OperationalError, redis.RedisError):
                return answers()

        wait_until(is_up, START_SECONDS, 0.1)

    def end(self, how):
        if self.process is not None:
            self.process.send_signal(how)
            self.process.wait()


class PostgreSQL(Server):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self.programs = _postgresql_programs()
        self.account = _account()
        if self.account:
            os.chown(folder, self.account["user"], self.account["group"])
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        made = subprocess.run(
            [self.programs / "initdb", *options, self.folder / "data"],
            cwd=folder,
            capture_output=True,
            text=True,
            **self.account,
        )
        if made.returncode:
            absent(f"initdb cannot make a cluster here: {made.stderr.strip()}")

    def start(self):
        def answers():
            with psycopg.connect(self.url, connect_timeout=5):
                return True

        place = ["-D", self.folder / "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self.run([self.programs / "postgres", *place], answers, **self.account)

    def crash(self):
        """No checkpoint is made, so the next start recovers from the write-ahead log."""
        self.end(signal.SIGQUIT)


class Redis(Server):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.program = shutil.which("redis-server") or absent("no redis-server on PATH")

    def start(self):
        with redis.Redis.from_url(self.url) as client:
            self.run(
                [self.program, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""], client.ping
            )

    def crash(self):
        """It keeps nothing on disk, so it comes back empty."""
        self.end(signal.SIGKILL)


@contextmanager
def own(kind):
    # Not in pytest's folder, which no other account may enter.
    with tempfile.TemporaryDirectory(prefix="outlast-test-") as folder:
        server = kind(folder)
        try:
            server.start()
            yield server
        finally:
            server.crash()


def _postgresql_programs():
    # Debian keeps the server's programs off PATH.
    for initdb in filter(None, [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]):
        return Path(initdb).resolve().parent
    return absent("no initdb on PATH")


def _account():
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    import pwd

    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

"""From a file to a record and a report, over HTTP."""

import ipaddress
import signal
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click
import httpx

from outlast.files.schedule_proposal import ScheduleSource
from outlast.service.cli.display import print_reading, print_record, print_schedule
from outlast.service.cli.messages import Json, Refused, plain, with_file_flags
from outlast.service.cli.terminal import ProgressBar
from outlast.service.cli.throwaway import throwaway_service

_ATTEMPTS = 5
_PASSING = (502, 503, 504)


@dataclass(frozen=True)
class Task:
    experiment: Json
    kind: str
    content: bytes
    request: Json
    file_options: Json = field(default_factory=dict)
    warnings: list[Json] = field(default_factory=list)
    """Of what was assumed in making the experiment from the file."""
    schedules: list[ScheduleSource] = field(default_factory=list)


class Client:
    def __init__(self, url: str, key: str | None) -> None:
        self.url = url
        try:
            address = httpx.URL(url)
            if address.scheme not in ("http", "https") or not address.host:
                raise ValueError("give a URL that starts with http:// or https://")
            if key and not (key.isascii() and key.isprintable()):
                raise ValueError("the key holds characters that no key has")
            self.http = httpx.Client(
                base_url=address,
                headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
                timeout=httpx.Timeout(600, connect=10),
                trust_env=not _is_this_machine(address.host),
            )
        except (ValueError, ImportError, httpx.InvalidURL) as error:
            raise click.UsageError(plain(f"Cannot use --server {url}: {error}.")) from None

    def send(self, method: str, path: str, attempts: int = _ATTEMPTS, **options: Any) -> httpx.Response:
        """Tries again after a passing fault. The idempotency key keeps that from storing anything twice."""
        headers = {"Idempotency-Key": uuid.uuid4().hex} if method == "POST" else {}
        headers |= options.pop("headers", {})
        for attempt in range(attempts):
            time.sleep(attempt)
            try:
                response = self.http.request(method, path, headers=headers, **options)
            except httpx.HTTPError as error:
                failure = click.ClickException(plain(f"Cannot reach {self.url}: {error}"))
                continue
            if response.is_success:
                return response
            failure = self._failure(response)
            if response.status_code not in _PASSING and not (attempt and response.status_code == 409):
                break
        raise failure

    def json(self, method: str, path: str, **options: Any) -> Json:
        response = self.send(method, path, **options)
        with suppress(ValueError):
            if isinstance(body := response.json(), dict):
                return body
        raise self._failure(response)

    def _failure(self, response: httpx.Response) -> click.ClickException:
        with suppress(ValueError, KeyError, TypeError):
            problem = response.json()
            advice = " Give it with --key, or in OUTLAST_KEY." if response.status_code == 401 else ""
            return Refused(problem["code"], problem["detail"] + advice, problem.get("errors") or [])
        return click.ClickException(
            plain(f"{self.url} answered {response.status_code}, and not as Outlast does.")
        )


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".rstrip(".").endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def carry_out(
    task: Task, report: Path | None, as_json: bool = False, server: str | None = None, key: str | None = None
) -> None:
    """Prints the result, and writes the report. Without `server`, a service is started for the purpose."""
    with _ending_tidily(), ExitStack() as stack:
        with ProgressBar() as progress:
            if server is None:
                progress.stage("Starting the service")
            url = server or stack.enter_context(throwaway_service(progress.tell))
            client = Client(url, key if server else None)
            stack.enter_context(client.http)
            experiment, schedules, upload, job = _submit(client, task, progress)
            try:
                record = client.json("GET", f"/v1/analyses/{_wait(client, job, progress)}")
            except Refused as refused:
                raise _after_reading(refused, task, upload) from None
        print_reading(experiment, upload | {"warnings": _file_warnings(task, upload)}, to_stderr=as_json)
        for schedule in schedules:
            print_schedule(experiment, schedule, to_stderr=as_json)
        print_record(experiment, record, as_json)
        if server:
            click.echo(plain(f"Record: {server.rstrip('/')}/v1/analyses/{record['id']}"), err=as_json)
        if report:
            with ProgressBar() as progress:
                progress.stage("Drawing the report")
                page = client.send("GET", f"/v1/analyses/{record['id']}/report").content
            try:
                report.write_bytes(page)
            except OSError as error:
                raise click.FileError(str(report), error.strerror) from None
            click.echo(plain(f"Report: {report.resolve()}"), err=as_json)


def _submit(client: Client, task: Task, progress: ProgressBar) -> tuple[Json, list[Json], Json, Json]:
    progress.stage("Uploading")
    client.json("GET", "/health", attempts=1)
    experiment = client.json("POST", "/v1/experiments", json=task.experiment)
    path = f"/v1/experiments/{experiment['id']}"
    schedules, upload = [], None
    try:
        for source in task.schedules:
            # Dots too, since a name of only dots would be taken for a step in the path.
            place = f"{path}/schedules/{quote(source.name, safe='').replace('.', '%2E')}"
            options = source.options.model_dump(exclude_defaults=True)
            schedules.append(client.json("PUT", place, content=source.content, params=options))
        upload = client.json("POST", f"{path}/{task.kind}", content=task.content, params=task.file_options)
        return experiment, schedules, upload, client.json("POST", f"{path}/analyses", json=task.request)
    except Refused as refused:
        # Mistyped commands should not litter a shared service's list.
        with suppress(click.ClickException):
            client.send("PATCH", path, attempts=1, json={"archived": True, "external_id": None})
        if unstored := task.schedules[len(schedules) :]:
            raise refused.of_schedule(unstored[0].name) from None
        raise (_after_reading(refused, task, upload) if upload else refused.of_file()) from None


def _file_warnings(task: Task, upload: Json) -> list[Json]:
    return [*(each for each in task.warnings if each not in upload["warnings"]), *upload["warnings"]]


def _after_reading(refused: Refused, task: Task, upload: Json) -> click.ClickException:
    """What was odd about the file may be why its analysis is refused."""
    lines = [
        f"Warning [{each['code']}]: {with_file_flags(each['message'])}"
        for each in _file_warnings(task, upload)
    ]
    return click.ClickException("\n".join([refused.of_request().message, *map(plain, lines)]))


def _wait(client: Client, job: Json, progress: ProgressBar) -> str:
    """The id of the job's record."""
    path, began = f"/v1/jobs/{job['id']}", time.monotonic()
    try:
        while job["status"] in ("queued", "running"):
            done, total = job["progress"]["done"], job["progress"]["total"]
            stage = (
                "Waiting for a worker" if job["status"] == "queued" else "Simulating" if total else "Fitting"
            )
            progress.stage(stage, done, total)
            time.sleep(0.1 if time.monotonic() - began < 10 else 0.5)
            job = client.json("GET", path)
    except (KeyboardInterrupt, SystemExit):
        with suppress(click.ClickException):
            client.send("POST", f"{path}/cancel", attempts=1, timeout=3)
        raise
    if job["status"] != "succeeded":
        error = job["error"] or {"code": job["status"], "detail": f"The job was {job['status']}."}
        raise Refused(error["code"], error["detail"], [])
    if total := job["progress"]["total"]:
        progress.stage("Simulating", total, total)
    return str(job["analysis_id"])


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """SIGTERM unwinds the stack as Ctrl-C does, so that what was started is stopped."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)

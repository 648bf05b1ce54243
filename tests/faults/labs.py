"""Clients that upload and analyse by a seeded script, and the check of what the service kept."""

import random
import threading
import time
from dataclasses import dataclass, field

import httpx

from outlast.engine.experiment.data import Dataset, Lifetimes, Readings
from outlast.engine.experiment.definition import Definition
from tests.service.support import HOT, QUICK, ok
from tests.support import ISO_CSV, ISO_DEFINITION, iso_data, result_of
from tests.workloads import MAIN, long_bootstrap, result_of_long_bootstrap

PATIENCE_SECONDS = 600


@dataclass
class Lab:
    """One experiment's client. It sends a request until it is acknowledged, and then never again."""

    client: httpx.Client
    name: str
    path: str = ""
    uploads: list = field(default_factory=list)
    """The kind and the rows of each upload after the ISO 10995 readings."""
    jobs: dict = field(default_factory=dict)
    """By id, the request of each job and the number of uploads before it."""
    retries: int = 0
    cut_off: int = 0
    """The requests whose connection broke, so that the lab could not know whether they took effect."""
    gives_up: threading.Event = field(default_factory=threading.Event)

    def begin(self):
        created = self.send("/v1/experiments", "create", json={"name": self.name, **ISO_DEFINITION})
        self.path = f"/v1/experiments/{created['id']}"
        self.send(f"{self.path}/measurements", "begin", content=ISO_CSV.read_bytes())

    def upload_and_analyse(self, is_long):
        number = len(self.uploads)
        chance = random.Random(f"{self.name} {number}")
        # Unnamed lifetimes would count twice if an upload that was sent twice were stored twice.
        if chance.random() < 0.4:
            kind, rows = "lifetimes", [{"time": chance.randint(500, 1500), "stress": HOT} for _ in range(20)]
        else:
            kind, rows = "measurements", _disc(f"N{number}", chance)
        self.send(f"{self.path}/{kind}?on_conflict=append", f"upload {number}", json={kind: rows})
        self.uploads.append((kind, rows))
        short = chance.choice([QUICK, {**MAIN, "interval": {"replicates": 100}}])
        request = _long() if is_long else {**short, "seed": chance.randrange(2**31)}
        job = self.send(f"{self.path}/analyses", f"job {number}", json=request)
        self.jobs[job["id"]] = (request, number + 1)

    def send(self, path, key, **body):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and not self.gives_up.is_set():
            try:
                response = self.client.post(path, headers={"Idempotency-Key": f"{self.name} {key}"}, **body)
            except httpx.TransportError as error:
                self.cut_off += not isinstance(error, httpx.ConnectError)
            else:
                if response.is_success:
                    return response.json()
                assert response.json()["code"] in ("database_unavailable", "request_in_flight"), response.text
                assert "retry-after" in response.headers
            self.retries += 1
            time.sleep(0.2)
        raise AssertionError(f"{path} was never acknowledged")

    def check(self):
        self._check_uploads()
        jobs = self._listed("/v1/jobs", experiment_id=self.path.rpartition("/")[2])
        assert sorted(job["id"] for job in jobs) == sorted(self.jobs)
        assert [job for job in jobs if job["status"] != "succeeded"] == []
        records = self._listed(f"{self.path}/analyses")
        assert [record["version"] for record in records] == list(range(1, len(jobs) + 1))
        assert {each["job_id"]: each["id"] for each in records} == {j["id"]: j["analysis_id"] for j in jobs}
        for record in records:
            request, count = self.jobs[record["job_id"]]
            assert record["revision"] == request.get("revision", 2 + count), record["job_id"]
            assert record["result"] == _undisturbed(self.uploads[:count], request), record["job_id"]

    def _check_uploads(self):
        changes = [revision["change"] for revision in self._listed(f"{self.path}/revisions")]
        assert changes == ["created", "measurements", *(kind for kind, _ in self.uploads)]
        sent = _data(self.uploads)
        readings, lifetimes = (self._listed(f"{self.path}/{kind}") for kind in ("measurements", "lifetimes"))
        stored = [(row["specimen"], row["time"], row["value"]) for row in readings]
        assert sorted(stored) == sorted(row[:3] for row in _rows(sent.readings))
        assert sorted(row["time"] for row in lifetimes for _ in range(row["count"])) == sorted(
            row["time"] for row in _sent(self.uploads, "lifetimes")
        )

    def _listed(self, path, **query):
        items = []
        while True:
            page = ok(self.client.get(path, params=query))
            items += page["items"]
            if page["next_cursor"] is None:
                return items
            query["cursor"] = page["next_cursor"]


def _long():
    """Always of the first readings, so that its result need be computed only once."""
    return {**long_bootstrap(), "revision": 2}


def _disc(name, chance):
    start, pace = chance.uniform(10, 30), chance.uniform(0.25, 0.45)
    values = {age: round((start + pace * age) * chance.uniform(0.9, 1.1)) for age in range(0, 1001, 250)}
    return [{"specimen": name, "time": age, "value": value, "stress": HOT} for age, value in values.items()]


def _sent(uploads, wanted):
    return [row for kind, rows in uploads if kind == wanted for row in rows]


def _rows(readings):
    return [
        (readings.specimens[owner], age, value, list(readings.stress[owner]))
        for owner, age, value in zip(readings.owner, readings.time, readings.value, strict=True)
    ]


def _data(uploads):
    definition = Definition(**ISO_DEFINITION)
    hot = [HOT[name] for name in definition.stress_names]
    added = [(row["specimen"], row["time"], row["value"], hot) for row in _sent(uploads, "measurements")]
    readings = Readings.from_rows(*map(list, zip(*_rows(iso_data().readings), *added, strict=True)))
    times = [row["time"] for row in _sent(uploads, "lifetimes")]
    return Dataset.of(definition, readings, Lifetimes.from_rows(times, [hot] * len(times)) if times else None)


def _undisturbed(uploads, request):
    """The result of one run in this process, from what was sent and not from what was stored."""
    if request == _long():
        return result_of_long_bootstrap()
    return result_of(_data(uploads), **request).model_dump(mode="json")

"""Records this release's promises: `python -m tests.release.freeze`, on the code that is released.

It writes the OpenAPI document, a small database with a record of every method, and what the service
answered from that database. The folders of earlier releases are never written again.
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from starlette.testclient import TestClient

from outlast import __version__
from outlast.engine import runner
from outlast.service.app import create_app
from outlast.service.context import Service
from outlast.service.keys.operations import create_key
from outlast.service.settings import Settings
from outlast.service.store.database import FILE_NAME
from outlast.service.store.migrate import migrate
from outlast.worker.loop import Worker
from tests.release.frozen import DATABASE, DOCUMENT, FOLDER, REPLIES
from tests.service.support import HOT, job_now, new_experiment, ok, reading, submit
from tests.support import ISO_CSV, ISO_MODEL

ASKED = {"quantiles": [0.05, 0.5], "times": [100_000], "confidence": 0.8, "seed": 1}
FEW = {"interval": {"replicates": 12}}
WALD = {"interval": {"kind": "wald"}}
YEAR = [{"stress": {"temperature": celsius, "humidity": 50}, "share": 0.5} for celsius in (15, 35)]
LOG_LINE = {"path": "linear", "response_scale": "log"}
ENERGY = {"family": "normal", "mean": 0.7, "sd": 0.1}
# Between them they have every shape of stored fit.
REQUESTS = [
    {"model": ISO_MODEL, "profiles": [YEAR], "exclude": [{"specimen": "A2", "after": 500}], **FEW},
    {"model": {"response_scale": "log", "random": ["intercept"]}, "estimator": "maximum_likelihood", **WALD},
    {
        "model": {**LOG_LINE, "errors": "autocorrelated", "fixed": {"life_acceleration.temperature": 0.8}},
        **WALD,
    },
    {
        "method": "bayesian",
        "model": {**LOG_LINE, "random": ["intercept"], "batch_effect": True},
        "priors": {"acceleration.temperature": ENERGY},
        "alternative_priors": [{"acceleration.temperature": {**ENERGY, "mean": 0.9}}],
        "sampler": {"draws": 20, "max_thinning": 1},
    },
    {"method": "process", "model": {"measurement_error": True}, **FEW},
    {"method": "life_test", "source": "projected", "model": {"distribution": "weibull"}, **FEW},
    {"method": "ecma_396", "recording_speed": "8x", "control_readings": [21, 19, 22, 20, 18, 23]},
    {"method": "iso_10995"},
    {
        "method": "comparison",
        "candidates": [{"model": LOG_LINE}, {"method": "iso_10995"}, {"method": "life_test"}],
        **FEW,
    },
]
LIFETIMES = [
    {"time": 410, "specimen": "Zoë's 1", "stress": HOT},
    {"time": 0, "time_upper": 250, "status": "interval", "count": 2, "stress": HOT},
    {"time": 730.5, "stress": HOT},
    {
        "time": 1500,
        "time_upper": 2000,
        "status": "interval",
        "count": 3,
        "stress": {**HOT, "temperature": 65},
    },
    {"time": 2500, "status": "censored", "count": 4, "stress": {**HOT, "temperature": 65}},
]


def fill(client, worker):
    """Two experiments with a history, their records, and a job in each other state."""

    def record(experiment, request):
        job = submit(client, experiment, {**ASKED, **request})
        worker.work()
        job = job_now(client, job)
        assert job["status"] == "succeeded", job
        return job["analysis_id"]

    discs = new_experiment(client, external_id="LIMS-1", metadata={"note": "100% 'odd'; --\n試料"})
    header, *rows = ISO_CSV.read_text(encoding="utf-8").splitlines()
    some = [row for row in rows if row.partition(",")[0][1:] in ("1", "2", "3")]
    ok(client.post(f"{discs}/measurements", content="\n".join([header, *some])), 201)
    correction = {"on_conflict": "replace", "reason": "A slip of the pen"}
    ok(
        client.post(
            f"{discs}/measurements", params=correction, json={"measurements": [reading("A1", 0, 17)]}
        ),
        201,
    )
    truth, *_ = [record(discs, request) for request in REQUESTS]
    record(discs, {"method": "coverage", "truth": truth, "experiments": 4, "times": [], **WALD})

    lamps = new_experiment(client, name="Lamps", use_condition={**HOT, "temperature": 40})
    ok(client.post(f"{lamps}/lifetimes", json={"lifetimes": LIFETIMES[:1]}), 201)
    ok(client.put(f"{lamps}/lifetimes", json={"lifetimes": LIFETIMES}))
    bounded = reading("L1", 10, 0.1, status="below", replicate=2, batch="Oven 1")
    ok(client.post(f"{lamps}/measurements", json={"measurements": [bounded]}), 201)
    record(lamps, {"method": "life_test", **FEW})
    ok(client.patch(lamps, params={"reason": "Done"}, json={"archived": True}))

    ok(client.post(f"/v1/jobs/{submit(client, discs)['id']}/cancel"))
    submit(client, discs)
    return [discs, lamps]


def replies(client, experiments):
    """What the service answers, by address. The records themselves are in the database."""
    addresses, methods = ["/v1/jobs"], set()
    for path in experiments:
        addresses += [f"{path}/revisions"]
        for revision in range(1, ok(client.get(path))["revision"] + 1):
            addresses += [f"{path}{part}?revision={revision}" for part in ("", "/measurements", "/lifetimes")]
        for record in ok(client.get(f"{path}/analyses"))["items"]:
            methods.add(record["method"])
            draws = f"/v1/analyses/{record['id']}/draws"
            addresses += [draws] * client.get(draws).is_success
    assert methods == set(runner.ANALYSES), f"add a request for {set(runner.ANALYSES) - methods}"
    answers = {address: client.get(address).raise_for_status() for address in addresses}
    return {
        address: answer.text if address.endswith("/draws") else answer.json()
        for address, answer in answers.items()
    }


def compact(value, depth):
    """JSON with one line for each member at `depth`: small, and a diff still names what changed."""
    if not depth or not isinstance(value, dict) or not value:
        return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    members = (f"{json.dumps(name)}:{compact(member, depth - 1)}" for name, member in value.items())
    return "{\n" + ",\n".join(members) + "\n}"


def main():
    with tempfile.TemporaryDirectory() as folder:
        service = Service.of(Settings(data_dir=folder, database_url=None, broker_url=None))
        with closing(service.database) as database:
            migrate(database)
            # It opens nothing but this database, and shows that later releases know this one's keys.
            key = create_key(database, "lab", "write")
            headers = {"Authorization": f"Bearer {key}"}
            with TestClient(create_app(service), base_url="http://127.0.0.1", headers=headers) as client:
                document = ok(client.get("/openapi.json"))
                answers = replies(client, fill(client, Worker(service, "release")))
        with closing(sqlite3.connect(Path(folder) / FILE_NAME)) as connection:
            dump = "\n".join(connection.iterdump())
    texts = {
        DOCUMENT: compact(document, depth=3),
        DATABASE: dump,
        REPLIES: compact({"key": key, "replies": answers}, depth=2),
    }
    (FOLDER / __version__).mkdir(exist_ok=True)
    for name, text in texts.items():
        (FOLDER / __version__ / name).write_text(f"{text}\n", encoding="utf-8", newline="\n")
        print(f"Wrote {__version__}/{name}, {len(text) // 1000} kB.")


if __name__ == "__main__":
    main()

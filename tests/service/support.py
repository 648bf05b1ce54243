"""Steps that tests take over HTTP, with the in-process `client` or a live one."""

from tests.support import ISO_CSV, ISO_DEFINITION

QUICK = {"method": "life_test", "source": "projected", "interval": {"replicates": 60}, "seed": 1}
"""An analysis of the ISO 10995 readings that takes next to no time."""
HOT = {"temperature": 85, "humidity": 85}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status, code):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["code"]) == (status, code), problem
    return problem


def new_experiment(client, **fields):
    """The path of an experiment that is like the ISO 10995 one, unless `fields` say otherwise."""
    created = ok(client.post("/v1/experiments", json={"name": "Discs", **ISO_DEFINITION, **fields}), 201)
    return f"/v1/experiments/{created['id']}"


def iso_experiment(client, **fields):
    path = new_experiment(client, **fields)
    ok(client.post(f"{path}/measurements", content=ISO_CSV.read_bytes()), 201)
    return path


def reading(specimen="A", time=0, value=1, **fields):
    return {"specimen": specimen, "time": time, "value": value, "stress": HOT, **fields}


def steps(*given):
    """A schedule from each step's start, temperature and perhaps ramp, at the humidity of `HOT`."""
    return [
        {"start": start, "stress": {**HOT, "temperature": temperature}, "ramp": any(ramp)}
        for start, temperature, *ramp in given
    ]


def submit(client, experiment, request=QUICK):
    return ok(client.post(f"{experiment}/analyses", json=request), 202)


def job_now(client, job):
    return ok(client.get(f"/v1/jobs/{job['id']}"))


def finished(client, job):
    for _ in range(20):
        job = ok(client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=30"}))
        if job["status"] not in ("queued", "running"):
            return job
    raise AssertionError(f"the job does not end: {job}")


def record_of(client, job):
    job = finished(client, job)
    assert job["status"] == "succeeded", job
    return ok(client.get(f"/v1/analyses/{job['analysis_id']}"))


def analysed(client, experiment, request=QUICK):
    """The record of a request."""
    return record_of(client, submit(client, experiment, request))

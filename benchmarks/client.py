"""What the benchmarks ask of a live service."""


def experiment(client, definition, measurements=None):
    """The path of a new experiment."""
    created = client.post("/v1/experiments", json={"name": "Benchmark", **definition}).raise_for_status()
    path = f"/v1/experiments/{created.json()['id']}"
    if measurements:
        client.post(f"{path}/measurements", content=measurements.read_bytes()).raise_for_status()
    return path


def finished(client, path, request):
    """The record of an analysis."""
    wait = {"Prefer": "wait=30"}
    job = client.post(f"{path}/analyses", json=request, headers=wait).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", headers=wait).json()
    assert job["status"] == "succeeded", job
    return client.get(f"/v1/analyses/{job['analysis_id']}").json()

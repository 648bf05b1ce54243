"""Files through the routes: what is stored, and what comes back."""

import json

import pytest

from tests.files.samples import xlsx
from tests.files.test_steps import UP, file, until
from tests.support import DATA, ISO_CSV, ISO_DEFINITION

NAMES = ["<script>", "=1+1", "$x_1$", "試料 1", " padded ", "007", "Mean", "'-1"]


@pytest.fixture
def backend():
    return "sqlite"


def new(client, kind="measurements", **definition):
    reply = client.post("/v1/experiments", json={"name": "Files", **ISO_DEFINITION, **definition})
    return f"/v1/experiments/{reply.json()['id']}/{kind}"


def test_every_format_stores_the_same_readings(idle_client):
    path = new(idle_client)
    assert idle_client.post(path, content=ISO_CSV.read_bytes()).json()["added"] == 450
    header, *rows = (line.split(",") for line in ISO_CSV.read_text().split())
    text = json.dumps({"measurements": idle_client.get(path).json()["items"]})
    for content in (
        (DATA / "iso10995_wide_semicolon.csv").read_bytes(),
        xlsx(Data=[header, *([row[0], *map(float, row[1:])] for row in rows)]),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
    ):
        reply = idle_client.post(path, content=content).json()
        assert (reply["added"], reply["unchanged"]) == (0, 450)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("measurements", {"value": -1.234, "batch": "@lot", "status": "below", "replicate": 2}),
        ("lifetimes", {"status": "censored", "count": 3}),
        ("lifetimes", {"status": "interval", "time_upper": 2.345}),
    ],
)
def test_a_download_uploads_again_unchanged(idle_client, kind, fields):
    levels = {"time": 1.5, "=Load (kN)": -2}
    definition = {"stresses": dict.fromkeys(levels, "N"), "use_condition": levels}
    first, second = new(idle_client, kind, **definition), new(idle_client, kind, **definition)
    rows = [
        {"specimen": name, "time": at * 1.001, "stress": levels, **fields}
        for at, name in enumerate(NAMES[:2])
    ]
    rows += [{**rows[0], "specimen": name} for name in NAMES[2:]]
    assert idle_client.post(first, json={kind: rows}).status_code == 201
    download = idle_client.get(first, params={"format": "csv"})
    assert "'=1+1" in download.text
    assert idle_client.post(second, content=download.content).json().get("added") == len(NAMES)
    assert idle_client.get(second).json()["items"] == idle_client.get(first).json()["items"]


@pytest.mark.parametrize("opening", ["// From the oven's log\n", "```json\n"])
def test_json_after_a_comment_is_refused_as_json(idle_client, opening):
    reply = idle_client.post(new(idle_client), content=opening + '{"measurements": []}')
    assert reply.json()["detail"].startswith("Send a file, or JSON as")


def test_a_refusal_gives_row_column_and_parameter(idle_client):
    path, content = new(idle_client), 'Disc,Temp,Hours,PI\nA,85,0,16\nA,85,250,"1,234"'
    query = {"stress": "humidity:85"}
    problem = idle_client.post(path, content=content, params=query).json()
    fault = problem["errors"][0]
    assert (problem["code"], fault["row"], fault["column"], fault["field"]) == (
        "ambiguous_file",
        3,
        "PI",
        "decimal",
    )
    reply = idle_client.post(path, content=content, params=query | {"decimal": "point"}).json()
    assert (reply["added"], reply["read_as"]["stress"]) == (2, {"humidity": 85})


@pytest.mark.parametrize(("later", "code"), [(85 + 1e-13, None), (85.000001, "stress_changes")])
def test_files_and_json_agree_on_when_a_specimens_stress_has_changed(idle_client, later, code):
    levels = {0: 85, 1: later}
    lines = "".join(f"A,{time},1,{level!r},50\n" for time, level in levels.items())
    rows = [
        {"specimen": "A", "time": time, "value": 1, "stress": {"temperature": level, "humidity": 50}}
        for time, level in levels.items()
    ]
    for content in (f"specimen,time,value,temperature,humidity\n{lines}", json.dumps({"measurements": rows})):
        path = new(idle_client)
        assert idle_client.post(path, content=content).json().get("code") == code
        stored = [row["stress"]["temperature"] for row in idle_client.get(path).json()["items"]]
        assert stored == ([] if code else [85, 85])


def test_a_stepped_file_downloads_and_uploads_again_unchanged_and_may_grow(idle_client):
    def stepped(end):
        return file(A=until(end), B=until(400), C=dict.fromkeys(UP, 85))

    path, query = new(idle_client), {"stress": "humidity:50", "stress_changed": "after_earlier_reading"}
    first = idle_client.post(path, content=stepped(400), params=query).json()
    assert (first["added"], len(first["schedules"])) == (17, 1)
    for content, params in (
        (idle_client.get(path, params={"format": "csv"}).content, {}),
        (stepped(400), query),
    ):
        again = idle_client.post(path, content=content, params=params).json()
        assert (again["unchanged"], again["revision"]) == (17, first["revision"])
    assert idle_client.post(path, content=stepped(600), params=query).json()["code"] == "stress_changes"
    grown = idle_client.put(path, content=stepped(600), params=query)
    followed = {row["specimen"]: row.get("schedule") for row in idle_client.get(path).json()["items"]}
    (name,) = grown.json()["schedules"]
    assert followed == {"A": name, "B": name, "C": None}

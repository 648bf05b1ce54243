"""The pages over HTTP, with their forms filled in as a browser without JavaScript would."""

import html
import json
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.datastructures import FormData

from outlast.service.keys.operations import create_key, revoke_key
from outlast.service.pages.controls import Control
from outlast.service.web.problems import Problem
from tests.service.support import QUICK, analysed, iso_experiment, new_experiment, ok, record_of, submit
from tests.support import ISO_CSV

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
ISO_FIELDS = {"use_condition.temperature": "25", "use_condition.humidity": "50", "failure.threshold": "280"}
HEADER = b"specimen,time,value,temperature,humidity\n"
FOREIGN = {"Origin": "http://elsewhere.invalid"}


class Filled(HTMLParser):
    """What a browser would send of a page's fields, untouched."""

    def __init__(self, response):
        super().__init__()
        self.fields, self.within = {}, None
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.within = given["name"] if tag == "textarea" else None
        if tag == "select":
            self.select = given["name"]
        elif tag == "option" and "selected" in given:
            self.fields[self.select] = given["value"]
        elif tag == "input" and given["type"] in ("checkbox", "radio"):
            self.fields |= {given["name"]: given.get("value", "on")} if "checked" in given else {}
        elif tag == "input" and given["type"] != "file":
            self.fields[given["name"]] = given.get("value", "")

    def handle_data(self, data):
        if self.within and data.strip():
            self.fields[self.within] = data

    def handle_endtag(self, tag):
        self.within = None


def send(client, path, shown=None, content=None, **changes):
    fields = (Filled(shown).fields if shown else {}) | changes
    files = None if content is None else {"file": ("lot_7.csv", content)}
    return client.post(path, data=fields, files=files, follow_redirects=False)


def page_of(api_path):
    return api_path.removeprefix("/v1")


def text(response):
    return html.unescape(response.text)


def experiments(client):
    return ok(client.get("/v1/experiments"))["items"]


def test_a_file_becomes_one_experiment_however_often_it_is_confirmed(client):
    content = ISO_CSV.read_bytes()
    shown = send(client, "/experiments/new", content=content)
    assert "85 °C, humidity 70%" in text(shown)
    assert experiments(client) == []
    replies = [
        send(client, "/experiments/new", shown, content, action="store", **ISO_FIELDS) for _ in range(2)
    ]
    (experiment,) = experiments(client)
    assert [reply.headers["location"] for reply in replies] == [f"/experiments/{experiment['id']}"] * 2
    assert (experiment["name"], experiment["counts"]["readings"]) == ("lot 7", 450)
    assert experiment["use_condition"] == {"temperature": 25, "humidity": 50}
    assert (experiment["failure"]["threshold"], experiment["failure"]["direction"]) == (280, "above")
    assert "450 readings of 90 specimens" in text(client.get("/"))


@on_sqlite
def test_only_what_was_shown_can_be_confirmed(client):
    content = ISO_CSV.read_bytes()
    shown = send(client, "/experiments/new", content=content)
    for other, changes in ((HEADER + b"A,0,1,85,85\n", {}), (content, {"read:time_unit": "days"})):
        again = send(client, "/experiments/new", shown, other, action="store", **ISO_FIELDS, **changes)
        assert "nothing was stored yet" in text(again)
        assert Filled(again).fields["failure.threshold"] == "280"
    assert experiments(client) == []


@on_sqlite
@pytest.mark.parametrize(
    ("content", "option", "choice"),
    [
        (b"specimen;time;value\nA;0;1,234\nA;10;2,345\n", "decimal", "comma"),
        (b"time,censored\n100,0\n200,1\n300,0\n", "failed_code", "0"),
        (b"specimen,time,gloss,haze\nA,0,1,5\nA,10,2,6\n", "value_column", "haze"),
    ],
)
def test_an_ambiguity_comes_with_the_field_that_settles_it(client, content, option, choice):
    asked = send(client, "/experiments/new", content=content)
    assert asked.status_code == 422
    assert f'name="read:{option}"' in asked.text.partition("<details>")[0]
    assert (
        "Create the experiment"
        in send(client, "/experiments/new", asked, content, **{f"read:{option}": choice}).text
    )


@on_sqlite
@pytest.mark.parametrize(
    ("rows", "changes", "words"),
    [
        (b"A,0,1,85,85\nA,5,2,70,85\n", {}, "just after the earlier reading"),
        (b"A,0,1,85,85\nA,5,2,85,85\n", {"use_condition.temperature": "-300"}, "absolute zero"),
        (b"A,0,1,85,85\nA,5,2,85,85\n", {"failure.threshold": "1,5"}, "not one plain number"),
        (b"A,0,1,85,85\nA,5,2,85,85\n", {"failure.threshold": "nan"}, "finite"),
    ],
)
def test_what_is_refused_leaves_no_experiment(client, rows, changes, words):
    shown = send(client, "/experiments/new", content=HEADER + rows)
    reply = send(client, "/experiments/new", shown, HEADER + rows, action="store", **ISO_FIELDS | changes)
    assert (reply.status_code, words in text(reply)) == (422, True)
    assert experiments(client) == []


@on_sqlite
def test_more_data_are_shown_first_and_a_correction_needs_a_reason(client):
    experiment = iso_experiment(client)
    path, content = f"{page_of(experiment)}/data", HEADER + b"A1,0,999,85,85\nZ1,0,5,85,85\n"
    clash = send(client, path, content=content)
    assert clash.status_code == 409
    assert send(client, path, clash, content, on_conflict="replace").status_code == 422
    shown = send(client, path, clash, content, on_conflict="replace", reason="Misread")
    assert ok(client.get(experiment))["counts"]["readings"] == 450
    assert send(client, path, shown, content, action="store").status_code == 303
    assert ok(client.get(experiment))["counts"]["readings"] == 451
    assert "Misread" in client.get(page_of(experiment)).text

    shown = send(client, path, content=content, on_conflict="replace_all")
    assert send(client, path, shown, content, action="store").status_code == 303
    assert ok(client.get(experiment))["counts"]["readings"] == 2


@on_sqlite
def test_an_edit_keeps_what_the_form_lacks_and_never_overwrites_another(client):
    experiment = iso_experiment(client, failure={"threshold": 280, "direction": "above", "sd": 0.1})
    path = f"{page_of(experiment)}/edit"
    form = client.get(path)
    send(client, path, form)
    assert ok(client.get(experiment))["revision"] == 2
    assert send(client, path, form, **{"failure.threshold": "300"}).status_code == 303
    assert send(client, path, form, name="Late").status_code == 412
    stored = ok(client.get(experiment))
    assert (stored["name"], stored["failure"]["threshold"], stored["failure"]["sd"]) == ("Discs", 300, 0.1)
    send(client, path, client.get(path), archived="on")
    assert "Discs" not in client.get("/").text
    assert "Discs" in client.get("/?archived=true").text


@on_sqlite
def test_the_form_asks_what_the_api_would_be_asked_and_only_once(client):
    path = f"{page_of(iso_experiment(client))}/analyse"
    form = client.get(path)
    changes = {"method": "life_test", "life_test:source": "projected", "life_test:interval.kind": "wald"}
    changes |= {"quantiles": "0.1, 50", "times": "8760", "confidence": "90", "condition.temperature": "30"}
    first, second = (send(client, path, form, **changes).headers["location"] for _ in range(2))
    assert first == second
    record = record_of(client, {"id": first.removeprefix("/jobs/")})
    expected = {"quantiles": [0.001, 0.5], "times": [8760], "confidence": 0.9, "source": "projected"}
    assert record["request"].items() >= expected.items()
    assert record["request"]["conditions"] == [{"temperature": 30, "humidity": 50}]
    assert record["result"]["summary"] in text(client.get(first))


@on_sqlite
@pytest.mark.parametrize(
    ("path", "choice", "expected"), [("auto", "", True), ("auto", "no", False), ("power", "yes", True)]
)
def test_model_uncertainty_is_automatic_unless_it_is_chosen(client, path, choice, expected):
    page = f"{page_of(iso_experiment(client))}/analyse"
    own = {"model.path": path, "model.response_scale": "log", "interval.kind": "wald"}
    changes = {
        f"hierarchical:{name}": value
        for name, value in (own | {"interval.model_uncertainty": choice}).items()
    }
    job = send(client, page, client.get(page), method="hierarchical", **changes).headers["location"]
    record = record_of(client, {"id": job.removeprefix("/jobs/")})
    assert record["request"]["interval"]["model_uncertainty"] is expected
    report = text(client.get(job))
    assert ("Both assume that the model is right" not in report) is expected
    assert ("Rival paths to the threshold" in report) is (path == "auto")
    assert "could not be drawn" not in report


@on_sqlite
def test_studies_are_built_from_earlier_versions(client):
    experiment = iso_experiment(client)
    whole = analysed(client, experiment, {"method": "iso_10995"})
    partial = analysed(client, experiment, {"method": "ecma_396", "exclude": [{"specimen": "A1"}]})
    path = f"{page_of(experiment)}/analyse"
    form = client.get(path)

    def run(**changes):
        job = send(client, path, form, **changes).headers["location"].removeprefix("/jobs/")
        return record_of(client, {"id": job})

    comparison = run(method="comparison", **{"comparison:candidates": [whole["id"], partial["id"]]})
    lives = [each["result"]["life"] for each in comparison["result"]["details"]["candidates"]]
    assert lives == [whole["result"]["life"], partial["result"]["life"]]
    assert "leave out data of their own" in client.get(f"/analyses/{comparison['id']}").text
    coverage = run(method="coverage", **{"coverage:truth": whole["id"], "coverage:experiments": "10"})
    assert (coverage["request"]["truth"], coverage["request"]["experiments"]) == (whole["id"], 10)


@on_sqlite
def test_methods_that_do_not_suit_the_data_say_why(client):
    content = b"time,status\n100,failed\n150,failed\n210,failed\n300,censored\n"
    created = send(
        client, "/experiments/new", send(client, "/experiments/new", content=content), content, action="store"
    )
    form = client.get(f"{created.headers['location']}/analyse")
    suited, _, others = form.text.partition("<details")
    assert suited.count('name="method"') == 1
    assert Filled(form).fields["method"] == "life_test"
    assert 'value="process"' in others
    assert "readings" in others


@on_sqlite
def test_json_that_is_refused_comes_back_to_be_mended(client):
    experiment = iso_experiment(client)
    record, path = analysed(client, experiment), f"{page_of(experiment)}/request"
    form = client.get(f"/analyses/{record['id']}/again")
    for wrong in ('{"quantile": [0.5]}', "{", "[]", '"</textarea><script>"'):
        reply = send(client, path, form, request=wrong)
        assert (reply.status_code, Filled(reply).fields["request"]) == (422, wrong)
    again = record_of(client, {"id": send(client, path, form).headers["location"].removeprefix("/jobs/")})
    assert again["result"] == record["result"]
    assert record["id"] in str(client.get(f"{page_of(experiment)}/analyses/1").url)
    assert "Earlier version" in client.get(f"/analyses/{again['id']}").text

    edit = send(client, f"{page_of(experiment)}/analyse", method="iso_10995", quantiles="5", action="edit")
    assert json.loads(Filled(edit).fields["request"]) == {"method": "iso_10995", "quantiles": [0.05]}


@on_sqlite
def test_a_waiting_job_can_be_cancelled(idle_client):
    experiment = iso_experiment(idle_client)
    path = f"/jobs/{submit(idle_client, experiment, QUICK)['id']}"
    assert path in idle_client.get(page_of(experiment)).text
    assert "Waiting for a worker" in idle_client.get(path).text
    assert "was cancelled" in idle_client.post(f"{path}/cancel").text
    assert ok(idle_client.get(f"/v1{path}"))["status"] == "cancelled"


@on_sqlite
def test_names_stay_text_on_every_page(client):
    name = "\"><script>alert(1)</script>'"
    experiment = iso_experiment(client, name=name, response={"name": name, "unit": name}, external_id=name)
    record = analysed(client, experiment, QUICK | {"note": name})
    paths = [page_of(experiment) + end for end in ("", "/edit", "/data", "/analyse", "/analyses/1")]
    pages = [client.get(path) for path in ["/", f"/analyses/{record['id']}/again", *paths]]
    pages.append(send(client, "/experiments/new", content=b"specimen,time,value\n<script>alert(1),0,1\n"))
    for each in pages:
        assert each.status_code == 200
        assert "<script>alert(1)" in text(each)
        assert "<script>alert(1)" not in each.text


@on_sqlite
@pytest.mark.parametrize(
    "path",
    ["/experiments/x", "/jobs/%00", "/analyses/x", "/experiments/x/analyses/0", "/?cursor=x", "/?archived=x"],
)
def test_a_wrong_address_gets_a_page(client, path):
    response = client.get(path)
    assert response.status_code in (404, 422)
    assert 'role="alert"' in response.text


@on_sqlite
def test_keys_and_roles_are_those_of_the_api(idle_client, service):
    client, path = idle_client, page_of(iso_experiment(idle_client))
    reader, writer = (create_key(service.database, role, role) for role in ("read", "write"))
    door = client.get(path)
    assert (door.status_code, "Discs" in door.text) == (401, False)
    assert send(client, "/sign-in", door, key="wrong").status_code == 401

    entered = send(client, "/sign-in", door, key=reader)
    assert entered.headers["location"] == path
    assert {"httponly", "samesite=lax"} <= set(entered.headers["set-cookie"].lower().split("; "))
    assert "Discs" in client.get(path).text
    assert "Run an analysis" not in client.get(path).text
    for action in (f"{path}/edit", f"{path}/data", f"{path}/analyse", f"{path}/request", "/experiments/new"):
        assert send(client, action).status_code == 403
    send(client, "/sign-out")
    assert client.get(path).status_code == 401

    send(client, "/sign-in", key=writer)
    assert client.get(f"{path}/edit").status_code == 200
    for action in (f"{path}/analyse", "/sign-in", "/sign-out"):
        assert (
            client.post(action, data={"method": "iso_10995", "key": reader}, headers=FOREIGN).status_code
            == 403
        )
    assert ok(client.get("/v1/jobs"))["items"] == []
    revoke_key(service.database, "write")
    assert client.get(path).status_code == 401


@on_sqlite
@pytest.mark.parametrize(
    "wanted", ["//elsewhere.invalid", "/\\elsewhere.invalid", "http://elsewhere.invalid", "/\t/x"]
)
def test_signing_in_never_leads_to_another_site(idle_client, wanted):
    assert send(idle_client, "/sign-in", key="any", next=wanted).headers["location"] == "/"


@given(st.text("0123456789.,; e-+_nafs", max_size=12), st.sampled_from(["integer", "percent", "numbers"]))
def test_typed_numbers_are_read_or_refused_and_a_comma_is_never_guessed_at(typed, kind):
    try:
        Control(("x",), "X", kind).read(FormData({"x": typed}))
    except Problem:
        return
    assert not any(typed[at] == "," and typed[at + 1].isdigit() for at in range(len(typed) - 1))


@on_sqlite
def test_a_schedules_file_is_shown_before_it_is_stored_and_then_listed(client):
    path, content = new_experiment(client), "Hours,Temp (°F)\n0,149\n100,185".encode()
    form = f"{page_of(path)}/schedule"
    asked = send(client, form, content=content)
    assert (asked.status_code, Filled(asked).fields["name"]) == (422, "lot_7")
    shown = send(client, form, asked, content, action="store", name="<b>/1", **{"read:stress": "humidity:85"})
    assert "temperature 65 to 85 °C" in text(shown)
    assert ok(client.get(path))["schedules"] == {}
    assert send(client, form, shown, content, action="store").status_code == 303
    listed, link = client.get(page_of(path)).text, f"{path}/schedules/%3Cb%3E%2F1?format=csv"
    assert ("<b>" in listed, link in listed) == (False, True)
    assert client.get(link).text.splitlines()[1:] == ["0,65,85,false", "100,85,85,false"]

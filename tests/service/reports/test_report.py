import base64
import hashlib
import html
import re
from xml.etree import ElementTree

import pytest

from outlast.engine import runner
from outlast.engine.charts import common
from outlast.reports.tables import cell_text
from tests.service.support import QUICK, analysed, iso_experiment, new_experiment, ok, refused

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])

FEW = {"interval": {"replicates": 40}}
SHORT = {"draws": 100, "max_thinning": 1}
OWN_FIELDS = {
    "hierarchical": lambda _: {"model": {"path": "power", "response_scale": "log"}, **FEW},
    "bayesian": lambda _: {"model": {"path": "linear", "response_scale": "log"}, "sampler": SHORT},
    "process": lambda _: FEW,
    "life_test": lambda _: QUICK,
    "ecma_396": lambda _: {"media": "dvd_r"},
    "iso_10995": lambda _: {},
    "comparison": lambda _: {"candidates": [{"method": "iso_10995"}, {"method": "process", **FEW}]},
    "coverage": lambda truth: {"truth": truth(), "candidates": [{"method": "iso_10995"}], "experiments": 10},
}


def report_of(client, record):
    response = client.get(f"/v1/analyses/{record['id']}/report")
    assert (response.status_code, response.headers["content-type"]) == (200, "text/html; charset=utf-8")
    return response


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.S)).split())


@pytest.mark.parametrize("method", runner.ANALYSES)
def test_every_method_has_a_whole_report_and_valid_plots(client, method):
    experiment = iso_experiment(client)
    own = OWN_FIELDS[method](lambda: analysed(client, experiment, {"method": "iso_10995"})["id"])
    record = analysed(client, experiment, {"method": method, "seed": 1, **own})
    page = report_of(client, record).text
    text = words(page)
    assert record["result"]["summary"] in text
    assert all(warning["code"] in text for warning in record["result"]["warnings"])
    assert record["data_sha256"] in text
    assert not re.search(r"\b(nan|inf|None)\b|could not be drawn", text)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))

    plots = ok(client.get(f"/v1/analyses/{record['id']}/plots"))["items"]
    assert len(plots) == page.count("<figure") > 0
    for plot in plots:
        response = client.get(plot["url"])
        assert response.headers["content-type"] == "image/svg+xml"
        assert ElementTree.fromstring(response.content).tag == "{http://www.w3.org/2000/svg}svg"


def test_the_report_loads_nothing_and_its_policy_allows_its_own_style(client):
    response = report_of(client, analysed(client, iso_experiment(client)))
    (style,) = re.findall(r"<style>(.*?)</style>", response.text, flags=re.S)
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    assert f"'sha256-{digest}'" in response.headers["content-security-policy"]
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)|<script| style=', response.text)


def test_lives_are_printed_in_the_unit_and_in_years(client):
    # ln life is 14 ± 1, so B5 is e^(14 − 1.6449) = 232,150 hours, and half have failed by e^14.
    experiment = new_experiment(client, stresses={}, use_condition={})
    request = {"method": "life_test", "model": {"fixed": {"intercept": 14, "scale": 1}}, "times": [1_202_604]}
    text = words(report_of(client, analysed(client, experiment, request)).text)
    assert "B5 life 5% have failed 232,000 26.5 years" in text
    assert "1,202,604 137 years 50.0%" in text
    assert "intercept 14.00 pinned" in text


def test_it_states_what_was_left_out_and_keeps_its_name_when_the_experiment_changes(client):
    experiment = iso_experiment(client)
    exclude = [{"specimen": "A1", "reason": "Dropped"}, {"stress": {"temperature": 70}, "after": 2000}]
    record = analysed(client, experiment, QUICK | {"exclude": exclude})
    before = report_of(client, record).text
    assert "Specimen A1 the start Dropped" in words(before)
    assert "All at 70 °C after 2,000 hours" in words(before)
    # Cell A has 20 discs and cell D 30, each read five times.
    assert "85 85 19 95 1,000" in words(before)
    assert "70 75 30 120 1,875" in words(before)
    ok(client.patch(experiment, json={"name": "Renamed"}))
    assert report_of(client, record).text == before


@pytest.mark.parametrize("name", ["<script>", "=1+1", "$x_1$", "試料 1"])
def test_names_stay_text(client, name):
    experiment = new_experiment(
        client, name=name, response={"name": name}, stresses={name: name}, use_condition={name: 1}
    )
    rows = [
        {"specimen": f"{name}{disc or ''}", "time": time, "value": 9 + time * (1 + disc) + time % 7 * disc}
        | {"stress": {name: 2 + disc // 3}}
        for disc in range(6)
        for time in (0, 10, 20, 30)
    ]
    ok(client.post(f"{experiment}/measurements", json={"measurements": rows}), 201)
    request = {"method": "process", "note": name, "exclude": [{"specimen": name, "reason": name}], **FEW}
    record = analysed(client, experiment, request)
    page = report_of(client, record).text
    assert "<script" not in page
    assert f"Specimen {name} the start {name}" in words(page)
    for plot, label in (("readings", name), ("life_stress", f"{name} ({name})")):
        svg = client.get(f"/v1/analyses/{record['id']}/plots/{plot}.svg").content
        assert label in [each.text for each in ElementTree.fromstring(svg).iter()]


def test_a_plot_that_fails_leaves_the_rest_of_the_report(client, monkeypatch):
    monkeypatch.setattr(common, "reliability_chart", lambda _: 1 / 0)
    text = words(report_of(client, analysed(client, iso_experiment(client))).text)
    assert "This plot could not be drawn." in text
    assert "Life against stress" in text


def test_an_unknown_plot_or_record_is_not_found(client):
    record = analysed(client, iso_experiment(client))
    problem = refused(client.get(f"/v1/analyses/{record['id']}/plots/reliabilty.svg"), 404, "not_found")
    assert "'reliability'" in problem["detail"]
    for route in ("report", "plots", "plots/reliability.svg"):
        refused(client.get(f"/v1/analyses/nothing/{route}"), 404, "not_found")


def test_numbers_in_cells(backend):
    cells = [None, 85.0, 0.05, 0.123456, -2.34567, 1234.56, 9_724_120.4, 1.23456e-9, 7, float("inf")]
    expected = ["–", "85", "0.05", "0.1235", "−2.346", "1,235", "9,724,120", "1.23e-09", "7", "∞"]
    assert [cell_text(cell) for cell in cells] == expected

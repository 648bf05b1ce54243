"""The manual's examples, run as they are printed."""

import json
import re
import shutil
import subprocess

import pytest

from benchmarks.client import experiment, finished
from tests.live import live_service
from tests.support import DATA, ISO_CSV, ISO_DEFINITION, ISO_MODEL, REPOSITORY

PAGES = sorted([*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (REPOSITORY / page).read_text("utf-8"), re.M | re.S)


def requests(page):
    return [json.loads(block) for block in blocks(page, "json")]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with live_service(tmp_path_factory.mktemp("manual")) as live:
        yield live


@pytest.fixture(scope="module")
def discs(live):
    return experiment(live.client, ISO_DEFINITION, ISO_CSV)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_walk_through_gives_the_published_median(live, tmp_path):
    (script,) = [block for block in blocks("README.md", "sh") if "curl" in block]
    (tmp_path / "src").symlink_to(REPOSITORY / "src")
    script = "export no_proxy=127.0.0.1\n" + script.replace("http://127.0.0.1:8000", live.url)
    run = subprocess.run(["sh", "-e"], input=script, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    added, summary, prediction = run.stdout.splitlines()
    assert added == "450"
    assert "607,000 hours" in summary
    assert "'lower_bound'" in prediction
    assert "607,000 hours" in (tmp_path / "report.html").read_text("utf-8")


def test_the_named_path_and_its_formula_are_the_same_model(live, discs):
    named, written = (finished(live.client, discs, each)["result"] for each in requests("docs/paths.md"))
    # nlme's fit of this model.
    assert named["fit"]["log_likelihood"] == pytest.approx(-154.72, abs=0.03)
    assert written["fit"]["log_likelihood"] == pytest.approx(-154.72, abs=0.03)


def test_the_profile_the_field_specimen_and_the_comparison_are_answered(live, discs):
    profile, specimen, comparison = requests("docs/methods.md")
    record = finished(live.client, discs, {"model": ISO_MODEL, "interval": {"kind": "wald"}})
    for route, body, field in (("predictions", profile, "life"), ("remaining-life", specimen, "quantiles")):
        assert live.client.post(f"/v1/analyses/{record['id']}/{route}", json=body).json()[field]
    candidates = finished(live.client, discs, comparison)["result"]["details"]["candidates"]
    assert [each["error"] for each in candidates] == [None] * 3


def test_a_named_model_can_have_the_allowance_for_misfit(live, discs):
    (request,) = requests("docs/model-uncertainty.md")
    wide, narrow = (
        finished(live.client, discs, each | {"seed": 1})["result"]["life"][0]["quantiles"][-1]
        for each in (request, {"model": request["model"]})
    )
    assert (
        wide["lower"]
        < narrow["lower"]
        < narrow["estimate"]
        == wide["estimate"]
        < narrow["upper"]
        < wide["upper"]
    )


def test_the_life_tests_with_modes_and_without_failures_are_answered(live):
    definition = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 40}}
    (rows, by_mode), (_, unfailed) = requests("docs/life-models.md"), requests("docs/life-tests.md")
    results = []
    for name, request in (("two_failure_modes", by_mode), ("zero_failures", unfailed)):
        made = experiment(live.client, definition)
        path, content = f"{made}/lifetimes", (DATA / "made_up" / f"{name}.csv").read_bytes()
        assert live.client.post(f"{path}?dry_run=true", json=rows).json()["added"] == 3
        live.client.post(path, content=content)
        results.append(finished(live.client, made, request)["result"])
    assert results[0]["details"]["modes"]["wire"]["distribution"] == "weibull"
    assert "is at least" in results[1]["summary"]


def test_the_step_stress_test_is_fitted_and_asked_about_a_mission(live):
    definition, rows, question = requests("docs/schedules.md")
    made = experiment(live.client, definition)
    assert live.client.post(f"{made}/lifetimes", json=rows).json()["added"] == 6
    record = finished(live.client, made, {"method": "life_test", "seed": 1})
    assert "cumulative_exposure" in [each["code"] for each in record["result"]["warnings"]]
    _, shipped = live.client.post(f"/v1/analyses/{record['id']}/predictions", json=question).json()["life"]
    assert (shipped["schedule"], shipped["exposure"]["duration"]) == ("shipped", 4000)
    # −10,000 K / ln(0.05·exp(−10,000/333.15) + 0.95·exp(−10,000/298.15))
    assert shipped["exposure"]["mean_kinetic_temperature"]["temperature"] == pytest.approx(33.906, abs=1e-3)
    for name in ("schedules", "probability"):
        assert live.client.get(f"/v1/analyses/{record['id']}/plots/{name}.svg").status_code == 200


def test_the_plan_with_more_cool_specimens_has_the_narrower_interval(live):
    definition, planning_values, study = requests("docs/coverage.md")
    plan = experiment(live.client, definition)
    study |= {"truth": finished(live.client, plan, planning_values)["id"], "experiments": 60}
    study["interval"] = {"kind": "wald"}
    widths = []
    for counts in ((10, 10, 10), (20, 3, 7)):
        design = [cell | {"specimens": count} for cell, count in zip(study["design"], counts, strict=True)]
        (row,) = finished(live.client, plan, study | {"design": design})["result"]["coverage"][0]["rows"]
        widths.append(row["median_width_ratio"])
    assert widths[1] < widths[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]

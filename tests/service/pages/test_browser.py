"""From a file to a report in real Chromium."""

import re
import shutil

import pytest

from tests.live import live_service
from tests.service.support import iso_experiment, submit
from tests.support import DATA

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE = 120_000
DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "dropped.csv"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with live_service(tmp_path_factory.mktemp("browser")) as live:
        live.key = live.command("keys", "create", "lab", "--role", "write").stdout.strip()
        live.client.headers["Authorization"] = f"Bearer {live.key}"
        yield live


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, live):
    """Signed in, on a phone. It must break no rule of its policy, and ask nothing of another site."""
    page = browser.new_page(base_url=live.url, viewport={"width": 375, "height": 700})
    page.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    faults = []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(live.url) or faults.append(request.url))
    page.goto("/")
    page.get_by_label("Key").fill(live.key)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    yield page
    page.close()
    assert faults == []


def press(page, name):
    """Every page that is left this way must have fitted the phone."""
    target = page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    )
    expect(target).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    target.click()


def test_from_a_file_to_a_report(page):
    assert page.evaluate("document.cookie") == ""
    press(page, "New experiment")
    page.locator("[name=file]").set_input_files(DATA / "iso10995_wide_semicolon.csv")
    expect(page.get_by_text("one column for each time")).to_be_visible()
    page.get_by_label("Name", exact=True).fill("<script> 試料 1")
    page.get_by_label("Temperature (°C) in normal use").fill("25")
    page.get_by_label("Humidity (%) in normal use").fill("50")
    page.get_by_label("Failure threshold").fill("280")
    press(page, "Create the experiment")
    expect(page.get_by_text("450 readings of 90 specimens")).to_be_visible()

    press(page, "Run an analysis")
    page.get_by_role("radio", name="ISO 10995").check()
    press(page, "Run")
    # Fang, Rigdon and Pan (2018) give 12.63 to 12.69 for the median in ln hours: 305,600 to 324,500.
    expect(page.locator(".answer")).to_contain_text(re.compile(r"median life .* is 31\d,000 hours"))
    expect(page.get_by_role("heading", level=1)).to_have_text("<script> 試料 1")
    assert page.get_by_role("img", name="Reliability").bounding_box()["width"] > 300

    with page.expect_download() as download:
        press(page, "Download the report")
    page.goto(f"/v1/analyses/{page.url.rpartition('/')[2]}/report")
    expect(page.locator(".answer")).to_have_css("border-left-width", "4px")
    assert "Life against stress" in download.value.path().read_text(encoding="utf-8")


def test_a_dropped_file_is_kept_while_its_ambiguity_is_settled(page):
    press(page, "New experiment")
    expect(page.get_by_text("Drop a file here")).to_be_visible()
    page.wait_for_load_state()
    page.evaluate(DROP, "specimen;time;value\nA;0;1,234\nA;10;2,345\n")
    expect(page.get_by_role("alert")).to_contain_text("1,234")
    page.get_by_label("Decimal").select_option("comma")
    press(page, "Read it again")
    expect(page.get_by_role("cell", name="1.234")).to_be_visible()


def test_progress_moves_and_a_job_can_be_cancelled(page, live):
    long = {"method": "process", "interval": {"replicates": 100_000}}
    job = submit(live.client, iso_experiment(live.client), long)
    page.goto(f"/jobs/{job['id']}")
    status = page.get_by_text("Simulating")
    expect(status).not_to_have_text(status.inner_text())
    press(page, "Cancel")
    expect(page.get_by_text("The analysis was cancelled.")).to_be_visible()


def test_a_schedules_file_is_kept_beside_the_data(page):
    def choose(name, file, content):
        page.locator(f"[name={name}]").set_input_files(
            {"name": file, "mimeType": "text/csv", "buffer": content}
        )

    press(page, "New experiment")
    expect(page.get_by_label("Schedule, if")).to_be_hidden()
    choose("file", "stepped.csv", b"hours,status,schedule\n280,failed,up\n310,failed,up\n400,censored,up\n")
    expect(page.get_by_text("choose its schedule's file above")).to_be_visible()
    choose("schedules", "steps.csv", b"Start (h),Voltage (V)\n0,2\n250,3\n")
    page.get_by_label("Voltage (V) in normal use").fill("2")
    press(page, "Create the experiment")
    press(page, "Run an analysis")
    page.get_by_label("up", exact=True).check()

"""`outlast demo` and `outlast analyze`, as a user runs them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from click.testing import CliRunner

from outlast.service.cli import main
from tests.live import OUTLAST, free_port, live_service, wait_until
from tests.support import DATA, ISO_CSV, ISO_DEFINITION, ISO_MODEL

USE = ["--use", "temperature=25", "--use", "humidity=50"]
QUICK = ["--model", json.dumps(ISO_MODEL), "--interval", "none", "--quantile", "0.5"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with live_service(tmp_path_factory.mktemp("server")) as live:
        live.key = live.command("keys", "create", "bench").stdout.strip()
        live.client.headers["Authorization"] = f"Bearer {live.key}"
        yield live


def analyze(*arguments, server=None, **environment):
    if server:
        arguments += ("--server", server.url)
        environment.setdefault("OUTLAST_KEY", server.key)
    return CliRunner().invoke(
        main, ["analyze", *map(str, arguments)], env=environment, catch_exceptions=False
    )


@contextmanager
def start(tmp_path, *arguments):
    """In a folder of its own, with a proxy that is down and settings that the service must not use."""
    (tmp_path / "temp").mkdir()
    (tmp_path / "json.py").write_text("raise SystemExit('imported from the working folder')")
    environment = os.environ | {
        "TMPDIR": str(tmp_path / "temp"),
        "http_proxy": f"http://127.0.0.1:{free_port()}",
        "no_proxy": "",
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, filter(None, sys.path))),
        "OUTLAST_DATABASE_URL": f"sqlite:///{tmp_path}/precious.db",
    }
    command = [OUTLAST[0], "-P", *OUTLAST[1:], *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    # A shell's background job ignores Ctrl-C and passes that on to its children, unless it has a handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with process:
        try:
            yield process
        finally:
            process.kill()


def family_once(process, news):
    assert any(news in line for line in process.stderr)
    return psutil.Process(process.pid).children(recursive=True)


def lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_demo_gives_the_published_life_and_leaves_only_its_report(tmp_path):
    with start(tmp_path, "demo") as process:
        family = family_once(process, "Uploading")
        output, progress = process.communicate(timeout=300)
    assert process.returncode == 0, progress
    # By quadrature at the estimates of Fang, Rigdon and Pan (2018).
    for label, hours, years in (("B5 life", "359,000", "41.0"), ("Median life", "607,000", "69.3")):
        row = next(line for line in output.splitlines() if line.strip().startswith(label)).split()
        assert (row[2], row[4], row[6], row[8]) == (hours, "to", years, "to")
    assert "2,000 of 2,000" in progress
    assert "<svg" in (tmp_path / "outlast-demo-report.html").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.rglob("*")} == {"temp", "json.py", "outlast-demo-report.html"}
    assert family
    assert not any(map(lives, family))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_command_leaves_nothing_behind(tmp_path, stop):
    arguments = [ISO_CSV, "--threshold", 280, *USE, *QUICK[:2], "--replicates", 100_000]
    with start(tmp_path, "analyze", *arguments) as process:
        family = family_once(process, "Simulating")
        process.send_signal(getattr(signal, stop))
        assert process.wait(60) != 0
    wait_until(lambda: not any(map(lives, family)))
    assert not list((tmp_path / "temp").iterdir())


def test_json_is_the_servers_record_and_nothing_else(server, tmp_path):
    arguments = [DATA / "iso10995_wide_semicolon.csv", "--threshold", 280, *USE, *QUICK]
    done = analyze(*arguments, "--json", "--report", tmp_path / "r.html", server=server)
    record = json.loads(done.stdout)
    assert record["result"]["life"][0]["quantiles"][0]["estimate"] == pytest.approx(607_300, rel=0.005)
    assert record == server.client.get(f"/v1/analyses/{record['id']}").json()
    assert (record["author"], record["request"]["failure"]["direction"]) == ("bench", "above")
    assert "iso10995_wide_semicolon" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_options_override_a_request_and_an_experiment_from_files(server, tmp_path):
    request = {"model": ISO_MODEL, "interval": {"kind": "none"}, "seed": 1, "note": "kept"}
    (tmp_path / "request.json").write_text(json.dumps(request), encoding="utf-16")
    given = ["--experiment", json.dumps(ISO_DEFINITION), "--request", tmp_path / "request.json"]
    done = analyze(ISO_CSV, *given, "--seed", 7, "--use", "temperature=86F", "--json", server=server)
    sent = json.loads(done.stdout)["request"]
    assert (sent["seed"], sent["note"], sent["conditions"]) == (
        7,
        "kept",
        [{"temperature": 30, "humidity": 50}],
    )


def test_lifetimes_get_a_life_test_and_names_stay_text(server, tmp_path):
    (tmp_path / "life.csv").write_text(
        "Days,[/red] :smile: \x1b[2J\n" + "".join(f"{10**n},failed\n" for n in range(3))
    )
    name = "[bold]lot[/nothing] \x1b]0;title\x07"
    options = ["--read", "status_column=B", "--interval", "none", "--name", name]
    done = analyze(tmp_path / "life.csv", *options, server=server)
    assert done.exit_code == 0, done.output
    # The lognormal's median is the geometric mean of 1, 10 and 100.
    assert "10.0 days" in done.stdout
    assert "[bold]lot[/nothing]" in done.stdout
    assert "[/red] :smile:" in done.stdout
    assert "\x1b" not in done.output


def test_fields_are_set_one_by_one_and_a_lone_level_needs_no_flag(server, tmp_path):
    (tmp_path / "life.csv").write_text("Temp (°C),Hours\n85,10\n85,100\n85,1000\n")
    settings = ["--set", "model.fixed.scale=0.5", "--set", "note=lot 7", "--set", "interval.kind=none"]
    done = analyze(tmp_path / "life.csv", *settings, "--json", server=server)
    sent = json.loads(done.stdout)["request"]
    assert (sent["model"]["fixed"], sent["note"]) == ({"scale": 0.5}, "lot 7")
    assert sent["conditions"] == [{"temperature": 85}]
    assert "only tested level of 'temperature'" in done.stderr


@pytest.mark.parametrize(
    ("options", "celsius", "percent"),
    [([], 25, 50), (["--set", "storage=harsh"], 30, 80), (["--use", "Temp=20", "--use", "RH=40"], 20, 40)],
)
def test_a_standard_brings_its_own_use_condition(server, options, celsius, percent):
    method = ["--method", "ecma_396", "--set", "media=dvd_r"]
    done = analyze(DATA / "ecma396_eyring.csv", *method, *options, "--json", server=server)
    assert json.loads(done.stdout)["request"]["conditions"] == [{"temperature": celsius, "humidity": percent}]


def test_a_refused_request_fails_and_leaves_no_experiment_in_the_list(server):
    done = analyze(ISO_CSV, "--threshold", 280, *USE, "--method", "guess", "--name", "Typo", server=server)
    assert (done.exit_code, done.stdout) == (1, "")
    assert "hierarchical" in done.stderr
    assert "`--method`" in done.stderr
    assert "Typo" not in server.client.get("/v1/experiments").text


def test_a_missing_key_or_server_is_named(server):
    arguments = [ISO_CSV, "--threshold", 280, *USE]
    done = analyze(*arguments, server=server, OUTLAST_KEY="")
    assert (done.exit_code, "OUTLAST_KEY" in done.stderr) == (1, True)
    done = analyze(*arguments, "--server", f"http://127.0.0.1:{free_port()}")
    assert (done.exit_code, "Cannot reach" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (USE, "--threshold"),
        ([], "has failed; and the level of each stress"),
        (["--set", "media"], "FIELD=VALUE"),
        (["--threshold", "nan", *USE], "finite"),
        (["--threshold", 1, "--use", "temperature=25"], "--use humidity=LEVEL"),
        (["--threshold", 1, "--use", "temprature=25"], "Did you mean 'temperature'"),
        (["--threshold", 1, *USE, "--read", "stress_unit=temperature:kelvin"], "temperature=25C"),
        (["--read", "decimals=comma"], "Did you mean 'decimal'"),
        (["--threshold", 1, *USE, "--model", "{path"], "--model takes JSON"),
        (["--report", "no/such/folder/report.html"], "cannot write"),
        (["--threshold", 1, *USE, "--server", "lab-server"], "http://"),
    ],
)
def test_a_wrong_command_is_refused_before_any_work(arguments, words):
    done = analyze(ISO_CSV, *arguments)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


def test_an_ambiguous_file_names_the_option(tmp_path):
    (tmp_path / "a.csv").write_text("time,censored\n5,0\n7,1\n")
    done = analyze(tmp_path / "a.csv")
    assert (done.exit_code, "`--read failed_code=1`" in done.stderr) == (1, True)

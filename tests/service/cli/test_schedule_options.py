"""`outlast analyze` with the files of schedules and missions."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from tests.service.cli.test_client_commands import analyze, server

__all__ = ["server"]

QUICK = ["--interval", "none", "--quantile", "0.5"]
VOLTS = ["--use", "voltage=2"]
STEPS = {0: 2, 250: 3, 350: 4, 400: 6}
SLOW = {0: 2, 600: 3}
HOURS = [190, 280, 310, 330, 352, 360, 371, 385, 402, 409]
SLOW_HOURS = [380, 510, 605, 640, 690, 730]


def table(steps, header="Start (h),Voltage (V)"):
    return "\n".join([header, *(f"{start},{level}" for start, level in steps.items())])


def lifetimes(**by_schedule):
    rows = [f"{time},failed,{name}" for name, times in by_schedule.items() for time in times]
    return "\n".join(["hours,status,schedule", *rows])


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return written


def stored(server, done):
    """The record's experiment, and the schedule of each of its rows."""
    assert done.exit_code == 0, done.output
    path = f"/v1/experiments/{json.loads(done.stdout)['experiment_id']}"
    rows = [
        row
        for kind in ("lifetimes", "measurements")
        for row in server.client.get(f"{path}/{kind}").json()["items"]
    ]
    return server.client.get(path).json(), [row.get("schedule") for row in rows]


def levels(experiment, name, stress):
    return {step["start"]: step["stress"][stress] for step in experiment["schedules"][name]}


def age(steps, time, power):
    """At 2 V, and the rate at which it then grows."""
    starts, rates = np.array(list(steps)), (np.array(list(steps.values())) / 2) ** power
    return np.diff(np.minimum([*starts, np.inf], time)) @ rates, rates[np.searchsorted(starts, time) - 1]


def test_life_on_two_schedules_and_under_a_mission_is_that_of_the_likelihood(write):
    def deviance(theta):
        lives = [(STEPS, each) for each in HOURS] + [(SLOW, each) for each in SLOW_HOURS]
        ages, rates = np.transpose([age(steps, time, theta[2]) for steps, time in lives])
        return -np.log(stats.lognorm.pdf(ages, np.exp(theta[1]), scale=np.exp(theta[0])) * rates).sum()

    best = optimize.minimize(deviance, [6.5, -1, 2], method="Nelder-Mead", options={"xatol": 1e-8}).x
    mission = {0: 3, 24: 2.5}
    median = optimize.brentq(lambda time: age(mission, time, best[2])[0] - np.exp(best[0]), 1, 1e5)
    arguments = [
        *(write("data.csv", lifetimes(fast=HOURS, slow=SLOW_HOURS)), *VOLTS, *QUICK),
        *("--schedule", f"fast={write('a.csv', table(STEPS))}", "--schedule", write("slow.csv", table(SLOW))),
        *("--mission", write("field.csv", table({0: 3000, 1: 2500}, "Start (days),Voltage (mV)"))),
    ]
    done = analyze(*arguments)
    assert done.exit_code == 0, done.output
    assert "Schedule 'fast': 4 steps, at voltage 2 V to voltage 6 V, the last from 400 hours" in done.stdout
    exposure = age(mission, 24, best[2])[0]
    assert f"It counts as {exposure:.3g} hours at the use condition." in done.stdout
    titles = [line for line in done.stdout.splitlines() if line.startswith("Life ")]
    medians = [line.split()[2] for line in done.stdout.splitlines() if line.startswith("  Median life")]
    assert ("voltage 2 V" in titles[0], "field" in titles[1]) == (True, True)
    assert list(map(float, medians)) == pytest.approx([np.exp(best[0]), median], rel=0.005)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ("\n".join(["Hours to failure", *map(str, HOURS)]), "a b.c"),
        ("\n".join(["Hours to failure,Volts", *(f"{each},{3 + each // 350}" for each in HOURS)]), "a b.c"),
        (lifetimes(**{"../é?#": HOURS}), "../é?#"),
        (lifetimes(**{"..": HOURS}), ".."),
    ],
)
def test_all_rows_are_on_the_only_schedule_which_gives_the_stress(server, write, data, name):
    arguments = [write("data.csv", data), "--schedule", write("a b.c.csv", table(STEPS)), *VOLTS, *QUICK]
    experiment, followed = stored(server, analyze(*arguments, "--json", server=server))
    assert (experiment["stresses"], set(followed)) == ({"voltage": "V"}, {name})
    assert levels(experiment, name, "voltage") == STEPS


def test_a_loggers_file_takes_its_own_options(server, write):
    rows = [
        f"01/03/2024 {hour:02d}:00;60;{60 + 20 * (hour > 11)},5;41" for hour in range(24) if not 3 < hour < 11
    ]
    log = write("log.csv", "\n".join(["Date;Temp SP (°C);Temp PV (°C);RH (%)", *rows]))
    data = write("data.csv", "\n".join(["Hours to failure", *(str(each / 20) for each in HOURS)]))
    arguments = [data, "--schedule", log, "--use", "Temp=25", *QUICK, "--schedule-read", "date_order=dmy"]
    arguments += ["--set", "model.fixed.acceleration.temperature=0.7"]
    refused = analyze(*arguments, server=server)
    assert (refused.exit_code, "Schedule 'log': Row 6" in refused.stderr) == (1, True)
    assert "`--schedule-read max_gap=8`" in refused.stderr
    done = analyze(*arguments, "--schedule-read", "log:max_gap=8", "--json", server=server)
    experiment = stored(server, done)[0]
    assert experiment["stresses"] == {"temperature": "celsius"}
    assert [levels(experiment, "log", "temperature")[hour] for hour in (0, 11, 12)] == [60.5, 60.5, 80.5]
    assert "'RH (%)'" in done.stderr


def test_the_question_about_changing_stress_is_answered_by_an_option(server, write):
    rng, ages = np.random.default_rng(1), {0: (0, 60), 100: (1, 60), 200: (2, 60), 300: (5, 80), 400: (8, 80)}
    rows = [
        f"U{unit},{time},{level},{100 - rate * age + rng.normal(0, 0.1):.2f}"
        for unit, rate in enumerate(rng.normal(2, 0.2, 6))
        for time, (age, level) in ages.items()
    ]
    data = write("data.csv", "\n".join(["Unit,Hours,Temp (°C),Gloss", *rows]))
    arguments = [data, "--threshold", 80, "--use", "temperature=60", "--set", "model.path=linear", *QUICK]
    refused = analyze(*arguments, server=server)
    assert "`--read stress_changed=after_earlier_reading`" in refused.stderr
    done = analyze(*arguments, "--read", "stress_changed=after_earlier_reading", "--json", server=server)
    experiment, (name, *_) = stored(server, done)
    assert levels(experiment, name, "temperature") == {0: 60, 200: 80}
    assert json.loads(done.stdout)["result"]["life"][0]["quantiles"][0]["estimate"] == pytest.approx(
        1000, rel=0.15
    )


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--use voltage=2", 2, "give its file with `--schedule`"),
        ("--schedule up.csv", 2, "--use voltage=LEVEL"),
        ("--use voltage=2 --schedule absent.csv", 2, "no file that exists"),
        ("--use voltage=2 --schedule =up.csv", 2, "no name"),
        ("--use voltage=2 --schedule a=up.csv --mission a=data.csv", 2, "Two schedules are called 'a'"),
        ("--use voltage=2 --schedule up.csv --schedule-read oven:start=1", 2, "no schedule 'oven'"),
        ("--use voltage=2 --schedule up.csv --schedule-read nonsense=1", 2, "'nonsense'"),
        ("--use voltage=2 --schedule up.csv --report up.csv", 2, "would overwrite"),
        ("--use voltage=2 --schedule other=up.csv", 1, "no schedule 'fast'"),
        ("--use voltage=2 --schedule data.csv", 1, "Schedule 'data': Row 1: No column of numbers"),
        (
            "--use voltage=2 --schedule up.csv --schedule b=up.csv --read ignore_column=schedule",
            1,
            "several schedules",
        ),
    ],
)
def test_mistakes_are_named(server, write, tmp_path, monkeypatch, options, status, words):
    monkeypatch.chdir(tmp_path)
    write("up.csv", table(STEPS))
    done = analyze(write("data.csv", lifetimes(fast=HOURS)), *options.split(), server=server)
    assert (done.exit_code, words in done.stderr) == (status, True), done.stderr

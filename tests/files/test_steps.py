"""Readings whose stress changes become schedules."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from outlast.engine.experiment.definition import Definition
from tests.files.samples import DAMP, HOT, lifetimes, readings, refusal, warned
from tests.files.test_advice import attempt, follow, offered

AFTER, LATER = {"stress_changed": "after_earlier_reading"}, {"stress_changed": "at_later_reading"}
UP = {0: 60, 100: 60, 200: 60, 300: 80, 400: 80, 500: 100, 600: 100}
STEPS = [(0, 60), (200, 80), (400, 100)]


def file(header="Unit,Hours,Temp (°C),Force", **specimens):
    lines = [
        f"{name},{time},{level},{100 + at - time / 50 + (time * 7 + at) % 3 / 10:.2f}"
        for at, (name, levels) in enumerate(specimens.items())
        for time, level in levels.items()
    ]
    return "\n".join([header, *lines])


def until(end, levels=UP):
    return {time: level for time, level in levels.items() if time <= end}


def histories(rows):
    """Each specimen's steps, or its constant levels."""
    steps = {
        name: list(zip(each.starts.tolist(), *each.stress.T.tolist(), strict=True))
        for name, each in rows.new_schedules.items()
    }
    columns = zip(rows.specimen, rows.schedule or [None] * len(rows), rows.stress.tolist(), strict=True)
    return {specimen: steps.get(name, name) or levels for specimen, name, levels in columns}


def test_one_question_is_asked():
    content = file(A=UP, B=UP, C=UP)
    refused = refusal(content, HOT)
    fault = refused.faults[0]
    assert (refused.code, fault.row, fault.column, fault.field) == (
        "stress_changes",
        5,
        "Temp (°C)",
        "stress_changed",
    )
    assert offered(refused) == [*AFTER.items(), *LATER.items()]
    assert "just after the earlier reading, or at another time?" in refused.detail


@pytest.mark.parametrize("header", ["Temp (°C)", "Voltage (V)", "Load (N)"])
def test_the_advice_leads_to_steps_of_any_stress(header):
    content = file(f"Unit,Hours,{header},Value", A=UP, B=UP, C=UP)
    unread = attempt(content, []).warnings[-1]
    column = re.search("`(stress_column)=(.+)`", unread.message).groups()
    assert histories(follow(content, [column])) == dict.fromkeys("ABC", STEPS)
    assert histories(attempt(content, AFTER.items())) == dict.fromkeys("ABC", STEPS)


@pytest.mark.parametrize(
    ("options", "starts"),
    [
        (AFTER, [0, 200, 400]),
        (LATER, [0, 300, 500]),
        ({"stress_changed_at": ["450", "200"]}, [0, 200, 450]),
        ({"stress_changed_at": ["10 days", "450 h"]}, [0, 240, 450]),
        ({"stress_changed_at": ["250"], **LATER}, [0, 250, 500]),
    ],
)
def test_each_answer_gives_its_times(options, starts):
    rows = readings(file(A=UP, B=UP), HOT, **options)
    assert histories(rows) == {name: list(zip(starts, (60, 80, 100), strict=True)) for name in "AB"}
    (name,), (warning,) = rows.new_schedules, rows.warnings
    assert warning.code == "schedules_assumed"
    assert f"2 specimens are on '{name}': 60 °C from 0; 80 °C from {starts[1]};" in warning.message


@pytest.mark.parametrize(
    ("times", "code", "words"),
    [
        (["250"], "stress_changes", "from 400 hours on, and before 500. No time"),
        (["300", "450"], "stress_changes", "from 200 hours on, and before 300. No time"),
        (["220", "250", "450"], "stress_changes", "Several times"),
        (["50", "250", "450"], "invalid_file_option", "gives 50 hours, but that is not between"),
        (["250", "450", "900"], "invalid_file_option", "gives 900 hours"),
        *(
            ([each], "invalid_file_option", "is no time")
            for each in ("250,450", "-1", "soon", "<5", "5 V", "1e999")
        ),
    ],
)
def test_listed_times_must_fall_between_the_readings(times, code, words):
    refused = refusal(file(A=UP), HOT, stress_changed_at=times)
    assert (refused.code, refused.faults[0].field, words in refused.detail) == (
        code,
        "stress_changed_at",
        True,
    )


def test_those_that_left_early_share_the_schedule_and_steady_ones_have_none():
    rows = readings(
        file(A=until(400), B=UP, C=until(200), D=dict.fromkeys(UP, 85), E=until(500)), HOT, **AFTER
    )
    assert histories(rows) == {"A": STEPS, "B": STEPS, "C": [60], "D": [85], "E": STEPS}
    assert len(rows.new_schedules) == 1


def test_one_that_stayed_behind_or_could_have_gone_two_ways_has_its_own():
    stayed, higher = UP | {500: 80, 600: 80}, UP | {500: 120, 600: 120}
    assert histories(readings(file(A=UP, B=stayed), HOT, **AFTER))["B"] == STEPS[:2]
    assert histories(readings(file(A=UP, B=higher, C=until(400)), HOT, **AFTER))["C"] == STEPS[:2]


def test_a_name_depends_only_on_the_steps():
    alone = readings(file(A=UP), HOT, **AFTER)
    kelvin = {time: level + 273.15 for time, level in UP.items()}
    content = file("Unit,Hours,Temp (K),Force", Z={0: 300, 5: 300, 9: 350}, Y=kelvin)
    assert (
        alone.schedule[0]
        == readings(content, HOT, stress_changed_at=["200"], **AFTER).schedule[-1]
        == "steps-nqkrnxk"
    )


def test_a_level_before_any_ageing_is_no_step():
    rows = readings(file(A={0: 25, 100: 85, 200: 85}, B=UP | {0: 25}), HOT, **AFTER)
    assert histories(rows) == {"A": [85], "B": STEPS}


def test_a_missed_reading_is_pointed_out():
    missed = {time: level for time, level in UP.items() if time != 200}
    assert "If a reading was missed" in readings(file(A=UP, B=missed), HOT, **AFTER).warnings[0].message
    assert len(readings(file(A=UP, B=missed), HOT, stress_changed_at=["200", "400"]).new_schedules) == 1


def test_wander_is_averaged_between_listed_times():
    logged = {0: 60.2, 100: 59.7, 200: 60.1, 300: 80.3, 400: 79.7, 500: 99.9, 600: 100.1}
    rows = readings(file(A=logged, B=logged), HOT, stress_changed_at=["200", "400"])
    assert (histories(rows)["B"], warned(rows)) == (STEPS, {"levels_averaged", "schedules_assumed"})


def test_dates_count_on_through_the_steps():
    lines = [
        f"{unit},{datetime(2024, 3, 1) + timedelta(hours=time)},{level},{100 - time / 50}"
        for unit in "AB"
        for time, level in UP.items()
    ]
    content = "\n".join(["Unit,Date,Temp,Force", *lines])
    assert offered(refusal(content, HOT))[::2] == [*AFTER.items(), ("specimen_per_condition", "true")]
    rows = readings(content, HOT, **AFTER)
    assert (histories(rows), rows.time.tolist()) == (dict.fromkeys("AB", STEPS), [*UP, *UP])


def test_steps_are_read_beside_columns_of_specimens_and_without_names():
    wide = "\n".join(["Hours,Temp,A1,A2", *(f"{t},{level},{900 - t},{901 - t}" for t, level in UP.items())])
    assert refusal(wide, HOT).code == "stress_changes"
    assert histories(readings(wide, HOT, **AFTER)) == {"A1": STEPS, "A2": STEPS}
    lone = "\n".join(["Hours,Temp,Force", *(f"{t},{level},{900 - t}" for t, level in UP.items())])
    assert ("stress_changed", "after_earlier_reading") in offered(refusal(lone, HOT))
    assert histories(readings(lone, HOT, **AFTER)) == {"series 1": STEPS}


def test_named_schedules_may_stand_beside_steps():
    content = (
        file("Unit,Hours,Temp,Force,Schedule", A=UP).replace("\n", ",\n").replace("Schedule,", "Schedule")
    )
    rows = readings(f"{content},\nB,0,,99,log\nB,100,,98,log", HOT, **AFTER)
    assert histories(rows) == {"A": STEPS, "B": "log"}


def test_two_levels_at_once_are_no_steps():
    content = file(A=UP) + "\nA,200,80,96"
    for options in ({}, AFTER):
        refused = refusal(content, HOT, **options)
        assert (refused.code, refused.faults[0].row) == ("stress_changes", 9)
        assert ("at the same time" in refused.detail, "stress_changed" in refused.detail) == (True, False)


def test_an_answer_that_does_nothing_or_contradicts_another_is_said_to():
    assert "did nothing" in readings(file(A=until(200)), HOT, **AFTER).warnings[0].message
    for other in ({"schedule": "up"}, {"specimen_per_condition": True}):
        assert refusal(file(A=UP), HOT, **AFTER, **other).code == "invalid_file_option"
    assert "is for readings" in refusal("Hours,Temp\n1,60\n2,80", HOT, lifetimes, **AFTER).detail


def test_rounding_that_adds_up_is_no_step():
    assert readings(file(A={0: 85, 1: 85 + 6e-11, 2: 85 + 12e-11}), HOT).schedule == []


def test_levels_in_words_step_too():
    damp = {time: f"{level}C/{level - 20}%RH" for time, level in UP.items()}
    rows = readings(file("Unit,Hours,Condition,Force", A=damp, B=damp), DAMP, **AFTER)
    assert histories(rows)["A"] == [(0, 40, 60), (200, 60, 80), (400, 80, 100)]


@pytest.mark.parametrize("seed", range(60))
def test_random_histories_in_any_order_give_back_their_stress(seed):
    rng, definition = np.random.default_rng(seed), Definition(stresses={"load": "N", "voltage": "V"})
    times = np.arange(9) * 10.0
    mode = ["after_earlier_reading", "at_later_reading", None][seed % 3]
    delay = {"after_earlier_reading": 0, "at_later_reading": 10, None: 3.5}[mode]
    plans = rng.integers(1, 4, (3, 9, 2))[:, np.maximum.accumulate(np.arange(9) * (rng.random(9) < 0.5))]
    specimens = {f"S{at}": plans[at % 3, : 9 if at < 3 else rng.integers(2, 10)] for at in range(9)}
    lines = [
        f"{name},{time},{rng.random():.4f},{load},{voltage}"
        for name, plan in specimens.items()
        for time, (load, voltage) in zip(times, plan, strict=False)
    ]
    changes = times[:-1][np.diff(plans, axis=1).any(axis=(0, 2))]
    options = {"stress_changed": mode} if mode else {"stress_changed_at": list(map(str, changes + delay))}
    rows, shuffled = (
        readings("\n".join(["specimen,time,value,load,voltage", *each]), definition, **options)
        for each in (lines, rng.permutation(lines))
    )
    assert (histories(rows), rows.new_schedules.keys()) == (
        histories(shuffled),
        shuffled.new_schedules.keys(),
    )
    for name, plan in specimens.items():
        at, moments = rows.specimen.index(name), np.arange(1, times[len(plan) - 1])
        schedule = rows.new_schedules.get(rows.schedule[at]) if rows.schedule else None
        truth = plan[np.searchsorted(times + delay, moments)]
        assert ((schedule.levels_at(moments) if schedule else rows.stress[at]) == truth).all()
        assert (schedule is None) == (truth == truth[0]).all()

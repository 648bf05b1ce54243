"""Loggers' files and tables of steps, as schedules."""

from datetime import date, datetime, time, timedelta

import pytest

from outlast.engine.experiment.definition import Definition
from outlast.files.chamber import reading
from outlast.files.chamber.options import ScheduleOptions
from tests.files.samples import DAMP, HOT, as_bytes, refusal, warned, xlsx

VOLTS = Definition(stresses={"voltage": "V"}, use_condition={"voltage": 2})
BEGAN = datetime(2024, 3, 14, 11)
THREE = [(0, 85), (1, 85.5), (2, 60)]


def read(content, definition=HOT, **options):
    return reading.read_schedule(as_bytes(content), definition, "s", ScheduleOptions(**options))


def steps(content, definition=HOT, **options):
    """Start, then each stress in alphabetical order."""
    schedule = read(content, definition, **options).schedule
    return list(zip(schedule.starts.tolist(), *schedule.stress.T.tolist(), strict=True))


def refused(content, definition=HOT, **options):
    error = refusal(content, definition, read, **options)
    return error.code, error.faults[0].row, error.faults[0].field


def log(minutes, levels=None, began=BEGAN):
    levels = levels or {}
    rows = (f"{began + timedelta(minutes=each)},{levels.get(each, 85)}" for each in minutes)
    return "\n".join(["Timestamp,Temperature (°C)", *rows])


@pytest.mark.parametrize(
    "content",
    [
        "start,temperature\n0,85\n1,85.5\n2,60",
        "Timestamp,Temp\n2024-03-14T11:00Z,85\n2024-03-14T13:00+01:00,85.5\n2024-03-14T13:00Z,60",
        "Date,Time,Temp (°F)\n3/14/2024,11:00 AM,185\n3/14/2024,12:00 PM,185.9\n3/14/2024,1:00 p.m.,140",
        "Time,Date,T (K)\n23:00:00,14.03.2024,358.15\n00:00:00,15.03.2024,358.65\n01:00:00,15.03.2024,333.15",
        "Kammer 3\nSerie: 17\n\nDatum;Uhrzeit;Soll [°C];Ist [°C]\n"
        "14.03.2024;11:00;85;85,0\n14.03.2024;12:00;85;85,5\n14.03.2024;13:00;60;60,0",
        "Elapsed (min),Temp SP,Temp PV,Heater (%)\n0,80,85,10\n60,80,85.5,12\n120,50,60,0",
        "Elapsed time,Set point,Actual\n0:00:00,80,85\n1:00:00,80,85.5\n2:00:00,50,60",
        "t (s),Ch1 (°C),Dew point (°C),Ambient (°C)\n0,85,20,21\n3600,85.5,20,21\n7200,60,20,21",
        "Time (h),TempSetpoint_C,TempActual_F\n0,80,185\n1,80,185.9\n2,50,140",
        "hours,setpoint_c,chamber_f\n0,80,185\n1,80,185.9\n2,50,140",
        "Hours,Room temperature\n0,85\n1,85.5\n2,60",
        "Time (h),Temp (°F),Temp (°C)\n0,185,85\n1,186,85.5\n2,140,60",
        "Time,Temperature\nmin,°F\n0,185\n60,185.9\n120,140",
        "Duration (h),Temperature\n0,85\n1,85.5\n2,60",
        "Step,Duration (min),Temperature\n1,60,85\n2,60,85.5\n3,until failure,60",
        "From (h),To (h),Temperature\n0,1,85\n1,2,85.5\n2,,60",
        "End time (h),Temperature\n1,85\n2,85.5\n9,60",
        "Start (h),Dwell (h),Set point (°C)\n0,1,85\n1,1,85.5\n2,7,60",
        '"Plot Title: Oven"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1043, SEN S/N: 1043)","Batt, V"\n'
        "1,03/14/2024 11:00:00 AM,185.000,3.1\n2,03/14/2024 12:00:00 PM,185.900,3.1\n"
        "3,03/14/2024 01:00:00 PM,140.000,3.1",
    ],
)
def test_one_schedule_in_many_forms(content):
    assert steps(content) == THREE


def test_a_workbook_has_dates_whole_or_in_two_columns():
    whole = [[BEGAN + timedelta(hours=hour), level] for hour, level in THREE]
    assert steps(xlsx(Log=[["Oven 3"], [], ["Date/Time", "Temperature (°C)"], *whole])) == THREE
    split = [[date(2024, 3, 4), time(11 + hour), level] for hour, level in THREE]
    assert steps(xlsx(Log=[["Date", "Time", "Temperature (°C)"], *split])) == THREE


def test_channels_are_matched_by_unit_and_the_rest_are_listed():
    content = "Hours,Ch1 (°C),Ch2 (%RH),Fan (%),Door\n0,85,80,30,shut\n1,60,70,35,open"
    file = read(content, DAMP)
    assert file.schedule.stress.tolist() == [[80, 85], [70, 60]]
    assert file.notes.ignored_columns == ["Fan (%)", "Door"]
    assert warned(file) == {"columns_ignored"}
    assert steps("Hours,Supply (mV),Battery (V)\n0,2000,3\n1,3500,3", VOLTS) == [(0, 2), (1, 3.5)]


def test_a_stress_that_is_not_recorded_can_be_given():
    content = "Hours,Temp,Fan (%)\n0,85,30\n1,60,35"
    assert refused(content, DAMP) == ("missing_column", 1, "stress_column")
    assert steps(content, DAMP, stress=["humidity:85"]) == [(0, 85, 85), (1, 85, 60)]


@pytest.mark.parametrize(
    ("content", "answer", "expected"),
    [
        ("Date,Temp\n01/02/2024,85\n01/03/2024,60", {"date_order": "mdy"}, [(0, 85), (24, 60)]),
        (
            "Hours,Temp 1,Temp 2\n0,85,84\n1,60,61",
            {"stress_column": ["temperature:Temp 2"]},
            [(0, 84), (1, 61)],
        ),
        (
            "Units: °F\nHours,Temp\n0,185\n1,140",
            {"stress_unit": ["temperature:fahrenheit"]},
            [(0, 85), (1, 60)],
        ),
        ("Duration,Temp\n9,65\n18,75\n27,85", {"duration_column": "Duration"}, [(0, 65), (9, 75), (27, 85)]),
        ("Date,Temp\n2024-03-02,60\n2024-03-01,85", {"newest_first": True}, [(0, 85), (24, 60)]),
        ("Hours,Temp\n100,85\n250,60", {"max_gap": 100}, [(0, 85), (250, 60)]),
        ("Hours,Temp\n0,85\n1,ERR\n2,60", {"missing_code": ["err"]}, [(0, 85), (2, 60)]),
        ("Hours,Temp\n0,85\n1,-999.0\n2,60", {"missing_code": ["-999"]}, [(0, 85), (2, 60)]),
        ("Hours,Temp\n0,85\n1,\n2,60", {"fill_down": True}, [(0, 85), (1, 85), (2, 60)]),
    ],
)
def test_a_doubt_names_the_parameter_that_settles_it(content, answer, expected):
    assert [refused(content)[2]] == list(answer)
    assert steps(content, **answer) == expected


@pytest.mark.parametrize(
    ("content", "code", "row", "words"),
    [
        (log([0, 20, 10, 30]), "invalid_schedule", 4, "earlier than the row before"),
        (log([0, 10, 10, 20]), "invalid_schedule", 4, "repeats the time"),
        (log(range(30), {7: 9999}), "invalid_cell", 9, "error value"),
        (log(range(30), {7: -99.9}), "invalid_cell", 9, "error value"),
        (log([*range(30), 300]), "gap_in_log", 32, "`max_gap=4.52`"),
        (log([0, 10, 20, 30, 900, 910]), "gap_in_log", 6, "since row 5"),
        ("Date,Temp\n2024-03-01 08:00,85\nlost,85\n2024-03-01 10:00,85", "invalid_cell", 3, "not a date"),
        ("Date,Time,Temp\n2024-03-01,08:00,85\n2024-03-01,25:00,85", "invalid_cell", 3, "no time of day"),
        ("Start,End,Temp\n0,120,65\n100,200,85", "invalid_schedule", 2, "overlap"),
        ("Start,End,Temp\n0,80,65\n100,200,85", "invalid_schedule", 2, "ends before"),
        ("Dwell,Temp\n5,65\n0,75\n5,85", "invalid_schedule", 3, "no time"),
        ("start,Temp,ramp\n0,65,no\n5,85,yes", "invalid_schedule", 3, "last step"),
        ("start,Temp,Ramp (min)\n0,65,30\n5,85,0", "invalid_cell", 2, "yes or no"),
        ("Date,Time,Temp\n45352,08:00:00,85\n45352,09:00:00,85", "invalid_cell", 2, "number for a date"),
        ("Days,Temp\n14,40\n180,25\n30,30", "invalid_schedule", 4, "duration_column"),
        ("Fan,Temp\n1,65\n2,85", "missing_column", 1, "time_column"),
    ],
)
def test_a_bad_file_is_refused_at_its_place(content, code, row, words):
    assert refused(content)[:2] == (code, row)
    assert words in refusal(content, HOT, read).detail


def test_a_gap_is_accepted_up_to_a_length_and_with_a_warning():
    content = log([*range(0, 300, 10), *range(410, 600, 10)])
    assert refused(content, max_gap=1.9) == ("gap_in_log", 32, "max_gap")
    file = read(content, max_gap=2)
    assert (len(file.schedule), warned(file)) == (49, {"gap_bridged"})


@pytest.mark.parametrize(
    ("cell", "option"), [("", {"fill_down": True}), ("-999", {"missing_code": ["-999"]})]
)
@pytest.mark.parametrize("silent", [range(10, 20), range(20, 30)])
def test_a_silent_sensor_leaves_a_gap(cell, option, silent):
    assert refused(log(range(30), dict.fromkeys(silent, cell)), **option)[0] == "gap_in_log"


def test_unequal_steps_and_a_changed_rate_are_no_gaps():
    starts = [0, 1000, 1010, 1020, 1030, 1040, 1050, 1060]
    table = "\n".join(["Time,Voltage", *(f"{start},{2 + step}" for step, start in enumerate(starts))])
    assert [start for start, _ in steps(table, VOLTS)] == starts
    assert len(steps(log([*range(60), *range(60, 660, 15)]))) == 100


def test_the_test_may_begin_within_the_log_or_just_before():
    content = log(range(0, 300, 30), {0: -999, 30: 40})
    assert steps(content, start="2024-03-14T11:45")[:2] == [(0, 40), (0.25, 85)]
    assert steps(log(range(0, 300, 30)), start="2024-03-14T10:45")[:2] == [(0, 85), (0.75, 85)]
    assert refused(log(range(0, 300, 30)), start="2024-03-13") == ("gap_in_log", 2, "max_gap")
    assert refused(content, start="2024-03-15") == ("invalid_file_option", 11, "start")
    assert steps("Hours,Temp\n100,85\n250,60", start="first_reading") == [(0, 85), (150, 60)]
    assert steps("Hours,Temp\n100,85\n250,60", start="5 days") == [(0, 85), (130, 60)]


@pytest.mark.parametrize(
    ("day", "minutes", "code"),
    [
        (datetime(2024, 10, 27), [*range(0, 180, 10), *range(120, 240, 10)], "invalid_schedule"),
        (datetime(2024, 3, 31), [*range(0, 120, 10), *range(180, 360, 10)], "gap_in_log"),
    ],
)
def test_daylight_saving_needs_the_clocks_zone(day, minutes, code):
    error = refusal(content := log(minutes, began=day), HOT, read)
    assert (error.code, "`time_zone`" in error.detail) == (code, True)
    starts = read(content, time_zone="Europe/Berlin").schedule.starts
    assert starts * 6 == pytest.approx(range(30))


def test_a_lone_spike_is_kept_with_a_warning_and_a_hot_furnace_is_no_error():
    file = read(log(range(30), {7: 850}))
    assert (file.schedule.stress[7, 0], warned(file)) == (850, {"suspect_level"})
    assert warned(read(log(range(30), {minute: 985 + minute for minute in range(30)}))) == set()


def test_ramps_are_read():
    content = "start,temperature,ramp\n0,25,yes\n2,85,\n9,85,1\n10,25,FALSE"
    assert read(content).schedule.ramps.tolist() == [True, False, True, False]


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(reading, "MOST_STEPS", 10)
    assert refused(log(range(11)))[:2] == ("limit_exceeded", 12)
    assert len(steps(log(range(11)), start="2024-03-14T11:01")) == 10

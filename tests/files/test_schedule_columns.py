"""Rows that name their schedule."""

import pytest

from outlast.engine.experiment.definition import Definition
from outlast.files import FileOptions, read_lifetimes, write_csv
from tests.files.samples import DAMP, HOT, PLAIN, lifetimes, listed, readings, refusal, warned, xlsx

AT_FAILURE = "Hours,Temp (°C),Schedule\n280,60,up\n310,80,up\n330,100,fast\n"


def roles(rows):
    return {each.header: (each.role, each.field) for each in rows.read_as.columns}


@pytest.mark.parametrize("header", ["schedule", "Stress profile", "Test schedule ID", "STEP_SCHEDULE"])
def test_lifetimes_on_schedules_need_no_stress(header):
    rows = lifetimes(f"unit,time,status,{header}\n1,280,failed,up\n2,310,censored,2\n", DAMP)
    assert (rows.schedule, rows.time.tolist(), rows.warnings) == (["up", "2"], [280, 310], [])
    assert roles(rows)[header] == ("condition", "schedule")


def test_a_parameter_names_any_column_or_the_schedule_of_all():
    content = "Unit,Hours,Force,Recipe\nA,0,9,x\nA,5,8,x\nB,0,9,y\n"
    assert readings(content, HOT, schedule_column="Recipe").schedule == ["x", "x", "y"]
    assert readings(content, HOT, schedule="up").schedule == ["up"] * 3
    assert refusal(content, HOT).code == "missing_column"


@pytest.mark.parametrize(
    "content",
    [
        "Hours,A,B\n0,1,2\n5,3,4\n",
        "Unit,0 h,5 h\nA,1,3\nB,2,4\n",
        "Unit,Schedule,0 h,5 h\nA,up,1,3\nB,up,2,4",
    ],
)
def test_wide_files_are_on_schedules_too(content):
    given = {} if "Schedule" in content else {"schedule": "up"}
    rows = readings(content, HOT, **given)
    assert sorted(each[:3] for each in listed(rows)) == [("A", 0, 1), ("A", 5, 3), ("B", 0, 2), ("B", 5, 4)]
    assert rows.schedule == ["up"] * 4


def test_rows_without_a_schedule_need_their_stress():
    content = "Hours,Temp (K),Schedule\n10,358.15,\n20,,up\n30,338.15,-\n40,,up\n"
    rows = lifetimes(content, HOT)
    assert (rows.schedule, rows.stress[::2, 0].tolist()) == ([None, "up", None, "up"], [85, 65])
    assert rows.warnings == []
    for broken, row in ((content.replace("338.15,-", ","), 4), ("Hours,Schedule\n10,up\n20,up\n30,\n", 4)):
        refused = refusal(broken, HOT, lifetimes)
        assert (refused.code, refused.faults[0].row) == ("invalid_cell", row)


def test_a_wide_file_may_mix_both_kinds():
    rows = readings("Unit,Temp,Schedule,0 h,5 h\nA,,up,1,3\nB,85,,2,4\n", HOT)
    assert (rows.schedule, rows.stress[2:, 0].tolist()) == (["up", "up", None, None], [85, 85])


def test_a_schedule_may_be_written_only_where_it_changes():
    assert lifetimes("Hours,Schedule\n1,a\n2,\n3,b\n4,\n", HOT).schedule == list("aabb")
    mixed = "Hours,Temp,Schedule\n1,,a\n2,,\n3,85,\n4,,\n"
    rows = lifetimes(mixed, HOT, fill_down=True)
    assert (rows.schedule, rows.stress[2:, 0].tolist()) == (["a", "a", None, None], [85, 85])
    cells = [["Hours", "Temp", "Schedule"], [1, 60, "a"], [2, 80], [3, 85]]
    book = xlsx(Data=cells, change=lambda book: book["Data"].merge_cells("C2:C3"))
    assert lifetimes(book, HOT, schedule_column="C").schedule == ["a", "a", None]


def test_unaged_specimens_need_no_schedule():
    rows = readings("Unit,Hours,Force,Schedule\nA,0,9,\nB,0,9,\nA,5,8,a\nB,5,7,b\n", HOT)
    assert rows.schedule == list("abab")


def test_levels_at_failure_are_listed_as_ignored():
    known = read_lifetimes(AT_FAILURE.encode(), HOT, FileOptions(), 100, ["up", "fast"])
    given = lifetimes("Hours,Temp (°C)\n280,60\n310,hot\n330,-400\n", HOT, schedule="up")
    assert (known.schedule, given.schedule) == (["up", "up", "fast"], ["up"] * 3)
    for rows in (known, given):
        assert rows.notes.ignored_columns == ["Temp (°C)"]
        assert "levels in 'Temp (°C)' were neither read nor checked" in rows.warnings[0].message


@pytest.mark.parametrize(
    ("content", "definition", "options", "levels"),
    [
        ("Hours,Temp,Schedule\n1,60,weekly\n2,80,daily\n", HOT, {}, [60, 80]),
        ("Hours,Temp,Schedule\n1,60,weekly\n2,,weekly\n3,80,daily\n4,,daily", HOT, {}, [60, 60, 80, 80]),
        ("Hours,Condition,Schedule\n1,60 °C,40\n2,80 °C,80\n", HOT, {}, [60, 80]),
        ("Hours,Schedule\n1,weekly\n2,daily\n", HOT, {"stress": ["temperature:85"]}, [85, 85]),
        ("Hours,Schedule\n1,weekly\n2,daily\n", PLAIN, {}, []),
    ],
)
def test_a_schedule_of_something_else_is_left_unread_with_a_warning(content, definition, options, levels):
    rows = lifetimes(content, definition, **options)
    assert (rows.schedule, rows.stress.ravel().tolist()) == ([], levels)
    assert "`schedule_column=Schedule`" in rows.warnings[-1].message


def test_a_row_of_levels_outweighs_a_schedule_of_readings():
    rows = readings("Hours,Schedule,A1,A2\nTemp (°C),,85,65\n0,first,1,2\n5,last,3,4\n", HOT)
    assert (rows.schedule, rows.stress[:, 0].tolist()) == ([], [85, 65, 85, 65])


def test_a_stress_may_be_called_schedule():
    pipes = Definition(stresses={"schedule": "units"})
    assert lifetimes("time,schedule\n1,40\n2,80\n", pipes).stress[:, 0].tolist() == [40, 80]
    rows = lifetimes("time,stress.schedule,schedule\n1,40,\n2,,up\n", pipes)
    assert (rows.stress[0, 0], rows.schedule) == (40, [None, "up"])


@pytest.mark.parametrize("name", ["none", "=1+1", " up ", "1,5", "from 60 °C", "failed", "2024-03-01", "-"])
@pytest.mark.parametrize("level", [85, None])
def test_any_name_survives_a_download(name, level):
    other = None if level else "from 80 °C"
    rows = [["A", 0, 1.5, level, other], ["Max", 0, 2.5, None, name], ["Max", 9, 3.5, None, name]]
    content = write_csv(
        ["specimen", "time", "value", "temperature", "schedule", "status"],
        [[*each, "exact"] for each in rows],
    )
    read = readings(content, HOT)
    assert (read.specimen, read.schedule) == (["A", "Max", "Max"], [other, name, name])


def test_names_may_start_again_on_each_schedule():
    lines = [
        f"{unit},{time},{100 - unit * 9 - time * rate},{name}"
        for name, rate in (("slow", 1), ("fast", 2))
        for unit in (1, 2, 3, 4)
        for time in range(5)
    ]
    rows = readings("\n".join(["Unit,Days,Force,Schedule", *lines]), HOT)
    assert (rows.specimen[0], rows.specimen[-1], warned(rows)) == (
        "1 on slow",
        "4 on fast",
        {"specimens_assumed"},
    )


@pytest.mark.parametrize(
    ("content", "options", "code", "row"),
    [
        ("A,0,1,,up\nA,1,2,,down", {}, "stress_changes", 3),
        ("A,0,1,85,\nA,1,2,,up", {}, "stress_changes", 3),
        ("A,0,1,,up\nB,1,2,,down", {"schedule": "up"}, "invalid_file_option", 3),
        ("A,0,1,,up", {"schedule": "up", "stress": ["temperature:85"]}, "invalid_file_option", None),
        ("A,0,1,," + "x" * 201, {}, "invalid_cell", 2),
    ],
)
def test_contradictions_are_refused_at_their_row(content, options, code, row):
    refused = refusal(f"specimen,time,value,temperature,schedule\n{content}", HOT, **options)
    assert (refused.code, refused.faults[0].row) == (code, row)

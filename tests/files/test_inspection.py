import pytest

from outlast.files import json_text
from tests.files.samples import inspect, listed, readings, warned
from tests.support import DATA, ISO_CSV


@pytest.mark.parametrize("path", [ISO_CSV, DATA / "iso10995_wide_semicolon.csv"])
def test_the_iso_readings_suggest_their_experiment(path):
    found = inspect(path.read_bytes())
    assert (found.kind, found.rows, found.specimens, found.direction) == ("measurements", 450, 90, "above")
    assert found.definition.stresses == {"temperature": "celsius", "humidity": "percent"}
    assert len(found.conditions) == 4
    assert warned(found) == ({"unit_assumed"} if path == ISO_CSV else set())


def test_units_and_names_come_from_the_headers():
    rows = [
        f"{unit},{week},{300 + unit % 2 * 50},{unit % 2 + 1},{9 - week}"
        for unit in range(4)
        for week in range(3)
    ]
    content = "Unit,Weeks,Temp (K),Ozone (ppm),Current (mA)\n" + "\n".join(rows)
    found = inspect(content)
    assert found.definition.model_dump(exclude_defaults=True) == {
        "time_unit": "weeks",
        "response": {"name": "Current", "unit": "mA"},
        "stresses": {"temperature": "kelvin", "ozone": "ppm"},
    }
    assert found.direction == "below"
    assert listed(readings(content, found.definition))[4] == ("1", 1, 8, 2, 350)


@pytest.mark.parametrize(
    ("content", "specimens"),
    [((DATA / "ecma396_eyring.csv").read_bytes(), 110), ("Days,State,N\n1,F,2\n9,S,30", 32)],
)
def test_times_without_readings_are_lifetimes(content, specimens):
    found = inspect(content)
    assert (found.kind, found.specimens) == ("lifetimes", specimens)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Group", "1122"),
        ("Chamber No.", "1122"),
        ("Position", "1212"),
        ("Thickness (mm)", "1234"),
        ("Upper limit", "9999"),
    ],
)
def test_what_only_describes_a_specimen_is_no_stress(header, cells):
    rows = [
        f"S{at},{cell},{85 - at // 2 * 20},{t},{at + t}" for at, cell in enumerate(cells) for t in (0, 5, 9)
    ]
    found = inspect(f"Sample,{header},Temp (°C),Hours,Value\n" + "\n".join(rows))
    assert (found.kind, found.definition.stresses) == ("measurements", {"temperature": "celsius"})
    assert warned(found) == {"columns_ignored"}


@pytest.mark.parametrize("header", ["Tj (C)", "Tcase (°C)", "Junction temp"])
def test_any_temperature_is_known_for_one(header):
    rows = [f"S{at},{85 - at // 2 * 20},{t},{at + t}" for at in range(4) for t in (0, 5, 9)]
    found = inspect(f"DUT,{header},Hours,Vth\n" + "\n".join(rows))
    assert list(found.definition.stresses.values()) == ["celsius"]


def test_a_fatigue_test_is_lifetimes_under_a_stress():
    found = inspect("Stress (MPa),Cycles to failure,Runout\n300,12000,no\n250,90000,no\n200,1e6,yes")
    assert (found.definition.time_unit, found.definition.stresses) == ("cycles", {"stress": "MPa"})
    assert [row[-1] for row in found.preview.rows] == ["failed", "failed", "censored"]


def test_a_level_for_the_whole_file_makes_a_stress():
    found = inspect("specimen,time,value\nA,0,1", stress=["temperature:185 °F"])
    assert (found.definition.stresses, found.conditions) == (
        {"temperature": "fahrenheit"},
        [{"temperature": 185}],
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_json_is_known_in_any_unicode_encoding(encoding):
    text = '\r\n {"measurements": [{"specimen": "試料 1"}]}'
    assert json_text(text.encode(encoding)) == text
    assert json_text("[Results]\nspecimen,time,value".encode(encoding)) is None

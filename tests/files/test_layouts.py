"""One study, in the layouts of many labs and programs. Nothing but the threshold and the stress's name is said."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL
from outlast.engine.experiment.definition import Failure
from outlast.files import FileOptions, FileRefusal, Given, inspect_file, read_lifetimes, read_measurements
from tests.files.samples import HOT, as_bytes, lifetimes, listed, readings, refusal, warned, xlsx

HEATS, DAYS = (60, 80), (0, 7, 14, 28, 56)


def study(seed=0, persistent=True):
    """Strength by specimen and day. Specimens 0 to 2 are at 60 °C, and 3 to 5 at 80 °C."""
    random = np.random.default_rng(seed)
    starts = np.array([-2, 0, 2] * 2)[:, None] * persistent + 100
    rates = np.repeat([0.1, 0.3], 3)[:, None]
    return np.round(starts - rates * DAYS + random.normal(0, 0.3, (6, len(DAYS))), 2)


def csv(rows):
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


def long(header, row, values, by_time=False):
    places = [(at, t) for at in range(6) for t in range(len(DAYS))]
    places.sort(key=lambda place: (place[0] // 3, place[1]) if by_time else place)
    return csv([header.split(","), *(row(at, HEATS[at // 3], DAYS[t], values[at, t]) for at, t in places)])


def wide(values, chosen=range(6)):
    return [[day, *values[chosen, t].tolist()] for t, day in enumerate(DAYS)]


def pairs(values):
    return [[cell for at in range(6) for cell in (day, values[at, t])] for t, day in enumerate(DAYS)]


FOLLOWED = {
    "unknown words": lambda v: long(
        "Force,Pad,Oven temp,Storage days", lambda at, c, d, y: [y, f"p{at}", c, d], v
    ),
    "numbers under an unknown word": lambda v: long(
        "Pad,Temp,Days,Force", lambda at, c, d, y: [at + 1, c, d, y], v
    ),
    "names start again": lambda v: long(
        "Sample,Temp,Days,Force", lambda at, c, d, y: [at % 3 + 1, c, d, y], v
    ),
    "lots": lambda v: long("Lot,Temp,Days,Force", lambda at, c, d, y: ["ABC"[at % 3], c, d, y], v),
    "no names": lambda v: long("Temp,Days,Force", lambda at, c, d, y: [c, d, y], v),
    "condition in the name": lambda v: long(
        "Series,Days,Force", lambda at, c, d, y: [f"r{at}_{c}C", d, y], v
    ),
    "written once": lambda v: long(
        "Unit,Temp,Days,Force",
        lambda at, c, d, y: [None if d else f"u{at}", None if d or at % 3 else c, d, y],
        v,
    ),
    "times in words": lambda v: long(
        "Unit,Temp,Pull,Force", lambda at, c, d, y: [at, c, f"Day {d}" if d else "Initial", y], v
    ),
    "hours too": lambda v: long("Unit,Temp,Days,Weeks,Force", lambda at, c, d, y: [at, c, d, d / 7, y], v),
    "other quantities": lambda v: long(
        "Unit,Temp,Days,Width (mm),Load (kN),Force (N)",
        lambda at, c, d, y: [at, c, d, 25 + at / 50, y / 1000, y],
        v,
    ),
    "logged temperature too": lambda v: long(
        "Unit,Test,Days,Tmod (°C),Force", lambda at, c, d, y: [at, f"DH {c}°C", d, 25 + y / 1000, y], v
    ),
    "conditions over replicates": lambda v: csv(
        [["Days", "60 °C", "", "", "80 °C", "", ""], ["", *["Rep 1", "Rep 2", "Rep 3"] * 2], *wide(v)]
    ),
    "conditions over numbered cells": lambda v: xlsx(
        Data=[
            ["Storage test"],
            [],
            ["Days", "60 °C", None, None, "80 °C"],
            [None, *(f"Cell {at}" for at in range(6))],
            *wide(v),
        ]
    ),
    "conditions over empty headers": lambda v: csv([["Days", "60 °C", "", "", "80 °C", "", ""], *wide(v)]),
    "names below units": lambda v: csv(
        [
            ["Time", *["Force"] * 6],
            ["d", *"NNNNNN"],
            ["", *(f"{HEATS[at // 3]} °C no. {at}" for at in range(6))],
            *wide(v),
        ]
    ),
    "pairs": lambda v: csv(
        [
            [cell for at in range(6) for cell in (f"{HEATS[at // 3]}C #{at}", "")],
            ["Days", "Force"] * 6,
            *pairs(v),
        ]
    ),
    "pairs with names": lambda v: csv(
        [
            [
                cell
                for at in range(6)
                for cell in (f"Days.{at}" if at else "Days", f"S{at}_T{HEATS[at // 3]}C")
            ],
            *pairs(v),
        ]
    ),
    "two quantities": lambda v: csv(
        [
            ["Days", *(f"{word} {at} {HEATS[at // 3]}C" for word in ("Force", "Mass") for at in range(6))],
            *([*row, *(each / 40 for each in row[1:])] for row in wide(v)),
        ]
    ),
    "numbered times": lambda v: csv(
        [["", "", "After days"], ["Unit", "Temp", *(f"P{day}" for day in DAYS)]]
        + [[at, HEATS[at // 3], *v[at]] for at in range(6)]
    ),
    "blocks side by side": lambda v: csv(
        [["60 °C", "", "", "80 °C", "", ""], ["Unit", "Days", "Force"] * 2]
        + [[at, day, v[at, t], at + 3, day, v[at + 3, t]] for at in range(3) for t, day in enumerate(DAYS)]
    ),
    "sheets with their own names and titles": lambda v: xlsx(
        **{
            f"Set {at}": [
                ["Case temperature (°C)", c],
                ["Days", *(f"Cell {3 * at + k}" for k in range(3))],
                *wide(v, range(3 * at, 3 * at + 3)),
            ]
            for at, c in enumerate(HEATS)
        }
    ),
    "a counter of each unit's rows": lambda v: long(
        "Unit,Temp,Checkup,Days,Force", lambda at, c, d, y: [at, c, DAYS.index(d), d, y], v
    ),
    "a condition under a word for time": lambda v: long(
        "Unit,Exposure,Days,Force", lambda at, c, d, y: [at, f"Oven {c} °C", d, y], v
    ),
    "times that bear their unit": lambda v: long(
        "Unit,Temp,Station,Force", lambda at, c, d, y: [at, c, f"{d} days", y], v
    ),
    "a cure beside the times": lambda v: csv(
        [["Unit", "Temp", "Cure", *(f"{day} d" for day in DAYS)]]
        + [[at, HEATS[at // 3], f"{at % 3 + 1} days", *v[at]] for at in range(6)]
    ),
    "levels by a symbol": lambda v: long("Unit,Group,Days,Force", lambda at, c, d, y: [at, f"T{c}", d, y], v),
    "a stress made from the stress": lambda v: long(
        "Unit,DegreesC,Arrhenius(DegreesC),Days,Force",
        lambda at, c, d, y: [at, c, round(11605 / (c + 273.15), 3), d, y],
        v,
    ),
    "a form above the header": lambda v: csv(
        [
            ["Part:", "470 µF", "Lot:", "K2238"],
            ["Days", *(f"{HEATS[at // 3]} °C no. {at}" for at in range(6))],
            *wide(v),
        ]
    ),
    "the time's label below the levels": lambda v: csv(
        [["Sample", *"ABCDEF"], ["Temp (°C)", *np.repeat(HEATS, 3)], ["Days", *[""] * 6], *wide(v)]
    ),
    "times over quantities": lambda v: csv(
        [
            ["", "", *(cell for day in DAYS for cell in (f"{day} d", ""))],
            ["Unit", "Temp", *["Force", "Mass"] * len(DAYS)],
            *([at, HEATS[at // 3], *(cell for y in v[at] for cell in (y, y / 40))] for at in range(6)),
        ]
    ),
    "initial and numbered times": lambda v: csv(
        [["", "", "After days"], ["Unit", "Temp", "Initial", *(f"DH{day}" for day in DAYS[1:])]]
        + [[at, HEATS[at // 3], *v[at]] for at in range(6)]
    ),
    "summaries under any word": lambda v: csv(
        [["Unit", "Temp", *(f"{day} d" for day in DAYS)]]
        + [[at + 1, HEATS[at // 3], *v[at]] for at in range(6)]
        + [["Avg.", "", *v.mean(axis=0)], ["Med.", "", *np.median(v, axis=0)]]
    ),
    "names that look like levels": lambda v: long(
        "Bottle,Temp,Days,Force", lambda at, c, d, y: [f"{c}{'ABD'[at % 3]}", c, d, y], v
    ),
    "sheets with their own letters": lambda v: xlsx(
        **{
            f"{c}C": [["Days", *(f"{'AB'[at]}{k}" for k in (1, 2, 3))], *wide(v, range(3 * at, 3 * at + 3))]
            for at, c in enumerate(HEATS)
        }
    ),
    "sheets of replicates, with colours": lambda v: xlsx(
        **{
            f"{c} °C": [["Days", "Replicate", "Force (N)", "L*", "a*", "b*"]]
            + [
                [day, k + 1, v[3 * at + k, t], 29 + k * t % 3, 22 - t % 2, 9 + k / 9]
                for t, day in enumerate(DAYS)
                for k in range(3)
            ]
            for at, c in enumerate(HEATS)
        }
    ),
    "sheets": lambda v: xlsx(
        **{
            f"{c}C": [["Days", "S1", "S2", "S3"], *wide(v, range(3 * at, 3 * at + 3))]
            for at, c in enumerate(HEATS)
        }
    ),
}


def first_try(content, threshold=None, stresses=("temperature",), relative=False, **options):
    """As the command does it: the file proposes an experiment, and is then uploaded to it."""
    content = as_bytes(content)
    found = inspect_file(content, FileOptions(**options), given=Given(None, threshold, relative, stresses))
    failure = (
        None if threshold is None else Failure(threshold=threshold, direction="below", relative=relative)
    )
    read = read_measurements if found.kind == "measurements" else read_lifetimes
    return found, read(
        content, found.definition.model_copy(update={"failure": failure}), found.options, 10**6
    )


def series(rows):
    """Each specimen's readings, whatever it is called."""
    by_name = {}
    for name, *reading in listed(rows):
        by_name.setdefault(name, []).append(tuple(reading))
    return sorted(map(sorted, by_name.values()))


def expected(values):
    return sorted([(day, values[at, t], HEATS[at // 3]) for t, day in enumerate(DAYS)] for at in range(6))


@pytest.mark.parametrize("name", FOLLOWED)
def test_every_layout_gives_the_same_series(name):
    found, rows = first_try(FOLLOWED[name](study()), 80)
    assert (found.definition.time_unit, found.definition.stresses) == ("days", {"temperature": "celsius"})
    assert series(rows) == expected(study())


@settings(max_examples=60)
@given(
    st.sampled_from(sorted(name for name, save in FOLLOWED.items() if isinstance(save(study()), str))),
    st.integers(0, 1000),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["", "Ageing of joints\n\n"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_so_it_does_for_any_readings_however_they_are_saved(name, seed, separator, title, encoding):
    content = (title + FOLLOWED[name](study(seed)).replace(",", separator)).encode(encoding)
    assert series(first_try(content, 80, decimal="point")[1]) == expected(study(seed))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Temp,Days,Voltage (kV)", lambda at, c, d, y: [c, d, y]),
        ("Temp,Days,Rep,Force", lambda at, c, d, y: [c, d, "abc"[at % 3], y]),
        ("Sample,Temp,Days,Force", lambda at, c, d, y: [at % 3 + 1, c, d, y]),
        ("Material,Temp,Days,Force", lambda at, c, d, y: ["EPDM", c, d, y]),
        ("Temp,Days,Force", lambda at, c, d, y: [c, d, f"{y} ± 0.4ab"]),
    ],
)
def test_one_row_for_each_specimen_at_a_few_times_is_a_destructive_test(header, row):
    values = study(1, persistent=False)
    _, rows = first_try(long(header, row, values, by_time=True))
    assert series(rows) == sorted([reading] for each in expected(values) for reading in each)
    assert "specimens_assumed" in warned(rows)


def test_a_destructive_test_that_has_grown_names_its_specimens_as_before():
    lines = long("Temp,Days,Force", lambda at, c, d, y: [c, d, y], study(), by_time=True).split("\n")
    early = [line for line in lines if ",56," not in line]
    assert set(listed(readings("\n".join(early), HOT))) < set(listed(readings("\n".join(lines), HOT)))


def test_unaged_specimens_need_no_level():
    content = long("Temp,Days,Force", lambda at, c, d, y: [c if d else "RT", d, y], study(), by_time=True)
    rows = readings(content, HOT)
    assert (len(rows), set(rows.stress[:, 0])) == (30, set(HEATS))
    assert refusal(content.replace("80,7,", "RT,7,"), HOT).code == "invalid_cell"


def test_a_logged_level_gives_way_to_its_mean():
    content = long(
        "Unit,Temp,Days,Force", lambda at, c, d, y: [at, c + (DAYS.index(d) - 2) / 10, d, y], study()
    )
    rows = first_try(content)[1]
    assert (series(rows), warned(rows)) == (expected(study()), {"levels_averaged"})


def test_a_specimen_whose_stress_steps_up_is_not_split_or_offered_to_be():
    content = long("Unit,Temp,Days,Force", lambda at, c, d, y: [at, 60 + 20 * (d > 10), d, y], study())
    refused = refusal(content, HOT)
    assert (refused.code, "specimen_per" in refused.detail) == ("stress_changes", False)


def test_numbered_columns_beside_specimens_are_replicates():
    rows = first_try(
        long("Unit,Temp,Days,R1,R2,Mean", lambda at, c, d, y: [at, c, d, y, y + 1, y + 0.5], study())
    )[1]
    assert (len(rows), len(set(rows.specimen)), set(rows.replicate)) == (60, 6, {1, 2})


def test_the_use_condition_names_a_stress_in_any_words():
    content = long("Unit,J (MA/cm2),Days,Force", lambda at, c, d, y: [at, c, d, y], study())
    found, rows = first_try(content, 80, ["current density"])
    assert (found.definition.stresses, series(rows)) == ({"current density": "MA/cm2"}, expected(study()))
    assert "columns_assumed" in warned(found)


def test_a_level_may_stand_by_its_name_in_the_headers():
    content = csv(
        [["Days", *(f"T{HEATS[at // 3]}C_SOC{30 * (at % 3 + 1)}" for at in range(6))], *wide(study())]
    )
    assert len(first_try(content, 80, ["temperature", "soc"])[0].conditions) == 6


def test_a_fault_on_one_of_several_sheets_names_it():
    values = study().astype(object)
    values[4, 1] = "cracked"
    (fault,) = refusal(FOLLOWED["sheets"](values), HOT).faults
    assert (fault.row, fault.column, "sheet '80C'" in fault.message) == (3, "S2", True)


def test_each_column_is_read_in_its_own_unit():
    assert readings("Days,A1 (mA),A2 (A)\n0,5,0.005\n7,6,0.007").value.tolist() in (
        [5, 5, 6, 7],
        [0.005, 0.005, 0.006, 0.007],
    )


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("Cycles (x100)", "cycles", 100),
        ("Cycles/1000", "cycles", 1000),
        ("Millions of actuations", "cycles", 1e6),
        ("Life (10^6 revolutions)", "cycles", 1e6),
        ("Distance (1000 km)", "cycles", 1000),
        ("Days to visible mould", "days", 1),
        ("t_bd_s", "seconds", 1),
        ("Thousands of days until rupture", "days", 1000),
    ],
)
def test_the_unit_and_the_multiplier_of_times_are_never_dropped(header, unit, factor):
    found, rows = first_try(f"{header},Load (N)\n7,10\n9,10\n2,20\n3,20", stresses=["load"])
    assert (found.definition.time_unit, rows.time.tolist()) == (
        unit,
        [each * factor for each in (7, 9, 2, 3)],
    )


@pytest.mark.parametrize(
    "content",
    [
        "StartTime,EndTime,Frequency,Temp\n*,48,2,60\n48,96,1,60\n96,*,3,60",
        "HoursL,HoursU,Count,DegreesC\n.,48,2,60\n48,96,1,60\n96,.,3,60",
        "t_lower_h,t_upper_h,n,temp,censoring\n0,48,2,60,interval\n48,96,1,60,interval\n96,NA,3,60,right",
        "Number in State,Last Inspected,State F or S,State End Time,Temp\n2,0,F,48,60\n1,48,F,96,60\n3,96,S,96,60",
        "Number in Group,Last Inspected,State F/S,Time to State,Temp\n2,0,F,48,60\n1,48,F,96,60\n3,48,S,96,60",
        "Inspection start (h),Inspection end (h),Number of units,State,Temp\n0,48,2,Failed,60\n48,96,1,Failed,60\n"
        "96,,3,Survived,60",
        "Last good (h),First bad (h),Qty,Temp\n0,48,2,60\n48,96,1,60\n96,,3,60",
    ],
)
def test_other_programs_tables_of_intervals_give_the_same(content):
    rows = first_try(content)[1]
    columns = (each.tolist() for each in (rows.time, rows.time_upper, rows.status, rows.count))
    assert list(zip(*columns, strict=True)) == [
        (0, 48, INTERVAL, 2),
        (48, 96, INTERVAL, 1),
        (96, np.inf, CENSORED, 3),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "Hours,Status,Weight,Temp,Censor,x\n10,Failed,1,80,0,32.9\n20,Failed,1,80,0,32.9\n50,Failed,1,60,0,34.8\n"
        "90,Censored,2,60,1,34.8",
        "Hours,Temp,Frequency (Hz),Remarks\n10,80,5,\n20,80,5,pore\n50,60,5,\n90,60,5,run-out\n90,60,5,run-out",
        "Hours,Temp,Outcome\n10,80,Split\n20,80,Split\n50,60,Split\n90,60,No failure\n90,60,No failure",
        "Hours,Temp,observed\n10,80,True\n20,80,True\n50,60,True\n90,60,False\n90,60,False",
        'Hours,Temp,"Failed (1=yes, 0=still running)"\n10,80,1\n20,80,1\n50,60,1\n90,60,0\n90,60,0',
        "Hours80C,Cens80C,Hours60C,Cens60C\n10,F,50,F\n20,F,90,C\n,,90,C",
        "Failures,Temp,Suspensions,Temp\n10,80,90,60\n20,80,90,60\n50,60,,",
        "80 °C,,60 °C,\nHours,Status,Hours,Status\n10,F,50,F\n20,F,90,S\n,,90,S",
        "No.,Temperature (°C),\n,80,60\n1,10,50\n2,20,>90\n3,,>90",
    ],
)
def test_other_ways_of_listing_survivors_give_the_same(content):
    rows = first_try(content)[1]
    each = (np.repeat(column, rows.count).tolist() for column in (rows.time, rows.status, rows.stress[:, 0]))
    failures = [(10, FAILED, 80), (20, FAILED, 80), (50, FAILED, 60)]
    assert sorted(zip(*each, strict=True)) == [*failures, *[(90, CENSORED, 60)] * 2]


@pytest.mark.parametrize(
    ("header", "none"), [("State F or S,Time to F or S,Subset ID", ""), ("Censor,Weeks,Failure", "*")]
)
def test_other_programs_modes_are_read(header, none):
    rows = first_try(f"{header}\nF,10,Leak\nF,20,Wear\nF,25,Leak\nF,31,Wear\nS,40,{none}", stresses=[])[1]
    assert (rows.mode, rows.status[-1]) == (["Leak", "Wear", "Leak", "Wear", None], CENSORED)


def test_survivors_that_nothing_marks_are_warned_of():
    assert warned(lifetimes("Hours\n310\n420\n777\n1000\n1000")) == {"survivors_unmarked"}


@pytest.mark.parametrize("save", [csv, lambda rows: xlsx(Data=rows)])
def test_a_total_is_no_specimen_in_any_format(save):
    rows = readings(save([["Unit", "Hours", "Wear"], ["A", 0, 1], ["A", 5, 2], ["Total", 5, 3]]))
    assert (rows.specimen, warned(rows)) == (["A", "A"], {"rows_skipped"})


def test_rows_are_picked_by_any_of_the_values_in_each_column():
    content = "Resin,Lab,Hours\nA,1,10\n,2,20\nB,1,30\n,2,40\nC,1,50\n,2,60"
    assert lifetimes(content, select=["Resin:A", "Resin:c", "Lab:2.0"]).time.tolist() == [20, 60]
    assert "'A', 'B', 'C'" in refusal(content, read=lifetimes, select=["Resin:D"]).detail


def test_picking_rows_fills_no_open_end_and_loses_no_level():
    content = "Resin,Temp,From,To\nB,60,1,2\nA,,150,\nA,80,200,300\n,,250,"
    rows = lifetimes(content, HOT, select=["Resin:A"], fill_down=True)
    assert (rows.status.tolist(), rows.stress[:, 0].tolist()) == (
        [CENSORED, INTERVAL, CENSORED],
        [60, 80, 80],
    )
    assert len(lifetimes("Resin,Hours\nA,410\n,520\n,640\nB,300", select=["Resin:A"])) == 3


@pytest.mark.parametrize(
    "content",
    [
        "Failure time (h),Censor\n100,1\n250,1\n410,2",
        "Hours,Non-censored\n410,Y\n520,Y\n1000,N",
        "Hours,Status\n410,crack\n520,leak\n1000,Intact\n1000,Survived",
        "Hours,Remarks\n410,crack\n950,not broken\n1000,run-out",
        "Hours,Status\n410,Removed\n520,Removed\n1000,In service",
        "Failure time (h),Temp (C),Suspension time (h),Qty\n410,85,1000,5\n520,85,1200,7\n340,105,,",
        "85 °C,,105 °C,\nTime (1000 h),Status,Time (h),Status\n4.1,F,200,F\n5.2,S,300,F",
    ],
)
def test_lifetimes_that_only_look_plain_are_not_guessed_at(content):
    with pytest.raises(FileRefusal):
        first_try(content, stresses=[])


@pytest.mark.parametrize("separator", ", ")
def test_a_title_may_give_the_unit_and_the_multiplier(separator):
    found, rows = first_try(
        "Life in millions of revolutions; + is unfailed\n\nLoad (kN),Life\n4,31.4\n4,120+\n6,9".replace(
            ",", separator
        ),
        stresses=["load"],
    )
    assert (found.definition.time_unit, rows.time.tolist()) == ("cycles", [31.4e6, 120e6, 9e6])


def test_a_number_of_other_things_is_no_count():
    assert lifetimes("Hours,Status,Number of repairs\n410,F,1\n520,F,3\n1000,S,0").count.tolist() == [1, 1, 1]


def test_a_word_in_a_title_is_not_the_unit_of_numbered_times():
    assert (
        first_try("Read after 30 minutes of cooling\nSample,D0,D7,D14\nA,100,97,94")[0].definition.time_unit
        == "days"
    )


def test_scatter_under_an_empty_header_is_no_specimen():
    rows = first_try("Hours,85C,,105C,\n0,100,1.1,100,1.2\n100,97,1.3,95,1.4\n200,94,1.2,90,1.6", 80)[1]
    assert (len(rows), "means_read" in warned(rows)) == (6, True)


def test_sheets_are_one_table_only_in_one_unit_and_products_are_warned_of():
    def sheet(name, unit="days"):
        return [["Sample", "Time", "Force"], [None, unit, "N"], *([name, day, 100 - day] for day in DAYS)]

    assert "sheet=" in refusal(xlsx(**{"60C": sheet("a"), "80C": sheet("b", "hours")}), HOT).detail
    assert warned(readings(xlsx(**{"60C": sheet("a"), "80C": sheet("b")}), HOT)) == set()
    products = xlsx(**{f"Resin {resin} {heat}C": sheet(f"{resin}{heat}") for resin in "AB" for heat in HEATS})
    assert warned(readings(products, HOT)) == {"groups_pooled"}
    assert set(readings(products, HOT, select=["Sheet group:Resin B"]).specimen) == {"B60", "B80"}


def test_sheets_may_be_wide_by_time():
    values, header = study(), ["Sample", *(f"{day} d" for day in DAYS)]
    sheets = {
        f"{heat}C": [header, *(["abc"[at], *values[3 * k + at].tolist()] for at in range(3))]
        for k, heat in enumerate(HEATS)
    }
    assert series(first_try(xlsx(**sheets), 80)[1]) == expected(values)


def test_tables_below_each_other_keep_their_own_times():
    content = (
        "Oven 60 °C\nUnit,0 h,500 h,1000 h\nA,100,97,94\nB,101,98,96\n\n"
        "Oven 80 °C\nUnit,0 h,100 h,200 h\nC,100,95,90\nD,99,93,88"
    )
    rows = listed(first_try(content, 80)[1])
    assert (len(rows), ("B", 1000, 96, 60) in rows, ("D", 200, 88, 80) in rows) == (12, True, True)


def test_sheets_that_are_named_for_specimens_are_one_table():
    values = study()
    sheets = {
        f"Cell {at + 1}": [
            ["Days", "Temp", "Force"],
            *([day, HEATS[at // 3], y] for day, y in wide(values, [at])),
        ]
        for at in range(6)
    }
    assert series(first_try(xlsx(**sheets), 80)[1]) == expected(values)


def test_numbers_under_a_quantity_count_specimens_and_are_no_levels():
    content = csv([["", "Strength (MPa)", "", ""], ["Days", 1, 2, 3], *wide(study(), range(3))])
    found, rows = first_try(content, 80, [])
    assert (found.definition.stresses, sorted(rows.value)) == ({}, sorted(study()[:3].ravel()))

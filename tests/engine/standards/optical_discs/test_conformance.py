"""A test built to each plan of ECMA-396 conforms, and each single breach is named."""

from dataclasses import replace

import numpy as np
import pytest

from tests.life_data import annex_b, readings, refusal
from tests.support import ISO_DEFINITION, codes, result_of

# °C, % RH, discs, interval and total in hours, as the standard's tables give them.
PLANS = {
    ("controlled", "rigorous"): [
        (85, 80, 20, 300, 1500),
        (85, 70, 20, 400, 2000),
        (85, 60, 20, 600, 3000),
        (75, 80, 20, 600, 3000),
        (65, 80, 30, 800, 4000),
    ],
    ("controlled", "basic"): [
        (85, 80, 20, 250, 1000),
        (85, 70, 20, 250, 1000),
        (65, 80, 20, 500, 2000),
        (70, 75, 30, 625, 2500),
    ],
    ("harsh", "rigorous"): [
        (85, 80, 20, 300, 1500),
        (80, 80, 20, 400, 2000),
        (75, 80, 20, 600, 3000),
        (65, 80, 30, 800, 4000),
    ],
    ("harsh", "basic"): [(85, 80, 20, 250, 1000), (75, 80, 20, 425, 1700), (65, 80, 30, 600, 2400)],
}
STEADY = [20, 22, 19, 21, 18, 23, 17]


def discs(cells):
    random, paths = np.random.default_rng(1), {}
    for celsius, humidity, count, interval, total in cells:
        for disc in range(count):
            life = np.exp(-20 + 10_000 / (celsius + 273.15) - 0.015 * humidity + random.normal(0, 0.1))
            times = np.arange(0, total + 1, interval)
            path = dict(zip(times.tolist(), 20 * 14 ** (times / life), strict=True))
            paths[f"{celsius}/{humidity}-{disc}"] = (humidity, celsius), path
    return paths


def conformance(paths, storage, definition=ISO_DEFINITION, **fields):
    data = readings(paths, definition)
    return result_of(data, method="ecma_396", storage=storage, **fields).details.conformance


def breaches(found):
    assert found.conforms == (not found.findings)
    return [finding.code for finding in found.findings]


@pytest.mark.parametrize(("storage", "plan"), PLANS)
def test_a_test_built_to_the_plan_conforms(storage, plan):
    found = conformance(discs(PLANS[storage, plan]), storage, control_readings=STEADY, recording_speed="8x")
    assert (found.plan, breaches(found), len(found.not_checked)) == (plan, [], 6)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("storage", "plan"), PLANS)
@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("cell_missing", lambda *cell: None),
        ("too_few_discs", lambda c, rh, n, step, total: (c, rh, n - 1, step, total)),
        ("interval_too_long", lambda c, rh, n, step, total: (c, rh, n, step + 1, total + 9)),
        ("total_too_short", lambda c, rh, n, step, total: (c, rh, n, step, total - step)),
        ("stress_out_of_tolerance", lambda c, rh, *rest: (c + 2.1, rh, *rest)),
        ("stress_out_of_tolerance", lambda c, rh, *rest: (c, rh + 3.1, *rest)),
    ],
)
def test_a_breach_in_one_cell_is_named(code, change, storage, plan, named):
    first, *others = PLANS[storage, plan]
    cells = [cell for cell in (change(*first), *others) if cell]
    found = conformance(discs(cells), storage, plan=plan if named else None)
    assert (found.plan, breaches(found)) == (plan, [code])
    assert found.findings[0].condition == {"temperature": 85, "humidity": 80}


@pytest.mark.parametrize(("storage", "plan"), PLANS)
@pytest.mark.parametrize(
    ("code", "lost"), [("no_first_reading", 0), ("reading_missing", 2), ("reading_missing", -1)]
)
def test_a_disc_that_lacks_a_reading_is_named(code, lost, storage, plan):
    paths = discs(PLANS[storage, plan])
    path = paths["85/80-7"][1]
    del path[list(path)[lost]]
    found = conformance(paths, storage)
    assert (breaches(found), found.findings[0].specimens) == ([code], ["85/80-7"])


@pytest.mark.parametrize(("storage", "plan"), PLANS)
def test_a_control_disc_out_of_bounds_voids_readings(storage, plan):
    # The first five have mean 20 and σ 1.58, so the bounds are 15.26 and 24.74.
    control = [*STEADY[:5], {"value": 24.7, "time": 250}, {"value": 24.8, "time": 500}, 20]
    found = conformance(discs(PLANS[storage, plan]), storage, control_readings=control)
    assert (found.plan, breaches(found)) == (plan, ["control_out_of_bounds"])
    assert "since control reading 6 (at time 250)" in found.findings[0].message


def test_the_control_baseline_is_five_readings_or_more():
    paths = discs(PLANS["harsh", "basic"])
    assert breaches(conformance(paths, "harsh", control_readings=STEADY[:4])) == ["too_few_control_readings"]
    control = [*({"value": value, "time": 0} for value in STEADY), {"value": 26, "time": 250}]
    assert breaches(conformance(paths, "harsh", control_readings=control)) == []
    assert not conformance(paths, "harsh", control_readings=control, control_baseline=5).conforms


def test_unequal_intervals_are_named():
    paths = discs(PLANS["harsh", "basic"])
    for (_, celsius), path in paths.values():
        if celsius == 85:
            path[100] = path[0]
    assert breaches(conformance(paths, "harsh")) == ["unequal_intervals"]


def test_extras_and_stress_at_its_tolerance_are_allowed():
    cells = [(87, 77, 25, 200, 1200), *PLANS["harsh", "basic"][1:], (55, 80, 3, 2000, 4000)]
    assert conformance(discs(cells), "harsh").conforms


def test_a_test_that_meets_both_plans_is_rigorous():
    cells = [
        (85, 80, 20, 250, 1500),
        (80, 80, 20, 400, 2000),
        (75, 80, 20, 300, 3000),
        (65, 80, 30, 500, 4000),
    ]
    assert conformance(discs(cells), "harsh").plan == "rigorous"
    assert conformance(discs(cells), "harsh", plan="basic").conforms


@pytest.mark.parametrize(("interval", "expected"), [(250, []), (252, ["interval_too_long"])])
def test_plans_hold_in_days_and_fahrenheit(interval, expected):
    cells = [(85, 80, 20, interval, 1010), *PLANS["harsh", "basic"][1:]]
    paths = {
        name: ((1.8 * celsius + 32, humidity), {round(time / 24, 2): value for time, value in path.items()})
        for name, ((humidity, celsius), path) in discs(cells).items()
    }
    other = {
        "time_unit": "days",
        "stresses": {"oven": "fahrenheit", "wet": "%"},
        "use_condition": {"oven": 86, "wet": 80},
    }
    assert breaches(conformance(paths, None, other, media="dvd_r")) == expected


def test_lifetimes_cannot_show_the_schedule():
    result = result_of(annex_b(), method="ecma_396")
    found = result.details.conformance
    assert (found.plan, found.conforms) == ("rigorous", True)
    assert any("only lifetimes" in item for item in found.not_checked)
    assert "does_not_conform" not in codes(result)


def timed(values):
    return [{"value": value, "time": 250 * index} for index, value in enumerate(values)]


@pytest.mark.parametrize("given", [list, timed])
@pytest.mark.parametrize(
    ("values", "strays"),
    [
        ([31, 29, 30, 32, 150], [150]),
        ([31, 29, 30, 150, 160], [150, 160]),
        ([150, 29, 30, 32, 31], [150]),
        ([31, 29, 150, 32, 30, 60], [150, 60]),
        ([30, 30, 30, 30, 150], [150]),
        ([31, 29, 30, 32, 33], []),
        ([30, 30, 30, 30, 31], []),
    ],
)
def test_a_control_reading_cannot_hide_in_its_own_baseline(values, strays, given):
    found = conformance(discs(PLANS["harsh", "basic"]), "harsh", control_readings=given(values))
    assert breaches(found) == ["control_out_of_bounds"] * len(strays)
    assert all(
        f"The value {value} of" in each.message for value, each in zip(strays, found.findings, strict=True)
    )
    assert any("drift slowly" in each for each in found.not_checked) == (given is timed or len(values) == 5)


@pytest.mark.parametrize(("first", "expected"), [(290, ["no_first_reading"]), (280, [])])
def test_a_disc_that_is_past_the_limit_before_ageing_is_named(first, expected):
    paths = discs(PLANS["harsh", "basic"])
    paths["85/80-7"][1].update({0: first, 250: 30, 500: 100, 750: 300, 1000: 900})
    found = conformance(paths, "harsh")
    assert (breaches(found), [each.specimens for each in found.findings]) == (
        expected,
        [["85/80-7"]] * len(expected),
    )


@pytest.mark.parametrize(("storage", "celsius", "humidity"), [("harsh", 80, 55), ("controlled", 105, 80)])
def test_an_extra_cell_that_the_model_cannot_take_is_named(storage, celsius, humidity):
    paths = discs([*PLANS[storage, "basic"], (celsius, humidity, 20, 100, 400)])
    found, cell = conformance(paths, storage), {"temperature": celsius, "humidity": humidity}
    assert (found.plan, breaches(found), found.findings[0].condition) == (
        "basic",
        ["stress_out_of_tolerance"],
        cell,
    )
    mended = conformance(paths, storage, exclude=[{"stress": cell}])
    assert mended.conforms
    assert any("`exclude`" in each for each in mended.not_checked)


def test_the_standard_refuses_late_entry_and_warns_of_modes():
    data = annex_b()
    late = replace(data, lifetimes=replace(data.lifetimes, entry=data.lifetimes.time / 2))
    assert "`entry`" in refusal(late, method="ecma_396").detail
    mixed = replace(data, lifetimes=replace(data.lifetimes, modes=("dye", "layer") * 55))
    assert "modes_pooled" in codes(result_of(mixed, method="ecma_396"))

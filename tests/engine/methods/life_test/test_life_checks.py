"""What a life test warns of, and what it says that it could not check."""

import numpy as np
import pytest
from scipy import stats

from tests.life_data import life_test, lifetimes, made_up
from tests.support import codes

WEIBULL = {"distribution": "weibull"}
SPREAD = stats.lognorm(0.3).ppf((np.arange(20) + 0.5) / 20)


def message(result, code):
    return next(each.message for each in result.warnings if each.code == code)


@pytest.mark.parametrize(
    ("name", "use", "model", "words"),
    [
        ("weak_subpopulation", 55, {}, ("early failures", '"population": "two"')),
        ("few_ever_fail", None, WEIBULL, ("level off", '"population": "limited"')),
        ("failure_free_period", None, WEIBULL, ("failure-free period", '"distribution": "auto"')),
    ],
)
def test_a_wrong_shape_is_named_with_what_to_try(name, use, model, words):
    result = life_test(made_up(name, temperature=use), model=model)
    assert (result.warnings[0].code, result.warnings[0].severity) == ("distribution_misfit", "serious")
    assert all(each in result.warnings[0].message for each in words)


def test_a_pinned_scale_is_part_of_the_shape():
    times = stats.weibull_min(3).ppf((np.arange(30) + 0.5) / 30)
    data = lifetimes(*(((), time) for time in times), definition={})
    result = life_test(data, model={"distribution": "exponential"})
    assert result.details.distribution_test.degrees_of_freedom == 3
    assert "spread less than the pinned scale" in message(result, "distribution_misfit")
    assert codes(life_test(data, model=WEIBULL)) == set()


def test_three_inspections_test_one_degree_of_freedom_and_it_is_the_multinomial_deviance():
    counts = np.array([300, 100, 400, 200])
    rows = zip([(0, 10), (10, 20), (20, 30), (30, None)], counts, strict=True)
    result = life_test(lifetimes(*(((), *row) for row in rows), definition={}))
    deviance = 2 * (counts @ np.log(counts / 1000) - result.fit.log_likelihood)
    test = result.details.distribution_test
    assert (test.degrees_of_freedom, test.statistic) == (1, pytest.approx(deviance, rel=1e-6))


def test_two_inspections_cannot_show_a_shape():
    result = life_test(lifetimes(((), (0, 10), 30), ((), (10, 20), 30), ((), (20, None), 40), definition={}))
    assert [(each.check, "inspections" in each.reason) for each in result.not_checked] == [
        ("distribution_misfit", True)
    ]


def test_cells_that_miss_the_relation_do_not_pass_for_a_wrong_shape():
    rows = [(heat, median * each) for heat, median in ((60, 3000), (80, 100), (100, 300)) for each in SPREAD]
    assert codes(life_test(lifetimes(*rows))) & {"stress_relation_misfit", "distribution_misfit"} == {
        "stress_relation_misfit"
    }


@pytest.mark.parametrize("bend", [0, 1])
def test_specimens_that_each_have_their_own_level_are_checked_in_groups(bend):
    rng = np.random.default_rng(4)
    heat = rng.uniform(60, 120, 300)
    times = np.exp(8000 / (heat + 273.15) + bend * ((heat - 90) / 30) ** 2 + rng.normal(-15, 0.4, 300))
    result = life_test(lifetimes(*zip(heat, times, strict=True)))
    assert (result.not_checked, "stress_relation_misfit" in codes(result)) == ([], bool(bend))


def test_life_that_rises_with_a_stress_is_warned_of():
    result = life_test(made_up("life_rises_with_stress", voltage=5))
    assert all(each in message(result, "life_rises_with_stress") for each in ("'voltage'", "step-stress"))


def test_a_relation_that_rests_on_two_hot_cells_is_warned_of():
    rows = [(heat, median * each) for heat, median in ((250, 1000), (300, 200)) for each in SPREAD]
    result = life_test(lifetimes(*rows, (200, (3000, None), 50)))
    assert all(
        each in message(result, "few_failing_cells") for each in ("250 °C and 300 °C", "none at 200 °C")
    )
    assert "few_failing_cells" not in codes(life_test(lifetimes(*rows, (200, 2900), (200, (3000, None), 49))))


@pytest.mark.parametrize("kind", ["studentized", "percentile", "wald"])
def test_limits_that_four_intervals_cannot_give_are_flagged_and_not_in_the_summary(kind):
    result = life_test(made_up("decade_intervals"), model=WEIBULL, interval={"kind": kind})
    assert (result.warnings[0].code, result.interval.reliable) == ("unreliable_limits", False)
    assert "interval from" not in result.summary


def test_four_exact_times_do_give_limits():
    assert life_test(
        lifetimes(*(((), time) for time in (6, 60, 600, 6000)), definition={}), interval={}
    ).interval.reliable

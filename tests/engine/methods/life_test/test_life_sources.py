"""Failure times taken from readings, and the points that plot them."""

from dataclasses import replace

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.experiment.data import CENSORED
from outlast.engine.lifetimes.ranks import fractions_failed
from outlast.engine.numerics.arrays import stream
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests.life_data import WALD, life_test, readings, refusal, simulated
from tests.support import analyse, codes, iso_data

ABOVE_TEN = {"threshold": 10, "direction": "above"}
PINNED = {"fixed": {"intercept": 5, "scale": 1}}


def iso_fit(source, **model):
    # At the standard's own limit, no disc of the two cooler cells crosses.
    failure = {"threshold": 100, "direction": "above"}
    return analyse(iso_data(), method="life_test", source=source, model=model, failure=failure, interval=WALD)


def one_specimen(path, **failure):
    return readings({"A": ((), path)}, {"failure": {**ABOVE_TEN, **failure}})


def failure_time(data, source="crossings", **fields):
    (found,) = life_test(data, source=source, model=PINNED, **fields).details.failure_times
    return found.status, pytest.approx(found.time), found.time_upper


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ({0: 0, 100: 8, 200: 16}, ("failed", 125, None)),
        ({0: 0, 100: 10, 200: 16}, ("failed", 100, None)),
        ({0: 0, 100: 20, 200: 5, 300: 30}, ("failed", 50, None)),
        ({0: 5, 100: 5, 200: 5}, ("censored", 200, None)),
        ({0: 5, 100: 3, 200: 1}, ("censored", 200, None)),
        ({100: 12}, ("interval", 0, 100)),
        ({0: 0, 100: 8, 200: ("above", 50)}, ("interval", 100, 200)),
        ({0: 0, 100: ("below", 2), 200: 16}, ("interval", 100, 200)),
        ({0: 0, 100: 4, 200: ("above", 6), 300: 16}, ("interval", 100, 300)),
        ({0: 0, 100: 4, 200: ("above", 6)}, ("censored", 100, None)),
        ({0: 0, 100: 4, 200: ("below", 12)}, ("censored", 100, None)),
    ],
)
def test_crossings(path, expected):
    assert failure_time(one_specimen(path)) == expected


def test_a_falling_path_crosses_a_fraction_of_its_start():
    data = one_specimen({0: 200, 100: 160, 200: 120}, threshold=0.7, direction="below", relative=True)
    assert failure_time(data) == failure_time(data, "projected", projection="linear") == ("failed", 150, None)


def test_replicates_are_averaged():
    data = one_specimen({0: 0, 100: 4, 101: 12, 200: 16})
    data = replace(data, readings=replace(data.readings, time=np.array([0.0, 100, 100, 200])))
    assert failure_time(data) == ("failed", 125, None)


@pytest.mark.parametrize(
    ("path", "projection", "time"),
    [
        ({0: 0, 10: 1, 20: 2}, "linear", 100),
        ({0: 1, 9: 2, 18: 3}, "linear", 81),
        ({0: 0.01, 5: 0.1, 10: 1}, "exponential", 15),
    ],
)
def test_the_projection_that_fits_better_is_chosen(path, projection, time):
    details = life_test(one_specimen(path), source="projected", model=PINNED).details
    assert (details.projection, details.failure_times[0].time) == (projection, pytest.approx(time))


def test_projected_discs_give_annex_d():
    result = life_test(
        iso_data(),
        source="projected",
        model={"acceleration": {"temperature": "arrhenius", "humidity": "exponential"}},
    )
    assert result.life[0].quantiles[3].estimate == pytest.approx(328511, rel=1e-5)
    assert "projected_times" in codes(result)


@pytest.mark.parametrize(
    ("source", "path", "failure", "code"),
    [
        ("crossings", {0: 12, 9: 14}, {}, "failed_at_start"),
        ("crossings", {5: 2, 9: 14}, {"relative": True}, "too_few_readings"),
        ("crossings", {0: 2, 9: 14}, {"sd": 1}, "unsupported_failure"),
        ("projected", {0: 12, 9: 14}, {}, "failed_at_start"),
        ("projected", {0: 0.1, 3: 0.1, 10: 0.1}, {}, "no_degradation"),
        ("projected", {0: 5, 9: 4}, {}, "no_degradation"),
        ("projected", {9: 4}, {}, "too_few_readings"),
        ("projected", {0: 1, 5: 3, 9: ("above", 4)}, {}, "bounded_readings"),
    ],
)
def test_readings_with_no_failure_time_are_refused(source, path, failure, code):
    found = refusal(one_specimen(path, **failure), source=source, model=PINNED)
    assert found.code == code
    assert "'A'" in found.detail or code == "unsupported_failure"


def test_readings_alone_point_to_the_other_sources():
    assert "`crossings`" in refusal(iso_data()).detail


def test_simulated_crossings_end_at_each_cells_last_reading():
    fit = iso_fit("crossings")
    rows, read = fit.simulate(fit.data, stream(3, 0)).lifetimes, fit.data.readings
    ends = [read.time[read.cells.index[read.owner] == cell].max() for cell in rows.cells.index]
    assert rows.count.sum() == 90
    assert ((rows.time == ends) == (rows.status == CENSORED)).all()
    assert (rows.time <= ends).all()


def test_a_prediction_cannot_move_the_threshold():
    fit = iso_fit("crossings")
    with pytest.raises(Refusal, match="one definition of failure"):
        runner.predict(fit, Question(failure=ABOVE_TEN))


def test_likelihoods_rank_only_on_the_same_times():
    def observations(source, distribution):
        return iso_fit(source, distribution=distribution).evidence().observations

    assert observations("crossings", "weibull") == observations("crossings", "lognormal")
    assert observations("crossings", "weibull") != observations("projected", "weibull")


def test_ranks_allow_for_survivors_as_johnsons_do():
    # Failed, survived, failed, failed: the orders are 1, then steps of (5 − 1)/(1 + 2).
    times = np.array([1.0, 2, 3, 4])
    x, fraction = fractions_failed(times, np.array([1, np.inf, 3, 4]), np.ones(4))
    assert x.tolist() == [1, 3, 4]
    assert fraction == pytest.approx((np.array([1, 7 / 3, 11 / 3]) - 0.3) / 4.4)


def test_inspections_give_the_fractions_found_failed():
    x, fraction = fractions_failed(np.array([-np.inf, 1, 2]), np.array([1, 2, np.inf]), np.array([2.0, 3, 5]))
    assert (x.tolist(), fraction) == ([1, 2], pytest.approx([0.2, 0.5]))


def test_every_chart_and_table_is_made():
    fit = analyse(simulated(), method="life_test", interval={"replicates": 49})
    charts = {name: make() for name, make in fit.charts().items()}
    assert list(charts) == ["probability", "residuals", "reliability", "life_stress", "bootstrap"]
    assert sum(series.kind == "points" for series in charts["probability"].panels[0].series) == 5
    assert iso_fit("crossings").charts()["readings"]().panels
    assert (len(fit.residuals_table().rows), len(fit.draws_table().rows)) == (len(fit.data.lifetimes), 49)

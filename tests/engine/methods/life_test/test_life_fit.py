"""A life test's answers, by derivation, and the data that have no answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import decode, encode
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests.life_data import HEAT, HEAT_AND_VOLTAGE, life_test, lifetimes, limits, refusal, simulated
from tests.support import analyse, codes

DISTRIBUTIONS = ["lognormal", "weibull", "loglogistic", "exponential"]
KNOWN = {"intercept": -12.0, "acceleration.temperature": 0.6, "scale": 0.4}
NO_DATA = Dataset.of(Definition(**HEAT))
HOT = [(90, time) for time in (100, 150, 220, 400)]
WARM = [(60, time) for time in (500, 800, 1300)]


def known_life(celsius):
    return np.exp(-12 + 0.6 * 11604.518 / (celsius + 273.15))


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        ("lognormal", stats.lognorm(0.4, scale=known_life(25))),
        ("weibull", stats.weibull_min(2.5, scale=known_life(25))),
        ("loglogistic", stats.fisk(2.5, scale=known_life(25))),
    ],
)
def test_pinned_values_need_no_data(distribution, expected):
    model = {"distribution": distribution, "fixed": KNOWN}
    result = life_test(NO_DATA, model=model, interval={}, quantiles=[1e-6, 0.9], times=[0, 2e4, 1e30])
    life = result.life[0]
    assert [each.estimate for each in life.quantiles] == pytest.approx(expected.ppf([1e-6, 0.9]))
    assert [each.estimate for each in life.failure_probability] == pytest.approx([0, expected.cdf(2e4), 1])
    assert limits(life.mean) == [pytest.approx(expected.mean()), None, None]
    assert (result.interval.kind, result.fit.log_likelihood) == ("none", None)


def test_a_heavy_tail_has_no_mean():
    result = life_test(NO_DATA, model={"distribution": "loglogistic", "fixed": {**KNOWN, "scale": 1.2}})
    assert result.life[0].mean.estimate is None


def test_a_profile_is_the_harmonic_mean_of_its_lives():
    profile = [{"stress": {"temperature": 20}, "share": 0.75}, {"stress": {"temperature": 50}, "share": 0.25}]
    result = life_test(NO_DATA, model={"fixed": KNOWN}, profiles=[profile], quantiles=[0.5])
    expected = 1 / (0.75 / known_life(20) + 0.25 / known_life(50))
    assert result.life[1].quantiles[0].estimate == pytest.approx(expected)


def test_a_stored_fit_predicts_for_a_year_of_hourly_values():
    fit = analyse(simulated(), method="life_test", interval={"replicates": 99})
    restored = runner.restore(fit.data, fit.request, decode(encode(fit.save())), Context())
    restored.draws = decode(encode(fit.draws))
    assert runner.conclude(restored) == runner.conclude(fit)
    year = [{"stress": {"temperature": 25 + 1e-9 * hour, "voltage": 5}} for hour in range(8760)]
    steady, logged = runner.predict(restored, Question(profiles=[year])).life
    assert limits(logged.quantiles[0]) == pytest.approx(limits(steady.quantiles[0]), rel=1e-5)


def test_acceleration_factors_are_ratios_of_life():
    result = life_test(lifetimes(*HOT, *WARM), model={"fixed": KNOWN})
    expected = [known_life(25) / known_life(60), known_life(25) / known_life(90)]
    assert [cell.factor for cell in result.details.acceleration_factors] == pytest.approx(expected)


def test_transition_state_divides_life_by_kelvin():
    model = {"acceleration": {"temperature": "transition_state"}, "fixed": KNOWN}
    median = life_test(NO_DATA, model=model, quantiles=[0.5]).life[0].quantiles[0].estimate
    assert median == pytest.approx(known_life(25) / 298.15)


@pytest.mark.parametrize("stretch", [1e-6, 1e6])
def test_units_and_names_do_not_matter(stretch):
    data = simulated()
    rows = data.lifetimes
    stress = rows.stress * [1.8, 1000] + [32, 0]
    other = Dataset.of(
        Definition(stresses={"oven": "fahrenheit", "volts": "mV"}, use_condition={"oven": 77, "volts": 5000}),
        lifetimes=replace(
            rows, stress=stress, time=rows.time * stretch, time_upper=rows.time_upper * stretch
        ),
    )
    first, second = (
        life_test(each, interval={"replicates": 99}).life[0].quantiles[0] for each in (data, other)
    )
    assert np.divide(limits(second), stretch) == pytest.approx(limits(first), rel=1e-5)


def test_a_narrow_range_of_stress_keeps_its_digits():
    rows = [(19990, 800), (19990, 1250), (20010, 400), (20010, 625)]
    data = lifetimes(*rows, definition={"stresses": {"load": "N"}, "use_condition": {"load": 20000}})
    exponent = life_test(data).parameters["acceleration.load"].estimate
    assert exponent == pytest.approx(np.log(2) / np.log(20010 / 19990), rel=1e-8)


def test_times_from_a_thousandth_to_a_billion():
    data = lifetimes(((), 1e-3), ((), 1e3), ((), (1e9, None)), definition={})
    # The exponential's estimate is the total time over the failures.
    mean = life_test(data, model={"distribution": "exponential"}).life[0].mean.estimate
    assert mean == pytest.approx((1e9 + 1e3 + 1e-3) / 2, rel=1e-8)


def test_counts_are_tied_rows():
    counted = life_test(lifetimes((90, 100, 3), (90, 200, 2), *WARM))
    tied = life_test(lifetimes(*[(90, 100)] * 3, *[(90, 200)] * 2, *WARM))
    assert counted.fit.log_likelihood == pytest.approx(tied.fit.log_likelihood)
    assert limits(counted.life[0].quantiles[0]) == pytest.approx(limits(tied.life[0].quantiles[0]), rel=1e-4)


@pytest.mark.parametrize("width", [1e-3, 7e-5, 1e-9])
def test_narrow_intervals_are_nearly_exact_times(width):
    narrow = [(celsius, (time - width, time + width)) for celsius, time in HOT + WARM]
    first, second = (life_test(lifetimes(*rows)).life[0].quantiles[0] for rows in (HOT + WARM, narrow))
    assert limits(second) == pytest.approx(limits(first), rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ([(60, (900, None), 20), (90, (900, None), 20)], "no_failures", "None of the 40"),
        ([*HOT, (60, (900, None), 20)], "too_few_failing_cells", "Only one cell (90 °C)"),
        ([*WARM, (90, (0, 50), 9)], "too_few_failing_cells", "first inspection"),
        ([(60, (99, None), 9), (90, (0, 99), 9)], "too_few_failing_cells", "first inspection"),
        (HOT, "single_stress_level", "temperature"),
        ([(90, 100)], "single_stress_level", "temperature"),
        ([(90, 100, 5), (60, 700, 5)], "no_noise", "no scatter"),
        ([(90, 100), (60, 700), (60, (300, None), 50)], "no_noise", "no scatter"),
        ([(90, (0, 100), 4), (90, (100, 200), 4), (60, (500, 900), 8)], "no_noise", "no scatter"),
        ([(c, end, 5) for c in (60, 90) for end in ((0, 99), (99, None))], "scale_not_estimable", "single"),
        (
            [
                (c, *row)
                for c in (60, 90)
                for row in (((0, 9), 6), ((9, None), 4), ((0, 99), 3), ((99, None), 7))
            ],
            "scale_not_estimable",
            "does not grow",
        ),
        ([(90, -5), *HOT, *WARM], "impossible_time", "negative"),
        ([(90, 0), *HOT, *WARM], "impossible_time", "before any ageing"),
        ([(c + 273.15, time) for c, time in HOT + WARM], "wrong_unit", "kelvin"),
    ],
)
@pytest.mark.parametrize("distribution", DISTRIBUTIONS[:3])
def test_data_with_no_answer_are_refused_by_cause(rows, code, words, distribution):
    found = refusal(lifetimes(*rows), model={"distribution": distribution})
    assert (found.code, words in found.detail) == (code, True)


def test_celsius_sent_as_kelvin_is_refused():
    kelvin = {"stresses": {"temperature": "kelvin"}, "use_condition": {"temperature": 298}}
    assert refusal(lifetimes(*HOT, *WARM, definition=kelvin)).code == "wrong_unit"


@pytest.mark.parametrize(("name", "unit"), [("humidity", "percent"), ("Humedad", "pct"), ("damp", "%RH")])
def test_humidity_as_a_fraction_is_refused(name, unit):
    humid = {"stresses": {name: unit}, "use_condition": {name: 50}}
    rows = [(level / 100, time) for level, time in HOT + WARM]
    assert refusal(lifetimes(*rows, definition=humid)).code == "wrong_unit"


def test_stresses_that_move_together_are_refused():
    rows = [((celsius, celsius / 6), time) for celsius, time in HOT + WARM]
    assert refusal(lifetimes(*rows, definition=HEAT_AND_VOLTAGE)).code == "confounded_stresses"


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"model": {"fixed": {"sigma": 1}}}, "unknown_parameter"),
        ({"model": {"fixed": {"scale": 0}}}, "parameter_out_of_range"),
        ({"model": {"distribution": "exponential", "fixed": {"scale": 2}}}, "invalid_model"),
        ({"model": {"distribution": "weibull", "fixed": {"scale": 2, "shape": 2}}}, "invalid_model"),
        ({"projection": "linear"}, "invalid_model"),
        ({"source": "crossings"}, "no_data"),
    ],
)
def test_wrong_requests_are_refused(fields, code):
    assert refusal(lifetimes(*HOT, *WARM), **fields).code == code


def test_missing_pins_are_named_where_there_are_no_data():
    assert "`scale`" in refusal(NO_DATA, model={"fixed": {"intercept": 1}}).detail


def test_failures_in_one_cell_suffice_with_a_known_energy():
    model = {"distribution": "exponential", "fixed": {"acceleration.temperature": 0.6}}
    result = life_test(lifetimes(*HOT, (60, (900, None), 20)), model=model)
    time_in_use = known_life(25) * (870 / known_life(90) + 20 * 900 / known_life(60))
    assert result.life[0].mean.estimate == pytest.approx(time_in_use / 4)


def test_one_specimen_suffices_with_a_known_scale():
    result = life_test(lifetimes(((), 700), definition={}), model={"fixed": {"scale": 0.5}}, quantiles=[0.5])
    expected = 700 * np.exp(0.5 * stats.norm.ppf([0.5, 0.025, 0.975]))
    assert limits(result.life[0].quantiles[0]) == pytest.approx(expected)
    assert "few_specimens" in codes(result)


def test_a_cell_that_should_have_failed_shows_a_misfit():
    result = life_test(lifetimes(*HOT * 5, *WARM * 5, (75, (3000, None), 5)))
    assert "stress_relation_misfit" in codes(result)


def test_two_failing_cells_cannot_test_the_relation():
    result = life_test(lifetimes(*HOT, *WARM, (25, (100, None), 5)))
    assert "stress_relation_untestable" in codes(result)
    assert result.details.stress_relation_test is None


def test_unequal_spread_and_an_implausible_energy_warn():
    scores = stats.norm.ppf(np.linspace(0.05, 0.95, 15))
    rows = [(90, 100 * np.exp(0.1 * z)) for z in scores] + [(60, 110 * np.exp(z)) for z in scores]
    assert {"unequal_spread", "implausible_activation_energy"} <= codes(life_test(lifetimes(*rows)))


TIMES = st.sampled_from([1e-3, 1.0, 10.0, 20.0, 30.0, 500.0, 1e9])
ENDS = TIMES | st.tuples(TIMES, st.none()) | st.tuples(st.just(0.0), TIMES) | TIMES.map(lambda t: (t, 2 * t))
ROWS = st.tuples(st.sampled_from([40, 60, 90]), ENDS, st.sampled_from([1, 1, 2, 30, 1_000_000]))


@pytest.mark.filterwarnings("error")
@given(st.lists(ROWS, min_size=3, max_size=9), st.sampled_from(DISTRIBUTIONS))
def test_any_data_get_an_answer_or_a_cause(rows, distribution):
    fields = {"model": {"distribution": distribution}, "interval": {"replicates": 39}, "times": [15]}
    try:
        result = life_test(lifetimes(*rows), **fields)
    except Refusal as refused:
        code = refused.code
    else:
        code = None
        assert result.interval.failed == 0
    causes = "no_failures too_few_failing_cells single_stress_level no_noise scale_not_estimable"
    assert code is None or code in causes.split()

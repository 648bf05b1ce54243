"""Fits on schedules, against likelihoods that are written out and maximised by SciPy."""

import numpy as np
import pytest

from outlast.engine import runner
from tests import schedule_data as plain
from tests.schedule_data import RAMPED, STEPS_DOWN, STEPS_UP, X_AT_85, age, chamber_log
from tests.support import analyse

DESIGNS = {
    "one shared schedule": [STEPS_UP],
    "steps, a ramp and a constant cell": [STEPS_DOWN, RAMPED, 85.0],
    "chamber logs": [chamber_log(75, 600), chamber_log(95, 600, seed=1)],
}
each_design = pytest.mark.parametrize("cells", DESIGNS.values(), ids=DESIGNS)


def fitted(data, **request):
    result = runner.conclude(analyse(data, interval={"kind": "wald"}, **request))
    return result, {name: each.estimate for name, each in result.parameters.items()}


def at_85(values, prefix="log_rate", effect="acceleration.temperature", sign=1):
    return values[prefix] + sign * values[effect] * X_AT_85


def assert_is_the_maximum(result, log_likelihood, estimates):
    assert result.fit.log_likelihood == pytest.approx(log_likelihood(*estimates), abs=3e-3)
    best, height = plain.maximum(log_likelihood, 1.01 * np.array(estimates))
    assert height == pytest.approx(log_likelihood(*estimates), abs=1e-5)
    assert estimates == pytest.approx(best, rel=2e-3)


@each_design
@pytest.mark.parametrize(
    ("distribution", "watch"),
    [("weibull", {}), ("lognormal", {"inspected": True}), ("loglogistic", {"entry": np.arange(60) * 6.0})],
)
def test_lifetimes_with_every_censoring(cells, distribution, watch):
    times = plain.failure_times(cells, 60, np.random.default_rng(1), distribution)
    data = plain.life_test(cells, times, **watch)
    result, values = fitted(data, method="life_test", model={"distribution": distribution})

    def log_likelihood(*parameters):
        return plain.life_log_likelihood(cells, data.lifetimes, distribution, *parameters)

    estimates = [at_85(values, "intercept", sign=-1), values["acceleration.temperature"], values["scale"]]
    assert result.fit.log_likelihood == pytest.approx(log_likelihood(*estimates), abs=1e-5)
    assert_is_the_maximum(result, log_likelihood, estimates)
    steps = 1e-4 * np.eye(3)
    curvature = [
        [
            sum(s * t * log_likelihood(*(estimates + s * a + t * b)) for s in (1, -1) for t in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(curvature) / 4e-8)))
    reported = [result.parameters[name].std_error for name in ("acceleration.temperature", "scale")]
    assert reported == pytest.approx(errors[1:], rel=2e-3)


def test_a_limited_population():
    cells, rng = [STEPS_UP, RAMPED], np.random.default_rng(2)
    times = plain.failure_times(cells, 150, rng, log_life=5.8)
    data = plain.life_test(cells, np.where(rng.random(times.shape) < 0.3, 1e9, times), end=1500.0)
    result, values = fitted(
        data, method="life_test", model={"distribution": "weibull", "population": "limited"}
    )
    estimates = [
        at_85(values, "intercept", sign=-1),
        *map(values.get, ("acceleration.temperature", "scale", "never_fail")),
    ]
    assert_is_the_maximum(
        result, lambda *each: plain.life_log_likelihood(cells, data.lifetimes, "weibull", *each), estimates
    )


def test_two_populations_are_told_apart():
    cells, rng = [STEPS_UP, STEPS_DOWN], np.random.default_rng(3)
    strong, weak = (plain.failure_times(cells, 300, rng, log_life=each, scale=0.25) for each in (6.6, 4.5))
    data = plain.life_test(cells, np.where(rng.random(weak.shape) < 0.2, weak, strong))
    result, _ = fitted(data, method="life_test", model={"distribution": "weibull", "population": "two"})
    for name, truth in {
        "acceleration.temperature": 0.7,
        "weak_share": 0.2,
        "scale": 0.25,
        "weak_scale": 0.25,
    }.items():
        assert abs(result.parameters[name].estimate - truth) < 3 * result.parameters[name].std_error < 0.1


def test_the_search_finds_the_highest_of_the_likelihood_along_its_ridge():
    for seed in range(12):
        data = plain.life_test(
            [STEPS_UP], plain.failure_times([STEPS_UP], 15, np.random.default_rng(seed), "lognormal")
        )
        result = runner.conclude(analyse(data, method="life_test", interval={"kind": "none"}))

        def log_likelihood(log_life, energy, log_scale, rows=data.lifetimes):
            return plain.life_log_likelihood(
                [STEPS_UP], rows, "lognormal", log_life, energy, np.exp(log_scale)
            )

        with np.errstate(all="ignore"):
            heights = [
                plain.maximum(log_likelihood, [6.4, energy, scale])[1]
                for energy, scale in ((0.1, -1), (3, 1))
            ]
        assert result.fit.log_likelihood > np.nanmax(heights) - 1e-5


@each_design
@pytest.mark.parametrize("random", ["log_rate", "exponent"])
def test_power_paths_by_each_specimens_own_exponent(cells, random):
    spreads = {"sd_rate": 0.0, "sd_exponent": 0.03} if random == "exponent" else {}
    data = plain.path_test(cells, 6, np.random.default_rng(4), error=0.25, **spreads)
    model = {"path": "power", "random": [random]}
    result, values = fitted(data, model=model, estimator="maximum_likelihood")

    def log_likelihood(intercept, log_rate, exponent, effect, sd, error):
        def paths(cell, u):
            rates, exponents = (
                each + sd * u * (name == random)
                for name, each in (("log_rate", log_rate), ("exponent", exponent))
            )
            return plain.power_paths(cell, intercept, rates, exponents, effect)

        return plain.path_log_likelihood(cells, data.readings, paths, error)

    names = ("exponent", "acceleration.temperature", f"sd.{random}", "sd.error")
    estimates = np.array([values["intercept"], at_85(values), *map(values.get, names)])
    assert result.fit.log_likelihood == pytest.approx(log_likelihood(*estimates), abs=3e-3)
    for step in np.diag([1e-3, 1e-3, 2e-4, 2e-4, 2e-4, 1e-3]):
        ahead, here, behind = (log_likelihood(*(estimates + side * step)) for side in (1, 0, -1))
        # The slope, in standard errors from the maximum along this axis.
        assert abs(ahead - behind) / 2 / np.sqrt(2 * here - ahead - behind) < 0.01
    exact, linearised = result.parameters["acceleration.temperature"], fitted(data, model=model)[1]
    assert linearised["acceleration.temperature"] == pytest.approx(exact.estimate, abs=0.2 * exact.std_error)


def test_two_reactions_each_have_an_age_of_their_own():
    cells, rng = [STEPS_UP, STEPS_DOWN, RAMPED], np.random.default_rng(5)

    def curve(cell, first, second, fast, slow, fast_effect, slow_effect):
        parts = ((first, fast, fast_effect), (second, slow, slow_effect))
        return -sum(
            np.exp(size) * np.expm1(-np.exp(rate) * age(cell, effect, plain.TIMES))
            for size, rate, effect in parts
        )

    true = [curve(cell, 1.0, 2.5, -4.5, -7.0, 0.3, 0.9) for cell in cells]
    data = plain.readings_of(
        cells, np.array(true)[:, None] + 0.03 * rng.standard_normal((3, 5, len(plain.TIMES)))
    )
    result, values = fitted(
        data, model={"path": "parallel_reactions", "random": [], "fixed": {"intercept": 0}}
    )

    def log_likelihood(*parameters):
        return plain.path_log_likelihood(
            cells, data.readings, lambda cell, _: curve(cell, *parameters[:-1])[None, :], parameters[-1]
        )

    rates = [at_85(values, f"log_rate_{k}", f"acceleration_{k}.temperature") for k in (1, 2)]
    effects = [values[f"acceleration_{k}.temperature"] for k in (1, 2)]
    assert effects == pytest.approx([0.3, 0.9], abs=0.05)
    estimates = [values["log_amplitude_1"], values["log_amplitude_2"], *rates, *effects, values["sd.error"]]
    assert result.fit.log_likelihood == pytest.approx(log_likelihood(*estimates), abs=1e-4)


@each_design
@pytest.mark.parametrize("process", ["wiener", "gamma", "inverse_gaussian"])
def test_processes(cells, process):
    data = plain.process_test(cells, 8, np.random.default_rng(6), process)
    result, values = fitted(data, method="process", model={"process": process})
    estimates = [at_85(values), *map(values.get, ("exponent", "acceleration.temperature", "dispersion"))]
    assert_is_the_maximum(
        result, lambda *each: plain.process_log_likelihood(cells, data.readings, process, *each), estimates
    )

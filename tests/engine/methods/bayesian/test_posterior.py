"""Posteriors that can be derived, or integrated on a grid. Tolerances are about four Monte Carlo errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.methods.bayesian.posterior.density import Posterior
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.structure import Structure
from outlast.engine.schemas.requests import RemainingLifeRequest
from tests.engine.methods.bayesian.support import (
    distribution,
    fit_of,
    half_normal,
    lkj,
    lognormal,
    normal,
    uniform,
)
from tests.engine.random_experiments import arrhenius, experiment
from tests.support import case_data

PLAIN = Definition(stresses={}, use_condition={}, failure={"threshold": 5, "direction": "above"})
OWNER, TIME = np.repeat(np.arange(6), 4), np.tile(np.arange(4.0), 6)
VALUE = 1 + 0.5 * TIME + np.random.default_rng(4).normal(0, 0.3, 24)
NAMES = [f"s{index}" for index in OWNER]
DATA = Dataset.of(PLAIN, Readings.from_rows(NAMES, TIME, VALUE, np.empty((24, 0))))
LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
SLOPE = {"log_rate": float(np.log(0.5))}


def assert_uniform(shares):
    """`shares` is the true distribution function at the draws."""
    found = np.mean(np.ravel(shares)[:, None] < LEVELS, axis=0)
    assert (np.abs(found - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / 2000)).all(), found


def assert_follows(draws, grid, log_density):
    weights = special.softmax(log_density)
    assert_uniform(np.interp(draws, grid, np.cumsum(weights) - weights / 2))


def conjugate(errors):
    """The mean and covariance of a line's start and slope, under normal(0, 1) and normal(0.4, 0.1)."""
    x, prior = np.column_stack((np.ones(24), TIME)), np.diag([1.0, 100.0])
    covariance = np.linalg.inv(prior + x.T @ np.linalg.solve(errors, x))
    return covariance @ (prior @ [0, 0.4] + x.T @ np.linalg.solve(errors, VALUE)), covariance


SAME, SAME_BATCH = OWNER[:, None] == OWNER, OWNER[:, None] // 2 == OWNER // 2
WHITE = 0.09 * np.eye(24)
LINES = {
    "pooled": ({"random": []}, {}, WHITE),
    "random start": ({"random": ["a"]}, {"sd.a": 0.4}, WHITE + 0.16 * SAME),
    "random start and slope": (
        {"random": ["a", "log_rate"]},
        {"sd.a": 0.4, "sd.log_rate": 0.2, "corr.a:log_rate": -0.5},
        WHITE + SAME * (0.16 + 0.04 * np.outer(TIME, TIME) - 0.04 * (TIME[:, None] + TIME)),
    ),
    "autocorrelated": (
        {"random": [], "errors": "autocorrelated"},
        {"correlation_time": 2},
        0.09 * SAME * np.exp(-np.abs(TIME[:, None] - TIME) / 2),
    ),
    "batches": (
        {"random": [], "batch_effect": True},
        {"sd.batch": 0.2},
        WHITE + 0.04 * SAME_BATCH * np.outer(TIME, TIME),
    ),
}


@pytest.mark.parametrize("name", LINES)
def test_a_line_with_known_variances_has_its_conjugate_posterior(name):
    model, variances, errors = LINES[name]
    data = Dataset.of(PLAIN, replace(DATA.readings, batches=tuple("aabbcc")))
    fit = fit_of(
        data,
        # The slope has this name so that batches shift it.
        model={"formula": "a + log_rate * time", "fixed": {"sd.error": 0.3, **variances}, **model},
        priors={"a": normal(0, 1), "log_rate": normal(0.4, 0.1)},
        quantiles=[0.5],
    )
    mean, covariance = conjugate(errors)
    draws = np.stack([fit.posterior.parameters[each] for each in ("a", "log_rate")], axis=2)
    for direction in np.array([[1, 0], [0, 1], [1, 2]]):
        spread = np.sqrt(direction @ covariance @ direction)
        assert_uniform(stats.norm.cdf(draws @ direction, mean @ direction, spread))
    # The median specimen has failed by t if the mean line is past the threshold there.
    life = fit.predict(fit.request).life[0].quantiles[0]
    rows = np.array([[1, life.lower], [1, life.estimate], [1, life.upper]])
    scores = (rows @ mean - 5) / np.sqrt(((rows @ covariance) * rows).sum(axis=1))
    assert scores == pytest.approx([-1.96, 0, 1.96], abs=0.22)


@pytest.mark.parametrize(
    "prior",
    [
        normal(0.2, 0.03),
        {"family": "student_t", "df": 3, "mean": 0.2, "scale": 0.02},
        lognormal(0.2, 0.2),
        uniform(0.1, 0.3),
        {"family": "gamma", "shape": 8, "rate": 40},
        half_normal(0.1),
        {"family": "half_cauchy", "scale": 0.01},
    ],
    ids=lambda prior: prior["family"],
)
def test_each_family_of_prior_gives_the_posterior_on_a_grid(prior):
    model = {"path": "linear", "random": [], "fixed": {"intercept": 1, **SLOPE}}
    draws = fit_of(DATA, model=model, priors={"sd.error": prior}).posterior.parameters["sd.error"]
    grid = np.linspace(0.01, 1.5, 6000)
    likelihood = stats.norm.logpdf(VALUE, 1 + 0.5 * TIME, grid[:, None]).sum(axis=1)
    assert_follows(draws, grid, likelihood + distribution(prior).logpdf(grid))


def test_a_variance_that_may_be_zero_has_the_posterior_on_a_grid():
    model = {"path": "linear", "random": ["intercept"], "fixed": {"intercept": 1, "sd.error": 0.3, **SLOPE}}
    fit = fit_of(DATA, model=model, priors={"sd.intercept": half_normal(1)})
    grid, means = np.linspace(0, 2, 4001), (VALUE - 1 - 0.5 * TIME).reshape(6, 4).mean(axis=1)
    likelihood = stats.norm.logpdf(means, 0, np.hypot(grid, 0.15)[:, None]).sum(axis=1)
    assert_follows(fit.posterior.parameters["sd.intercept"], grid, likelihood - grid**2 / 2)


def test_a_bounded_reading_counts_by_its_chance():
    status, clipped = (VALUE > 2).astype(int) - (VALUE < 1), np.clip(VALUE, 1, 2)
    data = Dataset.of(PLAIN, Readings.from_rows(NAMES, TIME, clipped, np.empty((24, 0)), status))
    model = {"path": "linear", "random": [], "fixed": {"intercept": 1, "sd.error": 0.3}}
    fit = fit_of(data, model=model, priors={"log_rate": normal(-1, 1)})
    grid = np.linspace(-3, 1, 4001)
    scores = (clipped - 1 - np.exp(grid)[:, None] * TIME) / 0.3
    likelihood = np.where(status == 0, -(scores**2) / 2, special.log_ndtr(-status * scores)).sum(axis=1)
    assert_follows(fit.posterior.parameters["log_rate"], grid, likelihood - (grid + 1) ** 2 / 2)


def test_correlations_that_the_readings_cannot_see_keep_their_lkj_prior():
    random = ["intercept", "log_rate", "exponent"]
    fixed = {"intercept": 1, "exponent": 1, "sd.error": 0.3, **SLOPE} | {
        f"sd.{name}": 1e-4 for name in random
    }
    fit = fit_of(DATA, model={"path": "power", "random": random, "fixed": fixed}, priors={"corr": lkj(2)})
    assert len(fit.posterior.varying) == 3
    # Lewandowski, Kurowicka and Joe: each is beta(η − 1 + d/2) on (−1, 1).
    for draws in fit.posterior.varying.values():
        assert_uniform(stats.beta.cdf(draws, 2.5, 2.5, -1, 2))


def test_at_one_temperature_the_activation_energy_keeps_its_prior_and_life_inherits_it():
    trial = experiment("power", specimens=18, error=0.002, sds={"log_rate": 0.01})
    readings = trial.data.readings
    hot = Dataset.of(trial.data.definition, readings.select(readings.stress[readings.owner, 0] == 100))
    fit = fit_of(hot, model=trial.model, priors={"life_acceleration.temperature": normal(0.7, 0.05)})
    assert_uniform(stats.norm.cdf(fit.posterior.parameters["life_acceleration.temperature"], 0.7, 0.05))
    result, distance = runner.conclude(fit), arrhenius(100) - arrhenius(40)
    median = result.life[0].quantiles[-1]
    expected = np.log(0.5) / 0.7 + distance * (0.7 + 0.05 * np.array([-1.96, 0, 1.96]))
    assert np.log([median.lower, median.estimate, median.upper]) == pytest.approx(expected, abs=0.07)
    assert result.details.converged


def test_remaining_life_holds_the_doubt_about_the_slope():
    fixed = {"a": 1, "sd.a": 1e-3, "sd.error": 0.3}
    model = {"formula": "a + b * time", "random": ["a"], "fixed": fixed}
    fit = fit_of(DATA, model=model, priors={"b": normal(0.4, 0.1)})
    precision = 100 + TIME @ TIME / 0.09
    slope = stats.norm((40 + TIME @ (VALUE - 1) / 0.09) / precision, precision**-0.5)
    found = fit.remaining_life(RemainingLifeRequest(specimen="s0", quantiles=[0.1, 0.5, 0.9]))
    assert slope.sf([4 / each.failure_time for each in found.quantiles]) == pytest.approx(
        [0.1, 0.5, 0.9], abs=0.07
    )


def test_the_default_priors_of_fanning_paths_do_not_depend_on_the_reference_time():
    trial = experiment("power", specimens=12, readings=6, span=1000, sds={"log_rate": 0.2})
    model = {**trial.model, "random": ["log_rate", "exponent"]}
    one, other = (
        runner.conclude(fit_of(trial.data, model=model | {"reference_time": each})) for each in (1, 900)
    )
    assert one.details.converged
    assert one.details.priors["sd.log_rate"] == other.details.priors["sd.log_rate"]
    assert one.details.priors["corr"].applies_to == "middle_of_test"
    assert one.life[0].quantiles[1].lower == pytest.approx(other.life[0].quantiles[1].lower, rel=0.15)
    assert one.parameters["sd.exponent"].estimate == pytest.approx(
        other.parameters["sd.exponent"].estimate, rel=0.1
    )


def test_the_likelihood_is_right_far_along_the_ridge_of_a_random_factor():
    data = case_data("paths_device_b")
    formula = "b * (1 - exp(-k * time * exp(-energy * 11604.518 / (temperature + 273.15))))"
    model = PathModel(path="formula", formula=formula, random=["b", "k"], fixed={"sd.error": 0.0234})
    problem, readings = PathProblem(Structure(data.definition, model, -1), data.readings), data.readings
    space, ridge = (
        Space(problem, {}, (), {}),
        [(0.693, 15_820), (0.645, 4874), (0.597, 1502), (0.765, 92_470)],
    )
    # b has an sd of 0.2 and k one of 40%, and they are independent.
    thetas = np.array([[-1.43, k, energy, 0.2 / 0.0234, 0, 0.4 * k / 0.0234] for energy, k in ridge])
    modes = Posterior(space, np.zeros((2, 34)), np.empty(0), 20, no_pulse).marginal.modes(thetas[0])
    found = Posterior(space, *modes, 20, no_pulse).marginal.log_likelihood(thetas)

    def by_specimen(terms):
        return np.add.reduceat(terms, readings.starts[:-1], axis=1) / 0.0234**2

    u, expected = np.linspace(-3, 6, 2001), []
    for energy, k in ridge:
        ages = readings.time * np.exp(energy * arrhenius(readings.stress[readings.owner, 0]))
        shapes = -np.expm1(-np.outer(k * (1 + 0.4 * u), ages))
        misses, precision = readings.value + 1.43 * shapes, 0.2**-2 + by_specimen(shapes**2)
        own = (by_specimen(misses * shapes) ** 2 / precision - by_specimen(misses**2) - np.log(precision)) / 2
        expected.append(special.logsumexp(own - u[:, None] ** 2 / 2, axis=0).sum())
    assert found - found[0] == pytest.approx(expected - expected[0], abs=0.15)

"""A formula reaches its optimum without `start`, in whatever units the readings come."""

import numpy as np
import pytest

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import stream
from outlast.engine.paths.estimation import formula_guesses
from outlast.engine.paths.model.shape import shape_of
from outlast.engine.refusal import Refusal
from tests.engine.random_experiments import Experiment, convergence
from tests.engine.random_formulas import CURVES, formula_experiment


@pytest.mark.parametrize(("length", "size", "seed"), [(0.05, 1e-5, 0), (0.05, 0.01, 1), (3e7, 1e6, 2)])
@pytest.mark.parametrize("curve", CURVES)
def test_the_search_does_as_well_as_a_start_at_the_truth(curve, length, size, seed):
    found, from_truth = convergence(formula_experiment(curve, length, size, seed))
    assert found == pytest.approx(from_truth, abs=0.01)


@pytest.mark.parametrize("given", ["a", "m", "s"])
def test_a_partial_start_is_completed(given):
    trial = formula_experiment("logistic", 8000, 100)
    trial.model["start"] = {given: 1.2 * trial.truth[given]}
    found, from_truth = convergence(trial)
    assert found == pytest.approx(from_truth, abs=0.01)


@pytest.mark.parametrize(
    ("formula", "linear"),
    [
        ("a + b * exp(-k * time)", ["a", "b"]),
        ("a * b * time + c", ["a", "c"]),
        ("a * a * time", []),
        ("max(a, time) / b", []),
    ],
)
def test_linear_parameters_are_linear_together(formula, linear):
    shape = shape_of("formula", formula, 1.0, ())
    assert shape.linear(shape.parameters) == linear


def fit_to_a_rising_slope(formula, seed):
    """On readings that bend upwards, the best that a saturating curve can do is to become a straight line.

    Returns the formula's log-likelihood or refusal, and the line's log-likelihood by least squares.
    """
    specimen, time = np.repeat(np.arange(6), 11), np.tile(np.linspace(0, 1000, 11), 6)
    noise = np.random.default_rng(seed).normal(0, 0.02, len(time))
    values = 1 + (time / 1000) ** (1.1 + 0.1 * seed) + noise
    readings = Readings.from_rows([f"s{each}" for each in specimen], time, values, np.empty((len(time), 0)))
    data = Dataset.of(Definition(failure={"threshold": 3, "direction": "above"}), readings=readings)
    model = {"path": "formula", "formula": formula, "random": []}
    found, _ = convergence(Experiment(data, model, {"c": 1.0, "a": 1.0, "r": -7.0}))
    variance = np.mean((values - np.polyval(np.polyfit(time, values, 1), time)) ** 2)
    return found, -len(time) / 2 * (np.log(2 * np.pi * variance) + 1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "formula",
    [
        "c + exp(a) * (1 - exp(-exp(r) * time))",
        "c - exp(a) * (exp(-exp(r) * time) - 1)",
        "c + exp(a) * ln(exp(r) * time + 1)",
    ],
)
def test_the_usual_saturating_curves_keep_their_digits(formula, seed):
    found, straight = fit_to_a_rising_slope(formula, seed)
    assert found == pytest.approx(straight, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "formula",
    [
        "c + a * (1 - exp(-exp(r) * time))",
        "c + a * (2 - 2 * exp(-exp(r) * time))",
        "c + a * (1 - 1 / (1 + exp(r) * time))",
    ],
)
def test_rounding_is_never_taken_for_a_better_fit(formula, seed):
    found, straight = fit_to_a_rising_slope(formula, seed)
    if isinstance(found, Refusal):
        assert found.code == "not_converged"
    else:
        assert found == pytest.approx(straight, abs=0.01)


@pytest.mark.parametrize("search", [4, 7, 22, 34, 43, 79])
@pytest.mark.parametrize("varying", ["a", "b"])
def test_whatever_the_guesses_the_right_one_of_two_like_terms_varies(monkeypatch, varying, search):
    monkeypatch.setattr(formula_guesses, "stream", lambda *_: stream(search, 0))
    found, from_truth = convergence(formula_experiment("two_decays", 3e7, 1e6, search, varying=[varying]))
    assert found == pytest.approx(from_truth, abs=0.01)

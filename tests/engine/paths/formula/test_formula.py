"""Users' own formulas."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numba.core import event
from scipy import special

from outlast.engine import runner
from outlast.engine.paths.formula.tape import evaluate
from outlast.engine.paths.model.shape import path_tape, shape_of
from outlast.engine.refusal import Refusal
from tests.engine.random_experiments import experiment
from tests.support import ISO_MODEL, analyse, iso_data, result_of

TIME = np.array([0.3, 1.1, 2.0])
POWER = (
    "intercept + exp(log_rate - energy * 11604.518 / (temperature + 273.15) + wet * ln(humidity))"
    " * time^exponent"
)
MEANINGS = {
    "-a^2 + 2^-b*time": lambda a, b, t: -(a**2) + 2**-b * t,
    "a**b**time - a/b/time": lambda a, b, t: a ** (b**t) - a / b / t,
    "exp(a*time) * expm1(b) - log1p(a) / ln(b + time)": lambda a, b, t: (
        np.exp(a * t) * np.expm1(b) - np.log1p(a) / np.log(b + t)
    ),
    "sqrt(a*time) + log10(b) * log2(a) + pow(time, b)": lambda a, b, t: (
        np.sqrt(a * t) + np.log10(b) * np.log2(a) + t**b
    ),
    "sin(pi*a) * cos(b*time) + tan(a) - tanh(b) * atan(a*time) + erf(b)": lambda a, b, t: (
        np.sin(np.pi * a) * np.cos(b * t) + np.tan(a) - np.tanh(b) * np.arctan(a * t) + special.erf(b)
    ),
    "max(a, time) + min(b, time) * abs(a - time)": lambda a, b, t: (
        np.maximum(a, t) + np.minimum(b, t) * np.abs(a - t)
    ),
}
PIECES = [
    "a",
    "b",
    "time",
    "9",
    "1e308",
    "0",
    ".",
    "exp",
    "max",
    "(",
    ")",
    ",",
    "+",
    "-",
    "*",
    "/",
    "**",
    "^",
]


def columns(formula, values):
    tape = path_tape(shape_of("formula", formula, 1, ()), tuple(values), len(values))
    return evaluate(tape, np.array([[*values.values()]], dtype=float).T, TIME, np.zeros(len(TIME), np.int64))


@pytest.mark.parametrize("formula", MEANINGS)
def test_a_formula_means_what_mathematics_does_and_is_differentiated(formula):
    meaning, a, b, h = MEANINGS[formula], 0.7, 1.3, 1e-6
    by_a, by_b, value = columns(formula, {"a": a, "b": b})
    assert value == pytest.approx(meaning(a, b, TIME), rel=1e-12)
    assert by_a == pytest.approx((meaning(a + h, b, TIME) - meaning(a - h, b, TIME)) / (2 * h), rel=1e-6)
    assert by_b == pytest.approx((meaning(a, b + h, TIME) - meaning(a, b - h, TIME)) / (2 * h), rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("a.__class__ * time", "character 2"),
        ("__import__('os') * time", "no function '__import__'"),
        ("expo(a) * time", "exp"),
        ("9**9**9 * a * time", "no finite value"),
        ("a * time / (1 - 1) + 1/0", "no finite value"),
        ("a[0] * time", "character 2"),
        ("lambda: time", "character 7"),
        ("max(a * time)", "2 arguments"),
        ("(" * 40 + "a * time" + ")" * 40, "nested"),
        ("a + b", "depend on `time`"),
        ("", "the end"),
    ],
)
def test_what_is_not_arithmetic_is_refused_with_its_place(formula, cause):
    with pytest.raises(Refusal, match=cause) as refused:
        analyse(experiment("linear").data, model={"formula": formula, "random": []})
    assert refused.value.code == "invalid_formula"


@settings(max_examples=600)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map(" ".join))
@example("a+" * 495 + "time")
@example("*".join(["(a+time)"] * 110))
def test_any_text_is_evaluated_or_refused(formula):
    try:
        names = shape_of("formula", formula, 1, ()).names
    except Refusal as refusal:
        assert refusal.code == "invalid_formula"  # noqa: PT017
    else:
        assert columns(formula, dict.fromkeys(names or ["a"], 0.5))[-1].shape == TIME.shape


@pytest.mark.parametrize("estimator", ["lindstrom_bates", "maximum_likelihood"])
def test_the_power_path_as_a_formula_gives_the_same_fit_without_a_start_or_a_compile(estimator):
    runner.ANALYSES["hierarchical"].warm_up()
    model = {"formula": POWER, "response_scale": "log", "random": ISO_MODEL["random"]}
    with event.install_recorder("numba:compile") as compiles:
        written, built_in = (
            result_of(iso_data(), model=each, estimator=estimator, interval={"replicates": 39})
            for each in (model, ISO_MODEL)
        )
    assert not compiles.buffer
    assert written.fit.log_likelihood == pytest.approx(built_in.fit.log_likelihood, abs=1e-4)
    for ours, theirs in zip(written.life[0].quantiles, built_in.life[0].quantiles, strict=True):
        assert ours.model_dump() == pytest.approx(theirs.model_dump(), rel=2e-3)


def test_a_bare_random_factor_that_runs_to_zero_is_refused_however_long_it_is_fitted(monkeypatch):
    # Given rounds enough, it stalls far below the likelihood of the pooled model.
    monkeypatch.setattr("outlast.engine.paths.estimation.starts._ROUNDS", 4000)
    model = {
        "formula": "a + b * exp(-energy * 11604.518 / (temperature + 273.15)) * humidity^n * time^g",
        "start": {"a": 3, "b": 60, "energy": 0.63, "n": 2.7, "g": 0.8},
        "response_scale": "log",
        "random": ["a", "b"],
    }
    with pytest.raises(Refusal, match=r"exp\(log_b\)"):
        analyse(iso_data(), model=model, interval={"kind": "none"})

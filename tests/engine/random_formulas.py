"""Experiments drawn from well-known curves, in any units of time and value."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from tests.engine.random_experiments import Experiment

ARRHENIUS = "exp(r - energy * 11604.518 / (temperature + 273.15))"

# For a test of length t whose values are of size v: the formula, its true parameters, and the effects' sds.
CURVES = {
    "logistic": lambda t, v: (
        "a / (1 + exp((m - time) / s))",
        {"a": v, "m": 0.65 * t, "s": 0.1 * t},
        {"a": 0.2 * v, "m": 0.03 * t},
    ),
    "falling_logistic": lambda t, v: (
        "floor + a / (1 + exp(k * (time - m)))",
        {"floor": 2 * v, "a": v, "k": 12 / t, "m": 0.5 * t},
        {"a": 0.1 * v},
    ),
    "gompertz": lambda t, v: (
        "a * exp(-b * exp(-k * time))",
        {"a": v, "b": 6, "k": 5 / t},
        {"a": 0.1 * v},
    ),
    "saturation": lambda t, v: ("a * time / (h + time)", {"a": v, "h": 0.3 * t}, {"a": 0.1 * v}),
    "hill": lambda t, v: (
        "a * time^n / (h^n + time^n)",
        {"a": v, "n": 3, "h": 0.4 * t},
        {"a": 0.1 * v},
    ),
    "decay": lambda t, v: (
        "floor + a * exp(-time / tau)",
        {"floor": 0.5 * v, "a": v, "tau": 0.3 * t},
        {"a": 0.1 * v, "tau": 0.03 * t},
    ),
    "two_decays": lambda t, v: (
        "a * exp(-exp(r) * time) + b * exp(-exp(q) * time)",
        {"a": v, "r": np.log(12 / t), "b": 0.6 * v, "q": np.log(1 / t)},
        {"a": 0.1 * v, "b": 0.06 * v},
    ),
    "stretched": lambda t, v: (
        "a * exp(-(time / tau)^g)",
        {"a": v, "tau": 0.7 * t, "g": 0.6},
        {"a": 0.05 * v, "tau": 0.07 * t},
    ),
    "logarithmic": lambda t, v: (
        "a + b * log1p(time / tau)",
        {"a": 5 * v, "b": 0.4 * v, "tau": 0.08 * t},
        {"a": 0.1 * v, "b": 0.04 * v},
    ),
    "incubation": lambda t, v: (
        "a + b * max(time - onset, 0)",
        {"a": v, "b": 2 * v / t, "onset": 0.45 * t},
        {"b": 0.2 * v / t},
    ),
    "heated_power": lambda t, v: (
        f"a + {ARRHENIUS} * time^g",
        {"a": v, "r": 19 + np.log(v / t**0.7), "energy": 0.6, "g": 0.7},
        {"a": 0.05 * v, "r": 0.15},
    ),
    "heated_first_order": lambda t, v: (
        f"a * (1 - exp(-{ARRHENIUS} * time))",
        {"a": v, "r": 23 + np.log(1 / t), "energy": 0.7},
        {"a": 0.1 * v, "r": 0.15},
    ),
}
_FUNCTIONS = {"exp": np.exp, "log1p": np.log1p, "max": np.maximum}


def formula_experiment(curve, length, size, seed=0, varying=None):
    """Fifteen specimens read eleven times, with noise of 1% of `size`."""
    formula, truth, spreads = CURVES[curve](length, size)
    spreads = {name: spreads[name] for name in varying or spreads}
    random = np.random.default_rng(seed)
    specimen, time = np.repeat(np.arange(15), 11), np.tile(np.linspace(0, length, 11), 15)
    stresses = {"temperature": 60.0 + 20 * (specimen % 3)} if "temperature" in formula else {}
    own = {name: mean + random.normal(0, spreads.get(name, 0), 15)[specimen] for name, mean in truth.items()}
    # NumPy evaluates the text, so the readings owe nothing to the parser under test.
    values = eval(formula.replace("^", "**"), _FUNCTIONS | own | stresses | {"time": time})
    values = values + random.normal(0, 0.01 * size, len(time))
    first, last = values[time == 0].mean(), values[time == length].mean()
    definition = Definition(
        stresses=dict.fromkeys(stresses, "celsius"),
        use_condition=dict.fromkeys(stresses, 25),
        failure={"threshold": (first + last) / 2, "direction": "above" if last > first else "below"},
    )
    stress = np.array(list(stresses.values())).reshape(-1, len(time)).T
    readings = Readings.from_rows([f"s{each}" for each in specimen], time, values, stress)
    model = {"path": "formula", "formula": formula, "random": list(spreads)}
    truth = {name: float(value) for name, value in truth.items()}
    return Experiment(Dataset.of(definition, readings=readings), model, truth)


def formula_in_any_units(seed):
    """Each curve in turn, in a test of length 10⁻² to 10⁸ with values of size 10⁻⁶ to 10⁶."""
    length, size = 10 ** np.random.default_rng([seed, 1]).uniform([-2, -6], [8, 6])
    return formula_experiment(list(CURVES)[seed % len(CURVES)], length, size, seed)

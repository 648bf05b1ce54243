"""Simulated experiments on every built-in path, made with NumPy alone so that they check the engine."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.paths.estimation.estimators import estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.structure import Structure
from outlast.engine.refusal import Refusal

TEMPERATURES = (60.0, 80.0, 100.0)


def arrhenius(celsius):
    return -11604.518 / (np.asarray(celsius) + 273.15)


def _first_order(p, t, suffix=""):
    return np.exp(p["log_amplitude" + suffix]) * (1 - np.exp(-np.exp(p["log_rate" + suffix]) * t))


CURVES = {
    "linear": lambda p, t, s: p["intercept"] + s * np.exp(p["log_rate"]) * t,
    "power": lambda p, t, s: p["intercept"] + s * np.exp(p["log_rate"]) * t ** p["exponent"],
    "first_order": lambda p, t, s: p["intercept"] + s * _first_order(p, t),
    "parallel_reactions": lambda p, t, s: (
        p["intercept"] + s * (_first_order(p, t, "_1") + _first_order(p, t, "_2"))
    ),
    "stretched_exponential": lambda p, t, s: (
        p["intercept"] * np.exp(s * np.exp(p["log_rate"]) * t ** p["exponent"])
    ),
    "logarithmic": lambda p, t, s: (
        p["intercept"] + s * np.exp(p["log_amplitude"]) * np.log1p(np.exp(p["log_rate"]) * t)
    ),
}

# In the hottest cell, for a test of length 1 and a response of size 1.
HOTTEST = {
    "linear": {"log_rate": 0.0},
    "power": {"log_rate": 0.0, "exponent": 0.7},
    "first_order": {"log_rate": 1.2, "log_amplitude": 0.0},
    "parallel_reactions": {
        "log_rate_1": 3.0,
        "log_amplitude_1": -0.9,
        "log_rate_2": 0.8,
        "log_amplitude_2": -0.3,
    },
    "stretched_exponential": {"log_rate": -0.7, "exponent": 0.7},
    "logarithmic": {"log_rate": 2.5, "log_amplitude": -1.0},
}
ENERGIES = {"log_rate": 0.5, "log_rate_1": 0.4, "log_rate_2": 0.7}


@dataclass
class Experiment:
    data: Dataset
    model: dict
    truth: dict


def experiment(
    path, seed=0, specimens=30, readings=10, sign=1, span=1.0, size=1.0, sds=None, error=0.02, ragged=False
):
    """`span` is the test's length and `size` the response's. `sds` and `error` are for a size of 1."""
    random = np.random.default_rng(seed)
    truth = {"intercept": 2.0 * size, **HOTTEST[path]}
    rates = [name for name in truth if name.startswith("log_rate")]
    sds = {"intercept": 0.05, rates[-1]: 0.2} if sds is None else sds
    for name in truth:
        if name.startswith("log_amplitude") or (name == "log_rate" and path in ("linear", "power")):
            truth[name] += np.log(size)
        if name in rates:
            truth[name] -= truth.get("exponent", 1) * np.log(span) + ENERGIES[name] * arrhenius(
                TEMPERATURES[-1]
            )
    sds = {name: sd * (size if name == "intercept" else 1) for name, sd in sds.items()}
    names, times, values, stress = [], [], [], []
    for index in range(specimens):
        temperature = TEMPERATURES[index % len(TEMPERATURES)]
        own = {name: value + sds.get(name, 0) * random.standard_normal() for name, value in truth.items()}
        own |= {name: own[name] + ENERGIES[name] * arrhenius(temperature) for name in rates}
        time = np.linspace(0, 1, readings)
        if ragged:
            time = np.append(
                0, np.sort(random.uniform(0.02, 1, random.integers(max(2, readings // 2), readings)))
            )
        time = span * time**1.5
        names += [f"s{index:05}"] * len(time)
        stress += [[temperature]] * len(time)
        times.append(time)
        values.append(CURVES[path](own, time, sign) + error * size * random.standard_normal(len(time)))
    definition = Definition(
        stresses={"temperature": "celsius"},
        use_condition={"temperature": 40},
        failure={"threshold": (2 + 0.5 * sign) * size, "direction": "above" if sign > 0 else "below"},
    )
    truth |= {name.replace("log_rate", "acceleration") + ".temperature": ENERGIES[name] for name in rates}
    truth |= {f"sd.{name}": sd for name, sd in sds.items()} | {"sd.error": error * size}
    rows = Readings.from_rows(names, np.concatenate(times), np.concatenate(values), np.array(stress))
    model = {"path": path, "random": list(sds), "acceleration": {"temperature": "arrhenius"}}
    return Experiment(Dataset.of(definition, rows), model, truth)


def awkward_experiment(seed):
    """6 to 200 specimens, 3 to 30 ragged readings, any units, and some variances truly zero."""
    random = np.random.default_rng([seed, 1])
    path = list(CURVES)[seed % len(CURVES)]
    varying = ["intercept", *(name for name in HOTTEST[path] if name != "exponent")]
    chosen = sorted(random.choice(len(varying), random.integers(1, min(len(varying), 3) + 1), replace=False))
    sds = {
        varying[index]: (0.0 if random.random() < 0.25 else random.uniform(0.02, 0.1 if index == 0 else 0.35))
        for index in chosen
    }
    return experiment(
        path,
        seed,
        specimens=round(np.exp(random.uniform(np.log(6), np.log(200)))),
        readings=int(random.integers(3, 31)),
        sign=int(random.choice([-1, 1])),
        span=10 ** random.uniform(-3, 6),
        size=10 ** random.uniform(-3, 6),
        sds=sds,
        error=10 ** random.uniform(-2.5, -1.2),
        ragged=True,
    )


def convergence(trial):
    """The automatic fit's log-likelihood, or its refusal, and the log-likelihood from a start at the truth."""
    definition = trial.data.definition
    structure = Structure(definition, PathModel(**trial.model), definition.failure.sign)
    problem = PathProblem(structure, trial.data.readings)
    try:
        truth = np.array([trial.truth[name] for name in structure.free_locations])
        from_truth = estimate(problem, exact=False, near=truth).log_likelihood
    except Refusal:
        from_truth = -np.inf
    try:
        return estimate(problem, exact=False).log_likelihood, from_truth
    except Refusal as refusal:
        return refusal, from_truth

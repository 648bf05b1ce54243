"""Simulated data for the processes, made without the code under test."""

import numpy as np
from scipy import stats

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.schemas.requests import RemainingLifeRequest
from tests.support import analyse

PROCESSES = ["diffusion", "wiener", "gamma", "inverse_gaussian"]

# The design and the estimates of Tseng and Peng, whose readings are not public.
LED = Definition(
    stresses={"temperature": "celsius", "current": "mA"},
    use_condition={"temperature": 20, "current": 7.5},
    failure={"threshold": 0.5, "direction": "below"},
)
LED_CELLS = {(10, 25): 24, (10, 65): 25, (10, 105): 24, (20, 25): 25, (30, 25): 25, (30, 105): 22}
LED_TIMES = np.round(np.linspace(0, 9998, 59))[1:]
LED_CUT = {"stress": {"current": 30, "temperature": 105}, "after": 1620}
LED_MODEL = {
    "process": "diffusion",
    "acceleration": {"temperature": "arrhenius", "current": "power"},
    "interactions": [["temperature", "current"]],
}
LED_TRUTH = {
    "log_rate": -3.8735,
    "acceleration.current": 1.39,
    "acceleration.temperature": 0.091221074,
    "acceleration.temperature:current": 0.02010161,
    "exponent": 0.5219,
    "dispersion": 0.01286,
}

OVEN = Definition(
    stresses={"temperature": "celsius"},
    use_condition={"temperature": 40},
    failure={"threshold": 0.6, "direction": "below"},
)
OVEN_TRUTH = {"log_rate": 6.0, "acceleration.temperature": 0.4, "exponent": 0.8, "dispersion": 0.05}
OVEN_TIMES = np.linspace(0, 1000, 11)


def dataset(definition, times, values, stress, **columns):
    """From a row of `values` and of `stress` for each specimen."""
    values = np.atleast_2d(np.asarray(values, dtype=float))
    names = np.repeat([f"s{index:04}" for index in range(len(values))], values.shape[1]).tolist()
    stress = np.repeat(np.reshape(stress, (len(values), len(definition.stresses))), values.shape[1], axis=0)
    times = np.broadcast_to(times, values.shape).ravel()
    return Dataset.of(definition, Readings.from_rows(names, times, values.ravel(), stress, **columns))


def wear_paths(process, progress, dispersion, random, kappa=1.0):
    """Wear at each `progress` (specimens × times)."""
    mean = 1 - np.exp(-progress) if process == "diffusion" else progress
    drift, variance = np.diff(mean, prepend=0), dispersion**2 * np.diff(mean**kappa, prepend=0)
    moving, steps = drift > 0, np.zeros_like(drift)
    steps[moving] = increment_law(process, drift[moving], variance[moving]).rvs(random_state=random)
    return steps.cumsum(axis=1)


def increment_law(process, mean, variance):
    if process == "gamma":
        return stats.gamma(mean**2 / variance, scale=variance / mean)
    if process == "inverse_gaussian":
        return stats.invgauss(variance / mean**2, scale=mean**3 / variance)
    return stats.norm(mean, np.sqrt(variance))


def led_data(seed):
    stress = np.repeat(list(LED_CELLS), list(LED_CELLS.values()), axis=0).astype(float)
    current, heat = np.log(stress[:, 0]), -11604.518 / (stress[:, 1] + 273.15)
    *coefficients, exponent, dispersion = LED_TRUTH.values()
    rate = np.exp(np.column_stack((np.ones(len(stress)), current, heat, current * heat)) @ coefficients)
    progress = rate[:, None] * LED_TIMES**exponent
    wear = wear_paths("diffusion", progress, dispersion, np.random.default_rng(seed))
    return dataset(LED, LED_TIMES, 1 - wear, stress)


def oven_rate(celsius, truth=OVEN_TRUTH):
    return np.exp(truth["log_rate"] - truth["acceleration.temperature"] * 11604.518 / (celsius + 273.15))


def oven_data(process, seed=1, per_cell=10, times=OVEN_TIMES, error=0.0, kappa=1.0, dispersion=0.05):
    """Output that falls from exactly 1, at three temperatures."""
    random, celsius = np.random.default_rng(seed), np.repeat([70.0, 85.0, 100.0], per_cell)
    wear = wear_paths(process, oven_rate(celsius)[:, None] * times**0.8, dispersion, random, kappa)
    return dataset(OVEN, times, 1 - wear + error * random.standard_normal(wear.shape) * (times > 0), celsius)


def fit(data, process="wiener", interval="none", model=None, **fields):
    interval = {"kind": interval} if isinstance(interval, str) else interval
    return analyse(
        data, method="process", model={"process": process, **(model or {})}, interval=interval, **fields
    )


def result(data, process="wiener", interval="none", model=None, **fields):
    return runner.conclude(fit(data, process, interval, model, **fields))


def pinned(process, model=None, **fixed):
    """The model of `oven_data`, with no data."""
    return fit(
        Dataset.of(OVEN), process, model={"fixed": {**OVEN_TRUTH, "intercept": 1, **fixed}, **(model or {})}
    )


def estimates(outcome):
    return {name: parameter.estimate for name, parameter in outcome.parameters.items()}


def remaining(analysis, times, values, **fields):
    rows = [{"time": float(time), "value": float(value)} for time, value in zip(times, values, strict=True)]
    return analysis.remaining_life(RemainingLifeRequest(measurements=rows, **fields))

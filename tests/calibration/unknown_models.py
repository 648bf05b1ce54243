"""Small tests whose model is not told to the engine, made with NumPy alone.

Specimen i reads start_i + wear(speed_i · time), with an error. Ageing is scaled so that the hottest cell's typical
specimen reaches the age 1 at the end of the test.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.life import Target
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure
from tests.engine.random_experiments import TEMPERATURES, arrhenius
from tests.support import analyse

USE = 40.0
TIMES = np.linspace(0, 1000, 6)
QUANTILES = (0.5, 0.05)
START, START_SD, SPEED_SD, ERROR = 1.0, 0.03, 0.25, 0.02
RANDOM = ["intercept", "log_rate"]


@dataclass(frozen=True)
class Truth:
    """`model` is the request's model that is right, if there is one. Failure is at a wear of `limit`."""

    wear: Callable
    limit: float
    model: dict | None = None
    log: bool = False
    energies: dict = field(default_factory=lambda: {0.5: 1.0})
    """Activation energies, each with its share of the speed in the hottest cell."""

    def speed(self, celsius):
        steps = arrhenius(celsius) - arrhenius(TEMPERATURES[-1])
        return sum(share * np.exp(energy * steps) for energy, share in self.energies.items()) / TIMES[-1]

    def data(self, seed, specimens=18, error=ERROR):
        rng = np.random.default_rng(seed)
        owner, time = np.repeat(np.arange(specimens), len(TIMES)), np.tile(TIMES, specimens)
        celsius = np.resize(TEMPERATURES, specimens)
        speeds = self.speed(celsius) * rng.lognormal(0, SPEED_SD, specimens)
        values = rng.normal(START, START_SD, specimens)[owner] + self.wear(speeds[owner] * time)
        values += rng.normal(0, error, len(time))
        shown = np.exp if self.log else np.asarray
        definition = Definition(
            stresses={"temperature": "celsius"},
            use_condition={"temperature": USE},
            failure={"threshold": float(shown(START + self.limit)), "direction": "above"},
        )
        names = [f"s{each:04}" for each in owner]
        return Dataset.of(definition, Readings.from_rows(names, time, shown(values), celsius[owner, None]))

    def lives(self, celsius=USE):
        """The true median and B5, from a million specimens."""
        rng, ages = np.random.default_rng(0), np.geomspace(1e-4, 6, 4000)
        left = self.limit - rng.normal(0, START_SD, 10**6)
        lives = np.interp(left, self.wear(ages), ages) / rng.lognormal(0, SPEED_SD, 10**6)
        return np.quantile(lives, QUANTILES) / self.speed(celsius)


def _formula(wear):
    age = "(exp(log_rate - energy * 11604.518 * (1 / (temperature + 273.15) - 1 / 373.15)) * time)"
    return {"formula": f"intercept + {wear.replace('age', age)}", "random": RANDOM}


TRUTHS = {
    "linear": Truth(lambda age: age, 0.8, {"path": "linear"}),
    "power": Truth(np.sqrt, 1.3, {"path": "power"}),
    "first_order": Truth(lambda age: -1.2 * np.expm1(-1.5 * age), 0.9, {"path": "first_order"}),
    "logarithmic": Truth(lambda age: 0.4 * np.log1p(10 * age), 1.1, {"path": "logarithmic"}),
    "exponential": Truth(lambda age: age, 1.2, {"path": "linear", "response_scale": "log"}, log=True),
    "burn-in, then linear": Truth(
        lambda age: -0.3 * np.expm1(-8 * age) + 0.6 * age,
        1.2,
        _formula("b * age - a * expm1(-8 * age)")
        | {"start": {"log_rate": -7, "energy": 0.5, "a": 0.3, "b": 0.6}},
    ),
    "S-shaped": Truth(
        lambda age: 1.5 * age**2 / (0.5 + age**2),
        1.1,
        _formula("a * age^2 / (0.5 + age^2)") | {"start": {"log_rate": -7, "energy": 0.5, "a": 1.5}},
    ),
    "curved Arrhenius": Truth(lambda age: age, 0.8, energies={0.8: 0.75, 0.3: 0.25}),
}


def log_limits(data, **request):
    """ln of the lower and the upper limits of the median and B5 in use; NaN if the request is refused."""
    try:
        fit = analyse(data, **request)
        bounds = fit.life_bounds(
            Target(Exposure.constant(np.array([USE])), fit.request.failure, QUANTILES), 0.95
        )
    except Refusal:
        return np.full((2, 2), np.nan)
    return np.array([bounds.lower, bounds.upper])


def held(limits, truth):
    """For the median and B5 of each experiment. A refusal is a miss."""
    limits, lives = np.array(limits), np.log(truth.lives())
    return (limits[:, 0] <= lives) & (lives <= limits[:, 1])

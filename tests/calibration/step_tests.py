"""Simulated tests on schedules whose truth is known, and whether the limits of life hold it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests import schedule_data as plain
from tests.schedule_data import PATH, RAMPED, STEPS_DOWN, STEPS_UP
from tests.support import analyse

QUANTILES = (0.1, 0.5)
MISSION = [(0, 60), (200, 25), (5000, 45), (20000, 40)]
PATH_ENERGY = PATH["effect"] / PATH["exponent"]


@dataclass(frozen=True)
class Truth:
    """`age_at` gives a quantile of life at 85 °C, and `energy` is the activation energy on life."""

    simulate: Callable
    request: dict
    age_at: Callable
    energy: float

    def lives(self):
        """The quantiles in use, and then under the mission."""
        cells = (plain.USE, MISSION)
        return np.array(
            [plain.time_at_age(each, self.energy, self.age_at(p)) for each in cells for p in QUANTILES]
        )

    def limits(self, seed, **interval):
        """The lower and the upper limits of the `lives`. NaN if the data are refused."""
        data = plain.with_missions(self.simulate(np.random.default_rng([seed, 18])), mission=MISSION)
        try:
            fit = analyse(data, **self.request, interval=interval, seed=seed)
            whole = Question(quantiles=QUANTILES, schedules=["mission"]).inherit(fit.request)
            found = [each for life in fit.predict(whole).life for each in life.quantiles]
        except Refusal:
            return np.full((2, 4), np.nan)
        return np.array([[each.lower or 0.0, each.upper or np.inf] for each in found]).T

    def held(self, limits):
        return (limits[..., 0, :] <= self.lives()) & (self.lives() <= limits[..., 1, :])


def lifetimes(cells, count, distribution="weibull", **watch):
    return Truth(
        lambda rng: plain.life_test(cells, plain.failure_times(cells, count, rng, distribution), **watch),
        {"method": "life_test", "model": {"distribution": distribution}},
        lambda p: np.exp(6.4 + 0.5 * plain.STANDARD[distribution].ppf(p)),
        0.7,
    )


def paths(cells, count):
    def age_at(p):
        rate = np.exp(PATH["log_rate"] + PATH["sd_rate"] * stats.norm.isf(p))
        return ((10 - PATH["intercept"]) / rate) ** (1 / PATH["exponent"])

    request = {"model": {"path": "power", "random": ["log_rate"]}}
    return Truth(lambda rng: plain.path_test(cells, count, rng), request, age_at, PATH_ENERGY)


def gamma_process(cells, count):
    def age_at(p):
        mean = optimize.brentq(lambda mean: stats.gamma(mean / 0.04, scale=0.04).sf(10) - p, 1, 100)
        return (mean / np.exp(PATH["log_rate"])) ** (1 / PATH["exponent"])

    request = {"method": "process", "model": {"process": "gamma"}}
    return Truth(lambda rng: plain.process_test(cells, count, rng, "gamma"), request, age_at, PATH_ENERGY)


TWO = [STEPS_UP, STEPS_DOWN]
TRUTHS = {
    "Weibull, two schedules of 20": lifetimes(TWO, 20),
    "Lognormal, two schedules of 20, inspected": lifetimes(TWO, 20, "lognormal", inspected=True),
    "Weibull, a ramp and a constant cell of 20": lifetimes([RAMPED, 85.0], 20),
    "Weibull, one shared schedule of 40": lifetimes([STEPS_UP], 40),
    "Lognormal, one shared schedule of 40": lifetimes([STEPS_UP], 40, "lognormal"),
    "Weibull, one step up for 40, with about 4 failures before it": lifetimes(
        [[(0, 70), (500, 95)]], 40, end=750.0
    ),
    "Lognormal, one shared schedule of 20": lifetimes([STEPS_UP], 20, "lognormal"),
    "Power path, two schedules of 6": paths(TWO, 6),
    "Power path, one shared schedule of 12": paths([STEPS_UP], 12),
    "Gamma process, two schedules of 6": gamma_process(TWO, 6),
}

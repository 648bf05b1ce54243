"""Simulated life tests whose truth is known, made with SciPy's distributions and none of Outlast's."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.life import Target
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure
from tests.support import analyse

QUANTILES = (0.05, 0.5)
USE = 55.0
DEFINITION = Definition(stresses={"temperature": "celsius"}, use_condition={"temperature": USE})
STANDARD = {"lognormal": stats.norm, "weibull": stats.gumbel_l, "loglogistic": stats.logistic}


@dataclass(frozen=True)
class Mode:
    """`life` is exp(location) at 125 °C. A share `other` has `ratio` times that life, which may be infinite."""

    distribution: str
    life: float
    scale: float
    energy: float = 0.7
    other: float = 0.0
    ratio: float = np.inf
    free_period: float = 0.0

    def speed(self, celsius):
        return np.exp(self.energy * 11604.518 * (1 / 398.15 - 1 / (celsius + 273.15)))

    def draw(self, celsius, rng):
        z = STANDARD[self.distribution].rvs(size=len(celsius), random_state=rng)
        ratio = np.where(rng.random(len(celsius)) < self.other, self.ratio, 1.0)
        return (self.free_period + self.life * ratio * np.exp(self.scale * z)) / self.speed(celsius)

    def survival(self, time):
        with np.errstate(divide="ignore"):
            z = np.log(
                max(time * self.speed(USE) - self.free_period, 0) / self.life / np.array([1, self.ratio])
            )
        return STANDARD[self.distribution].sf(z / self.scale) @ [1 - self.other, self.other]


@dataclass(frozen=True)
class Truth:
    """`inspections` is their number up to the `end`. Entries are uniform up to `latest_entry`."""

    modes: tuple[Mode, ...]
    model: dict
    cells: tuple[float, ...] = (100.0, 125.0, 150.0)
    specimens: int = 20
    end: float = np.inf
    inspections: int = 0
    latest_entry: float = 0.0
    watched_for: float = np.inf

    def data(self, seed):
        rng = np.random.default_rng([seed, 16])
        celsius = np.repeat(self.cells, self.specimens)
        lives, entry = np.zeros((len(self.modes), len(celsius))), np.zeros(len(celsius))
        while (lost := lives.min(axis=0) <= entry).any():
            entry[lost] = rng.uniform(0, self.latest_entry, lost.sum())
            lives[:, lost] = [mode.draw(celsius[lost], rng) for mode in self.modes]
        life, end = lives.min(axis=0), np.minimum(self.end, entry + self.watched_for)
        time, status, upper = np.minimum(life, end), np.where(life < end, FAILED, CENSORED), np.inf
        if self.inspections:
            step = self.end / self.inspections
            time = np.where(life < end, np.floor(time / step) * step, time)
            status, upper = np.where(life < end, INTERVAL, CENSORED), time + step
            time = np.maximum(time, entry)
        names = ["ab"[each] for each in lives.argmin(axis=0)] if len(self.modes) > 1 else None
        rows = Lifetimes.from_rows(time, celsius[:, None], status, upper, mode=names, entry=entry)
        return Dataset.of(DEFINITION, lifetimes=rows)

    def log_lives(self):
        def excess(log_time, p):
            return np.prod([mode.survival(np.exp(log_time)) for mode in self.modes]) - (1 - p)

        return np.array(
            [optimize.brentq(excess, -20, 40, (p,)) if excess(40, p) < 0 else np.inf for p in QUANTILES]
        )

    def limits(self, seed, **interval):
        """ln of the lower and the upper limits of B5 and of the median. NaN if the data are refused."""
        try:
            fit = analyse(self.data(seed), method="life_test", model=self.model, interval=interval, seed=seed)
            return fit.life_bounds(Target(Exposure.constant(np.array([USE])), None, QUANTILES), 0.95).limits[
                :2
            ]
        except Refusal:
            return np.full((2, 2), np.nan)

    def held(self, limits):
        return (limits[..., 0, :] <= self.log_lives()) & (self.log_lives() <= limits[..., 1, :])

    def misfit(self, seed):
        """The message of `distribution_misfit`, or else whether the shape was checked."""
        try:
            found = analyse(
                self.data(seed), method="life_test", model=self.model, interval={"kind": "none"}
            ).describe()
        except Refusal:
            return "not checked"
        checked = all(each.check != "distribution_misfit" for each in found.not_checked)
        alarms = (each.message for each in found.warnings if each.code == "distribution_misfit")
        return next(alarms, "passed" if checked else "not checked")


WEIBULL, LOGNORMAL, AUTO = ({"distribution": name} for name in ("weibull", "lognormal", "auto"))
IN_USE = {"cells": (USE,), "specimens": 80}
_TWO = (Mode("lognormal", 600, 0.4, 0.4), Mode("lognormal", 700, 0.5, 1.0))
_TWO_WEIBULL = (Mode("weibull", 700, 0.5, 0.5), Mode("weibull", 700, 0.3, 0.9))
_STEADY = Mode("weibull", 1000, 0.5, 0.0)
_SPREAD = Mode("lognormal", 1000, 0.6, 0.0)
_WEAK = Mode("lognormal", 500, 0.35, other=0.12, ratio=0.03)

INTERVALS = {
    "Two modes, lognormal": Truth(_TWO, LOGNORMAL),
    "Two modes, Weibull, censored": Truth(_TWO_WEIBULL, WEIBULL, specimens=30, end=1500),
    "Two modes, 10 inspections": Truth(_TWO, LOGNORMAL, specimens=30, end=1500, inspections=10),
    "Late entry, Weibull": Truth((_STEADY,), WEIBULL, **IN_USE, latest_entry=1200),
    "Late entry, lognormal, watched for a span": Truth(
        (_SPREAD,), LOGNORMAL, **IN_USE, latest_entry=1200, watched_for=800
    ),
    "Late entry, three cells, censored": Truth(
        (Mode("weibull", 800, 0.5),), WEIBULL, specimens=30, end=2000, latest_entry=200
    ),
    "Two populations, 12% weak": Truth((_WEAK,), LOGNORMAL | {"population": "two"}, specimens=60),
    "Two populations, 7% weak": Truth(
        (Mode("lognormal", 500, 0.35, other=0.07, ratio=0.03),), {"population": "two"}, specimens=60
    ),
    "Two populations that overlap": Truth(
        (Mode("weibull", 500, 0.4, other=0.25, ratio=0.15),),
        WEIBULL | {"population": "two"},
        specimens=50,
        end=2000,
    ),
    "Limited population, 30% fail": Truth(
        (Mode("weibull", 200, 0.7, other=0.7),), WEIBULL | {"population": "limited"}, specimens=60, end=2000
    ),
    "`auto`, Weibull truth": Truth((Mode("weibull", 700, 0.5),), AUTO, end=2000),
    "`auto`, lognormal truth": Truth((Mode("lognormal", 600, 0.6),), AUTO, end=2000),
    "`auto`, Weibull truth, one cell": Truth((_STEADY,), AUTO, (USE,), 25),
    "`auto`, lognormal truth, one cell": Truth((_SPREAD,), AUTO, (USE,), 25),
}
RIGHT_SHAPES = {
    "Complete, 15 specimens": Truth((_STEADY,), WEIBULL, (USE,), 15),
    "Complete, three cells": Truth((Mode("lognormal", 600, 0.6),), LOGNORMAL),
    "Right-censored, 20% fail": Truth((_STEADY,), WEIBULL, **IN_USE, end=470),
    "Right-censored, three cells": Truth((Mode("lognormal", 600, 0.6),), LOGNORMAL, end=1000),
    "Five inspections": Truth((_SPREAD,), LOGNORMAL, **IN_USE, end=1500, inspections=5),
    "Six inspections, three cells": Truth((Mode("weibull", 700, 0.5),), WEIBULL, end=1500, inspections=6),
    "Late entry": INTERVALS["Late entry, Weibull"],
    "Two modes": INTERVALS["Two modes, lognormal"],
    "Exponential, censored": Truth((Mode("weibull", 700, 1.0),), {"distribution": "exponential"}, end=1000),
    "Two populations": INTERVALS["Two populations, 12% weak"],
}
WRONG_SHAPES = {
    "early failures": Truth((Mode("lognormal", 500, 0.35, other=0.08, ratio=0.05),), LOGNORMAL, specimens=30),
    "level off": Truth((Mode("weibull", 100, 1.0, 0.0, other=0.85),), WEIBULL, (USE,), 200, end=1000),
    "failure-free period": Truth((Mode("weibull", 250, 0.6, 0.0, free_period=800),), WEIBULL, (USE,), 60),
}

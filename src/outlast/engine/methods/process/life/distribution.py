"""The life distribution: first passage in mean wear, turned into time."""

import numpy as np
from scipy import special

from outlast.engine.inference.life import Life
from outlast.engine.methods.process.life.passage import passage
from outlast.engine.methods.process.model.processes import Process
from outlast.engine.numerics.arrays import Floats


class ProcessLife(Life):
    """Progress is (speed·t)^γ, and a specimen fails when its wear first reaches `distance`."""

    def __init__(
        self,
        process: Process,
        distance: Floats,
        log_dispersion: Floats,
        kappa: Floats,
        exponent: Floats,
        log_speed: Floats,
    ) -> None:
        self.process = process
        self.at_once = (distance <= 0)[:, None]
        self.log_distance = np.log(np.where(distance > 0, distance, 1.0))[:, None]
        self.exponent, self.log_speed = exponent[:, None], log_speed[:, None]
        self.passage = passage(process.law, 2 * log_dispersion + (kappa - 2) * self.log_distance[:, 0], kappa)

    def log_quantiles(self, p: Floats) -> Floats:
        scores = special.ndtri(np.clip(p, 1e-300, 1 - 1e-16))
        log_progress = self.process.log_progress(self.passage.quantiles(scores) + self.log_distance)
        return np.where(self.at_once, -np.inf, log_progress / self.exponent - self.log_speed)

    def scores(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            wear = self.process.wear(np.exp(self.exponent * (np.log(times) + self.log_speed)))
            x = np.log(wear) - self.log_distance
        scores = np.where(np.isfinite(x), self.passage.scores(np.where(np.isfinite(x), x, 0.0)), x)
        return np.where(self.at_once, np.inf, scores)

    def never_fail(self) -> Floats:
        if not self.process.decays:
            return np.zeros(len(self.exponent))
        return np.asarray(special.ndtr(-self.scores(np.array([np.inf]))[:, 0]))

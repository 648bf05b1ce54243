"""The life distribution, as every method gives it: for many parameter vectors at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlast.engine.experiment.definition import Failure
from outlast.engine.numerics.arrays import Floats
from outlast.engine.stress.exposure import Exposure

MEAN_TAIL = 1e-6
"""The share of failures left out of the mean, whose strict value is infinite in many models."""

_MEAN_NODES, _MEAN_WEIGHTS = np.polynomial.legendre.leggauss(32)
_LOWEST_SCORE = -6.0


@dataclass(frozen=True, eq=False)
class Target:
    """The figures wanted of one life distribution.

    They form the columns of an array, on their working scales: ln of each quantile, Φ⁻¹ of the
    probability at each time, and then, if `mean` is set, ln of the mean.
    """

    exposure: Exposure
    failure: Failure | None
    quantiles: tuple[float, ...] = ()
    times: tuple[float, ...] = ()
    mean: bool = False


class Life(ABC):
    """Life distributions, one for each of B parameter vectors. Infinity is an ordinary value."""

    @abstractmethod
    def log_quantiles(self, p: Floats) -> Floats:
        """ln of the times by which fractions `p` (B × Q) of all specimens have failed."""

    @abstractmethod
    def scores(self, times: Floats) -> Floats:
        """Φ⁻¹ of the fraction failed by each of `times` (T, which may hold 0), as B × T."""

    @abstractmethod
    def never_fail(self) -> Floats:
        """The fraction that never fails (B)."""

    def log_quantile(self, p: float) -> float:
        """For a single parameter vector."""
        return float(self.log_quantiles(np.array([[p]]))[0, 0])

    def log_mean(self, tail: float) -> Floats:
        """ln of the mean life (B) of the specimens that fail, without the last `tail` of them."""
        half_span = (-special.ndtri(tail) - _LOWEST_SCORE) / 2
        scores = _LOWEST_SCORE + half_span * (_MEAN_NODES + 1)
        weights = _MEAN_WEIGHTS * np.exp(-(scores**2) / 2)
        failing = 1 - self.never_fail()
        with np.errstate(all="ignore"):
            log_times = self.log_quantiles(failing[:, None] * special.ndtr(scores))
            mean = special.logsumexp(log_times, b=weights / weights.sum(), axis=1)
        return np.where(failing > 0, mean, np.inf)

    def figures(self, target: Target, count: int) -> Floats:
        """The columns that `Target` describes, for all `count` parameter vectors."""
        columns = [np.empty((count, 0))]
        if target.quantiles:
            columns.append(self.log_quantiles(np.tile(target.quantiles, (count, 1))))
        if target.times:
            columns.append(self.scores(np.array(target.times)))
        if target.mean:
            columns.append(self.log_mean(MEAN_TAIL)[:, None])
        return np.hstack(columns)

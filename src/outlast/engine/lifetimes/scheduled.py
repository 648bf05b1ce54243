"""Life on a schedule: that at constant stress, on a clock that runs faster and slower."""

from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.lifetimes.distributions import LARGEST_EXPONENT, Distribution, ParametricLife
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.stress.exposure import StepTable, exposure_by, placed, time_to_exposure


@dataclass(frozen=True, eq=False)
class ScheduledLife(ParametricLife):
    """S(t) = S₀(u(t)), where S₀ is a row of `steady` and u the equivalent age on that row's schedule in `table`."""

    steady: ParametricLife
    table: StepTable
    weights: Floats
    numbers: Integers

    def take(self, rows: Integers) -> "ScheduledLife":
        return replace(self, steady=self.steady.take(rows), numbers=self.numbers[rows])

    def log_survival(self, y: Floats) -> Floats:
        return self.steady.log_survival(self._aged(y)[0])

    def log_density(self, y: Floats) -> Floats:
        log_ages, log_speeds = self._aged(y)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                self.steady.log_density(log_ages) + np.where(np.isfinite(y), log_speeds + y - log_ages, 0.0)
            )

    def at_survival(self, log_survival: Floats) -> Floats:
        log_ages = self.steady.at_survival(log_survival)
        numbers = np.broadcast_to(self.numbers[:, None], log_ages.shape).ravel()
        times = time_to_exposure(
            self.table, self.weights[None, :], np.zeros_like(numbers), numbers, log_ages.ravel()
        )
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(times).reshape(log_ages.shape))

    def residuals(self, y: Floats, standard: Distribution) -> Floats:
        return self.steady.residuals(self._aged(y)[0], standard)

    def never_fail(self) -> Floats:
        return self.steady.never_fail()

    def _aged(self, y: Floats) -> tuple[Floats, Floats]:
        """ln u, and ln of the speed of ageing then."""
        y, numbers = np.broadcast_arrays(y, self.numbers[:, None])
        inside = np.clip(y, -LARGEST_EXPONENT / 2, LARGEST_EXPONENT / 2)
        step, elapsed = placed(self.table, numbers.ravel(), np.exp(inside).ravel())
        log_ages = exposure_by(self.table, self.weights[None, :], np.zeros_like(step), step, elapsed)[0]
        return log_ages.reshape(y.shape) + (y - inside), (self.weights @ self.table.terms[:, step]).reshape(
            y.shape
        )

"""The model's parameters, as a linear function of the free ones.

The *full* vector is ln `dispersion`, κ, ln `sd.error`, γ, `log_rate` and the stress coefficients.
The free ones, theta, are centred and scaled by the data, so that no step or bound depends on units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.methods.process.model.request import ProcessModel
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.stress.acceleration import Predictor

LOG_DISPERSION, KAPPA, LOG_ERROR, EXPONENT, LOG_RATE, COEFFICIENTS = range(6)
KAPPA_RANGE = (0.1, 5.0)

# Noise this far below the wear is rounding.
_LEAST_LOG_NOISE = np.log(1e-10)
_LEAST_LOG_PROGRESS = -25.0
_LEAST_EXPONENT = 1e-3


def parameter_names(model: ProcessModel, predictor: Predictor) -> list[str]:
    """The name of each entry of the full vector, as `fixed` gives it if it does."""
    coefficients = [Predictor.given_as(name, model.fixed) or name for name in predictor.coefficients]
    return ["dispersion", "variance_exponent", "sd.error", "exponent", "log_rate", *coefficients]


def pinned_values(model: ProcessModel) -> dict[str, float]:
    """`fixed`, and what the model's options imply."""
    implied = {} if model.measurement_error else {"sd.error": 0.0}
    return {**implied, **({} if model.variance == "power" else {"variance_exponent": 1.0}), **model.fixed}


@dataclass(frozen=True, eq=False)
class ParameterLayout:
    """full = origin + theta·axes. Entry i of theta stands for entry `free[i]` of the full vector."""

    origin: Floats
    axes: Floats
    free: Integers

    @staticmethod
    def of(
        model: ProcessModel, predictor: Predictor, columns: Floats, offset: Floats, steps: Steps
    ) -> "ParameterLayout":
        """`columns` and `offset` are the predictor's, for each condition that was tested."""
        names, pinned = parameter_names(model, predictor), pinned_values(model)
        free = np.array([index for index, name in enumerate(names) if name not in pinned], dtype=np.int64)
        # The last row is the origin.
        basis = np.zeros((len(names) + 1, len(names)))
        basis[free, free] = 1.0
        for index, name in enumerate(names):
            if name in predictor.coefficients_on_life:
                basis[:, index] = pinned[name] * basis[:, EXPONENT]
            elif name in pinned:
                with np.errstate(divide="ignore"):
                    is_log = index in (LOG_DISPERSION, LOG_ERROR)
                    basis[-1, index] = np.log(pinned[name]) if is_log else pinned[name]
        if free.size:
            _centre(basis, free, columns, offset, steps)
        return ParameterLayout(basis[-1], basis[free], free)

    def __len__(self) -> int:
        return len(self.free)

    def full(self, thetas: Floats) -> Floats:
        """For each row of `thetas`, whose columns beyond its own it ignores."""
        # Not BLAS, whose rounding depends on how many rows there are.
        return np.asarray(self.origin + np.einsum("bp,pf->bf", thetas[:, : len(self)], self.axes))

    @cached_property
    def is_log_sd(self) -> Flags:
        return np.asarray((self.free == LOG_DISPERSION) | (self.free == LOG_ERROR))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        lowest = [_LEAST_LOG_NOISE, KAPPA_RANGE[0], _LEAST_LOG_NOISE, _LEAST_EXPONENT, _LEAST_LOG_PROGRESS]
        lower = np.array([*lowest, -np.inf])[np.minimum(self.free, COEFFICIENTS)]
        return lower, np.where(self.free == KAPPA, KAPPA_RANGE[1], np.inf)

    def on_bounds(self, thetas: Floats) -> Flags:
        """Which entries of the full vector are at the end of their range."""
        (lower, upper), own = self.bounds, thetas[:, : len(self)]
        flags = np.zeros((len(thetas), len(self.origin)), dtype=np.bool_)
        flags[:, self.free] = (own <= lower) | (own >= upper)
        return flags


def _centre(basis: Floats, free: Integers, columns: Floats, offset: Floats, steps: Steps) -> None:
    """Measure noise and progress against the wear that is typical of the end of the test."""
    timeline = steps.timeline
    log_wear = np.log(np.abs(steps.wear[timeline.lasts]).mean() or 1.0)
    log_time = np.log(timeline.knot_time[timeline.end[timeline.group[timeline.lasts]]]).mean()
    for index in free[free >= COEFFICIENTS]:
        levels = columns[:, index - COEFFICIENTS]
        basis[index] /= (levels.std() if LOG_RATE in free else np.abs(levels).max()) or 1.0
    if LOG_RATE in free:
        basis[:, LOG_RATE] -= basis[:, EXPONENT] * log_time + basis[:, COEFFICIENTS:] @ columns.mean(axis=0)
        basis[-1, LOG_RATE] += log_wear - offset.mean()
    if LOG_DISPERSION in free:
        basis[:, LOG_DISPERSION] -= basis[:, KAPPA] * log_wear / 2
        basis[-1, LOG_DISPERSION] += log_wear
    if LOG_ERROR in free:
        basis[-1, LOG_ERROR] += log_wear

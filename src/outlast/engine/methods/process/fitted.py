"""A process with its parameters: what follows from them, whatever was asked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import Cells, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference import intervals
from outlast.engine.inference.life import Target
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.life.distribution import ProcessLife
from outlast.engine.methods.process.model.moments import Curves
from outlast.engine.methods.process.model.parameters import (
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
    ParameterLayout,
)
from outlast.engine.methods.process.model.processes import Process
from outlast.engine.methods.process.model.steps import Frame, Steps, Timeline
from outlast.engine.numerics.arrays import Floats
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import steps_at_readings
from outlast.engine.stress.exposure import Exposure

_CORE = [LOG_DISPERSION, KAPPA, EXPONENT]


@dataclass(frozen=True, eq=False)
class Fitted:
    """`theta` is the layout's free parameters and then, if it is estimated, the intercept."""

    process: Process
    predictor: Predictor
    frame: Frame
    layout: ParameterLayout
    theta: Floats

    @cached_property
    def full(self) -> Floats:
        return np.asarray(self.layout.full(self.theta[None, :])[0])

    @property
    def estimates_intercept(self) -> bool:
        return len(self.theta) > len(self.layout)

    def intercepts(self, thetas: Floats) -> Floats:
        return thetas[:, -1] if self.estimates_intercept else np.full(len(thetas), self.frame.intercept)

    def curves(self, readings: Readings, timeline: Timeline) -> Curves:
        stress = readings.cells.stress
        columns, offset = self.predictor.columns(stress), self.predictor.offset(stress)
        schedules = steps_at_readings(self.predictor, readings) if readings.schedules else None
        return Curves(self.process, self.layout, timeline, columns, offset, schedules)

    def likelihood(self, readings: Readings, steps: Steps) -> Likelihood:
        return Likelihood.of(self.curves(readings, steps.timeline), steps)

    def log_speeds(self, full: Floats, stress: Floats) -> Floats:
        """ln r^(1/γ), as rows of `full` × rows of `stress`."""
        log_rates = full[:, LOG_RATE, None] + full[:, LOG_RATE + 1 :] @ self.predictor.columns(stress).T
        return np.asarray((log_rates + self.predictor.offset(stress)) / full[:, EXPONENT, None])

    def log_speed(self, exposure: Exposure) -> float:
        return float(self._core(self.theta[None, :], exposure)[0][0, -1])

    @property
    def error_sd(self) -> float:
        return float(np.exp(self.full[LOG_ERROR]))

    def log_speeds_at(self, stress: Floats) -> Floats:
        """By the estimate."""
        return np.asarray(self.log_speeds(self.full[None, :], stress)[0])

    def mean_path(self, cells: Cells, cell: int, times: Floats) -> Floats:
        """At rising `times`, from 0."""
        readings = Readings.of_one(times, cells.stress[cell], cells.schedule(cell))
        progress = self.curves(readings, Timeline.of(readings)).progress(self.theta[None, :])[0]
        wear = self.process.wear(progress[np.searchsorted(np.unique(times), times)])
        return np.asarray(self.frame.intercept + self.frame.sign * wear)

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure) -> ProcessLife:
        return self._life(self._core(thetas, exposure)[0], failure)

    def life_figures(
        self, target: Target, failure: Failure, thetas: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """Figures and their errors. Life depends on five numbers at most, so only those are shifted."""
        core, speed_slopes = self._core(thetas, target.exposure)
        own = factors[:, : len(self.layout)]
        spread = np.zeros((len(thetas), core.shape[1], factors.shape[2]))
        spread[:, 0] = factors[:, -1] if self.estimates_intercept else 0.0
        spread[:, 1:-1] = self.layout.axes[:, _CORE].T @ own
        spread[:, -1:] = (speed_slopes @ self.layout.axes[:, EXPONENT:].T)[:, None] @ own
        varied = np.flatnonzero(spread.any(axis=(0, 2)))
        # In a triangular factor only the first directions move the passage law, which is what costs time.
        triangle = np.asarray(np.linalg.qr(spread[:, varied].mT, mode="r")).mT
        core_factors = np.zeros((*core.shape, triangle.shape[2]))
        core_factors[:, varied] = triangle

        def figures(rows: Floats) -> Floats:
            return self._life(rows, failure).figures(target, len(rows))

        values = figures(core)
        errors = intervals.delta_errors(figures, core, core_factors) if varied.size else np.zeros_like(values)
        return values, errors

    def _core(self, thetas: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
        """The intercept, ln σ, κ, γ and ln speed; and the slopes of the last."""
        full, stress = self.layout.full(thetas), exposure.stress
        design = np.column_stack((np.ones(len(stress)), self.predictor.columns(stress)))
        speed = exposure.average_speed(
            self.predictor.offset(stress), design, full[:, LOG_RATE:], full[:, EXPONENT]
        )
        slopes = np.column_stack((speed.by_exponent, speed.by_coefficients))
        return np.column_stack((self.intercepts(thetas), full[:, _CORE], speed.log)), slopes

    def _life(self, core: Floats, failure: Failure) -> ProcessLife:
        return ProcessLife(self.process, self.frame.distance(failure, core[:, 0]), *core[:, 1:].T)

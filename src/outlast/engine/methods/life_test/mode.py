"""One failure mode, fitted. A test that tells no modes apart has a single one."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Cells, Lifetimes, Schedules
from outlast.engine.lifetimes.compound import MixedLife
from outlast.engine.lifetimes.distributions import LocationScaleLife, ParametricLife, unbounded
from outlast.engine.lifetimes.sample import FittedSample
from outlast.engine.lifetimes.scheduled import ScheduledLife
from outlast.engine.methods.life_test.estimation.limits import FAR, Spread, estimate
from outlast.engine.methods.life_test.estimation.maximum import likelihood_of, maximise
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.estimation.schedules import exact_cells
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import cell_steps, stepped_terms
from outlast.engine.stress.condensing import in_fine_steps
from outlast.engine.stress.exposure import Exposure

UNNAMED = "unknown"
"""The mode of the failures that have none, where others have."""

_RUNAWAY = 1e3
_LEAST_LOG_SCALE = -25.0


def censored_but_for(modes: Collection[str | None], lifetimes: Lifetimes) -> Lifetimes:
    """With the failures of other modes censored, in the middle of any interval. `None` is every mode."""
    if None in modes:
        return lifetimes
    own = np.array([(each or UNNAMED) in modes for each in lifetimes.modes], dtype=np.bool_)
    time = np.where(
        ~own & (lifetimes.status == INTERVAL), (lifetimes.time + lifetimes.time_upper) / 2, lifetimes.time
    )
    status, upper = np.where(own, lifetimes.status, CENSORED), np.where(own, lifetimes.time_upper, np.inf)
    return replace(lifetimes, time=time, status=status, time_upper=upper)


@dataclass(frozen=True, eq=False)
class ModeFit:
    """`lifetimes` are `censored_but_for` it. `rivals` are the other distributions that `auto` fitted.

    In a replicate, a coordinate of the order of `FAR` stands for infinity. A ln scale of −`FAR` is a
    scale of zero, and one of `FAR` says that the replicate's data leave the scale undetermined.
    """

    name: str | None
    regression: Regression
    lifetimes: Lifetimes
    basis: Floats
    theta: Floats
    factor: Floats
    rivals: tuple["ModeFit", ...] = ()

    @staticmethod
    def fitted(name: str | None, regression: Regression, lifetimes: Lifetimes) -> "ModeFit":
        return ModeFit(name, regression, lifetimes, *maximise(regression, lifetimes))

    @property
    def estimates(self) -> dict[str, float]:
        return dict(zip(self.regression.kinds, self.parameters(self.theta[None, :])[0].tolist(), strict=True))

    @property
    def is_mixed(self) -> bool:
        return self.regression.model.population != "one"

    @property
    def failures(self) -> int:
        return int(self.lifetimes.count[self.lifetimes.status != CENSORED].sum())

    def parameters(self, thetas: Floats) -> Floats:
        """In the order of the regression's `kinds`."""
        regression, coordinates = self.regression, thetas[:, : self.basis.shape[1]]
        moved = (coordinates - self.theta[: self.basis.shape[1]]) @ self.basis.T
        far = np.abs(moved) > _RUNAWAY * np.linalg.norm(self.basis, axis=1)
        coefficients = regression.known_coefficients + coordinates @ self.basis.T
        coefficients[far] = np.copysign(np.inf, moved[far])
        values = dict(zip(regression.coefficients, coefficients.T, strict=True))
        for (name, kind), working in zip(regression.of_shape.items(), self._shape(thetas).T, strict=True):
            if name in regression.pinned:
                values[name] = np.full_like(working, regression.pinned[name])
            elif kind == "positive":
                with np.errstate(over="ignore"):
                    values[name] = unbounded(np.exp(np.where(working < FAR / 2, working, np.nan)), _RUNAWAY)
            else:
                values[name] = special.expit(working) if kind == "share" else values["intercept"] + working
            if kind == "positive":
                with np.errstate(divide="ignore"):
                    values[name.replace("scale", "shape")] = 1 / values[name]
        return np.column_stack([values[Predictor.on_rate(name)] for name in regression.kinds])

    def reduced(self, thetas: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
        """The location and the parameters `of_shape` (B × L), which decide life, and their gradients in theta."""
        known, design = self.regression.location_terms(exposure.stress, self.basis)
        speed, shape = (
            exposure.average_speed(-known, -design, thetas[:, : design.shape[1]]),
            self._shape(thetas),
        )
        shape = np.where(shape < FAR / 2, shape, self._shape(self.theta[None]))
        gradient = np.zeros((len(thetas), 1 + shape.shape[1], self.theta.size))
        gradient[:, 0, : design.shape[1]], gradient[:, 1:] = -speed.by_coefficients, self._shape_terms[1]
        return np.column_stack((-speed.log, shape)), gradient

    def life_of(self, reduced: Floats, as_part: bool = False) -> ParametricLife:
        """`as_part` of a compound life, which needs a density, a scale of zero becomes a tiny one."""
        least = _LEAST_LOG_SCALE if as_part or self.is_mixed else -np.inf

        def part(location: Floats, log_scale: Floats) -> LocationScaleLife:
            return LocationScaleLife(
                self.regression.distribution, location, np.exp(np.clip(log_scale, least, 100))
            )

        location, log_scale, *others = reduced.T
        if not others:
            return part(location, log_scale)
        log_shares = special.log_expit(np.stack((-others[0], others[0])))
        if len(others) == 1:
            return MixedLife([part(location, log_scale)], log_shares)
        parts = [part(location, log_scale), part(location + others[1], others[2])]
        return MixedLife(parts, np.vstack((log_shares, np.full_like(location, -np.inf))))

    def life_at(self, stress: Floats, schedules: Schedules = ()) -> ParametricLife:
        """By the estimate, with a row for each condition. The first rows may be typical of `schedules`."""
        shape = np.tile(self._shape(self.theta[None]), (len(stress), 1))
        life, regression = self.life_of(np.column_stack((self.locations(stress), shape))), self.regression
        if not schedules:
            return life
        cells = Cells(stress, np.arange(len(stress)), schedules)
        table, numbers = cell_steps(
            regression.predictor, cells, lambda _, each: in_fine_steps(regression.definition, each)
        )
        coefficients = regression.known_coefficients + self.basis @ self.theta[: self.basis.shape[1]]
        return ScheduledLife(life, table, np.append(1.0, coefficients[1:]), numbers)

    def locations(self, stress: Floats) -> Floats:
        known, design = self.regression.location_terms(stress, self.basis)
        return known + design @ self.theta[: design.shape[1]]

    def refit(self, samples: Samples, cells: Cells) -> tuple[Floats, Floats]:
        """Thetas and covariance factors for data sets in ln time, whose `cells` have no ramps."""
        regression, size, stress = self.regression, self.theta.size, cells.stress
        if not size:
            return np.empty((samples.size, 0)), np.empty((samples.size, 0, 0))
        if self.is_mixed or cells.schedules:
            maxima = likelihood_of(regression, cells, self.basis).climb(
                samples, np.tile(self.theta, (samples.size, 1))
            )
            return np.where(maxima.converged[:, None], maxima.point, np.nan), maxima.covariance_factor
        design, scale = (
            regression.location_terms(stress, self.basis)[1],
            np.exp(self._shape(self.theta[None])[0, 0]),
        )
        samples = samples.standardised(self.locations(stress)[samples.cell], scale)
        found = estimate(regression.distribution, samples, design, regression.free_scale)
        units = np.append(np.full(design.shape[1], scale), 1.0)
        thetas = self.theta + (units * found.point)[:, :size]
        thetas[found.spread == Spread.UNKNOWN, -1] = FAR
        thetas[found.spread == Spread.NOT_CONVERGED] = np.nan
        return thetas, (units[:, None] * found.covariance_factor)[:, :size, :size]

    @cached_property
    def stepped(self) -> Flags:
        """The predictor's terms that change within schedules enough to show their effect."""
        return stepped_terms(self.regression.predictor, self.lifetimes)

    @cached_property
    def log_likelihood(self) -> float:
        """Of the times themselves, and not of their logarithms."""
        rows, cells = Samples.of(self.lifetimes), exact_cells(self.regression.definition, self.lifetimes)
        life = self.life_at(cells.stress, cells.schedules).take(cells.index)
        with np.errstate(all="ignore"):
            lower, upper, entry = life.log_survival(np.column_stack((rows.lower, rows.upper, rows.entry))).T
            between = lower + np.where(rows.failed, np.log(-np.expm1(upper - lower)), 0.0)
            density = life.log_density(rows.lower[:, None])[:, 0] - rows.lower
            return float(rows.count @ (np.where(self.lifetimes.status == FAILED, density, between) - entry))

    @cached_property
    def weights(self) -> Floats:
        """Of this distribution and then of each rival. All have as many parameters, so they go by the likelihoods."""
        if not self.rivals:
            return np.ones(1)
        return np.asarray(special.softmax([each.log_likelihood for each in (self, *self.rivals)]))

    @cached_property
    def sample(self) -> FittedSample:
        definition = self.regression.definition
        life = self.life_at(
            np.vstack((self.lifetimes.cells.stress, definition.use_levels)), self.lifetimes.cells.schedules
        )
        distribution = self.regression.distribution
        title = self.name and f"{self.name} ({distribution.title})"
        return FittedSample(definition, self.lifetimes, distribution, life, title)

    @cached_property
    def _shape_terms(self) -> tuple[Floats, Floats]:
        return self.regression.shape_terms(self.basis)

    def _shape(self, thetas: Floats) -> Floats:
        known, by_theta = self._shape_terms
        return np.asarray(known + (thetas[:, None, :] * by_theta).sum(axis=2))

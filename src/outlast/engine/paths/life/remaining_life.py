"""The failure time of one specimen, given its own readings, by importance sampling of its effects."""

import numpy as np
from scipy import special

from outlast.engine.inference.remaining_life import SpecimenHistory
from outlast.engine.numerics.arrays import Floats, Integers, blocks
from outlast.engine.paths.life.monte_carlo import first_crossings, scan_times
from outlast.engine.paths.life.population import Population, population_of
from outlast.engine.paths.model.ages import PathsAtReadings
from outlast.engine.paths.model.scales import check_readings, to_scale
from outlast.engine.paths.model.series import whiten
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure, exposure_by, placed

THETAS = 400
_SAMPLES = 40
_FREEDOM = 5
_ROUNDS = 40
_MOST_POINTS = 1_000_000


def failure_times(
    structure: Structure, thetas: Floats, history: SpecimenHistory, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Times and weights. `thetas` spread as the uncertainty of the fit does."""
    _check(structure, history)
    specimen = _Specimen(structure, thetas, history)
    mode, precision = specimen.mode()
    count, dimensions = mode.shape
    # Student's t around each mode has tails wide enough for the true distribution.
    normals = rng.standard_normal((count, dimensions, _SAMPLES))
    normals *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1, _SAMPLES)))
    lower = np.linalg.cholesky(precision)
    u = mode[:, :, None] + np.linalg.solve(lower.transpose(0, 2, 1), normals)
    log_proposal = np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    log_proposal = log_proposal - (_FREEDOM + dimensions) / 2 * np.log1p((normals**2).sum(axis=1) / _FREEDOM)
    runs = blocks(_SAMPLES, _MOST_POINTS // (count * len(history.readings)))
    density = [specimen.log_density(u[:, :, samples]) for samples in runs]
    log_weights = np.hstack(density) - log_proposal
    if not np.isfinite(log_weights).any():
        raise Refusal("not_converged", "The fitted model cannot produce these readings.", "measurements")
    # The readings are left to speak of this specimen only, since those of a tested one are in the fit already.
    weights = np.nan_to_num(special.softmax(log_weights, axis=1)).ravel()
    return _crossings(structure, thetas, history, specimen.population, specimen.inputs(u)), weights


def _check(structure: Structure, history: SpecimenHistory) -> None:
    readings = history.readings
    if not structure.random:
        detail = "This model has no random effects, so a specimen's readings say nothing of its own path."
        raise Refusal("not_available", detail)
    if history.failure.inspection_interval is not None:
        detail = "Remaining life is that of the true path. Send `failure` without `inspection_interval`."
        raise Refusal("not_available", detail, "failure.inspection_interval")
    if not structure.reactions and np.ptp(history.schedule.stress, axis=0).any():
        raise Refusal("not_available", "A formula cannot follow a change of condition.", "condition")
    check_readings(readings, structure.scale, "measurements")
    if structure.model.errors == "autocorrelated" and (
        readings.status.any() or not np.diff(readings.time).all()
    ):
        detail = "With autocorrelated errors every reading must be exact and have a time of its own."
        raise Refusal("bounded_readings", detail, "measurements")


class _Specimen:
    """Its standardised effects u are B × dimensions × samples."""

    def __init__(self, structure: Structure, thetas: Floats, history: SpecimenHistory) -> None:
        self.structure = structure
        self.status = history.readings.status
        self.paths = PathsAtReadings(structure, history.readings)
        self.series = self.paths.series
        self.coefficients = means_from(self.paths.design, thetas)[:, len(structure.rows) :, 0].T
        self.values = to_scale(history.readings.value, structure.scale)
        self.population = population_of(
            structure, thetas, Exposure.constant(history.readings.stress[0]), history.failure
        )
        self.correlation_times = structure.variances(thetas).correlation_time

    def inputs(self, u: Floats) -> Floats:
        return self.population.specimens(u)

    def _columns(self, u: Floats, with_slopes: bool) -> Floats:
        """Derivatives, if wanted, and residuals, whitened and over σ: B × columns × samples × readings."""
        count, _, samples = u.shape
        rows = np.vstack((self.inputs(u)[:-1], np.repeat(self.coefficients, samples, axis=1)))
        columns = self.paths.evaluate(self.structure.varying if with_slopes else 0, rows)
        columns = np.ascontiguousarray(
            columns.reshape(-1, count, samples, len(self.values)).transpose(1, 0, 2, 3)
        )
        columns[:, -1] = self.values - columns[:, -1]
        for block, correlation_time in zip(columns, self.correlation_times, strict=True):
            if correlation_time > 0:
                rows = block.reshape(-1, len(self.values))
                whiten(self.series.gap, float(correlation_time), rows, rows)
        return np.asarray(columns / self.population.error[:, None, None, None])

    def log_density(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            residuals = self._columns(u, with_slopes=False)[:, 0]
            bounded = self.status != 0
            fit = special.log_ndtr(-self.status[bounded] * residuals[:, :, bounded]).sum(axis=2)
            density = fit - ((residuals[:, :, ~bounded] ** 2).sum(axis=2) + (u**2).sum(axis=1)) / 2
        return np.where(np.isnan(density), -np.inf, density)

    def mode(self) -> tuple[Floats, Floats]:
        """The most likely u and its precision, by Gauss–Newton. A bound counts only where it is broken."""
        count, _, dimensions = self.population.factor.shape
        u, length = np.zeros((count, dimensions, 1)), np.ones((count, 1, 1))
        log_density = self.log_density(u)
        for _ in range(_ROUNDS):
            with np.errstate(all="ignore"):
                columns = np.clip(np.nan_to_num(self._columns(u, with_slopes=True)[:, :, 0]), -1e7, 1e7)
            columns *= (self.status * columns[:, -1:] > 0) | (self.status == 0)
            slopes = self.population.factor[:, : columns.shape[1] - 1].transpose(0, 2, 1) @ columns[:, :-1]
            precision = slopes @ slopes.transpose(0, 2, 1)
            precision += np.eye(dimensions) * (1 + 1e-12 * precision)
            gradient = slopes @ columns[:, -1, :, None] - u
            step = length * np.linalg.solve(precision, gradient)
            if (step * gradient).sum(axis=1).max() < 1e-2:
                break
            reached = self.log_density(u + step)
            better = (reached > log_density)[:, :, None]
            u, log_density = np.where(better, u + step, u), np.maximum(reached, log_density)
            length = np.where(better, np.minimum(2 * length, 1), 0.3 * length)
        return u[:, :, 0], precision


def _crossings(
    structure: Structure, thetas: Floats, history: SpecimenHistory, population: Population, inputs: Floats
) -> Floats:
    """Each reaction goes on from where it stands, at its rate in each step of the specimen's schedule."""
    table = history.steps(structure.predictor)
    coefficients = structure.locations(thetas)[:, len(structure.shape.parameters) :].repeat(_SAMPLES, axis=0)
    exponent = (
        np.maximum(inputs[structure.rows.index(structure.exponent)], 1e-2)
        if structure.exponent
        else np.ones(inputs.shape[1])
    )
    by_reaction = np.split(coefficients, len(structure.reactions) or 1, axis=1)
    weights = [np.column_stack((np.ones(len(each)), each)) / exponent[:, None] for each in by_reaction]

    def margin(time: Floats, who: Integers) -> Floats:
        if not table.terms.any():
            return population.margin(inputs, time, who)
        own, places = inputs[:, who], placed(table, np.zeros_like(who), time)
        for reaction, its_weights in zip(structure.reactions, weights, strict=True):
            log_speed = exposure_by(table, its_weights, who, *places)[0] - np.log(time)
            own[structure.rows.index(reaction.rate)] += exponent[who] * np.clip(log_speed, -300, 300)
        return population.margin(own, time)

    grid = scan_times(population.time_unit)
    return first_crossings(margin, inputs.shape[1], grid[[0, -1]] if structure.reactions else grid)

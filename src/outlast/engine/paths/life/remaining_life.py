"""The failure time of one specimen, given its own readings, by importance sampling of its effects."""

import numpy as np
from scipy import special

from outlast.engine.inference.life import Exposure
from outlast.engine.inference.remaining_life import Outlook
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.formula.tape import evaluate
from outlast.engine.paths.life.monte_carlo import first_crossings, scan_times
from outlast.engine.paths.life.population import Population, population
from outlast.engine.paths.model.scales import check_readings, to_scale
from outlast.engine.paths.model.series import series_of, whiten
from outlast.engine.paths.model.structure import Structure
from outlast.engine.refusal import Refusal

THETAS = 400
_SAMPLES = 40
_FREEDOM = 5
_ROUNDS = 40
_MOST_POINTS = 1_000_000


def failure_times(
    structure: Structure, thetas: Floats, outlook: Outlook, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Times and weights. `thetas` spread as the uncertainty of the fit does."""
    _check(structure, outlook)
    specimen = _Specimen(structure, thetas, outlook)
    mode, precision = specimen.mode()
    count, dimensions = mode.shape
    # Student's t around each mode has tails wide enough for the true distribution.
    normals = random.standard_normal((count, dimensions, _SAMPLES))
    normals *= np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1, _SAMPLES)))
    root = np.linalg.cholesky(precision)
    u = mode[:, :, None] + np.linalg.solve(root.transpose(0, 2, 1), normals)
    log_proposal = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    log_proposal = log_proposal - (_FREEDOM + dimensions) / 2 * np.log1p((normals**2).sum(axis=1) / _FREEDOM)
    step = max(1, _MOST_POINTS // (count * len(outlook.readings)))
    density = [specimen.log_density(u[:, :, first : first + step]) for first in range(0, _SAMPLES, step)]
    log_weights = np.hstack(density) - log_proposal
    if not np.isfinite(log_weights).any():
        raise Refusal("not_converged", "The fitted model cannot produce these readings.", "measurements")
    # The readings are left to speak of this specimen only, since those of a tested one are in the fit already.
    weights = np.nan_to_num(special.softmax(log_weights, axis=1)).ravel()
    return _crossings(structure, thetas, outlook, specimen.people, specimen.inputs(u)), weights


def _check(structure: Structure, outlook: Outlook) -> None:
    readings = outlook.readings
    if not structure.random:
        detail = "This model has no random effects, so a specimen's readings say nothing of its own path."
        raise Refusal("not_available", detail)
    if outlook.failure.inspection_interval is not None:
        detail = "Remaining life is that of the true path. Send `failure` without `inspection_interval`."
        raise Refusal("not_available", detail, "failure.inspection_interval")
    if not structure.reactions and (outlook.future != readings.stress[0]).any():
        raise Refusal("not_available", "A formula cannot follow a change of condition.", "condition")
    check_readings(readings, structure.scale, "measurements")
    if structure.model.errors == "autocorrelated" and (
        readings.status.any() or not np.diff(readings.time).all()
    ):
        detail = "With autocorrelated errors every reading must be exact and have a time of its own."
        raise Refusal("bounded_readings", detail, "measurements")


class _Specimen:
    """Its standardised effects u are B × dimensions × samples."""

    def __init__(self, structure: Structure, thetas: Floats, outlook: Outlook) -> None:
        self.structure = structure
        self.status = outlook.readings.status
        self.series = series_of(outlook.readings, structure.time_unit)
        self.values = to_scale(outlook.readings.value, structure.scale)
        self.people = population(
            structure, thetas, Exposure.constant(outlook.readings.stress[0]), outlook.failure
        )
        self.correlation_times = structure.scatter(thetas).correlation_time

    def inputs(self, u: Floats) -> Floats:
        return self.people.specimens(u)

    def _columns(self, u: Floats, with_slopes: bool) -> Floats:
        """Derivatives, if wanted, and residuals, whitened and over σ: B × columns × samples × readings."""
        count, _, samples = u.shape
        tape = self.structure.slope_tape if with_slopes else self.structure.value_tape
        owner = np.repeat(np.arange(count * samples), len(self.values))
        columns = evaluate(tape, self.inputs(u), np.tile(self.series.time, count * samples), owner)
        columns = np.ascontiguousarray(
            columns.reshape(-1, count, samples, len(self.values)).transpose(1, 0, 2, 3)
        )
        columns[:, -1] = self.values - columns[:, -1]
        for block, correlation_time in zip(columns, self.correlation_times, strict=True):
            if correlation_time > 0:
                rows = block.reshape(-1, len(self.values))
                whiten(self.series.gap, float(correlation_time), rows, rows)
        return np.asarray(columns / self.people.error[:, None, None, None])

    def log_density(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            residuals = self._columns(u, with_slopes=False)[:, 0]
            bounded = self.status != 0
            fit = special.log_ndtr(-self.status[bounded] * residuals[:, :, bounded]).sum(axis=2)
            density = fit - ((residuals[:, :, ~bounded] ** 2).sum(axis=2) + (u**2).sum(axis=1)) / 2
        return np.where(np.isnan(density), -np.inf, density)

    def mode(self) -> tuple[Floats, Floats]:
        """The most likely u and its precision, by Gauss–Newton. A bound counts only where it is broken."""
        count, _, dimensions = self.people.factor.shape
        u, length = np.zeros((count, dimensions, 1)), np.ones((count, 1, 1))
        height = self.log_density(u)
        for _ in range(_ROUNDS):
            with np.errstate(all="ignore"):
                columns = np.clip(np.nan_to_num(self._columns(u, with_slopes=True)[:, :, 0]), -1e7, 1e7)
            columns *= (self.status * columns[:, -1:] > 0) | (self.status == 0)
            slopes = self.people.factor[:, : columns.shape[1] - 1].transpose(0, 2, 1) @ columns[:, :-1]
            precision = slopes @ slopes.transpose(0, 2, 1)
            precision += np.eye(dimensions) * (1 + 1e-12 * precision)
            gradient = slopes @ columns[:, -1, :, None] - u
            step = length * np.linalg.solve(precision, gradient)
            if (step * gradient).sum(axis=1).max() < 1e-2:
                break
            reached = self.log_density(u + step)
            better = (reached > height)[:, :, None]
            u, height = np.where(better, u + step, u), np.maximum(reached, height)
            length = np.where(better, np.minimum(2 * length, 1), 0.3 * length)
        return u[:, :, 0], precision


def _crossings(
    structure: Structure, thetas: Floats, outlook: Outlook, people: Population, inputs: Floats
) -> Floats:
    """After the last reading each reaction goes on from where it stood, at its rate in the new condition."""
    last = float(outlook.readings.time[-1])
    change = np.diff(structure.means(thetas, np.array([outlook.readings.stress[0], outlook.future])))[:, :, 0]

    def margin(time: Floats, who: Integers) -> Floats:
        if not change.any():
            return people.margin(inputs, time, who)
        own = inputs[:, who]
        for reaction in structure.reactions:
            rate = structure.rows.index(reaction.rate)
            exponent = (
                np.maximum(own[structure.rows.index(reaction.exponent)], 1e-2) if reaction.exponent else 1.0
            )
            speed = np.exp(np.clip(change[who // _SAMPLES, rate] / exponent, -300, 300))
            own[rate] += exponent * np.log(
                (np.minimum(time, last) + np.maximum(time - last, 0) * speed) / time
            )
        return people.margin(own, time)

    grid = scan_times(people.time_unit)
    return first_crossings(margin, inputs.shape[1], grid[[0, -1]] if structure.reactions else grid)

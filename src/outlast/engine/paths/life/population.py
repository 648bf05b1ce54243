"""The specimens that a fitted model implies at one exposure, each with its own path and threshold."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.definition import Failure
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.formula.tape import Tape, evaluate
from outlast.engine.paths.model.scales import threshold_line
from outlast.engine.paths.model.shape import THRESHOLD, margin_tapes
from outlast.engine.paths.model.structure import Structure
from outlast.engine.stress.exposure import Exposure

HORIZON = 200.0
"""The ln time beyond which a life counts as infinite, and below whose negative as zero."""


@dataclass(frozen=True, eq=False)
class Population:
    """For each of B parameter vectors a specimen's inputs are `mean` + `factor`·u, with u standard normal.

    The inputs are the structure's rows and then the threshold. `error` is the sd of a reading.
    """

    margin_tape: Tape
    slope_tape: Tape
    time_unit: float
    mean: Floats
    factor: Floats
    error: Floats

    def features(self) -> Floats:
        return np.hstack((self.mean, self.factor.reshape(len(self.mean), -1)))

    def specimens(self, normals: Floats) -> Floats:
        """Inputs × (B·N) for N columns of u."""
        with np.errstate(over="ignore"):
            inputs = self.mean[:, :, None] + self.factor @ normals
        return np.ascontiguousarray(inputs.transpose(1, 0, 2)).reshape(inputs.shape[1], -1)

    def margin(self, inputs: Floats, time: Floats, owner: Integers | None = None) -> Floats:
        return np.asarray(evaluate(self.margin_tape, inputs, time / self.time_unit, owner)[0])


def population_of(structure: Structure, thetas: Floats, exposure: Exposure, failure: Failure) -> Population:
    """A batch is one that has not been seen, so its shift adds to the spread of life."""
    variances, q, rows = structure.variances(thetas), len(structure.random), len(structure.rows)
    level, of_start = threshold_line(failure, structure.scale)
    own_error = not q and failure.inspection_interval is None
    has_batch, has_threshold = structure.model.batch_effect, bool(failure.sd) or not q
    mean = np.full((len(thetas), rows + 1), level)
    mean[:, :rows] = structure.means(thetas, exposure.stress[:1])[:, :, 0]
    factor = np.zeros((len(thetas), rows + 1, q + has_batch + has_threshold))
    factor[:, :q, :q] = variances.factor
    if has_batch:
        factor[:, :rows, q] = variances.batch[:, None] * structure.batch_loading
    if has_threshold:
        factor[:, rows, -1] = np.hypot(failure.sd or 0.0, variances.error * own_error)
    if len(exposure.shares) > 1:
        _accumulate(structure, thetas, exposure, mean, factor)
    tapes = margin_tapes(structure.shape, (*structure.rows, THRESHOLD), failure.sign, of_start)
    return Population(*tapes, structure.time_unit, mean, factor, variances.error)


def _accumulate(
    structure: Structure, thetas: Floats, exposure: Exposure, mean: Floats, factor: Floats
) -> None:
    """Give each reaction the constant rate that ages a specimen as the profile does."""
    offset, matrix = structure.design(exposure.stress)
    for reaction in structure.reactions:
        rate = structure.rows.index(reaction.rate)
        row = structure.rows.index(reaction.exponent) if reaction.exponent else None
        exponent = 1.0 if row is None else np.maximum(mean[:, row], 1e-3)
        speed = exposure.average_speed(offset[rate], matrix[rate].T, thetas[:, : matrix.shape[1]], exponent)
        mean[:, rate] = exponent * speed.log
        if row is not None and reaction.exponent in structure.random:
            # A specimen's own exponent weighs the conditions differently: to first order, by this.
            factor[:, rate] += (speed.log + exponent * speed.by_exponent)[:, None] * factor[:, row]

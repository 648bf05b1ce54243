"""Keeps the studentized interval honest when a variance is estimated near zero.

A bootstrap from such an estimate draws replicates whose variance cannot fall any further, so its t has
lighter tails than the real one, just when the standard error is too small. Away from the boundary t is
close to Student's, and so that is taken as the least it can be.
"""

import numpy as np

from outlast.engine.inference.intervals import student_reach
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.problem import Problem

_NOTICEABLE_SHARE = 0.01
_SINGULAR = 1e-4


def least_reach(problem: Problem, replicates: Floats, confidence: float) -> float:
    """0 unless a noticeable share of the `replicates` ended on a boundary."""
    structure, fixed = problem.structure, problem.structure.model.fixed
    scatter, noticeable = structure.scatter(replicates), _NOTICEABLE_SHARE * len(replicates)
    free = [row for row, name in enumerate(structure.random) if f"sd.{name}" not in fixed]
    own = np.abs(np.diagonal(scatter.factor, axis1=1, axis2=2))
    singular = (own <= _SINGULAR * np.linalg.norm(scatter.factor, axis=2))[:, free].any(axis=1)
    reach = 0.0
    if singular.sum() > noticeable:
        reach = student_reach(problem.specimens, len(structure.free_locations), confidence)
    if problem.batches and "sd.batch" not in fixed and (scatter.batch == 0).sum() > noticeable:
        between = {*structure.rates, *structure.coefficients} & set(structure.free_locations)
        reach = max(reach, student_reach(problem.batches, len(between), confidence))
    return reach

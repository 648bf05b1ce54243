"""Rival models and hindcasts are fitted by likelihood. This is how they stand beside a posterior."""

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.intervals import OUTWARD, Bounds
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.model.structure import Structure
from outlast.engine.refusal import Refusal


def with_priors(rival: Bounds, leader: Bounds, posterior: Bounds) -> Bounds:
    """A rival's bounds, with what the priors did to the leader's. `rival` and `leader` are by likelihood.

    The estimate moves as far as the leader's did. The half-width is the posterior's, with whatever the rival's
    exceeds the leader's added in quadrature. That approximates the rival's own posterior, and needs no chains.
    """
    with np.errstate(invalid="ignore"):
        estimate = rival.estimate + np.nan_to_num(posterior.estimate - leader.estimate, posinf=0, neginf=0)
        own, leading, sampled = ((each.limits - each.estimate) ** 2 for each in (rival, leader, posterior))
        variance = np.where(np.isfinite(sampled + leading), sampled + np.fmax(own - leading, 0), own)
        return Bounds(estimate, *(estimate + OUTWARD * np.sqrt(variance)))


def pilot_paths(data: Dataset, structure: Structure, pilot: Choice | Refusal) -> FittedPaths | None:
    """The fit by likelihood, if it has the same random effects and errors, and so can be tested in its place."""
    if isinstance(pilot, Refusal):
        return None
    simple, solution, model = pilot.problem.structure, pilot.solution, structure.model
    misread = data.readings.status.any() and not solution.order
    if misread or not simple.size or (simple.random, simple.model.errors) != (model.random, model.errors):
        return None
    return FittedPaths(data, pilot.problem, solution.theta, solution.effects, solution.shifts)


def is_whole(pilot: FittedPaths, structure: Structure) -> bool:
    """Whether the pilot neither holds coefficients at their priors' medians nor leaves out batches."""
    simple, model = pilot.structure.model, structure.model
    return (simple.fixed, simple.batch_effect) == (model.fixed, model.batch_effect)

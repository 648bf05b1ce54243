"""Every candidate of a coverage study, run on one simulated data set."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import AnalysisRequest, IntervalRequest
from outlast.engine.stress.exposure import Exposure
from outlast.engine.studies.candidates import methods


def refits_of(candidate: AnalysisRequest) -> int:
    return candidate.interval.refits if isinstance(candidate, IntervalRequest) else 0


def sharing_groups(candidates: list[AnalysisRequest]) -> list[list[int]]:
    """The positions of candidates that can share a fit and its refits; the one with the most refits first."""
    groups: dict[str, list[int]] = {}
    for position, candidate in sorted(enumerate(candidates), key=lambda pair: -refits_of(pair[1])):
        shared = {"interval": {"kind", "replicates"}, "confidence": True, "note": True, "seed": True}
        key = candidate.model_dump_json(exclude=cast(Any, shared))
        groups.setdefault(key, []).append(position)
    return list(groups.values())


def run_group(
    data: Dataset,
    group: list[AnalysisRequest],
    exposures: list[Exposure],
    seed: int,
    beat: Callable[[], None],
) -> Floats:
    """ln of estimate, lower and upper, as candidates × (exposures · quantiles) × 3."""
    leader = group[0].model_copy(update={"seed": seed})
    try:
        fit = cast(Fit[Any], methods.start(data, leader, Context(pulse=lambda _: beat())))
        fit.draws = fit.run(range(fit.units), lambda _: beat())
        by_exposure = []
        for exposure in exposures:
            beat()
            bounds = _bounds(fit, group, Target(exposure, leader.failure, tuple(leader.quantiles)))
            by_exposure.append([np.column_stack((each.estimate, each.lower, each.upper)) for each in bounds])
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        # One degenerate data set in thousands is a miss, and no reason to lose the study.
        raise Refusal("not_converged", str(error)) from error
    return np.concatenate(by_exposure, axis=1)


def _bounds(fit: Fit[Any], group: list[AnalysisRequest], target: Target) -> list[Bounds]:
    if target.exposure.schedule:
        return [fit.in_order_of_time(target, partial(_bounds_of_one, fit, each)) for each in group]
    if isinstance(fit, LikelihoodFit):
        wanted = [(cast(IntervalRequest, each).interval, each.confidence) for each in group]
        found = zip(fit.life_bounds_by_interval(target, wanted), group, strict=True)
        return [fit.widened(own, target, each.confidence) for own, each in found]
    return [fit.life_bounds(target, each.confidence) for each in group]


def _bounds_of_one(fit: Fit[Any], candidate: AnalysisRequest, target: Target) -> Bounds:
    return _bounds(fit, [candidate], target)[0]

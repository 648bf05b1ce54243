"""How far the result rests on the priors."""

from typing import Any

import numpy as np
from scipy import special

from outlast.engine.inference.fit import Fit
from outlast.engine.inference.life import Target
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.methods.bayesian.priors.families import ScalarPrior, prior_words
from outlast.engine.methods.bayesian.priors.ranges import quantile_within, range_of
from outlast.engine.methods.bayesian.schemas import SUBJECT_WORDS, Alternative
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.wording import number

_SHIFT_CONFIDENCE = 0.9
"""Further out, the ends of an interval move too much by chance."""

_NOTABLE_SHIFT = 0.5
_LITTLE_LEARNT = 0.4
_CONFLICT = 1e-3


def life_shift(first: Fit[Any], other: Fit[Any], target: Target) -> float:
    """The largest move of a median or an end, in sds of the narrower posterior."""
    bounds = (fit.model_bounds(target, _SHIFT_CONFIDENCE) for fit in (first, other))
    ours, theirs = (np.array([each.estimate, each.lower, each.upper]) for each in bounds)
    with np.errstate(all="ignore"):
        # From the median to the nearer end, so that one infinite end does not hide every move.
        halves = np.abs(np.vstack((ours[1:] - ours[0], theirs[1:] - theirs[0])))
        sd = np.where(halves > 0, halves, np.inf).min(axis=0) / special.ndtri((1 + _SHIFT_CONFIDENCE) / 2)
        shifts = np.where(ours == theirs, 0.0, np.abs(theirs - ours) / sd)
    return float(np.where(np.isnan(shifts), np.inf, shifts).max(initial=0.0))


def alternative_warnings(alternatives: list[Alternative]) -> list[ResultWarning]:
    shifts = [np.inf if each.life_shift is None else each.life_shift for each in alternatives]
    if max(shifts, default=0.0) <= _NOTABLE_SHIFT:
        return []
    worst = int(np.argmax(shifts))
    shift = shifts[worst]
    size = f"by {number(shift, 2)} posterior sds" if np.isfinite(shift) else "to or from infinity"
    message = (
        f"Alternative {worst + 1} (`{'`, `'.join(alternatives[worst].priors)}`) moves a life or an end of its "
        f"interval {size}, so the readings do not settle the answer alone. Quote the priors with the result, "
        "or the most cautious of the results."
    )
    return [ResultWarning(code="prior_sensitive", message=message)]


def default_warnings(space: Space, thetas: Floats) -> list[ResultWarning]:
    """For defaults that the readings hardly narrow: those were meant to be too weak to matter."""
    names = []
    for name, values in space.subjects(thetas).items():
        prior = space.priors.get(name)
        if isinstance(prior, ScalarPrior) and name not in space.given:
            low, high = (quantile_within(prior, range_of(space.structure, name), p) for p in (0.05, 0.95))
            if np.ptp(np.quantile(values, [0.05, 0.95])) > _LITTLE_LEARNT * (high - low):
                names.append(f"`{name}`, {prior_words(prior)}{SUBJECT_WORDS[space.subject(name)]}")
    if not names:
        return []
    message = (
        f"The readings hardly narrow the default prior of {' and of '.join(names)}, so the intervals rest on "
        "it. Give a prior from what you know, and try others with `alternative_priors`."
    )
    return [ResultWarning(code="prior_sensitive", message=message)]


def conflict_warnings(space: Space, pilot: Choice) -> list[ResultWarning]:
    """For given priors of locations that the likelihood's estimate contradicts."""
    fitted, theta = pilot.problem.structure, pilot.solution.theta
    steps = 1e-3 * pilot.solution.covariance_factor.T
    with np.errstate(all="ignore"):
        values = fitted.parameters(theta + np.vstack((np.zeros_like(theta), steps, -steps)))
        errors = np.linalg.norm(values[1 : 1 + len(steps)] - values[1 + len(steps) :], axis=0) / 2e-3
    warnings = []
    for name, estimate, error in zip(fitted.kinds, values[0], errors, strict=True):
        prior = space.priors.get(name)
        if (
            name in space.given
            and isinstance(prior, ScalarPrior)
            and fitted.kinds[name] == "real"
            and error > 0
        ):
            levels = (np.arange(2000) + 0.5) / 2000
            truths = np.array([quantile_within(prior, range_of(fitted, name), p) for p in levels])
            below = float(special.ndtr((estimate - truths) / error).mean())
            if min(below, 1 - below) < _CONFLICT / 2:
                message = (
                    f"The readings alone give `{name}` as {number(estimate)} ± {number(error, 2)}, which its prior, "
                    f"{prior_words(prior)}, all but rules out. The result is a compromise that neither supports. "
                    "Check the prior and its unit."
                )
                warnings.append(ResultWarning(code="prior_conflict", message=message))
    return warnings

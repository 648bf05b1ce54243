"""A life distribution and its limits, as a record gives them."""

import numpy as np
from scipy import special

from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import MEAN_TAIL, Life, Target
from outlast.engine.numerics.arrays import finite
from outlast.engine.schemas import results
from outlast.engine.schemas.requests import Question
from outlast.engine.stress.exposure import Exposure

_WIDER_TAIL = 1e-4
_MEAN_TOLERANCE = 0.01


def has_mean(life: Life) -> bool:
    """Whether the mean is that of the bulk of the specimens, and not of a tail."""
    with np.errstate(invalid="ignore"):
        shift = np.expm1(life.log_mean(_WIDER_TAIL) - life.log_mean(MEAN_TAIL))[0]
    return bool(abs(shift) <= _MEAN_TOLERANCE)


def target_of(question: Question, exposure: Exposure, mean: bool) -> Target:
    return Target(exposure, question.failure, tuple(question.quantiles), tuple(question.times), mean)


def life_estimate(
    question: Question, position: int, life: Life, bounds: Bounds, with_mean: bool
) -> results.LifeEstimate:
    """`bounds` are for the `target_of` the question."""
    working = np.column_stack((bounds.estimate, bounds.lower, bounds.upper, bounds.lower_bound))
    with np.errstate(over="ignore"):
        times = [[finite(value) for value in row] for row in np.exp(working)]
    fractions = [[finite(value) for value in row] for row in special.ndtr(working[len(question.quantiles) :])]
    mean = times[-1] if with_mean else [None] * 3
    return results.LifeEstimate(
        **question.place(position),
        quantiles=[
            results.Quantile(p=p, estimate=row[0], lower=row[1], upper=row[2], lower_bound=row[3])
            for p, row in zip(question.quantiles, times, strict=False)
        ],
        failure_probability=[
            results.FailureProbability(time=time, estimate=row[0], lower=row[1], upper=row[2])
            for time, row in zip(question.times, fractions, strict=False)
        ],
        mean=results.Estimate(estimate=mean[0], lower=mean[1], upper=mean[2]),
        never_fail=float(life.never_fail()[0]),
        exposure=None,
    )

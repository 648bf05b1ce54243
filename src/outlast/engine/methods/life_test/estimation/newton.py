"""Newton's method on many log-likelihoods at once.

Each step is I⁻¹g, for the gradient g and the information I, and is halved until it gains. Where the likelihood is
not concave, the eigenvalues of I are taken by their size, so that the step still leads uphill. The maximum
that is found is then a local one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Flags, Floats, Integers

Expansion = tuple[Floats, Floats, Floats]
"""Values, with their gradients and their Hessians."""

_MOST_STEPS = 300
_SETTLED_GAIN = 1e-9
_SURE_GAIN = 1e-5
_FLAT = 1e-12
_FARTHEST = 1e7


@dataclass(frozen=True, eq=False)
class Maxima:
    """For each data set: the parameters, the log-likelihood, and the covariance factor.

    `flat` marks those whose likelihood has no curvature in some direction.
    """

    point: Floats
    log_likelihood: Floats
    covariance_factor: Floats
    converged: Flags
    flat: Flags


def newton_maxima(
    expand: Callable[[Samples, Integers, Floats], Expansion],
    samples: Samples,
    start: Floats,
    free: int | None = None,
    longest_step: float | None = None,
) -> Maxima:
    """Maximise over the first `free` parameters. No data set's steps depend on the others.

    `expand` takes the data sets that are still going, their numbers in `samples`, and a point for each.
    """
    size, width = start.shape
    point, step, factor = start.copy(), np.zeros((size, width)), np.zeros((size, width, width))
    best, gain = np.full(size, -np.inf), np.full(size, np.inf)
    converged, flat = np.zeros((2, size), dtype=np.bool_)
    active = np.arange(size)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        with np.errstate(all="ignore"):
            value, slope, curvature = expand(samples, active, point[active] + step[active])
        # Close to the maximum, rounding can hide a true gain.
        better = value >= best[active] - 1e-3 * (gain[active] < _SURE_GAIN)
        better &= np.isfinite(value) & np.isfinite(curvature).all(axis=(1, 2))
        moved = active[better]
        point[moved] += step[moved]
        best[moved] = value[better]
        step[active[~better]] /= 2
        factor[moved, :free, :free], flat[moved] = _covariance_factor(-curvature[better, :free, :free])
        whitened = (factor[moved] * slope[better, :, None]).sum(axis=1)
        gain[moved] = np.square(whitened).sum(axis=1)
        newton = (factor[moved] * whitened[:, None, :]).sum(axis=2)
        longest = longest_step or 10 * (1 + np.abs(point[moved]).max(axis=1))
        step[moved] = newton / np.maximum(np.abs(newton).max(axis=1) / longest, 1)[:, None]
        converged[moved] = gain[moved] < _SETTLED_GAIN
        going = ~converged[active] & (point[active, -1] < _FARTHEST) & np.isfinite(best[active])
        active, samples = active[going], samples.select(going)
    return Maxima(point + step * (converged & ~flat)[:, None], best, factor, converged, flat)


def _covariance_factor(information: Floats) -> tuple[Floats, Flags]:
    spread = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-100))
    values, vectors = np.linalg.eigh(information * spread[:, :, None] * spread[:, None, :])
    factor = spread[:, :, None] * vectors / np.sqrt(np.maximum(np.abs(values), _FLAT))[:, None, :]
    return factor, np.asarray((values < _FLAT).any(axis=1))

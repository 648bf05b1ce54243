"""Maximises the exact likelihood by Newton's method, from the Lindstrom–Bates estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.pulse import Pulse, no_pulse

_STEP = 0.04
_RIDGE = 1e-3
_ROUNDS = 60
_LENGTHS = 0.5 ** np.arange(1, 12)


@dataclass(frozen=True, eq=False)
class Optimum:
    theta: Floats
    covariance_factor: Floats
    log_likelihood: float


def maximise(
    log_likelihood: Callable[[Floats], Floats],
    theta: Floats,
    factor: Floats,
    excursions: Callable[[Floats, Floats], Floats],
    tolerance: float,
    pulse: Pulse = no_pulse,
) -> Optimum | None:
    """`None` if it does not converge. `factor` is a first guess at the covariance's; `tolerance` is in its units.

    `excursions(theta, directions)` says, for each column, how many times further it goes than the
    model can be taken as quadratic.
    """
    value = float(log_likelihood(theta[None, :])[0])
    if not theta.size or not np.isfinite(value):
        return Optimum(theta, factor, value) if np.isfinite(value) else None
    for _ in range(_ROUNDS):
        pulse(0)
        factor = factor / np.maximum(excursions(theta, factor), 1.0)
        slope, curvature = _derivatives(log_likelihood, theta, factor, value, precise=tolerance < 0.01)
        if not np.isfinite(curvature).all():
            factor = 0.2 * factor
            continue
        sizes, turn = np.linalg.eigh(curvature + _RIDGE * np.diag(excursions(theta, factor) ** 2))
        turn = turn / np.sqrt(np.maximum(np.abs(sizes), 1e-4))
        factor, slope = factor @ turn, slope @ turn
        # A variance that is zero but should not be has no slope, only an upward curve.
        step = factor @ (slope + np.where(sizes < -0.02, np.copysign(1.0, slope), 0.0))
        step /= max(float(excursions(theta, step[:, None])[0]), 1.0)
        length, reached = 1.0, float(log_likelihood((theta + step)[None, :])[0])
        if not reached > value - 1e-7:
            values = log_likelihood(theta + _LENGTHS[:, None] * step)
            length, reached = _LENGTHS[values.argmax()], float(values.max())
        gain = reached - value
        if gain > -1e-7:
            theta, value = theta + length * step, reached
        near = np.linalg.norm(slope) < tolerance and sizes.min() > -0.02
        if sizes.max() < 100 and (near or (gain < 1e-6 and np.linalg.norm(slope) < 0.3)):
            return Optimum(theta, factor, value)
    return None


def _derivatives(
    log_likelihood: Callable[[Floats], Floats], theta: Floats, factor: Floats, value: float, precise: bool
) -> tuple[Floats, Floats]:
    """The slope and the negative curvature along the columns of `factor`."""
    size = len(theta)
    first, second = np.triu_indices(size, 1)
    axes = _STEP * factor.T
    pairs = axes[first] + axes[second]
    offsets = np.vstack((axes, -axes, pairs, *([-pairs] if precise else [])))
    rises = log_likelihood(theta + offsets) - value
    ahead, behind, both = rises[:size], rises[size : 2 * size], rises[2 * size :]
    with np.errstate(invalid="ignore"):
        mixed = both[: len(pairs)] - ahead[first] - ahead[second]
        if precise:
            mixed = (mixed + both[len(pairs) :] - behind[first] - behind[second]) / 2
        curvature = np.diag(ahead + behind)
        curvature[first, second] = curvature[second, first] = mixed
        return (ahead - behind) / (2 * _STEP), -curvature / _STEP**2

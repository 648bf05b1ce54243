"""Cumulative exposure: how far a specimen ages under conditions that change.

After times dᵢ at speeds of ageing sᵢ, a specimen is as old as one that spent

    u = Σ dᵢ·sᵢ

at speed 1. This is Nelson's cumulative exposure model. With shares of time for the dᵢ, u is the average speed
of a profile. With the time spent in each step, it is the equivalent age under a schedule. It holds while stress
changes only the speed of ageing, and fails where a change itself does harm, as in thermal shock.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Floats, blocks

_BLOCK = 200_000


def cumulative_exposure(log_speeds: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """ln u over the last axis, and each step's part dᵢ·sᵢ/u, which is the slope of ln u in ln sᵢ."""
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = log_speeds + np.log(durations)
        largest = parts.max(axis=-1, keepdims=True, initial=np.finfo(float).min)
        # In place, since a year of hourly steps makes these arrays large.
        total = np.exp(np.subtract(parts, largest, out=parts), out=parts).sum(axis=-1, keepdims=True)
        parts *= 1 / total
        return (largest + np.log(total))[..., 0], parts


def time_in_steps(starts: Floats, times: Floats) -> Floats:
    """How long each step has lasted by each of `times`, along a new last axis. The last step never ends."""
    return np.clip(times[..., None] - starts, 0.0, np.diff(starts, append=np.inf))


def time_to_exposure(log_exposure: Floats, log_speeds: Floats, starts: Floats) -> Floats:
    """When ln u reaches `log_exposure`, under steps that begin at `starts`."""
    wanted, lengths = log_exposure[..., None], np.diff(starts, append=np.inf)
    before = cumulative_exposure(log_speeds[..., None, :], time_in_steps(starts, starts))[0]
    with np.errstate(all="ignore"):
        log_left = wanted + np.log(-np.expm1(np.fmin(before - wanted, 0.0)))
        return np.asarray(np.minimum(np.exp(log_left - log_speeds), lengths).sum(axis=-1))


class AverageSpeed(NamedTuple):
    """ln of the average speed (B), and its slopes in the coefficients (B × P) and in the exponent (B)."""

    log: Floats
    by_coefficients: Floats
    by_exponent: Floats


@dataclass(frozen=True, eq=False)
class Exposure:
    """Rows of stress levels with their shares of time. One row is a constant condition."""

    stress: Floats
    shares: Floats

    @staticmethod
    def constant(levels: Floats) -> "Exposure":
        return Exposure(levels[None, :], np.ones(1))

    def average_speed(
        self, offset: Floats, design: Floats, coefficients: Floats, exponent: Floats | float = 1.0
    ) -> AverageSpeed:
        """For each row of `coefficients`, where ln sᵢ = (`offset`[i] + `design`[i]·coefficients)/`exponent`."""
        terms, exponents = np.column_stack((design, offset)), np.reshape(exponent, (-1, 1))
        weights = np.column_stack((coefficients, np.ones(len(coefficients)))) / exponents
        log_speed, mean_terms = np.empty(len(weights)), np.empty_like(weights)
        for rows in blocks(len(weights), _BLOCK // len(terms)):
            log_speed[rows], parts = cumulative_exposure(weights[rows] @ terms.T, self.shares)
            mean_terms[rows] = parts @ terms
        by_exponent = -(mean_terms * weights).sum(axis=1) / exponent
        return AverageSpeed(log_speed, mean_terms[:, :-1] / exponents, by_exponent)


def levels_of(exposures: list[Exposure]) -> Floats:
    """Every row of stress levels in them."""
    return np.vstack([exposure.stress for exposure in exposures])

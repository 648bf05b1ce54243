"""Fits one named model to readings by either estimator, and refits data simulated from that fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.newton import Optimum, maximise
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.paths.estimation import starts
from outlast.engine.paths.estimation.lindstrom_bates import Points
from outlast.engine.paths.estimation.marginal import Marginal
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.covariance import BATCH, slot_ranges
from outlast.engine.paths.model.scales import to_scale
from outlast.engine.refusal import Refusal

_REPLICATE_TOLERANCE = 2e-3
_REPLICATE_ROUNDS = 150
_QUADRATURE_TOLERANCE = 2e-3
_EXACT_TOLERANCE = 1e-3
_EXACT_REPLICATE_TOLERANCE = 0.1
"""Newton's last step is still taken, and leaves about the square of this."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimate, with what a refit needs to start from it. `order` is 0 without quadrature."""

    STORED_AS: ClassVar = {"covariance_factor": "root", "slot_scales": "reach"}

    theta: Floats
    covariance_factor: Floats
    log_likelihood: float
    effects: Floats
    shifts: Floats
    slot_scales: Floats
    axes: Floats
    order: int = 0
    quadrature_error: float = 0.0


def estimate(
    problem: PathProblem,
    exact: bool,
    pulse: Pulse = no_pulse,
    near: Floats | None = None,
    hopeless: float = np.inf,
) -> Solution:
    """`near`, if given, holds location parameters that are known to be close, and replaces the search.

    While the search has found only deviances above `hopeless`, it gives up sooner on slow starts.
    """
    if near is None:
        points = starts.best_fit(problem, problem.values, pulse, hopeless)
    else:
        points = starts.checked(problem, problem.values, [starts.fit_from(problem, problem.values, near)])
    solution = _solution(problem, points)
    return _exact(problem, solution, pulse) if exact else solution


def without_data(problem: PathProblem) -> Solution:
    """The solution of a model whose every parameter is pinned."""
    empty, q = np.empty((0, 0)), len(problem.structure.random)
    return Solution(np.empty(0), empty, np.nan, np.empty((q, 0)), np.empty(0), np.empty(0), empty)


def excursions(problem: PathProblem, slot_scales: Floats, theta: Floats, directions: Floats) -> Floats:
    """For each column, its largest change of a variance or a logarithm, over what is a large one."""
    structure, p = problem.structure, len(problem.basis)
    slots = structure.layout.base.copy()
    slots[structure.layout.free] = theta[p:]
    ranges = slot_ranges(structure.layout, slots, slot_scales)[structure.layout.free]
    logarithms = problem.design[1][problem.logarithmic_rows][:, :, :: max(1, problem.specimens // 50)]
    changes = np.abs(directions[:p].T @ logarithms).max(axis=(0, 2), initial=0.0)
    return np.asarray(
        np.maximum(changes, (np.abs(directions[p:]) / ranges[:, None]).max(axis=0, initial=0.0))
    )


def refit(
    problem: PathProblem, solution: Solution, streams: list[np.random.Generator]
) -> tuple[Floats, Floats]:
    """Thetas and covariance factors of one replicate for each stream; NaN for one that failed."""
    layout, count = problem.structure.layout, len(streams)
    simulated = problem.simulate(solution.theta, streams)
    values, status = bounded_like(problem, simulated.values)
    slots = layout.base.copy()
    slots[layout.free] = solution.theta[len(problem.basis) :]
    points = problem.points(np.tile(solution.theta, (count, 1)), slots, solution.slot_scales, solution.axes)
    points.effects[:], points.shifts[:] = simulated.effects, simulated.shifts
    problem.solve(values, points, _REPLICATE_TOLERANCE, _REPLICATE_ROUNDS)
    for index in np.flatnonzero(np.isnan(points.deviance)).tolist():
        _retry(problem, solution, values[index], points, index)
    thetas, factors = problem.estimates(points)
    for index in range(count if solution.order else 0):
        converged = np.isfinite(points.deviance[index])
        near = points if converged else simulated
        effects, shifts = near.effects[index], near.shifts[index]
        marginal = Marginal(problem, values[index], effects, shifts, solution.order, status[index])
        theta, factor = (
            (thetas[index], factors[index]) if converged else (solution.theta, solution.covariance_factor)
        )
        optimum = _maximise(
            marginal, theta, factor, solution.slot_scales, _EXACT_REPLICATE_TOLERANCE, no_pulse
        )
        thetas[index], factors[index] = (
            (np.nan, np.nan) if optimum is None else (optimum.theta, optimum.covariance_factor)
        )
    return thetas, factors


def bounded_like(problem: PathProblem, values: Floats) -> tuple[Floats, Integers]:
    """Simulated values (B × readings) and their status, as the recorded bounds would have left them."""
    status = np.zeros(values.shape, dtype=np.int64)
    for side in (1, -1):
        if (bounds := _bounds(problem.readings, side)) is not None:
            scaled = to_scale(np.nan_to_num(bounds, posinf=1, neginf=1), problem.structure.scale)
            limits = np.where(np.isfinite(bounds), scaled, bounds)
            beyond = side * values > side * limits
            values, status = np.where(beyond, limits, values), np.where(beyond, side, status)
    return values, status


def _bounds(readings: Readings, side: int) -> Floats | None:
    """Each reading's bound on one side. One bound that no exact reading passes is the instrument's, for all."""
    marked = readings.status == side
    if not marked.any():
        return None
    limit = readings.value[marked][0]
    if (readings.value[marked] == limit).all() and (side * readings.value <= side * limit).all():
        return np.full(len(readings), limit)
    return np.where(marked, readings.value, side * np.inf)


def _retry(problem: PathProblem, solution: Solution, values: Floats, points: Points, index: int) -> None:
    for spread in (2.0, 0.2):
        again = starts.fit_from(problem, values, solution.theta, spread, _REPLICATE_TOLERANCE)
        if np.isfinite(again.deviance[0]):
            for target, source in zip(points, again, strict=True):
                target[index] = source[0]
            return


def _solution(problem: PathProblem, points: Points) -> Solution:
    thetas, factors = problem.estimates(points)
    first = Points(*(array[0] for array in points))
    log_likelihood = -float(points.deviance[0]) / 2
    return Solution(
        thetas[0], factors[0], log_likelihood, first.effects, first.shifts, first.slot_scales, first.axes
    )


def _exact(problem: PathProblem, start: Solution, pulse: Pulse) -> Solution:
    marginal = Marginal(problem, problem.values, start.effects, start.shifts)
    error = marginal.choose_order(start.theta[None, :], _QUADRATURE_TOLERANCE)
    optimum = _maximise(
        marginal, start.theta, start.covariance_factor, start.slot_scales, _EXACT_TOLERANCE, pulse
    )
    if optimum is None:
        detail = (
            "The exact likelihood has no clear maximum: the readings do not determine all the parameters. "
            "Try a simpler path or fewer random effects, or pin a parameter with `fixed`."
        )
        raise Refusal("not_converged", detail, "model")
    effects, shifts = marginal.modes(optimum.theta)
    exact = replace(start, **vars(optimum), order=marginal.order, quadrature_error=error)
    return replace(exact, effects=effects, shifts=shifts)


def _maximise(
    marginal: Marginal,
    theta: Floats,
    covariance_factor: Floats,
    slot_scales: Floats,
    tolerance: float,
    pulse: Pulse,
) -> Optimum | None:
    problem = marginal.problem
    limits = partial(excursions, problem, slot_scales)
    optimum = maximise(marginal.log_likelihood, theta, covariance_factor, limits, tolerance, pulse)
    if optimum is None:
        return None
    # Make exactly zero each variance that is as good as zero.
    free, p = problem.structure.layout.free, len(problem.basis)
    is_spread = free <= len(problem.structure.layout.base) + BATCH
    small = np.abs(optimum.theta[p:]) < 0.1 * np.linalg.norm(optimum.covariance_factor[p:], axis=1)
    for index in p + np.flatnonzero(is_spread & small)[::-1]:
        trial = np.where(np.arange(len(theta)) == index, 0.0, optimum.theta)
        if marginal.log_likelihood(trial[None, :])[0] > optimum.log_likelihood - 1e-5:
            optimum = replace(optimum, theta=trial)
    return optimum

"""Guesses at the parameters of a user's formula, of which nothing is known: not even their units."""

import numpy as np

from outlast.engine.arrays import Floats, stream
from outlast.engine.paths import tape
from outlast.engine.paths.problem import Problem
from outlast.engine.paths.shape import path_tape
from outlast.engine.paths.structure import means_from

_DRAWS = 2000
_SCREENED_READINGS = 128
_BEST = 32
_UNSCREENED = 32
_PLAIN_NUMBERS = (0.0, 1.0, 1.0, 0.5, 2.0, 0.1, 0.01, 1e-4, 10.0)


def guesses(problem: Problem, values: Floats) -> list[Floats]:
    """Free location parameters, the most promising first. Those in the model's `start` keep their values."""
    structure = problem.structure
    free, given = structure.free_locations, structure.model.start
    if given.keys() >= set(free):
        return [np.array([given[name] for name in free])]
    random = stream(0, 0)
    drawn = _draw(problem.series.time, values, random, (_DRAWS, len(free)))
    for column, name in enumerate(free):
        drawn[:, column] = given.get(name, drawn[:, column])
    linear = structure.shape.linear([name for name in free if name not in given])
    drawn, squares = _screen(problem, values, drawn, linear, random)
    usable = np.flatnonzero(np.isfinite(squares))
    if not usable.size:
        return list(drawn[:_UNSCREENED])
    # Equal sums of squares are one plateau, on which one guess is as good as many.
    best = usable[np.unique(np.log(squares[usable] + 1e-300).round(3), return_index=True)[1][:_BEST]]
    # The best may all lie in one valley, so some are taken as they came.
    return list(drawn[np.concatenate((best, np.setdiff1d(usable, best)[:_UNSCREENED]))])


def _draw(time: Floats, values: Floats, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Each is a plain number, or of the size of a time, a rate, a value or a slope, or of its logarithm."""
    span = (time.max() or 1.0) * 10 ** random.uniform(-2, 0.3, shape)
    value = random.choice([abs(values.mean()) or 1.0, np.ptp(values) or 1.0], shape)
    sizes = np.array([span, 1 / span, value, value / span])
    plain = random.choice(_PLAIN_NUMBERS, (4, *shape))
    signs = random.choice([1.0, 1.0, 1.0, -1.0], shape)
    kinds = np.concatenate((signs * plain, signs * sizes[[0, 0, 1, 1, 2, 3]], np.log(sizes)))
    return np.asarray(np.take_along_axis(kinds, random.integers(len(kinds), size=(1, *shape)), axis=0)[0])


def _screen(
    problem: Problem, values: Floats, drawn: Floats, linear: list[str], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The guesses with their `linear` parameters solved for, and their sums of squares on a sample."""
    structure, series = problem.structure, problem.series
    sample = random.choice(len(values), min(len(values), _SCREENED_READINGS), replace=False)
    owner, count = series.owner[sample], len(drawn)
    solved = [structure.free_locations.index(name) for name in linear]
    zeroed = drawn.copy()
    zeroed[:, solved] = 0.0
    rows = means_from((problem.design[0][:, owner], problem.design[1][:, :, owner]), zeroed)
    names = tuple(dict.fromkeys([*linear, *structure.rows]))
    inputs = rows.transpose(1, 0, 2)[[structure.rows.index(name) for name in names]].reshape(len(names), -1)
    slope_tape = path_tape(structure.shape, names, len(linear))
    columns = tape.evaluate(slope_tape, inputs, np.tile(series.time[sample], count))
    columns = columns.reshape(len(linear) + 1, count, -1).transpose(1, 0, 2)
    defined = np.abs(columns).max(axis=(1, 2)) < 1e100
    columns[~defined] = 0.0
    slopes, residuals = columns[:, :-1], values[sample] - columns[:, -1]
    size = np.maximum(np.linalg.norm(slopes, axis=2, keepdims=True), 1e-100)
    slopes = slopes / size
    gram = slopes @ slopes.transpose(0, 2, 1) + 1e-10 * np.eye(len(linear))
    weights = np.linalg.solve(gram, slopes @ residuals[:, :, None])
    squares = ((residuals - (weights * slopes).sum(axis=1)) ** 2).sum(axis=1)
    zeroed[:, solved] = (weights / size)[:, :, 0]
    return np.where(defined[:, None], zeroed, drawn), np.where(defined, squares, np.inf)

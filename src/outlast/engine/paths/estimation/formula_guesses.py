"""Guesses at the parameters of a user's formula, of which nothing is known: not even their units."""

import numpy as np

from outlast.engine.numerics.arrays import Flags, Floats, Integers, stream
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.formula import tape
from outlast.engine.paths.model.shape import path_tape
from outlast.engine.paths.model.structure import means_from

_DRAWS = 2000
_SCREENED_READINGS = 128
_BEST = 32
_UNSCREENED = 32
_MIRROR_IMAGES = 5
_IDLE_SHARE = 1e-4
_PLAIN_NUMBERS = (0.0, 1.0, 1.0, 0.5, 2.0, 0.1, 0.01, 1e-4, 10.0)


def guesses(problem: PathProblem, values: Floats) -> list[Floats]:
    """Free location parameters, the most promising first. Those in the model's `start` keep their values."""
    structure = problem.structure
    free, given = structure.free_locations, structure.model.start
    if given.keys() >= set(free):
        return [np.array([given[name] for name in free])]
    rng = stream(0, 0)
    sample = rng.choice(len(values), min(len(values), _SCREENED_READINGS), replace=False)
    linear = structure.shape.linear([name for name in free if name not in given])

    def screened(drawn: Floats) -> tuple[Floats, Floats, Flags]:
        for column, name in enumerate(free):
            drawn[:, column] = given.get(name, drawn[:, column])
        drawn, squares = _screen(problem, values, drawn, linear, sample)
        return drawn, squares, np.isfinite(squares) & _all_matter(problem, values, drawn, sample)

    drawn, squares, lively = screened(_draw(problem.series.time, values, rng, (_DRAWS, len(free))))
    # In odd units few draws suit every parameter at once, so the numbers that did are dealt out again.
    suitable = drawn[lively][:, [name not in linear for name in free]].ravel()
    if suitable.size:
        dealt = screened(rng.choice(suitable, (_DRAWS // 4, len(free))))
        drawn, squares = np.concatenate((drawn, dealt[0])), np.concatenate((squares, dealt[1]))
        lively = np.concatenate((lively, dealt[2]))
    usable = np.flatnonzero(np.isfinite(squares))
    if not usable.size:
        return list(drawn[:_UNSCREENED])
    ranked = np.flatnonzero(lively) if lively.any() else usable
    # Equal sums of squares are one plateau, on which one guess is as good as many.
    best = ranked[np.unique(np.log(squares[ranked] + 1e-300).round(3), return_index=True)[1][:_BEST]]
    # The best may all lie in one valley, so some are taken as they came.
    others = np.concatenate((np.setdiff1d(ranked, best), np.setdiff1d(usable, ranked)))
    return list(drawn[np.concatenate((best, others[:_UNSCREENED]))])


def mirror_images(problem: PathProblem, best: Floats, equals: Floats) -> list[Floats]:
    """Those of `equals` that draw the curve of `best`, but whose random effects would bend it otherwise.

    Two terms of one form can change places in a pooled fit, which cannot tell which of them varies.
    """

    def bends(theta: Floats) -> Floats:
        slopes = problem.mean_columns(theta)[: len(problem.structure.random)]
        return np.asarray(slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-100))

    seen = [bends(best)]
    images: list[Floats] = []
    for theta in equals:
        own = bends(theta)
        if all((np.abs((own * other).sum(axis=1)) < 0.999).any() for other in seen):
            seen.append(own)
            images.append(theta)
        if len(images) == _MIRROR_IMAGES:
            break
    return images


def _draw(time: Floats, values: Floats, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Each is a plain number, or of the size of a time, a rate, a value or a slope, or of its logarithm."""
    span = (time.max() or 1.0) * 10 ** rng.uniform(-2, 0.3, shape)
    value = rng.choice([abs(values.mean()) or 1.0, np.ptp(values) or 1.0], shape)
    sizes = np.array([span, 1 / span, value, value / span])
    plain = rng.choice(_PLAIN_NUMBERS, (4, *shape))
    signs = rng.choice([1.0, 1.0, 1.0, -1.0], shape)
    kinds = np.concatenate((signs * plain, signs * sizes[[0, 0, 1, 1, 2, 3]], np.log(sizes)))
    return np.asarray(np.take_along_axis(kinds, rng.integers(len(kinds), size=(1, *shape)), axis=0)[0])


def _columns(problem: PathProblem, drawn: Floats, by: list[str], sample: Integers) -> Floats:
    """Guesses × (the slopes `by` these parameters, and then the value) × the sampled readings."""
    structure, series = problem.structure, problem.series
    owner, count = series.owner[sample], len(drawn)
    rows = means_from((problem.design[0][:, owner], problem.design[1][:, :, owner]), drawn)
    names = tuple(dict.fromkeys([*by, *structure.rows]))
    inputs = rows.transpose(1, 0, 2)[[structure.rows.index(name) for name in names]].reshape(len(names), -1)
    slope_tape = path_tape(structure.shape, names, len(by))
    columns = tape.evaluate(slope_tape, inputs, np.tile(series.time[sample], count))
    return columns.reshape(len(by) + 1, count, -1).transpose(1, 0, 2)


def _screen(
    problem: PathProblem, values: Floats, drawn: Floats, linear: list[str], sample: Integers
) -> tuple[Floats, Floats]:
    """The guesses with their `linear` parameters solved for, and their sums of squares on a sample."""
    solved = [problem.structure.free_locations.index(name) for name in linear]
    zeroed = drawn.copy()
    zeroed[:, solved] = 0.0
    columns = _columns(problem, zeroed, linear, sample)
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


def _all_matter(problem: PathProblem, values: Floats, drawn: Floats, sample: Integers) -> Flags:
    """A parameter that does not move the path, such as the rate of a spent decay, is never corrected."""
    slopes = _columns(problem, drawn, problem.structure.free_locations, sample)[:, :-1]
    least = _IDLE_SHARE * np.ptp(values) / np.maximum(np.abs(drawn), 1.0)
    return np.asarray((np.abs(slopes).max(axis=2) > least).all(axis=1))

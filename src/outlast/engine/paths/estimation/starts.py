"""Starting values from the data alone, and the search over them for the best optimum."""

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.estimation import formula_guesses
from outlast.engine.paths.estimation.lindstrom_bates import Points
from outlast.engine.paths.estimation.problem import NOISE_FLOOR, PathProblem
from outlast.engine.paths.formula import tape
from outlast.engine.paths.model.catalogue import PATHS, Sketch
from outlast.engine.paths.model.covariance import BATCH, LOG_ERROR, Variances, slots_of, variances_of
from outlast.engine.paths.model.shape import rounding_tape
from outlast.engine.paths.model.structure import means_from
from outlast.engine.refusal import Refusal
from outlast.engine.stress.cells import stepped_terms

TOLERANCE = 1e-6
_ROUNDS, _FEW_ROUNDS = 400, 80
_PROMISING = 0.03
"""A fall in ln of the error's sd."""
_HELD_ROUNDS = 40
_SAME_DEVIANCE = 1e-3
_LINEARISATION_ERROR = 10.0
_AGREEMENTS = 3
_MANY_READINGS = 20_000
_EFFECTS_OF_STEPS = (1.0, 0.0, 2.5)


def best_fit(problem: PathProblem, values: Floats, pulse: Pulse, hopeless: float = np.inf) -> Points:
    """The best Lindstrom–Bates optimum that the automatic starts, and the user's, lead to."""
    guesses = _guesses(problem, values)
    pooled, pooled_deviance = _pooled_fits(problem, values, guesses)
    wanted = 2 if len(values) > _MANY_READINGS else _AGREEMENTS
    # The same optimum is reached less exactly where the readings are many.
    same = max(_SAME_DEVIANCE, 1e-7 * len(values))
    # Pooling can mislead where specimens differ much, so the guesses themselves are tried too.
    starts = [*pooled, *guesses[:5]]
    attempts: list[Points] = []
    best = np.inf
    for spread in (2.0, 20.0, 0.2):
        for theta in starts:
            pulse(0)
            if hopeless < best < np.inf:
                attempt = _impatient_fit(problem, values, theta, spread, min(attempts, key=_deviance))
            else:
                attempt = fit_from(problem, values, theta, spread)
            if not problem.structure.reactions and _deviance(attempt) < best - same:
                attempt = _confirmed(problem, values, attempt, spread)
            attempts.append(attempt)
            # The pooled model is a special case, so an end that is worse than it is no optimum.
            if _deviance(attempt) > pooled_deviance + _LINEARISATION_ERROR:
                attempt.deviance[0] = np.nan
            best = min(map(_deviance, attempts))
            agreeing = sum(_deviance(each) < best + same for each in attempts)
            if agreeing >= wanted and len(attempts) >= len(pooled):
                return checked(problem, values, attempts)
    return checked(problem, values, attempts)


def _impatient_fit(
    problem: PathProblem, values: Floats, theta: Floats, spread: float, best: Points
) -> Points:
    """A start that is slow to converge is followed to its end only if it already fits better than `best`."""
    attempt = fit_from(problem, values, theta, spread, rounds=_FEW_ROUNDS)
    if np.isnan(attempt.deviance[0]) and attempt.slots[0, LOG_ERROR] < best.slots[0, LOG_ERROR] - _PROMISING:
        return fit_from(problem, values, theta, spread)
    return attempt


def _confirmed(problem: PathProblem, values: Floats, attempt: Points, spread: float) -> Points:
    """A formula's guess can be so far out that its damping stalls the fit just short of the optimum."""
    again = fit_from(problem, values, problem.basis @ attempt.beta[0], spread)
    return again if _deviance(again) < _deviance(attempt) + _LINEARISATION_ERROR else attempt


def fit_from(
    problem: PathProblem,
    values: Floats,
    theta: Floats,
    spread: float = 2.0,
    tolerance: float = TOLERANCE,
    rounds: int = _ROUNDS,
) -> Points:
    """Fit from these location parameters, with effects `spread` times what one specimen can resolve."""
    points = problem.points(theta[None, :], *first_variances(problem, values, theta, spread))
    problem.solve(values[None, :], points, tolerance, rounds, _HELD_ROUNDS)
    return points


def first_variances(
    problem: PathProblem, values: Floats, theta: Floats, spread: float
) -> tuple[Floats, Floats]:
    """Slots to start from, and the size at which each begins to matter."""
    structure, series, layout = problem.structure, problem.series, problem.structure.layout
    q, columns = layout.size, problem.mean_columns(theta)
    error = max(float(np.sqrt(np.mean((values - columns[-1]) ** 2))), NOISE_FLOOR * problem.value_size)
    information = columns[:q] @ columns[:q].T / problem.specimens
    size = np.sqrt(np.maximum(np.diag(information), 1e-200))
    resolution = np.linalg.inv(information / np.outer(size, size) + 1e-4 * np.eye(q))
    factor = error * np.linalg.cholesky(resolution) / size[:, None]
    largest = np.array([0.5 if row in structure.logarithmic_rows else np.inf for row in range(q)])
    if structure.exponent in structure.random:
        largest[:] = np.inf
    # Clipped, so that a hopeless guess fails in the fit and not by overflow here.
    factor = np.clip(factor, -1e100, 1e100)
    factor /= np.maximum(np.linalg.norm(factor, axis=1) / largest, 1)[:, None]
    gaps = series.gap[np.isfinite(series.gap) & (series.gap > 0)]
    correlation_time = np.array([np.median(gaps) / 2 if gaps.size else 1.0])
    variances = Variances(spread * factor[None], np.array([0.1]), correlation_time, np.array([error]))
    slots = slots_of(layout, variances)[0]
    unit = np.exp(slots[LOG_ERROR])
    row_of, column_of = np.tril_indices(q)
    slot_scales = np.ones(len(slots))
    slot_scales[:BATCH] = np.linalg.norm(factor, axis=1)[row_of] / (1.0 if layout.polar else unit)
    if layout.polar:
        slot_scales[:BATCH][row_of != column_of] = 1.0
        if np.isnan(variances_of(layout, slots[None, layout.free]).factor).any():
            slots[:BATCH][(row_of != column_of) & ~layout.pinned[:BATCH]] = 0.0
    slot_scales[BATCH] = 0.1 / unit
    return slots, slot_scales


def sketch_of(problem: PathProblem, values: Floats) -> Sketch:
    readings, sign = problem.readings, problem.structure.sign
    cell, time = readings.cell, readings.time

    def average(of: Floats) -> Floats:
        return np.asarray(np.bincount(cell, of) / np.bincount(cell))

    end = np.where(readings.cell_ends > 0, readings.cell_ends, time.max() or 1.0)
    share = time / end[cell]
    start = problem.structure.model.fixed.get("intercept")
    if start is None:
        # One start for all cells, and a straight line from it in each.
        weight = 1 - share * (average(share) / np.maximum(average(share**2), 1e-300))[cell]
        early = values[time <= time.min()].mean()
        start = float(early if time.min() == 0 or weight.sum() < 1e-6 else weight @ values / weight.sum())
    late = share**2
    change = sign * average(late * (values - start)) / np.maximum(average(late * share), 1e-300)
    largest = max(float(change.max()), 0.1 * float(values.std()), 1e-100)
    index = readings.cells.index
    return Sketch(start, np.maximum(change, 0.02 * largest)[index], end[index], sign)


def locations_near(problem: PathProblem, rows: Floats) -> Floats:
    """The free location parameters whose means come nearest to these rows."""
    design = problem.basis.T @ problem.design[1]
    return np.asarray(
        problem.basis @ np.einsum("apn,an->p", design, rows - problem.design[0]) / problem.specimens
    )


def _guesses(problem: PathProblem, values: Floats) -> list[Floats]:
    structure, given = problem.structure, problem.structure.model.start
    free = structure.free_locations
    if not structure.reactions:
        return formula_guesses.guesses(problem, values)
    guesses = _path_guesses(problem, values)
    if not given.keys() & set(free):
        return guesses
    # A partial start is completed by each guess in turn.
    completed = [
        np.array([given.get(name, each) for name, each in zip(free, guess, strict=True)]) for guess in guesses
    ]
    return (completed[:1] if given.keys() >= set(free) else completed) + guesses


def _path_guesses(problem: PathProblem, values: Floats) -> list[Floats]:
    structure = problem.structure
    sketch = sketch_of(problem, values)
    guesses, exponent = [], 1.0
    effects = _EFFECTS_OF_STEPS if stepped_terms(structure.predictor, problem.readings).any() else (0.0,)
    for guess in PATHS[structure.model.path].guesses(sketch):
        rows = np.array(
            [np.broadcast_to(guess[name], problem.specimens) for name in structure.rows], dtype=float
        )
        if structure.exponent:
            # Keep the change at the end of the test, whatever the unit of time and a pinned exponent.
            row = structure.rows.index(structure.exponent)
            exponent = structure.model.fixed.get(structure.exponent, rows[row, 0])
            rate = structure.rows.index(structure.rates[0])
            rows[rate] += rows[row] * np.log(sketch.end) - exponent * np.log(sketch.end / structure.time_unit)
            rows[row] = exponent
        # The effect of stress within a schedule, as a change of ln speed over its spread.
        more = np.full((len(problem.names) - len(rows), problem.specimens), exponent)
        guesses += [locations_near(problem, np.vstack((rows, effect * more))) for effect in effects]
    return guesses


def _pooled_fits(problem: PathProblem, values: Floats, guesses: list[Floats]) -> tuple[list[Floats], float]:
    """The distinct least-squares fits of one path to all specimens, best first.

    With them comes the best one's deviance, or infinity if a pinned variance keeps the model from it.
    """
    structure = problem.structure
    pooled = PathProblem(structure.pooled(), problem.readings)
    points = pooled.points(np.array(guesses), pooled.structure.layout.base, np.ones(3))
    pooled.solve(np.broadcast_to(values, (len(guesses), len(values))), points, 1e-3, _ROUNDS)
    distinct: list[int] = []
    # The error's slot ranks the fits that did not converge as well.
    for index in np.argsort(points.slots[:, LOG_ERROR]):
        gap = points.slots[index, LOG_ERROR] - points.slots[distinct[-1], LOG_ERROR] if distinct else np.inf
        if np.isfinite(points.slots[index, LOG_ERROR]) and gap * len(values) > _SAME_DEVIANCE:
            distinct.append(int(index))
    nested = pooled.structure.model.fixed == structure.model.fixed
    deviance = float(np.fmin.reduce(points.deviance, initial=np.inf)) if nested else np.inf
    fits = [pooled.basis @ points.beta[index] for index in distinct[:3]]
    if fits and not structure.reactions:
        gaps = (points.slots[:, LOG_ERROR] - points.slots[distinct[0], LOG_ERROR]) * len(values)
        equals = points.beta[gaps <= _SAME_DEVIANCE] @ pooled.basis.T
        fits += formula_guesses.mirror_images(problem, fits[0], equals)
    return fits, deviance


def _deviance(attempt: Points) -> float:
    return float(attempt.deviance[0]) if np.isfinite(attempt.deviance[0]) else np.inf


def _rounded(problem: PathProblem, attempt: Points) -> bool:
    """Where a formula's large terms cancel, their rounding can pass for a better fit than any true one."""
    structure, series = problem.structure, problem.series
    if structure.reactions:
        return False
    rows = problem.rows(attempt.beta @ problem.basis.T, attempt.effects, attempt.shifts)[0]
    bound = rounding_tape(structure.shape, tuple(structure.rows))
    rounding = tape.evaluate(bound, rows, series.time, series.owner)
    # A large level is rounded in any formula, so it is allowed its last three digits.
    allowed = NOISE_FLOOR * np.ptp(problem.values) + 1e-13 * problem.value_size
    return bool((rounding[np.isfinite(rounding)] > allowed).any())


def checked(problem: PathProblem, values: Floats, attempts: list[Points]) -> Points:
    """The best of the attempts, or the reason why none will do."""
    # An end lost in rounding is no answer, but it shows that a far worse one is no optimum.
    bar = min(map(_deviance, attempts)) + _LINEARISATION_ERROR
    sound = [each for each in attempts if _deviance(each) < bar and not _rounded(problem, each)]
    errors = np.exp([attempt.slots[0, LOG_ERROR] for attempt in attempts])
    if (
        not problem.structure.layout.pinned[LOG_ERROR]
        and (errors < 100 * NOISE_FLOOR * problem.value_size).any()
    ):
        detail = (
            "The paths pass through the readings with no noise at all, so the likelihood has no maximum. "
            "Send readings as they were measured, or pin `sd.error` with `fixed`."
        )
        raise Refusal("no_noise", detail, "model")
    if not sound:
        advice = "Try a simpler path or fewer random effects"
        if not problem.structure.reactions:
            advice = "Give `start` values, write a factor b that varies between specimens as exp(log_b)"
        detail = (
            f"The `{problem.structure.model.path}` path did not converge from any of {len(attempts)} starts: "
            f"the readings do not determine all its parameters. {advice}, or pin a parameter with `fixed`."
        )
        raise Refusal("not_converged", detail, "model")
    best = min(map(_deviance, sound))
    # Among equals the first is taken, so that rounding never decides.
    return _fastest_first(problem, values, next(each for each in sound if _deviance(each) <= best + 1e-6))


def _fastest_first(problem: PathProblem, values: Floats, points: Points) -> Points:
    """Number reactions from the fastest, where the model lets them change places."""
    structure = problem.structure
    rows = means_from(problem.design, points.beta @ problem.basis.T)[0]
    speeds = [-rows[structure.rows.index(reaction.rate)].mean() for reaction in structure.reactions]
    if speeds == sorted(speeds):
        return points
    swapped = rows.copy()
    for reaction, source in zip(structure.reactions, np.argsort(speeds), strict=True):
        other = structure.reactions[source]
        pairs = [(reaction.rate, other.rate), (reaction.amplitude, other.amplitude)]
        pairs += [
            (f"{reaction.coefficients}.{term}", f"{other.coefficients}.{term}") for term in problem.terms
        ]
        for name, other_name in pairs:
            swapped[problem.names.index(name)] = rows[problem.names.index(other_name)]
    again = fit_from(problem, values, locations_near(problem, swapped))
    return again if again.deviance[0] < points.deviance[0] + _SAME_DEVIANCE else points

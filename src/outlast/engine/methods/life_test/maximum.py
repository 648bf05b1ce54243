"""The fit of one life test, or the reason why its likelihood has no maximum."""

import numpy as np

from outlast.engine.experiment.data import CENSORED, Lifetimes
from outlast.engine.lifetimes.sample import log_ends
from outlast.engine.methods.life_test.estimation import Spread, estimate
from outlast.engine.methods.life_test.likelihood import Samples
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.wording import condition_words

_SMALLEST_FIRST_SCALE = 1e-3
_CELLS_NAMED = 4


def as_sample(lifetimes: Lifetimes, lower: Floats, upper: Floats) -> Samples:
    sample = np.zeros(len(lifetimes), dtype=np.int64)
    return Samples(1, sample, lifetimes.cells.index, lower, upper, lifetimes.count.astype(float))


def maximise(regression: Regression, lifetimes: Lifetimes) -> tuple[Floats, Floats, Floats]:
    """The basis; the coordinates, followed by ln scale if it is free; and their covariance factor."""
    if not regression.unknown:
        return regression.basis(lifetimes.stress), np.empty(0), np.empty((0, 0))
    _check_informative(regression, lifetimes)
    cells, distribution = lifetimes.cells, regression.distribution
    basis = regression.basis(cells.stress)
    known, design = regression.location_terms(cells.stress, basis)
    lower, upper = (end - known[cells.index] for end in log_ends(lifetimes))
    guess, scale = _first_guess(regression, design[cells.index], lower, upper)
    lower, upper = ((end - (design @ guess)[cells.index]) / scale for end in (lower, upper))
    found = estimate(distribution, as_sample(lifetimes, lower, upper), design, regression.free_scale)
    if found.escaped.any():
        raise _no_maximum(regression, lifetimes, found.escaped[0])
    if found.spread[0] != Spread.FOUND:
        raise _no_scale(Spread(found.spread[0]), lifetimes)
    size, units = len(regression.unknown), np.append(np.full(len(guess), scale), 1.0)
    theta = np.append(guess, np.log(scale)) + units * found.point[0]
    return basis, theta[:size], (units[:, None] * found.covariance_factor[0])[:size, :size]


def _first_guess(
    regression: Regression, design: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """Least squares on one time from each row, with a scale that leaves none far out in a tail."""
    typical = (np.where(np.isinf(lower), upper, lower) + np.where(np.isinf(upper), lower, upper)) / 2
    guess = np.linalg.lstsq(design, typical)[0]
    residuals = typical - design @ guess
    wide = max(float(residuals.std()), float(np.abs(residuals).max()) / 3, _SMALLEST_FIRST_SCALE)
    scale = regression.pinned.get("scale", wide)
    if "intercept" not in regression.pinned:
        latest = scale * regression.distribution.quantile(np.array(1 - 1e-9))
        guess[0] += max(residuals.max() - latest, 0.0) / design[0, 0]
    return guess, scale


def _check_informative(regression: Regression, lifetimes: Lifetimes) -> None:
    if (lifetimes.status == CENSORED).all():
        detail = (
            f"None of the {lifetimes.count.sum():,} specimens failed, so the data set no upper limit to life "
            "and no distribution can be fitted. Test for longer or at a higher stress; if the specimens were "
            "read as they aged, the `hierarchical` method needs no failure."
        )
        raise Refusal("no_failures", detail)
    pinned = set(map(Predictor.term_of, regression.pinned))
    regression.predictor.check_estimable(lifetimes.cells.stress, pinned, "intercept" in regression.pinned)


def _no_maximum(regression: Regression, lifetimes: Lifetimes, escaped: Flags) -> Refusal:
    cells, definition = lifetimes.cells, regression.definition
    failing = np.bincount(cells.index, lifetimes.status != CENSORED) > 0

    def places(marked: Flags) -> str:
        words = [condition_words(definition.condition(row), definition) for row in cells.stress[marked]]
        more = f" and {len(words) - _CELLS_NAMED:,} more cells" if len(words) > _CELLS_NAMED else ""
        return "; ".join(words[:_CELLS_NAMED]) + more

    terms = [f"`{name}`" for name in regression.unknown if Predictor.term_of(name)]
    advice = f", or pin {' or '.join(terms)} with `fixed`." if terms else "."
    if (early := escaped & failing).any():
        detail = (
            f"At {places(early)}, every specimen had failed by its first inspection, and the other data do "
            f"not say how much sooner, so the likelihood has no maximum. Inspect earlier{advice}"
        )
    else:
        where = (
            f"Only one cell ({places(failing)}) has failures" if failing.sum() == 1 else "Too few cells fail"
        )
        detail = (
            f"{where}: with none at {places(escaped)}, an infinite effect of stress fits best, and the "
            f"likelihood has no maximum. Test until another cell has failures{advice}"
        )
    return Refusal("too_few_failing_cells", detail)


def _no_scale(spread: Spread, lifetimes: Lifetimes) -> Refusal:
    pin = "or pin `scale` with `fixed`."
    if spread == Spread.ZERO:
        failures = int(lifetimes.count[lifetimes.status != CENSORED].sum())
        detail = (
            f"The model can fit the {'one failure' if failures == 1 else f'{failures:,} failures'} with no "
            "scatter at all, so the spread of life cannot be estimated. It takes failures at different "
            f"times in one cell: test more specimens, inspect more often, {pin}"
        )
        return Refusal("no_noise", detail)
    if spread == Spread.UNKNOWN:
        detail = (
            "Each cell was inspected at a single time, which gives the fraction failed but not the spread "
            f"of life. Inspect at a second time, {pin}"
        )
        return Refusal("scale_not_estimable", detail)
    if spread == Spread.INFINITE:
        detail = (
            "The fraction found failed does not grow with the time of inspection, so an infinite spread of "
            f"life fits best. Check the times and statuses, {pin}"
        )
        return Refusal("scale_not_estimable", detail)
    detail = "The likelihood's maximum was not found. Check the times and counts, and any pinned value."
    return Refusal("not_converged", detail)

"""The fit of one life test, or the reason why its likelihood has no maximum."""

import numpy as np

from outlast.engine.experiment.data import CENSORED, Cells, Lifetimes
from outlast.engine.methods.life_test.estimation.limits import Spread, estimate
from outlast.engine.methods.life_test.estimation.mixtures import MixedLikelihood
from outlast.engine.methods.life_test.estimation.newton import Maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.estimation.schedules import ScheduledLikelihood, exact_cells
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.wording import condition_words

_SMALLEST_FIRST_SCALE = 1e-3
_CELLS_NAMED = 4
_LARGEST_ERROR, _NO_LOG_SCALE = 300.0, -8.0
_OTHER_EFFECTS = (0.5, 2.0)


def maximise(regression: Regression, lifetimes: Lifetimes) -> tuple[Floats, Floats, Floats]:
    """The basis, theta and its covariance factor."""
    if not regression.unknown:
        return regression.basis(lifetimes.stress), np.empty(0), np.empty((0, 0))
    check_estimable(regression, lifetimes)
    basis = regression.basis(lifetimes.tested_stress)
    if regression.model.population == "one":
        return basis, *_of_one_population(regression, lifetimes, basis)
    if not (maxima := mixture_maxima(regression, lifetimes, basis)):
        raise _no_mixture(regression)
    return basis, maxima[0].point[0], maxima[0].covariance_factor[0]


def mixture_maxima(regression: Regression, lifetimes: Lifetimes, basis: Floats) -> list[Maxima]:
    """Sought from the fit of one population, and from a line through the failures alone."""
    single, sample, stress = regression.of_one_population(), Samples.of(lifetimes), lifetimes.cells.stress
    known, design = single.location_terms(stress, basis)
    theta = _of_one_population(single, lifetimes, basis)[0] if single.unknown else np.empty(0)
    scale = float(np.exp(theta[-1])) if single.free_scale else single.pinned["scale"]
    guesses = [(theta[: design.shape[1]], scale)]
    failures = sample.rows(sample.failed)
    if lifetimes.schedules:
        guesses += [(share * guesses[0][0], share * scale) for share in _OTHER_EFFECTS]
    if np.linalg.matrix_rank(design[failures.cell]) == design.shape[1] > 1:
        line = np.linalg.lstsq(design[failures.cell], failures.typical - known[failures.cell])[0]
        guesses.append((line.astype(np.float64), scale))
    return likelihood_of(regression, exact_cells(regression.definition, lifetimes), basis).search(
        sample, guesses
    )


def likelihood_of(regression: Regression, cells: Cells, basis: Floats) -> MixedLikelihood:
    """For a mixed population, or for `cells` on schedules."""
    if cells.schedules:
        return ScheduledLikelihood.of(regression, cells, basis)
    return MixedLikelihood(regression.distribution, *regression.cell_terms(cells.stress, basis))


def check_estimable(regression: Regression, lifetimes: Lifetimes) -> None:
    pinned = set(map(Predictor.term_of, regression.pinned))
    regression.predictor.check_estimable(lifetimes.tested_stress, pinned, "intercept" in regression.pinned)


def _of_one_population(regression: Regression, lifetimes: Lifetimes, basis: Floats) -> tuple[Floats, Floats]:
    if lifetimes.schedules:
        return _on_schedules(regression, lifetimes, basis)
    known, design = regression.location_terms(lifetimes.cells.stress, basis)
    cell, sample = lifetimes.cells.index, Samples.of(lifetimes)
    guess, scale = _first_guess(regression, design[cell], sample.typical - known[cell])
    sample = sample.standardised((known + design @ guess)[cell], scale)
    found = estimate(regression.distribution, sample, design, regression.free_scale)
    if found.escaped.any():
        raise _no_maximum(regression, lifetimes, found.escaped[0])
    if found.spread[0] != Spread.FOUND:
        raise _no_scale(Spread(found.spread[0]), lifetimes)
    size, units = len(regression.unknown), np.append(np.full(len(guess), scale), 1.0)
    theta = np.append(guess, np.log(scale)) + units * found.point[0]
    return theta[:size], (units[:, None] * found.covariance_factor[0])[:size, :size]


def _on_schedules(regression: Regression, lifetimes: Lifetimes, basis: Floats) -> tuple[Floats, Floats]:
    """Here a maximum at infinity shows only in where the search ends."""
    likelihood = ScheduledLikelihood.of(regression, exact_cells(regression.definition, lifetimes), basis)
    best = likelihood.search_one(Samples.of(lifetimes))
    theta, errors = best.point[0], np.linalg.norm(best.covariance_factor[0], axis=1)
    if best.converged[0] and errors.max() < _LARGEST_ERROR:
        return theta, best.covariance_factor[0]
    if regression.free_scale and theta[-1] < _NO_LOG_SCALE:
        raise _no_scale(Spread.ZERO, lifetimes)
    if not (names := [name for name in regression.unknown if Predictor.term_of(name)]):
        raise _no_scale(Spread.NOT_CONVERGED, lifetimes)
    pins = " or ".join(f"`{name}`" for name in (*names, *["scale"] * regression.free_scale))
    detail = (
        "The failures do not show how much stress matters, so the likelihood has no maximum: they fall in too few "
        "steps, or an ever larger effect with an ever wider spread fits best. Add specimens at a second level or on "
        f"another schedule, or pin {pins} with `fixed`."
    )
    raise Refusal("too_few_failing_cells", detail)


def _first_guess(regression: Regression, design: Floats, typical: Floats) -> tuple[Floats, float]:
    """Least squares on one time from each row, with a scale that leaves none far out in a tail."""
    guess = np.asarray(np.linalg.lstsq(design, typical)[0], dtype=np.float64)
    residuals = typical - design @ guess
    wide = max(float(residuals.std()), float(np.abs(residuals).max()) / 3, _SMALLEST_FIRST_SCALE)
    scale = regression.pinned.get("scale", wide)
    if "intercept" not in regression.pinned:
        latest = scale * regression.distribution.quantile(np.array(1 - 1e-9))
        guess[0] += max(residuals.max() - latest, 0.0) / design[0, 0]
    return guess, scale


def _no_mixture(regression: Regression) -> Refusal:
    if regression.model.population == "limited":
        detail = (
            "The data cannot tell a share that never fails from a wider spread of life. Test for longer, "
            "pin `never_fail` or `scale` with `fixed`, or set `population` to `one`."
        )
    else:
        detail = (
            "No two populations were found that each have at least 3 failures, and are more than a cluster of "
            "like times. If only the weak have failed, set `population` to `limited`. If they are one or two, "
            "pin `weak_scale` with `fixed`. Otherwise one population is all that these data show."
        )
    return Refusal("population_not_estimable", detail, "model.population")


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
    if spread == Spread.GROWING:
        detail = (
            "After entry, failures grow rarer so fast that an ever wider spread and an ever shorter life fit "
            f"best: the data say nothing of the time before. Check the entries, try another distribution, {pin}"
        )
        return Refusal("scale_not_estimable", detail)
    detail = "The likelihood's maximum was not found. Check the times and counts, and any pinned value."
    return Refusal("not_converged", detail)

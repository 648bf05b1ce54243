"""The warnings of a process: what its residuals and its estimates give reason to doubt."""

import numpy as np
from scipy import special, stats

from outlast.engine import cautions
from outlast.engine.arrays import Floats
from outlast.engine.cautions import SIGNIFICANCE
from outlast.engine.data import Readings
from outlast.engine.definition import Failure
from outlast.engine.methods.process.details import VarianceCheck
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.layout import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
    Layout,
)
from outlast.engine.methods.process.likelihood import Likelihood
from outlast.engine.methods.process.moments import Curves
from outlast.engine.methods.process.scoring import maximise
from outlast.engine.methods.process.steps import Steps, Timeline
from outlast.engine.results import ResultWarning
from outlast.engine.wording import number

_MOST_FREE_CELLS = 60
_TIME_BINS = 6
_FEWEST_RESIDUALS = 20


def variance_check(likelihood: Likelihood, theta: Floats, residuals: Floats) -> VarianceCheck | None:
    timeline = likelihood.timeline
    progress = likelihood.curves.progress(theta[None, :])[0, timeline.end[timeline.group]]
    if len(residuals) < _FEWEST_RESIDUALS or not np.ptp(progress) or not np.ptp(np.abs(residuals)):
        return None
    test = stats.spearmanr(progress, np.abs(residuals))
    return VarianceCheck(correlation=float(test.statistic), p_value=float(test.pvalue))


def variance_misfit(check: VarianceCheck | None, fitted: Fitted) -> list[ResultWarning]:
    if check is None or not check.p_value < SIGNIFICANCE:
        return []
    can_bend = not fitted.process.is_monotone and KAPPA not in fitted.layout.free
    message = (
        f"Increments scatter {'more' if check.correlation > 0 else 'less'} late in the test than the model "
        f"expects (rank correlation {number(check.correlation, 2)}, p = {check.p_value:.2g}), so early "
        "quantiles may be wrong. Look at the variance check, and try "
        + (
            '`"variance": "power"` or `measurement_error`.'
            if can_bend
            else "another process or a path model."
        )
    )
    return [ResultWarning(code="variance_misfit", message=message)]


def stress_warnings(fitted: Fitted, readings: Readings, likelihood: Likelihood) -> list[ResultWarning]:
    layout, terms = fitted.layout, fitted.predictor.terms
    estimated = layout.free[layout.free >= COEFFICIENTS]
    on_life = {terms[index - COEFFICIENTS]: fitted.full[index] / fitted.full[EXPONENT] for index in estimated}
    warnings = cautions.implausible_activation_energy(fitted.predictor, on_life)
    cells = np.unique(likelihood.timeline.knot_cell[1:])
    freedom = len(cells) - int((layout.free >= LOG_RATE).sum())
    if freedom == 0 and estimated.size:
        return cautions.stress_relation_untestable(len(cells)) + warnings
    if freedom <= 0 or not 1 < len(cells) <= _MOST_FREE_CELLS:
        return warnings
    ratio = 2 * _gain_from_free_cells(fitted, readings, likelihood)
    words = cautions.likelihood_ratio_words(ratio, freedom)
    return (
        cautions.stress_relation_misfit(words, cautions.likelihood_ratio_p_value(ratio, freedom)) + warnings
    )


def _gain_from_free_cells(fitted: Fitted, readings: Readings, likelihood: Likelihood) -> float:
    layout, stress, size = fitted.layout, readings.cells.stress, len(readings.cells)
    kept = layout.free < LOG_RATE
    theta = fitted.theta[: len(layout)]
    axes = np.pad(layout.axes[kept], ((0, size), (0, size)))
    axes[-size:, -size:] = np.eye(size)
    origin = np.pad(layout.full(np.where(kept, 0.0, theta)[None, :])[0], (0, size))
    wider = Layout(origin, axes, np.append(layout.free[kept], len(layout.origin) + np.arange(size)))
    columns = np.hstack((fitted.predictor.columns(stress), np.eye(size)))
    curves = Curves(fitted.process, wider, likelihood.timeline, columns, fitted.predictor.offset(stress))
    free = Likelihood.of(curves, likelihood.steps)
    start = np.pad(theta[kept], (0, size))[None, :]
    # Even a search that ends on no optimum has found a likelihood that the relation falls short of.
    values = free.values(np.vstack((start, maximise(free, start, free.observed()[None, :], 1e-5).thetas)))
    return float(np.nan_to_num(values[1] - values[0], neginf=0.0))


def residual_warnings(readings: Readings, timeline: Timeline, residuals: Floats) -> list[ResultWarning]:
    if len(residuals) < _FEWEST_RESIDUALS:
        return []
    return [
        *_path_misfit(readings, timeline, residuals),
        *_autocorrelation(timeline, residuals),
        *_specimen_differences(readings, timeline, residuals),
    ]


def _path_misfit(readings: Readings, timeline: Timeline, residuals: Floats) -> list[ResultWarning]:
    """Do residuals differ between the periods of the test, within cells?"""
    times, cell = readings.time[timeline.rows], readings.cells.index[timeline.owner]
    edges = np.unique(np.quantile(times, np.arange(1, _TIME_BINS) / _TIME_BINS))
    explained, freedom = 0.0, 0
    for sign, labels in ((1, cell * _TIME_BINS + np.searchsorted(edges, times)), (-1, cell)):
        counts = np.bincount(labels)
        explained += sign * float((np.bincount(labels, residuals) ** 2 / np.maximum(counts, 1)).sum())
        freedom += sign * int(np.count_nonzero(counts))
    if not freedom or not (p_value := special.chdtrc(freedom, max(explained, 0.0))) < SIGNIFICANCE:
        return []
    message = (
        f"In some periods of the test the paths run faster than the mean curve, and in others slower (χ² = "
        f"{number(explained)} on {freedom} degrees of freedom, p = {p_value:.2g}), so its extrapolation "
        "may be far off. Look at the residuals; free `exponent` if it is pinned, or try a path model."
    )
    return [ResultWarning(code="path_misfit", message=message)]


def _autocorrelation(timeline: Timeline, residuals: Floats) -> list[ResultWarning]:
    products = (residuals[1:] * residuals[:-1])[np.diff(timeline.owner) == 0]
    if not products.any():
        return []
    if not (p_value := special.chdtrc(1, products.sum() ** 2 / (products**2).sum())) < SIGNIFICANCE:
        return []
    correlation = products.mean() / (residuals**2).mean()
    cause = (
        "Errors of reading do that, and pass for spread in life: use `measurement_error`, with `wiener` or "
        "`diffusion`, or else `hierarchical`."
        if correlation < 0
        else "Specimens with their own rates do that, and make intervals too narrow: try `hierarchical`."
    )
    message = f"Successive increments are not independent: they correlate by {number(correlation, 2)} "
    return [ResultWarning(code="autocorrelated_residuals", message=f"{message}(p = {p_value:.2g}). {cause}")]


def _specimen_differences(readings: Readings, timeline: Timeline, residuals: Floats) -> list[ResultWarning]:
    specimens, owner, counts = np.unique(timeline.owner, return_inverse=True, return_counts=True)
    scores, warnings = np.bincount(owner, residuals) / np.sqrt(counts), []
    if (p_value := special.chdtrc(len(scores), (scores**2).sum())) < SIGNIFICANCE:
        message = (
            f"Specimens drift apart {number(float(np.sqrt((scores**2).mean())))} times as far as the process "
            f"allows (p = {p_value:.2g}), as if each had its own rate. Early quantiles are then too long and "
            "the intervals too narrow. Try `hierarchical`, which models that."
        )
        warnings.append(ResultWarning(code="specimens_differ", message=message))
    worst = int(np.abs(scores).argmax())
    if 2 * len(scores) * special.ndtr(-abs(scores[worst])) < SIGNIFICANCE:
        message = (
            f"Specimen '{readings.specimens[specimens[worst]]}' degrades {number(abs(scores[worst]))} "
            f"standard deviations {'faster' if scores[worst] > 0 else 'slower'} than its cell. Check its "
            "readings, and `exclude` it only if you find a cause."
        )
        warnings.append(ResultWarning(code="outlying_specimen", message=message))
    return warnings


def boundary_warnings(fitted: Fitted) -> list[ResultWarning]:
    on_bounds = fitted.layout.on_bounds(fitted.theta[None, :])[0]
    messages = {
        LOG_DISPERSION: "`dispersion` is estimated as 0: errors of reading explain all the scatter, so every "
        "specimen gets the same life. Quote no early quantile from this; try `hierarchical`.",
        LOG_ERROR: "`sd.error` is estimated as 0: the process explains all the scatter. The other estimates "
        "hold, and `measurement_error` can be left out.",
        KAPPA: f"`variance_exponent` ends at {fitted.full[KAPPA]:g}, the limit of its range. Try "
        "`measurement_error`, or pin it with `fixed`.",
    }
    return [
        ResultWarning(code="variance_on_boundary", message=message)
        for index, message in messages.items()
        if on_bounds[index]
    ]


def start_warnings(fitted: Fitted, steps: Steps, failure: Failure, is_assumed: bool) -> list[ResultWarning]:
    """`is_assumed` says that paths start at 0 for want of anything else."""
    frame, full, timeline = fitted.frame, fitted.full, steps.timeline
    first, last = steps.wear[timeline.firsts].mean(), steps.wear[timeline.lasts].mean()
    if is_assumed and len(timeline) > len(timeline.firsts) and first > 0.7 * last:
        message = (
            f"There are no readings at time 0, so paths are taken to start at 0, yet the first readings are "
            f"{number(100 * first / last)}% of the last. If paths start elsewhere, pin `intercept` there."
        )
        return [ResultWarning(code="start_assumed", message=message)]
    start_sd = np.sqrt(max(frame.start_sd**2 - np.exp(2 * full[LOG_ERROR]), 0.0))
    wander = np.exp(full[LOG_DISPERSION]) * frame.distance(failure, np.array(frame.intercept)) ** (
        full[KAPPA] / 2
    )
    if start_sd < wander / 3:
        return []
    message = (
        f"Specimens start at different levels (standard deviation {number(start_sd)}, against "
        f"{number(wander)} that a path wanders before it fails), but life is counted from "
        f"{number(frame.intercept, 4)} for all, so early quantiles are too long. Use a `relative` failure, "
        "or `hierarchical`."
    )
    return [ResultWarning(code="start_varies", message=message)]

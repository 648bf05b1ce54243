"""The warnings of a process: what its residuals and its estimates give reason to doubt."""

import numpy as np
import scipy  # It loads `stats`, which is slow to import, on first use.

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.schedules.warnings import separation_warnings
from outlast.engine.inference.stress_relation import (
    FreeCells,
    cell_groups,
    coefficient_warnings,
    untestable_warnings,
    within_schedules,
)
from outlast.engine.inference.warnings import SIGNIFICANCE
from outlast.engine.methods.process.details import VarianceCheck
from outlast.engine.methods.process.diagnostics.residuals import FEWEST_RESIDUALS
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.estimation.scoring import maximise
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.moments import Curves
from outlast.engine.methods.process.model.parameters import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
    ParameterLayout,
)
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.results import Check
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.cells import conditions_tested, stepped_terms
from outlast.engine.wording import number

_MOST_FREE_CELLS = 60


def variance_check(likelihood: Likelihood, theta: Floats, residuals: Floats) -> VarianceCheck | None:
    timeline = likelihood.timeline
    progress = likelihood.curves.progress(theta[None, :])[0, timeline.end[timeline.group]]
    if len(residuals) < FEWEST_RESIDUALS or not np.ptp(progress) or not np.ptp(np.abs(residuals)):
        return None
    test = scipy.stats.spearmanr(progress, np.abs(residuals))
    return VarianceCheck(correlation=float(test.statistic), p_value=float(test.pvalue))


def variance_misfit(check: VarianceCheck | None, fitted: Fitted) -> list[ResultWarning]:
    if check is None or not check.p_value < SIGNIFICANCE:
        return []
    can_bend = not fitted.process.is_monotone and KAPPA not in fitted.layout.free
    advice = '`"variance": "power"` or `measurement_error`' if can_bend else "another process or a path model"
    message = (
        f"Increments scatter {'more' if check.correlation > 0 else 'less'} late in the test than the model "
        f"expects (rank correlation {number(check.correlation, 2)}, p = {check.p_value:.2g}), so early "
        f"quantiles may be wrong. Look at the variance check, and try {advice}."
    )
    return [ResultWarning(code="variance_misfit", message=message)]


def stress_relation_test(fitted: Fitted, readings: Readings, likelihood: Likelihood) -> Check:
    free, groups = _free_cells(fitted, readings), np.arange(len(readings.cells))
    if free.cells > _MOST_FREE_CELLS:
        groups = cell_groups(readings.cells.stress, _MOST_FREE_CELLS)
        aged = len(np.unique(groups[readings.aged_cells]))
        free = FreeCells(aged, free.freedom + aged - free.cells)
    return (
        free.test(lambda: _gain_from_free_cells(fitted, readings, likelihood, groups))
        if free.cells > 1
        else within_schedules(fitted.predictor, readings)
    )


def stress_warnings(fitted: Fitted, readings: Readings) -> list[ResultWarning]:
    layout, terms = fitted.layout, fitted.predictor.terms
    estimated = layout.free[layout.free >= COEFFICIENTS]
    on_life = {terms[index - COEFFICIENTS]: fitted.full[index] / fitted.full[EXPONENT] for index in estimated}
    conditions = conditions_tested(fitted.predictor, readings)
    is_untestable = estimated.size and conditions == (layout.free >= LOG_RATE).sum()
    untestable = untestable_warnings(conditions) if is_untestable else []
    return untestable + coefficient_warnings(fitted.predictor, on_life)


def warnings_of_separation(fitted: Fitted, readings: Readings, factor: Floats) -> list[ResultWarning]:
    layout, terms = fitted.layout, fitted.predictor.terms
    rows = layout.axes.T @ factor[: len(layout)]
    coefficients = {
        terms[index - COEFFICIENTS]: rows[index] for index in layout.free if index >= COEFFICIENTS
    }
    shape = {"exponent": rows[EXPONENT]} if EXPONENT in layout.free else None
    return separation_warnings(fitted.predictor, readings, coefficients, shape)


def _free_cells(fitted: Fitted, readings: Readings) -> FreeCells:
    aged, free = len(readings.aged_cells), fitted.layout.free
    within = np.isin(free - COEFFICIENTS, np.flatnonzero(stepped_terms(fitted.predictor, readings)))
    return FreeCells(aged, aged - int(((free >= LOG_RATE) & ~within).sum()))


def _gain_from_free_cells(
    fitted: Fitted, readings: Readings, likelihood: Likelihood, groups: Integers
) -> float:
    layout, stress, size = fitted.layout, readings.cells.stress, int(groups.max()) + 1
    kept = layout.free < LOG_RATE
    theta = fitted.theta[: len(layout)]
    axes = np.pad(layout.axes[kept], ((0, size), (0, size)))
    axes[-size:, -size:] = np.eye(size)
    origin = np.pad(layout.full(np.where(kept, 0.0, theta)[None, :])[0], (0, size))
    wider = ParameterLayout(origin, axes, np.append(layout.free[kept], len(layout.origin) + np.arange(size)))
    columns = np.hstack((fitted.predictor.columns(stress), np.eye(size)[groups]))
    offset, schedules = fitted.predictor.offset(stress), likelihood.curves.schedules
    curves = Curves(fitted.process, wider, likelihood.timeline, columns, offset, schedules)
    free = Likelihood.of(curves, likelihood.steps)
    start = np.pad(theta[kept], (0, size))[None, :]
    # Even a search that ends on no optimum has found a likelihood that the relation falls short of.
    values = free.values(np.vstack((start, maximise(free, start, free.observed()[None, :], 1e-5).thetas)))
    return float(np.nan_to_num(values[1] - values[0], neginf=0.0))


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
    distance = frame.distance(failure, np.array(frame.intercept))
    wander = np.exp(full[LOG_DISPERSION]) * distance ** (full[KAPPA] / 2)
    if start_sd < wander / 3:
        return []
    message = (
        f"Specimens start at different levels (standard deviation {number(start_sd)}, against "
        f"{number(wander)} that a path wanders before it fails), but life is counted from "
        f"{number(frame.intercept, 4)} for all, so early quantiles are too long. Use a `relative` failure, "
        "or `hierarchical`."
    )
    return [ResultWarning(code="start_varies", message=message)]

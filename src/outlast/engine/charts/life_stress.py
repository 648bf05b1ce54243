"""Life against each stress, from the tested levels out to the condition that was asked about."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import interpolate

from outlast.engine.charts.parts import LARGEST_LOG, stress_label, thinned, time_axis
from outlast.engine.experiment.data import Cells
from outlast.engine.experiment.units import is_temperature
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.life import Target
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import capitalised, condition_words, quantile_words

ObservedLives = Callable[[], tuple[Floats, Floats]]
"""Rows of stress levels and a life for each: specimens' own failure times, or cells' own medians."""

_EXTRAPOLATED = "Extrapolated"
_LEVELS = 5
_MOST_CELLS = 60
_LOG_RANGE = 20


def varied_stresses(fit: Fit[Any]) -> list[str]:
    """The stresses that take more than one level, and along which this fit can predict."""
    names = []
    for column, name in enumerate(fit.data.definition.stress_names):
        levels = _known_levels(fit, column)
        if len(levels) > 1:
            try:
                fit.check_question(_along(fit, column, levels[[0, -1]]), fit.request.failure)
            except Refusal:
                continue
            names.append(name)
    return [name for name in fit.data.definition.stresses if name in names]


def life_stress_chart(
    fit: Fit[Any], observed: ObservedLives | None = None, failed_at: Floats | None = None
) -> Chart:
    stress, lives = observed() if observed else (np.empty((0, len(_anchor(fit)))), np.empty(0))
    tested = fit.tested_levels if failed_at is None else failed_at
    panels = [_panel(fit, name, stress, lives, tested) for name in varied_stresses(fit)]
    caption = "How the fitted life changes with stress."
    if any(series.label == _EXTRAPOLATED for panel in panels for series in panel.series):
        lacking = "nothing was tested" if failed_at is None else "no failure was seen"
        caption += f" Where the line is dashed {lacking}: it holds only if ageing is the same there."
    if len(lives):
        caption += " The points are lives found without the stress relation: they should follow the line."
        if len(panels) > 1:
            caption += " The model has moved them to the panel's level of every other stress."
    return Chart("Life against stress", caption, panels)


def _anchor(fit: Fit[Any]) -> Floats:
    """The condition that the lines pass through: the first that was asked about."""
    definition = fit.data.definition
    return definition.levels((fit.request.conditions or [definition.use_condition])[0], "conditions")


def _known_levels(fit: Fit[Any], column: int) -> Floats:
    name = fit.data.definition.stress_names[column]
    asked = [condition[name] for condition in fit.request.conditions or []]
    return np.unique(np.concatenate((fit.tested_levels[:, column], asked, [_anchor(fit)[column]])))


def _along(fit: Fit[Any], column: int, levels: Floats) -> list[Exposure]:
    rows = np.tile(_anchor(fit), (len(levels), 1))
    rows[:, column] = levels
    return [Exposure.constant(row) for row in rows]


def _panel(fit: Fit[Any], name: str, stress: Floats, lives: Floats, tested_stress: Floats) -> Panel:
    definition, request = fit.data.definition, fit.request
    column, anchor = definition.stress_names.index(name), _anchor(fit)
    known = _known_levels(fit, column)
    log = bool(known[-1] > _LOG_RANGE * known[0] > 0) and not is_temperature(definition.stresses[name])
    spaced = np.geomspace if log else np.linspace
    knots = spaced(known[0], known[-1], _LEVELS)
    knots[[0, -1]] = known[[0, -1]]
    knots = np.union1d(knots[~np.isclose(knots, anchor[column], rtol=1e-9, atol=0)], anchor[column])
    # Observed lives scatter about the median, whichever quantiles were asked for.
    p = 0.5 if len(lives) else request.middle_quantile
    bounds = [
        fit.life_bounds(Target(exposure, request.failure, (p,)), request.confidence)
        for exposure in _along(fit, column, knots)
    ]
    tested = tested_stress[:, column]
    levels = np.union1d(spaced(known[0], known[-1], 50), np.append(known[evenly(len(known), 50)], knots))
    if tested.size:
        levels = np.union1d(levels, [tested.min(), tested.max()])

    def smooth(log_lives: list[float]) -> Floats:
        usable = np.abs(log_lives) < LARGEST_LOG
        if usable.sum() < 2:
            return np.full_like(levels, np.nan)
        at, wanted = (np.log(knots), np.log(levels)) if log else (knots, levels)
        curve = interpolate.PchipInterpolator(at[usable], np.array(log_lives)[usable], extrapolate=False)
        return np.asarray(np.exp(curve(np.clip(wanted, at[0], at[-1]))))

    estimate = smooth([each.estimate[0] for each in bounds])
    lower, upper = smooth([each.lower[0] for each in bounds]), smooth([each.upper[0] for each in bounds])
    # A limit that is 0 or infinite leaves the band open on that side.
    has_band = ~np.isnan(lower) | ~np.isnan(upper)
    lower, upper = (
        np.where(has_band & np.isnan(each), end, each) for each, end in ((lower, 0), (upper, np.inf))
    )
    low, high = (tested.min(), tested.max()) if tested.size else (np.inf, -np.inf)
    inside, beyond = (levels >= low) & (levels <= high), np.where(levels <= low, estimate, np.nan)
    beyond = np.where(levels >= high, estimate, beyond)
    series = []
    if has_band.any():
        series.append(Series("band", levels, estimate, lower, upper, fit.interval_words))
    if inside.sum() > 1:
        series.append(Series("line", levels[inside], estimate[inside], label=capitalised(quantile_words(p))))
    if not inside.all():
        series.append(Series("line", levels, beyond, label=_EXTRAPOLATED, group=1))
    if len(lives):
        moved = _moved(fit, column, p, stress, lives)
        rows = thinned(moved, 600)
        series.append(
            Series("points", stress[rows, column], moved[rows], label="From the data alone", group=None)
        )
    elif tested.size:
        marked = np.isin(levels, tested)
        series.append(Series("points", levels[marked], estimate[marked], label="Model at the tested levels"))
    others = {other: level for other, level in definition.condition(anchor).items() if other != name}
    use = definition.use_condition[name]
    guides = [Guide("x", use, "Use")] if known[0] <= use <= known[-1] else []
    x, y = Axis(stress_label(definition, name), log=log), time_axis(definition, "Life", log=True)
    return Panel(x, y, series, guides, f"At {condition_words(others, definition)}" if others else None)


def _moved(fit: Fit[Any], column: int, p: float, stress: Floats, lives: Floats) -> Floats:
    """The lives as they would be with every other stress at the anchor. NaN for cells left out."""
    cells = Cells.of(stress)
    shift = np.full(len(cells), np.nan)
    for cell in evenly(len(cells), _MOST_CELLS):
        levels = cells.stress[cell]
        here, there = (
            fit.fitted_life(each, fit.request.failure).log_quantile(p)
            for each in (Exposure.constant(levels), *_along(fit, column, levels[[column]]))
        )
        shift[cell] = 0.0 if there == here else there - here
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(lives > 0, lives * np.exp(shift[cells.index]), np.nan)

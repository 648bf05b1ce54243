"""The charts that any fit can give, from the same bounds as its tables."""

from functools import partial
from typing import Any

import numpy as np
from scipy import interpolate, special

from outlast.engine.charts.hindcasts import hindcasts_chart
from outlast.engine.charts.life_stress import ObservedLives, life_stress_chart, varied_stresses
from outlast.engine.charts.parts import LARGEST_LOG, histogram, life_axis, shown_of, time_axis
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.life import Target
from outlast.engine.inference.likelihood_fit import LikelihoodFit
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.charts import Axis, Chart, Charts, Guide, Panel, Series
from outlast.engine.schemas.results import Place
from outlast.engine.stress.exposure import Exposure
from outlast.engine.stress.questions import exposures_of
from outlast.engine.wording import capitalised, place_words, quantile_words

_MOST_CURVES = 6
_MOST_MARKED = 12
_FRACTIONS = special.ndtr(np.linspace(-3, 3, 11))
_WIDEST_MARGIN = np.log(100.0)


def common_charts(
    fit: Fit[Any], observed: ObservedLives | None = None, failed_at: Floats | None = None
) -> Charts:
    """`observed` gives lives that owe nothing to the stress relation, to be set beside it.

    `failed_at` are rows of the stress levels that gave failures, for a method that learns from those.
    """
    charts: Charts = {"reliability": partial(reliability_chart, fit)}
    if varied_stresses(fit):
        charts["life_stress"] = partial(life_stress_chart, fit, observed, failed_at)
    if isinstance(fit, LikelihoodFit) and fit.units and (fit.request.conditions or fit.request.profiles):
        charts["bootstrap"] = partial(bootstrap_chart, fit)
    if fit.hindcaster:
        charts["hindcasts"] = partial(hindcasts_chart, fit.hindcaster)
    return charts


def reliability_chart(fit: Fit[Any]) -> Chart:
    places = places_of(fit)
    panels = [_reliability_panel(fit, title, exposure) for title, exposure in places[:_MOST_CURVES]]
    caption = "The share of specimens still working as time passes."
    if any(series.kind == "band" for panel in panels for series in panel.series):
        caption += " Read across from a share to find its life: the band there is that life's interval."
    return Chart("Reliability", caption + shown_of(len(panels), len(places), "conditions"), panels)


def bootstrap_chart(fit: LikelihoodFit[Any]) -> Chart:
    place, exposure = places_of(fit)[0]
    p = fit.request.middle_quantile
    thetas, _ = fit.replicates()
    log_lives = fit.life(thetas, exposure, fit.request.failure).log_quantiles(np.full((len(thetas), 1), p))
    drawable = log_lives[np.abs(log_lives) < LARGEST_LOG]
    bounds = fit.life_bounds(Target(exposure, fit.request.failure, (p,)), fit.request.confidence)
    marks = {"Lower limit": bounds.lower[0], "Estimate": bounds.estimate[0], "Upper limit": bounds.upper[0]}
    typical = float(np.exp(np.median(drawable))) if drawable.size else 0.0
    axis, factor = life_axis(fit.data.definition, capitalised(quantile_words(p)), typical)
    guides = [
        Guide("x", factor * float(np.exp(at)), name) for name, at in marks.items() if abs(at) < LARGEST_LOG
    ]
    panel = Panel(axis, Axis("Replicates"), [histogram(factor * np.exp(drawable), log=True)], guides, place)
    caption = (
        f"The test was simulated and fitted again {len(thetas):,} times. The spread of the answers shows how "
        "far another test of this size could differ, if the model is right."
    )
    if fit.model_uncertainty:
        caption += " The limits lie further out, because they allow for a model that is not."
    elif fit.interval.kind != "percentile":
        caption += " The limits correct for bias and skew, so they need not cut off equal tails."
    if off_scale := len(thetas) - len(drawable):
        caption += f" In {off_scale:,} replicates this life is zero or infinite, and is not drawn."
    return Chart("Bootstrap distribution", caption, [panel])


def places_of(fit: Fit[Any]) -> list[tuple[str, Exposure]]:
    """The title and the exposure of each condition, profile and schedule of the request."""
    return [
        (capitalised(place_words(Place(**fit.request.place(position)), fit.data.definition)), exposure)
        for position, exposure in enumerate(exposures_of(fit.data, fit.request))
    ]


def _reliability_panel(fit: Fit[Any], title: str, exposure: Exposure) -> Panel:
    request = fit.request
    failing = 1 - float(fit.fitted_life(exposure, request.failure).never_fail()[0])
    marked = np.array(request.quantiles[:_MOST_MARKED], dtype=np.float64)
    grid = _FRACTIONS * failing if failing > 1e-6 else _FRACTIONS
    # The band can lie where the estimate never goes, so the grid runs on past the share that fails.
    fractions = np.unique(np.concatenate((grid, _FRACTIONS[failing < _FRACTIONS], marked)))
    bounds = fit.life_bounds(Target(exposure, request.failure, tuple(fractions.tolist())), request.confidence)
    x, y = time_axis(fit.data.definition, log=True), Axis("Still working (%)", limits=(-2, 102))
    known = bounds.estimate[np.abs(bounds.estimate) < LARGEST_LOG]
    if not known.size:
        return Panel(x, y, [], title=f"{title}: {'none fail' if failing < 0.5 else 'all fail at once'}")

    limits = np.concatenate((bounds.lower, bounds.upper))
    limits = limits[np.abs(limits) < LARGEST_LOG]
    ends = np.concatenate((known, np.clip(limits, known[0] - _WIDEST_MARGIN, known[-1] + _WIDEST_MARGIN)))
    log_times = np.union1d(np.linspace(ends.min() - 0.05, ends.max() + 0.05, 160), ends)
    x, factor = life_axis(fit.data.definition, "Time", float(np.exp(np.median(known))))
    times, estimate = factor * np.exp(log_times), _surviving(bounds.estimate, fractions, log_times)
    series = [Series("line", times, estimate, label="Estimate")]
    if not np.isnan(bounds.lower).all():
        # A bootstrap-t bound need not rise with the fraction. Widen it until it does.
        early = np.fmin.accumulate(bounds.lower[::-1])[::-1]
        late = np.maximum.accumulate(np.where(np.isnan(bounds.upper), np.inf, bounds.upper))
        lower, upper = _surviving(early, fractions, log_times), _surviving(late, fractions, log_times)
        series.insert(0, Series("band", times, estimate, lower, upper, fit.interval_words))
    rows = np.isin(fractions, marked) & (np.abs(bounds.estimate) < LARGEST_LOG)
    if rows.any():
        lives = factor * np.exp(bounds.estimate[rows])
        series.append(Series("points", lives, 100 * (1 - fractions[rows]), label="Lives in the table"))
    return Panel(x, y, series, title=title)


def _surviving(log_lives: Floats, fractions: Floats, log_times: Floats) -> Floats:
    """Percent still working at `log_times`, on a smooth curve through the quantiles."""
    usable = np.abs(log_lives) < LARGEST_LOG
    at_once = fractions[log_lives <= -LARGEST_LOG].max(initial=0.0)
    if not usable.any():
        return np.full_like(log_times, 100 * (1 - at_once))
    # Where lives tie, as at inspections, the curve passes through the largest fraction.
    knots, first = np.unique(log_lives[usable][::-1], return_index=True)
    scores = special.ndtri(fractions[usable][::-1][first])
    inside = np.clip(log_times, knots[0], knots[-1])
    smooth = interpolate.PchipInterpolator(knots, scores)(inside) if len(knots) > 1 else scores[0]
    return np.asarray(100 * (1 - np.where(log_times < knots[0], at_once, special.ndtr(smooth))))

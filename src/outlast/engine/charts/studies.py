"""Charts that set candidates side by side: their lives, or how well their intervals cover the truth."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from outlast.engine.charts.parts import MOST_PANELS, shown_of, time_axis
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Floats, evenly
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series
from outlast.engine.schemas.results import LifeEstimate
from outlast.engine.wording import capitalised, place_words, quantile_words

_MOST_CATEGORIES = 6
_SPREAD = 0.6


def comparison_chart(
    definition: Definition, labels: Sequence[str], lives: Sequence[Sequence[LifeEstimate]], confidence: float
) -> Chart:
    """`lives` holds each candidate's `life`, all for one question. That of a failed candidate is empty."""
    places = max(lives, key=len, default=[])
    panels = []
    for position, place in enumerate(places[:MOST_PANELS]):
        kept = evenly(len(place.quantiles), _MOST_CATEGORIES)
        series = []
        for group, (label, life) in enumerate(zip(labels, lives, strict=True)):
            if life:
                quantiles = [life[position].quantiles[each] for each in kept]
                figures = [(each.estimate, each.lower, each.upper) for each in quantiles]
                estimate, lower, upper = np.array(figures, dtype=np.float64).reshape(-1, 3).T
                upper = np.where(np.isnan(upper) & ~np.isnan(lower), np.inf, upper)
                x = _dodged(len(kept), group, len(labels))
                series.append(Series("error_bars", x, estimate, lower, upper, label, group))
        names = [capitalised(quantile_words(place.quantiles[each].p)) for each in kept]
        title = capitalised(place_words(place, definition))
        panels.append(Panel(_categories(names), time_axis(definition, "Life", log=True), series, title=title))
    caption = (
        f"Each candidate's lives, with their {100 * confidence:g}% intervals. Where candidates that fit "
        "about equally well disagree, the choice of model matters more than any one interval shows."
    )
    return Chart("Lives by candidate", caption + shown_of(len(panels), len(places), "conditions"), panels)


def coverage_chart(
    labels: Sequence[str],
    places: Sequence[str],
    quantiles: Sequence[float],
    coverage: Floats,
    experiments: int,
    confidence: float,
) -> Chart:
    """`coverage` holds fractions of the `experiments`, as candidates × places × quantiles."""
    # Wilson's interval: one of standard errors has no length at 0% and at 100%.
    weight = special.ndtri(0.975) ** 2 / experiments
    half_width = np.sqrt(weight * coverage * (1 - coverage) + weight**2 / 4)
    lower, upper = (100 * (coverage + weight / 2 + side * half_width) / (1 + weight) for side in (-1, 1))
    lower, upper = np.clip(lower, 0, 100 * coverage), np.clip(upper, 100 * coverage, 100)
    axis = Axis("Intervals that held the truth (%)", limits=(min(np.nanmin(lower, initial=100), 88) - 4, 101))
    guide = Guide("y", 100 * confidence)
    panels, left_out = _by_quantile(labels, places, quantiles, axis, [guide], 100 * coverage, lower, upper)
    caption = (
        "How often each candidate's interval held the true life in the simulated tests. It should reach the "
        f"dashed line at {100 * confidence:g}%; a candidate well below it gives intervals that cannot be "
        "trusted. The bars are 95% intervals for the error of the simulation."
    )
    return Chart("Coverage", caption + left_out, panels)


def width_chart(
    labels: Sequence[str], places: Sequence[str], quantiles: Sequence[float], width_ratio: Floats
) -> Chart:
    """`width_ratio` is the median of upper over lower, as candidates × places × quantiles; NaN if none."""
    axis = Axis("Upper limit over lower limit", log=True)
    panels, left_out = _by_quantile(labels, places, quantiles, axis, [Guide("y", 1.0)], width_ratio)
    caption = (
        "How wide each candidate's interval typically is: at 2, its upper limit is twice its lower. "
        "Narrower is better only among candidates whose coverage is right."
    )
    return Chart("Width of the intervals", caption + left_out, panels)


def _by_quantile(
    labels: Sequence[str],
    places: Sequence[str],
    quantiles: Sequence[float],
    axis: Axis,
    guides: list[Guide],
    *figures: Floats,
) -> tuple[list[Panel], str]:
    """A panel for each quantile, and a sentence on what had no room."""
    kept, panels = evenly(len(places), _MOST_CATEGORIES), []
    for column in evenly(len(quantiles), MOST_PANELS):
        series = []
        for group, label in enumerate(labels):
            y, *ends = (each[group, kept, column] for each in figures)
            lower, upper = ends or (None, None)
            x = _dodged(len(kept), group, len(labels))
            series.append(Series("error_bars" if ends else "points", x, y, lower, upper, label, group))
        title = capitalised(quantile_words(quantiles[column]))
        panels.append(Panel(_categories([places[each] for each in kept]), axis, series, guides, title))
    left_out = shown_of(len(kept), len(places), "conditions") + shown_of(len(panels), len(quantiles), "lives")
    return panels, left_out


def _categories(names: Sequence[str]) -> Axis:
    return Axis("", ticks={float(at): name for at, name in enumerate(names)}, limits=(-0.5, len(names) - 0.5))


def _dodged(count: int, group: int, groups: int) -> Floats:
    return np.asarray(np.arange(count) + _SPREAD * ((group + 0.5) / groups - 0.5))

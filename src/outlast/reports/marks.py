"""How each kind of series is drawn. Groups differ in marker and dash as well as colour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.charts import Series
from outlast.reports.scales import Scale

INK = "#22272e"
# Okabe and Ito's palette for colour-blind readers, without its yellow, which is lost on paper.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_GREY = "#646b75"
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ((), (4, 1.6), (1, 1.3), (5, 1.4, 1, 1.4), (8, 2), (3, 1.2, 1, 1.2, 1, 1.2), (2, 2))
_BAND_OPACITY = 0.2
_BAR_OPACITY = 0.55
_HANDFUL, _CROWD = 20, 200


@dataclass(frozen=True)
class _Look:
    colour: str
    marker: str
    dash: Any

    @staticmethod
    def of(series: Series) -> "_Look":
        if (group := series.group) is None:
            return _Look(_GREY, "o", "solid")
        dash = _DASHES[group % len(_DASHES)]
        # There is one more marker than colours, so a pair comes again only after 56 groups.
        return _Look(
            _COLOURS[group % len(_COLOURS)], _MARKERS[group % len(_MARKERS)], (0, dash) if dash else "solid"
        )


def draw_series(axes: Axes, series: Series, x_scale: Scale, y_scale: Scale, points: int) -> None:
    """`points` is how many the panel holds in all: the more, the smaller they are drawn."""
    look, x = _Look.of(series), x_scale.visible(series.x)
    lower, upper = (y_scale.clipped(series.y if end is None else end) for end in (series.lower, series.upper))
    if series.kind == "band":
        axes.fill_between(x, lower, upper, color=look.colour, alpha=_BAND_OPACITY, linewidth=0, zorder=1)
    elif series.kind == "bars":
        left, right = bar_edges(series.x, x_scale.log)
        base, top = y_scale.clipped(np.zeros_like(x)), y_scale.clipped(np.nan_to_num(series.y))
        outline = np.column_stack((left, left, right, right)), np.column_stack((base, top, top, base))
        axes.fill(*(each.ravel() for each in outline), color=look.colour, alpha=_BAR_OPACITY, linewidth=0)
    else:
        if series.kind == "error_bars":
            axes.vlines(x, lower, upper, color=look.colour, linewidth=1.5, zorder=3)
            for end in (series.lower, series.upper):
                if end is not None:
                    axes.plot(
                        x, y_scale.visible(end), "_", color=look.colour, markersize=6, mew=1.5, zorder=3
                    )
        axes.add_line(Line2D(x, y_scale.visible(series.y), **_line_style(series, points)))


def key_of(series: Series) -> Artist:
    """What stands for a series in the legend."""
    if series.kind in ("band", "bars"):
        opacity = _BAND_OPACITY if series.kind == "band" else _BAR_OPACITY
        return Patch(color=_Look.of(series).colour, alpha=opacity, linewidth=0)
    return Line2D([], [], **_line_style(series, 0))


def bar_edges(centres: Floats, log: bool) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        at = np.log(centres) if log else centres
        gaps = np.diff(np.unique(at[np.isfinite(at)]))
        half = 0.46 * (gaps.min() if gaps.size else 1.0)
        return (np.exp(at - half), np.exp(at + half)) if log else (at - half, at + half)


def _line_style(series: Series, points: int) -> dict[str, Any]:
    look = _Look.of(series)
    if series.kind in ("line", "steps"):
        return {
            "color": look.colour,
            "linestyle": "solid" if series.faint else look.dash,
            "linewidth": 0.6 if series.faint else 1.7,
            "alpha": 0.5 if series.faint else 1.0,
            "drawstyle": "steps-post" if series.kind == "steps" else "default",
            "zorder": 2 if series.faint else 4,
        }
    crowded = points > _CROWD
    solid = series.kind == "error_bars" or (points <= _HANDFUL and not series.faint)
    return {
        "color": look.colour,
        "linestyle": "none",
        "marker": look.marker,
        "markersize": 5 if solid else 2.8 if crowded else 3.9,
        "markeredgewidth": 0,
        "alpha": 1.0 if solid else 0.45 if series.faint else 0.7,
        "zorder": 5 if solid else 3,
    }

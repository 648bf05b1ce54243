"""One panel, drawn into a box of fixed size. Lengths are in points.

Margins come from counting letters: Matplotlib's own layout takes several times as long as the drawing.
"""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Strip
from outlast.reports.marks import INK, bar_edges, draw_series
from outlast.reports.scales import Scale, scale_of
from outlast.reports.text import width, wrapped

WIDTH = 310.0
_HEIGHT, _LOW_HEIGHT = 232.0, 140.0
_STRIP_HEIGHT, _STRIP_PLOT = 52.0, 33.0
_MOST_AT_FULL_HEIGHT = 6
_SHORT_LABEL = 16
FONT_SIZE = 9.5
LETTER, LINE = 0.56 * FONT_SIZE, 1.25 * FONT_SIZE
_RIGHT = 14.0
_GRID = "#e4e7eb"


def panel_height(chart: Chart) -> float:
    """A long row of small multiples, such as traces, is drawn low so as not to fill pages."""
    simple = all(len(panel.y.label) <= _SHORT_LABEL and panel.x.ticks is None for panel in chart.panels)
    strips = _STRIP_HEIGHT * max((len(panel.strips) for panel in chart.panels), default=0)
    return strips + (_LOW_HEIGHT if simple and len(chart.panels) > _MOST_AT_FULL_HEIGHT else _HEIGHT)


def draw_panel(figure: Figure, panel: Panel, left: float, bottom: float, height: float) -> None:
    """`left` and `bottom` place the panel's box in the figure."""
    has_bars = any(series.kind == "bars" for series in panel.series)
    # Bars leave room above them for the labels of upright guides.
    headroom = 1.18 if has_bars and any(guide.axis == "x" and guide.label for guide in panel.guides) else 1.0
    y = scale_of(panel.y, _values(panel, "y") * headroom, None, from_zero=has_bars)
    strips = _STRIP_HEIGHT * len(panel.strips)
    y = _spaced(y, LINE * 0.9 / (height - strips - 60))
    y = replace(y, ticks={at: wrapped(name, 20) for at, name in y.ticks.items()})
    title = wrapped(panel.title or "", 44)
    x_label, y_label = wrapped(panel.x.label, 44), wrapped(panel.y.label, 36)
    tick_room = LETTER * max([4, *map(width, y.ticks.values())]) + 7
    margin = tick_room + LINE * _lines(y_label) + 6
    across = WIDTH - margin - _RIGHT
    x = scale_of(panel.x, _values(panel, "x"), int(across / LETTER))
    if panel.x.ticks is not None:
        x = _spaced(x, LETTER * min(max([1, *map(width, x.ticks.values())]) + 1, 6) / across)
        room = min(np.diff([x.fraction(at) for at in x.ticks]), default=1.0) * across / LETTER
        x = replace(x, ticks={at: wrapped(name, max(int(room) - 1, 5), 4) for at, name in x.ticks.items()})
    else:
        # A label that the edge would cut would read as another number.
        ends = [across * x.fraction(at) + LETTER * (width(name) + 1) / 2 for at, name in x.ticks.items()]
        across -= max(0.0, max(ends, default=0.0) - across - _RIGHT)
    below = LINE * (max([1, *map(_lines, x.ticks.values())]) + _lines(x_label)) + 14
    up = height - strips - below - LINE * _lines(title) - 10

    full_size = np.tile(figure.get_size_inches() * 72, 2)
    axes = figure.add_axes(tuple((left + margin, bottom + below + strips, across, up) / full_size))
    _frame(axes, x, y)
    above = axes
    for position, strip in enumerate(panel.strips, start=1):
        above.tick_params(labelbottom=False)
        box = (left + margin, bottom + below + strips - position * _STRIP_HEIGHT, across, _STRIP_PLOT)
        _draw_strip(above := figure.add_axes(tuple(box / full_size)), strip, x)
    points = sum(len(series.x) for series in panel.series if series.kind == "points")
    for series in panel.series:
        if len(series.x):
            draw_series(axes, series, x, y, points)
    for position, guide in enumerate(panel.guides):
        on_right = guide.axis == "y" and _is_clearer_on_the_right(panel, guide, x, y)
        _draw_guide(axes, guide, x if guide.axis == "x" else y, position, on_right)
    axes.text(0.5, (4 - below - strips) / up, x_label, transform=axes.transAxes, ha="center", va="bottom")
    axes.text((2 - margin) / across, 0.5, y_label, transform=axes.transAxes, rotation=90, va="center")
    axes.text(0, 1 + 5 / up, title, transform=axes.transAxes, va="bottom", weight="bold")


def _draw_strip(axes: Axes, strip: Strip, x: Scale) -> None:
    y = _spaced(scale_of(Axis(strip.label), strip.series.y, None), LINE * 0.9 / _STRIP_PLOT)
    _frame(axes, x, y)
    draw_series(axes, strip.series, x, y, 0)
    axes.text(
        0,
        1 + 2 / _STRIP_PLOT,
        wrapped(strip.label, 44, 1),
        transform=axes.transAxes,
        va="bottom",
        size=FONT_SIZE - 1,
    )


def _lines(text: str) -> int:
    return text.count("\n") + 1 if text else 0


def _values(panel: Panel, axis: str) -> Floats:
    """All that the axis must have room for."""
    parts = [np.array([guide.at for guide in panel.guides if guide.axis == axis], dtype=np.float64)]
    parts += [strip.series.x for strip in panel.strips if axis == "x"]
    for series in panel.series:
        if axis == "y":
            parts += [each for each in (series.y, series.lower, series.upper) if each is not None]
        else:
            parts += bar_edges(series.x, panel.x.log) if series.kind == "bars" else [series.x]
    return np.concatenate(parts)


def _spaced(scale: Scale, gap: float) -> Scale:
    """Without the ticks that would run into the one before. `gap` is a fraction of the axis."""
    ticks, last = {}, -math.inf
    for at, name in scale.ticks.items():
        if scale.fraction(at) - last >= gap:
            ticks[at], last = name, scale.fraction(at)
    return replace(scale, ticks=ticks)


def _frame(axes: Axes, x: Scale, y: Scale) -> None:
    axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
    axes.minorticks_off()
    axes.set_xticks(list(x.ticks), list(x.ticks.values()))
    axes.set_yticks(list(y.ticks), list(y.ticks.values()))
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high), axisbelow=True)
    axes.grid(color=_GRID, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    # A fixed position spares Matplotlib measuring every tick to place labels that are empty.
    axes.set_title("", y=1.0)
    axes.xaxis.set_label_coords(0, 0)
    axes.yaxis.set_label_coords(0, 0)


def _is_clearer_on_the_right(panel: Panel, guide: Guide, x: Scale, y: Scale) -> bool:
    """Whether fewer marks lie just above the right end of a level guide than above its left."""
    if not guide.label or not y.low <= guide.at <= y.high:
        return False
    balance = 0
    for series in panel.series:
        along, above = x.fractions(series.x), y.fractions(series.y) - y.fraction(guide.at)
        covered = (above > -0.01) & (above < 0.1)
        balance += int(
            np.count_nonzero(covered & (along < 0.25)) - np.count_nonzero(covered & (along > 0.75))
        )
    return balance > 0


def _draw_guide(axes: Axes, guide: Guide, scale: Scale, position: int, on_right: bool) -> None:
    if not scale.low <= guide.at <= scale.high:
        return
    line = axes.axvline if guide.axis == "x" else axes.axhline
    line(guide.at, color=INK, linewidth=0.8, linestyle=(0, (4, 3)), zorder=2.5)
    if not guide.label:
        return
    along = scale.fraction(guide.at)
    if guide.axis == "x":
        # Neighbours take turns in height, so that close guides keep their labels apart.
        anchor, before = (along, 1.0), along > 0.75
        offset, align = (
            (-3 if before else 3, -1 - LINE * (position % 3)),
            ("right" if before else "left", "top"),
        )
    else:
        anchor, under = (float(on_right), along), along > 0.94
        offset = (-4 if on_right else 4, -2 if under else 2)
        align = ("right" if on_right else "left", "top" if under else "bottom")
    axes.annotate(
        wrapped(guide.label, 30, 1),
        anchor,
        offset,
        xycoords="axes fraction",
        textcoords="offset points",
        ha=align[0],
        va=align[1],
        size=FONT_SIZE - 1,
        bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
        zorder=6,
    )

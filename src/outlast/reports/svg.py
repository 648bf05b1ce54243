"""Charts as SVG: whole, as a file, or in pieces that a page can lay out to suit its width."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from xml.etree import ElementTree

import matplotlib.style
from matplotlib.figure import Figure

from outlast.engine.schemas.charts import Chart, Series
from outlast.reports.marks import INK, key_of
from outlast.reports.panels import FONT_SIZE, LETTER, LINE, WIDTH, draw_panel, panel_height
from outlast.reports.text import width, wrapped, writable

_STYLE = {
    "font.size": FONT_SIZE,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": "#8a919b",
    "xtick.color": "#8a919b",
    "ytick.color": "#8a919b",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "outlast",
}
_FONTS = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_MOST_KEYS = 24
_KEY_WIDTH = 40.0
_LONG_DECIMAL = re.compile(r"(\.\d\d)\d+")

# Matplotlib's settings are global, so drawings take turns.
_drawing = threading.Lock()


@dataclass(frozen=True)
class Pieces:
    """Each is an `<svg>` element. `keys` make up the legend, each with its label."""

    panels: list[str]
    keys: list[tuple[str, str]]


def chart_svg(chart: Chart) -> str:
    """One file, with the title above and the legend below."""
    columns, height = 2 if len(chart.panels) > 1 else 1, panel_height(chart)
    rows, full_width = math.ceil(len(chart.panels) / columns), columns * WIDTH
    keyed = {wrapped(label, 48, 3): series for label, series in _labelled(chart).items()}
    per_row = max(1, int(full_width // (_KEY_WIDTH + LETTER * max(map(width, keyed), default=0))))
    key_lines = max((label.count("\n") + 1 for label in keyed), default=0)
    below = math.ceil(len(keyed) / per_row) * (key_lines * LINE + 4) + 8
    title = wrapped(chart.title, int(full_width / LETTER / 1.4))
    full_height = below + rows * height + 16 * (title.count("\n") + 1) + 12
    with _figure(full_width, full_height) as figure:
        figure.text(0.5, 1 - 8 / full_height, title, ha="center", va="top", size=12, weight="bold")
        for position, panel in enumerate(chart.panels):
            row, column = divmod(position, columns)
            draw_panel(figure, panel, column * WIDTH, below + (rows - 1 - row) * height, height)
        if keyed:
            keys = [key_of(series) for series in keyed.values()]
            figure.legend(
                keys, list(keyed), loc="lower center", ncols=per_row, frameon=False, columnspacing=1
            )
        return _element(figure, "chart", chart.title, chart.caption)


def chart_pieces(chart: Chart, prefix: str) -> Pieces:
    """`prefix` keeps the ids of this chart apart from those of others on the page."""
    panels, keys, height = [], [], panel_height(chart)
    for position, panel in enumerate(chart.panels):
        with _figure(WIDTH, height) as figure:
            draw_panel(figure, panel, 0, 0, height)
            title = f"{chart.title}: {panel.title}" if panel.title else chart.title
            panels.append(_element(figure, f"{prefix}-{position}", title))
    for position, (label, series) in enumerate(_labelled(chart).items()):
        with _figure(24, 10) as figure:
            figure.legend([key_of(series)], [""], loc="center", frameon=False, handletextpad=0, borderpad=0)
            keys.append((_element(figure, f"{prefix}-key-{position}", None), label))
    return Pieces(panels, keys)


def _labelled(chart: Chart) -> dict[str, Series]:
    labelled: dict[str, Series] = {}
    for series in (series for panel in chart.panels for series in panel.series):
        if series.label and len(series.x) and len(labelled) < _MOST_KEYS:
            labelled.setdefault(series.label, series)
    return labelled


@contextmanager
def _figure(across: float, up: float) -> Iterator[Figure]:
    with _drawing, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text, and the reader's browser finds a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((across / 72, up / 72))


def _element(figure: Figure, prefix: str, title: str | None, description: str | None = None) -> str:
    """The figure as an element that needs no style sheet, so that the strictest page can hold it."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    root = ElementTree.fromstring(buffer.getvalue())
    names: dict[str, str] = {}

    def renamed(name: str) -> str:
        return names.setdefault(name, f"{prefix}-{len(names)}")

    for element in root.iter():
        element.tag, element.tail = element.tag.rpartition("}")[2], None
        element[:] = [child for child in element if not child.tag.endswith("}style")]
        attributes = element.attrib
        for declaration in filter(str.strip, attributes.pop("style", "").split(";")):
            name, _, value = declaration.partition(":")
            attributes[name.strip()] = value.strip()
        attributes.pop("font-family", None)
        if element.tag != "text":
            element.text = None
        if (name := attributes.pop("id", "")) and element.tag != "g":
            attributes["id"] = renamed(name)
        if target := attributes.pop("{http://www.w3.org/1999/xlink}href", None):
            attributes["href"] = f"#{renamed(target[1:])}"
        if clip := attributes.get("clip-path"):
            attributes["clip-path"] = f"url(#{renamed(clip[5:-1])})"
        for name in attributes.keys() & {"d", "x", "y"}:
            attributes[name] = " ".join(_LONG_DECIMAL.sub(r"\1", attributes[name]).split())
    root.attrib |= {"xmlns": "http://www.w3.org/2000/svg", "font-family": _FONTS, "stroke-linejoin": "round"}
    root.attrib |= {"role": "img"} if title else {"aria-hidden": "true"}
    for tag, text in (("desc", description), ("title", title)):
        if text:
            root.insert(0, ElementTree.Element(tag))
            root[0].text = writable(text)
    return ElementTree.tostring(root, encoding="unicode")

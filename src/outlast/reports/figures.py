"""An analysis's charts, drawn for a page."""

import logging
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from markupsafe import Markup

from outlast.engine.analysis import Analysis
from outlast.engine.schemas.charts import Chart
from outlast.reports.svg import chart_pieces

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DrawnChart:
    name: str
    title: str
    caption: str
    panels: list[Markup]
    keys: list[tuple[Markup, str]]


# A record never changes, so its pictures last as long as the service keeps it open.
_drawn: WeakKeyDictionary[Analysis[Any], list[DrawnChart]] = WeakKeyDictionary()


def drawn_charts(analysis: Analysis[Any]) -> list[DrawnChart]:
    if analysis not in _drawn:
        charts = []
        for position, (name, build) in enumerate(analysis.charts().items()):
            try:
                charts.append(_draw(name, build(), f"plot{position}"))
            except Exception:
                # The numbers of a report must not be lost for the sake of one picture.
                _log.exception("plot %s could not be drawn", name)
                charts.append(DrawnChart(name, name, "This plot could not be drawn.", [], []))
        _drawn[analysis] = charts
    return _drawn[analysis]


def _draw(name: str, chart: Chart, prefix: str) -> DrawnChart:
    pieces = chart_pieces(chart, prefix)
    keys = [(Markup(key), label) for key, label in pieces.keys]
    return DrawnChart(name, chart.title, chart.caption, [Markup(panel) for panel in pieces.panels], keys)

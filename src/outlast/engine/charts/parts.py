"""Pieces that charts share: axes with units, thinning, and histograms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from outlast.engine.experiment.data import Cells
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import symbol
from outlast.engine.numerics.arrays import Floats, Integers, evenly
from outlast.engine.schemas.charts import Axis, Series
from outlast.engine.schemas.results import CellPlace
from outlast.engine.wording import capitalised, cell_words, place_words, years

MOST_PANELS = 12
MOST_POINTS = 1500
LARGEST_LOG = 230.0
"""A life whose logarithm is beyond this is as good as zero or infinite, and is not drawn."""
_EXTREMES = 25
_LEAST_YEARS = 3


def time_axis(definition: Definition, what: str = "Time", log: bool = False) -> Axis:
    return Axis(f"{what} ({definition.time_unit})", log=log)


def life_axis(definition: Definition, what: str, typical: float) -> tuple[Axis, float]:
    """A log axis in years if `typical` is some years, and the factor that takes times to its unit."""
    span = years(typical, definition)
    if span is None or span < _LEAST_YEARS:
        return time_axis(definition, what, log=True), 1.0
    return Axis(f"{what} (years)", log=True), span / typical


def stress_label(definition: Definition, name: str) -> str:
    # A capital would change a name such as pH.
    shown = capitalised(name) if name.isalpha() and name.islower() else name
    return f"{shown} ({symbol(definition.stresses[name])})"


def value_label(definition: Definition) -> str:
    response = definition.response
    name = (response and response.name) or "Reading"
    return f"{name} ({response.unit})" if response and response.unit else name


def at_cell(definition: Definition, cells: Cells, cell: int) -> str:
    return capitalised(place_words(CellPlace.of(definition, cells, cell), definition))


def cell_label(definition: Definition, cells: Cells, cell: int) -> str:
    return capitalised(cell_words(CellPlace.of(definition, cells, cell), definition))


def thinned(values: Floats, most: int = MOST_POINTS) -> Integers:
    """Positions of at most `most` finite values. The extremes stay, since a reader looks for them."""
    usable = np.flatnonzero(np.isfinite(values))
    if len(usable) <= most:
        return usable
    ends = min(_EXTREMES, most // 4)
    order = usable[np.argsort(values[usable], kind="stable")]
    ranks = ends + evenly(len(order) - 2 * ends, most - 2 * ends)
    return np.sort(np.concatenate((order[:ends], order[ranks], order[len(order) - ends :])))


def typical_by_time(
    time: Floats, values: Floats, typical: Callable[[Floats], Any], most: int = 40
) -> tuple[Floats, Floats]:
    """At most `most` of the times, with the first and the last, and the `typical` one of the values at each."""
    times = np.unique(time)
    times = times[evenly(len(times), most)]
    return times, np.array([typical(values[time == each]) for each in times])


def broken_line(pieces: list[Floats]) -> Floats:
    """The pieces in one array, with NaN between them."""
    return np.concatenate([np.append(piece, np.nan) for piece in pieces] or [np.empty(0)])


def shown_of(shown: int, total: int, what: str) -> str:
    """A sentence for a caption, if some were left out."""
    return f" The plot shows {shown:,} of {total:,} {what}." if shown < total else ""


def histogram(values: Floats, log: bool = False, label: str | None = None) -> Series:
    """Counts in equal bins, without the outer thousandths, which would squeeze the rest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.log(values) if log else values
    scaled = scaled[np.isfinite(scaled)]
    if not scaled.size:
        return Series("bars", np.empty(0), np.empty(0), label=label)
    low, high = np.quantile(scaled, [0.001, 0.999], method="nearest")
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-300):
        low, high = low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1)
    counts, edges = np.histogram(scaled, int(np.clip(np.sqrt(scaled.size), 5, 40)), (low, high))
    centres = (edges[:-1] + edges[1:]) / 2
    return Series("bars", np.exp(centres) if log else centres, counts.astype(np.float64), label=label)

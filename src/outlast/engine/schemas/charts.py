"""The vocabulary of a chart. All text in it is plain, never markup."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from outlast.engine.numerics.arrays import Floats


@dataclass(frozen=True)
class Axis:
    """`label` carries the unit. `ticks` names positions, for categories and transformed scales."""

    label: str
    log: bool = False
    ticks: dict[float, str] | None = None
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Series:
    """Marks of one kind. NaN breaks a line, so that one series can hold many paths.

    `band` fills from `lower` to `upper`; `error_bars` draws them around `y`. Series of one `group`
    share a colour, marker and dash; `None` is the neutral grey. `faint` is for background marks.
    """

    kind: Literal["points", "line", "steps", "bars", "band", "error_bars"]
    x: Floats
    y: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    label: str | None = None
    group: int | None = 0
    faint: bool = False


@dataclass(frozen=True)
class Guide:
    """A reference line across the panel, where `axis` has the value `at`."""

    axis: Literal["x", "y"]
    at: float
    label: str | None = None


@dataclass(frozen=True)
class Strip:
    """A low plot under a panel, on the same x axis. `label` names its own y axis."""

    label: str
    series: Series


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    series: list[Series]
    guides: list[Guide] = field(default_factory=list)
    title: str | None = None
    strips: list[Strip] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    """`caption` tells a reader who is no statistician what to look for."""

    title: str
    caption: str
    panels: list[Panel]


Charts = dict[str, Callable[[], Chart]]
"""Charts by their name in a URL, in reading order. Each is computed only when it is called."""

"""The range of an axis, and ticks that a person would write."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator

from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.schemas.charts import Axis
from outlast.reports.text import width

_MARGIN = 0.05
_LARGEST = 1e150
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Scale:
    log: bool
    low: float
    high: float
    ticks: dict[float, str]

    def visible(self, values: Floats) -> Floats:
        """NaN in place of what has no position on this scale."""
        return np.where(_drawable(values, self.log), values, np.nan)

    def clipped(self, values: Floats) -> Floats:
        """For the ends of bands and bars, which run to the edge if they have no end."""
        return np.clip(values, self.low, self.high)

    def fractions(self, values: Floats) -> Floats:
        """How far along the axis each value lies."""
        at = np.append(self.visible(values), (self.low, self.high))
        at = np.log(at) if self.log else at
        return np.asarray((at[:-2] - at[-2]) / (at[-1] - at[-2]))

    def fraction(self, value: float) -> float:
        return float(self.fractions(np.array([value]))[0])


def scale_of(axis: Axis, values: Floats, letters: int | None, from_zero: bool = False) -> Scale:
    """`letters` is the room for labels that stand side by side, or `None` if they stand in a column."""
    limits = np.array(axis.limits or ())
    if limits.size and _drawable(limits, axis.log).all() and limits[0] < limits[1]:
        low, high = float(limits[0]), float(limits[1])
    else:
        low, high = _range(values[_drawable(values, axis.log)], axis.log, from_zero)
    if axis.ticks is not None:
        ticks = {at: name for at, name in sorted(axis.ticks.items()) if low <= at <= high}
        return Scale(axis.log, low, high, ticks)
    for most in range(8, 1, -1):
        ticks = _log_ticks(low, high, most) if axis.log else _linear_ticks(low, high, most)
        scale = Scale(axis.log, low, high, ticks)
        if letters is None or _fits(scale, letters):
            break
        powers = replace(scale, ticks={at: _scientific(at) for at in ticks})
        if axis.log and high > 1000 * low and _fits(powers, letters):
            return powers
    return scale


def _fits(scale: Scale, letters: int) -> bool:
    return all(
        letters * (scale.fraction(right) - scale.fraction(left)) >= (width(first) + width(second)) / 2 + 1.5
        for (left, first), (right, second) in pairwise(scale.ticks.items())
    )


def _drawable(values: Floats, log: bool) -> Flags:
    return (np.abs(values) < _LARGEST) & ((values > 1 / _LARGEST) if log else True)


def _range(values: Floats, log: bool, from_zero: bool) -> tuple[float, float]:
    if not values.size:
        return (1.0, 10.0) if log else (0.0, 1.0)
    scaled = np.log10(values) if log else values
    low, high = float(scaled.min()), float(scaled.max())
    if from_zero and not log and low >= 0 and high > 1 / _LARGEST:
        return 0.0, high * (1 + 3 * _MARGIN)
    margin = _MARGIN * (high - low)
    if margin <= max(1e-12 * max(abs(low), abs(high), log), 1 / _LARGEST):
        margin = 0.3 if log else (0.1 * abs(low) if abs(low) > 1 / _LARGEST else 1.0)
    low, high = low - margin, high + margin
    return (10**low, 10**high) if log else (low, high)


def _linear_ticks(low: float, high: float, most: int) -> dict[float, str]:
    candidates = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    step = float(candidates[1] - candidates[0])
    places = -math.floor(math.log10(step) + 1e-3)
    ticks = [round(float(at), places) + 0.0 for at in candidates if low <= at <= high]
    if places > 6 or max(abs(low), abs(high)) >= 1e8:
        return {at: _scientific(at) for at in ticks}
    return {at: f"{at:,.{max(places, 0)}f}".replace("-", "−") for at in ticks}


def _log_ticks(low: float, high: float, most: int) -> dict[float, str]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = [
            at for power in powers for each in multiples if low <= (at := float(f"{each}e{power}")) <= high
        ]
        if len(ticks) >= min(most, 3):
            break
    else:
        return _linear_ticks(low, high, most)
    ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
    if ticks and (ticks[0] < 1e-4 or ticks[-1] > 1e7):
        return {at: _scientific(at) for at in ticks}
    return {at: f"{at:,.10g}" for at in ticks}


def _scientific(value: float) -> str:
    if value == 0:
        return "0"
    digits, exponent = f"{value:.11e}".split("e")
    digits, power = digits.rstrip("0").rstrip("."), f"10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return power if digits == "1" else f"{digits}×{power}".replace("-", "−")

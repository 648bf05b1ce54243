"""The built-in paths. A new one is one more entry in `PATHS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from outlast.engine.numerics.arrays import Floats

ResponseScale = Literal["identity", "log", "sqrt"]
Guess = dict[str, float | Floats]


@dataclass(frozen=True)
class Sketch:
    """The data at a glance: paths leave `start` and move `change` towards failure by time `end`.

    `change` is positive. It and `end` have one entry for each specimen, from that specimen's cell.
    """

    start: float
    change: Floats
    end: Floats
    sign: float


@dataclass(frozen=True)
class Reaction:
    """A rate that stress accelerates. Life scales with the rate to the power −1/`exponent`."""

    rate: str = "log_rate"
    coefficients: str = "acceleration"
    exponent: str | None = None
    amplitude: str | None = None


@dataclass(frozen=True)
class Path:
    """`formula` gives D(t); in it `sign` is +1 where failure is above and −1 where it is below.

    `guesses` turns a sketch into starting values, for each specimen where they are arrays.
    """

    formula: str
    guesses: Callable[[Sketch], Iterator[Guess]]
    reactions: tuple[Reaction, ...] = (Reaction(),)
    scales: tuple[ResponseScale, ...] = ("identity", "log", "sqrt")


def _linear(sketch: Sketch) -> Iterator[Guess]:
    yield {"intercept": sketch.start, "log_rate": np.log(sketch.change / sketch.end)}


def _powers(start: float, change: Floats, end: Floats) -> Iterator[Guess]:
    for exponent in (1.0, 0.4, 2.0):
        yield {"intercept": start, "exponent": exponent, "log_rate": np.log(change) - exponent * np.log(end)}


def _power(sketch: Sketch) -> Iterator[Guess]:
    return _powers(sketch.start, sketch.change, sketch.end)


def _stretched_exponential(sketch: Sketch) -> Iterator[Guess]:
    start = max(sketch.start, 0.05 * sketch.change.max())
    ratio = np.maximum(1 + sketch.sign * sketch.change / start, 0.01)
    return _powers(start, np.abs(np.log(ratio)), sketch.end)


def _saturating_rate(sketch: Sketch, amplitude: float) -> Floats:
    return np.asarray(np.log(-np.log1p(-sketch.change / amplitude) / sketch.end))


def _first_order(sketch: Sketch) -> Iterator[Guess]:
    for headroom in (1.3, 1.02, 4.0):
        amplitude = headroom * sketch.change.max()
        rate = _saturating_rate(sketch, amplitude)
        yield {"intercept": sketch.start, "log_amplitude": np.log(amplitude), "log_rate": rate}


def _parallel_reactions(sketch: Sketch) -> Iterator[Guess]:
    for headroom, share, gap in ((1.3, 0.4, 1.2), (1.05, 0.5, 1.0), (2.0, 0.2, 1.8), (1.3, 0.65, 2.0)):
        amplitude = headroom * sketch.change.max()
        rate = _saturating_rate(sketch, amplitude)
        yield {
            "intercept": sketch.start,
            "log_amplitude_1": np.log(share * amplitude),
            "log_amplitude_2": np.log((1 - share) * amplitude),
            "log_rate_1": rate + 1.5 * gap,
            "log_rate_2": rate - 0.5 * gap,
        }


def _logarithmic(sketch: Sketch) -> Iterator[Guess]:
    for bend in (2.0, 5.0, 0.5):
        amplitude = sketch.change.max() / bend
        rate = np.log(np.expm1(sketch.change / amplitude) / sketch.end)
        yield {"intercept": sketch.start, "log_amplitude": np.log(amplitude), "log_rate": rate}


PATHS = {
    "linear": Path("intercept + sign * exp(log_rate) * time", _linear),
    "power": Path(
        "intercept + sign * exp(log_rate) * time^exponent", _power, (Reaction(exponent="exponent"),)
    ),
    "first_order": Path(
        "intercept - sign * exp(log_amplitude) * expm1(-exp(log_rate) * time)",
        _first_order,
        (Reaction(amplitude="log_amplitude"),),
    ),
    "parallel_reactions": Path(
        "intercept - sign * (exp(log_amplitude_1) * expm1(-exp(log_rate_1) * time)"
        " + exp(log_amplitude_2) * expm1(-exp(log_rate_2) * time))",
        _parallel_reactions,
        tuple(Reaction(f"log_rate_{k}", f"acceleration_{k}", amplitude=f"log_amplitude_{k}") for k in (1, 2)),
    ),
    "stretched_exponential": Path(
        "intercept * exp(sign * exp(log_rate) * time^exponent)",
        _stretched_exponential,
        (Reaction(exponent="exponent"),),
        scales=("identity",),
    ),
    "logarithmic": Path(
        "intercept + sign * exp(log_amplitude) * log1p(exp(log_rate) * time)",
        _logarithmic,
        (Reaction(amplitude="log_amplitude"),),
    ),
}

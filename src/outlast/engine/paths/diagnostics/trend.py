"""Whether the readings move towards failure at all."""

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.paths.model.validation import is_destructive
from outlast.engine.refusal import Refusal

_CLEAR = 3.0
_SLIGHT = 1.645


def check_trend(readings: Readings, failure: Failure, allow_flat: bool = False) -> None:
    """Refuse paths that run against `direction`, and flat ones: neither has a rate to estimate."""
    cell = readings.cell
    # Ranks of time, so that the test sees a path of any shape.
    position = np.unique(readings.time, return_inverse=True)[1].astype(np.float64)
    group = cell if is_destructive(readings) else readings.owner
    sizes = np.bincount(group)
    scaled = failure.sign * readings.value / (np.abs(readings.value).max() or 1.0)
    time, value = (each - (np.bincount(group, each) / sizes)[group] for each in (position, scaled))
    spread, rise = np.bincount(cell, time**2), np.bincount(cell, time * value)
    timed = spread > 1e-9
    if not timed.any():
        return
    slope = np.where(timed, rise / np.where(timed, spread, 1), 0.0)
    squares = np.bincount(cell, (value - slope[cell] * time) ** 2)
    freedom = np.bincount(cell, 1 - 1 / sizes[group]) - 1
    variance = np.where(freedom >= 3, squares / np.maximum(freedom, 1), squares.sum() / max(freedom.sum(), 1))
    scores = (slope * np.sqrt(spread / (variance + 1e-28)))[timed]
    overall = scores.sum() / np.sqrt(len(scores))
    if overall < -_CLEAR and scores.max() < _CLEAR:
        moves, other = ("fall", "below") if failure.direction == "above" else ("rise", "above")
        detail = (
            f"The readings {moves} with time, but failure is `{failure.direction}` the threshold, so they move away "
            f"from it. Set `direction` to `{other}`, or check the sign of the values."
        )
        raise Refusal("wrong_direction", detail, "failure.direction")
    if not allow_flat and overall < _SLIGHT and scores.max() < _CLEAR:
        detail = (
            "The paths are flat: the readings do not move towards the threshold by more than their noise, so "
            "there is no rate to extrapolate. Test for longer, or at higher stress."
        )
        raise Refusal("no_degradation", detail)

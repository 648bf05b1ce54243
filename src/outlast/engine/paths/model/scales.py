"""The response scales."""

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.model.catalogue import ResponseScale
from outlast.engine.refusal import Refusal


def to_scale(values: Floats, scale: ResponseScale) -> Floats:
    return values if scale == "identity" else np.log(values) if scale == "log" else np.sqrt(values)


def from_scale(values: Floats, scale: ResponseScale) -> Floats:
    if scale == "identity":
        return values
    return np.exp(np.minimum(values, 700)) if scale == "log" else np.maximum(values, 0) ** 2


def log_jacobian(readings: Readings, scale: ResponseScale) -> float:
    """What turns a log-likelihood of scaled values into one of the values as they were read."""
    if scale == "identity":
        return 0.0
    values = readings.value[readings.status == 0]
    with np.errstate(divide="ignore"):
        return -float(np.log(values if scale == "log" else 2 * np.sqrt(values)).sum())


def check_readings(readings: Readings, scale: ResponseScale, field: str = "model.response_scale") -> None:
    if scale == "identity":
        return
    outside = np.flatnonzero(readings.value <= 0 if scale == "log" else readings.value < 0)
    if outside.size:
        others = f", and {outside.size - 1} more" if outside.size > 1 else ""
        detail = (
            f"The `{scale}` scale cannot take the value {readings.value[outside[0]]:g} of "
            f"{readings.locate(int(outside[0]))}{others}. Use another scale, or correct or exclude the reading."
        )
        raise Refusal("value_outside_scale", detail, field)


def threshold_line(failure: Failure, scale: ResponseScale) -> tuple[float, float]:
    """(a, b) such that the threshold on the scale is a + b·D(0)."""
    if scale != "identity" and (failure.threshold < 0 or (failure.threshold == 0 and scale == "log")):
        detail = f"The `{scale}` scale cannot take the threshold {failure.threshold:g}."
        raise Refusal("value_outside_scale", detail, "failure.threshold")
    scaled = float(to_scale(np.array(failure.threshold), scale))
    if not failure.relative:
        return scaled, 0.0
    return (scaled, 1.0) if scale == "log" else (0.0, scaled)

"""Named parameters, their ranges and the scales on which their intervals are made."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal, suggestion

ParameterKind = Literal["real", "positive", "spread", "correlation", "share"]
"""A `spread` is a standard deviation, which may be zero; a `positive` parameter may not."""

_TO_WORKING: dict[str, np.ufunc] = {"correlation": np.arctanh, "share": special.logit}
_TO_NATURAL: dict[str, np.ufunc] = {"correlation": np.tanh, "share": special.expit}


def to_working(values: Floats, kinds: list[ParameterKind]) -> Floats:
    """Columns of natural values on their working scales: as they are, ln, atanh or logit."""
    working = np.array(values, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        for column, kind in enumerate(kinds):
            if kind != "real":
                working[..., column] = _TO_WORKING.get(kind, np.log)(values[..., column])
    return working


def to_natural(working: Floats, kinds: list[ParameterKind]) -> Floats:
    values = np.array(working, dtype=np.float64)
    with np.errstate(over="ignore"):
        for column, kind in enumerate(kinds):
            if kind != "real":
                values[..., column] = _TO_NATURAL.get(kind, np.exp)(working[..., column])
    return values


def check_parameter_name(name: str, kinds: Mapping[str, ParameterKind], field: str) -> None:
    if name not in kinds:
        detail = f"This model has no parameter '{name}'. {suggestion(name, kinds)}"
        raise Refusal("unknown_parameter", detail, f"{field}.{name}")


def check_values(
    values: Mapping[str, float], kinds: Mapping[str, ParameterKind], field: str = "model.fixed"
) -> None:
    """Refuse a value for a parameter that the model lacks, or one outside the parameter's range."""
    for name, value in values.items():
        check_parameter_name(name, kinds, field)
        allowed, wording = {
            "real": (True, ""),
            "positive": (value > 0, "positive"),
            "spread": (value >= 0, "zero or more"),
            "correlation": (abs(value) <= 1, "between -1 and 1"),
            "share": (0 < value < 1, "above 0 and below 1"),
        }[kinds[name]]
        if not allowed:
            detail = f"'{name}' must be {wording}, not {value:g}."
            raise Refusal("parameter_out_of_range", detail, f"{field}.{name}")

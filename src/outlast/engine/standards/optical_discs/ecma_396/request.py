"""What an analysis by ECMA-396 is asked."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from outlast.engine.experiment.data import Dataset
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import WHOLE, Input, Name, NonNegative
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.engine.standards.optical_discs.climate import Climate
from outlast.engine.standards.optical_discs.ecma_396 import standard

_MOST_CONTROLS = 10_000


class ControlReading(Input):
    """One reading of the control disc, which is not aged and shows whether the tester drifts."""

    value: NonNegative
    """What was read."""
    time: NonNegative | None = None
    """The time in the test at which it was read, so that a finding can say which readings are void."""


def _as_reading(given: object) -> object:
    return {"value": given} if isinstance(given, int | float) else given


AnyControlReading = Annotated[
    ControlReading, BeforeValidator(_as_reading, json_schema_input_type=ControlReading | NonNegative)
]


class Ecma396Request(AnalysisRequest):
    """The life of optical discs by ECMA-396, from their stored lifetimes or else their readings."""

    method: Literal["ecma_396"] = "ecma_396"
    """The method of analysis."""
    media: standard.Media | None = None
    """The kind of disc, which sets the limit. The default is the one whose limit is the threshold."""
    storage: standard.Storage | None = None
    """`controlled` is 25 °C and 50% RH. `harsh` is 30 °C and 80%, and the default if that is the use."""
    procedure: standard.Procedure = "least_squares"
    """Which of the standard's three calculations to make."""
    plan: standard.PlanName | None = None
    """The plan to check the test against. The default is the stricter that it meets, or else the nearer."""
    recording_speed: Name | None = None
    """The speed at which the discs were recorded, such as `8x`. The standard's report must state it."""
    control_readings: list[AnyControlReading] = Field(default_factory=list, max_length=_MOST_CONTROLS)
    """The control disc's readings in the order in which they were taken, as objects or plain numbers."""
    control_baseline: (
        Annotated[int, Field(strict=True, ge=standard.CONTROL_BASELINE, le=_MOST_CONTROLS), WHOLE] | None
    ) = None
    """How many of the first control readings set their mean and σ. The default is 5, or all at time 0."""


def with_defaults(data: Dataset, request: Ecma396Request) -> Ecma396Request:
    """All but the plan, which depends on the findings."""
    definition, media = data.definition, _media(request)
    if definition.time_unit == "cycles":
        raise Refusal("wrong_unit", "ECMA-396 counts time in hours, and cycles are no time.", "time_unit")
    # The limit is the standard's. The experiment's own gives way to it, but one that was asked for cannot.
    failure = standard.MEDIA[media].failure
    if request.failure not in (failure, definition.failure):
        detail = (
            f"ECMA-396 fails `{media}` above {failure.threshold:g} and nowhere else. Leave `failure` out."
        )
        raise Refusal("unsupported_failure", detail, "failure")
    use = definition.use_levels
    harsh = np.allclose(use, Climate.of(definition).levels(*standard.STORAGE["harsh"]))
    at_start = next((i for i, each in enumerate(request.control_readings) if each.time != 0), None)
    at_start = len(request.control_readings) if at_start is None else at_start
    filled = {
        "media": media,
        "failure": failure,
        "storage": request.storage or ("harsh" if harsh else "controlled"),
        "control_baseline": request.control_baseline or max(at_start, standard.CONTROL_BASELINE),
    }
    return request.model_copy(update=filled)


def _media(request: Ecma396Request) -> standard.Media:
    if request.media:
        return request.media
    for name, medium in standard.MEDIA.items():
        if medium.failure == request.failure:
            return name
    limits = ", ".join(f"`{name}` (fails above {medium.limit:g})" for name, medium in standard.MEDIA.items())
    raise Refusal("missing_failure", f"Give `media`, one of {limits}.", "media")

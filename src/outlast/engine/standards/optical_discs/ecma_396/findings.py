"""What a record says of a test's conformance."""

from typing import Literal

from outlast.engine.schemas.base import Output
from outlast.engine.standards.optical_discs.ecma_396 import standard


class Finding(Output):
    """One breach of the standard."""

    code: Literal[
        "cell_missing",
        "stress_out_of_tolerance",
        "too_few_discs",
        "interval_too_long",
        "total_too_short",
        "unequal_intervals",
        "no_first_reading",
        "reading_missing",
        "control_out_of_bounds",
        "too_few_control_readings",
    ]
    """A stable name for the kind of breach."""
    message: str
    """What the standard asks, and what the data show."""
    condition: dict[str, float] | None = None
    """The cell that it concerns, if any."""
    specimens: list[str] = []
    """The discs that it concerns, if not the whole cell."""


class Conformance(Output):
    """The test set against a plan of the standard."""

    conforms: bool
    """Whether there is no finding. It says nothing of what is `not_checked`."""
    plan: standard.PlanName
    """The plan."""
    findings: list[Finding]
    """Every breach that the data show."""
    not_checked: list[str]
    """What the standard requires and the data cannot show."""

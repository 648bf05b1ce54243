"""The fields of an experiment that no file can tell."""

from typing import Any

from outlast.engine.charts.parts import stress_label
from outlast.engine.experiment.definition import Definition
from outlast.service.pages.controls import Control


def condition_controls(definition: Definition, place: str, label: str) -> list[Control]:
    """One for each stress, starting at its level in use. `label` has `{}` for the stress and its unit."""
    return [
        Control(
            (place, name),
            label.format(stress_label(definition, name)),
            "number",
            initial=_plain(definition.use_condition.get(name)),
            required=True,
        )
        for name in definition.stresses
    ]


def definition_controls(
    definition: Definition, name: str, has_readings: bool, direction: str = ""
) -> list[Control]:
    controls = [
        Control(("name",), "Name", initial=name, required=True),
        *condition_controls(definition, "use_condition", "{} in normal use"),
    ]
    if not has_readings:
        return controls
    response, failure = definition.response, definition.failure
    return [
        *controls,
        Control(
            ("failure", "threshold"),
            "Failure threshold",
            "number",
            "In the unit of the readings.",
            initial=_plain(failure and failure.threshold),
            required=True,
        ),
        Control(
            ("failure", "direction"),
            "A specimen has failed",
            "choice",
            choices={"above": "above the threshold", "below": "below the threshold"},
            initial=failure.direction if failure else direction,
            required=True,
        ),
        Control(
            ("failure", "relative"),
            "Relative threshold",
            "tick",
            "It is a fraction of each specimen's own start, such as 0.7 for 70%.",
            initial="on" if failure and failure.relative else "",
        ),
        Control(("response", "name"), "What is read", initial=(response and response.name) or ""),
        Control(("response", "unit"), "Its unit", initial=(response and response.unit) or ""),
    ]


def _plain(value: Any) -> str:
    return "" if value is None else repr(value).removesuffix(".0")

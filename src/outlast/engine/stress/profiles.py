"""From the conditions and profiles of a request to exposures."""

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import ProfileStep, Question
from outlast.engine.stress.exposure import Exposure

_SHARE_TOLERANCE = 0.005


def exposures_of(definition: Definition, question: Question) -> list[Exposure]:
    """One for each condition, then one for each profile."""
    exposures = [
        Exposure.constant(definition.levels(condition, f"conditions.{position}"))
        for position, condition in enumerate(question.conditions or [])
    ]
    exposures += [
        _profile_exposure(definition, steps, f"profiles.{position}")
        for position, steps in enumerate(question.profiles)
    ]
    if not exposures:
        raise Refusal("missing_stress", "Give at least one condition or profile.", "conditions")
    return exposures


def _profile_exposure(definition: Definition, steps: list[ProfileStep], field: str) -> Exposure:
    given = [step.share for step in steps if step.share is not None]
    if given and len(given) < len(steps):
        raise Refusal("invalid_profile", "Give every step a `share`, or none for equal shares.", field)
    if given and abs(sum(given) - 1) > _SHARE_TOLERANCE:
        detail = f"The shares add up to {sum(given):g}, not 1. Leave them all out for equal shares."
        raise Refusal("invalid_profile", detail, field)
    shares = np.array(given) if given else np.ones(len(steps))
    stress = np.array(
        [definition.levels(step.stress, f"{field}.{position}.stress") for position, step in enumerate(steps)]
    )
    # Loggers repeat the same few levels all year.
    levels, index = np.unique(stress[shares > 0], axis=0, return_inverse=True)
    return Exposure(levels, np.bincount(index.reshape(-1), shares[shares > 0]) / shares.sum())

"""From the conditions, profiles and schedules of a request to exposures."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule, schedule_named
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Mission, ProfileStep, Question
from outlast.engine.stress.condensing import profile_until
from outlast.engine.stress.exposure import Exposure

_SHARE_TOLERANCE = 0.005


def exposures_of(data: Dataset, question: Question) -> list[Exposure]:
    """One for each condition, then for each profile, then for each schedule."""
    definition = data.definition
    exposures = [
        Exposure.constant(definition.levels(condition, f"conditions.{position}"))
        for position, condition in enumerate(question.conditions or [])
    ]
    exposures += [
        _profile_exposure(definition, steps, f"profiles.{position}")
        for position, steps in enumerate(question.profiles)
    ]
    exposures += [
        schedule_exposure(definition, schedule_of(data, each, f"schedules.{position}"))
        for position, each in enumerate(question.schedules)
    ]
    if not exposures:
        raise Refusal("missing_stress", "Give at least one condition, profile or schedule.", "conditions")
    return exposures


def schedule_of(data: Dataset, given: str | Mission, field: str) -> Schedule:
    if isinstance(given, str):
        return schedule_named(data.schedules, given, field)
    return Schedule.of(data.definition, given.name, given.steps, f"{field}.steps")


def schedule_exposure(definition: Definition, schedule: Schedule) -> Exposure:
    """It is summed up by the shares of twice the time to its last step, so that that has half."""
    return replace(profile_until(definition, schedule, 2 * float(schedule.starts[-1])), schedule=schedule)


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

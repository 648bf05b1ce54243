"""Leaves out the data that a request excludes."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import CENSORED, INTERVAL, Dataset, Lifetimes, Readings, schedule_names
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas.requests import Exclusion


def without_excluded(data: Dataset, exclusions: list[Exclusion]) -> Dataset:
    """Refuses an item that names no specimen, since a mistyped name would otherwise change nothing."""
    if not exclusions:
        return data
    definition, readings, lifetimes = data.definition, data.readings, data.lifetimes
    specimen_ends = np.full(len(readings.specimens), np.inf)
    lifetime_ends = np.full(len(lifetimes), np.inf)
    for position, item in enumerate(exclusions):
        field = f"exclude.{position}"
        read = _matches(item, definition, readings, field)
        timed = _matches(item, definition, lifetimes, field)
        if not read.any() and not timed.any():
            raise _nothing_matches(item, data, field)
        end = -np.inf if item.after is None else item.after
        specimen_ends[read] = np.minimum(specimen_ends[read], end)
        lifetime_ends[timed] = np.minimum(lifetime_ends[timed], end)
    kept = readings.select(readings.time <= specimen_ends[readings.owner])
    return replace(data, readings=kept, lifetimes=_censored_at(lifetimes, lifetime_ends))


def _matches(item: Exclusion, definition: Definition, tested: Readings | Lifetimes, field: str) -> Flags:
    if item.specimen is not None:
        return np.array([name == item.specimen for name in tested.specimens], dtype=np.bool_)
    stress, schedules = tested.stress, schedule_names(tested.schedules, len(tested.stress))
    matches = np.array([name == item.schedule for name in schedules], dtype=np.bool_)
    for name, level in (item.stress or {}).items():
        definition.check_name(name, f"{field}.stress.{name}")
        # Levels converted from another unit carry rounding.
        matches &= np.isclose(stress[:, definition.stress_names.index(name)], level, rtol=1e-9, atol=0)
    return matches


def _nothing_matches(item: Exclusion, data: Dataset, field: str) -> Refusal:
    if item.schedule is not None:
        return Refusal(
            "unknown_cell", f"Nothing was tested on a schedule '{item.schedule}'.", f"{field}.schedule"
        )
    if item.specimen is None:
        return Refusal("unknown_cell", f"Nothing was tested at {item.stress}.", f"{field}.stress")
    names = [name for name in (*data.readings.specimens, *data.lifetimes.specimens) if name][:5000]
    detail = f"There is no specimen '{item.specimen}'. {suggestion(item.specimen, names)}"
    return Refusal("unknown_specimen", detail, f"{field}.specimen")


def _censored_at(lifetimes: Lifetimes, ends: Floats) -> Lifetimes:
    """What would be known had each row's test stopped at its end."""
    latest = np.where(lifetimes.status == INTERVAL, lifetimes.time_upper, lifetimes.time)
    cut = latest > ends
    time = np.where(cut, np.minimum(lifetimes.time, ends), lifetimes.time)
    status = np.where(cut, CENSORED, lifetimes.status)
    kept = replace(lifetimes, time=time, status=status).take(np.flatnonzero(~cut | (time > lifetimes.entry)))
    return Lifetimes.from_rows(
        kept.time,
        kept.stress,
        kept.status,
        kept.time_upper,
        kept.count,
        kept.specimens,
        kept.modes,
        kept.entry,
        kept.schedules,
    )

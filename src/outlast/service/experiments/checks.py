"""What a definition may be, and how it may change."""

import re

from outlast.engine.experiment.definition import Definition
from outlast.service.experiments.schemas import Counts
from outlast.service.settings import Settings
from outlast.service.web.problems import Problem

# Any other unit is a label, so these would quietly get a power law in place of Arrhenius's.
_TEMPERATURE_SPELLINGS = {
    "celsius": r"celsius|celcius|centigrade|(°|º|deg(rees?)?)[ ._]*c(elsius)?|℃",
    "kelvin": r"kelvins?|(°|º|deg(rees?)?)[ ._]*k(elvin)?",
    "fahrenheit": r"fahrenheit|(°|º|deg(rees?)?)[ ._]*f(ahrenheit)?|℉",
}


def check_definition(definition: Definition, settings: Settings) -> None:
    if len(definition.stresses) > settings.max_stresses:
        detail = f"The limit is {settings.max_stresses} stresses (OUTLAST_MAX_STRESSES)."
        raise Problem(422, "limit_exceeded", detail, field="stresses")
    for name, unit in definition.stresses.items():
        if ":" in name:
            detail = f"The name '{name}' has a colon, which is what joins two stresses in an interaction."
            raise Problem(422, "invalid_request", detail, field=f"stresses.{name}")
        if (meant := _temperature_meant(name, unit.strip().lower())) not in (None, unit):
            detail = f"Write '{meant}' for '{unit}'. Only that spelling marks '{name}' as a temperature."
            raise Problem(422, "wrong_unit", detail, field=f"stresses.{name}")
    definition.levels(definition.use_condition, "use_condition")


def check_limit(settings: Settings, limited: str, count: int, before: int, field: str) -> None:
    """Against the setting `max_<limited>`. An experiment that is over a lowered limit may still shrink."""
    if count > max(limit := getattr(settings, f"max_{limited}"), before):
        detail = (
            f"The experiment would have {count:,} {limited.replace('_', ' ')}, and the limit is {limit:,} "
            f"(OUTLAST_MAX_{limited.upper()})."
        )
        raise Problem(422, "limit_exceeded", detail, field=field)


def check_same_units(read_in: Definition, latest: Definition) -> None:
    if (read_in.stresses, read_in.time_unit) != (latest.stresses, latest.time_unit):
        detail = "The experiment's stresses or time unit changed during this upload. Send it again."
        raise Problem(409, "revision_changed", detail)


def check_keeps_meaning(
    old: Definition, new: Definition, counts: Counts, keeps_schedules: bool, reinterpret: bool
) -> None:
    """Refuse a change after which stored numbers would mean something else."""
    has_data = counts.readings or counts.lifetimes
    if not has_data and not keeps_schedules:
        return
    if old.stress_names != new.stress_names:
        detail = (
            f"The stored data have levels of {old.stress_names}. To change the stresses, first PUT an "
            "empty list of data, and upload them again afterwards."
            if has_data
            else f"The stored schedules have levels of {old.stress_names}. To change the stresses, give "
            "`schedules` anew in the same request, or remove them first."
        )
        raise Problem(409, "definition_in_use", detail, field="stresses")
    units = {f"stresses.{name}": (unit, new.stresses[name]) for name, unit in old.stresses.items()}
    units["time_unit"] = (old.time_unit, new.time_unit)
    if counts.readings and old.response and old.response.unit and new.response and new.response.unit:
        units["response.unit"] = (old.response.unit, new.response.unit)
    for field, (before, after) in units.items():
        if before != after and not reinterpret:
            detail = (
                f"The stored numbers are in {before}, and would be taken as {after} without conversion. "
                f"If they were in {after} all along, add `reinterpret=true`."
            )
            raise Problem(409, "definition_in_use", detail, field=field)


def _temperature_meant(name: str, unit: str) -> str | None:
    for meant, spellings in _TEMPERATURE_SPELLINGS.items():
        # A lone C, K or F may be a charge rate or a capacitance, unless the stress says otherwise.
        if re.fullmatch(spellings, unit) or (unit == meant[0] and "temp" in name.lower()):
            return meant
    return None

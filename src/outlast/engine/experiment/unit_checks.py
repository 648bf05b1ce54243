"""Catches stress levels that were sent in another unit than the experiment's."""

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_humidity, is_percent
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.warnings import ResultWarning

_COLDEST_KELVIN = 150.0
_ZERO_CELSIUS = 273.15


def check_units(definition: Definition, stress: Floats, asked: Floats) -> None:
    """Refuse a mix-up that is all but certain, in the rows of `stress` tested or those `asked` about."""
    for column, name in enumerate(definition.stress_names):
        unit = definition.stresses[name]
        tested, wanted = stress[:, column], asked[:, column]
        if cause := _mix_up(name, unit, tested, wanted):
            detail = f"'{name}' is in {unit}, but {cause}. Correct the levels or the unit."
            raise Refusal("wrong_unit", detail, f"stresses.{name}")


def unit_warnings(definition: Definition, stress: Floats) -> list[ResultWarning]:
    """Levels that are possible, but more often a mix-up."""
    warnings = []
    for column, name in enumerate(definition.stress_names):
        unit, tested = definition.stresses[name], stress[:, column]
        if not tested.size:
            continue
        if unit == "celsius" and tested.min() > _ZERO_CELSIUS + 10 and tested.max() < 600:
            suspicion = f"every test level is {tested.min():g} or more, as if in kelvin"
        elif _is_percent_humidity(name, unit) and 0 < tested.max() <= 1:
            suspicion = f"no test level is over {tested.max():g}, as if they were fractions"
        else:
            continue
        message = f"'{name}' is in {unit}, but {suspicion}. If so, every life is wrong: correct the levels."
        warnings.append(ResultWarning(code="suspicious_unit", message=message))
    return warnings


def humidity_mix_up(tested: Floats, wanted: Floats, strict: bool = False) -> str | None:
    """Why these are no relative humidities in percent. `strict` is for a test that cannot be a very dry one."""
    levels = np.concatenate((tested, wanted))
    if levels.max() > 100 or (strict and levels.min() < 0):
        return f"a relative humidity cannot be {levels.max() if levels.max() > 100 else levels.min():g}%"
    if 0 < tested.max() <= 1 and (strict or wanted.max() > 1):
        return f"the test levels go up to {tested.max():g} only: they look like fractions"
    if 0 < wanted.max() < 1 and (strict or tested.min() >= 20):
        return f"life is asked for at {wanted.max():g}, which looks like a fraction"
    return None


def _is_percent_humidity(name: str, unit: str) -> bool:
    return is_humidity(name, unit) and is_percent(unit)


def _mix_up(name: str, unit: str, tested: Floats, wanted: Floats) -> str | None:
    levels = np.concatenate((tested, wanted))
    if unit == "kelvin" and levels.min() < _COLDEST_KELVIN:
        return f"{levels.min():g} K is colder than any ageing test or use: it looks like Celsius"
    if unit == "celsius" and tested.size:
        whole_in_celsius = np.allclose(tested - _ZERO_CELSIUS, np.round(tested - _ZERO_CELSIUS), atol=1e-6)
        if tested.min() > _ZERO_CELSIUS and whole_in_celsius:
            return f"a level such as {tested.min():g} looks like kelvin"
        if wanted.max() > _ZERO_CELSIUS and wanted.max() > tested.max() + 100:
            return f"{wanted.max():g} is far hotter than every test cell: it looks like kelvin"
    return humidity_mix_up(tested, wanted) if _is_percent_humidity(name, unit) and tested.size else None

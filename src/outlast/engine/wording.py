"""Numbers, conditions and results in plain words."""

import math
from collections.abc import Mapping

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import HOURS_PER_UNIT, HOURS_PER_YEAR, is_temperature, symbol
from outlast.engine.schemas.requests import Exclusion
from outlast.engine.schemas.results import (
    CellPlace,
    Estimate,
    LifeEstimate,
    Parameter,
    Place,
    Prediction,
    Quantile,
)
from outlast.engine.schemas.warnings import ResultWarning


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands separated: 607,000 and 0.0271."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def years(time: float, definition: Definition) -> float | None:
    """`time` in years, where that helps a reader: from one year up, and not for cycles."""
    if definition.time_unit in ("years", "cycles"):
        return None
    span = time * HOURS_PER_UNIT[definition.time_unit] / HOURS_PER_YEAR
    return span if span >= 1 else None


def duration(time: float, definition: Definition) -> str:
    span = years(time, definition)
    return f"{number(time)} {definition.time_unit}" + (f" ({number(span)} years)" if span else "")


def condition_words(condition: Mapping[str, float], definition: Definition) -> str:
    """Such as "25 °C, humidity 50%". A lone temperature needs no name."""
    temperatures = sum(map(is_temperature, definition.stresses.values()))
    parts = []
    for name, unit in definition.stresses.items():
        if name in condition:
            level = f"{condition[name]:g}{'' if symbol(unit) == '%' else ' '}{symbol(unit)}"
            parts.append(level if is_temperature(unit) and temperatures == 1 else f"{name} {level}")
    return ", ".join(parts) or "the test condition"


def cell_words(cell: CellPlace, definition: Definition) -> str:
    """Such as "25 °C" or "schedule 'steps'"."""
    return f"schedule '{cell.schedule}'" if cell.schedule else condition_words(cell.condition, definition)


def place_words(place: Place | CellPlace, definition: Definition) -> str:
    """Such as "at 25 °C", "under profile 1" or "under schedule 'shipping'"."""
    if place.schedule:
        return f"under schedule '{place.schedule}'"
    if isinstance(place, Place) and place.condition is None:
        return f"under profile {(place.profile or 0) + 1}"
    return f"at {condition_words(place.condition or {}, definition)}"


def exclusion_words(item: Exclusion, definition: Definition) -> str:
    """What is left out."""
    if item.specimen:
        return f"specimen '{item.specimen}'"
    return f"all {place_words(CellPlace(condition=item.stress or {}, schedule=item.schedule), definition)}"


def exposure_words(life: LifeEstimate, definition: Definition) -> list[str]:
    """Sentences on what a profile or a schedule amounts to."""
    summary, sentences = life.exposure, []
    if summary is None or summary.duration == 0:
        return []
    subject = "It"
    if summary.duration:
        subject, span = "That time", duration(summary.duration, definition)
        sentences.append(f"Its last step starts at {span}.")
    for name, kinetic in summary.mean_kinetic_temperature.items():
        words = f"has a mean kinetic temperature of {condition_words({name: round(kinetic, 1)}, definition)}"
        if (equivalent := summary.equivalent_temperature[name]) is not None:
            level = condition_words({name: round(equivalent, 1)}, definition)
            words += f", and by the fitted relation ages as a constant {level} does"
        sentences.append(f"{subject} {words}.")
    if summary.equivalent_time is not None:
        sentences.append(
            f"It counts as {duration(summary.equivalent_time, definition)} at the use condition."
        )
    if summary.life_used and (used := min(summary.life_used, key=lambda each: abs(each.p - 0.5))).estimate:
        percents = {name: value and 100 * value for name, value in used if name != "p"}
        sentences.append(
            f"Of the {quantile_words(used.p)} it uses up {estimate_words(Estimate(**percents), '%')}."
        )
    return sentences


def quantile_words(p: float) -> str:
    return "median life" if p == 0.5 else f"B{100 * p:.10g} life"


def estimate_words(figure: Estimate | Parameter, unit: str = "") -> str:
    """Such as "607,000 (412,000 to ∞)", or the estimate alone if it has no limits."""
    estimate, lower, upper = (
        "∞" if each is None else number(each) + unit for each in (figure.estimate, figure.lower, figure.upper)
    )
    return estimate if figure.lower is None and figure.upper is None else f"{estimate} ({lower} to {upper})"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def summarise(
    definition: Definition,
    label: str,
    prediction: Prediction,
    warnings: list[ResultWarning],
    lead: str | None,
) -> str:
    life = prediction.life[0]
    worst = f" {capitalised(warnings[0].finding)}." if warnings and warnings[0].finding else ""
    opening = f"By {label}, {_headline(life, definition, prediction)}{worst}{advice_to_read(warnings)}"
    return f"{lead} {opening}" if lead else opening


def advice_to_read(warnings: list[ResultWarning]) -> str:
    """The end of a summary."""
    count = "the warning" if len(warnings) == 1 else f"the {len(warnings)} warnings"
    return f" Read {count} before quoting this." if warnings else ""


def _headline(life: LifeEstimate, definition: Definition, prediction: Prediction) -> str:
    place = place_words(life, definition)
    if not life.quantiles:
        if life.failure_probability and (first := life.failure_probability[0]).estimate is not None:
            return f"{number(100 * first.estimate)}% fail within {duration(first.time, definition)} {place}."
        if life.mean.estimate is not None:
            return f"the mean life {place} is {duration(life.mean.estimate, definition)}."
        return f"{number(100 * life.never_fail)}% of specimens never fail {place}."
    quantile = life.middle_quantile
    subject = f"the {quantile_words(quantile.p)} {place}"
    if life.has_only_a_bound(quantile):
        least = duration(quantile.lower_bound or 0.0, definition)
        return f"{subject} is at least {least}, with {100 * prediction.confidence:g}% confidence."
    if quantile.estimate is None:
        return f"{subject} is not reached: {number(100 * life.never_fail)}% of specimens never fail."
    return (
        f"{subject} is {duration(quantile.estimate, definition)}{_range(quantile, definition, prediction)}."
    )


def _range(quantile: Quantile, definition: Definition, prediction: Prediction) -> str:
    if quantile.lower is None or not prediction.interval.reliable:
        return ""
    kind = "credible" if prediction.interval.kind == "credible" else "confidence"
    opening = f", with a {100 * prediction.confidence:g}% {kind} interval from {number(quantile.lower)}"
    scope = " that allows for model uncertainty" if prediction.interval.model_uncertainty else ""
    if quantile.upper is None:
        return f"{opening} {definition.time_unit} upwards{scope}"
    return f"{opening} to {number(quantile.upper)} {definition.time_unit}{scope}"

"""What a comparison says of its candidates together: its headline and its warnings."""

import math

from outlast.engine.experiment.definition import Definition
from outlast.engine.schemas.requests import Exclusion
from outlast.engine.schemas.results import LifeEstimate, Quantile
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck, worst_first
from outlast.engine.studies.comparison_schemas import Compared, ComparisonRequest, gathered, numbered
from outlast.engine.wording import (
    advice_to_read,
    capitalised,
    duration,
    exclusion_words,
    place_words,
    quantile_words,
)

_EXCLUSIONS_NAMED = 2


def failure_warning(label: str, detail: str) -> ResultWarning:
    return ResultWarning(code="candidate_failed", message=f"Candidate '{label}' has no result. {detail}")


def left_out(request: ComparisonRequest, compared: list[Compared], definition: Definition) -> str:
    """A sentence on the data that only some candidates used. Empty if all used the same."""
    by_words: dict[str, list[int]] = {}
    for position, (candidate, each) in enumerate(zip(request.candidates, compared, strict=True)):
        if each.result:
            parts = sorted({_exclusion_words(item, definition) for item in candidate.exclude})
            by_words.setdefault("\n".join(parts), []).append(position)
    clauses = []
    for words, positions in by_words.items():
        if words and len(by_words) > 1:
            parts = words.split("\n")
            more = f" and {len(parts) - _EXCLUSIONS_NAMED} more" if len(parts) > _EXCLUSIONS_NAMED else ""
            clauses.append(f"{numbered(positions)} left out {' and '.join(parts[:_EXCLUSIONS_NAMED])}{more}")
    return f"{capitalised('; '.join(clauses))}." if clauses else ""


def warnings_of(compared: list[Compared], excluded: str) -> list[ResultWarning]:
    warnings = gathered([each.result.warnings if each.result else [] for each in compared])
    warnings += [failure_warning(each.label, each.error.detail) for each in compared if each.error]
    if excluded:
        message = f"{excluded} So the lives differ by their data as well as by their models."
        warnings.append(ResultWarning(code="candidates_differ_in_data", message=message))
    return worst_first(warnings)


def not_checked(compared: list[Compared]) -> list[SkippedCheck]:
    by_check: dict[SkippedCheck, list[int]] = {}
    for position, each in enumerate(compared):
        for check in each.result.not_checked if each.result else []:
            by_check.setdefault(check, []).append(position)
    return [
        SkippedCheck(check=each.check, reason=f"{capitalised(numbered(positions))}: {each.reason}")
        for each, positions in by_check.items()
    ]


def headline(
    request: ComparisonRequest,
    compared: list[Compared],
    excluded: str,
    warnings: list[ResultWarning],
    definition: Definition,
) -> str:
    lives = [each.result.life[0] for each in compared if each.result]
    opening = f"{len(lives)} of {len(compared)} candidates were fitted."
    if quantiles := request.quantiles:
        column = quantiles.index(request.middle_quantile)
        ordered = sorted(_life_words(life, life.quantiles[column], definition) for life in lives)
        shortest, longest = ordered[0][1], ordered[-1][1]
        subject = f"the {quantile_words(quantiles[column])} {place_words(lives[0], definition)}"
        opening = f"{opening[:-1]}, and {subject} runs from {shortest} to {longest}."
    sentences = (opening, excluded, _worst(compared, warnings), _preference(compared))
    return " ".join(filter(None, sentences)) + advice_to_read(warnings)


def _life_words(life: LifeEstimate, quantile: Quantile, definition: Definition) -> tuple[float, str]:
    if life.has_only_a_bound(quantile):
        return quantile.lower_bound or 0.0, f"at least {duration(quantile.lower_bound or 0.0, definition)}"
    return (
        (math.inf, "never")
        if quantile.estimate is None
        else (quantile.estimate, duration(quantile.estimate, definition))
    )


def _worst(compared: list[Compared], warnings: list[ResultWarning]) -> str:
    if not warnings or not warnings[0].finding:
        return ""
    fitted = {position: each.result for position, each in enumerate(compared) if each.result}
    code = warnings[0].code
    warned = [position for position, each in fitted.items() if any(own.code == code for own in each.warnings)]
    return f"In {'every one' if len(warned) == len(fitted) else numbered(warned)}, {warnings[0].finding}."


def _preference(compared: list[Compared]) -> str:
    """The best of several models is no recommendation if the data speak against it."""
    best = [
        (each.label, each.result)
        for each in compared
        if each.result and each.ranking and each.ranking.rank == 1
    ]
    if sound := [f"'{label}'" for label, result in best if not any(each.finding for each in result.warnings)]:
        return f"Where likelihoods can be compared, BIC prefers {' and '.join(sound)}."
    return "None is recommended, since the best by BIC has a serious warning." if best else ""


def _exclusion_words(item: Exclusion, definition: Definition) -> str:
    what = exclusion_words(item, definition)
    return what if item.after is None else f"{what} after {item.after:,.10g} {definition.time_unit}"

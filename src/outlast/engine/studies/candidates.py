"""Requests inside a study."""

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

from pydantic import model_validator

from outlast.engine.dispatch import Dispatcher
from outlast.engine.methods import METHODS
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import AnalysisRequest, Interval, ScopedRequest

MAX_CANDIDATES = 20

methods = Dispatcher(METHODS)

if TYPE_CHECKING:
    CandidateRequest = AnalysisRequest
else:
    CandidateRequest = methods.request_type

_ASKED_OF_ALL = ("conditions", "profiles", "schedules", "quantiles", "times")


class StudyRequest(AnalysisRequest):
    """A request that holds others. What a candidate leaves out, it takes from here."""

    interval: Interval | None = None
    """The interval of each candidate that can choose one and does not."""

    @model_validator(mode="before")
    @classmethod
    def _take_question_from_candidates(cls, given: Any) -> Any:
        # Earlier requests pasted in as candidates bring their question with them.
        if not isinstance(given, dict) or not isinstance(given.get("candidates"), list):
            return given
        candidates = [each for each in reversed(given["candidates"]) if isinstance(each, dict)]
        return {name: each[name] for each in candidates for name in _ASKED_OF_ALL if name in each} | given


def inherited(candidate: AnalysisRequest, study: StudyRequest) -> AnalysisRequest:
    """The candidate with the study's question. It is run on the study's data, less its own exclusions."""
    whole = candidate.inherit(study)
    for name in _ASKED_OF_ALL:
        if getattr(whole, name) != getattr(study, name):
            detail = f"All candidates answer one question: give `{name}` once, beside `candidates`."
            raise Refusal("invalid_candidate", detail, name)
    if candidate.revision not in (None, study.revision):
        raise Refusal(
            "invalid_candidate", "All candidates use one revision: give it beside `candidates`.", "revision"
        )
    update: dict[str, object] = {
        "seed": study.seed if candidate.seed is None else candidate.seed,
        "revision": None,
    }
    if (
        study.interval
        and isinstance(candidate, ScopedRequest)
        and "interval" not in candidate.model_fields_set
    ):
        fields = {name: getattr(study.interval, name) for name in type(candidate.interval).model_fields}
        update["interval"] = candidate.interval.model_copy(update=fields)
    return whole.model_copy(update=update)


def told_apart(words: str, own: dict[str, str], namesakes: list[dict[str, str]]) -> str:
    """`words`, with enough of a candidate's `choices_of` to tell apart all that they describe."""
    told: list[str] = []
    for first, second in combinations(namesakes, 2):
        differing = [name for name in first if second.get(name) != first[name]]
        told += differing[:1] if set(told).isdisjoint(differing) else []
    choices = "; ".join(f"{name}: {own[name][:60]}" for name in own if name in told)
    return f"{words} ({choices})" if choices else words


def choices_of(candidate: AnalysisRequest, decided: Mapping[str, Any] | None = None) -> dict[str, str]:
    """`decided` are the fields of its model as they were fitted."""
    fields = candidate.model_dump(mode="json", exclude={"note", "exclude"})
    asked = fields.pop("model", None) or {}
    chosen = {"chosen from the data": "yes" if "auto" in asked.values() else "no"}
    fields = asked | dict(decided or {}) | {"exclusions": len(candidate.exclude)} | chosen | fields
    return {name: _in_words(value) for name, value in fields.items()}


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{name} {_in_words(each)}" for name, each in value.items() if each is not None]
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def label_of(position: int, candidate: AnalysisRequest, words: str | None = None) -> str:
    """A name that tells candidates apart: the candidate's `note`, or else its model in words."""
    return f"{position + 1}. {(candidate.note or '')[:80] or words or METHODS[candidate.method].title}"

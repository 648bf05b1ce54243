"""Requests inside a study."""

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

_ASKED_OF_ALL = ("conditions", "profiles", "quantiles", "times")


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


def told_apart(words: str, candidate: AnalysisRequest, namesakes: list[AnalysisRequest]) -> str:
    """`words`, with the first choices in which the candidate differs from others that they describe too."""
    own, others = _choices(candidate), [_choices(each) for each in namesakes]
    differing = [name for name in own if any(each.get(name) != own[name] for each in others)]
    told = "; ".join(f"{name}: {own[name][:60]}" for name in differing[:2])
    return f"{words} ({told})" if told else words


def _choices(candidate: AnalysisRequest) -> dict[str, str]:
    fields = candidate.model_dump(mode="json", exclude={"note", "exclude"})
    fields = (fields.pop("model", None) or {}) | {"exclusions": len(candidate.exclude)} | fields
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

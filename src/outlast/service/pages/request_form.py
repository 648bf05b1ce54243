"""The form that asks for an analysis. It is made from each method's request, and knows none by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel
from starlette.datastructures import FormData

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.methods import METHODS
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.records import Record
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.analyses.submission import parse_request
from outlast.service.pages.controls import Control, controls_of, fields_of, text_of
from outlast.service.pages.definition_form import condition_controls
from outlast.service.web.problems import Problem

_CANDIDATES_HELP = "Each is run again, with its own model and exclusions, for the question above."


@dataclass(frozen=True)
class Offer:
    """One method on the form. `obstacle` says why these data do not suit it as it stands."""

    method: str
    title: str
    description: str
    controls: list[Control]
    obstacle: str | None


def question_controls(definition: Definition, schedules: Sequence[str]) -> list[Control]:
    missions = Control(
        ("schedules",), "Life under a schedule too", "choices", choices={each: each for each in schedules}
    )
    return [
        *condition_controls(definition, "condition", "{}"),
        Control(
            ("quantiles",),
            "Shares failed (%)",
            "percents",
            "5 is B5 life; 50 is the median.",
            initial="1 5 10 50",
        ),
        Control(
            ("times",),
            f"Times ({definition.time_unit})",
            "numbers",
            "For the probability of failure by then.",
        ),
        Control(("confidence",), "Confidence (%)", "percent", initial="95"),
        Control(("note",), "Note", help="Printed in the report."),
        *[missions] * bool(schedules),
    ]


def offers(data: Dataset, records: Sequence[Record], context: Context) -> list[Offer]:
    """Those that suit the data come first."""
    listed = []
    for method, analysis in runner.ANALYSES.items():
        controls = _own_controls(method, records)
        if method in METHODS:
            controls, obstacle = _suited(method, controls, data, context)
        else:
            obstacle = None if _fits(records) else "It builds on earlier analyses, so run one of those first."
        description = (analysis.request_type.__doc__ or "").partition("\n\n")[0]
        listed.append(Offer(method, analysis.title, description, controls, obstacle))
    return sorted(listed, key=lambda offer: offer.obstacle is not None)


def request_fields(form: FormData, question: Sequence[Control], records: Sequence[Record]) -> dict[str, Any]:
    method = text_of(form, "method")
    if method not in runner.ANALYSES:
        raise Problem(422, "unknown_method", "Choose a method.", field="method")
    fields = {"method": method} | fields_of([*question, *_own_controls(method, records)], form)
    if "condition" in fields:
        fields["conditions"] = [fields.pop("condition")]
    if "candidates" in fields:
        # A candidate brings its model and its exclusions. The question is the study's.
        shared = AnalysisRequest.model_fields.keys() - {"method", "exclude"}
        requests = {record.id: record.request.model_dump(mode="json", exclude=shared) for record in records}
        fields["candidates"] = [requests[each] for each in fields["candidates"]]
    return fields


def _own_controls(method: str, records: Sequence[Record]) -> list[Control]:
    request_type, prefix = runner.ANALYSES[method].request_type, f"{method}:"
    simple = {control.place[0]: control for control in controls_of(request_type, prefix)}
    earlier = {record.id: _label(record) for record in _fits(records)}
    controls = []
    for name, field in request_type.model_fields.items():
        if name in AnalysisRequest.model_fields:
            continue
        if name == "truth":
            latest, words = next(iter(earlier), ""), "The fit to simulate from."
            controls.append(replace(simple[name], kind="choice", choices=earlier, help=words, initial=latest))
        elif name == "candidates":
            controls.append(
                Control((name,), "Candidates", "choices", _CANDIDATES_HELP, earlier, prefix=prefix)
            )
        elif name in simple:
            controls.append(simple[name])
        elif isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            # Of a nested object only the choices: the rest is for those who write JSON.
            for each in controls_of(field.annotation, prefix):
                if each.kind in ("choice", "tick"):
                    label = f"Kind of {name}" if each.place == ("kind",) else each.label
                    controls.append(replace(each, place=(name, *each.place), label=label))
    return controls


def _label(record: Record) -> str:
    words = record.request.note or record.result.summary.partition(",")[0]
    title = METHODS[record.method].title
    return (
        f"Version {record.version}: {words[:80] if record.request.note or words.startswith('By ') else title}"
    )


def _fits(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.method in METHODS]


def _suited(
    method: str, controls: list[Control], data: Dataset, context: Context
) -> tuple[list[Control], str | None]:
    """The controls, with one default changed if that is what the data need; or why nothing helps."""
    choices = [each for each in controls if each.kind == "choice" and len(each.place) == 1]
    least = {each.place[0]: next(iter(each.choices)) for each in choices if each.required}

    def obstacle(changed: dict[str, str]) -> str | None:
        try:
            runner.check(data, parse_request({"method": method, "seed": 0, **least, **changed}), context)
        except (Refusal, Problem) as refusal:
            return refusal.detail
        return None

    if (first := obstacle({})) is None:
        return controls, None
    for control in choices:
        for choice in control.choices:
            if choice != control.initial and obstacle({control.place[0]: choice}) is None:
                return [replace(each, initial=choice) if each is control else each for each in controls], None
    return controls, first

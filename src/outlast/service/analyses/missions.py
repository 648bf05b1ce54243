"""Questions to a record that name schedules which were added, or changed, after it was made."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from outlast.engine import runner
from outlast.engine.analysis import Analysis
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Mission, PredictionRequest, RemainingLifeRequest
from outlast.engine.schemas.results import Prediction, RemainingLife
from outlast.engine.schemas.warnings import ResultWarning
from outlast.service.analyses.records import revision_of
from outlast.service.analyses.reopening import open_analysis
from outlast.service.context import Service
from outlast.service.experiments.revisions import read_snapshot
from outlast.service.schedules.stored import load_schedules, packed

Answer = TypeVar("Answer", Prediction, RemainingLife)


@dataclass(frozen=True)
class _Since:
    """What has become of the named schedules since a record's revision."""

    added: dict[str, Mission]
    warnings: list[ResultWarning]

    def resolved(self, given: str | Mission | None) -> str | Mission | None:
        return self.added.get(given, given) if isinstance(given, str) else given

    def warned(self, answer: Answer) -> Answer:
        return answer.model_copy(update={"warnings": [*answer.warnings, *self.warnings]})


def predict(service: Service, analysis_id: str, question: PredictionRequest) -> Prediction:
    analysis = open_analysis(service, analysis_id)
    since = _since(service, analysis_id, analysis, question.schedules)
    if since.added:
        question = question.model_copy(update={"schedules": list(map(since.resolved, question.schedules))})
    return since.warned(runner.predict(analysis, question))


def remaining_life(service: Service, analysis_id: str, request: RemainingLifeRequest) -> RemainingLife:
    analysis, readings = open_analysis(service, analysis_id), request.measurements or []
    followed = {each.schedule or (None if each.stress else _name(request.schedule)) for each in readings}
    since = _since(service, analysis_id, analysis, [request.schedule, request.future_schedule, *followed])
    if since.added:
        update: dict[str, Any] = {
            field: since.resolved(getattr(request, field)) for field in ("schedule", "future_schedule")
        }
        # A reading can only name a schedule, so the request holds the steps for all of them.
        if len(followed) == 1 and (name := followed.pop()) in since.added:
            unnamed = [each.model_copy(update={"schedule": None}) for each in readings]
            update |= {"schedule": since.resolved(name), "stress": None, "measurements": unnamed}
        request = request.model_copy(update=update)
    return since.warned(runner.remaining_life(analysis, request))


def _name(given: str | Mission | None) -> str | None:
    return given if isinstance(given, str) else None


def _since(
    service: Service, analysis_id: str, analysis: Analysis[Any], given: Iterable[str | Mission | None]
) -> _Since:
    if not (names := set(filter(None, map(_name, given)))):
        return _Since({}, [])
    experiment_id, revision = revision_of(service, analysis_id)
    with service.database.read() as connection:
        latest = read_snapshot(connection, experiment_id)
        schedules = load_schedules(connection, latest, names) if latest.revision > revision else {}
    then, now, since = analysis.data.definition, latest.document, _Since({}, [])
    for name, schedule in schedules.items():
        if (own := analysis.data.schedules.get(name)) is None:
            if (then.stresses, then.time_unit) != (now.stresses, now.time_unit):
                detail = (
                    f"The schedule '{name}' was added after revision {revision}, which this record is of, and "
                    "the stresses or units have changed since. Give its steps, or run the analysis again."
                )
                raise Refusal("unknown_schedule", detail)
            since.added[name] = Mission.model_construct(name=name, steps=schedule.steps(then))
        elif packed(own) != packed(schedule):
            message = (
                f"The schedule '{name}' has changed since revision {revision}, which this record is of. This "
                "answer uses the earlier steps. For the new ones, give them or run the analysis again."
            )
            since.warnings.append(ResultWarning(code="schedule_changed", message=message))
    return since

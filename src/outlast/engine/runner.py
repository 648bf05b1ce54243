"""The way into the engine, for the service and the workers."""

from typing import Any

from outlast.engine.analysis import Analysis, Context
from outlast.engine.dispatch import Dispatcher
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.screening import screen
from outlast.engine.experiment.unit_checks import check_units
from outlast.engine.methods import METHODS
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.schemas.requests import AnalysisRequest, Question, RemainingLifeRequest
from outlast.engine.schemas.results import Prediction, RemainingLife, Result
from outlast.engine.schemas.warnings import ResultWarning, threshold_unused, worst_first
from outlast.engine.stress.exposure import levels_of, warm_up_exposure
from outlast.engine.stress.questions import exposures_of
from outlast.engine.studies.comparison import Comparison
from outlast.engine.studies.coverage import Coverage

ANALYSES: dict[str, type[Analysis[Any]]] = {**METHODS, "comparison": Comparison, "coverage": Coverage}

_dispatcher = Dispatcher(ANALYSES)
references = _dispatcher.references
check = _dispatcher.check
start = _dispatcher.start
restore = _dispatcher.restore


def request_type() -> Any:
    """The Pydantic type of any analysis request."""
    return _dispatcher.request_type


def conclude(analysis: Analysis[Any]) -> Result:
    """The result, once `analysis.draws` is whole."""
    result = analysis.result()
    if not (of_data := _warnings_of_data(analysis)):
        return result
    return result.model_copy(update={"warnings": worst_first([*result.warnings, *of_data])})


def _warnings_of_data(analysis: Analysis[Any]) -> list[ResultWarning]:
    data, failure = analysis.data, analysis.request.failure
    if failure and len(data.lifetimes) and not len(data.readings):
        return [threshold_unused(f"{failure.threshold:g}")]
    return screen(data.readings)


def predict(analysis: Analysis[Any], question: Question) -> Prediction:
    """Answer a client's question from a restored analysis that has its draws."""
    whole = question.inherit(analysis.request)
    data = analysis.data
    check_units(data.definition, data.tested_stress, levels_of(exposures_of(data, whole)))
    prediction = analysis.predict(whole)
    return _result(analysis).passed_on(prediction)


def remaining_life(analysis: Analysis[Any], request: RemainingLifeRequest) -> RemainingLife:
    """As `predict`, for one specimen."""
    answer = analysis.remaining_life(request)
    return _result(analysis).passed_on(answer)


def _result(analysis: Analysis[Any]) -> Result:
    analysis.recorded = analysis.recorded or conclude(analysis)
    return analysis.recorded


def run_whole(data: Dataset, request: AnalysisRequest, context: Context | None = None) -> Analysis[Any]:
    """Check, start and simulate in this process, as a job does across many."""
    context = context or Context()
    analysis = start(data, check(data, request, context), context)
    analysis.draws = analysis.run(range(analysis.units), no_pulse)
    return analysis


def warm_up() -> None:
    """Compile or load every kernel."""
    warm_up_exposure()
    for analysis in ANALYSES.values():
        analysis.warm_up()

"""Fills in the defaults of a life test's request, and refuses what its data cannot answer."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.experiment.definition import required_failure
from outlast.engine.lifetimes.details import check_same_failure
from outlast.engine.lifetimes.projection import better_projection
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.methods.life_test.schemas import LifeTestRequest
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import choose_relations


def with_defaults(data: Dataset, request: LifeTestRequest) -> LifeTestRequest:
    projection, stored = request.projection, request.source == "lifetimes"
    if request.source != "projected" and projection:
        raise Refusal("invalid_model", "`projection` is for the source `projected` only.", "projection")
    if request.source == "projected" and not projection and len(data.readings):
        projection = better_projection(data.readings, required_failure(request.failure))
    if stored and len(data.lifetimes) and data.definition.failure:
        check_same_failure(request.failure, data.definition.failure)
    tested = data.lifetimes.stress if stored else data.readings.stress
    relations = choose_relations(data.definition, request.model, tested)
    model = request.model.model_copy(update={"acceleration": relations})
    return request.model_copy(update={"model": model, "projection": projection})


def check_has_data(
    data: Dataset, request: LifeTestRequest, regression: Regression, lifetimes: Lifetimes
) -> None:
    if not regression.unknown or len(lifetimes):
        return
    if request.source == "lifetimes" and len(data.readings):
        detail = "There are readings but no lifetimes. Set `source` to `crossings` or `projected`."
    elif request.source != "lifetimes" and len(data.lifetimes):
        detail = f"The source `{request.source}` needs readings, and there are none. Set it to `lifetimes`."
    else:
        names = ", ".join(f"`{name}`" for name in regression.unknown)
        detail = f"There are no failure times to analyse. Upload lifetimes, or pin {names} with `fixed`."
    raise Refusal("no_data", detail, "source")


def check_extrapolation(regression: Regression, lifetimes: Lifetimes, asked: Floats) -> None:
    """Without data, pinned values describe the use condition and what their relations reach from it."""
    use = regression.definition.use_levels[None, :]
    regression.predictor.columns(np.vstack((use, lifetimes.cells.stress)))
    regression.predictor.check_extrapolation(lifetimes.cells.stress if len(lifetimes) else use, asked)

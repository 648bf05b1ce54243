"""Fills in the defaults of a life test's request, and refuses what its data cannot answer."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.experiment.definition import required_failure
from outlast.engine.lifetimes.details import check_same_failure
from outlast.engine.lifetimes.projection import better_projection
from outlast.engine.methods.life_test.model import Regression, first_name, model_of
from outlast.engine.methods.life_test.schemas import MOST_MODES, LifeTestModel, LifeTestRequest
from outlast.engine.methods.life_test.system import mode_names
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.stress.acceleration import choose_relations


def with_defaults(data: Dataset, request: LifeTestRequest) -> LifeTestRequest:
    projection, stored = request.projection, request.source == "lifetimes"
    if request.source != "projected" and projection:
        raise Refusal("invalid_model", "`projection` is for the source `projected` only.", "projection")
    if request.source == "projected" and not projection and len(data.readings):
        projection = better_projection(data.readings, required_failure(request.failure))
    if stored and len(data.lifetimes) and data.definition.failure:
        check_same_failure(request.failure, data.definition.failure)
    tested = (data.lifetimes if stored else data.readings).tested_stress
    pinned = [name for each in request.model.modes.values() for name in each.fixed]
    relations = choose_relations(data.definition, request.model, tested, pinned)
    model = request.model.model_copy(update={"acceleration": relations})
    for name in (None, *model.modes):
        try:
            choose_relations(data.definition, own := model_of(model, name), tested)
            _check_choice(own)
        except Refusal as refusal:
            field = (
                (refusal.field or "").replace("model.", f"model.modes.{name}.", 1) if name else refusal.field
            )
            raise Refusal(refusal.code, refusal.detail, field) from None
    return request.model_copy(update={"model": model, "projection": projection})


def _check_choice(model: LifeTestModel) -> None:
    for name in model.fixed if model.distribution == "auto" else ():
        if first_name(name).removeprefix("weak_") in ("scale", "intercept"):
            detail = f"`{name}` means something else in each distribution. Name the distribution to pin it."
            raise Refusal("invalid_model", detail, f"model.fixed.{name}")


def check_modes(model: LifeTestModel, lifetimes: Lifetimes) -> None:
    """Only of the data at hand: a test that is simulated may lack a rare mode."""
    if model.pool_modes and (model.modes or model.without_modes):
        detail = "`pool_modes` leaves one mode, so `modes` and `without_modes` have none to name."
        raise Refusal("invalid_model", detail, "model.pool_modes")
    if len(names := list(filter(None, mode_names(model, lifetimes)))) > MOST_MODES:
        detail = (
            f"The failures have {len(names):,} modes, and the limit is {MOST_MODES}. Give like ones one name, or "
            "set `model.pool_modes`, which treats all failures as one mode."
        )
        raise Refusal("limit_exceeded", detail, "model.pool_modes")
    places = {f"modes.{name}": name for name in model.modes}
    places |= {f"without_modes.{position}": name for position, name in enumerate(model.without_modes)}
    for place, name in places.items():
        if name not in names:
            raise Refusal(
                "unknown_mode",
                f"No failure has the mode '{name}'. {suggestion(name, names)}",
                f"model.{place}",
            )


def check_has_data(data: Dataset, request: LifeTestRequest, unknown: list[str], lifetimes: Lifetimes) -> None:
    if len(lifetimes):
        return
    if request.source == "lifetimes" and len(data.readings):
        detail = "There are readings but no lifetimes. Set `source` to `crossings` or `projected`."
    elif request.source != "lifetimes" and len(data.lifetimes):
        detail = f"The source `{request.source}` needs readings, and there are none. Set it to `lifetimes`."
    else:
        names = ", ".join(f"`{name}`" for name in dict.fromkeys(unknown))
        detail = f"There are no failure times to analyse. Upload lifetimes, or pin {names} with `fixed`."
    raise Refusal("no_data", detail, "source")


def check_extrapolation(regression: Regression, lifetimes: Lifetimes, asked: Floats) -> None:
    """Without data, pinned values describe the use condition and what their relations reach from it."""
    use = regression.definition.use_levels[None, :]
    regression.predictor.columns(np.vstack((use, lifetimes.tested_stress)))
    regression.predictor.check_extrapolation(lifetimes.tested_stress if len(lifetimes) else use, asked)

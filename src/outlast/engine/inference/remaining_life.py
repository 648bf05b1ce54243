"""How long one specimen has left: the part that is the same for every method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.data import READING_STATUS, Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure, required_failure
from outlast.engine.numerics.arrays import Floats, finite, stream
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas import results
from outlast.engine.schemas.requests import AnalysisRequest, RemainingLifeRequest
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.exposure import Exposure

Sample = tuple[Floats, Floats]
"""Failure times and their weights."""

_STREAM_PURPOSE = 1
_FEW_EFFECTIVE_DRAWS = 200


@dataclass(frozen=True, eq=False)
class SpecimenHistory:
    """One specimen's readings, and the stress levels that it meets after the last of them.

    `position` is its place among the specimens of the fit, or `None` if it was not one of them.
    """

    readings: Readings
    position: int | None
    future: Floats
    failure: Failure


def remaining_life(
    data: Dataset,
    recorded: AnalysisRequest,
    request: RemainingLifeRequest,
    check_question: Callable[[list[Exposure], Failure | None], None],
    failure_times: Callable[[SpecimenHistory, np.random.Generator], Sample],
    widened: Callable[[Sample, SpecimenHistory, np.random.Generator], Sample],
) -> results.RemainingLife:
    definition = data.definition
    readings, position = _specimen(data, request)
    past = readings.stress[0]
    future = past if request.condition is None else definition.levels(request.condition, "condition")
    failure = required_failure(request.failure or recorded.failure)
    check_question([Exposure.constant(past), Exposure.constant(future)], failure)
    rng = stream(recorded.seed or 0, 0, _STREAM_PURPOSE)
    history = SpecimenHistory(readings, position, future, failure)
    own = failure_times(history, rng)
    times, weights = widened(own, history, rng)
    order = np.argsort(times)
    times, weights = times[order], weights[order] / weights.sum()
    cumulative = np.cumsum(weights)
    last = float(readings.time[-1])
    confidence = request.confidence or recorded.confidence

    def age(p: float) -> float:
        return float(times[min(int(np.searchsorted(cumulative, p)), len(times) - 1)])

    def left(p: float) -> float | None:
        return finite(max(age(p) - last, 0.0))

    def failed_by(time: float) -> float:
        return min(float(weights[times <= time].sum()), 1.0)

    low, high = (1 - confidence) / 2, (1 + confidence) / 2
    never_fail = min(float(weights[np.isinf(times)].sum()), 1.0)
    return results.RemainingLife(
        specimen=request.specimen or (request.measurements[0].specimen if request.measurements else None),
        last_reading_time=last,
        condition=definition.condition(future),
        confidence=confidence,
        remaining_life=results.Estimate(estimate=left(0.5), lower=left(low), upper=left(high)),
        failure_time=results.Estimate(
            estimate=finite(age(0.5)), lower=finite(age(low)), upper=finite(age(high))
        ),
        quantiles=[
            results.RemainingQuantile(p=p, estimate=left(p), failure_time=finite(age(p)))
            for p in request.quantiles
        ],
        failure_probability=[
            results.RemainingProbability(time=time, estimate=failed_by(last + time)) for time in request.times
        ],
        already_failed=failed_by(last),
        never_fail=never_fail,
        warnings=_warnings(float(own[1].sum() ** 2 / (own[1] ** 2).sum()), never_fail),
    )


def _specimen(data: Dataset, request: RemainingLifeRequest) -> tuple[Readings, int | None]:
    if request.measurements is not None:
        return _field_readings(data.definition, request), None
    tested = data.readings
    if request.specimen not in tested.specimens:
        hint = suggestion(request.specimen or "", tested.specimens[:5000])
        raise Refusal(
            "unknown_specimen", f"The analysis has no specimen '{request.specimen}'. {hint}", "specimen"
        )
    if request.stress is not None:
        detail = "A tested specimen aged at its cell's stress. Use `condition` for the stress from now on."
        raise Refusal("stress_changes", detail, "stress")
    position = tested.specimens.index(request.specimen)
    return tested.select(tested.owner == position), position


def _field_readings(definition: Definition, request: RemainingLifeRequest) -> Readings:
    rows = request.measurements or []
    names = {row.specimen for row in rows if row.specimen}
    if len(names) > 1:
        detail = f"The measurements are of {len(names)} specimens. Send those of one at a time."
        raise Refusal("several_specimens", detail, "measurements")
    usual = definition.levels(
        definition.use_condition if request.stress is None else request.stress, "stress"
    )
    stress = [
        usual if row.stress is None else definition.levels(row.stress, f"measurements.{index}.stress")
        for index, row in enumerate(rows)
    ]
    return Readings.from_rows(
        [request.specimen or next(iter(names), "new")] * len(rows),
        [row.time for row in rows],
        [row.value for row in rows],
        np.array(stress),
        status=[READING_STATUS[row.status] for row in rows],
        replicate=[row.replicate or 1 for row in rows],
    )


def _warnings(effective_draws: float, never_fail: float) -> list[ResultWarning]:
    warnings = []
    if effective_draws < _FEW_EFFECTIVE_DRAWS:
        message = (
            f"These readings are unlike those of the test: only {effective_draws:.0f} simulated specimens "
            "in effect resemble them, so the figures are rough. Check the readings and their stress."
        )
        warnings.append(ResultWarning(code="outlying_specimen", message=message))
    if never_fail >= 0.001:
        message = (
            f"With probability {never_fail:.3g} this specimen never reaches the threshold. "
            "A time that is infinite is null."
        )
        warnings.append(ResultWarning(code="may_never_fail", message=message))
    return warnings

"""How long one specimen has left: the part that is the same for every method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.data import READING_STATUS, Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure, required_failure
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.experiment.unit_checks import check_units
from outlast.engine.inference.schedules.warnings import CUMULATIVE_EXPOSURE
from outlast.engine.numerics.arrays import Floats, finite, stream
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.schemas import results
from outlast.engine.schemas.requests import AnalysisRequest, RemainingLifeRequest
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import relative_terms
from outlast.engine.stress.condensing import condensed, in_coarse_steps
from outlast.engine.stress.exposure import Exposure, StepTable, levels_of, step_table
from outlast.engine.stress.questions import schedule_exposure, schedule_of

Sample = tuple[Floats, Floats]
"""Failure times and their weights."""

_STREAM_PURPOSE = 1
_FEW_EFFECTIVE_DRAWS = 200
_PARTS = 256


@dataclass(frozen=True, eq=False)
class SpecimenHistory:
    """One specimen's readings, and what it meets after the last of them.

    `position` is its place among the specimens of the fit, or `None` if it was not one of them. `schedule` is
    its stress over its whole life, without ramps; `future` sums up the part that is to come.
    """

    readings: Readings
    position: int | None
    future: Exposure
    schedule: Schedule
    failure: Failure

    def steps(self, predictor: Predictor) -> StepTable:
        """Its `schedule`, with terms that count from the levels of its readings."""
        terms = relative_terms(predictor, self.schedule.stress, self.readings.stress[0])
        return step_table([self.schedule.starts], [terms])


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
    last = float(readings.time[-1])
    past = readings.cells.schedule(0) or Schedule.of_steps("", np.zeros(1), readings.stress)
    future = _future(data, request, past, last)
    failure = required_failure(request.failure or recorded.failure)
    whole = _joined(definition, past, future, readings.time)
    asked = [
        schedule_exposure(definition, each) if each.name else Exposure.constant(each.stress[0])
        for each in (past, future)
    ]
    if past.name or future.name:
        check_units(definition, data.tested_stress, levels_of(asked))
    check_question(asked, failure)
    rng = stream(recorded.seed or 0, 0, _STREAM_PURPOSE)
    history = SpecimenHistory(readings, position, asked[1], whole, failure)
    own = failure_times(history, rng)
    times, weights = widened(own, history, rng)
    order = np.argsort(times)
    times, weights = times[order], weights[order] / weights.sum()
    cumulative = np.cumsum(weights)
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
        condition=definition.condition(future.stress[-1]),
        schedule=future.name or None,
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
        warnings=_warnings(float(own[1].sum() ** 2 / (own[1] ** 2).sum()), never_fail)
        + [CUMULATIVE_EXPOSURE] * bool(past.name or future.name),
    )


def _future(data: Dataset, request: RemainingLifeRequest, past: Schedule, last: float) -> Schedule:
    """In time from the `last` reading. A constant condition is a schedule without a name."""
    if request.future_schedule is not None:
        return schedule_of(data, request.future_schedule, "future_schedule")
    if request.condition is not None:
        return Schedule.of_steps(
            "", np.zeros(1), data.definition.levels(request.condition, "condition")[None, :]
        )
    return past.since(last)


def _joined(definition: Definition, past: Schedule, future: Schedule, read: Floats) -> Schedule:
    """The past is right at the times that were `read`, and both are nearly right in between."""
    before = condensed(definition, past, np.union1d(read, np.linspace(0, read[-1], _PARTS // 8)))
    after = in_coarse_steps(definition, future, np.inf, _PARTS)
    kept = before.starts < read[-1]
    starts = np.append(before.starts[kept], read[-1] + after.starts)
    return Schedule.of_steps("", starts, np.vstack((before.stress[kept], after.stress)))


def _specimen(data: Dataset, request: RemainingLifeRequest) -> tuple[Readings, int | None]:
    if request.measurements is not None:
        return _field_readings(data, request), None
    tested = data.readings
    if request.specimen not in tested.specimens:
        hint = suggestion(request.specimen or "", tested.specimens[:5000])
        raise Refusal(
            "unknown_specimen", f"The analysis has no specimen '{request.specimen}'. {hint}", "specimen"
        )
    if request.stress is not None or request.schedule is not None:
        detail = (
            "A tested specimen aged at its cell's stress. Use `condition` or `future_schedule` for the stress "
            "from now on."
        )
        raise Refusal("stress_changes", detail, "stress" if request.schedule is None else "schedule")
    position = tested.specimens.index(request.specimen)
    return tested.select(tested.owner == position), position


def _field_readings(data: Dataset, request: RemainingLifeRequest) -> Readings:
    definition, rows = data.definition, request.measurements or []
    names = {row.specimen for row in rows if row.specimen}
    if len(names) > 1:
        detail = f"The measurements are of {len(names)} specimens. Send those of one at a time."
        raise Refusal("several_specimens", detail, "measurements")
    usual = definition.levels(
        definition.use_condition if request.stress is None else request.stress, "stress"
    )
    usual_schedule = None if request.schedule is None else schedule_of(data, request.schedule, "schedule")
    schedules = [
        schedule_of(data, row.schedule, f"measurements.{index}.schedule")
        if row.schedule
        else usual_schedule
        if row.stress is None
        else None
        for index, row in enumerate(rows)
    ]
    stress = [
        usual
        if row.stress is None or row.schedule
        else definition.levels(row.stress, f"measurements.{index}.stress")
        for index, row in enumerate(rows)
    ]
    return Readings.from_rows(
        [request.specimen or next(iter(names), "new")] * len(rows),
        [row.time for row in rows],
        [row.value for row in rows],
        np.array(stress),
        status=[READING_STATUS[row.status] for row in rows],
        replicate=[row.replicate or 1 for row in rows],
        schedule=schedules,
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

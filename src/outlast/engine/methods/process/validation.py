"""What can be refused without fitting."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.parameters import ParameterKind, check_values
from outlast.engine.methods.process.model.parameters import KAPPA_RANGE, parameter_names, pinned_values
from outlast.engine.methods.process.model.processes import PROCESSES
from outlast.engine.methods.process.model.request import ProcessModel
from outlast.engine.methods.process.model.steps import Frame, Steps, first_values
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.wording import number

_START_TOLERANCE = 0.2
_HIGHEST_RELATIVE_OUTPUT = 1.5


def parameter_kinds(model: ProcessModel, predictor: Predictor) -> dict[str, ParameterKind]:
    """Every parameter that is reported and can be pinned."""
    kinds: dict[str, ParameterKind] = {"intercept": "real", "log_rate": "real", "exponent": "positive"}
    kinds |= dict.fromkeys(predictor.coefficients + predictor.coefficients_on_life, "real")
    kinds["dispersion"] = "positive"
    if not PROCESSES[model.process].is_monotone:
        kinds["variance_exponent"] = "positive"
    if model.measurement_error:
        kinds["sd.error"] = "spread"
    return kinds


def check_model(model: ProcessModel, predictor: Predictor, failure: Failure) -> None:
    process = PROCESSES[model.process]
    if process.is_monotone and (model.measurement_error or model.variance == "power"):
        option = "measurement_error" if model.measurement_error else "variance"
        detail = (
            f"`{option}` is for the normal processes, `wiener` and `diffusion`, not for `{model.process}`."
        )
        raise Refusal("invalid_model", detail, f"model.{option}")
    if process.decays and failure.direction == "above":
        detail = "`diffusion` is for output that falls from 1. For readings that rise, use `wiener`."
        raise Refusal("invalid_model", detail, "model.process")
    if "sd.error" in model.fixed and not model.measurement_error:
        detail = "`sd.error` belongs to a model with `measurement_error`. Set that to true."
        raise Refusal("unknown_parameter", detail, "model.fixed.sd.error")
    check_values(model.fixed, parameter_kinds(model, predictor))
    if not KAPPA_RANGE[0] <= model.fixed.get("variance_exponent", 1) <= KAPPA_RANGE[1]:
        detail = f"'variance_exponent' must be from {KAPPA_RANGE[0]:g} to {KAPPA_RANGE[1]:g}."
        raise Refusal("parameter_out_of_range", detail, "model.fixed.variance_exponent")
    predictor.check_pinned_once(model.fixed)


def check_failure(failure: Failure, frame: Frame) -> None:
    """Refuse a failure whose life a fit in this frame cannot give."""
    for name, alternative in (("sd", "thresholds"), ("inspection_interval", "times")):
        if getattr(failure, name):
            detail = (
                f"`process` gives the moment at which the true path first reaches one threshold, so it takes "
                f"no `failure.{name}`. Leave it out and ask for several {alternative}, or use `hierarchical`."
            )
            raise Refusal("unsupported_failure", detail, f"failure.{name}")
    if failure.sign != frame.sign:
        detail = f"The fitted paths move the other way, so they do not fail `{failure.direction}`."
        raise Refusal("wrong_direction", detail, "failure.direction")
    if frame.rescaled and not failure.relative:
        detail = (
            "This fit is of readings over their start. Give the threshold as a fraction, with `relative`."
        )
        raise Refusal("unsupported_failure", detail, "failure.relative")
    if failure.relative and frame.intercept <= 0:
        detail = f"A `relative` threshold needs a positive start, but paths start at {frame.intercept:g}."
        raise Refusal("invalid_start", detail, "failure.relative")
    if frame.distance(failure, np.array(frame.intercept)) <= 0:
        detail = (
            f"Paths start at {frame.intercept:g}, so they have failed from the start. Check the threshold "
            "and its direction. If there are no readings at time 0, pin `intercept` to where paths start, or "
            'for output that falls from 1 set `"process": "diffusion"`.'
        )
        raise Refusal("failed_at_start", detail, "failure.threshold")


def check_start(readings: Readings, model: ProcessModel, frame: Frame) -> None:
    """Refuse data of a test that do not say where paths start, or say so against the model."""
    if model.fixed.get("intercept", frame.intercept) != frame.intercept:
        detail = "Paths start at 1 in a `diffusion` and with a `relative` failure. Leave `intercept` out."
        raise Refusal("invalid_model", detail, "model.fixed.intercept")
    is_known = frame.start_count or "intercept" in model.fixed or PROCESSES[model.process].decays
    if frame.relative and len(readings) and not is_known:
        detail = "A `relative` failure needs readings at time 0. Add them, or pin `intercept` with `fixed`."
        raise Refusal("invalid_start", detail, "failure.relative")
    _check_first_readings(readings, frame, PROCESSES[model.process].decays)


def checked_steps(readings: Readings, model: ProcessModel, frame: Frame) -> Steps:
    """The steps of a test's or one field specimen's readings, unless the process cannot have made them."""
    process = PROCESSES[model.process]
    if (bounded := np.flatnonzero(readings.status)).size:
        detail = (
            f"The reading of {readings.locate(bounded[0])} is only a bound, and `process` needs exact ones. "
            "Leave such readings out with `exclude` and `after`, or use `hierarchical` with `random: []`."
        )
        raise Refusal("bounded_readings", detail)
    repeated = np.flatnonzero((np.diff(readings.time) == 0) & (np.diff(readings.owner) == 0))
    if repeated.size and pinned_values(model).get("sd.error") == 0:
        detail = (
            f"There are several readings of {readings.locate(repeated[0])}, but without measurement error a "
            "path has one value at a time. Set `measurement_error`, with `wiener` or `diffusion`."
        )
        raise Refusal("replicated_readings", detail, "model.measurement_error")
    _check_first_readings(readings, frame, process.decays)
    steps = Steps.of(readings, frame)
    if process.is_monotone and (back := np.flatnonzero(steps.increments <= 0)).size:
        detail = (
            f"A `{model.process}` path moves towards the threshold at every step, but {back.size} of "
            f"{len(steps.timeline)} steps go back or stand still, the first to "
            f"{readings.locate(steps.timeline.rows[back[0]])}. Use `wiener`, or check `direction`."
        )
        raise Refusal("not_monotone", detail, "model.process")
    return steps


def check_sufficient(data: Dataset, model: ProcessModel, predictor: Predictor, steps: Steps) -> None:
    """Refuse readings that cannot give the parameters that are not pinned."""
    pinned, timeline = pinned_values(model), steps.timeline
    free = [name for name in parameter_names(model, predictor) if name not in pinned]
    if not free:
        return
    if not len(data.readings):
        detail = f"There are no readings. Add some, or pin every parameter: {', '.join(free)} are not."
        raise Refusal("no_data", detail, "model.fixed")
    if len(timeline) <= len(free):
        detail = (
            f"There are {len(timeline)} readings after time 0, too few for {len(free)} parameters. Add "
            "readings, or pin parameters with `fixed`."
        )
        raise Refusal("too_few_readings", detail)
    if len(np.unique(timeline.knot_time)) == 2 and {"exponent", "log_rate"} <= set(free):
        detail = "There is one reading time after 0, which cannot show a path's shape. Pin `exponent`."
        raise Refusal("too_few_readings", detail, "model.fixed")
    tested = data.readings.aged_stress
    predictor.check_estimable(tested, set(map(Predictor.term_of, model.fixed)), "log_rate" in pinned)
    if "log_rate" in free:
        _check_progress(steps)


def _check_progress(steps: Steps) -> None:
    reached = steps.wear[steps.timeline.lasts]
    if reached.sum() > 0:
        return
    if reached.sum() < -3 * np.sqrt(((steps.increments - steps.increments.mean()) ** 2).sum()):
        detail = (
            f"The paths move away from the threshold, by {number(-reached.mean())} on average. Check "
            "`direction`. If there are no readings at time 0, pin `intercept` to where paths start."
        )
        raise Refusal("wrong_direction", detail, "failure.direction")
    detail = (
        "On average the paths have not moved towards the threshold, so no life can be estimated. Check "
        "`direction`, or test for longer or at a higher stress."
    )
    raise Refusal("no_degradation", detail)


def _check_first_readings(readings: Readings, frame: Frame, decays: bool) -> None:
    starts, counts = first_values(readings)
    unusable = (starts <= 0) | ((counts == 0) & frame.rescaled)
    if frame.relative and unusable.any():
        detail = (
            "With a `relative` failure each specimen's readings are divided by its reading at time 0, but "
            f"specimen '{readings.specimens[unusable.argmax()]}' has no positive one."
        )
        raise Refusal("invalid_start", detail, "failure.relative")
    if not decays:
        return
    first = frame.normalised(readings).value[readings.starts[:-1]]
    far = np.where(counts > 0, np.abs(first - 1) > _START_TOLERANCE, first > _HIGHEST_RELATIVE_OUTPUT)
    if far.any():
        detail = (
            "`diffusion` is for output relative to its start, which is 1, but the reading of "
            f"{readings.locate(readings.starts[far.argmax()])} is {first[far.argmax()]:g}. Send readings at "
            "time 0 and set `failure.relative`, to have each specimen's readings divided by its first."
        )
        raise Refusal("invalid_start", detail, "failure.relative")

"""Checks a path model against the data before any fitting, and fills in its defaults."""

from collections.abc import Collection, Iterable

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.experiment.schedules import Schedule, check_constant
from outlast.engine.experiment.units import HOURS_PER_UNIT
from outlast.engine.inference.parameters import check_values
from outlast.engine.paths.model.catalogue import PATHS
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.scales import check_readings, threshold_line
from outlast.engine.paths.model.series import batches_of
from outlast.engine.paths.model.shape import shape_of
from outlast.engine.paths.model.structure import Structure
from outlast.engine.refusal import Refusal, suggestion
from outlast.engine.stress.acceleration import Predictor, choose_relations
from outlast.engine.stress.exposure import Exposure, levels_of

MAX_FORMULA_PARAMETERS = 12
_SPARE_BATCHES = 3


def with_shared_defaults(data: Dataset, model: PathModel, known: Collection[str] = ()) -> PathModel:
    """The defaults that do not depend on the path. `known` names the parameters that have a prior."""
    path = "formula" if model.formula is not None and "path" not in model.model_fields_set else model.path
    if (path == "formula") != (model.formula is not None):
        raise Refusal("invalid_model", 'Give `formula` together with `"path": "formula"`.', "model.formula")
    if path == "formula" and (model.acceleration or model.interactions):
        detail = "A formula takes no `acceleration` or `interactions`: write the stresses into it by name."
        raise Refusal("invalid_model", detail, "model.acceleration")
    if path == "formula":
        check_no_schedules(data.readings.schedules, "model.formula")
    relations = (
        {}
        if path == "formula"
        else choose_relations(data.definition, model, data.readings.aged_stress, known)
    )
    one_hour = 1 / HOURS_PER_UNIT.get(data.definition.time_unit, 1.0)
    filled = {"path": path, "acceleration": relations, "reference_time": model.reference_time or one_hour}
    return model.model_copy(update=filled)


def named_structure(
    data: Dataset, model: PathModel, failure: Failure, known: Collection[str] = ()
) -> Structure:
    """For a named path with its shared defaults: fill in the rest, and refuse what the data cannot support."""
    scale = model.response_scale or "identity"
    if model.path in PATHS and scale not in PATHS[model.path].scales:
        detail = f"The `{model.path}` path works on these scales only: {', '.join(PATHS[model.path].scales)}."
        raise Refusal("invalid_model", detail, "model.response_scale")
    random = _random(data, model, failure)
    structure = Structure(
        data.definition, model.model_copy(update={"response_scale": scale, "random": random}), failure.sign
    )
    _check_names(structure)
    check_readings(data.readings, scale)
    threshold_line(failure, scale)
    _check_errors(structure, data.readings)
    if structure.size and not len(data.readings):
        names = [*structure.location_names, *structure.variance_kinds]
        free = ", ".join(name for name in names if not structure.is_fixed(name))
        detail = (
            f"There are no readings to fit. Upload measurements, or pin every parameter with `fixed`: {free}."
        )
        raise Refusal("no_data", detail)
    if len(data.readings):
        _check_locations(structure, data, known)
    return structure


def check_variances(structure: Structure, readings: Readings) -> None:
    """Refuse variances that the readings alone, without priors, cannot determine."""
    fixed, specimens = structure.model.fixed, len(readings.specimens)
    free = [name for name in structure.random if f"sd.{name}" not in fixed]
    if free and specimens < 2:
        detail = (
            "One specimen cannot show how specimens vary. Test more, or pin "
            f'`sd.{free[0]}` with `fixed`, or fit its own path alone with `"random": []`.'
        )
        raise Refusal("too_little_data", detail, "model.random")
    if free and is_destructive(readings) and "sd.error" not in fixed:
        detail = (
            "With one reading per specimen, variation between specimens cannot be told from reading error. "
            'Use `"random": []`, the model for destructive tests.'
        )
        raise Refusal("too_little_data", detail, "model.random")
    if structure.size and (exact := int((readings.status == 0).sum())) <= structure.size:
        detail = (
            f"{exact} exact readings cannot determine {structure.size} parameters. "
            "Add readings, simplify the model, or pin parameters with `fixed`."
        )
        raise Refusal("too_little_data", detail, "model")
    if structure.model.batch_effect and "sd.batch" not in fixed:
        _check_batches(structure, readings)


def check_extrapolation(
    structure: Structure, data: Dataset, exposures: list[Exposure], failure: Failure
) -> None:
    """Refuse a question that this model cannot answer."""
    threshold_line(failure, structure.scale)
    if structure.reactions and failure.sign != structure.sign:
        detail = (
            "The paths were fitted as moving the other way, so `direction` cannot change. Run a new analysis."
        )
        raise Refusal("wrong_direction", detail, "failure.direction")
    if failure.relative and structure.model.fixed.get("intercept") == 0 and structure.scale != "log":
        detail = (
            "A relative threshold is a fraction of each specimen's start, but `intercept` is pinned to 0."
        )
        raise Refusal("invalid_model", detail, "failure.relative")
    asked, schedules = levels_of(exposures), [each.schedule for each in exposures]
    if failure.inspection_interval is not None:
        cause, advice = (
            "Life at inspections depends on more than the age reached",
            "Leave `inspection_interval` out.",
        )
        check_constant(schedules, cause, advice, "failure.inspection_interval")
    if structure.reactions:
        structure.predictor.check_extrapolation(data.readings.aged_stress, asked)
        return
    check_no_schedules(schedules, "schedules")
    if any(len(exposure.shares) > 1 for exposure in exposures):
        detail = (
            "A formula has no rate that conditions could be averaged over. Use a built-in path for profiles."
        )
        raise Refusal("not_available", detail, "profiles")
    unused = [
        column for column, name in enumerate(data.definition.stress_names) if name not in structure.rows
    ]
    for column in unused if len(data.readings) else []:
        tested, name = np.unique(data.readings.stress[:, column]), data.definition.stress_names[column]
        if len(tested) == 1 and (asked[:, column] != tested[0]).any():
            detail = f"'{name}' was tested at a single stress level and is not in the formula."
            raise Refusal("single_stress_level", detail, "conditions")


def check_no_schedules(schedules: Iterable[Schedule | None], field: str) -> None:
    """For a formula."""
    check_constant(schedules, "A formula has no rate for stress to speed up", "Use a built-in path.", field)


def is_destructive(readings: Readings) -> bool:
    return len(readings) > 0 and bool((readings.counts == 1).all())


def _random(data: Dataset, model: PathModel, failure: Failure) -> list[str]:
    shape = shape_of(model.path, model.formula, failure.sign, tuple(data.definition.stress_names))
    if not shape.uses_time or len(shape.parameters) > MAX_FORMULA_PARAMETERS:
        detail = f"A formula must depend on `time`, and may have up to {MAX_FORMULA_PARAMETERS} parameters."
        raise Refusal("invalid_formula", detail, "model.formula")
    if model.random is None:
        usual = ["intercept", *([each.rate for each in shape.reactions] or ["log_rate"])]
        free = [] if is_destructive(data.readings) else [name for name in usual if name not in model.fixed]
        random = [name for name in shape.parameters if name in free or f"sd.{name}" in model.fixed]
        if not random and not shape.reactions and len(data.readings) > len(data.readings.specimens):
            detail = (
                f"Say in `random` which of {', '.join(shape.parameters)} vary between specimens, or give []."
            )
            raise Refusal("invalid_model", detail, "model.random")
        return random
    for position, name in enumerate(model.random):
        if name not in shape.parameters:
            detail = (
                f"The `{model.path}` path has no parameter '{name}'. {suggestion(name, shape.parameters)}"
            )
            raise Refusal("unknown_parameter", detail, f"model.random.{position}")
        if name in model.random[:position] or name in ("error", "batch"):
            detail = f"'{name}' cannot be random: it is named twice, or `sd.{name}` means something else."
            raise Refusal("invalid_model", detail, f"model.random.{position}")
    return model.random


def _check_names(structure: Structure) -> None:
    model = structure.model
    check_values(model.fixed, structure.kinds)
    check_values(model.start, structure.kinds, "model.start")
    if "correlation_time" in structure.shape.parameters:
        raise Refusal(
            "invalid_formula", "`correlation_time` names a parameter of the errors.", "model.formula"
        )
    structure.predictor.check_pinned_once(model.fixed)
    if structure.exponent and model.fixed.get(structure.exponent, 1.0) <= 0:
        raise Refusal(
            "parameter_out_of_range", "The exponent must be positive.", f"model.fixed.{structure.exponent}"
        )
    if model.batch_effect and not structure.rates:
        detail = "`batch_effect` shifts `log_rate`, so the formula needs a parameter of that name."
        raise Refusal("invalid_model", detail, "model.batch_effect")
    if np.isnan(structure.variances(np.zeros((1, structure.size))).factor).any():
        detail = "The pinned correlations are impossible together, or need the others pinned as well."
        raise Refusal("parameter_out_of_range", detail, "model.fixed")


def _check_errors(structure: Structure, readings: Readings) -> None:
    if structure.model.errors != "autocorrelated" or not len(readings):
        return
    if (bounded := np.flatnonzero(readings.status)).size:
        detail = (
            f"The reading of {readings.locate(int(bounded[0]))} is only a bound, which autocorrelated errors "
            "cannot use. Use independent errors, or exclude it."
        )
        raise Refusal("bounded_readings", detail, "model.errors")
    if (tied := np.flatnonzero((np.diff(readings.time) == 0) & (np.diff(readings.owner) == 0))).size:
        detail = (
            f"There are several readings of {readings.locate(int(tied[0]))}, which autocorrelated errors would "
            "make equal. Use independent errors, or send their mean."
        )
        raise Refusal("replicated_readings", detail, "model.errors")
    if is_destructive(readings):
        raise Refusal(
            "too_little_data", "One reading per specimen cannot show autocorrelation.", "model.errors"
        )


def _check_locations(structure: Structure, data: Dataset, known: Collection[str]) -> None:
    free = [name for name in structure.free_locations if not Predictor.given_as(name, known)]
    readings, aged = data.readings, data.readings.aged_stress
    if free and not len(aged):
        raise Refusal("too_little_data", "Every reading is at time 0, so nothing shows how specimens age.")
    for reaction in structure.reactions if len(aged) else ():
        pinned = [term for term in structure.predictor.terms if f"{reaction.coefficients}.{term}" not in free]
        structure.predictor.check_estimable(aged, pinned, level_pinned=reaction.rate in structure.model.fixed)
    # Readings at time 0 are one point, whatever their cell.
    cells = np.where(readings.time > 0, readings.cell, -1)
    points = len(np.unique(cells + 1j * readings.time))
    if points < len(free):
        detail = (
            f"The readings were taken at {points} combinations of cell and time, too few for the "
            f"{len(free)} parameters of the `{structure.model.path}` path. Use a simpler path, or pin some."
        )
        raise Refusal("too_little_data", detail, "model.path")


def _check_batches(structure: Structure, readings: Readings) -> None:
    batch, batches = batches_of(readings)
    design = structure.design(readings.stress)[1][structure.rows.index(structure.rates[0])]
    # A coefficient that varies inside batches does not use one up.
    first = design[:, np.unique(batch, return_index=True)[1]]
    between = (design == first[:, batch]).all(axis=1) & design.any(axis=1)
    used = max(int(np.linalg.matrix_rank(first[between])) if between.any() else 0, 1)
    if batches < used + _SPARE_BATCHES:
        detail = (
            f"{batches} batches are too few to estimate `sd.batch`: the stress relation takes {used}, and at least "
            f"{_SPARE_BATCHES} more are needed. Use the `bayesian` method, or pin `sd.batch` with `fixed`."
        )
        raise Refusal("too_few_batches", detail, "model.batch_effect")

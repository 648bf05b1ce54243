"""The checks of a fitted path model, and the warnings that follow from them."""

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.stress_relation import (
    coefficient_warnings,
    relation_warnings,
    untestable_warnings,
)
from outlast.engine.inference.warnings import SIGNIFICANCE, few_specimens, made, not_made, skipped
from outlast.engine.paths.diagnostics.lack_of_fit import Linearisation, autocorrelation_test, free_cells_test
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.results import SignificanceTest
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import conditions_tested
from outlast.engine.wording import number

_NAMED_SPECIMENS = 5
_ROUGH_QUADRATURE = 0.1


class PathChecks(Output):
    """The tests behind the warnings. One that the data do not allow is `null`."""

    stress_relation_test: SignificanceTest | None = None
    """The likelihood ratio against a free rate in each cell; `null` if the data cannot test that."""
    path_test: SignificanceTest | None = None
    """The score test for bends in time that the path lacks; `null` if the data cannot test that."""
    autocorrelation_test: SignificanceTest | None = None
    """The likelihood ratio against autocorrelated errors; `null` if the data cannot test that."""
    outlying_specimens: list[str] = []
    """The specimens that the model makes improbable, the worst first."""


def check_fit(
    paths: FittedPaths, log_likelihood: float, exact: bool
) -> tuple[PathChecks, list[SkippedCheck]]:
    """For paths at their maximum likelihood, by quadrature if `exact`."""
    linear = Linearisation(paths)
    p_values = linear.specimen_p_values()
    outlying = np.flatnonzero(p_values < SIGNIFICANCE / len(p_values))
    tests = {
        "stress_relation_test": free_cells_test(paths, log_likelihood, exact),
        "path_test": linear.path_test(),
        "autocorrelation_test": autocorrelation_test(paths, log_likelihood, exact),
    }
    names = [paths.data.readings.specimens[i] for i in outlying[np.argsort(p_values[outlying])]]
    checks = PathChecks(**{name: made(test) for name, test in tests.items()}, outlying_specimens=names)
    return checks, skipped(*tests.values())


def unchecked(data: Dataset, reason: str) -> tuple[PathChecks, list[SkippedCheck]]:
    """In place of `check_fit`, for paths that are at no maximum."""
    codes = ["path_misfit", "autocorrelated_residuals", "outlying_specimen"] if len(data.readings) else []
    relation = ["stress_relation_misfit"] if len(data.readings.aged_cells) > 1 else []
    return PathChecks(), not_made(reason, *relation, *codes)


def check_warnings(checks: PathChecks) -> list[ResultWarning]:
    warnings = relation_warnings(checks.stress_relation_test)
    if (test := checks.path_test) and test.p_value < SIGNIFICANCE:
        message = (
            f"The residuals bend with time (score {number(test.statistic)} on {test.degrees_of_freedom} degrees of "
            f"freedom, p = {test.p_value:.2g}), so the path's shape is not quite right. Look at the residual plot, "
            "and see with a `comparison` how far other paths and scales move the life."
        )
        warnings.append(ResultWarning(code="path_misfit", message=message))
    if (test := checks.autocorrelation_test) and test.p_value < SIGNIFICANCE:
        message = (
            f"Neighbouring readings err together ({test.words}), so the "
            'intervals may be too narrow. Set `"errors": "autocorrelated"`, or try the `process` method.'
        )
        warnings.append(ResultWarning(code="autocorrelated_residuals", message=message))
    if names := checks.outlying_specimens:
        listed = ", ".join(f"'{name}'" for name in names[:_NAMED_SPECIMENS])
        more = f" and {len(names) - _NAMED_SPECIMENS} more" if len(names) > _NAMED_SPECIMENS else ""
        message = (
            f"The readings of {listed}{more} are unlike the rest (p < {SIGNIFICANCE}, allowing for the "
            "number of specimens). Check them, and use `exclude` only if there is a physical reason."
        )
        warnings.append(ResultWarning(code="outlying_specimen", message=message))
    return warnings


def model_warnings(paths: FittedPaths) -> list[ResultWarning]:
    """The warnings that need no test."""
    structure, data = paths.structure, paths.data
    values = structure.named(paths.theta)
    warnings = []
    cells = conditions_tested(structure.predictor, data.readings)
    for reaction in structure.reactions:
        names = {term: f"{reaction.coefficients}.{term}" for term in structure.predictor.terms}
        free = {term: name for term, name in names.items() if name in structure.free_locations}
        on_life = {term: values[Predictor.twin(name)] for term, name in free.items()}
        warnings += coefficient_warnings(structure.predictor, on_life)
        if free and len(free) + (reaction.rate in structure.free_locations) >= cells > 1:
            warnings += untestable_warnings(cells)
    if structure.exponent in structure.random and structure.rates[0] not in structure.random:
        message = (
            f"The random exponent fans the paths out from `reference_time` ({structure.time_unit:g}, in "
            f"{data.definition.time_unit}), which is an assumption, and early quantiles depend on it strongly. "
            "Make `log_rate` random too, or compare other reference times."
        )
        warnings.append(ResultWarning(code="reference_time_matters", message=message))
    if structure.size:
        warnings += few_specimens(len(data.readings.specimens))
    return list(dict.fromkeys(warnings))


def quadrature_warnings(error: float) -> list[ResultWarning]:
    if error <= _ROUGH_QUADRATURE:
        return []
    message = (
        f"The quadrature leaves the log-likelihood uncertain by {error:.2g}, because the specimens' readings say "
        "little about their effects. Use fewer random effects."
    )
    return [ResultWarning(code="not_converged", message=message)]

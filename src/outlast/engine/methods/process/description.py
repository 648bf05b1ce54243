"""A fitted process in the words and tables of its record."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import required_failure
from outlast.engine.inference.fit import Description
from outlast.engine.inference.hindcast_report import HindcastDetails, hindcast_warnings
from outlast.engine.inference.stress_relation import relation_warnings
from outlast.engine.inference.warnings import few_specimens, made, not_made, skipped
from outlast.engine.methods.process.details import ProcessDetails, VarianceCheck
from outlast.engine.methods.process.diagnostics import observed_life, warnings
from outlast.engine.methods.process.diagnostics.residuals import FEWEST_RESIDUALS, Residuals
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.request import ProcessRequest
from outlast.engine.numerics.arrays import finite
from outlast.engine.schemas.results import FitStatistics, Table
from outlast.engine.schemas.warnings import SkippedCheck


def describe(
    fitted: Fitted,
    data: Dataset,
    request: ProcessRequest,
    likelihood: Likelihood,
    statistics: FitStatistics,
    hindcasts: HindcastDetails,
) -> Description:
    frame, steps, failure = fitted.frame, likelihood.steps, required_failure(request.failure)
    found, check, relation, tested = [], None, None, None
    if statistics.log_likelihood is not None:
        residuals = likelihood.residuals(fitted.theta)
        check = warnings.variance_check(likelihood, fitted.theta, residuals)
        relation = warnings.stress_relation_test(fitted, data.readings, likelihood)
        if len(residuals) >= FEWEST_RESIDUALS:
            tested = Residuals(data.readings, steps.timeline, residuals)
        is_assumed = not (frame.start_count or frame.intercept or "intercept" in request.model.fixed)
        found = [
            *relation_warnings(made(relation)),
            *warnings.stress_warnings(fitted, data.readings),
            *warnings.start_warnings(fitted, steps, failure, is_assumed),
            *(tested.warnings() if tested else []),
            *warnings.variance_misfit(check, fitted),
            *hindcast_warnings(hindcasts, data.definition),
            *warnings.boundary_warnings(fitted),
            *(few_specimens(statistics.specimens) if fitted.theta.size else []),
        ]
    conditions = request.conditions or []
    details = ProcessDetails(
        process=request.model.process,
        relative=frame.relative,
        acceleration_factors=observed_life.acceleration_factors(fitted, data),
        approximations=observed_life.approximations(fitted, data.definition, conditions, failure),
        observed_life=observed_life.observed_life(fitted, data, steps, failure),
        stress_relation_test=made(relation),
        path_test=tested.path_test if tested else None,
        autocorrelation_test=tested.autocorrelation_test if tested else None,
        outlying_specimens=tested.outlying_specimens if tested else [],
        variance_check=check,
        **dict(hindcasts),
    )
    not_checked = skipped(relation) + hindcasts.hindcasts_not_made
    if len(data.readings):
        not_checked += _not_checked(tested, check, statistics.log_likelihood is not None)
    return Description(statistics, details, found, not_checked=not_checked)


def _not_checked(
    tested: Residuals | None, check: VarianceCheck | None, has_likelihood: bool
) -> list[SkippedCheck]:
    codes = [
        "path_misfit",
        "autocorrelated_residuals",
        "variance_misfit",
        "specimens_differ",
        "outlying_specimen",
    ]
    if not has_likelihood:
        return not_made(
            "These readings have no likelihood under the model.", "stress_relation_misfit", *codes
        )
    if tested is None:
        return not_made(
            f"The test takes {FEWEST_RESIDUALS} increments between readings, and there are fewer.", *codes
        )
    outcomes = zip(codes, (tested.path_test, tested.autocorrelation_test, check), strict=False)
    return not_made(
        "Specimens were read at too few times.", *(code for code, test in outcomes if test is None)
    )


def residuals_table(fitted: Fitted, readings: Readings, likelihood: Likelihood) -> Table:
    """Increments have the sign of the readings' change, and are fractions of the start if the fit is."""
    timeline, sign = likelihood.timeline, fitted.frame.sign
    increments, (mean, _) = likelihood.steps.increments, likelihood.step_moments(fitted.theta)
    columns = {
        "time": readings.time[timeline.rows],
        "value": readings.value[timeline.rows],
        "increment": sign * increments,
        "fitted_increment": sign * mean,
        "residual": sign * (increments - mean),
        "standardised_residual": sign * likelihood.residuals(fitted.theta),
    }
    rows = zip(timeline.owner.tolist(), np.column_stack(list(columns.values())).tolist(), strict=True)
    return Table(
        ["specimen", *columns], [[readings.specimens[owner], *map(finite, row)] for owner, row in rows]
    )

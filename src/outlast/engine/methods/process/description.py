"""A fitted process in the words and tables of its record."""

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.inference import warnings as cautions
from outlast.engine.inference.fit import Description, Evidence
from outlast.engine.methods.process.details import ProcessDetails
from outlast.engine.methods.process.diagnostics import observed_life as lives
from outlast.engine.methods.process.diagnostics import warnings as diagnostics
from outlast.engine.methods.process.diagnostics.residuals import FEWEST_RESIDUALS, Residuals
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.request import ProcessRequest
from outlast.engine.numerics.arrays import finite
from outlast.engine.schemas.results import FitStatistics, Table
from outlast.engine.stress.profiles import required_failure


def describe(
    fitted: Fitted, data: Dataset, request: ProcessRequest, likelihood: Likelihood, statistics: FitStatistics
) -> Description:
    frame, steps, failure = fitted.frame, likelihood.steps, required_failure(request.failure)
    warnings, check, relation, tested = [], None, None, None
    if statistics.log_likelihood is not None:
        # The likelihood is given the readings at time 0, so their mean is no parameter of it.
        own = Evidence("", statistics.log_likelihood, len(fitted.layout), statistics.specimens)
        counted = {"aic": own.aic, "bic": own.bic, "free_parameters": own.free_parameters}
        statistics = statistics.model_copy(update=counted)
        residuals = likelihood.residuals(fitted.theta)
        check = diagnostics.variance_check(likelihood, fitted.theta, residuals)
        relation = diagnostics.stress_relation_test(fitted, data.readings, likelihood)
        if len(residuals) >= FEWEST_RESIDUALS:
            tested = Residuals(data.readings, steps.timeline, residuals)
        is_assumed = not (frame.start_count or frame.intercept or "intercept" in request.model.fixed)
        warnings = [
            *cautions.stress_relation_misfit(relation),
            *diagnostics.stress_warnings(fitted, likelihood),
            *diagnostics.start_warnings(fitted, steps, failure, is_assumed),
            *(tested.warnings() if tested else []),
            *diagnostics.variance_misfit(check, fitted),
            *diagnostics.boundary_warnings(fitted),
            *(cautions.few_specimens(statistics.specimens) if fitted.theta.size else []),
        ]
    details = ProcessDetails(
        process=request.model.process,
        relative=frame.relative,
        acceleration_factors=lives.acceleration_factors(fitted, data),
        approximations=lives.approximations(fitted, data.definition, request.conditions or [], failure),
        observed_life=lives.observed_life(fitted, data, steps, failure),
        stress_relation_test=relation,
        path_test=tested.path_test if tested else None,
        autocorrelation_test=tested.autocorrelation_test if tested else None,
        outlying_specimens=tested.outlying_specimens if tested else [],
        variance_check=check,
    )
    return Description(statistics, details, warnings)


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

"""A path model's predictions of readings that it was not fitted to.

With the paths linearised, specimen i's kept readings are yᵢ = Xᵢβ + Zᵢuᵢ + e, in units of the error, with uᵢ standard
normal. A later reading with slopes x and z is predicted with the error

    (x − z·Cᵢ·ZᵢᵀXᵢ)·(β̂ − β) + a term of its own with variance z·Cᵢ·zᵀ + σ²,    Cᵢ = (I + ZᵢᵀZᵢ)⁻¹.

That is Henderson's variance of the best linear unbiased predictor. It takes the variances as known.
"""

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.hindcasts import Forecast, Forecaster
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.paths.diagnostics.lack_of_fit import Linearisation
from outlast.engine.paths.estimation.estimators import estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.model.scales import from_scale
from outlast.engine.paths.model.structure import means_from
from outlast.engine.paths.model.validation import check_variances, named_structure


class PathForecaster(Forecaster):
    """`paths` are at their maximum likelihood."""

    def __init__(self, paths: FittedPaths, failure: Failure) -> None:
        self.paths, self.failure = paths, failure
        self.data, self.values, self.sign = paths.data, paths.problem.values, failure.sign

    def unscaled(self, values: Floats) -> Floats:
        return from_scale(values, self.paths.structure.scale)

    def from_whole(self) -> Forecast:
        theta, problem = self.paths.theta, self.paths.problem
        predicted, _, loadings, _ = self._linearised(theta, means_from(problem.design, theta[None, :])[0])
        variances = self.paths.structure.variances(theta[None, :])
        variance = (loadings**2).sum(axis=1) + variances.error[0] ** 2
        return Forecast(predicted, variance, np.empty((problem.specimens, 0)))

    def from_part(self, kept: Flags) -> Forecast:
        structure, readings, whole = self.paths.structure, self.data.readings, self.paths.problem
        part = Dataset.of(self.data.definition, readings.select(kept))
        check_variances(named_structure(part, structure.model, self.failure), part.readings)
        problem = PathProblem(structure, part.readings)
        solution = estimate(problem, bool(part.readings.status.any()), near=self.paths.theta)
        theta, factor = solution.theta, solution.covariance_factor[: len(whole.basis)]
        fitted = FittedPaths(part, problem, theta, solution.effects, solution.shifts)
        known = np.unique(readings.owner[kept])
        rows = means_from(whole.design, theta[None, :])[0]
        rows[: len(structure.rows), known] = fitted.rows[: len(structure.rows)]
        predicted, by_location, loadings, by_batch = self._linearised(theta, rows)

        linear, pulled = Linearisation(fitted), loadings.copy()
        precision = linear.by_specimen(linear.loadings, linear.loadings) + np.eye(loadings.shape[1])
        pulled[known] = np.linalg.solve(precision, loadings[known, :, None])[:, :, 0]
        shared = linear.by_specimen(linear.loadings, linear.slopes)
        design = problem.design[1][: problem.varying]
        by_location[known] -= np.einsum("nq,nqm,mpn->np", pulled[known], shared, design, optimize=True)
        variance = (pulled * loadings).sum(axis=1) + structure.variances(theta[None, :]).error[0] ** 2
        return Forecast(predicted, variance, np.column_stack((by_location @ factor, by_batch)))

    def _linearised(self, theta: Floats, rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The paths with these `rows`; and x, z and the effect of one sd of a batch at each last reading."""
        structure, problem = self.paths.structure, self.paths.problem
        variances, varying = structure.variances(theta[None, :]), problem.varying
        columns = problem.evaluate(varying, rows)
        slopes = columns[:-1, problem.series.starts[1:] - 1]
        return (
            columns[-1],
            np.einsum("mn,mpn->np", slopes, problem.design[1][:varying]),
            slopes[: len(structure.random)].T @ variances.factor[0],
            variances.batch[0] * problem.batch_loading[:varying] @ slopes,
        )

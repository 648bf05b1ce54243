"""Warnings about where the likelihood's maximum lies."""

import numpy as np

from outlast.engine.paths.diagnostics.warnings import quadrature_warnings
from outlast.engine.paths.estimation.estimators import Solution
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import undetermined_parameters
from outlast.engine.schemas.warnings import ResultWarning

_SINGULAR = 1e-9


def estimate_warnings(problem: PathProblem, solution: Solution) -> list[ResultWarning]:
    if not solution.theta.size:
        return []
    warnings = []
    if names := undetermined_parameters(problem, solution):
        message = (
            f"The readings do not determine `{'`, `'.join(names)}`: very different values fit them equally well. "
            "A life beyond the range of the readings may be far off. Use a simpler path, or pin a parameter."
        )
        warnings.append(ResultWarning(code="not_converged", message=message))
    warnings += quadrature_warnings(solution.quadrature_error)
    if cause := _boundary(problem, solution):
        message = (
            f"{cause}, the edge of what is possible. The other estimates stand, but the true variation may be "
            "larger. A model with fewer random effects fits about as well, and `bayesian` allows for the doubt."
        )
        warnings.append(ResultWarning(code="variance_on_boundary", message=message))
    return warnings


def _boundary(problem: PathProblem, solution: Solution) -> str | None:
    structure, theta = problem.structure, solution.theta[None, :]
    values = structure.named(solution.theta)
    free = {name: kind for name, kind in structure.variance_kinds.items() if not structure.is_fixed(name)}
    for name, kind in free.items():
        if (kind == "spread" and values[name] == 0) or (
            kind == "correlation" and abs(values[name]) > 1 - _SINGULAR
        ):
            return f"`{name}` is estimated as {values[name]:.0f}"
    factor = structure.variances(theta).factor[0]
    if not structure.layout.polar and (np.diag(factor) == 0).any():
        return "One random effect is estimated to follow exactly from the others"
    return None

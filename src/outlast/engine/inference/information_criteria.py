"""Maximised likelihoods, and the criteria by which models are ranked."""

import hashlib
from dataclasses import dataclass

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.results import FitStatistics


def aic(log_likelihood: float, parameters: int) -> float:
    return 2 * parameters - 2 * log_likelihood


def bic(log_likelihood: float, parameters: int, specimens: int) -> float:
    """n is the number of specimens, since the readings of one are not independent."""
    return parameters * float(np.log(specimens)) - 2 * log_likelihood


def fit_statistics(log_likelihood: float, parameters: int, specimens: int, readings: int) -> FitStatistics:
    """Without data, or with a `log_likelihood` of NaN, there are no criteria."""
    known = specimens > 0 and np.isfinite(log_likelihood)
    return FitStatistics(
        log_likelihood=log_likelihood if known else None,
        aic=aic(log_likelihood, parameters) if known else None,
        bic=bic(log_likelihood, parameters, specimens) if known else None,
        free_parameters=parameters,
        specimens=specimens,
        readings=readings,
    )


@dataclass(frozen=True)
class Evidence:
    """A likelihood in a form that can be ranked.

    `log_likelihood` is of the values as they were uploaded, with any Jacobian added. Two can be
    ranked only if their `observations`, a digest of the very numbers whose density it is, are equal.
    """

    observations: str
    log_likelihood: float
    free_parameters: int
    specimens: int

    @property
    def aic(self) -> float:
        return aic(self.log_likelihood, self.free_parameters)

    @property
    def bic(self) -> float:
        return bic(self.log_likelihood, self.free_parameters, self.specimens)


def digest(kind: str, *columns: Floats) -> str:
    """For `Evidence.observations`: equal only for the same kind of observation and the same numbers."""
    content = b"".join(np.ascontiguousarray(column, dtype=np.float64).tobytes() for column in columns)
    return f"{kind}:{hashlib.sha256(content).hexdigest()}"

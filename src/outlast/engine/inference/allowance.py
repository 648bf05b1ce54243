"""The allowance for misfit: how far a fitted life may be off because no model is quite right.

The error of ln life is taken as normal, with the variance

    m²·(a² + b²·d),    d = min over tested cells c of  s_c + max(ln(t / t_c), 0).

- t is the life in question, and t_c the time that ages a specimen there as far as cell c was read.
- s_c is the distance in stress: the ln acceleration factor between the two conditions, taken for each stress on
  its own and added in quadrature, so that a hotter and drier condition is not mistaken for a tested one.
- a is the error inside the test. b² is what each e-fold of extrapolation adds, as in a random walk.
- m ≥ 1 is the misfit factor, from the errors that the test itself shows.

The form and the constants are empirical: `benchmarks/hindcasts.py` sets them on real tests whose ends were
hidden. Those reach about two e-folds, in time or in stress. Beyond that the growth is an assumption, and no
allowance covers a mechanism that the test did not excite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outlast.engine.numerics.arrays import Floats
from outlast.engine.stress.exposure import Exposure

BASE_SD = 0.1
GROWTH_SD = 0.3
_LARGEST_FACTOR = 3.0
_NEAREST_CELLS = 12
_LARGEST_DISTANCE = 50.0

LogSpeeds = Callable[[list[Exposure]], Floats]
"""ln of the speed of ageing under each exposure, less any constant."""


@dataclass(frozen=True, eq=False)
class Allowance:
    """For one exposure. `in_stress` is s_c and `log_reach` is ln t_c."""

    in_stress: Floats
    log_reach: Floats
    misfit_factor: float

    @staticmethod
    def of(
        exposure: Exposure, cells: Floats, ends: Floats, log_speeds: LogSpeeds, misfit_factor: float
    ) -> "Allowance":
        """`cells` are rows of the tested stress levels, and `ends` how long each was tested."""
        levels = exposure.shares @ exposure.stress
        spans = np.where(np.ptp(cells, axis=0) > 0, np.ptp(cells, axis=0), 1.0)
        nearest = np.argsort(np.linalg.norm((cells - levels) / spans, axis=1), kind="stable")[:_NEAREST_CELLS]
        # Each cell itself, and then the mean condition with one stress at a time at the cell's level.
        moved = np.vstack((np.ones(len(levels)), np.eye(len(levels)))).astype(np.bool_)
        rows = np.where(moved, cells[nearest, None, :], levels).reshape(
            len(nearest) * len(moved), len(levels)
        )
        speeds = log_speeds([exposure, *map(Exposure.constant, (levels, *rows))])
        by_cell = speeds[2:].reshape(len(nearest), len(moved))
        with np.errstate(invalid="ignore"):
            log_factors, parts = _bounded(by_cell[:, 0] - speeds[0]), _bounded(by_cell[:, 1:] - speeds[1])
        return Allowance(np.linalg.norm(parts, axis=1), np.log(ends[nearest]) + log_factors, misfit_factor)

    def sd(self, log_lives: Floats) -> Floats:
        beyond = np.maximum(_bounded(log_lives[..., None] - self.log_reach), 0.0)
        return self.misfit_factor * np.sqrt(usual_variance((self.in_stress + beyond).min(axis=-1)))


def usual_variance(distance: Floats) -> Floats:
    """a² + b²·d."""
    return BASE_SD**2 + GROWTH_SD**2 * distance


def misfit_factor(errors: Floats, noise: Floats, distances: Floats) -> float:
    """m, from errors eⱼ of ln life that the test shows at distances dⱼ, and their sampling variances vⱼ.

        m² = 1 + Σ wⱼ·(eⱼ² − vⱼ)/Aⱼ / (1 + Σ wⱼ),    Aⱼ = a² + b²·dⱼ,    wⱼ = (Aⱼ / (Aⱼ + vⱼ))².

    So the variance that the test shows beyond its noise is added to the usual one. wⱼ is the Fisher information
    of eⱼ about that variance, and the 1 beside their sum keeps one noisy cell from deciding. m is kept from 1 to 3.
    """
    known = np.isfinite(errors) & np.isfinite(noise)
    errors, noise, usual = errors[known], noise[known], usual_variance(distances[known])
    weights = (usual / (usual + noise)) ** 2
    excess = weights @ ((errors**2 - noise) / usual) / (1 + weights.sum())
    return float(np.sqrt(np.clip(1 + excess, 1, _LARGEST_FACTOR**2)))


def _bounded(differences: Floats) -> Floats:
    """Lives may be 0 or infinite."""
    return np.asarray(np.clip(np.nan_to_num(differences), -_LARGEST_DISTANCE, _LARGEST_DISTANCE))

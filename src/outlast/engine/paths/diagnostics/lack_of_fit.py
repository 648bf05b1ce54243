"""Tests of a fitted path model against the readings."""

import numpy as np
from scipy import special

from outlast.engine.inference.warnings import chi_squared_test
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.diagnostics.wider_models import free_cells, widened, with_free_cells
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.formula.tape import evaluate
from outlast.engine.schemas.results import SignificanceTest

_DEGREE = 4
_NEGLIGIBLE = 1e-8


def free_cells_test(paths: FittedPaths, log_likelihood: float, exact: bool) -> SignificanceTest | None:
    """Against a free rate in each cell. `log_likelihood` is the fit's log-likelihood."""
    structure, readings = paths.structure, paths.data.readings
    if structure.model.batch_effect or (free := free_cells(paths)) is None:
        return None
    # Where rates vary between specimens, those are the observations, and not the readings.
    count, used = len(readings.specimens), free.cells
    if not {*structure.rates, structure.exponent} & set(structure.random):
        count = len(readings) - count * bool(structure.random)
        used = len(structure.free_locations) + free.freedom
    return free.test(
        lambda: _gain(paths, with_free_cells(paths), log_likelihood, exact), (count, count - used)
    )


def autocorrelation_test(paths: FittedPaths, log_likelihood: float, exact: bool) -> SignificanceTest | None:
    structure, data = paths.structure, paths.data
    if structure.model.errors == "autocorrelated" or data.readings.counts.max() < len(structure.random) + 2:
        return None
    gaps = paths.problem.series.gap
    if data.readings.status.any() or not gaps.all():
        return None
    wider = PathProblem(structure.changed(errors="autocorrelated"), data.readings)
    test = chi_squared_test("likelihood_ratio", 2 * _gain(paths, wider, log_likelihood, exact), 1)
    # No correlation is the edge of its range, which halves the tail.
    return test and test.model_copy(update={"p_value": test.p_value / 2})


def _gain(paths: FittedPaths, wider: PathProblem, log_likelihood: float, exact: bool) -> float:
    solution = widened(paths, wider, exact)
    return np.nan if solution is None else solution.log_likelihood - log_likelihood


class Linearisation:
    """The readings' joint normal distribution with the paths taken as linear, in units of the error."""

    def __init__(self, paths: FittedPaths) -> None:
        problem, structure = paths.problem, paths.structure
        self.paths = paths
        self.starts, self.owner = problem.series.starts[:-1], problem.series.owner
        self.exact = paths.data.readings.status == 0
        slopes = evaluate(structure.slope_tape, paths.rows, problem.series.time, self.owner)[:-1]
        self.slopes = paths.standardise(np.nan_to_num(slopes)) * self.exact
        self.residuals = np.nan_to_num(paths.standardised_residuals)
        q = len(structure.random)
        self.loadings = structure.variances(paths.theta[None, :]).factor[0].T @ self.slopes[:q]

    def by_specimen(self, first: Floats, second: Floats) -> Floats:
        """Specimens × rows of `first` × rows of `second`."""
        sums = np.empty((len(self.starts), len(first), len(second)))
        for index, row in enumerate(first):
            sums[:, index] = np.add.reduceat(row * second, self.starts, axis=1).T
        return sums

    def path_test(self) -> SignificanceTest | None:
        """The score test for smooth bends in time that the path lacks.

        It looks within specimens only. Between them the slopes depend on the effects that they would be
        tested against, and a right model would fail.
        """
        paths, readings = self.paths, self.paths.data.readings
        if not self.exact.all():
            return None
        cell = readings.cell
        rank = np.unique(cell + 1j * readings.time, return_inverse=True)[1]
        first, last = np.full(cell.max() + 1, len(rank)), np.zeros(cell.max() + 1, np.int64)
        np.minimum.at(first, cell, rank)
        np.maximum.at(last, cell, rank)
        position = 2 * (rank - first[cell]) / np.maximum(last - first, 1)[cell] - 1
        bends = paths.standardise(np.polynomial.legendre.legvander(position, _DEGREE).T[1:])
        p = len(paths.problem.basis)
        design = paths.problem.mixed.design
        own = [
            sum(slope * row[self.owner] for slope, row in zip(self.slopes, design[:, c], strict=True))
            for c in range(p)
        ]
        columns = np.vstack((*own, bends))
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        gram, residual_freedom = self._within_specimens(np.vstack((columns, self.residuals)))
        gram, used = _without(gram, p)
        rest, freedom = _without(gram, _DEGREE)
        residual_freedom -= used + freedom
        if not freedom or residual_freedom < 1 or rest[0, 0] <= 0:
            return None
        statistic = float(gram[-1, -1] - rest[0, 0])
        p_value = float(
            special.fdtrc(freedom, residual_freedom, statistic / freedom * residual_freedom / rest[0, 0])
        )
        return SignificanceTest(
            kind="score", statistic=statistic, degrees_of_freedom=freedom, p_value=p_value
        )

    def _within_specimens(self, columns: Floats) -> tuple[Floats, int]:
        """The rows' products beside what each specimen's own effects explain, and the readings left over."""
        slopes = self.slopes[: len(self.loadings)]
        slopes = slopes / np.sqrt(np.add.reduceat(slopes**2, self.starts, axis=1) + 1e-300)[:, self.owner]
        sizes, directions = np.linalg.eigh(self.by_specimen(slopes, slopes))
        kept = sizes > _NEGLIGIBLE
        shared = directions.transpose(0, 2, 1) @ self.by_specimen(slopes, columns)
        explained = shared[kept] / np.sqrt(sizes[kept])[:, None]
        return columns @ columns.T - explained.T @ explained, len(self.owner) - int(kept.sum())

    def specimen_p_values(self) -> Floats:
        """For each specimen, the chance of effects, or of readings as a whole, as far out as its own."""
        u = self.by_specimen(self.loadings, self.residuals[None, :])[:, :, 0]
        effects = (u**2).sum(axis=1)
        whole = effects + np.add.reduceat(self.residuals**2, self.starts)
        counts = np.maximum(np.add.reduceat(self.exact.astype(np.int64), self.starts), 1)
        p_values = special.chdtrc(counts, whole)
        if not u.shape[1]:
            return np.asarray(p_values)
        return np.asarray(np.minimum(2 * np.minimum(p_values, special.chdtrc(u.shape[1], effects)), 1))


def _without(gram: Floats, count: int) -> tuple[Floats, int]:
    """The products of the later rows beside what the first `count` explain, and the rank of those."""
    sizes, directions = np.linalg.eigh(gram[:count, :count])
    kept = sizes > _NEGLIGIBLE
    explained = (directions.T @ gram[:count, count:])[kept] / np.sqrt(sizes[kept])[:, None]
    return gram[count:, count:] - explained.T @ explained, int(kept.sum())

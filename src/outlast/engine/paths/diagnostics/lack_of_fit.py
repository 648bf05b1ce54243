"""Tests of a fitted path model against the readings."""

import numpy as np
from scipy import special

from outlast.engine.inference.stress_relation import relation_skipped, within_schedules
from outlast.engine.inference.warnings import chi_squared_test
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.diagnostics.wider_models import free_cells, widened, with_free_cells
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.schemas.results import Check, SignificanceTest
from outlast.engine.schemas.warnings import SkippedCheck

_DEGREE = 4
_FARTHEST_BOUND = 30.0
_NEGLIGIBLE = 1e-8


def free_cells_test(paths: FittedPaths, log_likelihood: float, exact: bool) -> Check:
    """Against a free rate in each cell. `log_likelihood` is the fit's log-likelihood."""
    structure, readings = paths.structure, paths.data.readings
    if (free := free_cells(paths)).cells < 2:
        return within_schedules(structure.predictor, readings)
    if not structure.reactions:
        return relation_skipped("A formula has no rate that could be set free in each cell.")
    if structure.model.batch_effect:
        return relation_skipped("With `batch_effect`, a cell that departs from it passes for a batch.")
    # Where rates vary between specimens, those are the observations, and not the readings.
    count, used = len(readings.specimens), free.cells
    if not {*structure.rates, structure.exponent} & set(structure.random):
        count = len(readings) - count * bool(structure.random)
        used = len(structure.free_locations) + free.freedom
    return free.test(
        lambda: _gain(paths, with_free_cells(paths), log_likelihood, exact), (count, count - used)
    )


def autocorrelation_test(paths: FittedPaths, log_likelihood: float, exact: bool) -> Check:
    structure, readings = paths.structure, paths.data.readings
    if structure.model.errors == "autocorrelated" or readings.counts.max() < 2:
        return None
    if readings.counts.max() < len(structure.random) + 2:
        reason = "Specimens have too few readings to tell correlated errors from their own paths."
    elif readings.status.any():
        reason = "Autocorrelated errors cannot be fitted to readings that are only bounds."
    elif not paths.problem.series.gap.all():
        reason = "Autocorrelated errors cannot be fitted to several readings of a specimen at one time."
    else:
        wider = PathProblem(structure.changed(errors="autocorrelated"), readings)
        if test := chi_squared_test("likelihood_ratio", 2 * _gain(paths, wider, log_likelihood, exact), 1):
            # No correlation is the edge of its range, which halves the tail.
            return test.model_copy(update={"p_value": test.p_value / 2})
        reason = "The model with autocorrelated errors could not be fitted."
    return SkippedCheck(check="autocorrelated_residuals", reason=reason)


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
        slopes = problem.evaluate(problem.varying, paths.rows)[:-1]
        self.residuals = np.nan_to_num(paths.standardised_residuals)
        self.weights, self.scores = _with_bounds(paths)
        self.slopes = paths.standardise(np.nan_to_num(slopes)) * self.weights
        q = len(structure.random)
        self.loadings = structure.variances(paths.theta[None, :]).factor[0].T @ self.slopes[:q] * self.exact

    def by_specimen(self, first: Floats, second: Floats) -> Floats:
        """Specimens × rows of `first` × rows of `second`."""
        sums = np.empty((len(self.starts), len(first), len(second)))
        for index, row in enumerate(first):
            sums[:, index] = np.add.reduceat(row * second, self.starts, axis=1).T
        return sums

    def path_test(self) -> Check:
        """The score test for smooth bends in time that the path lacks.

        It looks within specimens only. Between them the slopes depend on the effects that they would be
        tested against, and a right model would fail. A bounded reading enters by its score and its information.
        """
        paths, readings = self.paths, self.paths.data.readings
        cell = readings.cell
        rank = np.unique(cell + 1j * readings.time, return_inverse=True)[1]
        first, last = np.full(cell.max() + 1, len(rank)), np.zeros(cell.max() + 1, np.int64)
        np.minimum.at(first, cell, rank)
        np.maximum.at(last, cell, rank)
        position = 2 * (rank - first[cell]) / np.maximum(last - first, 1)[cell] - 1
        bends = paths.standardise(np.polynomial.legendre.legvander(position, _DEGREE).T[1:]) * self.weights
        p = len(paths.problem.basis)
        design = paths.problem.mixed.design
        own = [
            sum(slope * row[self.owner] for slope, row in zip(self.slopes, design[:, c], strict=True))
            for c in range(p)
        ]
        columns = np.vstack((*own, bends))
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        gram, residual_freedom = self._within_specimens(np.vstack((columns, self.scores)))
        gram, used = _without(gram, p)
        rest, freedom = _without(gram, _DEGREE)
        residual_freedom -= used + freedom
        if not freedom or residual_freedom < 1 or rest[0, 0] <= 0:
            reason = "Specimens were read at too few times to show a bend that the path lacks."
            return SkippedCheck(check="path_misfit", reason=reason)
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
        return columns @ columns.T - explained.T @ explained, round(float(self.weights @ self.weights)) - int(
            kept.sum()
        )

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


def _with_bounds(paths: FittedPaths) -> tuple[Floats, Floats]:
    """√w and s/√w of each reading, for its score s and its information w about its fitted value.

    An exact reading has w = 1, and its residual for s. If a reading is beyond a bound that lies a standard
    deviations past the path, s = ±λ and w = λ(λ − a), with λ = φ(a)/Φ(−a), as in a Tobit model.
    """
    side = paths.data.readings.status
    residuals = np.nan_to_num(paths.standardise((paths.problem.values - paths.fitted)[None, :])[0])
    beyond = np.clip(side * residuals, -_FARTHEST_BOUND, _FARTHEST_BOUND)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(beyond / np.sqrt(2))
    weights = np.where(side == 0, 1.0, np.sqrt(hazard * (hazard - beyond)))
    return weights, np.where(side == 0, residuals, side * hazard / weights)


def _without(gram: Floats, count: int) -> tuple[Floats, int]:
    """The products of the later rows beside what the first `count` explain, and the rank of those."""
    sizes, directions = np.linalg.eigh(gram[:count, :count])
    kept = sizes > _NEGLIGIBLE
    explained = (directions.T @ gram[:count, count:])[kept] / np.sqrt(sizes[kept])[:, None]
    return gram[count:, count:] - explained.T @ explained, int(kept.sum())

"""Tests of a fitted path model against the readings."""

from dataclasses import replace

import numpy as np
from scipy import special

from outlast.engine.arrays import Floats
from outlast.engine.definition import Definition
from outlast.engine.paths.estimation import estimate
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.problem import Problem
from outlast.engine.paths.starts import locations_near
from outlast.engine.paths.structure import Structure, means_from
from outlast.engine.paths.tape import evaluate
from outlast.engine.refusal import Refusal
from outlast.engine.results import SignificanceTest

_MOST_CELLS = 40
_DEGREE = 4


def free_cells_test(paths: FittedPaths, height: float, exact: bool) -> SignificanceTest | None:
    """Against a free rate in each cell. `height` is the fit's log-likelihood."""
    structure, readings = paths.structure, paths.data.readings
    aged = np.unique(readings.cells.index[readings.owner[readings.time > 0]])
    if not structure.reactions or structure.model.batch_effect or not 1 < len(aged) <= _MOST_CELLS:
        return None
    # An indicator for each cell but the first, in the guise of a stress.
    names = [f"cell {index:02}" for index in range(1, len(aged))]
    definition = Definition(
        stresses=dict.fromkeys(names, "indicator"), use_condition=dict.fromkeys(names, 0.0)
    )
    unpinned = [*structure.coefficients, *structure.on_life, *structure.rates]
    fixed = {name: value for name, value in structure.model.fixed.items() if name not in unpinned}
    change = {"acceleration": dict.fromkeys(names, "exponential"), "interactions": [], "fixed": fixed}
    wider = Structure(definition, structure.model.model_copy(update=change), structure.sign)
    indicators = (readings.cells.index[:, None] == aged[1:]).astype(np.float64)
    freedom = wider.size - structure.size
    ratio = (
        _likelihood_ratio(paths, Problem(wider, replace(readings, stress=indicators)), height, exact)
        if freedom > 0
        else None
    )
    if ratio is None:
        return None
    # Read as an F statistic, which unlike χ² holds its level with few specimens.
    between = {*structure.rates, structure.exponent} & set(structure.random)
    count = (
        len(readings.specimens)
        if between
        else len(readings) - len(readings.specimens) * bool(structure.random)
    )
    spare = count - (len(aged) if between else len(wider.free_locations))
    if spare < 1:
        return None
    p_value = special.fdtrc(freedom, spare, np.expm1(min(ratio / count, 500)) * spare / freedom)
    return SignificanceTest(
        kind="likelihood_ratio", statistic=ratio, degrees_of_freedom=freedom, p_value=float(p_value)
    )


def autocorrelation_test(paths: FittedPaths, height: float, exact: bool) -> SignificanceTest | None:
    structure, data = paths.structure, paths.data
    if structure.model.errors == "autocorrelated" or data.readings.counts.max() < len(structure.random) + 2:
        return None
    gaps = paths.problem.series.gap
    if data.readings.status.any() or not gaps.all():
        return None
    wider = Structure(
        data.definition, structure.model.model_copy(update={"errors": "autocorrelated"}), structure.sign
    )
    if (ratio := _likelihood_ratio(paths, Problem(wider, data.readings), height, exact)) is None:
        return None
    # No correlation is the edge of its range, which halves the tail.
    return SignificanceTest(
        kind="likelihood_ratio",
        statistic=ratio,
        degrees_of_freedom=1,
        p_value=float(special.chdtrc(1, ratio) / 2),
    )


def _likelihood_ratio(paths: FittedPaths, wider: Problem, height: float, exact: bool) -> float | None:
    means = means_from(paths.problem.design, paths.theta[None, :])[0]
    rows = means[[paths.structure.rows.index(name) for name in wider.structure.rows]]
    try:
        return max(
            2 * (estimate(wider, exact, near=locations_near(wider, rows)).log_likelihood - height), 0.0
        )
    except Refusal:
        return None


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
        self.loadings = structure.scatter(paths.theta[None, :]).factor[0].T @ self.slopes[:q]
        self.information = self._by_specimen(self.loadings, self.loadings)

    def _by_specimen(self, first: Floats, second: Floats) -> Floats:
        """Specimens × rows of `first` × rows of `second`."""
        sums = np.empty((len(self.starts), len(first), len(second)))
        for index, row in enumerate(first):
            sums[:, index] = np.add.reduceat(row * second, self.starts, axis=1).T
        return sums

    def path_test(self) -> SignificanceTest | None:
        """The score test for smooth bends in time that the path lacks."""
        paths, readings = self.paths, self.paths.data.readings
        cell = readings.cells.index[self.owner]
        rank = np.unique(cell + 1j * readings.time, return_inverse=True)[1]
        first, last = np.full(cell.max() + 1, len(rank)), np.zeros(cell.max() + 1, np.int64)
        np.minimum.at(first, cell, rank)
        np.maximum.at(last, cell, rank)
        position = 2 * (rank - first[cell]) / np.maximum(last - first, 1)[cell] - 1
        bends = paths.standardise(np.polynomial.legendre.legvander(position, _DEGREE).T[1:]) * self.exact
        p = len(paths.problem.basis)
        design = paths.problem.mixed.design
        own = [
            sum(slope * row[self.owner] for slope, row in zip(self.slopes, design[:, c], strict=True))
            for c in range(p)
        ]
        columns = np.vstack((*own, bends))
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        shared = self._by_specimen(self.loadings, columns)
        absorbed = np.linalg.solve(np.eye(len(self.loadings)) + self.information, shared)
        gram = columns @ columns.T - np.einsum("iac,iad->cd", shared, absorbed)
        left = (
            gram[p:, p:]
            - gram[p:, :p] @ np.linalg.pinv(gram[:p, :p], hermitian=True, rtol=1e-12) @ gram[:p, p:]
        )
        sizes, directions = np.linalg.eigh(left)
        if not (tested := sizes > 1e-6).any() or not self.exact.all():
            return None
        statistic = float(((directions.T @ columns[p:] @ self.residuals)[tested] ** 2 / sizes[tested]).sum())
        freedom = int(tested.sum())
        return SignificanceTest(
            kind="score",
            statistic=statistic,
            degrees_of_freedom=freedom,
            p_value=float(special.chdtrc(freedom, statistic)),
        )

    def specimen_p_values(self) -> Floats:
        """For each specimen, the chance of effects, or of readings as a whole, as far out as its own."""
        u = self._by_specimen(self.loadings, self.residuals[None, :])[:, :, 0]
        effects = (u**2).sum(axis=1)
        whole = effects + np.add.reduceat(self.residuals**2, self.starts)
        counts = np.maximum(np.add.reduceat(self.exact.astype(np.int64), self.starts), 1)
        chances = special.chdtrc(counts, whole)
        if not u.shape[1]:
            return np.asarray(chances)
        return np.asarray(np.minimum(2 * np.minimum(chances, special.chdtrc(u.shape[1], effects)), 1))

"""The exact marginal likelihood of a path model, for many parameter vectors at once."""

from itertools import pairwise

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats, Integers, blocks, zeros
from outlast.engine.numerics.gauss import normal_grid
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.quadrature import Pass, Quadrature, integrate_each
from outlast.engine.paths.formula.tape import Tape, registers
from outlast.engine.paths.model.covariance import Variances
from outlast.engine.paths.model.structure import means_from

ORDERS = (3, 5, 7, 10, 14, 20, 28, 40)
_MOST_NODES = 2500
_BATCH_ORDER = 5
_CHUNK_ENTRIES = 500_000


class Marginal:
    """For one set of `values` and `status`. `effects` and `shifts` need only be near the modes.

    It owns scratch space, so it serves one thread.
    """

    def __init__(
        self,
        problem: PathProblem,
        values: Floats,
        effects: Floats,
        shifts: Floats,
        order: int = ORDERS[1],
        status: Integers | None = None,
    ) -> None:
        structure = problem.structure
        self.problem = problem
        self.values = np.ascontiguousarray(values)
        self.shifts = np.array(shifts)
        status = problem.readings.status if status is None else status
        q, n = len(structure.random), problem.specimens
        shifting = [row for row, name in enumerate(structure.random) if name in structure.shape.shifts]
        self._closed_row = shifting[0] if shifting and not status.any() else None
        self.dimensions = q - (self._closed_row is not None)
        self._exact_readings = int((status == 0).sum())
        self._effects_covariance = effects @ effects.T / n
        nodal = self._pass(problem.tape(0), 2)
        nodal.columns[0] = 1.0
        self._work = Quadrature(
            problem.series,
            problem.ages(),
            np.array(status),
            np.flatnonzero(status),
            self._pass(problem.tape(q), q + 1),
            nodal,
            np.zeros((1, q)),
            np.zeros(1),
            self._closed_row is not None,
            np.array(effects, order="C"),
            *zeros((len(problem.names), n), (2, q, q, n), (q, n), (2, q, n), (q, n), (5, n)),
        )
        self.use_order(order)

    def _pass(self, tape: Tape, columns: int) -> Pass:
        readings = len(self.values)
        white = readings * (self.problem.structure.model.errors == "autocorrelated")
        shapes = [(columns, readings), (columns, white), (columns, columns, self.problem.specimens)]
        return Pass(tape, registers(tape), *zeros(*shapes))

    def use_order(self, order: int) -> None:
        """`order` nodes along each dimension."""
        self.order = order
        nodes, weights = normal_grid(self.dimensions, order)
        nodes = np.ascontiguousarray(nodes[:, self._closed_row is None :])
        self._work = self._work._replace(
            nodes=nodes, log_weights=np.log(weights) + (nodes**2).sum(axis=1) / 2
        )

    def choose_order(self, thetas: Floats, tolerance: float) -> float:
        """Use the lowest order that the next one confirms at these thetas. Returns their disagreement."""
        orders = [order for order in ORDERS if order**self.dimensions <= _MOST_NODES]
        self.use_order(orders[0])
        lower, gap = self.log_likelihood(thetas), 0.0
        for order, higher_order in pairwise(orders):
            self.use_order(higher_order)
            higher = self.log_likelihood(thetas)
            with np.errstate(invalid="ignore"):
                gap = float(np.nan_to_num(np.abs(higher - lower)).max())
            if gap < tolerance:
                self.use_order(order)
                break
            lower = higher
        return gap

    def log_likelihood(self, thetas: Floats, variances: Variances | None = None) -> Floats:
        """One for each row; −∞ where the model is impossible. `variances` replaces the rows' own variances."""
        problem = self.problem
        variances = variances or problem.structure.variances(thetas)
        total = np.empty(len(thetas))
        with np.errstate(all="ignore"):
            factors, pulls = self._turned(variances.factor)
            for rows in blocks(len(thetas), _CHUNK_ENTRIES // problem.design[0].size):
                spread = (factors[rows], pulls[rows], variances.error[rows], variances.correlation_time[rows])
                means = means_from(problem.design, thetas[rows])
                if problem.batches:
                    total[rows] = self._over_batches(means, spread, variances.batch[rows])
                else:
                    total[rows] = self._by_specimen(means, spread).sum(axis=1)
            total -= self._exact_readings * np.log(np.sqrt(2 * np.pi) * variances.error)
        return np.where(np.isfinite(total) & np.isfinite(variances.factor).all(axis=(1, 2)), total, -np.inf)

    def modes(self, theta: Floats) -> tuple[Floats, Floats]:
        """The specimens' most likely effects, and the batches' shifts."""
        variances = self.problem.structure.variances(theta[None, :])
        factors, pulls = self._turned(variances.factor)
        spread = (factors, pulls, variances.error, variances.correlation_time)
        means, shifts = means_from(self.problem.design, theta[None, :]), np.zeros((1, 0))
        if self.problem.batches:
            with np.errstate(all="ignore"):
                shifts = variances.batch * self._batch_modes(means, spread, variances.batch)[0]
            means = self._shifted(means, shifts)
        self._by_specimen(means, spread)
        return factors[0] @ self._work.mode, shifts[0]

    def _turned(self, factors: Floats) -> tuple[Floats, Floats]:
        """Factors whose first column moves the shifting row alone, and the maps from effects back to u."""
        factors = np.clip(np.nan_to_num(factors), -1e100, 1e100)
        if self._closed_row is not None and self.dimensions:
            others = np.delete(factors, self._closed_row, axis=1)
            factors = factors @ np.linalg.qr(others.transpose(0, 2, 1), mode="complete")[0][:, :, ::-1]
        covariance = factors @ factors.transpose(0, 2, 1) + 1e-3 * self._effects_covariance
        covariance += np.eye(factors.shape[1]) * (1e-12 * covariance + 1e-200)
        pulls = np.linalg.solve(covariance, factors).transpose(0, 2, 1)
        return np.ascontiguousarray(factors), np.ascontiguousarray(pulls)

    def _by_specimen(self, means: Floats, spread: tuple[Floats, ...]) -> Floats:
        out = np.empty((len(means), self.problem.specimens))
        factors, pulls, errors, correlation_times = map(np.ascontiguousarray, spread)
        integrate_each(self._work, self.values, means, factors, pulls, errors, correlation_times, out)
        return out

    def _shifted(self, means: Floats, shifts: Floats) -> Floats:
        problem = self.problem
        return np.asarray(means + problem.batch_loading[:, None] * shifts[:, None, problem.batch])

    def _by_batch(self, means: Floats, spread: tuple[Floats, ...], sd: Floats, standard: Floats) -> Floats:
        """ln(likelihood × prior) of each batch at these standardised shifts (B × batches)."""
        each = self._by_specimen(self._shifted(means, sd[:, None] * standard), spread)
        totals = np.zeros(standard.shape[::-1])
        np.add.at(totals, self.problem.batch, each.T)
        return np.asarray(totals.T - standard**2 / 2)

    def _batch_modes(self, means: Floats, spread: tuple[Floats, ...], sd: Floats) -> tuple[Floats, Floats]:
        """Each standardised shift's mode and width, from parabolas through three points."""
        centre = self.shifts * sd[:, None] / (sd[:, None] ** 2 + 0.01 * np.mean(self.shifts**2) + 1e-300)
        width = np.ones_like(centre) / np.maximum(1, 20 * np.abs(sd[:, None]))
        for _ in range(12):
            left, middle, right = (
                self._by_batch(means, spread, sd, centre + side * width) for side in (-1, 0, 1)
            )
            precision = np.fmax((2 * middle - left - right) / width**2, 1.0)
            longest_step = 0.7 / np.maximum(np.abs(sd[:, None]), 1e-9)
            move = np.clip(
                np.nan_to_num((right - left) / (2 * width * precision)), -longest_step, longest_step
            )
            centre, width = centre + move, 1 / np.sqrt(np.minimum(precision, 1e16))
            if (np.abs(move) < width).all():
                break
        return centre, width

    def _over_batches(self, means: Floats, spread: tuple[Floats, ...], sd: Floats) -> Floats:
        centre, width = self._batch_modes(means, spread, sd)
        nodes, weights = normal_grid(1, _BATCH_ORDER)
        terms = [
            self._by_batch(means, spread, sd, centre + node * width) + np.log(weight) + node**2 / 2
            for node, weight in zip(nodes[:, 1], weights, strict=True)
        ]
        return np.asarray((special.logsumexp(terms, axis=0) + np.log(width)).sum(axis=1))

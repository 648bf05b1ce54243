"""A model set against the specimens and times of one design, ready for any values read on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.numerics.arrays import Floats, zeros
from outlast.engine.paths.estimation.lindstrom_bates import Move, Paths, Points, fit_each
from outlast.engine.paths.estimation.linearised import Mixed, workspace
from outlast.engine.paths.estimation.variance_step import search_space
from outlast.engine.paths.formula import tape
from outlast.engine.paths.model.ages import PathsAtReadings
from outlast.engine.paths.model.covariance import BATCH, LOG_ERROR
from outlast.engine.paths.model.scales import to_scale
from outlast.engine.paths.model.series import batches_of, colour
from outlast.engine.paths.model.structure import Structure, means_from

NOISE_FLOOR = 1e-9
"""Scatter below this share of the values' size is rounding."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """B data sets: values on the response scale, and the effects and batch shifts behind them."""

    values: Floats
    effects: Floats
    shifts: Floats


class PathProblem(PathsAtReadings):
    """Inside, the location parameters are β with theta = `basis`·β, which makes the design orthonormal."""

    def __init__(self, structure: Structure, readings: Readings) -> None:
        super().__init__(structure, readings)
        self.specimens = len(readings.specimens)
        self.batch, self.batches = (
            batches_of(readings) if structure.model.batch_effect else (np.zeros(self.specimens, np.int64), 0)
        )

    @cached_property
    def values(self) -> Floats:
        return to_scale(self.readings.value, self.structure.scale)

    @cached_property
    def batch_loading(self) -> Floats:
        return np.pad(self.structure.batch_loading, (0, len(self.names) - len(self.structure.rows)))

    @property
    def logarithmic_rows(self) -> list[int]:
        return [*self.structure.logarithmic_rows, *range(len(self.structure.rows), len(self.names))]

    @cached_property
    def basis(self) -> Floats:
        matrix = self.design[1]
        rows, free, count = matrix.shape
        if not free:
            return np.empty((0, 0))
        stacked = matrix.transpose(0, 2, 1).reshape(rows * count, free) / np.sqrt(count)
        triangle = np.array(np.linalg.qr(stacked, mode="r"))
        triangle *= np.where(np.diag(triangle) < 0, -1.0, 1.0)[:, None]
        # A coefficient that only a prior determines has no scale in the design.
        idle = np.flatnonzero(np.diag(triangle) <= 1e-11 * np.linalg.norm(stacked, axis=0))
        triangle[idle] = 0.0
        triangle[idle, idle] = 1.0
        return np.asarray(np.linalg.inv(triangle), dtype=np.float64)

    @cached_property
    def mixed(self) -> Mixed:
        layout = self.structure.layout
        design = self.basis.T @ self.design[1][: self.varying]
        if self.batches:
            loading = self.batch_loading[: self.varying, None, None]
            design = np.concatenate(
                (design, np.broadcast_to(loading, (len(design), 1, self.specimens))), axis=1
            )
        profiled = not (
            layout.polar or layout.pinned[LOG_ERROR] or (layout.pinned[BATCH] and layout.base[BATCH])
        )
        used = np.abs(design).max(axis=2) > 1e-13
        least = len(self.readings) * (NOISE_FLOOR * self.value_size / 10) ** 2
        return Mixed(
            self.series, layout, bool(profiled), np.ascontiguousarray(design), used, self.batch, least
        )

    @cached_property
    def value_size(self) -> float:
        return float(np.abs(self.values).max()) or 1.0

    def rows(self, thetas: Floats, effects: Floats, shifts: Floats) -> Floats:
        """Every specimen's inputs to the tapes, as B × rows × n."""
        rows = means_from(self.design, thetas) + np.zeros((len(effects), 1, 1))
        rows[:, : effects.shape[1]] += effects
        if self.batches:
            rows += self.batch_loading[:, None] * shifts[:, None, self.batch]
        return rows

    def fitted(self, rows: Floats) -> Floats:
        """The paths at the reading times, as B × readings."""
        count, inputs, n = rows.shape
        return self.evaluate(0, rows.transpose(1, 0, 2).reshape(inputs, count * n)).reshape(count, -1)

    def mean_columns(self, theta: Floats) -> Floats:
        """The slopes and then the value of the paths without effects, kept finite for any guess."""
        rows = means_from(self.design, theta[None, :])[0]
        columns = self.evaluate(self.varying, rows)
        return np.asarray(np.clip(np.nan_to_num(columns), -1e100, 1e100))

    def simulate(self, theta: Floats, streams: list[np.random.Generator]) -> Simulated:
        variances = self.structure.variances(theta[None, :])
        q, n = len(self.structure.random), self.specimens
        normals = np.empty((len(streams), q * n + self.batches + len(self.readings)))
        for row, rng in zip(normals, streams, strict=True):
            rng.standard_normal(out=row)
        effects = variances.factor[0] @ normals[:, : q * n].reshape(len(streams), q, n)
        shifts = variances.batch[0] * normals[:, q * n : q * n + self.batches]
        errors = variances.error[0] * normals[:, q * n + self.batches :]
        if variances.correlation_time[0] > 0:
            colour(self.series.gap, float(variances.correlation_time[0]), errors)
        return Simulated(self.fitted(self.rows(theta[None, :], effects, shifts)) + errors, effects, shifts)

    def points(
        self, thetas: Floats, slots: Floats, slot_scales: Floats, axes: Floats | None = None
    ) -> Points:
        """A starting point for each row of `thetas`, with no effects. The other arguments may be shared."""
        count, p, layout = len(thetas), len(self.basis), self.structure.layout
        free = layout.free[: len(layout.free) - self.mixed.profiled]
        size = len(layout.base)
        points = Points(
            beta=np.ascontiguousarray(np.linalg.solve(self.basis, thetas[:, :p, None])[:, :, 0]),
            effects=np.zeros((count, layout.size, self.specimens)),
            shifts=np.zeros((count, self.batches)),
            slots=np.zeros((count, size)) + slots,
            slot_scales=np.zeros((count, size)) + slot_scales,
            axes=np.zeros((count, len(free), size + 2)),
            beta_factor=np.full((count, p, p), np.nan),
            deviance=np.full(count, np.nan),
        )
        if axes is None:
            points.axes[:, np.arange(len(free)), free] = points.slot_scales[:, free] / np.sqrt(self.specimens)
        else:
            points.axes[:] = axes
        return points

    def solve(
        self, values: Floats, points: Points, tolerance: float, rounds: int, held_rounds: int = 0
    ) -> None:
        """Move each of `points` to the Lindstrom–Bates estimate for its row of `values`."""
        mixed, slope_tape = self.mixed, self.tape(self.varying)
        m, q, n, p = self.varying, mixed.layout.size, self.specimens, len(self.basis)
        paths = Paths(
            slope_tape, tape.registers(slope_tape), self.ages(), self.design[0], np.empty_like(self.design[0])
        )
        move = Move(*zeros(p, (q, n), self.batches, (m, n), (m, n), (2 * q, n), p))
        work, search = workspace(mixed, self.batches), search_space(mixed)
        # Rounding in the deviance grows with the number of readings.
        tolerance = max(tolerance, 1e-9 * len(self.readings))
        values = np.array(values, order="C")
        fit_each(paths, mixed, work, search, move, values, points, tolerance, rounds, held_rounds)

    def estimates(self, points: Points) -> tuple[Floats, Floats]:
        """Solved points as thetas and their covariance factors; NaN where there was no convergence."""
        free, p = self.structure.layout.free, len(self.basis)
        # Row by row, since BLAS rounds one product of all the rows by how many there are.
        thetas = np.hstack(((self.basis @ points.beta[:, :, None])[:, :, 0], points.slots[:, free]))
        factors = np.zeros((len(thetas), thetas.shape[1], thetas.shape[1]))
        factors[:, :p, :p] = self.basis @ points.beta_factor.transpose(0, 2, 1)
        # The axes have unit curvature in the deviance, which is twice the log-likelihood.
        axes = np.sqrt(2) * points.axes.transpose(0, 2, 1)
        factors[:, p:, p : p + axes.shape[2]] = axes[:, free]
        if self.mixed.profiled:
            factors[:, -1, p:-1] = axes[:, -2]
            factors[:, -1, -1] = 1 / np.sqrt(2 * len(self.readings))
        thetas[np.isnan(points.deviance)] = np.nan
        return thetas, factors

"""Maximum likelihood for lifetimes on schedules, by cumulative exposure (Nelson, 1980).

A row's times t become Y = ln u(t), the equivalent ages at its cell's typical levels, and its likelihood is then that
at constant stress. A failure that was seen gains the factor dY/dt = s(t)/u(t), for the speed s in its step. Y moves
with the coefficients: its slopes are the means of their terms over the exposure, and its curvatures their covariances.

The likelihood is not concave. On one shared schedule it has a ridge, along which a larger effect of stress goes
with a larger scale, and may have several maxima. So the search starts from effects of many sizes and either sign. It
can still miss a maximum, and a replicate is sought from the estimate only.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from outlast.engine.experiment.data import Cells, Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.methods.life_test.estimation.likelihood import summed
from outlast.engine.methods.life_test.estimation.mixtures import LOCATION, LOG_SCALE, LOGIT, MixedLikelihood
from outlast.engine.methods.life_test.estimation.newton import Expansion, Maxima, newton_maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.model import Regression
from outlast.engine.numerics.arrays import Floats, Integers, blocks, stream
from outlast.engine.stress.cells import cell_steps
from outlast.engine.stress.condensing import in_coarse_steps, in_steps
from outlast.engine.stress.exposure import StepTable, exposure_by, placed

_COARSE_PARTS = 8
_EFFECTS = np.array([0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, -0.5, -2.0])
"""Changes of ln life over a term's standard deviation in the test."""
_MOST_STARTS, _MOST_ROWS = 40, 200_000


def exact_cells(definition: Definition, lifetimes: Lifetimes) -> Cells:
    """Without ramps, and right at the rows' own times."""
    cells, times = lifetimes.cells, np.stack((lifetimes.time, lifetimes.time_upper, lifetimes.entry))

    def cuts(cell: int) -> Floats:
        own = times[:, cells.index == cell]
        return np.asarray(own[np.isfinite(own)])

    return replace(
        cells,
        schedules=tuple(
            in_steps(definition, each, cuts(cell)) if each and each.ramps.any() else each
            for cell, each in enumerate(cells.schedules)
        ),
    )


def coarse_cells(definition: Definition, lifetimes: Lifetimes) -> Cells:
    """With few steps for a ramp or a long log, on which replicates are both simulated and fitted."""
    schedules = zip(lifetimes.cells.schedules, lifetimes.cell_ends.tolist(), strict=False)
    coarse = tuple(each and in_coarse_steps(definition, each, end, _COARSE_PARTS) for each, end in schedules)
    return replace(lifetimes.cells, schedules=coarse)


@dataclass(frozen=True, eq=False)
class ScheduledLikelihood(MixedLikelihood):
    """For one population too. The table's terms are the known part of ln speed, what multiplies each of the
    coordinates that are `moving`, and their products."""

    table: StepTable
    numbers: Integers
    moving: Integers

    @staticmethod
    def of(regression: Regression, cells: Cells, basis: Floats) -> "ScheduledLikelihood":
        """For `cells` without ramps."""
        table, numbers = cell_steps(regression.predictor, cells, lambda _, schedule: schedule)
        moving = np.flatnonzero(basis[1:].any(axis=0))
        known = np.append(1.0, regression.known_coefficients[1:]) @ table.terms
        terms = basis[1:, moving].T @ table.terms[1:]
        products = [first * second for first, second in combinations_with_replacement(terms, 2)]
        table = table._replace(terms=np.vstack((known, terms, *products)))
        return ScheduledLikelihood(
            regression.distribution, *regression.cell_terms(cells.stress, basis), table, numbers, moving
        )

    def climb(self, samples: Samples, start: Floats) -> Maxima:
        """One population's steps are in (α, τ), as at constant stress, where its ridge is nearly straight."""
        if self.known.shape[1] > LOGIT or not self.jacobian[0, LOG_SCALE].any():
            return super().climb(samples, start)

        def thetas_of(numbers: Integers | slice, point: Floats) -> tuple[Floats, Floats]:
            """And their slopes."""
            unit, tau = np.exp(start[numbers, -1:]), point[:, -1:]
            moves, slopes = unit * point[:, :-1] / tau, np.eye(point.shape[1]) * (unit / tau)[:, :, None]
            slopes[:, :, -1] = -np.hstack((moves, np.ones_like(tau))) / tau
            return start[numbers] + np.hstack((moves, -np.log(tau))), slopes

        def expand(going: Samples, numbers: Integers, point: Floats) -> Expansion:
            thetas, slopes = thetas_of(numbers, point)
            value, slope, curvature = self._expand(going, numbers, thetas)
            by_scale, slope, curvature = (
                slope[:, -1],
                (slope[:, None] @ slopes)[:, 0],
                slopes.mT @ curvature @ slopes,
            )
            bend = slope / point[:, -1:]
            curvature[:, -1] -= bend
            curvature[:, :, -1] -= bend
            curvature[:, -1, -1] -= by_scale / point[:, -1] ** 2
            return value, slope, curvature

        found = newton_maxima(expand, samples, np.tile(np.eye(start.shape[1])[-1], (len(start), 1)))
        with np.errstate(all="ignore"):
            thetas, slopes = thetas_of(slice(None), found.point)
        return replace(found, point=thetas, covariance_factor=slopes @ found.covariance_factor)

    def search_one(self, sample: Samples) -> Maxima:
        """The highest point that one population's search reaches, which need be no maximum."""
        size, rng = len(self.moving), stream(0, 0)
        effects = _EFFECTS[:, None] * np.ones(size)
        effects = np.vstack((effects, rng.choice(_EFFECTS, (_MOST_STARTS - len(effects), size))))
        starts = np.array([self._start(sample, each) for each in np.unique(effects, axis=0)])
        found = [
            self.climb(sample.repeated(len(starts[rows])), starts[rows])
            for rows in blocks(len(starts), _MOST_ROWS // len(sample.count))
        ]
        ends = Maxima(*(np.concatenate([getattr(each, name) for each in found]) for name in vars(found[0])))
        # Among equals one that converged is taken.
        best = [int((ends.log_likelihood + 1e-6 * ends.converged).argmax())]
        return Maxima(*(each[best] for each in vars(ends).values()))

    def equivalent(self, samples: Samples, thetas: Floats) -> Samples:
        return samples.mapped(lambda end: self._aged(samples, end, thetas)[0])

    def of_cells(self, cells: Integers) -> "ScheduledLikelihood":
        return replace(
            self, known=self.known[cells], jacobian=self.jacobian[cells], numbers=self.numbers[cells]
        )

    def _start(self, sample: Samples, effects: Floats) -> Floats:
        """Least squares on the equivalent ages, with a scale that leaves no row far out in a tail."""
        theta = np.zeros(self.jacobian.shape[2])
        theta[self.moving] = effects
        own, rows = self.own(theta[None, :])[0], self.equivalent(sample, theta[None, :])
        residuals = rows.typical - own[rows.cell, LOCATION]
        level = self.jacobian[0, LOCATION] * ~np.isin(np.arange(len(theta)), self.moving)
        if level.any():
            theta += residuals.mean() * level / (level @ level)
            residuals -= residuals.mean()
        scale = max(float(np.sqrt(np.mean(residuals**2))), float(np.abs(residuals).max()) / 3, 1e-3)
        return np.asarray(theta + np.log(scale) * self.jacobian[0, LOG_SCALE])

    def _aged(self, rows: Samples, ends: Floats, thetas: Floats) -> tuple[Floats, Floats, Integers]:
        """Y, its slopes and then its curvatures, and the step. An infinite end stays so."""
        size, bounded = len(self.moving), np.isfinite(ends)
        step, elapsed = placed(self.table, self.numbers[rows.cell], np.exp(np.where(bounded, ends, 0.0)))
        weights = np.column_stack((np.ones(len(thetas)), thetas[:, self.moving]))
        found = exposure_by(self.table, weights, rows.sample, step, elapsed)
        for row, (first, second) in enumerate(self._pairs, 2 + size):
            found[row] -= found[2 + first] * found[2 + second]
        return np.where(bounded, found[0], ends), found[2:], step

    def _totals(self, samples: Samples, thetas: Floats, own: Floats) -> Expansion:
        size, seen, censored = len(self.moving), samples.seen, samples.censored
        log_ages, along, step = self._aged(seen, seen.lower, thetas)
        value, slope, curvature = self._terms(
            replace(seen, lower=log_ages, upper=log_ages), own, along, size
        )[0]
        terms = self.table.terms[: 1 + size].take(step, axis=1)
        value += (
            terms[0]
            + (terms[1:] * thetas[:, self.moving].T.take(seen.sample, axis=1)).sum(axis=0)
            + seen.lower
            - log_ages
        )
        slope[own.shape[2] :] -= along
        slope[own.shape[2] :][:size] += terms[1:]
        parts = [(seen, (value, slope, curvature))]
        if len(censored.count):
            lower = self._aged(censored, censored.lower, thetas)
            upper = (
                self._aged(censored, censored.upper, thetas)
                if censored.failed.any()
                else (censored.upper, *lower[1:])
            )
            along = np.stack((lower[1], upper[1]), axis=1)
            parts.append(
                (
                    censored,
                    self._terms(replace(censored, lower=lower[0], upper=upper[0]), own, along, size)[0],
                )
            )
        for _, (_, slope, curvature) in parts:
            for row, (first, second) in enumerate(self._pairs, len(curvature)):
                curvature[own.shape[2] + first, own.shape[2] + second] += slope[row]
        return summed(parts, self._whole_jacobian)

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(len(self.moving)), 2))

    @cached_property
    def _whole_jacobian(self) -> Floats:
        """The coordinates that are `moving` follow a cell's own parameters."""
        cells, _, width = self.jacobian.shape
        return np.concatenate((self.jacobian, np.tile(np.eye(width)[self.moving], (cells, 1, 1))), axis=1)

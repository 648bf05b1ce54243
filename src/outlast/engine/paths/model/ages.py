"""A path model at the times of its readings, where specimens may follow schedules.

A reaction enters a path as exp(ρ)·t^γ, with ρ its log rate at the specimen's typical levels. On a schedule t becomes
the equivalent age u = ∫exp((o + c·x)/γ)ds, for the predictor's offset o and columns x, both less their typical
values, and the specimen's own exponent γ. That is the same as a log rate, at each reading, of

    ρ + γ·ln(u/t) = ρ + ō + c·x̄ + γ·h,    h = ln(u/t) − (ō + c·x̄)/γ,

where bars are means over the exposure. x̄ and h are also its slopes in c and γ. So a tape that takes ō, x̄ and h as
given gets the value and every first derivative right, and the estimators need not know of schedules: the
coefficients are further rows of each specimen. Those are in units of the spread of x in its schedule.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers, zeros
from outlast.engine.numerics.kernel import bare_kernel
from outlast.engine.numerics.matrices import add_scaled
from outlast.engine.paths.formula.tape import Tape, evaluate
from outlast.engine.paths.model.series import series_of
from outlast.engine.paths.model.shape import LEAST_EXPONENT, path_tape
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.stress.cells import steps_at_readings
from outlast.engine.stress.exposure import (
    RunningSums,
    StepTable,
    cumulative_exposure,
    placed,
    running_sums,
    step_table,
)


class Ages(NamedTuple):
    """Scratch space for one thread. `points` is what a tape takes: the times, then each reaction's ō, x̄ and h.

    `coefficient_rows` is reactions × terms, and has no reactions at constant stress. `exponent_row` may be −1.
    Exposure is worked out once for each *knot*, which readings share if their cell, time and exponent are the same.
    """

    points: Floats
    table: StepTable
    sums: RunningSums
    owner: Integers
    knot: Integers
    knot_owner: Integers
    step: Integers
    elapsed: Floats
    log_time: Floats
    coefficient_rows: Integers
    exponent_row: int
    weights: Floats
    exposure: Floats


def _unscheduled() -> Ages:
    table, none = step_table([np.zeros(1)], [np.zeros((1, 1))]), np.zeros(0, np.int64)
    empty, weights, exposure = zeros(0, (0, 0, 0), (0, 0))
    knots = (none, none, none, empty, empty)
    return Ages(empty, table, running_sums(table, 1), none, *knots, none.reshape(0, 0), -1, weights, exposure)


_UNSCHEDULED = _unscheduled()


class PathsAtReadings:
    """The tapes' inputs have these `names`: the structure's rows, and on schedules its coefficients.

    A fit moves the first `varying` of them.
    """

    def __init__(self, structure: Structure, readings: Readings) -> None:
        self.structure, self.readings = structure, readings
        self.series = series_of(readings, structure.time_unit)
        self.terms = tuple(structure.predictor.terms) if readings.schedules else ()
        self.names = structure.rows + (tuple(structure.coefficients) if self.terms else ())
        self.varying = len(self.names) if self.terms else structure.varying

    @cached_property
    def design(self) -> tuple[Floats, Floats]:
        """As the structure's, for these inputs and specimens."""
        offset, matrix = self.structure.design(self.readings.stress)
        if not self.terms:
            return offset, matrix
        spreads, (origin, basis) = (
            np.tile(self._steps[2].T, (len(self.structure.reactions), 1)),
            self.structure.location_map,
        )
        own = slice(len(self.structure.shape.parameters), None)
        more = origin[own, None] * spreads, basis[own, :, None] * spreads[:, None, :]
        return np.vstack((offset, more[0])), np.vstack((matrix, more[1]))

    def tape(self, varying: int) -> Tape:
        """The derivatives by the first rows, and then the value."""
        return path_tape(self.structure.shape, self.names, varying, self.terms)

    def ages(self, copies: int = 1) -> Ages:
        """For so many sets of these specimens, one after another."""
        series, reactions, specimens = (
            self.series,
            len(self.structure.reactions),
            len(self.readings.specimens),
        )
        time, owner = series.time, series.owner
        if copies > 1:
            time, owner = np.tile(time, copies), (owner + specimens * np.arange(copies)[:, None]).ravel()
        if not self.terms:
            return _UNSCHEDULED._replace(points=time, owner=owner)
        table, size, exponent = self._steps[0], len(self.terms), self.structure.exponent
        knot, first, step, elapsed, log_time = self._knots
        copy = np.arange(copies)[:, None]
        return Ages(
            np.append(time, np.zeros(reactions * (size + 2) * len(time))),
            table,
            running_sums(table, 1 + size),
            owner,
            (knot + len(first) * copy).ravel(),
            (series.owner[first] + specimens * copy).ravel(),
            np.tile(step, copies),
            np.tile(elapsed, copies),
            np.tile(log_time, copies),
            np.arange(len(self.structure.rows), len(self.names)).reshape(reactions, size),
            self.names.index(exponent) if exponent else -1,
            np.full((reactions, copies * specimens, 1 + size), np.nan),
            np.empty((2 + size, copies * len(first))),
        )

    def evaluate(self, varying: int, rows: Floats) -> Floats:
        """The outputs of `tape` × readings. `rows` has a column for each specimen, of one set or of several."""
        ages, rows = (
            self.ages(rows.shape[1] // max(len(self.readings.specimens), 1)),
            np.ascontiguousarray(rows),
        )
        if self.terms:
            update_ages(ages, rows)
        return evaluate(self.tape(varying), rows, ages.points, ages.owner)

    @cached_property
    def _steps(self) -> tuple[StepTable, Integers, Floats]:
        """The table, and each specimen's schedule in it and spread of each term."""
        readings = self.readings
        table, numbers = steps_at_readings(self.structure.predictor, readings)
        ends = np.zeros(len(table.first) - 1)
        ends[numbers] = readings.cell_ends
        shares = np.where(table.durations > 0, table.durations, ends[table.schedule] - table.starts)
        squares = np.add.reduceat(shares * table.terms[1:] ** 2, table.first[:-1], axis=1)
        spreads = np.sqrt(squares / np.where(ends > 0, ends, 1.0))
        table.terms[1:] /= np.where(spreads > 0, spreads, np.inf)[:, table.schedule]
        return table, numbers[readings.cells.index], spreads.T[numbers[readings.cells.index]]

    @cached_property
    def _knots(self) -> tuple[Integers, Integers, Integers, Floats, Floats]:
        """Each reading's knot; and each knot's first reading, its place on its schedule, and its ln time."""
        readings, structure = self.readings, self.structure
        group = readings.owner if structure.exponent in structure.random else readings.cell
        _, first, knot = np.unique(group + 1j * readings.time, return_index=True, return_inverse=True)
        time = readings.time[first]
        step, elapsed = placed(self._steps[0], self._steps[1][readings.owner[first]], time)
        # At time 0 no rate matters, so it takes that of the first step.
        return knot, first, step, np.where(time > 0, elapsed, 1.0), np.log(np.where(time > 0, time, 1.0))


def path_at(
    structure: Structure,
    theta: Floats,
    stress: Floats,
    schedule: Schedule | None,
    times: Floats,
    departure: Floats | None = None,
) -> Floats:
    """At rising `times`, of the specimen whose rows are the means plus its `departure`."""
    paths = PathsAtReadings(structure, Readings.of_one(times, stress, schedule))
    rows = means_from(paths.design, theta[None, :])[0]
    if departure is not None:
        rows[: len(structure.rows), 0] += departure[: len(structure.rows)]
    return np.asarray(paths.evaluate(0, rows)[0])


@bare_kernel
def update_ages(ages: Ages, rows: Floats) -> None:
    """Bring `points` up to these rows."""
    count, (reactions, size) = len(ages.owner), ages.coefficient_rows.shape
    for r in range(reactions):
        weights, is_changed = ages.weights[r], False
        for i in range(len(weights)):
            inverse = 1 / max(rows[ages.exponent_row, i], LEAST_EXPONENT) if ages.exponent_row >= 0 else 1.0
            for w in range(1 + size):
                weight = inverse * rows[ages.coefficient_rows[r, w - 1], i] if w else inverse
                is_changed, weights[i, w] = is_changed or weight != weights[i, w], weight
        if not is_changed:
            continue
        exposure = ages.exposure
        cumulative_exposure(
            ages.table, ages.sums, weights, ages.knot_owner, ages.step, ages.elapsed, exposure
        )
        rest = exposure[0]
        add_scaled(rest, -1.0, ages.log_time)
        for w in range(1 + size):
            for j in range(len(rest)):
                rest[j] -= weights[np.uint64(ages.knot_owner[j]), w] * exposure[1 + w, j]
        for w in range(2 + size):
            source, target = exposure[(1 + w) % (2 + size)], ages.points[count * (1 + r * (size + 2) + w) :]
            for j in range(count):
                target[j] = source[np.uint64(ages.knot[j])]

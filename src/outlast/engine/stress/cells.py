"""What the cells of a test were exposed to, where some of them follow a schedule."""

from collections.abc import Callable, Iterable

import numpy as np

from outlast.engine.experiment.data import Cells, Lifetimes, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.condensing import condensed, profile_until
from outlast.engine.stress.exposure import Exposure, StepTable, step_table
from outlast.engine.stress.questions import schedule_exposure

Tested = Readings | Lifetimes

_NOTABLE_SHARE = 0.1


def cell_exposure(definition: Definition, cells: Cells, cell: int, end: float) -> Exposure:
    """In any order, up to `end`."""
    schedule = cells.schedule(cell)
    return profile_until(definition, schedule, end) if schedule else Exposure.constant(cells.stress[cell])


def cell_mission(definition: Definition, cells: Cells, cell: int) -> Exposure:
    """In order, and without end."""
    schedule = cells.schedule(cell)
    return schedule_exposure(definition, schedule) if schedule else Exposure.constant(cells.stress[cell])


def cell_exposures(
    definition: Definition, tested: Tested, chosen: Iterable[int] | None = None
) -> list[Exposure]:
    """Over the whole test, of the `chosen` cells or of all."""
    cells = range(len(tested.cells)) if chosen is None else chosen
    return [cell_exposure(definition, tested.cells, cell, float(tested.cell_ends[cell])) for cell in cells]


def relative_terms(predictor: Predictor, stress: Floats, levels: Floats) -> Floats:
    """For each row of `stress`: the predictor's offset and then its columns, less those at `levels`."""
    rows = np.vstack((levels, stress))
    terms = np.column_stack((predictor.offset(rows), predictor.columns(rows)))
    return np.asarray(terms[1:] - terms[0])


def cell_steps(
    predictor: Predictor, cells: Cells, steps_of: Callable[[int, Schedule], Schedule]
) -> tuple[StepTable, Integers]:
    """The cells' schedules, and the number of each cell's. Number 0 is constant stress.

    The `relative_terms` are from the cell's typical levels, so u is the equivalent age at those levels.
    `steps_of` gives a cell's schedule without ramps.
    """
    starts, terms = [np.zeros(1)], [np.zeros((1, 1 + len(predictor.terms)))]
    numbers = np.zeros(len(cells), np.int64)
    for cell, schedule in cells.scheduled.items():
        steps, numbers[cell] = steps_of(cell, schedule), len(starts)
        starts.append(steps.starts)
        terms.append(relative_terms(predictor, steps.stress, cells.stress[cell]))
    return step_table(starts, terms), numbers


def steps_at_readings(predictor: Predictor, readings: Readings) -> tuple[StepTable, Integers]:
    """`cell_steps` that are right at the times of the readings."""
    cell_of = readings.cell

    def steps_of(cell: int, schedule: Schedule) -> Schedule:
        steps = condensed(predictor.definition, schedule, readings.time[cell_of == cell])
        met = slice(int(steps.step_at(readings.cell_ends[cell])) + 1)
        return Schedule.of_steps(schedule.name, steps.starts[met], steps.stress[met])

    return cell_steps(predictor, readings.cells, steps_of)


def term_variances(predictor: Predictor, tested: Tested) -> tuple[Floats, Floats, Floats]:
    """Each term's mean over the test's time, and its variance between the cells and within them."""
    exposures = cell_exposures(predictor.definition, tested, np.flatnonzero(tested.cell_ends > 0))
    columns = [(each.shares, predictor.columns(each.stress)) for each in exposures]
    means = np.array([x[0] + shares @ (x - x[0]) for shares, x in columns])
    within = [shares @ (x - mean) ** 2 for (shares, x), mean in zip(columns, means, strict=True)]
    return means.mean(axis=0), means.var(axis=0), np.mean(within, axis=0)


def stepped_terms(predictor: Predictor, tested: Tested) -> Flags:
    """The terms that change so much within schedules that their coefficients need no second cell."""
    if not tested.schedules or not tested.cell_ends.any():
        return np.zeros(len(predictor.terms), np.bool_)
    _, between, within = term_variances(predictor, tested)
    return within > _NOTABLE_SHARE * (between + within)


def conditions_tested(predictor: Predictor, tested: Tested) -> int:
    """How many conditions specimens aged at. A chamber's wander makes no further ones."""
    aged = np.flatnonzero(tested.cell_ends > 0)
    if not stepped_terms(predictor, tested).any():
        return len(aged)
    return len(np.unique(tested.cells.levels_until(tested.cell_ends, aged), axis=0))

"""Models that hold a fitted one as a special case, for testing it and for plotting beside it."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.inference.stress_relation import FreeCells, cell_groups
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.estimation.estimators import Solution, estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.starts import locations_near
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import QUICK, PathLives
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import stepped_terms
from outlast.engine.stress.condensing import condensed
from outlast.engine.stress.exposure import Exposure

_MOST_CELLS = 40


def free_cells(paths: FittedPaths) -> FreeCells:
    structure, cells = paths.structure, int(_groups(paths).max(initial=-1)) + 1
    stepped = np.array(structure.predictor.terms)[stepped_terms(structure.predictor, paths.data.readings)]
    within = sum(Predictor.term_of(name) in stepped.tolist() for name in structure.free_locations)
    return FreeCells(cells, len(structure.reactions) * cells - structure.relation_size + within)


def with_free_cells(paths: FittedPaths) -> PathProblem:
    """A free rate for each cell that aged, or group of cells, by an indicator for each but the first.

    The indicators take the place of the stresses. Only groups and schedules keep those beside them, with their
    fitted effects.
    """
    structure, readings, groups = paths.structure, paths.data.readings, _groups(paths)
    model, group_of = structure.model, np.zeros(len(readings.cells))
    group_of[readings.aged_cells] = groups
    unpinned = [*structure.coefficients, *structure.on_life, *structure.rates, "sd.batch"]
    fixed = {name: value for name, value in model.fixed.items() if name not in unpinned}
    # No stress has a colon in its name.
    columns = {
        f"cell:{index:02}": group_of[readings.cells.index] == index for index in range(1, groups.max() + 1)
    }
    units, relations = dict.fromkeys(columns, "indicator"), dict.fromkeys(columns, "exponential")
    use, grouped = dict.fromkeys(columns, 0.0), len(groups) > _MOST_CELLS or bool(readings.schedules)
    if grouped:
        own, values = paths.data.definition, structure.named(paths.theta)
        fixed |= {name: values[name] for name in structure.coefficients}
        columns |= dict(zip(own.stress_names, readings.stress.T, strict=True))
        units, relations, use = (
            units | own.stresses,
            relations | (model.acceleration or {}),
            use | own.use_condition,
        )
    definition, interactions = Definition(stresses=units, use_condition=use), model.interactions * grouped
    change = {"acceleration": relations, "interactions": interactions, "batch_effect": False, "fixed": fixed}
    wider = Structure(definition, model.model_copy(update=change), structure.sign)
    stress = np.column_stack([columns[name] for name in definition.stress_names]).astype(np.float64)
    schedules = _beside_indicators(paths, definition, stress)
    return PathProblem(wider, replace(readings, stress=stress).on_schedules(schedules))


def _beside_indicators(paths: FittedPaths, wider: Definition, stress: Floats) -> list[Schedule | None]:
    """Each specimen's schedule, with the indicators among its row of `stress`."""
    definition, readings = paths.data.definition, paths.data.readings
    schedules = list(readings.cells.schedules)
    for cell, schedule in readings.cells.scheduled.items():
        steps = condensed(definition, schedule, readings.time[readings.cell == cell])
        levels = np.tile(stress[(readings.cells.index == cell).argmax()], (len(steps), 1))
        levels[:, [wider.stress_names.index(name) for name in definition.stress_names]] = steps.stress
        schedules[cell] = Schedule.of_steps(schedule.name, steps.starts, levels)
    return [schedules[cell] for cell in readings.cells.index] if schedules else []


def _groups(paths: FittedPaths) -> Integers:
    readings = paths.data.readings
    return cell_groups(readings.cells.stress[readings.aged_cells], _MOST_CELLS)


def widened(paths: FittedPaths, wider: PathProblem, exact: bool) -> Solution | None:
    """The wider model's estimate, sought from the fitted paths; `None` if it has none."""
    means = means_from(paths.problem.design, paths.theta[None, :])[0]
    rows = means_from(wider.design, np.zeros((1, len(wider.basis))))[0]
    rows[: len(wider.structure.rows)] = means[
        [paths.structure.rows.index(name) for name in wider.structure.rows]
    ]
    try:
        return estimate(wider, exact, near=locations_near(wider, rows))
    except Refusal:
        return None


def own_medians(paths: FittedPaths, failure: Failure | None) -> tuple[Floats, Floats]:
    """The cells' stress levels, and their median lives without the stress relation."""
    readings = paths.data.readings
    has_own = (
        paths.structure.reactions and not readings.schedules and 1 < len(readings.aged_cells) <= _MOST_CELLS
    )
    wider = with_free_cells(paths) if has_own else None
    if wider is None or (solution := widened(paths, wider, bool(readings.status.any()))) is None:
        return readings.stress[:0], np.empty(0)
    lives, theta = PathLives(wider.structure, solution.theta), solution.theta[None, :]
    aged = readings.aged_cells
    logarithms = [
        lives.life(theta, Exposure.constant(levels), failure, QUICK).log_quantile(0.5)
        for levels in np.eye(len(aged))[:, 1:]
    ]
    shown = np.isfinite(logarithms)
    return readings.cells.stress[aged[shown]], np.exp(logarithms)[shown]

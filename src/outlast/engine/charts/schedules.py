"""A schedule's stresses over time, to draw under a panel."""

import numpy as np

from outlast.engine.charts.parts import stress_label
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.charts import Series, Strip

_MOST_STRIPS = 3
_BINS = 150


def schedule_strips(definition: Definition, schedule: Schedule | None, end: float) -> list[Strip]:
    """One for each stress that changes by `end`, or for the first if none does."""
    if schedule is None or end <= 0:
        return []
    starts = schedule.starts[schedule.starts < end]
    ends = np.append(starts[1:], end)
    times = np.column_stack((starts, ends)).ravel()
    levels = np.stack((schedule.stress[: len(starts)], schedule.levels_at(ends)), axis=1).reshape(
        len(times), -1
    )
    by_name = {name: levels[:, definition.stress_names.index(name)] for name in definition.stresses}
    names = [name for name, own in by_name.items() if np.ptp(own)] or list(by_name)[:1]
    return [
        Strip(stress_label(definition, name), Series("line", times[shown], by_name[name][shown], group=None))
        for name in names[:_MOST_STRIPS]
        for shown in [_outline(by_name[name])]
    ]


def _outline(levels: Floats) -> Integers:
    """Of a long log, the ends and extremes of each short stretch, so that no excursion is lost."""
    stretches = np.array_split(np.arange(len(levels)), min(_BINS, len(levels)))
    return np.unique(
        [rows[np.array([0, levels[rows].argmin(), levels[rows].argmax(), -1])] for rows in stretches]
    )

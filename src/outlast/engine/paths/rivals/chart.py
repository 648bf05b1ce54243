"""The rivals' paths, carried on to the threshold."""

from collections.abc import Callable

import numpy as np

from outlast.engine.charts.parts import at_cell, time_axis, typical_by_time, value_label
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.numerics.arrays import Floats, Integers, evenly
from outlast.engine.paths.rivals.members import Member
from outlast.engine.paths.rivals.report import notable_positions
from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series
from outlast.engine.stress.cells import cell_mission
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import capitalised

_NAMED = 6
_MOST_CELLS = 3
_LINEAR_RANGE, _WIDEST_RANGE = 8.0, 30.0


def rivals_chart(
    data: Dataset,
    failure: Failure,
    members: list[Member],
    cells: Integers,
    place: tuple[str, Exposure],
    log_shift: Callable[[Exposure], float],
) -> Chart:
    """`cells` are the tested ones, the mildest first. `log_shift` is what priors add to every member's ln life."""
    readings, definition = data.readings, data.definition
    start = members[0].typical_path(place[1], failure, np.zeros(1))[0]
    threshold = float(failure.threshold * (start if failure.relative else 1.0))
    notable = [members[position] for position in notable_positions([each.weight for each in members])]

    def panel(title: str, exposure: Exposure, cell: int | None) -> Panel:
        # A schedule's steps would move with a shift.
        shift, guides, series = (
            0.0 if exposure.schedule else log_shift(exposure),
            [Guide("y", threshold, "Threshold")],
            [],
        )
        end, levels = None, np.array([start, start + 1.25 * (threshold - start)])
        if cell is not None:
            rows, end = readings.cell == cell, float(readings.cell_ends[cell])
            times, medians = typical_by_time(readings.time[rows], readings.value[rows], np.median)
            series.append(Series("points", times, medians, label="Median reading", group=None))
            guides.append(Guide("x", end, "End of test"))
            levels = np.concatenate((levels, medians, [start + 1.6 * (medians[-1] - start)]))
        first = float(readings.time[readings.time > 0].min()) if end else None
        lives = np.exp(shift) * np.array([each.median_life(exposure, failure) for each in notable])
        times, log = _times(lives, first, end, readings.time.max())
        for position, member in enumerate(members):
            path = member.typical_path(exposure, failure, times / np.exp(shift))
            if position < _NAMED:
                label = f"{capitalised(member.structure.model.words)} ({100 * member.weight:.0f}%)"
                series.append(Series("line", times, path, label=label.replace(" path", ""), group=position))
            else:
                series.append(Series("line", times, path, label="Lighter rivals", group=None, faint=True))
        margin = 0.05 * np.ptp(levels)
        limits = (levels.min() - margin, levels.max() + margin) if 0 < margin < np.inf else None
        y = Axis(value_label(definition), limits=limits)
        return Panel(time_axis(definition, log=log), y, series, guides, title)

    shown = {
        cell: cell_mission(definition, readings.cells, cell)
        for cell in cells[evenly(len(cells), _MOST_CELLS)].tolist()
    }
    is_tested = [np.array_equal(place[1].stress, each.stress) for each in shown.values()]
    panels = [] if any(is_tested) else [panel(*place, None)]
    panels += [panel(at_cell(definition, readings.cells, cell), each, cell) for cell, each in shown.items()]
    caption = (
        "The typical path by each model that the readings do not rule out, with its weight. Inside the test they "
        "agree. How far they part before the threshold is how much the life depends on the choice of model."
    )
    return Chart("Rival paths to the threshold", caption, panels)


def _times(lives: Floats, first: float | None, end: float | None, longest: float) -> tuple[Floats, bool]:
    """Until paths with these `lives` have crossed, and whether that takes a log axis."""
    crossing = lives[(lives > 0) & np.isfinite(lives)]
    soonest = crossing.min() if crossing.size else _WIDEST_RANGE * longest
    # A path that never crosses is followed far enough to be seen levelling off.
    last = min(1.3 * crossing.max(initial=soonest), _WIDEST_RANGE * soonest)
    last = max(last, 3 * soonest * (len(crossing) < len(lives)), 2.5 * (end or 0.0))
    if last <= _LINEAR_RANGE * (end or soonest):
        return last * np.linspace(0, 1, 120) ** 1.5, False
    return np.geomspace(0.8 * first if first else soonest / _WIDEST_RANGE, last, 120), True

"""The warnings about failure modes together."""

import numpy as np

from outlast.engine.experiment.data import CENSORED, INTERVAL, Lifetimes
from outlast.engine.methods.life_test.mode import UNNAMED
from outlast.engine.methods.life_test.system import System
from outlast.engine.numerics.arrays import evenly
from outlast.engine.schemas.results import CellPlace
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.wording import number, place_words

_MOST_CELLS = 60
_ENOUGH_TO_LEAD = 5


def mode_warnings(system: System, lifetimes: Lifetimes) -> list[ResultWarning]:
    leader, share = system.leader, system.shares_in_use[system.leading]
    message = (
        "The failure modes are taken to be independent, which no data can check. `parameters` are those of "
        f"'{leader.name}', which causes {number(100 * share)}% of the failures in use. `details.modes` has each mode's."
    )
    warnings = [ResultWarning(code="several_modes", message=message), *_change_of_leader(system, lifetimes)]
    failed = np.array([mode is None for mode in lifetimes.modes], np.bool_) & (lifetimes.status != CENSORED)
    if unnamed := int(lifetimes.count[failed].sum()):
        message = (
            f"{unnamed:,} of the failures {'has' if unnamed == 1 else 'have'} no mode, and were fitted as a mode "
            f"'{UNNAMED}'. If they belong to the named modes, the lives are wrong: give them their modes."
        )
        warnings.append(ResultWarning(code="failures_without_mode", message=message))
    found = np.flatnonzero(lifetimes.status == INTERVAL).tolist()
    intervals = {(lifetimes.cells.index[row], lifetimes.time[row], lifetimes.modes[row]) for row in found}
    if len(intervals) > len({each[:2] for each in intervals}):
        message = (
            "Failures of different modes were found at one inspection, so their order is unknown. Each is taken to "
            "end the other modes' exposure in the middle of its interval. Where most of a cell fails between two "
            "inspections, that can put the estimates of life off by a third or more: inspect such cells more often."
        )
        warnings.append(ResultWarning(code="modes_share_intervals", message=message))
    return warnings


def _change_of_leader(system: System, lifetimes: Lifetimes) -> list[ResultWarning]:
    """A mode leads in a cell by its count of failures, or by the model where those are few."""
    modes, cells = system.counted_modes, lifetimes.cells
    if len(modes) < 2 or not len(lifetimes):
        return []
    names, failed = (
        np.array([mode or UNNAMED for mode in lifetimes.modes]),
        lifetimes.count * (lifetimes.status != CENSORED),
    )
    shown = evenly(len(cells), _MOST_CELLS)
    counts = np.array([np.bincount(cells.index, failed * (names == mode.name))[shown] for mode in modes])
    scores = np.where(
        counts.sum(axis=0) >= _ENOUGH_TO_LEAD,
        counts,
        system.shares_at(cells.stress[shown], tuple(map(cells.schedule, shown)) if cells.schedules else ()),
    )
    own = system.counted.index(system.leading)
    if not (behind := np.flatnonzero(scores[own] < scores.max(axis=0))).size:
        return []
    worst = behind[(scores[own] / scores.sum(axis=0))[behind].argmin()]
    definition = modes[0].regression.definition
    place = place_words(CellPlace.of(definition, cells, shown[worst]), definition)
    message = (
        f"'{modes[own].name}' causes the most failures in use, but '{modes[scores[:, worst].argmax()].name}' does "
        f"{place}. So life in use rests on the {modes[own].failures:,} failures of '{modes[own].name}', and cells like "
        "that one say little of it. Add specimens where that mode leads."
    )
    return [ResultWarning(code="leading_mode_changes", message=message)]

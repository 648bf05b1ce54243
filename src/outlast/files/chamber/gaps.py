"""Times for which a log has no record."""

import math

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.schemas.warnings import ResultWarning
from outlast.files.chamber.times import DAYLIGHT_SAVING
from outlast.files.faults import MAX_FAULTS, FileFault, FileRefusal, quoted, rows_in_words
from outlast.files.parsing import units
from outlast.files.rows.reader import Reader

GAP = 5
"""An interval is a gap if it is more than so many times the usual one."""
_SURELY_A_LOG = 20
_PERHAPS_A_LOG = 3


def usual_interval(starts: Floats, seems_logged: bool = False) -> float | None:
    """That of a log; None for a table of steps. A short one is a log only if something else says so."""
    intervals = np.diff(starts)
    if len(intervals) < (_PERHAPS_A_LOG if seems_logged else _SURELY_A_LOG):
        return None
    median = np.median(intervals)
    is_even = np.mean(np.abs(intervals - median) <= median / 4) > 0.5
    if not is_even and len(intervals) < 5 * _SURELY_A_LOG:
        return None
    # Above the median, for a logger whose rate was changed.
    return float(np.quantile(intervals, 0.75, method="lower"))


def check_gaps(
    reader: Reader, times: Floats, rows: Integers, usual: float | None, allowed: float | None
) -> None:
    """Of the `times` that have a record, in `rows`. The time before the first counts too."""
    lengths, unit = np.diff(times, prepend=0), reader.definition.time_unit
    is_gap = lengths > GAP * (1 + 1e-9) * usual if usual else (lengths > 0) & (np.arange(len(times)) == 0)
    if times[0] and not is_gap[0]:
        reader.table.note_once(f"The first levels, at {times[0]:.4g} {unit}, were taken to hold from time 0.")
    if not is_gap.any():
        return
    longest = float(lengths[is_gap].max())
    if not (refused := np.flatnonzero(is_gap & (lengths > (allowed or 0) * (1 + 1e-9)))).size:
        message = (
            f"Nothing is recorded for {lengths[is_gap].sum():.4g} {unit} in all, "
            f"before {rows_in_words(rows[is_gap])}. The last levels before a gap were taken to hold in it, and "
            "the first ones from time 0. If the chamber was off, add rows that say so."
        )
        reader.warn("gap_bridged", message)
        return
    column, faults = reader.columns.fields["time"].label, []
    for at in refused[:MAX_FAULTS]:
        message = f"Nothing is recorded in the {lengths[at]:.4g} {unit} "
        if at == 0:
            message += "from time 0 to this row. If the test began here, give `start=first_reading`."
            if usual is None and reader.zoned is None:
                message += " If these are the lengths of steps, name their column in `duration_column`."
        else:
            message += f"since row {rows[at - 1]}, where the log's usual interval is {usual:.4g}."
        hours = (lengths[at] - (usual or 0)) * (units.time_factor(unit, "hours") or 0)
        if at and reader.zoned is False and abs(hours - 1) < 0.02:
            message += f" {DAYLIGHT_SAVING}"
        message += f" Add rows for that time; or if the levels held, give `max_gap={_rounded_up(longest):g}`."
        faults.append(FileFault(message, int(rows[at]), column, "max_gap"))
    raise FileRefusal.of("gap_in_log" if usual else "invalid_schedule", faults, rows[refused])


def overrun_warnings(schedule: Schedule, end: float, definition: Definition) -> list[ResultWarning]:
    """A last step never ends, but a log that stops before its specimens' last time, `end`, leaves a gap."""
    usual, last = usual_interval(schedule.starts), schedule.starts[-1]
    if usual is None or end - last <= GAP * usual:
        return []
    message = (
        f"The schedule {quoted(schedule.name)} stops at {last:g} {definition.time_unit}, and rows follow it "
        f"until {end:g}. Its last levels were taken to hold. If it is a log, upload the rest."
    )
    return [ResultWarning(code="log_ends_early", message=message)]


def _rounded_up(length: float) -> float:
    if (near := float(f"{length:.3g}")) * (1 + 1e-9) >= length:
        return near
    return near + 10.0 ** (math.floor(math.log10(length)) - 2)

"""Stress that changes from one reading of a specimen to the next: wander is averaged, and steps are schedules."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import stress_changes
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.wording import condition_words
from outlast.files.faults import FileRefusal, quoted
from outlast.files.layout.shape import LEAST_ROWS, centred, firsts, groups_of
from outlast.files.parsing import units
from outlast.files.parsing.numbers import parse_number
from outlast.files.rows.histories import History, shared_schedules
from outlast.files.rows.reader import FileCells, Reader
from outlast.files.rows.specimens import PER_ROW, Placed

_MOST_TOLD = 4
_PER_CONDITION = " If names start again at each condition, give `specimen_per_condition=true`."
_QUESTION = (
    " Did the change come just after the earlier reading, or at another time? Give "
    "`stress_changed=after_earlier_reading` if it aged at the level beside each reading since the one before; or "
    "`stress_changed=at_later_reading` if it aged at that level from then on. For other times, list them in "
    "`stress_changed_at`, or give a `schedule`. If the stress did not change, "
    "write its nominal level in every row."
)
_WHEN = {
    "after_earlier_reading": "just after the last reading at the old level",
    "at_later_reading": "at the first reading at the new level",
}


def settle_changes(reader: Reader, placed: Placed, owner: Integers) -> tuple[Placed, dict[str, Schedule]]:
    """The readings, with each specimen at one condition or on one schedule; and the schedules that were made."""
    _refuse_other_schedules(reader, placed, owner)
    listed = _listed_times(reader)
    spell = groups_of(owner, np.searchsorted(listed, placed.time)) if listed.size else owner
    _average_wander(reader, placed, spell)
    # Most files are at constant stress, and need no sorting.
    moved = stress_changes(placed.stress, placed.stress[firsts(owner)[owner]]).any()
    order = np.lexsort((placed.clock, owner)) if moved else np.empty(0, np.int64)
    earlier, later = order[:-1], order[1:]
    steps = stress_changes(placed.stress[later], placed.stress[earlier]).any(axis=1)
    steps &= owner[earlier] == owner[later]
    earlier, later = earlier[steps], later[steps]
    if not (later.size or listed.size):
        if reader.options.stress_changed:
            message = (
                "No specimen's level changes between its readings, so `stress_changed` did nothing. If the levels "
                "are those that steps had reached, give a `schedule`."
            )
            reader.warn("schedules_assumed", message)
        return placed, {}
    _refuse_unexplained(reader, placed, owner, earlier, later)
    starts = _starts(reader, placed, earlier, later, listed)
    return _on_schedules(reader, placed, owner, order, later, starts)


def _refuse_other_schedules(reader: Reader, placed: Placed, owner: Integers) -> None:
    usual = firsts(owner)[owner]
    if placed.schedule and (changed := placed.schedule[1] != placed.schedule[1][usual]).any():
        message = (
            f"This specimen has another schedule, or none, in row {placed.cells.rows[usual[changed][0]]}. One "
            f"schedule must give its whole history.{_PER_CONDITION}"
        )
        where = placed.cells.under(reader.columns.fields["schedule"])
        reader.refuse(changed, where, message, "stress_changes", "specimen_per_condition")


def _average_wander(reader: Reader, placed: Placed, spell: Integers) -> None:
    """A level that was logged with each reading gives way to its mean, over each `spell` at one nominal level."""
    usual = firsts(spell)[spell]
    for name, levels in zip(reader.definition.stress_names, placed.stress.T, strict=True):
        if not (changed := stress_changes(levels, levels[usual])).any():
            continue
        # Rows on a schedule have no levels.
        has_level = placed.is_constant
        with np.errstate(all="ignore"):
            wander = centred(levels, spell)
            means, most = levels - wander, np.abs(wander).max()
            slight = 20 * most <= np.ptp(means[has_level]) < np.inf
        if slight and 2 * changed.sum() > has_level.sum() - len(np.unique(spell[has_level])) + 1:
            levels[:] = [float(f"{each:.6g}") for each in means.tolist()]
            message = (
                f"{quoted(name)} wanders by up to {most:.2g} within a specimen, so each has its mean level."
            )
            reader.warn("levels_averaged", message)


def _listed_times(reader: Reader) -> Floats:
    unit, times = reader.definition.time_unit, []
    for written in reader.options.stress_changed_at:
        number = None if "," in written else parse_number(written)
        factor = units.time_factor(number.unit or unit, unit) if number and not number.bound else None
        if not (number and factor and 0 <= number.point * factor < np.inf):
            message = (
                f"{quoted(written)} is no time. `stress_changed_at` takes one each time that it is given: a number "
                f"of {unit} since ageing began, with a decimal point, or a number with its unit."
            )
            raise FileRefusal.at("invalid_file_option", message, field="stress_changed_at")
        times.append(number.point if factor == 1 else units.tidy(number.point * factor))
    return np.unique(times)


def _refuse_at(
    reader: Reader, placed: Placed, earlier: Integers, later: Integers, words: str, parameter: str
) -> None:
    """`words` are about the first of these changes, and follow what is said of it."""
    position = int(stress_changes(placed.stress[later[0]], placed.stress[earlier[0]]).argmax())
    name = reader.definition.stress_names[position]
    header = reader.columns.stresses.get(name) or next(iter(reader.columns.levels), None)
    cells: FileCells = (placed.cells.under(header) if header else placed.cells)[later]
    message = f"This specimen is at another {quoted(name)} in row {placed.cells.rows[earlier[0]]}{words}"
    reader.refuse(np.ones(len(later), np.bool_), cells, message, "stress_changes", parameter)


def _refuse_unexplained(
    reader: Reader, placed: Placed, owner: Integers, earlier: Integers, later: Integers
) -> None:
    split = _PER_CONDITION
    if reader.columns.layout == "wide_by_specimen":
        split += f" If each reading used up a specimen, give {PER_ROW}."
    if (at_once := placed.clock[earlier] == placed.clock[later]).any():
        words = (
            ", at the same time. If the stress changed just then, write the old level in both rows, or give a "
            "`schedule`."
        )
        if reader.options.has_steps:
            split = " If these are different specimens, give each its own name."
        _refuse_at(reader, placed, earlier[at_once], later[at_once], words + split, "specimen_per_condition")
    if not reader.options.has_steps:
        # Splitting a specimen whose stress really changed would hide its earlier ageing.
        starts_again = (later < earlier) | (placed.time[later] <= placed.time[earlier])
        words = "." + _QUESTION + split * bool(len(owner) < LEAST_ROWS or starts_again.any())
        _refuse_at(reader, placed, earlier, later, words, "stress_changed")


def _starts(reader: Reader, placed: Placed, earlier: Integers, later: Integers, listed: Floats) -> Floats:
    """When each change came: at the listed time between its readings, or else as `stress_changed` says."""
    rule, unit = reader.options.stress_changed, reader.definition.time_unit
    since, until = placed.time[earlier], placed.time[later]
    # A step holds up to and including the moment at which the next one starts.
    first = np.searchsorted(listed, since)
    counts = np.searchsorted(listed, until) - first

    def refuse(wrong: Flags, fault: str) -> None:
        if wrong.any():
            words = f", so it changed from {since[wrong][0]:.12g} {unit} on, and before {until[wrong][0]:.12g}. {fault}"
            _refuse_at(reader, placed, earlier[wrong], later[wrong], words, "stress_changed_at")

    refuse(
        counts > 1,
        "Several times in `stress_changed_at` are in that span, and the file does not tell which is meant, or the "
        "levels between them. Give a `schedule`.",
    )
    refuse(
        (counts == 0) & (rule is None),
        "No time in `stress_changed_at` is in that span. Add it; or, for the changes that are not listed, give "
        "`stress_changed=after_earlier_reading` or `stress_changed=at_later_reading`.",
    )
    is_listed = counts == 1
    starts = (until if rule == "at_later_reading" else since).copy()
    starts[is_listed] = listed[first[is_listed]]
    if (unused := np.setdiff1d(listed, starts)).size:
        message = (
            f"`stress_changed_at` gives {unused[0]:.12g} {unit}, but that is not between two readings of a "
            "specimen whose stress differs. Mend it, or leave it out."
        )
        raise FileRefusal.at("invalid_file_option", message, field="stress_changed_at")
    return starts


def _on_schedules(
    reader: Reader, placed: Placed, owner: Integers, order: Integers, later: Integers, starts: Floats
) -> tuple[Placed, dict[str, Schedule]]:
    """`order` is by specimen and time. From each of `starts`, the levels of the reading `later` hold."""
    first, last = order[firsts(owner[order])], order[::-1][firsts(owner[order[::-1]])]
    levels, ends = placed.stress[first], placed.time[last]
    # A level that lasted no time, before any ageing or after the last reading, is no step.
    lasts = starts < ends[owner[later]]
    later, starts = later[lasts], starts[lasts]
    levels[owner[later[starts == 0]]] = placed.stress[later[starts == 0]]
    later, starts = later[starts > 0], starts[starts > 0]
    steps: dict[int, list[tuple[float, ...]]] = {}
    for specimen, start, new in zip(
        owner[later].tolist(), starts.tolist(), placed.stress[later].tolist(), strict=True
    ):
        if specimen not in steps:
            steps[specimen] = [(0.0, *map(units.tidy, levels[specimen].tolist()))]
        steps[specimen].append((start, *map(units.tidy, new)))
    lives: dict[int, tuple[History, float]] = {
        specimen: (tuple(own), float(ends[specimen])) for specimen, own in steps.items()
    }
    shared = shared_schedules(lives.values())
    made = {each.name: each for each in sorted(shared.values(), key=lambda each: each.name)}
    names, index = placed.schedule or ([""], np.zeros_like(owner))
    positions, index = {name: at for at, name in enumerate([*names, *made])}, index[first]
    for specimen, life in lives.items():
        index[specimen], levels[specimen] = positions[shared[life].name], 0
    _tell(reader, list(made.values()), [shared[life].name for life in lives.values()])
    schedule = ([*names, *made], index[owner]) if made else placed.schedule
    return replace(placed, stress=levels[owner], schedule=schedule), made


def _tell(reader: Reader, made: list[Schedule], followed: list[str]) -> None:
    options, definition = reader.options, reader.definition
    whens = ["at the listed times"] * bool(options.stress_changed_at)
    whens += [_WHEN[options.stress_changed]] if options.stress_changed else []
    message = f"The stress was taken to change at once, {', or else '.join(whens)}."
    for schedule in made[:_MOST_TOLD]:
        steps = [
            f"{condition_words(definition.condition(levels), definition)} from {start:.12g}"
            for start, levels in zip(schedule.starts[: 2 * _MOST_TOLD], schedule.stress, strict=False)
        ]
        more = f"; and {len(schedule) - len(steps):,} more steps" * (len(schedule) > len(steps))
        count = followed.count(schedule.name)
        message += (
            f" {count:,} {'specimen is' if count == 1 else 'specimens are'} on {quoted(schedule.name)}: "
            f"{'; '.join(steps)} {definition.time_unit}{more}."
        )
    if len(made) > _MOST_TOLD:
        message += f" There are {len(made):,} schedules in all."
    if not made:
        message += " Each specimen then aged at one condition, so no schedule was made."
    if options.stress_changed and len({each.stress.tobytes() for each in made}) < len(made):
        message += (
            " Some differ only in their times. If a reading was missed, list those in `stress_changed_at`."
        )
    reader.warn("schedules_assumed", message)

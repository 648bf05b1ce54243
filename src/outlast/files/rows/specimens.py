"""Which specimen each reading is of: by its name, and where names are lacking or recur, by the data's shape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlast.engine.experiment.data import stress_changes
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.wording import condition_words
from outlast.files.grid import letter
from outlast.files.layout.shape import LEAST_ROWS, centred, distinct, firsts, groups_of
from outlast.files.parsing.levels import levels_in, without_levels
from outlast.files.rows.reader import FileCells, Names, Reader

_LONGEST_NAME = 200
_MOST_PULLS = 15
"""No destructive test takes specimens out more often."""
PER_ROW = "`specimen_per_row=true`"


@dataclass(frozen=True, eq=False)
class Placed:
    """Readings, with each one's position among the rows of data and the columns of readings."""

    cells: FileCells
    row: Integers
    column: Integers
    time: Floats
    clock: Floats
    """The times before dates were counted from a start, which may be another at each level."""
    value: Floats
    stress: Floats
    batch: Names | None
    schedule: Names | None

    @property
    def is_constant(self) -> Flags:
        """Whether each reading is on no schedule."""
        names, index = self.schedule or ([""], np.zeros_like(self.row))
        return np.asarray(np.array([not name for name in names])[index])

    @property
    def conditions(self) -> Floats:
        """The levels, and a number for the schedule."""
        return np.column_stack((self.stress, self.schedule[1])) if self.schedule else self.stress

    @cached_property
    def cell(self) -> Integers:
        """Each reading's condition and batch."""
        return groups_of(
            np.zeros_like(self.row), *self.conditions.T, *([self.batch[1]] if self.batch else [])
        )


def written_names(reader: Reader, row: Integers, column: Integers) -> Names | None:
    columns, options = reader.columns, reader.options
    stem = (options.specimen or "row")[:180]
    if columns.layout == "wide_by_specimen" and "specimen" not in columns.fields:
        headers = _column_names(reader)
        if not options.specimen_per_row:
            return headers, column
        places = zip(reader.rows[row].tolist(), column.tolist(), strict=True)
        return [f"{stem} {number}, {headers[at]}" for number, at in places], np.arange(len(row))
    if "specimen" in columns.fields:
        cells = reader.spread(reader.cells(columns.fields["specimen"]))
        reader.refuse_empty(cells, "specimen", fillable=True)
        names, index = reader.distinct_names(cells)
        return names, index[row]
    if options.specimen_per_row or (columns.layout == "wide_by_time" and not options.specimen):
        if (parts := reader.table.part_of) is not None:
            within = zip(reader.rows.tolist(), parts[reader.table.body].tolist(), strict=True)
            return [f"{stem} {number} of {reader.table.parts[part][:100]}" for number, part in within], row
        return [f"{stem} {number}" for number in reader.rows.tolist()], row
    return (
        ([options.specimen], np.zeros_like(row))
        if options.specimen and not options.specimen_per_series
        else None
    )


def _column_names(reader: Reader) -> list[str]:
    """Equal headers at one condition are told apart by their captions, or else their letters."""
    headers = reader.columns.spread
    written = reader.names(reader.row_cells(reader.table.header_at))
    names = [name or each.text for name, each in zip(written, headers, strict=True)]
    if len(set(names)) == len(names) or reader.options.number_replicates:
        return names
    if (
        len({(name, str(levels_in(each.caption))) for name, each in zip(names, headers, strict=True)})
        == len(names)
        and len(set(names)) > 1
    ):
        return names
    captions = [each.caption for each in headers]
    for tried in (captions, [each.full_text for each in headers]):
        if all(tried) and len(set(tried)) == len(tried):
            return tried
    return [f"{each.full_text[:180]} ({letter(each.index)})" for each in headers]


def specimens_of(reader: Reader, placed: Placed, names: Names | None) -> Names:
    """The distinct names, and an index into them for each reading."""
    if reader.options.has_steps:
        # Levels then tell no specimens apart.
        placed = replace(placed, stress=placed.stress[:, :0])
    written, place = _unnamed(reader, placed) if names is None else _named(reader, placed, names)
    too_long = np.array([len(name) > _LONGEST_NAME for name in written])[place]
    reader.refuse(
        too_long, placed.cells, f"This specimen's name would be over {_LONGEST_NAME} characters long."
    )
    used = np.bincount(place, minlength=len(written)) > 0
    positions: dict[str, int] = {}
    owner = np.array(
        [
            positions.setdefault(name, len(positions)) if kept else 0
            for name, kept in zip(written, used.tolist(), strict=True)
        ]
    )[place]
    reader.warn_of_similar_names(positions, "specimens")
    return list(positions), owner


def _named(reader: Reader, placed: Placed, names: Names) -> Names:
    positions: dict[str, int] = {}
    place = np.array([positions.setdefault(name, len(positions)) for name in names[0]])[names[1]]
    written, first = list(positions), firsts(place)[place]
    names = written, place
    moved = stress_changes(placed.conditions, placed.conditions[first]).any()
    if reader.options.specimen_per_condition:
        return _with_conditions(reader, placed, names)
    by_row = reader.columns.layout == "wide_by_time" and "specimen" not in reader.columns.fields
    if (
        by_row
        and not (reader.options.specimen_per_row or reader.options.specimen)
        and _are_followed(placed, place) is False
    ):
        return _destructive(reader, placed, PER_ROW)
    if _only_conditions(reader, placed, names):
        message = f"Each column was read as one specimen. If each reading used up a specimen, give {PER_ROW}."
        reader.warn("specimens_assumed", message)
    if not (moved or (placed.batch and (placed.batch[1] != placed.batch[1][first]).any())):
        return names
    if len(place) < LEAST_ROWS or not _start_again(placed, place) or _take_turns(placed, place):
        return names
    series = groups_of(place, placed.cell)
    header = reader.columns.fields.get("specimen")
    if distinct(place) == 1 and distinct(series, placed.time) < len(place):
        return _unnamed(reader, placed)
    numbered = header is None or (header.meaning != "batch" and max(map(len, written)) < 3)
    if numbered and _are_followed(placed, series) is False:
        return _destructive(reader, placed, "`specimen_per_condition=true`")
    message = "Names start again at each condition or batch, so each was read as another specimen there."
    if header and header.meaning not in ("specimen", "batch") and header.hint != "specimen":
        first_name = f"{reader.table.reference(header)}:{written[place[0]]}"
        message += f" If they are different products, read one at a time, as with `select={first_name}`."
    reader.warn("specimens_assumed", message)
    return _with_conditions(reader, placed, names)


def _only_conditions(reader: Reader, placed: Placed, names: Names) -> bool:
    """Whether each condition has one short column, and nothing else names it. Destructive tests are saved so too."""
    (written, place), options = names, reader.options
    if reader.columns.layout != "wide_by_specimen" or "specimen" in reader.columns.fields:
        return False
    if options.specimen_per_row or options.specimen_per_series or len(place) > _MOST_PULLS * len(written):
        return False
    return 1 < len(written) == distinct(placed.cell) and len(set(map(without_levels, written))) == 1


def _start_again(placed: Placed, place: Integers) -> bool:
    """Whether most names are at several conditions over the same span of time, as no one specimen can be."""
    series = groups_of(place, placed.cell)
    extra = distinct(series) - distinct(place)
    at_once = distinct(series, placed.time) - distinct(place, placed.time)
    order = np.argsort(place, kind="stable")
    back = (np.diff(place[order]) == 0) & (np.diff(series[order]) != 0) & (np.diff(placed.time[order]) < 0)
    # A mistyped level makes a series of one reading.
    whole = np.mean(np.bincount(series) > 1) > 0.9
    return bool(whole and 2 * extra >= distinct(place) and 2 * max(at_once, back.sum()) >= extra)


def _take_turns(placed: Placed, place: Integers) -> bool:
    """Whether each name is at one level after another, as in a step-stress test."""
    series = groups_of(place, *placed.stress.T)
    middle = placed.clock - centred(placed.clock, series)
    order = np.lexsort((middle, placed.clock, place))
    moves = (np.diff(place[order]) == 0) & (np.diff(series[order]) != 0)
    # A step may be read at both its ends, so that it touches the next.
    touch = moves.sum() == distinct(series) - distinct(place) and (np.diff(middle[order])[moves] > 0).all()
    return bool(0 < 2 * moves.sum() < len(place) and (touch or np.diff(placed.clock[order])[moves].all()))


def _are_followed(placed: Placed, series: Integers) -> bool | None:
    """Whether a series that is high among its peers at one time is so at the next. None if too few can tell."""
    peers = groups_of(placed.cell, placed.time)
    sizes = np.bincount(peers)
    with np.errstate(all="ignore"):
        residual = centred(placed.value, peers)
        residual = np.nan_to_num(
            residual / np.sqrt(np.bincount(peers, residual**2) / sizes)[peers], posinf=0, neginf=0
        )
    order = np.lexsort((placed.time, series))
    products = (residual[order][1:] * residual[order][:-1])[np.diff(series[order]) == 0]
    products = products[products != 0]
    # Residuals from a mean of k have only k - 1 degrees of freedom.
    freedom = len(products) * (1 - len(sizes) / len(peers))
    if len(sizes) > _MOST_PULLS * distinct(placed.cell) and len(products):
        return True
    if freedom < LEAST_ROWS:
        return None
    correlation = products.mean()
    return True if correlation * np.sqrt(freedom) > 2.5 else False if correlation < 0.3 else None


def _unnamed(reader: Reader, placed: Placed) -> Names:
    order = np.argsort(placed.cell, kind="stable")
    again = np.append(True, (np.diff(placed.cell[order]) != 0) | (np.diff(placed.time[order]) <= 0))
    runs = np.empty_like(order)
    runs[order] = np.cumsum(again) - 1
    size, cells = len(order), distinct(placed.cell)
    if reader.options.specimen_per_series:
        return _series(reader, placed, runs)
    if in_turn := size >= LEAST_ROWS and _take_turns(placed, np.zeros_like(order)):
        message = (
            "The conditions follow one another in time, and were read as those of different specimens. If the "
            "stress was stepped, say when with `stress_changed`."
        )
        reader.warn("specimens_assumed", message)
    is_shared, rises = 2 * distinct(placed.time) <= size, 3 * again.sum() <= size
    if size < LEAST_ROWS or not (is_shared or rises):
        answers = {
            "specimen_per_row=true": "if each row is another, as in a destructive test",
            "specimen_per_series=true": "if one was followed in time at each condition",
        }
        if in_turn:
            answers["stress_changed=after_earlier_reading"] = "if one went from each condition to the next"
        doubt = "No column names the specimens. Name it with `specimen_column`, if there is one."
        raise reader.table.question(doubt, answers, code="missing_column")
    if header := reader.columns.fields.get("replicate"):
        numbered = groups_of(placed.cell, reader.cells(header).codes[placed.row])
        runs, rises = (numbered, True) if distinct(numbered, placed.time) == size else (runs, rises)
    if distinct(runs) == cells:
        followed = cells == 1 or size > _MOST_PULLS * cells
    else:
        followed = bool(rises and _are_followed(placed, runs))
    if not followed:
        return _destructive(
            reader, placed, "`specimen_per_series=true`" if rises and not header else "`specimen_column`"
        )
    message = (
        f"No column names the specimens, so each run of times was read as one: {distinct(runs):,} in all. "
        f"If each reading used up a specimen, give {PER_ROW}."
    )
    reader.warn("specimens_assumed", message)
    return _series(reader, placed, runs)


def _ordinals(groups: Integers) -> list[int]:
    """Each entry's number within its group, from 1."""
    order = np.argsort(groups, kind="stable")
    numbers = np.empty_like(order)
    numbers[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order]) + 1
    result: list[int] = numbers.tolist()
    return result


def _series(reader: Reader, placed: Placed, runs: Integers) -> Names:
    stem = reader.options.specimen or "series"
    names = [f"{stem} {number}" for number in _ordinals(placed.cell[firsts(runs)])]
    return _with_conditions(reader, placed, (names, runs))


def _destructive(reader: Reader, placed: Placed, otherwise: str) -> Names:
    """Named by time and condition, and not by row, so that a later file with more rows names them alike."""
    message = (
        "Each reading was taken to be of another specimen, as in a destructive test. If specimens were "
        f"followed in time, give {otherwise}."
    )
    reader.warn("specimens_assumed", message)
    numbers, unit = _ordinals(groups_of(placed.cell, placed.time)), reader.definition.time_unit
    names = [
        f"{number} after {time:.12g} {unit}"
        for number, time in zip(numbers, placed.time.tolist(), strict=True)
    ]
    return _with_conditions(reader, placed, (names, np.arange(len(names))))


def _with_conditions(reader: Reader, placed: Placed, names: Names) -> Names:
    (written, place), definition = names, reader.definition
    # With `specimen_per_condition` a name stays as earlier uploads made it.
    batch = None if reader.options.specimen_per_condition else placed.batch
    endings = []
    for first in firsts(placed.cell):
        lot = batch and batch[0][batch[1][first]]
        where = ""
        if not reader.options.has_steps and (definition.stresses or reader.options.specimen_per_condition):
            where = f" at {condition_words(definition.condition(placed.stress[first]), definition)}"
        if schedule := placed.schedule and placed.schedule[0][placed.schedule[1][first]]:
            where = f" on {schedule}"
        endings.append((lot, where))
    series = groups_of(place, placed.cell)
    heads = firsts(series)
    pairs = zip(
        (written[at] for at in place[heads].tolist()),
        (endings[at] for at in placed.cell[heads].tolist()),
        strict=True,
    )
    return [
        name + (f" of {lot}" if lot and lot != name else "") + where for name, (lot, where) in pairs
    ], series

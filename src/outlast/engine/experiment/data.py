"""An experiment's data as arrays, in one order whatever the order of the upload."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.engine.refusal import Refusal

READING_STATUS = {"exact": 0, "above": 1, "below": -1}
FAILED, CENSORED, INTERVAL = 0, 1, 2
LIFETIME_STATUS = {"failed": FAILED, "censored": CENSORED, "interval": INTERVAL}
READING_STATUS_NAMES = {code: name for name, code in READING_STATUS.items()}
LIFETIME_STATUS_NAMES = {code: name for name, code in LIFETIME_STATUS.items()}

Schedules = tuple[Schedule | None, ...]
"""One for each specimen, row or cell, with `None` at constant stress. It is empty where all are at that."""


def stress_changes(stress: Floats, usual: Floats) -> Flags:
    """The levels that break the rule that a specimen stays at its `usual` condition."""
    # Levels converted from another unit carry rounding.
    return np.asarray(np.abs(stress - usual) > 1e-12 * np.abs(usual))


def enters_too_late(entry: ArrayLike, time: ArrayLike, time_upper: ArrayLike, status: ArrayLike) -> Flags:
    """The lifetimes that break the rule that a specimen still works when it comes under observation."""
    # An interval from 0 says only that it had failed by the end.
    end = np.where(np.equal(status, INTERVAL) & np.equal(time, 0), time_upper, time)
    failed_then = np.equal(status, FAILED) | np.equal(entry, time_upper)
    return np.asarray(np.greater(entry, end) | (np.equal(entry, end) & np.greater(entry, 0) & failed_then))


def _scheduled(stress: Floats, schedules: Sequence[Schedule | None] | None) -> tuple[Floats, Schedules]:
    """The rows of `stress`, with a schedule's typical levels for each that has one."""
    if not schedules or not any(schedules):
        return stress, ()
    rows = zip(stress, schedules, strict=True)
    return np.array([own.typical if own else levels for levels, own in rows]), tuple(schedules)


def _taken(schedules: Schedules, rows: Integers) -> Schedules:
    taken = tuple(schedules[row] for row in rows) if schedules else ()
    return taken if any(taken) else ()


def schedule_names(schedules: Schedules, count: int) -> list[str | None]:
    """One for each of `count` specimens, rows or cells."""
    return [each.name if each else None for each in schedules or (None,) * count]


def _ranks(schedules: Schedules, count: int) -> Integers:
    """0 at constant stress, and then by name."""
    if not schedules:
        return np.zeros(count, np.int64)
    rank = {name: index for index, name in enumerate(sorted({each.name for each in schedules if each}), 1)}
    return np.array([rank[each.name] if each else 0 for each in schedules])


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct test conditions and then the schedules, and the one that each specimen or row is in."""

    stress: Floats
    index: Integers
    schedules: Schedules = ()

    @staticmethod
    def of(stress: Floats, schedules: Schedules = ()) -> "Cells":
        keys = np.column_stack((_ranks(schedules, len(stress)), stress)) if schedules else stress
        _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return Cells(stress[first], index.reshape(-1).astype(np.int64), _taken(schedules, first))

    def __len__(self) -> int:
        return len(self.stress)

    def schedule(self, cell: int) -> Schedule | None:
        return self.schedules[cell] if self.schedules else None

    @property
    def scheduled(self) -> dict[int, Schedule]:
        """The cells that follow a schedule, each with its own."""
        return {cell: schedule for cell, schedule in enumerate(self.schedules) if schedule}

    def levels_until(self, ends: Floats, chosen: Integers | None = None) -> Floats:
        """Rows of the levels that the `chosen` cells, or all, have met by their `ends`."""
        chosen = np.arange(len(self)) if chosen is None else chosen
        if not self.schedules:
            return self.stress[chosen]
        met = (
            own.levels_until(ends[cell]) if (own := self.schedules[cell]) else self.stress[[cell]]
            for cell in chosen
        )
        return np.vstack((self.stress[:0], *met))


@dataclass(frozen=True, eq=False)
class Readings:
    """Readings sorted by specimen, time and replicate.

    Specimen i owns rows `starts[i]:starts[i + 1]`. `specimens`, `batches` and `stress` have one row
    per specimen; `stress` has a column for each of `Definition.stress_names`. For a specimen that has one of
    `schedules`, it holds only that schedule's typical levels.
    """

    specimens: tuple[str, ...]
    batches: tuple[str | None, ...]
    stress: Floats
    starts: Integers
    time: Floats
    value: Floats
    status: Integers
    replicate: Integers
    schedules: Schedules = ()

    @staticmethod
    def from_rows(
        specimen: Sequence[str],
        time: ArrayLike,
        value: ArrayLike,
        stress: Floats,
        status: ArrayLike = 0,
        replicate: ArrayLike = 1,
        batch: Sequence[str | None] | None = None,
        schedule: Sequence[Schedule | None] | None = None,
    ) -> "Readings":
        """From columns with one entry per reading, in any order. `status` is in `READING_STATUS` codes."""
        names = sorted(set(specimen))
        position = {name: index for index, name in enumerate(names)}
        owner = np.fromiter((position[name] for name in specimen), np.int64, len(specimen))
        times = np.asarray(time, dtype=np.float64)
        replicates = np.broadcast_to(np.asarray(replicate, dtype=np.int64), owner.shape)
        order = np.lexsort((replicates, times, owner))
        starts = np.searchsorted(owner[order], np.arange(len(names) + 1)).astype(np.int64)
        first = order[starts[:-1]]
        levels = np.asarray(stress, dtype=np.float64)
        ranks = _ranks(tuple(schedule or ()), len(owner))
        moved = stress_changes(levels, levels[first][owner]).any(axis=1) & (ranks == 0)
        if (changed := np.flatnonzero(moved | (ranks != ranks[first][owner]))).size:
            detail = (
                f"The stress of specimen '{specimen[changed[0]]}' changes between readings. Give it one "
                "`schedule` in place of `stress`; or if these are several specimens, give each its own name."
            )
            raise Refusal("stress_changes", detail)
        return Readings(
            specimens=tuple(names),
            batches=tuple(None if batch is None else batch[row] for row in first),
            stress=levels[first],
            starts=starts,
            time=times[order],
            value=np.asarray(value, dtype=np.float64)[order],
            status=np.broadcast_to(np.asarray(status, dtype=np.int64), owner.shape)[order],
            replicate=replicates[order],
        ).on_schedules(_taken(tuple(schedule or ()), first))

    @staticmethod
    def of_one(times: Floats, levels: Floats, schedule: Schedule | None) -> "Readings":
        """Of one specimen, to work out a curve on. Its values mean nothing."""
        stress = np.tile(levels, (len(times), 1))
        return Readings.from_rows([""] * len(times), times, times, stress).on_schedules([schedule])

    def on_schedules(self, schedules: Sequence[Schedule | None]) -> "Readings":
        """With one for each specimen, which takes the place of its row of `stress`."""
        stress, own = _scheduled(self.stress, schedules)
        return replace(self, stress=stress, schedules=own)

    @staticmethod
    def none(stress_count: int) -> "Readings":
        return Readings.from_rows([], [], [], np.empty((0, stress_count)))

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def counts(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def owner(self) -> Integers:
        """The specimen of each reading."""
        return np.repeat(np.arange(len(self.specimens)), self.counts)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.stress, self.schedules)

    @property
    def cell(self) -> Integers:
        """The cell of each reading."""
        return self.cells.index[self.owner]

    @cached_property
    def cell_ends(self) -> Floats:
        """The time of each cell's last reading."""
        ends = np.zeros(len(self.cells))
        np.maximum.at(ends, self.cells.index, self.time[self.starts[1:] - 1])
        return ends

    @property
    def aged_cells(self) -> Integers:
        """The cells that were read after time 0."""
        return np.flatnonzero(self.cell_ends > 0)

    @cached_property
    def aged_stress(self) -> Floats:
        """Rows of the levels at which specimens aged before a reading."""
        return self.cells.levels_until(self.cell_ends, self.aged_cells)

    @cached_property
    def tested_stress(self) -> Floats:
        return self.cells.levels_until(self.cell_ends)

    def rows_of(self, specimen: int) -> slice:
        return slice(int(self.starts[specimen]), int(self.starts[specimen + 1]))

    def locate(self, row: int) -> str:
        """Words that find one reading, for messages."""
        return f"specimen '{self.specimens[self.owner[row]]}' at time {self.time[row]:g}"

    def with_values(self, value: Floats) -> "Readings":
        return replace(self, value=value)

    def select(self, keep: Flags) -> "Readings":
        """The readings marked in `keep`, without the specimens that are left with none."""
        counts = np.bincount(self.owner[keep], minlength=len(self.specimens))
        kept = np.flatnonzero(counts)
        return Readings(
            specimens=tuple(self.specimens[index] for index in kept),
            batches=tuple(self.batches[index] for index in kept),
            stress=self.stress[kept],
            starts=np.concatenate(([0], np.cumsum(counts[kept]))).astype(np.int64),
            time=self.time[keep],
            value=self.value[keep],
            status=self.status[keep],
            replicate=self.replicate[keep],
            schedules=_taken(self.schedules, kept),
        )


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Rows of `count` specimens each. `time_upper` is infinite unless the status is `INTERVAL`.

    Only a failure has a mode. `entry` is 0 for specimens that were observed from the start. For a row that
    has one of `schedules`, `stress` holds only that schedule's typical levels.
    """

    specimens: tuple[str | None, ...]
    modes: tuple[str | None, ...]
    stress: Floats
    time: Floats
    time_upper: Floats
    status: Integers
    count: Integers
    entry: Floats
    schedules: Schedules = ()

    @staticmethod
    def from_rows(
        time: ArrayLike,
        stress: Floats,
        status: ArrayLike = FAILED,
        time_upper: ArrayLike = np.inf,
        count: ArrayLike = 1,
        specimen: Sequence[str | None] | None = None,
        mode: Sequence[str | None] | None = None,
        entry: ArrayLike = 0.0,
        schedule: Sequence[Schedule | None] | None = None,
    ) -> "Lifetimes":
        """From columns in any order. `status` is in `LIFETIME_STATUS` codes."""
        times = np.asarray(time, dtype=np.float64)
        statuses = np.broadcast_to(np.asarray(status, dtype=np.int64), times.shape)
        uppers = np.where(statuses == INTERVAL, np.asarray(time_upper, dtype=np.float64), np.inf)
        counts = np.broadcast_to(np.asarray(count, dtype=np.int64), times.shape)
        names = tuple(specimen) if specimen is not None else (None,) * len(times)
        given = zip((None,) * len(times) if mode is None else mode, statuses.tolist(), strict=True)
        modes = tuple(None if code == CENSORED else name for name, code in given)
        entries = np.broadcast_to(np.asarray(entry, dtype=np.float64), times.shape)
        levels, schedules = _scheduled(np.asarray(stress, dtype=np.float64), schedule)
        labels = [np.array([name or "" for name in each], dtype=np.str_) for each in (modes, names)]
        cell = (*levels.T[::-1], _ranks(schedules, len(times)))
        order = np.lexsort((entries, *labels, counts, uppers, statuses, times, *cell))
        columns = (levels, times, uppers, statuses, counts, entries)
        return Lifetimes(names, modes, *columns, schedules).take(order)

    @staticmethod
    def none(stress_count: int) -> "Lifetimes":
        return Lifetimes.from_rows([], np.empty((0, stress_count)))

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.stress, self.schedules)

    @cached_property
    def mode_names(self) -> list[str]:
        return sorted(filter(None, set(self.modes)))

    @property
    def has_modes_or_entries(self) -> bool:
        return bool(self.mode_names or self.entry.any())

    @cached_property
    def cell_ends(self) -> Floats:
        """The last time at which each cell was seen."""
        ends = np.zeros(len(self.cells))
        np.maximum.at(
            ends, self.cells.index, np.where(np.isfinite(self.time_upper), self.time_upper, self.time)
        )
        return ends

    @cached_property
    def tested_stress(self) -> Floats:
        return self.cells.levels_until(self.cell_ends)

    def take(self, rows: Integers) -> "Lifetimes":
        names, modes = (tuple(each[row] for row in rows) for each in (self.specimens, self.modes))
        columns: list[Any] = [self.stress, self.time, self.time_upper, self.status, self.count, self.entry]
        taken: list[Any] = [*(column[rows] for column in columns), _taken(self.schedules, rows)]
        return Lifetimes(names, modes, *taken)


@dataclass(frozen=True, eq=False)
class Dataset:
    """One revision of an experiment. Either kind of data may be empty.

    `schedules` are all that it has, by name: those of its specimens, and those that only a question may name.
    """

    definition: Definition
    readings: Readings
    lifetimes: Lifetimes
    schedules: Mapping[str, Schedule] = field(default_factory=dict)

    @staticmethod
    def of(
        definition: Definition,
        readings: Readings | None = None,
        lifetimes: Lifetimes | None = None,
        schedules: Mapping[str, Schedule] | None = None,
    ) -> "Dataset":
        stress_count = len(definition.stresses)
        return Dataset(
            definition,
            Readings.none(stress_count) if readings is None else readings,
            Lifetimes.none(stress_count) if lifetimes is None else lifetimes,
            schedules or {},
        )

    @property
    def specimen_count(self) -> int:
        return len(self.readings.specimens) or int(self.lifetimes.count.sum())

    @cached_property
    def tested_stress(self) -> Floats:
        """Every condition at which anything was tested, once."""
        return np.unique(np.vstack((self.readings.tested_stress, self.lifetimes.tested_stress)), axis=0)

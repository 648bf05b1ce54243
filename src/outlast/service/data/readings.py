"""Readings in the store, and how an upload differs from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from outlast.engine.experiment.data import READING_STATUS_NAMES, Readings, stress_changes
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import Flags, Floats, Integers
from outlast.files.outcome import ReadingRows
from outlast.service.data.uploads import (
    Difference,
    fault_at,
    in_parts,
    repeated_rows,
    schedule_column,
    stress_levels,
    stress_text,
)
from outlast.service.experiments.revisions import Snapshot
from outlast.service.store.tables import readings
from outlast.service.web.problems import MAX_FAULTS, Problem

PACKED = np.dtype([("time", "<f8"), ("value", "<f8"), ("replicate", "<i4"), ("status", "i1")])
"""One stored reading: 21 bytes, little-endian. Every release must go on reading this."""


@dataclass(frozen=True, eq=False)
class PackedReadings:
    """Specimens and their readings. `owner` is the position in `specimens` of each of `packed`."""

    specimens: list[str]
    stress: Floats
    schedules: list[str | None]
    batches: list[str | None]
    owner: Integers
    packed: NDArray[Any]


def load_readings(connection: Connection, snapshot: Snapshot, schedules: Mapping[str, Schedule]) -> Readings:
    stored = _stored(connection, snapshot, None)
    order, is_repeat = _sorted(stored.owner, stored.packed)
    rows = order[~np.roll(is_repeat, -1)]
    packed = stored.packed[rows]
    return Readings(
        specimens=tuple(stored.specimens),
        batches=tuple(stored.batches),
        stress=stored.stress,
        starts=np.searchsorted(stored.owner[rows], np.arange(len(stored.specimens) + 1)).astype(np.int64),
        time=packed["time"].astype(np.float64),
        value=packed["value"].astype(np.float64),
        status=packed["status"].astype(np.int64),
        replicate=packed["replicate"].astype(np.int64),
    ).on_schedules([schedules[name] if name else None for name in stored.schedules])


def arrange(upload: ReadingRows, stress_names: list[str]) -> tuple[PackedReadings, Integers]:
    """The upload sorted and without repeats, and the index in it of each reading that is left."""
    specimens = sorted(set(upload.specimen))
    position = {name: index for index, name in enumerate(specimens)}
    owner = np.fromiter(map(position.__getitem__, upload.specimen), np.int64, len(upload))
    packed = np.empty(len(upload), PACKED)
    # Adding zero turns −0 into 0, so that equal numbers have equal bytes.
    packed["time"], packed["value"] = upload.time + 0.0, upload.value + 0.0
    packed["replicate"], packed["status"] = upload.replicate, upload.status
    first, followed = np.unique(owner, return_index=True)[1], schedule_column(upload)
    stress, schedules = upload.stress[first] + 0.0, [followed[row] for row in first]
    if upload.schedule:
        _check_schedules(upload, np.arange(len(upload)), [schedules[index] for index in owner])
    _check_stress(upload, np.arange(len(upload)), stress[owner], stress_names)
    batches: list[str | None] = [None] * len(specimens)
    for index, batch in enumerate(upload.batch):
        if batch is not None:
            batches[owner[index]] = batches[owner[index]] or batch
            _check_batch(upload, index, batch, batches[owner[index]])
    order, is_repeat = _sorted(owner, packed)
    if (clashes := np.flatnonzero(is_repeat & (packed[order] != packed[np.roll(order, 1)]))).size:
        faults = []
        for index, before in zip(order[clashes[:MAX_FAULTS]], order[clashes - 1], strict=False):
            message = f"{_clash(upload, index, packed[before])} earlier in this upload. {_TIP}"
            faults.append(fault_at(upload, index, "value", message))
        raise Problem.of(422, "duplicate_reading", faults, clashes.size)
    kept = order[~is_repeat]
    return PackedReadings(specimens, stress, schedules, batches, owner[kept], packed[kept]), kept


_TIP = "If both are right, give each its own `replicate`."


def compare(
    connection: Connection, latest: Snapshot, upload: ReadingRows, whole: bool, may_replace: bool
) -> Difference:
    """Only the specimens that the upload names are read, so a small one is cheap in any experiment."""
    stress_names = latest.document.stress_names
    new, source = arrange(upload, stress_names)
    old = _stored(connection, latest, new.specimens)
    position = {name: index for index, name in enumerate(new.specimens)}
    known = np.array([position[name] for name in old.specimens], dtype=np.int64)
    if whole:
        same_labels = [
            (new.batches[index], new.schedules[index]) == (batch, schedule)
            for index, batch, schedule in zip(known, old.batches, old.schedules, strict=True)
        ]
        is_moved = (new.stress[known] != old.stress).any(axis=1) | ~np.array(same_labels, dtype=np.bool_)
    else:
        is_moved = np.zeros(len(known), dtype=np.bool_)
        first = source[np.searchsorted(new.owner, known)]
        _check_schedules(upload, first, old.schedules)
        _check_stress(upload, first, old.stress, stress_names)
        new.stress[known] = old.stress
        for index, row, batch in zip(known, first, old.batches, strict=True):
            _check_batch(upload, row, new.batches[index] or batch, batch)
            new.batches[index] = batch
    is_stored, stored = _counterparts(new, known[old.owner], old.packed)
    is_same = is_stored & (stored == new.packed) & ~np.isin(new.owner, known[is_moved])
    conflicts = np.flatnonzero(is_stored & ~is_same)
    if conflicts.size and not may_replace:
        advice = (
            "To correct it, add `on_conflict=replace` and a `reason`; to keep both, number the `replicate`."
        )
        faults = []
        for row in conflicts[:MAX_FAULTS]:
            message = f"{_clash(upload, source[row], stored[row])} stored. {advice}"
            faults.append(fault_at(upload, source[row], "value", message))
        raise Problem.of(409, "conflicting_data", faults, conflicts.size)
    added, before = int((~is_stored).sum()), latest.counts
    if whole:
        counts = {"readings": len(source), "specimens": len(new.specimens)}
    else:
        counts = {
            "readings": before.readings + added,
            "specimens": before.specimens + len(position) - len(known),
        }
    return Difference(
        rows=_table_rows(new, ~is_same | whole, stress_names),
        counts=before.model_copy(update=counts),
        added=added,
        unchanged=len(upload) - added - conflicts.size,
        replaced=conflicts.size,
        removed=before.readings + added - counts["readings"],
        warnings=repeated_rows(
            len(upload) - len(source), f"another exactly, and each reading counts once. {_TIP}"
        ),
    )


def _stored(connection: Connection, snapshot: Snapshot, specimens: Sequence[str] | None) -> PackedReadings:
    """The readings of these specimens, or of all, with a later one after any that it replaces."""
    columns = readings.c["specimen", "revision", "stress", "schedule", "batch", "packed"]
    wanted = select(*columns).where(snapshot.has_readings)
    parts = [wanted]
    if specimens is not None:
        parts = [wanted.where(readings.c.specimen.in_(each)) for each in in_parts(specimens)]
    # Sorted here, because a database orders text by its own locale.
    rows = sorted(tuple(row) for part in parts for row in connection.execute(part))
    facts = {specimen: (stress, schedule, batch) for specimen, _, stress, schedule, batch, _ in rows}
    position = {name: index for index, name in enumerate(facts)}
    return PackedReadings(
        specimens=list(facts),
        stress=stress_levels(snapshot.document.stress_names, [text for text, _, _ in facts.values()]),
        schedules=[schedule for _, schedule, _ in facts.values()],
        batches=[batch for _, _, batch in facts.values()],
        owner=np.repeat(
            np.array([position[row[0]] for row in rows], dtype=np.int64),
            [len(row[-1]) // PACKED.itemsize for row in rows],
        ),
        packed=np.frombuffer(b"".join(row[-1] for row in rows), PACKED),
    )


def _sorted(owner: Integers, packed: NDArray[Any]) -> tuple[Integers, Flags]:
    """A stable order, and in that order whether a row is of the same reading as the one before."""
    keys = (packed["replicate"], packed["time"], owner)
    order = np.lexsort(keys)
    is_repeat = np.zeros(len(order), dtype=np.bool_)
    is_repeat[1:] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    return order, is_repeat


def _counterparts(new: PackedReadings, owner: Integers, packed: NDArray[Any]) -> tuple[Flags, NDArray[Any]]:
    """For each new reading, whether one of its specimen, time and replicate is stored, and that one."""
    times = new.packed["time"]
    near = (packed["time"] >= times.min(initial=np.inf)) & (packed["time"] <= times.max(initial=0))
    both = np.concatenate((packed[near], new.packed))
    order, is_repeat = _sorted(np.concatenate((owner[near], new.owner)), both)
    places = np.flatnonzero(order >= near.sum())
    return is_repeat[places], both[order[places - 1]]


def _table_rows(series: PackedReadings, keep: Flags, stress_names: list[str]) -> list[dict[str, Any]]:
    owner, packed = series.owner[keep], series.packed[keep]
    starts = np.searchsorted(owner, np.arange(len(series.specimens) + 1)).tolist()
    return [
        {
            "specimen": series.specimens[index],
            "stress": stress_text(stress_names, series.stress[index].tolist(), series.schedules[index]),
            "schedule": series.schedules[index],
            "batch": series.batches[index],
            "packed": packed[start:end].tobytes(),
        }
        for index, (start, end) in enumerate(pairwise(starts))
        if end > start
    ]


def _check_stress(upload: ReadingRows, indexes: Integers, usual: Floats, names: list[str]) -> None:
    changes = np.argwhere(stress_changes(upload.stress[indexes], usual))
    faults = [
        fault_at(
            upload,
            indexes[row],
            f"stress.{names[column]}",
            f"Specimen '{upload.specimen[indexes[row]]}' has {names[column]} "
            f"{upload.stress[indexes[row], column]:.12g} here and {usual[row, column]:.12g} before. "
            "A specimen stays at one condition, unless it follows a `schedule`: give each its own name, or "
            "PUT all readings anew.",
        )
        for row, column in changes[:MAX_FAULTS]
    ]
    if faults:
        raise Problem.of(422, "stress_changes", faults, len(changes))


def _check_schedules(upload: ReadingRows, indexes: Integers, usual: Sequence[str | None]) -> None:
    def words(schedule: str | None) -> str:
        return f"on the schedule '{schedule}'" if schedule else "at constant stress"

    followed = schedule_column(upload)
    changes = [
        (row, name) for row, name in zip(indexes.tolist(), usual, strict=True) if followed[row] != name
    ]
    faults = [
        fault_at(
            upload,
            row,
            "schedule",
            f"Specimen '{upload.specimen[row]}' is {words(followed[row])} here and {words(name)} before. "
            "A specimen has one schedule from time 0: give each its own name, or PUT all readings anew.",
        )
        for row, name in changes[:MAX_FAULTS]
    ]
    if faults:
        raise Problem.of(422, "stress_changes", faults, len(changes))


def _check_batch(upload: ReadingRows, index: int, batch: str | None, usual: str | None) -> None:
    if batch != usual:
        before = "none" if usual is None else f"'{usual}'"
        message = (
            f"Specimen '{upload.specimen[index]}' is in batch '{batch}' here and in {before} before. "
            "A specimen stays in one batch: PUT all readings to correct stored ones."
        )
        raise Problem.of(422, "batch_changes", [fault_at(upload, index, "batch", message)])


def _clash(upload: ReadingRows, index: int, other: Any) -> str:
    def words(value: float, status: int) -> str:
        return f"{READING_STATUS_NAMES[status]} {value:.15g}".removeprefix("exact ")

    here, there = words(upload.value[index], upload.status[index]), words(other["value"], other["status"])
    return (
        f"Specimen '{upload.specimen[index]}' at time {upload.time[index]:g} reads {here} here, and {there}"
    )

"""Stored data, as pages of JSON or as one CSV file."""

from collections.abc import Iterator
from typing import Any

from outlast.engine.experiment.data import (
    LIFETIME_STATUS_NAMES,
    READING_STATUS_NAMES,
    Dataset,
    Lifetimes,
    Readings,
)
from outlast.engine.numerics.arrays import finite
from outlast.files import Kind, stress_header, write_csv
from outlast.service.context import Service
from outlast.service.data.datasets import load_dataset
from outlast.service.data.schemas import DownloadQuery, Lifetime, Measurement
from outlast.service.experiments.operations import get_experiment
from outlast.service.web.paging import cursor_numbers


def data_page(service: Service, experiment_id: str, kind: Kind, query: DownloadQuery) -> dict[str, Any]:
    """A `MeasurementPage` or a `LifetimePage`, as plain values."""
    wanted, start = cursor_numbers(query.cursor, 2) if query.cursor is not None else (query.revision, 0)
    revision = get_experiment(service, experiment_id, wanted).revision
    data = load_dataset(service, experiment_id, revision)
    end, size = start + query.limit, _size(data, kind)
    return {
        "items": list(_rows(data, kind, range(start, min(end, size)))),
        "next_cursor": f"{revision}.{end}" if end < size else None,
        "revision": revision,
    }


def data_csv(service: Service, experiment_id: str, kind: Kind, revision: int | None) -> bytes:
    data = load_dataset(service, experiment_id, get_experiment(service, experiment_id, revision).revision)
    model = Measurement if kind == "measurements" else Lifetime
    absent = ["stress"] if data.lifetimes.has_modes_or_entries else ["stress", "mode", "entry"]
    if not (data.readings if kind == "measurements" else data.lifetimes).schedules:
        absent.append("schedule")
    fields = [name for name in model.model_fields if name not in absent]
    return write_csv(
        [*fields, *(stress_header(name, fields) for name in data.definition.stresses)],
        (
            [*(row[name] for name in fields), *map(row["stress"].get, data.definition.stresses)]
            for row in _rows(data, kind, range(_size(data, kind)))
        ),
    )


def _size(data: Dataset, kind: Kind) -> int:
    return len(data.readings if kind == "measurements" else data.lifetimes)


def _rows(data: Dataset, kind: Kind, rows: range) -> Iterator[dict[str, Any]]:
    return _readings(data, rows) if kind == "measurements" else _lifetimes(data, rows)


def _aged(data: Dataset, stored: Readings | Lifetimes, index: int) -> dict[str, Any]:
    """The `stress` of a specimen or row, and its `schedule` if any row has one."""
    if stored.schedules and (schedule := stored.schedules[index]):
        return {"stress": {}, "schedule": schedule.name}
    stress = data.definition.condition(stored.stress[index])
    return {"stress": stress, "schedule": None} if stored.schedules else {"stress": stress}


def _readings(data: Dataset, rows: range) -> Iterator[dict[str, Any]]:
    stored, last, aged = data.readings, -1, {}
    for row in rows:
        if (owner := stored.owner[row]) != last:
            last, aged = owner, _aged(data, stored, owner)
        yield {
            "specimen": stored.specimens[owner],
            "time": float(stored.time[row]),
            "value": float(stored.value[row]),
            **aged,
            "replicate": int(stored.replicate[row]),
            "batch": stored.batches[owner],
            "status": READING_STATUS_NAMES[stored.status[row]],
        }


def _lifetimes(data: Dataset, rows: range) -> Iterator[dict[str, Any]]:
    stored = data.lifetimes
    extended = stored.has_modes_or_entries
    for row in rows:
        yield {
            "specimen": stored.specimens[row],
            "time": float(stored.time[row]),
            "time_upper": finite(stored.time_upper[row]),
            "status": LIFETIME_STATUS_NAMES[stored.status[row]],
            "count": int(stored.count[row]),
            **_aged(data, stored, row),
            **({"mode": stored.modes[row], "entry": float(stored.entry[row]) or None} if extended else {}),
        }

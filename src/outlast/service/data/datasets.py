"""One revision's data, as the engine takes them."""

import hashlib
import json

import numpy as np

from outlast.engine.experiment.data import Dataset, Lifetimes, Readings, schedule_names
from outlast.engine.numerics.arrays import Floats
from outlast.service.context import Service
from outlast.service.data.lifetimes import load_lifetimes
from outlast.service.data.readings import load_readings
from outlast.service.experiments.revisions import read_snapshot
from outlast.service.schedules.stored import load_schedules, packed


def load_dataset(service: Service, experiment_id: str, revision: int) -> Dataset:
    def load() -> Dataset:
        with service.database.read() as connection:
            snapshot = read_snapshot(connection, experiment_id, revision)
            schedules = load_schedules(connection, snapshot)
            readings = load_readings(connection, snapshot, schedules)
            lifetimes = load_lifetimes(connection, snapshot, schedules)
        return Dataset(snapshot.document.definition, readings, lifetimes, schedules)

    return service.datasets.get((experiment_id, revision), load)


def data_sha256(data: Dataset) -> str:
    """Equal for equal data, in whatever order, format and number of uploads they came."""
    readings, lifetimes = data.readings, data.lifetimes
    names = [data.definition.stress_names, readings.specimens, readings.batches, lifetimes.specimens]
    digest = hashlib.sha256(json.dumps(names).encode())
    for column in (
        *(
            readings.starts,
            _given_stress(readings),
            readings.time,
            readings.value,
            readings.status,
            readings.replicate,
        ),
        *(_given_stress(lifetimes), lifetimes.time, lifetimes.time_upper, lifetimes.status, lifetimes.count),
    ):
        digest.update(np.asarray(column, dtype="<f8").tobytes())
    # Only where there are any, so that other data keep the digest that their records state.
    if lifetimes.has_modes_or_entries:
        digest.update(json.dumps(lifetimes.modes).encode() + lifetimes.entry.astype("<f8").tobytes())
    if followed := {each.name: each for each in (*readings.schedules, *lifetimes.schedules) if each}:
        sizes = sorted((name, len(each)) for name, each in followed.items())
        of_rows = [schedule_names(rows.schedules, len(rows.stress)) for rows in (readings, lifetimes)]
        digest.update(json.dumps([sizes, *of_rows]).encode())
        for name, _ in sizes:
            digest.update(packed(followed[name]))
    return digest.hexdigest()


def _given_stress(rows: Readings | Lifetimes) -> Floats:
    """Without the typical levels of schedules, whose last digits depend on the processor."""
    if not rows.schedules:
        return rows.stress
    return np.where([[each is None] for each in rows.schedules], rows.stress, 0.0)

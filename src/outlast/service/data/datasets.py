"""One revision's data, as the engine takes them."""

import hashlib
import json

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.service.context import Service
from outlast.service.data.lifetimes import load_lifetimes
from outlast.service.data.readings import load_readings
from outlast.service.experiments.revisions import read_snapshot


def load_dataset(service: Service, experiment_id: str, revision: int) -> Dataset:
    def load() -> Dataset:
        with service.database.read() as connection:
            snapshot = read_snapshot(connection, experiment_id, revision)
            readings, lifetimes = load_readings(connection, snapshot), load_lifetimes(connection, snapshot)
        return Dataset(snapshot.document.definition, readings, lifetimes)

    return service.datasets.get((experiment_id, revision), load)


def data_sha256(data: Dataset) -> str:
    """Equal for equal data, in whatever order, format and number of uploads they came."""
    readings, lifetimes = data.readings, data.lifetimes
    names = [data.definition.stress_names, readings.specimens, readings.batches, lifetimes.specimens]
    digest = hashlib.sha256(json.dumps(names).encode())
    for column in (
        *(
            readings.starts,
            readings.stress,
            readings.time,
            readings.value,
            readings.status,
            readings.replicate,
        ),
        *(lifetimes.stress, lifetimes.time, lifetimes.time_upper, lifetimes.status, lifetimes.count),
    ):
        digest.update(np.asarray(column, dtype="<f8").tobytes())
    # Only where there are any, so that other data keep the digest that their records state.
    if lifetimes.has_modes_or_entries:
        digest.update(json.dumps(lifetimes.modes).encode() + lifetimes.entry.astype("<f8").tobytes())
    return digest.hexdigest()

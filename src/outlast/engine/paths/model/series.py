"""The readings of each specimen as a series: whitening, and the sums that stand in for the readings."""

import math
from typing import NamedTuple

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.kernel import bare_kernel, inner_kernel


class TimeSeries(NamedTuple):
    """`time` is in the tape's unit. `gap` is the time since the specimen's last reading, or infinity."""

    time: Floats
    gap: Floats
    owner: Integers
    starts: Integers


def series_of(readings: Readings, time_unit: float) -> TimeSeries:
    gap = np.diff(readings.time, prepend=0.0)
    gap[readings.starts[:-1]] = np.inf
    return TimeSeries(readings.time / time_unit, gap, readings.owner, readings.starts)


def batches_of(readings: Readings) -> tuple[Integers, int]:
    """Each specimen's batch, and their number. A specimen without one is in that of its test cell."""
    labels = [
        (0, int(cell), "") if batch is None else (1, 0, batch)
        for batch, cell in zip(readings.batches, readings.cells.index, strict=True)
    ]
    position = {label: index for index, label in enumerate(sorted(set(labels)))}
    return np.array([position[label] for label in labels], dtype=np.int64), len(position)


@bare_kernel
def whiten(gap: Floats, correlation_time: float, columns: Floats, white: Floats) -> float:
    """Make each row's autocorrelated errors independent. Returns ln det of their correlation.

    `white` may be `columns` itself.
    """
    log_determinant, last_gap, rho, scale, log_share = 0.0, -1.0, 0.0, 1.0, 0.0
    for j in range(len(gap) - 1, -1, -1):
        if gap[j] == np.inf:
            for a in range(len(columns)):
                white[a, j] = columns[a, j]
            continue
        if gap[j] != last_gap:
            last_gap = gap[j]
            rho = math.exp(-last_gap / correlation_time)
            share = -math.expm1(-2 * last_gap / correlation_time)
            scale, log_share = 1 / math.sqrt(share), math.log(share)
        log_determinant += log_share
        for a in range(len(columns)):
            white[a, j] = (columns[a, j] - rho * columns[a, j - 1]) * scale
    return log_determinant


@bare_kernel
def colour(gap: Floats, correlation_time: float, errors: Floats) -> None:
    """The reverse of `whiten`, in place."""
    for j in range(len(gap)):
        if gap[j] != np.inf:
            rho = math.exp(-gap[j] / correlation_time)
            scale = math.sqrt(1 - rho * rho)
            for a in range(len(errors)):
                errors[a, j] = rho * errors[a, j - 1] + scale * errors[a, j]


@inner_kernel
def cross_products(starts: Integers, columns: Floats, cross: Floats) -> None:
    """cross[a, b, i] = Σ columns[a]·columns[b] over the readings of specimen i, for b ≤ a."""
    count = len(starts) - 1
    for a in range(len(columns)):
        for b in range(0, a + 1, 2):
            c = min(b + 1, a)
            x, y, z, first, second = columns[a], columns[b], columns[c], cross[a, b], cross[a, c]
            j = np.uint64(0)
            for i in range(count):
                end, with_y, with_z = np.uint64(starts[i + 1]), 0.0, 0.0
                # A specimen has few readings, so this loop is faster for not being vectorised.
                while True:
                    with_y += x[j] * y[j]
                    with_z += x[j] * z[j]
                    j += np.uint64(1)
                    if j == end or with_y != with_y:
                        break
                j = end
                first[i], second[i] = with_y, with_z

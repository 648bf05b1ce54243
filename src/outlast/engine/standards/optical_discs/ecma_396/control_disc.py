"""The control disc, which is not aged, and shows whether the tester drifted (clause 7.4.3).

A reading more than 3σ from the mean of the baseline is out of bounds. One of the n baseline readings can be no more
than (n − 1)/√n standard deviations from their mean, which is under 3 up to n = 10. So each of those is set against
the others, and against the ones before it, which a lasting drift has not reached. A σ from k readings is rough,
so it must also be beyond their 99% prediction limits, ±t·σ·√(1 + 1/k). A slow drift within the baseline can pass.
"""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from scipy import special

from outlast.engine.inference.warnings import SIGNIFICANCE
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.standards.optical_discs.ecma_396 import standard
from outlast.engine.standards.optical_discs.ecma_396.findings import Finding
from outlast.engine.standards.optical_discs.ecma_396.request import Ecma396Request

_FEWEST_BEFORE = 3


def control_findings(request: Ecma396Request) -> Iterator[Finding]:
    readings, baseline = request.control_readings, request.control_baseline or standard.CONTROL_BASELINE
    if not readings:
        return
    if len(readings) < baseline:
        message = f"The control disc's mean and σ take {baseline} readings, and it has {len(readings)}."
        yield Finding(code="too_few_control_readings", message=message)
        return
    values = np.array([reading.value for reading in readings])
    strays = _strays(values[:baseline])
    sound, since = values[:baseline][~strays], "the start"
    mean, half_width = sound.mean(), 3 * sound.std(ddof=1)
    outside = np.append(strays, np.abs(values[baseline:] - mean) > half_width + 1e-12 * mean)
    for number, reading in enumerate(readings, start=1):
        which = f"control reading {number}" + ("" if reading.time is None else f" (at time {reading.time:g})")
        if not outside[number - 1]:
            since = which
            continue
        message = (
            f"The value {reading.value:g} of {which} lies outside {mean:.4g} ± {half_width:.3g} (3σ). That voids "
            f"the test discs' readings since {since}: check the tester, and read them again."
        )
        yield Finding(code="control_out_of_bounds", message=message)


def control_not_checked(request: Ecma396Request, last_time: float) -> Iterator[str]:
    """`last_time` is that of the test discs' last reading, or 0 if there are none."""
    readings, baseline = request.control_readings, request.control_baseline or standard.CONTROL_BASELINE
    if not readings:
        yield "The control disc stayed within its bounds: no `control_readings` were sent."
        return
    if len(readings) <= baseline or any(each.time for each in readings[:baseline]):
        yield "The tester did not drift slowly while the control readings that set the mean and σ were taken."
    if (time := readings[-1].time) is not None and time < last_time:
        yield f"The tester stayed within its bounds after time {time:g}, when the control disc was last read."


def _strays(values: Floats) -> Flags:
    # Whole numbers may tie, and their σ is still no less than the rounding.
    rounding = min(10.0 ** min(int(Decimal(f"{each:.12g}").as_tuple().exponent), 0) for each in values) / 2

    def is_beyond(value: float, others: Floats) -> bool:
        count = len(others)
        limit = -special.stdtrit(count - 1, SIGNIFICANCE / (2 * max(len(values) / 5, 1))) * np.sqrt(
            1 + 1 / count
        )
        return bool(abs(value - others.mean()) > max(limit, 3.0) * max(others.std(ddof=1), rounding))

    strays = np.zeros(len(values), dtype=np.bool_)
    for index, value in enumerate(values):
        before, others = values[:index][~strays[:index]], np.delete(values, [index, *np.flatnonzero(strays)])
        strays[index] = any(
            is_beyond(value, each) for each in (before, others) if len(each) >= _FEWEST_BEFORE
        )
    return strays

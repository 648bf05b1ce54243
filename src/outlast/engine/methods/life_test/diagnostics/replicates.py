"""Tests that are simulated from a fitted mode, and what they show of data that are too coarse for limits."""

import numpy as np

from outlast.engine.experiment.data import CENSORED
from outlast.engine.methods.life_test.estimation.limits import FAR
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.estimation.schedules import coarse_cells
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.methods.life_test.scheme import recorded_scheme
from outlast.engine.methods.life_test.simulation import MOST_SEEN_IN_REPLICATES, Simulator
from outlast.engine.numerics.arrays import stream
from outlast.engine.schemas.warnings import ResultWarning

_TESTS, _MOST_ROWS, _STREAM_PURPOSE = (20, 400), 200_000, 3
_TAIL = 0.025
_MANY_ROWS = 30


def tests_like(mode: ModeFit) -> Samples:
    """In ln time. The seed is fixed, so that a check does not depend on the request's."""
    count = int(np.clip(_MOST_ROWS // len(mode.lifetimes), *_TESTS))
    simulator = Simulator.of(recorded_scheme(mode.lifetimes), mode.sample.life, MOST_SEEN_IN_REPLICATES)
    return simulator.samples([stream(0, index, _STREAM_PURPOSE) for index in range(count)])[0]


def coarse_data_warnings(mode: ModeFit) -> list[ResultWarning]:
    """Once a whole tail of like tests has no estimate of the scale, no kind of interval means what it says."""
    rows = mode.lifetimes
    distinct = np.unique((rows.cells.index + 1j * rows.time)[rows.status != CENSORED])
    if mode.is_mixed or not mode.regression.free_scale or len(distinct) > _MANY_ROWS:
        return []
    log_scales = mode.refit(tests_like(mode), coarse_cells(mode.regression.definition, rows))[0][:, -1]
    if (share := float((np.abs(log_scales) > FAR / 2).mean())) <= _TAIL:
        return []
    message = (
        f"These data cannot give limits. In {100 * share:.0f}% of the tests simulated like this one, the spread of "
        "life came out as zero or could not be estimated, so the limits reflect the times of inspection or the few "
        "failures, and not the uncertainty. Test more specimens, inspect more often, or pin `scale` with `fixed`."
    )
    return [ResultWarning(code="unreliable_limits", message=message)]

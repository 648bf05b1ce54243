"""Tells when data are too coarse for limits, from what becomes of tests like them."""

from collections.abc import Callable

import numpy as np

from outlast.engine.experiment.data import CENSORED
from outlast.engine.methods.life_test.estimation.limits import FAR
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.numerics.arrays import Floats, stream
from outlast.engine.schemas.warnings import ResultWarning

_TAIL = 0.025
_SIMULATED, _STREAM_PURPOSE = 400, 4
_MANY_ROWS = 30


def coarse_data_warnings(
    mode: ModeFit, replicates: Floats, refit: Callable[[list[np.random.Generator]], Floats]
) -> list[ResultWarning]:
    """Once a whole tail of the replicates has no estimate of the scale, no kind of interval means what it says.

    Without enough `replicates` of the mode's theta, `refit` makes some, unless the data are plainly fine.
    """
    if mode.is_mixed or not mode.regression.free_scale:
        return []
    if len(replicates) < _SIMULATED:
        if len(np.unique(mode.lifetimes.time[mode.lifetimes.status != CENSORED])) > _MANY_ROWS:
            return []
        replicates = refit([stream(0, index, _STREAM_PURPOSE) for index in range(_SIMULATED)])
    if (share := float((np.abs(replicates[:, -1]) > FAR / 2).mean())) <= _TAIL:
        return []
    message = (
        f"These data cannot give limits. In {100 * share:.0f}% of the tests simulated like this one, the spread of "
        "life came out as zero or could not be estimated, so the limits reflect the times of inspection or the few "
        "failures, and not the uncertainty. Test more specimens, inspect more often, or pin `scale` with `fixed`."
    )
    return [ResultWarning(code="unreliable_limits", message=message)]

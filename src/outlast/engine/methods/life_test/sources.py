"""The failure times that a life test analyses: stored, read off the paths, or projected."""

from dataclasses import replace

import numpy as np

from outlast.engine.experiment.data import CENSORED, FAILED, Dataset, Lifetimes
from outlast.engine.experiment.definition import required_failure
from outlast.engine.lifetimes import projection
from outlast.engine.lifetimes.crossings import crossings
from outlast.engine.lifetimes.stored import check_times
from outlast.engine.methods.life_test.schemas import LifeTestRequest

_NARROWEST_INTERVAL = 1e-7


def lifetimes_of(data: Dataset, request: LifeTestRequest) -> Lifetimes:
    """Without the specimens that were withdrawn as soon as they were observed, which say nothing."""
    if request.source == "lifetimes":
        lifetimes = data.lifetimes
    elif not len(data.readings):
        lifetimes = Lifetimes.none(len(data.definition.stresses))
    elif request.source == "crossings":
        lifetimes = crossings(data.readings, required_failure(request.failure))
    else:
        failure = required_failure(request.failure)
        lifetimes = projection.project(data.readings, failure, request.projection or "exponential")
    check_times(lifetimes)
    # No difference of probabilities across so narrow an interval has any digits left.
    if (exact := lifetimes.time_upper < lifetimes.time * (1 + _NARROWEST_INTERVAL)).any():
        status = np.where(exact, FAILED, lifetimes.status)
        lifetimes = replace(
            lifetimes, status=status, time_upper=np.where(exact, np.inf, lifetimes.time_upper)
        )
    lifetimes = replace(lifetimes, time=np.maximum(lifetimes.time, lifetimes.entry))
    informative = (lifetimes.status != CENSORED) | (lifetimes.time > lifetimes.entry)
    return lifetimes if informative.all() else lifetimes.take(np.flatnonzero(informative))

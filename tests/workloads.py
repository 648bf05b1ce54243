"""Requests that keep a worker busy for a given CPU time, however fast the machine is."""

import time
import timeit
from functools import cache

from tests.support import ISO_MODEL, analyse, iso_data, result_of

MAIN = {"model": ISO_MODEL, "quantiles": [0.05, 0.5], "seed": 7}


def long_bootstrap():
    """A request for the ISO 10995 readings that is split into shards."""
    return {**MAIN, "interval": {"replicates": min(replicates_in(3), 100_000)}}


@cache
def result_of_long_bootstrap():
    """From one uninterrupted run in this process."""
    return result_of(iso_data(), **long_bootstrap()).model_dump(mode="json")


def study(truth, experiments, replicates=199):
    return {
        "method": "coverage",
        "truth": truth,
        "experiments": experiments,
        "candidates": [{"model": ISO_MODEL, "interval": {"replicates": replicates}}],
        "quantiles": [0.5],
        "seed": 7,
    }


def replicates_in(seconds):
    return round(seconds / _seconds_per_replicate())


@cache
def _seconds_per_replicate():
    """The best of several runs, so that a request errs on the long side."""
    fit = analyse(iso_data(), **MAIN, interval={"replicates": 100})
    runs = timeit.repeat(lambda: fit.run(range(100), lambda _: None), timer=time.thread_time, number=1)
    return min(runs) / 100

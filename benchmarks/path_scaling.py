"""How the time of an analysis grows with specimens and with readings, up to the limits of an experiment.

python -m benchmarks.path_scaling
"""

import time

import numpy as np

from outlast.engine import runner
from outlast.engine.numerics.pulse import no_pulse
from tests.engine.random_experiments import experiment
from tests.support import analyse, result_of

GROWING = [
    [(100, 10), (1000, 10), (10_000, 10), (100_000, 10)],
    [(100, 10), (100, 100), (100, 1000), (100, 10_000)],
]


def least_seconds(rounds, work):
    laps = []
    for _ in range(rounds):
        began = time.process_time()
        work()
        laps.append(time.process_time() - began)
    return min(laps)


def seconds(specimens, readings):
    """Processor time of the fit with its checks, of one replicate, and of both at 2,000 replicates."""
    trial, size = experiment("power", specimens=specimens, readings=readings), specimens * readings
    request = {"model": trial.model, "interval": {"kind": "none"}}
    once = least_seconds(3 if size < 1e6 else 1, lambda: result_of(trial.data, **request))
    fit, replicates = analyse(trial.data, **request), range(max(10, 2_000_000 // size))
    each = least_seconds(3, lambda: fit.run(replicates, no_pulse)) / len(replicates)
    return np.array([once, each, once + 2000 * each])


def main():
    runner.warm_up()
    print("Specimens × readings: seconds of the fit and checks, a replicate, and a default analysis")
    for sizes in GROWING:
        last = None
        for specimens, readings in sizes:
            now = seconds(specimens, readings)
            growth = "" if last is None else "  growth " + " ".join(f"{each:4.1f}" for each in now / last)
            print(f"{specimens:7,} × {readings:6,}  {now[0]:6.2f} {now[1]:8.5f} {now[2]:6.1f}{growth}")
            last = now


if __name__ == "__main__":
    main()

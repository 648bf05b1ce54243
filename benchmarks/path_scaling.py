"""How the time of an analysis grows with specimens and with readings, up to the limits of an experiment.

python -m benchmarks.path_scaling
"""

import time

from outlast.engine import runner
from tests.engine.random_experiments import experiment
from tests.support import result_of

GROWING = {
    "specimens": [(100, 10), (1000, 10), (10_000, 10), (100_000, 10)],
    "readings per specimen": [(100, 10), (100, 100), (100, 1000), (100, 10_000)],
}


def seconds(specimens, readings):
    """Processor time from request to result, with 50 replicates."""
    trial, laps = experiment("power", specimens=specimens, readings=readings), []
    for _ in range(3 if specimens * readings < 1e6 else 1):
        began = time.process_time()
        result_of(trial.data, model=trial.model, interval={"replicates": 50})
        laps.append(time.process_time() - began)
    return min(laps)


def main():
    runner.warm_up()
    for name, sizes in GROWING.items():
        print(f"Ten times the {name}")
        last = None
        for specimens, readings in sizes:
            now = seconds(specimens, readings)
            print(
                f"  {specimens:7,} × {readings:6,}  {now:7.2f} s" + (f"  {now / last:4.1f}x" if last else "")
            )
            last = now


if __name__ == "__main__":
    main()

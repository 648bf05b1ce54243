"""What a bootstrap refit costs on schedules, over what it costs at constant stress.

    python -m benchmarks.schedules

Each test has three cells, which are at constant temperatures, on five steps of their own, on the same five, or on a
log of 10,000 rows each.
Times are the processor's, for simulating and refitting, with any condensing of the logs, in the best of five rounds.
"""

import os
import sys
import time

import numpy as np

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.numerics.pulse import no_pulse
from outlast.service.jobs.pool import ALLOCATOR
from tests import schedule_data as plain
from tests.support import parse

LEVELS, ROUNDS = (75.0, 85.0, 95.0), 5
DESIGNS = {
    "constant": list(LEVELS),
    "5 steps": [plain.STEPS_UP, plain.STEPS_DOWN, [(200 * step, 65 + 10 * step) for step in range(5)]],
    "5 steps, shared": [plain.STEPS_UP] * 3,
    "10,000 rows": [plain.chamber_log(level, 10_000, seed) for seed, level in enumerate(LEVELS)],
}


def lifetimes(cells, rng):
    return plain.life_test(cells, plain.failure_times(cells, 30, rng))


def paths(cells, rng, **spreads):
    return plain.path_test(cells, 15, rng, sd_intercept=0.2, **spreads)


POWER = {"path": "power", "random": ["intercept", "log_rate"]}
WORK = {
    "Life test, Weibull": (lifetimes, {"method": "life_test", "model": {"distribution": "weibull"}}, 2000),
    "Life test, lognormal": (lifetimes, {"method": "life_test"}, 2000),
    "Power path, random rate": (paths, {"model": POWER}, 2000),
    "Power path, random exponent": (
        lambda cells, rng: paths(cells, rng, sd_rate=0.0, sd_exponent=0.03),
        {"model": POWER | {"random": ["intercept", "exponent"]}},
        2000,
    ),
    "Power path, exact likelihood": (paths, {"model": POWER, "estimator": "maximum_likelihood"}, 100),
    "Wiener process": (lambda cells, rng: plain.process_test(cells, 15, rng), {"method": "process"}, 2000),
}


def refit_seconds(simulate, request, replicates, cells):
    data = simulate(cells, np.random.default_rng(1))
    request = runner.check(data, parse(**request, interval={"replicates": replicates}), Context())
    saved = runner.start(data, request, Context()).save()
    for each in data.schedules.values():
        each.derived.clear()
    began = time.process_time()
    runner.restore(data, request, saved, Context()).run(range(replicates), no_pulse)
    return (time.process_time() - began) / replicates


def main():
    runner.warm_up()
    print(
        f"| Refit | At constant stress | {' | '.join(list(DESIGNS)[1:])} |\n| --- | --- | --- | --- | --- |"
    )
    for name, work in WORK.items():
        rounds = [[refit_seconds(*work, cells) for cells in DESIGNS.values()] for _ in range(ROUNDS)]
        constant, *others = np.min(rounds, axis=0)
        print(
            f"| {name} | {1e6 * constant:,.0f} µs | {' | '.join(f'{each / constant:.2f}' for each in others)} |"
        )


if __name__ == "__main__":
    if ALLOCATOR.keys() - os.environ.keys():
        # As in a worker. glibc reads these only when a process starts.
        os.execve(sys.executable, sys.orig_argv, ALLOCATOR | dict(os.environ))
    main()

"""How often the 95% limits of the true model hold life, after tests on schedules, for docs/schedules.md.

python -m benchmarks.schedule_coverage [--experiments 1000] [--replicates 199] [--workers 2] [WORDS ...]

Words choose the rows whose names hold them.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.life_calibration import options_of
from tests.calibration.step_tests import TRUTHS


def limits(name, replicates, seed):
    return TRUTHS[name].limits(seed, replicates=replicates)


def main():
    options = options_of(__doc__)
    print(
        "| Test | B10 in use | Median in use | B10, mission | Median, mission | Refused |\n"
        + "| --- " * 6
        + "|"
    )
    with ProcessPoolExecutor(options.workers) as pool:
        for name in (name for name in TRUTHS if any(each in name for each in options.words)):
            trial = partial(limits, name, options.replicates)
            found = np.array(list(pool.map(trial, range(options.experiments), chunksize=10)))
            shares = [*TRUTHS[name].held(found).mean(axis=0), np.isnan(found[:, 0, 0]).mean()]
            print(f"| {name} | {' | '.join(f'{100 * each:.1f}' for each in shares)} |", flush=True)


if __name__ == "__main__":
    main()

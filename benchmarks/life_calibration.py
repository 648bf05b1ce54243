"""Coverage of life tests, for docs/life-models.md, and alarms about their shape, for docs/life-tests.md.

python -m benchmarks.life_calibration [--experiments 1000] [--replicates 199] [--workers 2] [WORDS ...]

The words `intervals` and `shapes` choose a table, and any other the rows whose names hold it.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.calibration.life_tests import INTERVALS, RIGHT_SHAPES, WRONG_SHAPES


def options_of(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--experiments", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=199)
    parser.add_argument("--workers", type=int, default=2)
    return parser.parse_args()


def main():
    options = options_of(__doc__)

    def chosen(table, truths):
        return [
            (name, truth)
            for name, truth in truths.items()
            if any(each in f"{table} {name}" for each in options.words)
        ]

    with ProcessPoolExecutor(options.workers) as pool:

        def trials(run):
            return np.array(list(pool.map(run, range(options.experiments), chunksize=10)))

        print("| Truth | B5 held (%) | Median held (%) | Width at B5 | Refused (%) |\n" + "| --- " * 5 + "|")
        for name, truth in chosen("intervals", INTERVALS):
            limits = trials(partial(truth.limits, replicates=options.replicates))
            (early, median), refused = 100 * truth.held(limits).mean(axis=0), np.isnan(limits[:, 0, 0])
            with np.errstate(invalid="ignore"):
                width = np.exp(np.nanmedian(np.diff(limits[:, :, 0])))
            print(
                f"| {name} | {early:.1f} | {median:.1f} | {width:.1f} | {100 * refused.mean():.1f} |",
                flush=True,
            )
        print("\n| Data | Warned (%) | With this pattern (%) | Not checked (%) |\n" + "| --- " * 4 + "|")
        for name, truth in chosen("shapes", RIGHT_SHAPES | WRONG_SHAPES):
            found = trials(truth.misfit)
            warned, named = ~np.isin(found, ("passed", "not checked")), [name in each for each in found]
            shares = (100 * np.mean(each) for each in (warned, named, found == "not checked"))
            print(f"| {name} | {' | '.join(f'{share:.1f}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()

"""The coverage of every kind of interval on three designs: the table of docs/coverage.md.

python -m benchmarks.interval_coverage [--experiments 4000] [--replicates 499] [--workers 2] [DESIGN ...]
"""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.client import experiment, finished
from tests.calibration.designs import DESIGNS, KINDS
from tests.live import live_service


def study(client, design, experiments, replicates):
    path = experiment(client, design.definition)
    truth = finished(client, path, design.truth_request)
    return finished(client, path, design.study_request(truth["id"], experiments, replicates))["result"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--experiments", type=int, default=4000)
    parser.add_argument("--replicates", type=int, default=499)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print("| Design | Interval | Median | B5 | B5 overstated | Failed | Median's upper / lower |")
    print("| --- " * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        live_service(Path(folder), "local", workers=options.workers) as live,
    ):
        for name in options.designs:
            began = time.monotonic()
            result = study(live.client, DESIGNS[name], options.experiments, options.replicates)
            for kind, candidate in zip(KINDS, result["coverage"], strict=True):
                median, early = candidate["rows"]
                shares = (median["coverage"], early["coverage"], early["truth_below"], median["failed"])
                cells = " | ".join(f"{100 * share:.1f}" for share in shares)
                print(f"| {name} | `{kind}` | {cells} | {median['median_width_ratio']:.2f} |", flush=True)
            print(
                f"<!-- {result['details']['fits']:,} fits in {time.monotonic() - began:.0f} s -->", flush=True
            )


if __name__ == "__main__":
    main()

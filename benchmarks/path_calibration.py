"""The calibration figures of docs/coverage.md, other than its first table.

python -m benchmarks.path_calibration [chambers] [remaining-life] [false-alarms]
"""

import sys

from tests.calibration import path_studies


def chambers():
    for name, rows in zip(("with", "without"), path_studies.chamber_coverage(1000, 499), strict=True):
        median, early = (f"{100 * row.coverage:.1f}%" for row in rows)
        print(f"12 chambers, {name} batch_effect: median {median}, B5 {early}")


def remaining_life():
    counts = (2, 4, 8)
    for count, held, width in zip(counts, *path_studies.remaining_life_coverage(2000, counts), strict=True):
        print(f"Remaining life from {count} readings: held {100 * held:.1f}%, median width {width:.3f}")


def false_alarms():
    for code, share in path_studies.false_alarms(2000).items():
        print(f"{code}: {100 * share:.1f}%")


STUDIES = {"chambers": chambers, "remaining-life": remaining_life, "false-alarms": false_alarms}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()

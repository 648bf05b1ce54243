"""How often the interval of `{}` holds on real tests whose ends are hidden, and which constants do best.

python -m benchmarks.hindcasts [--workers 2]

It prints the tables of docs/model-uncertainty.md. The tests are in `../shared`, since the project may not hold them.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np

from outlast.engine.inference import allowance
from outlast.engine.inference.model_averaging import averaged_limits
from outlast.engine.paths.rivals import members
from outlast.engine.refusal import Refusal
from tests.calibration.real_tests import (
    REFUSED,
    hidden_cell_trials,
    judged,
    seen_data,
    shortened_trials,
    target_of,
)
from tests.support import SHARED, analyse

GRID = list(product((5.0, 10.0, 20.0), (0.1, 0.2), (0.15, 0.2, 0.25, 0.3, 0.35, 0.4)))
"""n₀, a and b."""
CHECK = "The last seven eighths"
"""These trials have no say in the constants."""
SHIPPED = (members.EFFECTIVE_READINGS, allowance.BASE_SD, allowance.GROWTH_SD)
VARIANTS = ["The leading model alone", "With its rivals", "With its rivals and the allowance: the default"]


def answers(trial):
    """Questions × (the variants, then the grid) × (held, score, ln width, overstated)."""
    questions, fewest = trial["questions"], min(GRID)[0]
    try:
        # The flattest weights keep the most members, and every other weighting is a power of them.
        with patch.object(members, "EFFECTIVE_READINGS", fewest):
            fit = analyse(seen_data(trial), quantiles=[0.5])
    except Refusal:
        return np.tile(REFUSED, (len(questions), len(VARIANTS) + len(GRID), 1))
    rows = []
    for question in questions:
        target = target_of(trial, question)
        own = fit.model_bounds(target, 0.95)
        weights, bounds = zip(*fit.member_bounds(own, target, 0.95), strict=True)
        distances = fit.allowance(target.exposure, target.failure)
        limits = [own.limits]
        for n0, a, b in [(SHIPPED[0], 1e-6, 0.0), SHIPPED, *GRID]:
            with patch.multiple(allowance, BASE_SD=a, GROWTH_SD=b):
                scaled = replace(distances, misfit_factor=fit.hindcaster.misfit_factor())
                tempered = zip(np.array(weights) ** (n0 / fewest), bounds, strict=True)
                limits.append(averaged_limits(list(tempered), scaled, 0.95))
        rows.append([judged(question, own.estimate[0], *each[:2, 0]) for each in limits])
    return np.array(rows)


def line(name, rows):
    held, scores, widths, overstated = rows.T
    share, width = f"{held.sum():.0f} of {len(held)} ({100 * held.mean():.0f}%)", np.exp(np.median(widths))
    return f"| {name} | {share} | {overstated.sum():.0f} | {scores.mean():.2f} | {width:.1f} |"


def best(rows):
    """The position in `GRID` of the lowest mean score."""
    return int(rows[:, len(VARIANTS) :, 1].mean(axis=0).argmin())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if not (SHARED / "hindcasts.json").exists():
        raise SystemExit("This benchmark needs ../shared/hindcasts.json and its data.")
    trials = json.loads((SHARED / "hindcasts.json").read_text(encoding="utf-8"))
    sets = {
        "The last half or three quarters, or the mildest cell,": trials,
        "Each cell in turn": hidden_cell_trials(trials),
        CHECK: shortened_trials(trials),
    }
    every = [(name, trial) for name, own in sets.items() for trial in own]
    with ProcessPoolExecutor(options.workers) as pool:
        rows = np.vstack(list(pool.map(answers, [trial for _, trial in every])))
    names, tests = np.array([(name, trial["file"]) for name, trial in every for _ in trial["questions"]]).T
    chosen = {test: best(rows[(tests != test) & (names != CHECK)]) for test in dict.fromkeys(tests.tolist())}
    left_out = rows[np.arange(len(rows)), [len(VARIANTS) + chosen[test] for test in tests]]
    for name in sets:
        print(
            f"{name} hidden:\n\n| Interval | Held | Life overstated | Score | Median of upper / lower |\n"
            + "| --- " * 5
            + "|"
        )
        for position, variant in enumerate(VARIANTS):
            print(line(variant, rows[names == name, position]))
        print(
            line("The same, with constants set without the test in question", left_out[names == name]) + "\n"
        )
    overall = GRID[best(rows[names != CHECK])]
    print(f"n₀, a and b: {SHIPPED} are in use, and {overall} do best on all {len(chosen)} tests.")
    for test, position in chosen.items():
        print(f"Without {test}: {GRID[position]}")


if __name__ == "__main__":
    main()

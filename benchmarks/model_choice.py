"""How often the interval of `{}` holds the truth in small simulated tests: a table of docs/model-uncertainty.md.

python -m benchmarks.model_choice [--experiments 500] [--replicates 499] [--workers 2] [TRUTH ...]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from outlast.engine.inference.life import Target
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure
from tests.calibration.unknown_models import QUANTILES, TRUTHS, USE, held, log_limits
from tests.support import analyse


def trial(name, replicates, seed):
    """The limits of `{}`, those of its leading model alone, and those of the true model."""
    truth, asked = TRUTHS[name], {"interval": {"replicates": replicates}, "seed": seed}
    data, limits = truth.data(seed), np.full((3, 2, 2), np.nan)
    try:
        fit = analyse(data, **asked)
        target = Target(Exposure.constant(np.array([USE])), fit.request.failure, QUANTILES)
        own = fit.model_bounds(target, 0.95)
        limits[:2] = fit.widened(own, target, 0.95).limits[:2], own.limits[:2]
    except Refusal:
        pass
    if truth.model:
        limits[2] = log_limits(data, model=truth.model, **asked)
    return limits


def cells(limits, truth):
    if np.isnan(limits).all():
        return "| |"
    median, early = 100 * held(limits, truth).mean(axis=0)
    with np.errstate(invalid="ignore"):
        widths = np.where(limits[:, 1, 0] == np.inf, np.inf, limits[:, 1, 0] - limits[:, 0, 0])
    width = np.exp(np.nanquantile(widths, 0.5, method="lower"))
    return f"| {median:.1f}, {early:.1f} | {width:.1f}".replace("inf", "∞")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truths", nargs="*", default=list(TRUTHS))
    parser.add_argument("--experiments", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=499)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print(
        "| Truth | `{}` | Width | Its leader alone | Width | True model | Width | No upper limit | Refused |"
    )
    print("| --- " * 9 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.truths:
            run = partial(trial, name, options.replicates)
            limits = np.array(list(pool.map(run, range(options.experiments), chunksize=5)))
            figures = " ".join(cells(limits[:, each], TRUTHS[name]) for each in range(3))
            upper = limits[:, 0, 1, 0]
            print(
                f"| {name} {figures} | {100 * np.mean(upper == np.inf):.0f}% | {np.isnan(upper).sum()} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

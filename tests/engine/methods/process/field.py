"""Simulated field specimens, each with a known failure time, judged by fits of simulated tests."""

import numpy as np

from tests.engine.methods.process.simulated import (
    PROCESSES,
    fit,
    oven_data,
    oven_rate,
    remaining,
    wear_paths,
)

CASES = {
    **{process: {"process": process} for process in PROCESSES},
    "wiener, measurement error": {"process": "wiener", "error": 0.02},
    "diffusion, variance exponent 1.5": {"process": "diffusion", "kappa": 1.5},
}
READINGS = (1, 5)
SPECIMENS_PER_TEST = 4
HOURS = np.arange(0, 12_000, 0.5)


def held_and_widths(specimens, process, error=0.0, kappa=1.0):
    """The share of 90% intervals that hold the truth, and their median width, after each of `READINGS`.

    Specimens age at 60 °C, below every test cell, and are read every 300 hours.
    """
    random, held, widths = np.random.default_rng(0), [], []
    model = {"measurement_error": error > 0, "variance": "proportional" if kappa == 1 else "power"}
    progress = np.tile(oven_rate(60) * HOURS**0.8, (SPECIMENS_PER_TEST, 1))
    for seed in range(1, specimens // SPECIMENS_PER_TEST + 1):
        test = oven_data(process, seed, per_cell=5, error=error, kappa=kappa)
        analysis = fit(test, process, model=model, seed=seed)
        for wear in wear_paths(process, progress, 0.05, random, kappa):
            truth = HOURS[(wear >= 0.4).argmax()] if wear.max() >= 0.4 else np.inf
            rows = 600 * np.arange(1, max(READINGS) + 1)
            values = 1 - wear[rows] + error * random.standard_normal(len(rows))
            for count in READINGS:
                found = remaining(
                    analysis, HOURS[rows[:count]], values[:count], stress={"temperature": 60}, confidence=0.9
                ).failure_time
                held.append(found.lower <= truth <= found.upper)
                widths.append(found.upper - found.lower)
    shape = (-1, len(READINGS))
    return np.reshape(held, shape).mean(axis=0), np.median(np.reshape(widths, shape), axis=0)

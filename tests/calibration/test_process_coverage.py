"""Small seeded versions of `benchmarks.process_coverage` and `benchmarks.process_remaining_life`."""

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.schemas.requests import Question
from tests.engine.methods.process.field import CASES, held_and_widths
from tests.engine.methods.process.simulated import fit, oven_data, pinned


def within_three_errors(share, nominal, count):
    return np.all(np.abs(share - nominal) <= 3 * np.sqrt(nominal * (1 - nominal) / count))


@pytest.mark.parametrize("process", ["diffusion", "gamma"])
def test_the_default_interval_covers_in_a_small_test(process):
    question, held = Question(quantiles=[0.05, 0.5], confidence=0.8), []
    truths = runner.predict(pinned(process), question).life[0].quantiles
    for seed in range(150):
        analysis = fit(oven_data(process, seed, per_cell=3), process, {"replicates": 99}, seed=seed)
        found = runner.predict(analysis, question).life[0].quantiles
        held.append(
            [each.lower <= truth.estimate <= each.upper for each, truth in zip(found, truths, strict=True)]
        )
    assert within_three_errors(np.mean(held, axis=0), 0.8, 150)


@pytest.mark.parametrize("name", ["inverse_gaussian", "wiener, measurement error"])
def test_remaining_life_covers_and_narrows(name):
    held, widths = held_and_widths(60, **CASES[name])
    assert within_three_errors(held, 0.9, 60)
    assert widths[1] < 0.95 * widths[0]

"""`benchmarks/schedule_coverage.py` is the large form of this test."""

import numpy as np
import pytest

from tests.calibration.step_tests import TRUTHS


@pytest.mark.parametrize("name", ["Weibull, two schedules of 20", "Power path, two schedules of 6"])
def test_limits_hold_life_in_use_and_under_a_mission(name):
    truth = TRUTHS[name]
    held = truth.held(np.array([truth.limits(seed, replicates=39) for seed in range(80)]))
    # Three Monte Carlo errors.
    assert held.mean(axis=0) == pytest.approx(0.95, abs=0.074)


def test_few_failures_at_the_milder_step_do_not_overstate_life():
    truth = TRUTHS["Weibull, one step up for 40, with about 4 failures before it"]
    lower = np.array([truth.limits(seed, replicates=39)[0] for seed in range(80)])
    assert (lower > truth.lives()).mean(axis=0).max() <= 0.05

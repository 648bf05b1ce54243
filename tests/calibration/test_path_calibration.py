"""Small seeded runs of the studies in docs/coverage.md. Each range is about three Monte Carlo errors."""

import pytest

from tests.calibration import path_studies
from tests.calibration.designs import DESIGNS


@pytest.mark.parametrize(
    ("design", "experiments", "least"), [("iso", 100, 0.88), ("device", 100, 0.88), ("small", 300, 0.92)]
)
def test_the_default_interval_holds_the_median_and_b5(design, experiments, least):
    (rows,) = path_studies.coverage(DESIGNS[design], experiments, replicates=99)
    assert all(least <= row.coverage < 1 for row in rows), rows


def test_a_chamber_effect_is_missed_without_batch_effect_and_covered_with_it():
    with_it, without = path_studies.chamber_coverage(150, replicates=79)
    assert with_it[0].coverage > 0.89
    assert without[0].coverage < 0.85


def test_findings_are_rare_when_the_model_is_right():
    assert max(path_studies.false_alarms(150).values()) < 0.04


def test_awkward_experiments_converge_from_automatic_starts():
    faults = path_studies.unconverged(300)
    assert len(faults) <= 3, faults


def test_remaining_life_intervals_hold_the_true_failure_time_and_narrow():
    held, widths = path_studies.remaining_life_coverage(100, counts=(2, 8))
    assert held == pytest.approx([0.9, 0.9], abs=0.09)
    assert widths[1] < 0.6 * widths[0]

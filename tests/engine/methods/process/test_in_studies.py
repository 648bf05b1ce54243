"""Processes as candidates and as the truth."""

import numpy as np
import pytest

from outlast.engine.experiment.data import Dataset
from tests.engine.methods.process.simulated import OVEN, OVEN_TIMES, oven_data, oven_rate, pinned
from tests.support import analyse, codes, result_of

PATH = {"method": "hierarchical", "model": {"path": "power", "random": ["log_rate"]}}
DESIGN = [
    {"stress": {"temperature": level}, "specimens": 6, "times": OVEN_TIMES.tolist()} for level in (70, 100)
]


def process(name, **model):
    return {"method": "process", "model": {"process": name, **model}}


def compared(data, *candidates):
    return result_of(data, method="comparison", candidates=list(candidates), interval={"kind": "wald"})


def test_a_comparison_prefers_the_true_process_and_survives_one_that_fails():
    data = oven_data("gamma", dispersion=0.15)
    outcome = compared(data, process("wiener"), process("gamma"), process("gamma", measurement_error=True))
    wiener, gamma, refused = outcome.details.candidates
    assert (wiener.ranking.rank, gamma.ranking.rank) == (2, 1)
    assert refused.error.code == "invalid_model"
    assert "candidate_failed" in codes(outcome)


def test_a_path_model_is_ranked_only_on_the_same_readings():
    data = oven_data("diffusion")
    candidates = process("diffusion"), process("wiener", fixed={"intercept": 1}), PATH
    assert [each.ranking is None for each in compared(data, *candidates).details.candidates] == [
        False,
        False,
        True,
    ]
    later = Dataset.of(OVEN, data.readings.select(data.readings.time > 0))
    assert [each.ranking.rank for each in compared(later, *candidates).details.candidates] == [1, 2, 3]


def test_a_pinned_process_plans_a_test():
    outcome = result_of(
        Dataset.of(OVEN),
        {"truth": pinned("wiener", dispersion=0.1)},
        method="coverage",
        truth="truth",
        design=DESIGN,
        candidates=[process("wiener"), PATH],
        quantiles=[0.5],
        experiments=40,
        interval={"kind": "wald"},
    )
    own, path = (each.rows[0] for each in outcome.coverage)
    assert own.truth == pytest.approx((0.4 / oven_rate(40)) ** 1.25, rel=0.02)
    assert own.coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 40))
    assert own.failed == path.failed == 0


def test_a_path_model_is_the_truth_for_a_process():
    data = oven_data("wiener", per_cell=5)
    outcome = result_of(
        data,
        {"truth": analyse(data, **PATH, interval={"kind": "none"})},
        method="coverage",
        truth="truth",
        candidates=[process("wiener", measurement_error=True)],
        quantiles=[0.5],
        experiments=20,
        interval={"replicates": 39},
    )
    (row,) = outcome.coverage[0].rows
    assert row.failed == 0
    assert row.median_bias_ratio == pytest.approx(1, abs=0.2)

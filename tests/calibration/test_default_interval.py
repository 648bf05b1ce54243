"""Small forms of `benchmarks/model_choice.py` and `benchmarks/hindcasts.py`."""

import json

import numpy as np
import pytest

from tests.calibration.real_tests import judged, seen_data, target_of
from tests.calibration.unknown_models import TRUTHS, held, log_limits
from tests.support import analyse, shared


@pytest.mark.parametrize("name", ["first_order", "S-shaped", "curved Arrhenius"])
def test_the_default_holds_the_median_and_b5_whatever_the_truth(name):
    truth = TRUTHS[name]
    limits = [log_limits(truth.data(seed), interval={"replicates": 99}) for seed in range(6)]
    assert held(limits, truth).all()
    # A merely wide interval would hold too.
    assert np.median(np.diff(limits, axis=1)) < np.log(50)


def test_the_default_holds_what_real_tests_went_on_to_show():
    trials = json.loads(shared("hindcasts.json").read_text(encoding="utf-8"))
    rows = []
    for trial in (each for each in trials if "50%" not in each["name"]):
        fit = analyse(seen_data(trial), interval={"replicates": 99})
        for question in trial["questions"]:
            bounds = fit.life_bounds(target_of(trial, question), 0.95)
            rows.append(judged(question, bounds.estimate[0], bounds.lower[0], bounds.upper[0]))
    share, score = np.mean(rows, axis=0)[:2]
    assert share >= 0.9
    assert score <= 3.5

"""Intervals of life tests and of ECMA-396 hold the truth as often as they say."""

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.life import Target
from outlast.engine.numerics.arrays import stream
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.stress.exposure import Exposure
from tests.calibration.life_tests import INTERVALS, RIGHT_SHAPES
from tests.life_data import annex_b, lifetimes
from tests.support import analyse, parse


def coverage(truth, design, request, levels, experiments, **wanted):
    target = Target(Exposure.constant(np.array(levels)), None, **wanted)
    true = truth.life(truth.theta[None], target.exposure, None).figures(target, 1)[0]
    held = []
    for index in range(experiments):
        data = truth.simulate(design, stream(11, index))
        fit = runner.start(data, request.model_copy(update={"seed": index}), Context())
        fit.draws = fit.run(range(fit.units), no_pulse)
        bounds = fit.life_bounds(target, 0.9)
        held.append((bounds.lower <= true) & (true <= bounds.upper))
    return np.mean(held, axis=0)


def test_the_default_interval_of_a_censored_weibull_test():
    design = lifetimes((40, (5000, None), 20), (60, (5000, None), 10), (80, (5000, None), 10))
    model = {"distribution": "weibull", "acceleration": {"temperature": "arrhenius"}}
    fixed = {"intercept": -13.5, "acceleration.temperature": 0.63, "scale": 0.7}
    truth = analyse(Dataset.of(design.definition), method="life_test", model={**model, "fixed": fixed})
    request = parse(method="life_test", model=model, interval={"replicates": 59})
    # Three Monte Carlo errors.
    assert coverage(truth, design, request, [25.0], 250, quantiles=(0.05, 0.5)) == pytest.approx(
        0.9, abs=0.057
    )


def test_the_exact_intervals_of_ecma_396():
    truth = analyse(annex_b(), method="ecma_396")
    wanted = {"quantiles": (0.05, 0.5), "times": (8e6,), "mean": True}
    assert coverage(truth, truth.data, truth.request, [50.0, 25.0], 400, **wanted) == pytest.approx(
        0.9, abs=0.045
    )


@pytest.mark.parametrize("name", ["Two modes, lognormal", "Late entry, Weibull"])
def test_the_default_interval_with_modes_and_with_late_entry(name):
    truth = INTERVALS[name]
    held = truth.held(np.array([truth.limits(seed, replicates=39) for seed in range(120)]))
    # Three Monte Carlo errors. `benchmarks/life_calibration.py` has the large form of this test and the next two.
    assert held.mean(axis=0) == pytest.approx(0.95, abs=0.06)


@pytest.mark.parametrize("name", ["`auto`, Weibull truth, one cell", "`auto`, lognormal truth, one cell"])
def test_the_interval_of_a_chosen_distribution(name):
    truth = INTERVALS[name]
    assert (
        truth.held(np.array([truth.limits(seed, replicates=39) for seed in range(60)])).mean(axis=0).min()
        > 0.93
    )


@pytest.mark.parametrize(
    "name", ["Complete, 15 specimens", "Right-censored, three cells", "Five inspections"]
)
def test_a_right_shape_is_seldom_doubted(name):
    assert [RIGHT_SHAPES[name].misfit(seed) for seed in range(100)].count("passed") >= 96

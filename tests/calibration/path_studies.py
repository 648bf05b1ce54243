"""Simulations that calibrate path models. The tests run them small, and a benchmark at full size."""

from collections import Counter

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import stream
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import RemainingLifeRequest
from tests.calibration.designs import CHAMBER_MODEL, CHAMBERS
from tests.engine.random_experiments import CURVES, arrhenius, awkward_experiment, convergence, experiment
from tests.support import ISO_MODEL, analyse, iso_data, result_of

NONE = {"kind": "none"}
FINDINGS = (
    "stress_relation_misfit",
    "path_misfit",
    "autocorrelated_residuals",
    "outlying_specimen",
    "hindcast_missed",
)


def coverage(design, experiments, replicates, **changes):
    """The rows of the median and B5, for each candidate."""
    data = Dataset.of(Definition(**design.definition))
    truth = analyse(data, **design.truth_request)
    request = design.study_request("truth", experiments, replicates, kinds=["studentized"]) | changes
    return [each.rows for each in result_of(data, {"truth": truth}, **request).coverage]


def chamber_coverage(experiments, replicates):
    """With `batch_effect`, and without."""
    models = (CHAMBER_MODEL, {**CHAMBER_MODEL, "batch_effect": False})
    candidates = [{"model": model, "interval": {"replicates": replicates}} for model in models]
    return coverage(CHAMBERS, experiments, replicates, candidates=candidates)


def false_alarms(experiments):
    """How often each finding is made on data simulated from the fit of the ISO discs."""
    truth = analyse(iso_data(), model=ISO_MODEL, interval=NONE)
    simulated = (truth.simulate(truth.data, stream(1, index)) for index in range(experiments))
    found = Counter(
        warning.code
        for data in simulated
        for warning in analyse(data, model=ISO_MODEL, interval=NONE).describe().warnings
    )
    return {code: found[code] / experiments for code in FINDINGS}


def unconverged(experiments, draw=awkward_experiment):
    """The seeds whose automatic fit was refused, or was worse than one started at the truth, and why."""
    faults = {}
    for seed in range(experiments):
        found, from_truth = convergence(draw(seed))
        if isinstance(found, Refusal):
            faults[seed] = found.code
        elif found < from_truth - 0.01:
            faults[seed] = f"log-likelihood {from_truth - found:.2f} lower"
    return faults


def remaining_life_coverage(specimens, counts=(2, 4, 8), per_fit=10, **fields):
    """For each number of readings: how often a 90% interval holds a field specimen's true failure time,
    and the interval's median width. Each `per_fit` specimens get a newly simulated test."""
    random, times = np.random.default_rng(1), 0.1 * np.arange(max(counts))
    held, widths = np.empty((2, specimens, len(counts)))
    for index in range(specimens):
        if index % per_fit == 0:
            trial = experiment("power", seed=index)
            fit = analyse(trial.data, model=trial.model, **fields or {"interval": NONE})
        truth = trial.truth
        own = {
            name: truth[name] + truth[f"sd.{name}"] * random.standard_normal()
            for name in trial.model["random"]
        }
        own["log_rate"] += truth["acceleration.temperature"] * arrhenius(80)
        life = ((2.5 - own["intercept"]) / np.exp(own["log_rate"])) ** (1 / truth["exponent"])
        values = CURVES["power"](truth | own, times, 1) + truth["sd.error"] * random.standard_normal(
            len(times)
        )
        readings = [{"time": time, "value": value} for time, value in zip(times, values, strict=True)]
        for column, count in enumerate(counts):
            request = RemainingLifeRequest(
                measurements=readings[:count], stress={"temperature": 80}, confidence=0.9
            )
            found = fit.remaining_life(request).failure_time
            held[index, column], widths[index, column] = (
                found.lower <= life <= found.upper,
                found.upper - found.lower,
            )
    return held.mean(axis=0), np.median(widths, axis=0)

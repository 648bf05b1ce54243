"""Simulation-based calibration: draw a truth from the priors, simulate a test, fit it, and rank the truth.

If the draws are of the posterior, every rank is uniform. Truths and tests are made with NumPy and SciPy alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.life import Target
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure
from tests.engine.methods.bayesian.support import (
    distribution,
    fit_of,
    half_normal,
    lkj,
    lognormal,
    normal,
    uniform,
)
from tests.engine.random_experiments import CURVES

SPECIMENS, TIMES = 8, np.linspace(0, 1, 5)
LOADS = np.repeat([0.0, 1.0], SPECIMENS // 2)
DEFINITION = Definition(
    stresses={"load": "N"}, use_condition={"load": -1}, failure={"threshold": 3, "direction": "above"}
)
RANKED_DRAWS = 99
LIFE = "median life"


@dataclass(frozen=True)
class Design:
    """Readings above `ceiling` are only bounds."""

    model: dict
    priors: dict
    ceiling: float = np.inf


SHARED_PRIORS = {
    "intercept": normal(2, 0.2),
    "log_rate": normal(0, 0.4),
    "sd.log_rate": half_normal(0.3),
    "sd.error": lognormal(0.05, 0.4),
}
DESIGNS = {
    # The intercept's sd is a fifth of the error's, so the readings can hardly tell it from zero.
    "small": Design(
        {"path": "power", "random": ["intercept", "log_rate"]},
        {
            "exponent": lognormal(0.8, 0.2),
            "life_acceleration.load": normal(0.8, 0.4),
            "sd.intercept": half_normal(0.015),
            "corr": lkj(2),
        },
    ),
    "bounded": Design(
        {"path": "linear", "random": ["log_rate"]}, {"acceleration.load": uniform(0.2, 1.2)}, ceiling=3.5
    ),
    "chambers": Design(
        {"path": "linear", "random": ["log_rate"], "batch_effect": True},
        {"acceleration.load": normal(0.7, 0.3), "sd.batch": half_normal(0.2)},
    ),
    "autocorrelated": Design(
        {"path": "linear", "random": ["log_rate"], "errors": "autocorrelated"},
        {"acceleration.load": normal(0.7, 0.3), "correlation_time": lognormal(0.2, 0.7)},
    ),
}


def truth_of(design, random):
    truth = {
        name: float(distribution(prior).rvs(random_state=random))
        for name, prior in (SHARED_PRIORS | design.priors).items()
    }
    if "corr" in truth:
        truth["corr." + ":".join(design.model["random"])] = truth.pop("corr")
    if "life_acceleration.load" in truth:
        truth["acceleration.load"] = truth.pop("life_acceleration.load") * truth["exponent"]
    return truth


def simulated(design, truth, random):
    names = design.model["random"]
    normals = random.standard_normal((len(names), SPECIMENS, 1))
    if len(names) == 2:
        correlation = truth["corr." + ":".join(names)]
        normals[1] = correlation * normals[0] + np.sqrt(1 - correlation**2) * normals[1]
    own = truth | {
        name: truth[name] + truth[f"sd.{name}"] * each for name, each in zip(names, normals, strict=True)
    }
    chambers = truth.get("sd.batch", 0) * random.standard_normal(2)[LOADS.astype(int)]
    own["log_rate"] = own["log_rate"] + (truth["acceleration.load"] * LOADS + chambers)[:, None]
    correlations = np.exp(-np.abs(TIMES - TIMES[:, None]) / truth.get("correlation_time", 1e-9))
    errors = random.multivariate_normal(np.zeros(len(TIMES)), correlations, SPECIMENS, method="cholesky")
    values = (CURVES[design.model["path"]](own, TIMES, 1) + truth["sd.error"] * errors).ravel()
    owner = np.repeat(np.arange(SPECIMENS), len(TIMES))
    readings = Readings.from_rows(
        [f"s{index}" for index in owner],
        np.tile(TIMES, SPECIMENS),
        np.minimum(values, design.ceiling),
        LOADS[owner, None],
        (values > design.ceiling).astype(int),
    )
    return Dataset.of(DEFINITION, readings)


def trial(design, seed, draws):
    """For each figure: the truth's rank among `RANKED_DRAWS` draws, its distance from their median, and itself."""
    random = np.random.default_rng([seed, 6])
    truth = truth_of(design, random)
    model = design.model | {"acceleration": {"load": "exponential"}}
    fit = fit_of(
        simulated(design, truth, random),
        model=model,
        priors=SHARED_PRIORS | design.priors,
        sampler={"draws": draws},
        seed=seed,
    )
    target = Target(Exposure.constant(np.array([-1.0])), DEFINITION.failure, (0.5,))
    pinned = fit_of(Dataset.of(DEFINITION), model=model | {"fixed": truth})
    truth[LIFE] = pinned.true_figures(target)[0]
    figures = fit.posterior.parameters | {LIFE: fit.posterior.figures(target)}
    rows = np.linspace(0, 4 * draws - 1, RANKED_DRAWS).astype(int)
    return {
        name: (int((figures[name].ravel()[rows] < value).sum()), value - np.median(figures[name]), value)
        for name, value in truth.items()
    }


@dataclass(frozen=True)
class Calibration:
    """`uniformity` is a χ² test's p-value, and `held` the share of central 90% intervals that hold the truth.

    Draws of the prior would be uniform too. `error_share`, the posterior median's scatter about the truth over
    the truth's own, is 1 for them.
    """

    uniformity: float
    held: float
    error_share: float


def calibrate(design, experiments, draws=100, bins=10):
    """Each figure's calibration, and the refusals' codes. A refusal rests on the readings alone, so biases nothing."""
    trials, refused = [], []
    for seed in range(experiments):
        try:
            trials.append(trial(design, seed, draws))
        except Refusal as refusal:
            refused.append(refusal.code)
    table = {}
    for name in trials[0]:
        ranks, errors, truths = np.array([each[name] for each in trials]).T
        counts = np.histogram(ranks, bins, (0, RANKED_DRAWS + 1))[0]
        held = float(np.mean((ranks >= 5) & (ranks < 95)))
        table[name] = Calibration(stats.chisquare(counts).pvalue, held, errors.std() / truths.std())
    return table, refused

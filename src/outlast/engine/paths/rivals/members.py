"""The members of the model average: for each path and scale its best random effects, with a weight.

For N readings, a member that is ΔBIC behind the best has the weight

    w ∝ exp(−ΔBIC/2 · min(1, n₀/N)).

With n₀ = N these are Schwarz's weights, which assume that one of the models is true. None is, and hundreds of
readings then give the least wrong one all the weight. So the likelihood is tempered to that of n₀ readings: a model
whose residuals are r times as large as the best one's keeps about r^(−n₀) of its weight, however many were read.
`benchmarks/hindcasts.py` sets n₀.
"""

import json
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference import intervals
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.remaining_life import Sample, SpecimenHistory
from outlast.engine.inference.schedules.missions import MissionLife
from outlast.engine.numerics.arrays import Bundle, Floats, evenly
from outlast.engine.paths.estimation.selection import Choice, Contender
from outlast.engine.paths.life.distribution import MODEST, PathLives, on_inspections
from outlast.engine.paths.life.population import population_of
from outlast.engine.paths.life.remaining_life import THETAS, failure_times
from outlast.engine.paths.model.ages import path_at
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.scales import from_scale
from outlast.engine.paths.model.structure import Structure, means_from
from outlast.engine.stress.exposure import Exposure

EFFECTIVE_READINGS = 20.0
_LEAST_WEIGHT = 1e-3
_LEAST_THETAS = 20
_ANCHORS = (0.01, 0.1, 0.5, 0.9)
_CLEAR_MISS = 3.0
_MOST_CELLS = 40


@dataclass(frozen=True, eq=False)
class Member:
    """A model at its maximum likelihood."""

    structure: Structure
    theta: Floats
    covariance_factor: Floats
    weight: float

    @cached_property
    def lives(self) -> PathLives:
        return PathLives(self.structure, self.theta, self.covariance_factor)

    def wald_bounds(self, target: Target, confidence: float) -> Bounds:
        """Wald's, but for lower limits that an earlier quantile's refutes.

        As a life nears infinity its standard error grows without bound, and Wald's lower limit falls to 0. Yet
        a quantile is at least any earlier one, and the mean is at least p times the quantile p.
        """
        anchored = replace(target, quantiles=(*_ANCHORS, *target.quantiles))
        wald = intervals.wald(*self.lives.rough_figures(anchored), confidence)
        bounds, anchors = wald.of(np.arange(len(_ANCHORS), len(wald.estimate))), np.array(_ANCHORS)
        gaps = np.full((len(bounds.estimate), len(anchors)), -np.inf)
        gaps[: len(target.quantiles)][np.greater.outer(target.quantiles, anchors)] = 0.0
        if target.mean:
            gaps[-1] = np.log(anchors)
        floors = np.fmax.reduce(wald.limits[:, None, : len(anchors)] + gaps, axis=2, initial=-np.inf)
        lower, _, bound = np.minimum(np.maximum(bounds.limits, floors), bounds.estimate)
        return on_inspections(replace(bounds, lower=lower, lower_bound=bound), target)

    def life(self, exposure: Exposure, failure: Failure | None) -> Life:
        if exposure.schedule is None:
            return self.lives.life(self.theta[None, :], exposure, failure, MODEST)
        structure, under = self.structure, partial(self.life, failure=failure)
        return MissionLife(
            structure.definition, exposure.schedule, partial(structure.log_speeds_at, self.theta), under
        )

    def median_life(self, exposure: Exposure, failure: Failure) -> float:
        if exposure.schedule:
            return float(np.exp(self.life(exposure, failure).log_quantile(0.5)))
        return float(np.exp(self.lives.rough_figures(Target(exposure, failure, (0.5,)))[0][0]))

    def typical_path(self, exposure: Exposure, failure: Failure, times: Floats) -> Floats:
        """Of a specimen without random effects, in the unit of the readings."""
        structure = self.structure
        if schedule := exposure.schedule:
            return from_scale(
                path_at(structure, self.theta, schedule.typical, schedule, times), structure.scale
            )
        rows = population_of(structure, self.theta[None, :], exposure, failure).mean[0, :-1, None]
        return from_scale(
            structure.curve(rows.copy(), times, np.zeros(len(times), np.int64)), structure.scale
        )

    def failure_times(self, history: SpecimenHistory, rng: np.random.Generator) -> Sample:
        """As many as its weight calls for. Its variances are taken as known."""
        count, locations = max(round(self.weight * THETAS), _LEAST_THETAS), len(self.structure.free_locations)
        thetas = np.tile(self.theta, (count, 1))
        thetas[:, :locations] += rng.standard_normal(thetas.shape) @ self.covariance_factor[:locations].T
        return failure_times(self.structure, thetas, history, rng)


def members_of(choice: Choice) -> list[Member]:
    """The leader, and then its rivals by weight. None for a named model."""
    best: dict[tuple[str, str], Contender] = {}
    if not (contenders := sorted(choice.contenders, key=lambda each: each.problem is not choice.problem)):
        return []
    misses = _cell_misses(contenders)
    for each, miss in zip(contenders, misses, strict=True):
        if not best or (_has_a_shape(each) and miss <= max(_CLEAR_MISS, 2 * misses[0])):
            best.setdefault((each.problem.structure.model.path, each.problem.structure.scale), each)
    bics = np.array([each.bic for each in best.values()])
    weights = np.exp((bics.min() - bics) / 2 * min(1.0, EFFECTIVE_READINGS / len(choice.problem.readings)))
    kept = (weights >= _LEAST_WEIGHT * weights.sum()) | (np.arange(len(best)) == 0)
    return [
        Member(each.problem.structure, each.solution.theta, each.solution.covariance_factor, float(weight))
        for each, weight, is_kept in zip(best.values(), weights / weights[kept].sum(), kept, strict=True)
        if is_kept
    ]


def _cell_misses(contenders: list[Contender]) -> Floats:
    """How far each typical path is from the median of a cell's last readings: the rms, in standard errors.

    With many readings of each specimen, BIC is about the paths' shapes, and hardly sees a model whose large random
    effects fit every specimen while its typical path passes by them all.
    """
    readings = contenders[0].problem.readings
    last = np.flatnonzero(readings.time == readings.cell_ends[readings.cell])
    cells = np.flatnonzero(np.bincount(readings.cell[last]) > 2)
    groups = [last[readings.cell[last] == cell] for cell in cells[evenly(len(cells), _MOST_CELLS)]]
    groups = [rows for rows in groups if np.ptp(readings.value[rows])]
    if not groups:
        return np.zeros(len(contenders))
    medians = np.array([np.median(readings.value[rows]) for rows in groups])
    errors = np.array([readings.value[rows].std(ddof=1) * np.sqrt(np.pi / 2 / len(rows)) for rows in groups])
    first, paths = np.array([rows[0] for rows in groups]), []
    for each in contenders:
        typical = each.problem.fitted(means_from(each.problem.design, each.solution.theta[None, :]))
        paths.append(from_scale(typical[0, first], each.problem.structure.scale))
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.mean(((np.array(paths) - medians) / errors) ** 2, axis=1)))


def _has_a_shape(contender: Contender) -> bool:
    """Life goes with 1/exponent, so Wald's limits mean nothing unless that is two standard errors above 0."""
    structure, solution = contender.problem.structure, contender.solution
    if not np.isfinite(solution.covariance_factor[: len(structure.free_locations)]).all():
        return False
    if structure.exponent not in structure.free_locations:
        return True
    row = structure.free_locations.index(structure.exponent)
    return bool(solution.theta[row] > 2 * np.linalg.norm(solution.covariance_factor[row]))


def saved_members(members: list[Member]) -> Bundle:
    models = json.dumps([each.structure.model.model_dump(mode="json") for each in members])
    saved: Bundle = {"models": np.asarray(models), "weights": np.array([each.weight for each in members])}
    for position, each in enumerate(members):
        saved |= {f"theta {position}": each.theta, f"covariance_factor {position}": each.covariance_factor}
    return saved


def restored_members(definition: Definition, sign: float, saved: Bundle) -> list[Member]:
    """A record of 0.1.0 has none."""
    return [
        Member(
            Structure(definition, PathModel.model_validate(model), sign),
            saved[f"theta {position}"],
            saved[f"covariance_factor {position}"],
            float(saved["weights"][position]),
        )
        for position, model in enumerate(json.loads(str(saved.get("models", "[]"))))
    ]

"""The `auto` path: the best built-in model by BIC."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import combinations

import numpy as np

from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.information_criteria import bic
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.estimation.estimators import Solution, estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.catalogue import PATHS, ResponseScale
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.scales import log_jacobian
from outlast.engine.paths.model.structure import Structure
from outlast.engine.paths.model.validation import is_destructive, named_structure
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.base import Output

_UNDETERMINED = 5.0
"""The standard error of a logarithm beyond which the data have not determined it."""
_FAR_BEHIND = 30.0
"""A model that is this far behind in BIC gets less patience with its further starts."""

Objection = Callable[[PathProblem, Solution], str | None]
"""Why a fitted model should not lead, if there is a reason."""


class TriedModel(Output):
    """A model that `auto` fitted."""

    path: str
    """The shape of the path."""
    response_scale: ResponseScale
    """The scale of the response."""
    random: list[str]
    """The parameters that vary between specimens."""
    log_likelihood: float | None
    """Of the values as they were read, the scale's Jacobian included; `null` if the fit failed."""
    bic: float | None
    """From that log-likelihood, with n the number of specimens. The lowest without a `rejection` leads."""
    rejection: str | None
    """Why the model could not be chosen, if it could not."""


@dataclass(frozen=True, eq=False)
class Choice:
    problem: PathProblem
    solution: Solution
    tried: list[TriedModel]
    contenders: list["Contender"] = field(default_factory=list)
    """The models that could lead, by BIC. `tried` begins with the same ones."""

    def led_by(self, position: int, reasons: list[str]) -> "Choice":
        """With a later contender in the lead, and the `reasons` for passing over those before it."""
        passed = [
            each.model_copy(update={"rejection": reason})
            for each, reason in zip(self.tried[:position], reasons, strict=True)
        ]
        leader = self.contenders[position]
        return replace(
            self, problem=leader.problem, solution=leader.solution, tried=self.tried[position:] + passed
        )


@dataclass(frozen=True, eq=False)
class Contender:
    problem: PathProblem
    solution: Solution
    bic: float


def families(
    data: Dataset,
    model: PathModel,
    failure: Failure,
    check: Callable[[Structure], None],
    known: Collection[str] = (),
) -> list[list[Structure]]:
    """The admissible structures: one list for each path and scale, from its most random effects down.

    A named path has one structure. If there is none, the refusal of the simplest is raised.
    """
    named = model.path != "auto"
    found, refusals = [], []
    for path in [model.path] if named else PATHS:
        scales = [model.response_scale] if named or model.response_scale else PATHS[path].scales
        for scale in scales:
            family = []
            for random in [model.random] if named else _random_choices(data, model, path):
                candidate = model.model_copy(update={"path": path, "response_scale": scale, "random": random})
                try:
                    structure = named_structure(data, candidate, failure, known)
                    check(structure)
                    family.append(structure)
                except Refusal as refusal:
                    refusals.append(refusal)
            # At a zero the square root has no density, so its likelihood cannot be ranked.
            if family and (len(scales) == 1 or np.isfinite(log_jacobian(data.readings, family[0].scale))):
                found.append(family)
    if not found:
        raise next((each for each in refusals if each.code != "unknown_parameter"), refusals[0])
    return found


def choose(
    data: Dataset, candidates: list[list[Structure]], exact: bool, objection: Objection, pulse: Pulse
) -> Choice:
    """The lowest BIC among the sound models, or among the least unsound if there is none.

    Where specimens were read repeatedly, one path for all of them is the last resort.
    """
    search = _Search(data, exact, objection, pulse)
    search.run([[each for each in family if each.random] for family in candidates])
    if search.saturated:
        # The likelihood of any other such model is as unbounded, wherever its fit happened to stop.
        most = _most_free_readings(data.readings)
        search.entries = [each for each in search.entries if len(each.problem.structure.random) < most]
    if not search.entries or search.best.standing >= _Standing.UNDETERMINED or search.saturated:
        search.run([[each for each in family if not each.random] for family in candidates])
    ranked = sorted(search.entries, key=lambda entry: entry.rank)
    best = ranked[0]
    if best.solution is None:
        fault = search.entries[0].refusal
        raise fault or Refusal("not_converged", "No built-in path fits these readings.", "model")
    # An objection that holds against every model cannot decide between them.
    if best.standing == _Standing.OBJECTIONABLE:
        ranked = [replace(each, refusal=None) if each.standing == best.standing else each for each in ranked]
    contenders = [
        Contender(each.problem, each.solution, each.bic)
        for each in ranked
        if each.solution is not None and each.standing == best.standing
    ]
    return Choice(best.problem, best.solution, [each.described() for each in ranked], contenders)


def undetermined_parameters(problem: PathProblem, solution: Solution) -> list[str]:
    """The logarithms of rates and amplitudes that the readings leave open in some cell."""
    structure, factor = problem.structure, solution.covariance_factor[: len(problem.basis)]
    with np.errstate(over="ignore", invalid="ignore"):
        errors = {
            row: np.linalg.norm(factor.T @ problem.design[1][row], axis=0)
            for row in structure.logarithmic_rows
        }
    return [structure.rows[row] for row, own in errors.items() if not own.max(initial=0.0) < _UNDETERMINED]


def _random_choices(data: Dataset, model: PathModel, path: str) -> list[list[str] | None]:
    if model.random is not None or is_destructive(data.readings) or not len(data.readings):
        return [model.random]
    reactions = PATHS[path].reactions
    names = ["intercept", *(each.rate for each in reactions)]
    if len(reactions) == 1:
        names += [name for name in (reactions[0].amplitude, reactions[0].exponent) if name]
    names = [name for name in names if name not in model.fixed or f"sd.{name}" in model.fixed]
    subsets = [list(subset) for size in range(len(names), 0, -1) for subset in combinations(names, size)]
    # Without a random rate, a random exponent would rest on the arbitrary reference time.
    sound = [each for each in subsets if reactions[0].exponent not in each or reactions[0].rate in each]
    # With one specimen, a pooled path would pass its reading error off as variation between specimens.
    return [*sound, []] if len(data.readings.specimens) > 1 or not sound else [*sound]


class _Standing(IntEnum):
    SOUND = 0
    OBJECTIONABLE = 1
    UNDETERMINED = 2
    FAILED = 3


@dataclass(frozen=True, eq=False)
class _Entry:
    problem: PathProblem
    standing: _Standing
    solution: Solution | None = None
    log_likelihood: float = -np.inf
    bic: float = np.inf
    refusal: Refusal | None = None

    @property
    def rank(self) -> tuple[_Standing, float]:
        """Undetermined models keep the order in which they were tried, which is the simplest path first."""
        return self.standing, round(self.bic, 4) if self.standing < _Standing.UNDETERMINED else 0.0

    def described(self) -> TriedModel:
        structure, fitted = self.problem.structure, self.solution is not None
        return TriedModel(
            path=structure.model.path,
            response_scale=structure.scale,
            random=structure.random,
            log_likelihood=self.log_likelihood if fitted else None,
            bic=self.bic if fitted else None,
            rejection=self.refusal.detail if self.refusal else None,
        )


class _Search:
    def __init__(self, data: Dataset, exact: bool, objection: Objection, pulse: Pulse) -> None:
        self.readings = data.readings
        self.exact = exact
        self.objection = objection
        self.pulse = pulse
        self.entries: list[_Entry] = []
        self.saturated = False
        """Whether some model had a random effect for each reading of a specimen, and so no error left."""

    @property
    def best(self) -> _Entry:
        return min(self.entries, key=lambda entry: entry.rank)

    @property
    def bic_to_beat(self) -> float:
        return min((each.bic for each in self.entries if each.standing == _Standing.SOUND), default=np.inf)

    def run(self, candidates: list[list[Structure]]) -> None:
        """Fewer random effects never fit better, so a family whose fullest model cannot win is left there."""
        fullest = [(family, self.fit(family[0], None, family[-1])) for family in candidates if family]
        for family, full in sorted(fullest, key=lambda pair: -pair[1].log_likelihood):
            for structure in family[1:]:
                if full.solution is None or self.bic(structure, full.log_likelihood + 1) < self.bic_to_beat:
                    self.fit(structure, full.solution, structure)

    def bic(self, structure: Structure, log_likelihood: float) -> float:
        return bic(log_likelihood, structure.size, max(len(self.readings.specimens), 2))

    def fit(self, structure: Structure, near: Solution | None, smallest: Structure) -> _Entry:
        """`smallest` is the smallest model that will start from this fit."""
        problem = PathProblem(structure, self.readings)
        jacobian = log_jacobian(self.readings, structure.scale)
        jacobian = jacobian if np.isfinite(jacobian) else 0.0
        hopeless = np.inf if self.exact else self.bic_to_beat + _FAR_BEHIND - self.bic(smallest, jacobian)
        try:
            solution = estimate(
                problem, self.exact, self.pulse, None if near is None else near.theta, hopeless
            )
            entry = self._judged(problem, solution, solution.log_likelihood + jacobian)
        except Refusal as refusal:
            if refusal.code == "no_noise":
                # If one path fits without noise, the others' scatter is only their own misfit.
                if _most_free_readings(self.readings) > len(structure.random):
                    raise
                self.saturated = True
            entry = _Entry(problem, _Standing.FAILED, refusal=refusal)
        self.entries.append(entry)
        return entry

    def _judged(self, problem: PathProblem, solution: Solution, log_likelihood: float) -> _Entry:
        standing, reason = _Standing.SOUND, None
        if names := undetermined_parameters(problem, solution):
            standing, reason = _Standing.UNDETERMINED, f"The readings do not determine `{names[0]}`."
        elif reason := self.objection(problem, solution):
            standing = _Standing.OBJECTIONABLE
        refusal = Refusal("not_converged", reason, "model") if reason else None
        return _Entry(
            problem, standing, solution, log_likelihood, self.bic(problem.structure, log_likelihood), refusal
        )


def _most_free_readings(readings: Readings) -> int:
    """Of any specimen. A value at time 0 that all share is a convention, and not a reading."""
    starts = readings.value[readings.time == 0]
    counted = (readings.time > 0) | bool(starts.size and np.ptp(starts))
    return int(np.bincount(readings.owner, counted).max())

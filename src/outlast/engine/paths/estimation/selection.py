"""The `auto` path: the best built-in model by BIC."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from outlast.engine.experiment.data import Dataset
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
    """From that log-likelihood, with n the number of specimens. The lowest was chosen."""
    rejection: str | None
    """Why the model could not be chosen, if it could not."""


@dataclass(frozen=True, eq=False)
class Choice:
    problem: PathProblem
    solution: Solution
    tried: list[TriedModel]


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


def choose(data: Dataset, candidates: list[list[Structure]], exact: bool, pulse: Pulse) -> Choice:
    """Fewer random effects never fit better, so a family whose fullest model cannot win is left there."""
    search = _Search(data, exact, pulse)
    fullest = [search.fit(family[0], None) for family in candidates]
    for family, full in sorted(
        zip(candidates, fullest, strict=True), key=lambda pair: -pair[1].log_likelihood
    ):
        for structure in family[1:]:
            if full.solution is None or search.bic(structure, full.log_likelihood + 1) < search.best.score:
                search.fit(structure, full.solution)
    best = search.best
    if best.solution is None:
        raise fullest[0].refusal or Refusal("not_converged", "No built-in path fits these readings.", "model")
    ranked = sorted(search.entries, key=lambda entry: entry.score)
    return Choice(best.problem, best.solution, [search.describe(entry) for entry in ranked])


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
    return [*sound] or [[]]


@dataclass(frozen=True, eq=False)
class _Entry:
    problem: PathProblem
    solution: Solution | None = None
    log_likelihood: float = -np.inf
    score: float = np.inf
    refusal: Refusal | None = None


class _Search:
    def __init__(self, data: Dataset, exact: bool, pulse: Pulse) -> None:
        self.readings = data.readings
        self.exact = exact
        self.pulse = pulse
        self.entries: list[_Entry] = []

    @property
    def best(self) -> _Entry:
        return min(self.entries, key=lambda entry: round(entry.score, 4))

    def bic(self, structure: Structure, log_likelihood: float) -> float:
        return bic(log_likelihood, structure.size, max(len(self.readings.specimens), 2))

    def fit(self, structure: Structure, near: Solution | None) -> _Entry:
        problem = PathProblem(structure, self.readings)
        try:
            solution = estimate(problem, self.exact, self.pulse, None if near is None else near.theta)
            jacobian = log_jacobian(self.readings, structure.scale)
            log_likelihood = solution.log_likelihood + (jacobian if np.isfinite(jacobian) else 0.0)
            entry = _Entry(problem, solution, log_likelihood, self.bic(structure, log_likelihood))
            if open_names := undetermined_parameters(problem, solution):
                refusal = Refusal(
                    "not_converged", f"The readings do not determine `{open_names[0]}`.", "model"
                )
                entry = _Entry(problem, solution, log_likelihood, np.finfo(float).max / 1e6, refusal)
        except Refusal as refusal:
            # If one path fits without noise, the others' scatter is only their own misfit.
            if refusal.code == "no_noise":
                raise
            entry = _Entry(problem, refusal=refusal)
        self.entries.append(entry)
        return entry

    def describe(self, entry: _Entry) -> TriedModel:
        structure, fitted = entry.problem.structure, entry.solution is not None
        return TriedModel(
            path=structure.model.path,
            response_scale=structure.scale,
            random=structure.random,
            log_likelihood=entry.log_likelihood if fitted else None,
            bic=self.bic(structure, entry.log_likelihood) if fitted else None,
            rejection=entry.refusal.detail if entry.refusal else None,
        )

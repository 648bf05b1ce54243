"""The pilot fit, by likelihood: it chooses the path, starts the search, and is tested.

Where only the priors make a model estimable, the pilot is a simpler model that is estimable without them.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.methods.bayesian.priors.families import ScalarPrior
from outlast.engine.methods.bayesian.priors.ranges import Priors, quantile_within, range_of
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.diagnostics.failed_at_start import failed_at_start
from outlast.engine.paths.estimation.estimators import estimate
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import Choice, choose, families
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.structure import Structure
from outlast.engine.paths.model.validation import check_variances
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.exposure import Exposure


@dataclass(frozen=True, eq=False)
class PilotFit:
    """`check` refuses what a structure cannot be asked, whatever the method of fitting."""

    data: Dataset
    model: PathModel
    priors: Priors
    failure: Failure

    def choices(self, check: Callable[[Structure], None]) -> list[list[Structure]]:
        """For the `auto` path: the models to choose among, of those that `check` admits once they are whole."""

        def check_both(simple: Structure) -> None:
            check(self.whole(simple))
            check_variances(simple, self.data.readings)

        refusals = []
        for model in self._simpler(self.model):
            try:
                return families(self.data, model, self.failure, check_both)
            except Refusal as refusal:
                refusals.append(refusal)
        raise refusals[-1]

    def whole(self, simple: Structure) -> Structure:
        """The requested model with the path, scale and random effects of a pilot."""
        return Structure(simple.definition, self.model.with_choice_of(simple.model), simple.sign)

    def choose(self, check: Callable[[Structure], None], exposure: Exposure, pulse: Pulse) -> Choice:
        bounded = bool(self.data.readings.status.any())
        objection = partial(failed_at_start, exposure, self.failure)
        return choose(self.data, self.choices(check), bounded, objection, pulse)

    def fit(self, pulse: Pulse) -> Choice | Refusal:
        """For a named path: the nearest model that can be fitted, or else why the simplest cannot."""
        structure = Structure(self.data.definition, self.model, self.failure.sign)
        plain = structure.pooled().model.model_copy(update={"start": {}})
        given = medians(structure, self.priors)
        known = {name: value for name, value in given.items() if name not in structure.variance_kinds}
        pooled = [plain, plain.model_copy(update={"fixed": plain.fixed | known})]
        refusals = []
        for model in [*self._simpler(self.model), *pooled]:
            try:
                return self._fit(model, pulse)
            except Refusal as refusal:
                if refusal.code == "no_noise" and "sd.error" not in self.priors | self.model.fixed:  # type: ignore[operator]
                    raise
                refusals.append(refusal)
        return refusals[-1]

    def _fit(self, model: PathModel, pulse: Pulse) -> Choice:
        readings = self.data.readings
        admitted = families(self.data, model, self.failure, lambda each: check_variances(each, readings))
        problem = PathProblem(admitted[0][0], readings)
        solution = estimate(problem, False, pulse)
        if readings.status.any():
            with suppress(Refusal):
                solution = estimate(problem, True, pulse, solution.theta)
        return Choice(problem, solution, [])

    def _simpler(self, model: PathModel) -> Iterator[PathModel]:
        """The model itself, then without its batches, then with its coefficients at their priors' medians."""
        yield model
        if model.batch_effect:
            fixed, start = (
                {k: v for k, v in each.items() if k != "sd.batch"} for each in (model.fixed, model.start)
            )
            model = model.model_copy(update={"batch_effect": False, "fixed": fixed, "start": start})
            yield model
        coefficients = {
            name: prior.quantile(0.5)
            for name, prior in self.priors.items()
            if isinstance(prior, ScalarPrior) and Predictor.term_of(name)
        }
        if coefficients:
            yield model.model_copy(update={"fixed": model.fixed | coefficients})


def medians(structure: Structure, priors: Priors) -> dict[str, float]:
    """Of the priors that are of one parameter."""
    return {
        name: quantile_within(prior, range_of(structure, name), 0.5)
        for name, prior in priors.items()
        if isinstance(prior, ScalarPrior)
    }

"""The `bayesian` method."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import required_failure
from outlast.engine.inference import intervals
from outlast.engine.inference.fit import Description
from outlast.engine.inference.hindcast_report import HindcastDetails, skipped_hindcasts
from outlast.engine.inference.hindcasts import Forecaster
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.methods.bayesian import validation
from outlast.engine.methods.bayesian.by_likelihood import is_whole, pilot_paths, with_priors
from outlast.engine.methods.bayesian.diagnostics import charts, convergence, predictive, sensitivity
from outlast.engine.methods.bayesian.diagnostics.warnings import (
    likelihood_findings,
    sampling_warnings,
    tail_warnings,
)
from outlast.engine.methods.bayesian.pilot_fit import PilotFit
from outlast.engine.methods.bayesian.posterior.draws import Draws
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.methods.bayesian.priors.defaults import with_defaults
from outlast.engine.methods.bayesian.priors.factors import Factors, find_factors
from outlast.engine.methods.bayesian.priors.families import AnyPrior, Prior
from outlast.engine.methods.bayesian.sampler.sampling import Preparation, prepare, run_chain
from outlast.engine.methods.bayesian.schemas import (
    Alternative,
    BayesianDetails,
    BayesianRequest,
    BayesianResult,
    ChainSummary,
    Convergence,
    StatedPrior,
)
from outlast.engine.numerics import arrays
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.paths.diagnostics.forecast import PathForecaster
from outlast.engine.paths.diagnostics.warnings import quadrature_warnings, unchecked
from outlast.engine.paths.estimation.estimators import estimate, without_data
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import Choice, TriedModel
from outlast.engine.paths.fit import PathFit, problem_of, restored_choice
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import PathLives, on_inspections
from outlast.engine.paths.life.population import HORIZON
from outlast.engine.paths.model.scales import check_readings
from outlast.engine.paths.rivals.members import Member, members_of
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Chart, Charts
from outlast.engine.schemas.requests import Question
from outlast.engine.schemas.results import FitStatistics, IntervalSummary, Parameter, Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.cells import conditions_tested
from outlast.engine.stress.exposure import Exposure
from outlast.engine.stress.questions import exposures_of

_PREPARATION_PURPOSE, _CHECK_PURPOSE = 3, 4
_STATED = TypeAdapter(list[tuple[dict[str, Prior], Factors]])
_NEEDS_PRIORS = "Hindcasts are fitted by likelihood, and this model cannot be fitted without its priors."
_NOT_CONVERGED = "The chains have not converged, so do not rely on these figures."


@dataclass(frozen=True, eq=False)
class Variant:
    """One set of priors, the defaults included, and what its chains start from."""

    priors: dict[str, AnyPrior]
    factors: Factors
    prepared: Preparation


class BayesianFit(PathFit[BayesianRequest]):
    """Its units are the chains under the priors, and then those under each alternative.

    `theta` is the centre of the posterior. With every parameter pinned there are no variants and no chains.
    """

    request_type = BayesianRequest
    result_type = BayesianResult
    title = "Bayesian degradation paths"

    def __init__(
        self,
        data: Dataset,
        request: BayesianRequest,
        problem: PathProblem,
        tried: list[TriedModel],
        variants: list[Variant],
        members: list[Member],
    ) -> None:
        super().__init__(data, request)
        self.problem, self.structure, self.tried, self.variants = problem, problem.structure, tried, variants
        self.paths = _centre(data, problem, variants[0].prepared if variants else None)
        self.theta, self.members = self.paths.theta, members
        self.lives = PathLives(self.structure, self.theta)

    @classmethod
    def check(cls, data: Dataset, request: BayesianRequest, context: Context) -> BayesianRequest:
        return validation.checked(data, request, context.limits)

    @classmethod
    def start(cls, data: Dataset, request: BayesianRequest, context: Context) -> Self:
        failure, model, tried, members = required_failure(request.failure), request.model, [], []
        if model.path == "auto":
            chooser = PilotFit(data, model, request.priors, failure)
            check = partial(validation.check_structure, data, request)
            choice = chooser.choose(check, exposures_of(data, request)[0], context.pulse)
            model, tried = chooser.whole(choice.problem.structure).model, choice.tried
            members = members_of(choice)
        problem = problem_of(data, request, model)
        check_readings(data.readings, problem.structure.scale)
        variants = []
        for index, given in enumerate(validation.prior_sets(request) if problem.structure.size else []):
            pilot = PilotFit(data, model, given, failure).fit(context.pulse)
            factors = find_factors(pilot)
            priors = with_defaults(problem, given, pilot, factors)
            rng = arrays.stream(request.seed or 0, index, _PREPARATION_PURPOSE)
            prepared = prepare(Space(problem, priors, given, factors), pilot, rng, context.pulse)
            variants.append(Variant(priors, factors, prepared))
        return cls(data, request, problem, tried, variants, members)

    def save(self) -> arrays.Bundle:
        stated = _STATED.dump_json([(each.priors, each.factors) for each in self.variants]).decode()
        saved = self.saved_choice() | {"priors": np.asarray(stated)}
        for index, variant in enumerate(self.variants):
            saved |= arrays.nest(str(index), arrays.to_bundle(variant.prepared))
        return saved

    @classmethod
    def restore(cls, data: Dataset, request: BayesianRequest, saved: arrays.Bundle, context: Context) -> Self:
        problem, tried, members = restored_choice(data, request, saved)
        variants = [
            Variant(*stated, arrays.from_bundle(Preparation, arrays.unnest(str(index), saved)))
            for index, stated in enumerate(_STATED.validate_json(str(saved["priors"])))
        ]
        return cls(data, request, problem, tried, variants, members).with_misfit(saved)

    @property
    def units(self) -> int:
        return self.request.sampler.chains * len(self.variants)

    def shards(self, pulse: Pulse = no_pulse) -> list[range]:
        return [range(unit, unit + 1) for unit in range(self.units)]

    def run(self, units: range, pulse: Pulse) -> arrays.Bundle:
        sampler, chains = self.request.sampler, list[arrays.Bundle]()
        for unit in units:
            index, rng = unit // sampler.chains, arrays.stream(self.request.seed or 0, unit)
            prepared = self.variants[index].prepared
            chains.append(run_chain(self._space(index), prepared, sampler, rng, lambda _: pulse(len(chains))))
            pulse(len(chains))
        return arrays.join(chains)

    def _space(self, index: int = 0) -> Space:
        variant, given = self.variants[index], validation.prior_sets(self.request)[index]
        return Space(self.problem, variant.priors, given, variant.factors)

    @property
    def posterior(self) -> Draws:
        chains = self.draws["thetas"][: self.request.sampler.chains] if self.variants else np.empty((1, 1, 0))
        return Draws(self.structure, self.lives, chains)

    @property
    def label(self) -> str:
        return (
            f"a Bayesian {'hierarchical' if self.structure.random else 'pooled'} {self.structure.model.words}"
        )

    def model_bounds(self, target: Target, confidence: float) -> Bounds:
        if not self.variants:
            return Bounds.absent(self.true_figures(target))
        return on_inspections(intervals.equal_tailed(self.posterior.figures(target), confidence), target)

    def member_bounds(self, own: Bounds, target: Target, confidence: float) -> list[tuple[float, Bounds]]:
        leader = self.members[0].wald_bounds(target, confidence) if self.members else own
        return self.by_members(
            own, lambda rival: with_priors(rival.wald_bounds(target, confidence), leader, own)
        )

    def log_shift(self, exposure: Exposure) -> float:
        target = Target(exposure, self.request.failure, (0.5,))
        shift = float(self.true_figures(target)[0]) - float(self.members[0].lives.rough_figures(target)[0][0])
        return shift if np.isfinite(shift) else 0.0

    @cached_property
    def _pilot(self) -> Choice | Refusal:
        failure = required_failure(self.request.failure)
        given = {name: self.variants[0].priors[name] for name in validation.prior_sets(self.request)[0]}
        return PilotFit(self.data, self.structure.model, given, failure).fit(no_pulse)

    def forecaster(self) -> Forecaster | None:
        paths = pilot_paths(self.data, self.structure, self._pilot)
        several_cells = conditions_tested(self.structure.predictor, self.data.readings) > 1
        if paths is None or (several_cells and not is_whole(paths, self.structure)):
            return None
        return PathForecaster(paths, required_failure(self.request.failure))

    def hindcast_details(self) -> HindcastDetails:
        details = super().hindcast_details()
        if details.hindcasts or not self.rests_on_ageing:
            return details
        return details.model_copy(update={"hindcasts": skipped_hindcasts(_NEEDS_PRIORS)})

    def location_factor(self) -> arrays.Floats:
        thetas = self.posterior.thetas
        return np.asarray((thetas - thetas.mean(axis=0)).T / np.sqrt(len(thetas)))

    def parameter_table(self) -> dict[str, Parameter]:
        return self.posterior.parameter_table(self.request.confidence)

    def interval_summary(self) -> IntervalSummary:
        if not self.variants:
            return IntervalSummary(kind="none")
        return IntervalSummary(kind="credible", replicates=len(self.posterior.thetas))

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        return tail_warnings(self.interval_summary().replicates, question.confidence)

    def plausible_thetas(self, count: int, rng: np.random.Generator) -> arrays.Floats:
        thetas = self.posterior.thetas
        return np.asarray(thetas[rng.choice(len(thetas), count, replace=count > len(thetas))])

    def convergence(self) -> dict[str, Convergence]:
        posterior, request = self.posterior, self.request
        if not self.variants:
            return {}
        exposure = exposures_of(self.data, request)[0].in_any_order
        life = posterior.figures(Target(exposure, request.failure, (request.middle_quantile,)))
        life = np.nan_to_num(life, nan=HORIZON).clip(-HORIZON, HORIZON).reshape(posterior.chains.shape[:2])
        # A life that is infinite in every draw has nothing to converge to.
        return convergence.convergence_of(posterior.varying | ({"life": life} if np.ptp(life) else {}))

    def describe(self) -> Description:
        readings, table = self.data.readings, self.convergence()
        alternatives = [self._alternative(index) for index in range(1, len(self.variants))]
        fault = convergence.shortcoming(table)
        checks, not_checked = unchecked(self.data, "Every parameter is pinned, so nothing was fitted.")
        predicted, warnings, priors, order = [], [], {}, 1
        if self.variants:
            space, prepared = self._space(), self.variants[0].prepared
            checks, found, not_checked = likelihood_findings(self.data, space, self._pilot)
            predicted = predictive.predictive_checks(self.problem, *self._replicates())
            warnings = [
                *sampling_warnings(fault, self.request.sampler, alternatives),
                *quadrature_warnings(prepared.quadrature_error),
                *sensitivity.alternative_warnings(alternatives),
                *sensitivity.default_warnings(space, self.posterior.thetas),
                *found,
                *predictive.predictive_warnings(predicted),
            ]
            for name, prior in space.priors.items():
                subject = space.subject(name)
                priors[name] = StatedPrior(prior=prior, default=name not in space.given, applies_to=subject)
            order = prepared.order
        details = BayesianDetails(
            **self.path_details(checks),
            priors=priors,
            converged=fault is None,
            convergence=table,
            chains=[
                ChainSummary(thinning=self.draws["thinning"][unit], acceptance=self.draws["acceptance"][unit])
                for unit in range(min(self.units, self.request.sampler.chains))
            ],
            quadrature_nodes=order if order > 1 else None,
            predictive_checks=predicted,
            alternatives=alternatives,
        )
        r_hat, ess = convergence.extremes(table) if table else (np.nan, np.nan)
        statistics = FitStatistics(
            free_parameters=self.theta.size,
            specimens=len(readings.specimens),
            readings=len(readings),
            max_r_hat=arrays.finite(r_hat),
            min_ess=arrays.finite(ess),
        )
        warnings += self.path_warnings(details.rivals, details)
        return Description(
            statistics,
            details,
            warnings,
            _NOT_CONVERGED if fault else None,
            not_checked + details.hindcasts_not_made,
        )

    def _alternative(self, index: int) -> Alternative:
        request, chains = self.request, self.request.sampler.chains
        other = type(self)(
            self.data, request, self.problem, self.tried, [self.variants[index]], self.members
        ).with_misfit(self.saved_misfit())
        other.draws = {name: rows[index * chains : (index + 1) * chains] for name, rows in self.draws.items()}
        targets = [
            Target(exposure.in_any_order, request.failure, tuple(request.quantiles or [0.5]))
            for exposure in exposures_of(self.data, request)
        ]
        shifts = [sensitivity.life_shift(self, other, target) for target in targets]
        return Alternative(
            priors=request.alternative_priors[index - 1],
            parameters=other.parameter_table(),
            life=other.predict(request).life,
            life_shift=arrays.finite(max(shifts)),
            converged=convergence.shortcoming(other.convergence()) is None,
        )

    def _replicates(self) -> tuple[arrays.Floats, np.random.Generator]:
        thetas = self.posterior.thetas
        rows = np.linspace(0, len(thetas) - 1, predictive.REPLICATES).astype(np.int64)
        return thetas[rows], arrays.stream(self.request.seed or 0, 0, _CHECK_PURPOSE)

    def charts(self) -> Charts:
        def predicted() -> Chart:
            tests = predictive.replicated_values(self.problem, *self._replicates())
            return charts.predictive_chart(self.data, self.structure.scale, tests)

        own: Charts = {
            "predictive": predicted,
            "traces": lambda: charts.traces_chart(self.posterior.varying),
            "autocorrelation": lambda: charts.autocorrelation_chart(self.posterior.varying),
        }
        return super().charts() | (own if self.variants else {})

    def draws_table(self) -> Table:
        if not self.variants:
            raise self.unsupported("draws, because every parameter is pinned")
        return self.posterior.table()


def _centre(data: Dataset, problem: PathProblem, prepared: Preparation | None) -> FittedPaths:
    if prepared:
        return FittedPaths(data, problem, prepared.theta, prepared.effects, prepared.shifts)
    exact = bool(data.readings.status.any())
    solution = estimate(problem, exact) if len(data.readings) else without_data(problem)
    return FittedPaths(data, problem, solution.theta, solution.effects, solution.shifts)

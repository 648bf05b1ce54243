"""Warnings about the sampling, and the likelihood's tests of the model."""

import math

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.warnings import not_made
from outlast.engine.methods.bayesian.by_likelihood import is_whole, pilot_paths
from outlast.engine.methods.bayesian.diagnostics.convergence import LEAST_ESS
from outlast.engine.methods.bayesian.diagnostics.sensitivity import conflict_warnings
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.methods.bayesian.schemas import Alternative, Sampler
from outlast.engine.paths.diagnostics.warnings import PathChecks, check_fit, check_warnings, unchecked
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck

_DRAWS_IN_A_TAIL = 10


def sampling_warnings(
    fault: str | None, sampler: Sampler, alternatives: list[Alternative]
) -> list[ResultWarning]:
    messages = []
    if fault:
        advice = (
            "Raise `sampler.draws`"
            if sampler.chains * sampler.draws < 2 * LEAST_ESS
            else "Simplify the model, give priors to what the readings leave open, or raise `sampler.max_thinning`"
        )
        messages.append(f"The chains have not converged: {fault}. {advice}.")
    if unsettled := [str(position) for position, each in enumerate(alternatives, 1) if not each.converged]:
        messages.append(
            f"The chains of alternative {', '.join(unsettled)} have not converged, so its figures are rough."
        )
    return [ResultWarning(code="not_converged", message=message) for message in messages]


def tail_warnings(draws: int, confidence: float) -> list[ResultWarning]:
    needed = math.ceil(round(2 * _DRAWS_IN_A_TAIL / (1 - confidence), 6))
    if not 0 < draws < needed:
        return []
    message = (
        f"{draws:,} draws give only rough ends to a {100 * confidence:g}% interval, and it may be too narrow. "
        f"It takes {needed:,} over all chains: raise `sampler.draws`, or lower the confidence."
    )
    return [ResultWarning(code="few_replicates", message=message)]


def likelihood_findings(
    data: Dataset, space: Space, choice: Choice | Refusal
) -> tuple[PathChecks, list[ResultWarning], list[SkippedCheck]]:
    """A prior cannot mend a wrong model, so it faces the same tests as without one."""
    paths = pilot_paths(data, space.structure, choice)
    if paths is None or isinstance(choice, Refusal):
        reason = "The test needs a fit without priors, and the readings alone do not give one."
        checks, not_checked = unchecked(data, reason)
        return checks, [], not_checked + not_made(reason, *["prior_conflict"] * bool(space.given))
    checks, not_checked = check_fit(paths, choice.solution.log_likelihood, choice.solution.order > 0)
    if is_whole(paths, space.structure):
        return checks, conflict_warnings(space, choice) + check_warnings(checks), not_checked
    # Cells may miss a relation whose coefficients were held, or whose batches were left out, for that reason alone.
    lost = ["stress_relation_misfit"] * bool(checks.stress_relation_test) + ["prior_conflict"] * bool(
        space.given
    )
    checks = checks.model_copy(update={"stress_relation_test": None})
    reason = "The test needs a fit without priors, and the readings alone give only a simpler one."
    return checks, check_warnings(checks), not_checked + not_made(reason, *lost)

"""The request and the result of the `bayesian` method."""

from typing import Annotated, Literal

from pydantic import Field

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.hindcast_report import HindcastDetails
from outlast.engine.methods.bayesian.priors.families import Prior, prior_words
from outlast.engine.paths.diagnostics.report import path_sections
from outlast.engine.paths.diagnostics.warnings import PathChecks
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.fitted import SpecimenPath
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.rivals.report import RivalDetails
from outlast.engine.schemas.base import WHOLE, Input, Output
from outlast.engine.schemas.requests import ScopedRequest
from outlast.engine.schemas.results import (
    Details,
    LifeEstimate,
    Parameter,
    Result,
    Section,
    Table,
    TableCell,
)
from outlast.engine.stress.acceleration import CellFactor, ParameterName
from outlast.engine.wording import estimate_words, place_words, quantile_words

PriorSet = Annotated[dict[ParameterName, Prior], Field(max_length=100)]
Subject = Literal["parameter", "middle_of_test", "magnitude", "share_of_mean"]
SUBJECT_WORDS: dict[Subject, str] = {
    "parameter": "",
    "middle_of_test": ", at the middle of the test",
    "magnitude": ", of its magnitude",
    "share_of_mean": ", as a share of the mean",
}


class Sampler(Input):
    """How much is drawn."""

    chains: Annotated[int, Field(strict=True, ge=4, le=64), WHOLE] = 4
    """The number of chains. Each is a shard, so they run side by side."""
    draws: Annotated[int, Field(strict=True, ge=10, le=25_000), WHOLE] = 1000
    """The draws kept from each chain. A chain runs on, and is thinned, until they are nearly independent."""
    max_thinning: Annotated[int, Field(strict=True, ge=1, le=200), WHOLE] = 50
    """The most steps that a chain takes for each draw that it keeps."""


class BayesianRequest(ScopedRequest):
    """Fit a degradation path with priors: for few specimens, few chambers, or a known activation energy."""

    method: Literal["bayesian"] = "bayesian"
    """The method of analysis."""
    model: PathModel = PathModel()
    """The path, the stress relations and the random effects."""
    priors: PriorSet = Field(default_factory=dict)
    """Priors by parameter name, and `corr` for all correlations. The others get weak ones that scale with the data."""
    sampler: Sampler = Sampler()
    """How much is drawn."""
    alternative_priors: list[Annotated[PriorSet, Field(min_length=1)]] = Field(
        default_factory=list, max_length=8
    )
    """Changes to `priors`. The analysis is repeated with each, to show how far the result depends on them."""

    @property
    def chooses_model(self) -> bool:
        return self.model.path == "auto"


class StatedPrior(Output):
    """A prior that the analysis used."""

    prior: Prior
    """The distribution, cut to the parameter's range."""
    default: bool
    """Whether it is a default, and not from the request."""
    applies_to: Subject
    """What it is of. A given prior is always of the `parameter` as it is reported; some defaults are not."""


class Convergence(Output):
    """How well the chains have explored one figure."""

    r_hat: float | None
    """The rank-normalised split R-hat; `null` if the chains never moved."""
    bulk_ess: float
    """The effective sample size for the middle of the posterior."""
    tail_ess: float
    """The effective sample size for its 5% and 95% points."""


class ChainSummary(Output):
    """How one chain ran."""

    thinning: int
    """The steps that it took for each draw that it kept."""
    acceptance: float
    """The share of steps that moved."""


class PredictiveCheck(Output):
    """One feature of the readings, beside the same feature of tests simulated from the posterior."""

    statistic: str
    """The feature's name."""
    observed: float | None
    """Its posterior median for the readings, on the response scale."""
    replicated: float | None
    """Its median for the simulated tests."""
    p_value: float
    """The share of simulated tests in which it is larger. Near 0 or 1 speaks against the model."""


class Alternative(Output):
    """The result under one of `alternative_priors`."""

    priors: dict[str, Prior]
    """The priors that were changed."""
    parameters: dict[str, Parameter]
    """The parameters under them."""
    life: list[LifeEstimate]
    """Life under them."""
    life_shift: float | None
    """The furthest that ln life or an end of its 90% interval moves, in posterior sds; `null` if infinite."""
    converged: bool
    """Whether its chains converged."""


class BayesianDetails(PathChecks, RivalDetails, HindcastDetails, Details):
    """The model and its priors, how the chains ran, and the checks. The tests are the likelihood's."""

    model: PathModel
    """The model that was fitted, with what `auto` chose."""
    tried: list[TriedModel]
    """The models that `auto` fitted by likelihood, the best first."""
    priors: dict[str, StatedPrior]
    """Every prior, the defaults included."""
    converged: bool
    """Whether every R-hat is at most 1.01, and every effective sample size at least 1,000."""
    convergence: dict[str, Convergence]
    """For each parameter that is not pinned, and under `life` for the quantile in the summary."""
    chains: list[ChainSummary]
    """How each chain ran."""
    quadrature_nodes: int | None
    """The nodes along each random effect in the likelihood; `null` where it has a closed form."""
    predictive_checks: list[PredictiveCheck]
    """The posterior predictive check."""
    alternatives: list[Alternative]
    """The results under `alternative_priors`, in their order."""
    acceleration_factors: list[CellFactor]
    """How much faster each test cell ages than the use condition, at the centre of the posterior."""
    specimens: list[SpecimenPath]
    """Each specimen's own parameters, at the centre of the posterior."""

    def sections(self, definition: Definition) -> list[Section]:
        shared = path_sections(definition, self.model, self.tried, self, self.acceleration_factors)
        doubts = self.rival_sections(definition) + self.hindcast_sections(definition)
        if not self.priors:
            return shared
        return [*doubts, shared[0], self._priors(), self._convergence(), self._predictive(), *shared[1:]]

    def _priors(self) -> Section:
        rows: list[list[TableCell]] = [
            [
                name,
                prior_words(each.prior),
                ("default" if each.default else "given") + SUBJECT_WORDS[each.applies_to],
            ]
            for name, each in self.priors.items()
        ]
        words = (
            "What was assumed before the readings. The defaults are weak, and take their sizes from the data."
        )
        return Section("Priors", [words], Table(["Parameter", "Prior", "Source"], rows))

    def _convergence(self) -> Section:
        rows: list[list[TableCell]] = [
            [name, each.r_hat and f"{each.r_hat:.3f}", int(each.bulk_ess), int(each.tail_ess)]
            for name, each in self.convergence.items()
        ]
        words = (
            f"The {len(self.chains)} chains have {'' if self.converged else 'not '}converged. R-hat should be at "
            "most 1.01, and the effective draws at least 1,000."
        )
        columns = ["Figure", "R-hat", "Effective draws, bulk", "Effective draws, tails"]
        return Section("Convergence", [words], Table(columns, rows))

    def _predictive(self) -> Section:
        rows: list[list[TableCell]] = [
            [each.statistic.replace("_", " "), each.observed, each.replicated, each.p_value]
            for each in self.predictive_checks
        ]
        words = (
            "Distances of the readings from their cell's mean path, beside those in tests simulated from the "
            "posterior. A share near 0 or 1 speaks against the model."
        )
        columns = ["Feature", "Observed", "Simulated", "Share of simulations above"]
        return Section("Posterior predictive check", [words], Table(columns, rows))


class BayesianResult(Result):
    """The result of the `bayesian` method."""

    details: BayesianDetails
    """What belongs to this method."""

    def sections(self, definition: Definition) -> list[Section]:
        sections = self.details.sections(definition)
        if self.details.alternatives:
            after_priors = 1 + [each.title for each in sections].index("Priors")
            sections.insert(after_priors, self._sensitivity(definition))
        return sections

    def _sensitivity(self, definition: Definition) -> Section:
        alternatives = self.details.alternatives
        results: list[Result | Alternative] = [self, *alternatives]
        rows: list[list[TableCell]] = [
            [
                f"{quantile_words(quantile.p)} {place_words(life, definition)} ({definition.time_unit})",
                *(estimate_words(each.life[place].quantiles[column]) for each in results),
            ]
            for place, life in enumerate(self.life)
            for column, quantile in enumerate(life.quantiles)
        ]
        rows += [
            [name, *(estimate_words(each.parameters[name]) for each in results)]
            for name, parameter in self.parameters.items()
            if not parameter.fixed
        ]
        paragraphs = [
            f"Alternative {position}: "
            + "; ".join(f"`{name}` {prior_words(prior)}" for name, prior in each.priors.items())
            + ("." if each.converged else ". Its chains have not converged.")
            for position, each in enumerate(alternatives, 1)
        ]
        others = [f"Alternative {index + 1}" for index in range(len(alternatives))]
        return Section("Other priors", paragraphs, Table(["Figure", "These priors", *others], rows))

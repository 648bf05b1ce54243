"""Checks a request against the data before any fitting."""

from functools import partial

from outlast.engine.analysis import Limits
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import required_failure
from outlast.engine.methods.bayesian.pilot_fit import PilotFit, medians
from outlast.engine.methods.bayesian.priors.families import CORRELATIONS, AnyPrior
from outlast.engine.methods.bayesian.priors.ranges import check_priors
from outlast.engine.methods.bayesian.schemas import BayesianRequest
from outlast.engine.paths.diagnostics.trend import check_trend
from outlast.engine.paths.estimation.selection import families
from outlast.engine.paths.model.structure import Structure
from outlast.engine.paths.model.validation import check_extrapolation, check_variances, with_shared_defaults
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.questions import exposures_of


def checked(data: Dataset, request: BayesianRequest, limits: Limits) -> BayesianRequest:
    sampler, failure = request.sampler, required_failure(request.failure)
    if (draws := sampler.chains * sampler.draws * (1 + len(request.alternative_priors))) > limits.replicates:
        detail = (
            f"This keeps {draws:,} draws, over all chains and priors. The limit is {limits.replicates:,}."
        )
        raise Refusal("limit_exceeded", detail, "sampler.draws")
    request = request.model_copy(update={"model": with_shared_defaults(data, request.model, request.priors)})
    check = partial(check_structure, data, request)
    structure = families(data, request.model, failure, check, request.priors)[0][0]
    if set(structure.rates) & set(structure.free_locations) and structure.reactions:
        check_trend(data.readings, failure, allow_flat=set(structure.rates) <= request.priors.keys())
    if request.model.path != "auto" or not len(data.readings):
        return request.model_copy(update={"model": structure.model})
    _check_meaning(request)
    PilotFit(data, request.model, request.priors, failure).choices(check)
    return request


def prior_sets(request: BayesianRequest) -> list[dict[str, AnyPrior]]:
    """The given priors, and then each alternative. That replaces a prior on the same thing by any name."""

    def subject(name: str) -> str:
        return CORRELATIONS if name.startswith("corr.") else Predictor.on_rate(name)

    return [
        {name: prior for name, prior in request.priors.items() if subject(name) not in map(subject, changes)}
        | changes
        for changes in [{}, *request.alternative_priors]
    ]


def check_structure(data: Dataset, request: BayesianRequest, structure: Structure) -> None:
    for field, priors in zip(_fields(request), prior_sets(request), strict=True):
        check_priors(structure, priors, field)
    check_extrapolation(structure, data, exposures_of(data, request), required_failure(request.failure))
    # What has a given prior needs no readings, and few batches are what the default for `sd.batch` is for.
    known = medians(structure, request.priors) | ({"sd.batch": 1.0} if structure.model.batch_effect else {})
    check_variances(structure.changed(fixed=known | structure.model.fixed), data.readings)


def _fields(request: BayesianRequest) -> list[str]:
    return ["priors", *(f"alternative_priors.{index}" for index in range(len(request.alternative_priors)))]


def _check_meaning(request: BayesianRequest) -> None:
    for field, priors in zip(_fields(request), prior_sets(request), strict=True):
        for name in priors:
            on_scale = name in ("intercept", "sd.intercept", "sd.error") and not request.model.response_scale
            if on_scale or name.startswith(("log_rate", "log_amplitude")):
                detail = (
                    f"What `{name}` means depends on the path and the scale, which `auto` has yet to choose. "
                    "Name the `path` to give it a prior."
                )
                raise Refusal("invalid_prior", detail, f"{field}.{name}")

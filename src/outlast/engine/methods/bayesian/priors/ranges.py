"""What values a parameter can take, and whether a prior agrees."""

from collections.abc import Mapping

import numpy as np

from outlast.engine.inference.parameters import check_parameter_name
from outlast.engine.methods.bayesian.priors.families import CORRELATIONS, AnyPrior, Lkj, ScalarPrior, Uniform
from outlast.engine.paths.model.structure import Structure
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor

Priors = Mapping[str, AnyPrior]

_LEAST_SHARE = 0.95
_LEAST_EXPONENT_SHARE = 0.25
"""A vague normal around zero is the custom for a path's parameters, and half of it is negative."""


def range_of(structure: Structure, name: str) -> tuple[float, float]:
    kind = structure.kinds[name]
    if kind == "correlation":
        return -1.0, 1.0
    return (-np.inf if kind == "real" and name != structure.exponent else 0.0), np.inf


def quantile_within(prior: ScalarPrior, limits: tuple[float, float], p: float) -> float:
    """Of the prior cut to these limits."""
    first, last = prior.shares(*limits)
    return prior.quantile(first + p * (last - first))


def free_correlations(structure: Structure) -> list[str]:
    """Those that are neither pinned nor of an effect that does not vary."""
    names, layout = slot_names(structure), structure.layout
    return [names[slot] for slot in layout.free if names[slot].startswith("corr.")]


def slot_names(structure: Structure) -> list[str]:
    """The parameter that each slot of the variances stands for."""
    random = structure.random
    triangle = [
        f"sd.{name}" if other == name else f"corr.{other}:{name}"
        for row, name in enumerate(random)
        for other in random[: row + 1]
    ]
    return [*triangle, "sd.batch", "correlation_time", "sd.error"]


def check_priors(structure: Structure, priors: Priors, field: str) -> None:
    """Refuse a prior on something that this model does not estimate, or on values that cannot be."""
    kinds = dict(structure.kinds)
    if len(structure.random) > 1:
        kinds[CORRELATIONS] = "correlation"
    for name, prior in priors.items():
        check_parameter_name(name, kinds, field)
        if fault := _misplaced(structure, priors, name):
            raise Refusal("invalid_prior", fault, f"{field}.{name}")
        if isinstance(prior, ScalarPrior):
            _check_range(structure, name, prior, f"{field}.{name}")


def _misplaced(structure: Structure, priors: Priors, name: str) -> str | None:
    fixed, twin, is_lkj = structure.model.fixed, Predictor.twin(name), isinstance(priors[name], Lkj)
    if pinned := Predictor.given_as(name, fixed):
        return (
            f"`{pinned}` is pinned with `fixed`, so `{name}` cannot have a prior. Leave out one of the two."
        )
    if twin != name and twin in priors:
        return f"Give a prior to `{name}` or to `{twin}`, not both: each follows from the other."
    if is_lkj and not (name == CORRELATIONS and len(structure.random) > 1):
        return "An `lkj` prior is of all correlations between random effects, and goes under the name `corr`."
    if structure.kinds.get(name, "correlation") != "correlation":
        return None
    if not free_correlations(structure):
        return "This model has no correlation to estimate: each is pinned, or is of an effect that does not vary."
    if name == CORRELATIONS:
        return None if is_lkj else "The prior of `corr` must be of the family `lkj`."
    if len(structure.random) > 2:
        return "Correlations between three or more effects constrain each other. Give `corr` an `lkj` prior."
    return f"Give a prior to `{name}` or to `corr`, not both." if CORRELATIONS in priors else None


def _check_range(structure: Structure, name: str, prior: ScalarPrior, field: str) -> None:
    lower, upper = range_of(structure, name)
    first, last = prior.shares(lower, upper)
    least = _LEAST_EXPONENT_SHARE if name == structure.exponent else _LEAST_SHARE
    if last - first < (1.0 if isinstance(prior, Uniform) else least):
        allowed, advice = (
            ("between -1 and 1", "Narrow it, or use `uniform` inside that range")
            if upper == 1
            else ("positive", "Use `half_normal`, `lognormal` or `gamma`, or move it above zero")
        )
        detail = (
            f"'{name}' must be {allowed}, but its prior puts {100 * (1 - last + first):.3g}% of the "
            f"probability elsewhere. {advice}."
        )
        raise Refusal("parameter_out_of_range", detail, field)
    low, high = (quantile_within(prior, (lower, upper), p) for p in (0.001, 0.999))
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        detail = f"This prior leaves '{name}' no room to vary. Pin it with `fixed`."
        raise Refusal("invalid_prior", detail, field)

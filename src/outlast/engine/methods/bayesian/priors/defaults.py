"""The default priors. They take their sizes from the data, so that no result depends on the units."""

from collections.abc import Collection, Iterator

import numpy as np

from outlast.engine.methods.bayesian.priors import families
from outlast.engine.methods.bayesian.priors.factors import Factors
from outlast.engine.methods.bayesian.priors.ranges import Priors, free_correlations, slot_names
from outlast.engine.numerics.arrays import Floats
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.paths.estimation.starts import sketch_of
from outlast.engine.refusal import Refusal
from outlast.engine.stress.acceleration import Predictor

_VAGUE = 10.0
"""A location's sd is this many times the size that the data suggest."""
_LOG_RATE_SD = 5.0
_LOG_AMPLITUDE_SD = 2.5
_LOG_SPREAD = 1.5
_EXPONENT_SPREAD = 0.5
_BATCH_SPREAD = 0.5
_FACTOR_SPREAD = 0.5


def with_defaults(
    problem: PathProblem, given: Priors, pilot: Choice | Refusal, factors: Factors
) -> dict[str, families.AnyPrior]:
    """A prior for everything that is estimated. Only a formula's parameters need the `pilot`."""
    structure = problem.structure
    names = structure.free_locations + [slot_names(structure)[slot] for slot in structure.layout.free]
    usual = dict(_of_errors(problem)) | dict(
        _of_path(problem, given) if structure.reactions else _of_formula(problem, pilot, factors)
    )
    priors: dict[str, families.AnyPrior] = {}
    for name in names:
        if own := Predictor.given_as(name, given):
            priors[own] = given[own]
        elif name in usual:
            priors[name] = usual[name]
        elif name in free_correlations(structure):
            priors[families.CORRELATIONS] = given.get(families.CORRELATIONS, families.Lkj(eta=1))
        else:
            detail = (
                f"The default prior of `{name}` takes its size from a least-squares fit, which failed. "
                "Give `start` values, or a prior for each parameter of the formula."
            )
            raise Refusal("not_converged", detail, "priors")
    return priors


def centring(problem: PathProblem) -> Floats:
    """The matrix that moves the locations to the middle of the test, where the default priors apply.

    A log rate becomes ln(r·T^γ) at the mean x, with T the typical length of the test. In an interaction, a
    coefficient becomes the slope at the mean x of the other stress. Neither depends on any unit.
    """
    structure = problem.structure
    names, terms = structure.location_names, structure.predictor.terms
    matrix = np.eye(len(names))
    x = structure.predictor.columns(problem.readings.stress).mean(axis=0)
    for reaction in structure.reactions:
        rate, first = names.index(reaction.rate), len(structure.shape.parameters)
        first += structure.reactions.index(reaction) * len(terms)
        matrix[rate, first : first + len(terms)] = x
        if reaction.exponent:
            matrix[rate, names.index(reaction.exponent)] = _log_length(problem)
        for column, pair in enumerate(structure.predictor.interactions, len(structure.predictor.stresses)):
            one, other = map(terms.index, pair)
            matrix[[first + one, first + other], first + column] = x[other], x[one]
    return matrix


def fanning(problem: PathProblem, given: Collection[str]) -> Floats | None:
    """The matrix that moves the random effects to the middle of the test, if the default priors apply there.

    Where the rate and the exponent both vary, the reference time changes their sd and correlation but not the
    model. Far from the readings the two are all but dependent, which no weak prior would expect.
    """
    structure = problem.structure
    random, rate = structure.random, next(iter(structure.rates), None)
    if structure.exponent not in random or rate not in random or structure.layout.polar:
        return None
    if any(name == f"sd.{rate}" or name.partition(".")[0] == families.CORRELATIONS for name in given):
        return None
    matrix = np.eye(len(random))
    matrix[random.index(rate), random.index(structure.exponent)] = _lever(problem)
    return matrix


def _lever(problem: PathProblem) -> float:
    """What a random exponent adds to the log rate, from the reference time to the middle of the test."""
    return _log_length(problem) - float(np.log(problem.structure.time_unit))


def _log_length(problem: PathProblem) -> float:
    return float(np.log(sketch_of(problem, problem.values).end).mean())


def _value_range(problem: PathProblem) -> float:
    return float(np.ptp(problem.values)) or problem.value_size


def _of_errors(problem: PathProblem) -> Iterator[tuple[str, families.AnyPrior]]:
    gaps = problem.series.gap[np.isfinite(problem.series.gap) & (problem.series.gap > 0)]
    yield "sd.error", families.HalfNormal(scale=_value_range(problem))
    yield "sd.batch", families.HalfNormal(scale=_BATCH_SPREAD)
    if gaps.size:
        yield "correlation_time", families.Lognormal(log_mean=float(np.log(np.median(gaps))), log_sd=2)


def _of_path(problem: PathProblem, given: Priors) -> Iterator[tuple[str, families.AnyPrior]]:
    structure, size, log_length = problem.structure, _value_range(problem), _log_length(problem)
    start = sketch_of(problem, problem.values).start
    yield "intercept", families.Normal(mean=start, sd=_VAGUE * size)
    yield "sd.intercept", families.HalfNormal(scale=size)
    offset = float(structure.predictor.offset(problem.readings.stress).mean())
    for reaction in structure.reactions:
        # r·T^γ is a change of the response in some paths, and a pure number in the others.
        is_change = "intercept" in structure.shape.shifts and not reaction.amplitude
        mean = float(np.log(size)) * is_change - offset - (0.0 if reaction.exponent else log_length)
        yield reaction.rate, families.Normal(mean=mean, sd=_LOG_RATE_SD)
        # Rates that are compared at the reference time lie further apart, by their random exponents.
        lever = _lever(problem) * (reaction.exponent in structure.random and fanning(problem, given) is None)
        yield (
            f"sd.{reaction.rate}",
            families.HalfNormal(scale=float(np.hypot(_LOG_SPREAD, _EXPONENT_SPREAD * lever))),
        )
        if reaction.amplitude:
            yield reaction.amplitude, families.Normal(mean=float(np.log(size)), sd=_LOG_AMPLITUDE_SD)
            yield f"sd.{reaction.amplitude}", families.HalfNormal(scale=_LOG_SPREAD)
        if reaction.exponent:
            yield reaction.exponent, families.Lognormal(log_mean=0, log_sd=1)
            yield f"sd.{reaction.exponent}", families.HalfNormal(scale=_EXPONENT_SPREAD)
        for term, span in _spans(problem).items():
            yield f"{reaction.coefficients}.{term}", families.Normal(mean=0, sd=_VAGUE / span)


def _spans(problem: PathProblem) -> dict[str, float]:
    """How far each term's x runs in the test."""
    predictor = problem.structure.predictor
    columns = predictor.columns(problem.readings.tested_stress).T
    # At one level only a pinned rate can give a coefficient, and then the span starts at x = 0.
    spans = {
        name: float(np.ptp(x) or np.abs(x).max() / _VAGUE or 1.0)
        for name, x in zip(predictor.stresses, columns, strict=False)
    }
    return spans | {f"{one}:{other}": spans[one] * spans[other] for one, other in predictor.interactions}


def _of_formula(
    problem: PathProblem, pilot: Choice | Refusal, factors: Factors
) -> Iterator[tuple[str, families.AnyPrior]]:
    """Nothing else says what size a formula's parameters have."""
    if isinstance(pilot, Refusal):
        return
    fitted, solution, random = pilot.problem.structure, pilot.solution, problem.structure.random
    values = fitted.named(solution.theta)
    errors = dict(
        zip(fitted.free_locations, np.linalg.norm(solution.covariance_factor, axis=1).tolist(), strict=False)
    )
    for name in fitted.location_names:
        one_specimen = errors.get(name, 0.0) * np.sqrt(problem.specimens)
        size = float(max(abs(values[name]), one_specimen, 3 * values.get(f"sd.{name}", 0.0)))
        if 1e-90 < size < 1e90:
            yield name, families.Normal(mean=values[name], sd=_VAGUE * size)
            if name in random:
                yield f"sd.{name}", families.HalfNormal(scale=size)
    # These are of a factor's magnitude, and of its sd as a share of that.
    for name, (estimate, log_error) in factors.items():
        log_sd = float(np.clip(_VAGUE * log_error, _LOG_RATE_SD, 100))
        yield name, families.Lognormal(log_mean=float(np.log(abs(estimate))), log_sd=log_sd)
        if name in random:
            yield f"sd.{name}", families.HalfNormal(scale=_FACTOR_SPREAD)

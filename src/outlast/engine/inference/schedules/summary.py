"""What a profile or a schedule amounts to.

For shares of time pᵢ at the temperatures Tᵢ, the equivalent temperature solves s(T) = Σ pᵢ·s(Tᵢ), where s is the
fitted speed of ageing with every other stress at its mean. By Arrhenius's relation, with h the activation energy
on life over Boltzmann's constant, that is −h / ln Σ pᵢ·exp(−h/Tᵢ). The mean kinetic temperature (Haynes, 1971; USP
<1079.2>) takes h = 10,000 K whatever the product.

A time t under a profile whose life is L uses up t/L of that life, which is Miner's rule.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, special

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import from_kelvin, is_temperature, to_kelvin
from outlast.engine.inference.intervals import Bounds
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas.results import ExposureSummary, LifeUsed
from outlast.engine.stress.exposure import Exposure

_PHARMACOPOEIAS_KELVIN = 10_000.0


def temperatures_of(
    definition: Definition, profile: Exposure, log_speeds_at: Callable[[Floats], Floats]
) -> ExposureSummary:
    equivalent, kinetic = {}, {}
    for name, unit in definition.stresses.items():
        if is_temperature(unit):
            column = definition.stress_names.index(name)
            exponents = -_PHARMACOPOEIAS_KELVIN / to_kelvin(profile.stress[:, column], unit)
            kelvin = -_PHARMACOPOEIAS_KELVIN / special.logsumexp(exponents, b=profile.shares)
            kinetic[name] = from_kelvin(float(kelvin), unit)
            equivalent[name] = _equivalent_level(profile, column, log_speeds_at)
    return ExposureSummary(equivalent_temperature=equivalent, mean_kinetic_temperature=kinetic)


def _equivalent_level(
    profile: Exposure, column: int, log_speeds_at: Callable[[Floats], Floats]
) -> float | None:
    levels = profile.stress[:, column]
    if not np.ptp(levels):
        return float(levels[0])

    def log_speeds(at: Floats) -> Floats:
        rows = np.tile(profile.shares @ profile.stress, (len(at), 1))
        rows[:, column] = at
        return log_speeds_at(rows)

    ends, mean = (
        np.array([levels.min(), levels.max()]),
        special.logsumexp(log_speeds(levels), b=profile.shares),
    )
    if not np.prod(log_speeds(ends) - mean) < 0:
        return None
    return float(optimize.brentq(lambda level: log_speeds(np.array([level]))[0] - mean, *ends, xtol=1e-10))


def life_used(duration: float, quantiles: Sequence[float], lives: Bounds) -> list[LifeUsed]:
    """`lives` are under the profile of the `duration`."""
    with np.errstate(all="ignore"):
        shares = duration * np.exp(-np.column_stack((lives.estimate, lives.upper, lives.lower)))
    return [
        LifeUsed(p=p, estimate=finite(estimate), lower=finite(lower), upper=finite(upper))
        for p, (estimate, lower, upper) in zip(quantiles, shares, strict=True)
    ]

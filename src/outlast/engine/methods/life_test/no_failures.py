"""A test in which nothing failed.

With the scale and every coefficient but the intercept pinned, the chance that all specimens survive,
Π S(tᵢ)/S(entryᵢ), rises with the intercept. The intercept at which it is α is a lower bound of confidence 1 − α
(Nelson, 1985; Meeker and Escobar, 1998). It is as right as the pinned values,
which the data cannot check.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, special

from outlast.engine.charts.parts import life_axis
from outlast.engine.experiment.data import Lifetimes
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.methods.life_test.estimation.limits import FAR
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.methods.life_test.model import Regression, first_name, model_of
from outlast.engine.methods.life_test.schemas import LifeTestModel, LifeTestRequest
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Axis, Chart, Panel, Series
from outlast.engine.stress.acceleration import THERMAL_RELATIONS, Predictor
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import condition_words, duration, quantile_words

_FARTHEST = 600.0
# The Weibull shape, the activation energy in eV, and the exponent of a power relation.
_TYPICAL, _CAUTIOUS = (1.0, 0.7, 2.0), (2.0, 0.4, 1.0)


def unfailed_mode(regression: Regression, lifetimes: Lifetimes) -> ModeFit:
    """For a regression in which only the intercept is unknown. Its estimate is infinite."""
    basis = regression.basis(lifetimes.tested_stress)
    return ModeFit(None, regression, lifetimes, basis, np.array([FAR]), np.zeros((1, 1)))


def least_theta(mode: ModeFit, chance: float) -> Floats:
    """The theta at which no failure has this `chance`. With late entries even a life of 0 may leave it likelier."""

    def excess(coordinate: float) -> float:
        log_likelihood = replace(mode, theta=np.array([coordinate])).log_likelihood
        return max(np.nan_to_num(log_likelihood, nan=-1e6), -1e6) - float(np.log(chance))

    centre = float(
        np.log(mode.lifetimes.time.max())
        - replace(mode, theta=np.zeros(1)).locations(mode.lifetimes.stress).min()
    )
    low = next((centre - span for span in np.geomspace(1, _FARTHEST, 10) if excess(centre - span) < 0), None)
    return np.array([-FAR if low is None else optimize.brentq(excess, low, centre + _FARTHEST, xtol=1e-12)])


def bounds_of(mode: ModeFit, target: Target, confidence: float) -> Bounds:
    thetas = np.array(
        [mode.theta, least_theta(mode, (1 - confidence) / 2), least_theta(mode, 1 - confidence)]
    )
    endless, two_sided, one_sided = mode.life_of(mode.reduced(thetas, target.exposure)[0]).figures(target, 3)
    # A short life is a large fraction failed.
    return Bounds(
        endless, np.fmin(endless, two_sided), np.fmax(endless, two_sided), np.fmin(endless, one_sided)
    )


def bound_chart(fit: Fit[Any], places: list[tuple[str, Exposure]]) -> Chart:
    confidence = fit.request.confidence
    fractions, panels = special.ndtr(np.linspace(-3, 3, 61)), []
    for title, exposure in places:
        target = Target(exposure, None, tuple(fractions.tolist()))
        log_lives = fit.in_order_of_time(target, lambda each: fit.model_bounds(each, confidence)).lower_bound
        lives = np.exp(np.where(np.abs(log_lives) < _FARTHEST, log_lives, np.nan))
        x, factor = life_axis(fit.data.definition, "Time", float(np.nan_to_num(lives[30])))
        line = Series(
            "line", factor * lives, 100 * (1 - fractions), label=f"{100 * confidence:g}% lower bound"
        )
        panels.append(Panel(x, Axis("Still working (%)", limits=(-2, 102)), [line], title=title))
    caption = (
        "Nothing failed, so there is no estimate. At least this share works, if the pinned values are right."
    )
    return Chart("Reliability", caption, panels)


def how_to_pin(definition: Definition, request: LifeTestRequest, lifetimes: Lifetimes) -> Refusal:
    """For a model with more unknowns than the intercept."""
    p, use = request.middle_quantile, Exposure.constant(definition.use_levels)
    models = [_pinned(definition, request.model, *values) for values in (_TYPICAL, _CAUTIOUS)]
    examples = []
    for model in models:
        mode = unfailed_mode(Regression(definition, model), lifetimes)
        bound = np.exp(
            min(bounds_of(mode, Target(use, None, (p,)), request.confidence).lower_bound[0], _FARTHEST)
        )
        pins = ", ".join(f'"{name}": {value:g}' for name, value in model.fixed.items())
        examples.append(
            (f'"distribution": "{model.distribution}", "fixed": {{{pins}}}', duration(bound, definition))
        )
    place = f" at {condition_words(definition.use_condition, definition)}" if definition.stresses else ""
    detail = (
        f"None of the {lifetimes.count.sum():,} specimens failed, so life has no estimate. It has a lower bound if you "
        "pin the shape and the acceleration of one population. "
        f'With the typical values `"model": {{{examples[0][0]}}}`, '
        f"the {quantile_words(p)}{place} is at least {examples[0][1]}, with {100 * request.confidence:g}% confidence."
    )
    if examples[1] != examples[0]:
        detail += f" With `{examples[1][0]}` it is {examples[1][1]}, so pin what is known of your product."
    detail += " If the specimens were read as they aged, the `hierarchical` method needs no failure."
    return Refusal("no_failures", detail, "model.fixed")


def _pinned(
    definition: Definition, model: LifeTestModel, shape: float, energy: float, power: float
) -> LifeTestModel:
    """With these values for whatever the model leaves unknown. Other terms get no credit."""
    model, predictor = model_of(model, None), Predictor.of(definition, model)
    fixed = {
        name: value
        for name, value in model.fixed.items()
        if first_name(name) in ("scale", *predictor.coefficients)
    }
    known, distribution = set(map(first_name, fixed)), model.distribution
    if "scale" not in known and distribution != "exponential":
        fixed["shape"], distribution = shape, "weibull"
    usual = {**dict.fromkeys(THERMAL_RELATIONS, energy), "power": power}
    for term, name in zip(predictor.terms, predictor.coefficients, strict=True):
        if name not in known:
            fixed[name] = usual.get(predictor.relations.get(term, ""), 0.0)
    return model.model_copy(update={"distribution": distribution, "population": "one", "fixed": fixed})

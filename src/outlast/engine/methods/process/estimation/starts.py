"""Maximum likelihood from automatic starts."""

from itertools import product

import numpy as np

from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.estimation.scoring import maximise
from outlast.engine.methods.process.model.parameters import (
    COEFFICIENTS,
    EXPONENT,
    KAPPA,
    LOG_DISPERSION,
    LOG_ERROR,
    LOG_RATE,
)
from outlast.engine.numerics.arrays import Floats
from outlast.engine.refusal import Refusal

_EXPONENTS = (1.0, 0.4, 2.5)
_ERROR_SHARES = (0.1, 0.9)
_EFFECTS_OF_STEPS = (0.0, 1.0, 2.5)
_TOLERANCE = 1e-10


def estimate(likelihood: Likelihood, is_stepped: bool = False) -> tuple[Floats, Floats]:
    """Theta and its covariance factor, from the best of several starts; more of them if the stress `is_stepped`."""
    layout = likelihood.layout
    if not len(layout):
        return np.empty(0), np.empty((0, 0))
    exponents = _EXPONENTS[: None if EXPONENT in layout.free else 1]
    shares = _ERROR_SHARES if LOG_ERROR in layout.free else (0.0,)
    with np.errstate(all="ignore"):
        starts = np.array(
            [
                _start(likelihood, *each)
                for each in product(exponents, shares, _EFFECTS_OF_STEPS[: None if is_stepped else 1])
            ]
        )
    observed = likelihood.observed()
    found = [
        maximise(likelihood, starts[rows], np.tile(observed, (len(starts[rows]), 1)), _TOLERANCE)
        for rows in likelihood.batches(len(starts))
    ]
    optima = max(found, key=lambda each: each.values.max())
    best = int(optima.values.argmax())
    theta, factor = optima.thetas[best], optima.covariance_factors[best]
    _check_optimum(likelihood, theta, bool(np.isfinite(optima.values[best] + factor.sum())))
    return theta, factor


def _check_optimum(likelihood: Likelihood, theta: Floats, is_regular: bool) -> None:
    on_bounds = likelihood.layout.on_bounds(theta[None, :])[0]
    has_errors = np.isfinite(likelihood.layout.origin[LOG_ERROR]) and not on_bounds[LOG_ERROR]
    if on_bounds[LOG_DISPERSION] and not has_errors:
        detail = (
            "The readings lie exactly on the mean curve, with no noise at all, so `dispersion` cannot be "
            "estimated. Send the readings as they were measured, or pin `dispersion` with `fixed`."
        )
        raise Refusal("no_noise", detail, "model.fixed")
    if on_bounds[LOG_RATE] or on_bounds[EXPONENT]:
        detail = (
            "The paths do not keep moving towards the threshold, so no life can be estimated. Test for "
            "longer. If there are no readings at time 0, pin `intercept` to where the paths start."
        )
        raise Refusal("no_degradation", detail)
    if not is_regular:
        detail = (
            "The likelihood has no single maximum: these readings say too little about some parameter. "
            "Exclude cells that do not degrade, simplify the model, or pin a parameter with `fixed`."
        )
        raise Refusal("not_converged", detail, "model")


def _start(likelihood: Likelihood, exponent: float, error_share: float, effect: float) -> Floats:
    """From this exponent and `effect` of stress: rates from each cell's last readings, then noise from the rest."""
    layout, curves, timeline = likelihood.layout, likelihood.curves, likelihood.timeline
    theta = np.select([layout.free == EXPONENT, layout.free == KAPPA], [exponent, 1.0], 0.0)
    theta[layout.free >= COEFFICIENTS] = effect * exponent
    knots, wear = timeline.end[timeline.group[timeline.lasts]], likelihood.steps.wear[timeline.lasts]
    _, cell, sizes = np.unique(timeline.knot_cell[knots], return_inverse=True, return_counts=True)
    reached = np.bincount(cell, wear) / sizes
    reached = np.minimum(np.maximum(reached, 1e-3 * np.abs(reached).max()), 0.99 * curves.process.most_wear)
    gap = (
        curves.process.log_progress(np.log(reached))[cell] - curves.log_progress(theta[None, :])[0][0, knots]
    )
    rates, weights = layout.free >= LOG_RATE, np.sqrt(reached[cell])
    terms = curves.axes[rates][:, knots] * weights
    theta[rates] += np.linalg.lstsq(terms.T, np.nan_to_num(gap * weights))[0]
    mean, variance = likelihood.step_moments(theta)
    scatter = ((likelihood.steps.increments - mean) ** 2).sum()
    theta[layout.free == LOG_DISPERSION] = np.log((1 - error_share) * scatter / variance.sum()) / 2
    log_error = np.log(error_share * scatter / (2 * len(mean))) / 2
    theta[layout.free == LOG_ERROR] = log_error - layout.origin[LOG_ERROR]
    return np.asarray(np.clip(np.nan_to_num(theta), *layout.bounds))

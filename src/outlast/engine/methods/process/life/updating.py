"""What the readings of a specimen that the fit has not seen say of the parameters, and of the model."""

import numpy as np
from scipy import optimize, special

from outlast.engine.inference.warnings import SIGNIFICANCE
from outlast.engine.methods.process.estimation.likelihood import Likelihood
from outlast.engine.methods.process.model.parameters import ParameterLayout
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.warnings import ResultWarning

_ENOUGH_SHARE = 0.2
_MOST_STAGES = 12
_KEPT = 0.7
"""The correlation of a draw with itself after it is scattered."""
_CHECKED_THETAS = 50
_IMPOSSIBLE = -1e300


def updated(likelihood: Likelihood, thetas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws of theta given the specimen's readings too, and their weights.

    Many readings, or odd ones, would put all the weight on a few draws, and leave no interval. Their
    likelihood is then let in by stages, and after each the draws are resampled and scattered again.
    """
    left = 1.0
    for stage in range(1, _MOST_STAGES + 1):
        values = np.nan_to_num(likelihood.values(thetas), nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE)
        values -= values.max()
        part = _bearable_part(values, left)
        weights = special.softmax(part * values)
        if part == left or stage == _MOST_STAGES:
            # What is left after the last stage is of readings far outside the model, which are warned of.
            break
        left -= part
        chosen = thetas[rng.choice(len(thetas), len(thetas), p=weights)]
        thetas = _scattered(likelihood.layout, chosen, rng)
    return thetas, weights


def outlier_warnings(likelihood: Likelihood, thetas: Floats) -> list[ResultWarning]:
    """Tests the mean and the size of the specimen's residuals, allowing for the spread of `thetas`."""
    with np.errstate(all="ignore"):
        residuals = np.array([likelihood.residuals(theta) for theta in thetas[:_CHECKED_THETAS]])
        residuals = np.clip(np.nan_to_num(residuals), -1e6, 1e6)
    count = residuals.shape[1]
    drift = _score(residuals.sum(axis=1) / np.sqrt(count))
    # The cube root of a chi-square is all but normal (Wilson and Hilferty).
    spread = 2 / (9 * count)
    scatter = _score((np.cbrt((residuals**2).mean(axis=1)) - 1 + spread) / np.sqrt(spread))
    p_value = 3 * float(special.ndtr(-max(abs(drift), scatter)))
    if p_value >= SIGNIFICANCE:
        return []
    pace = "wears faster" if drift > 0 else "wears more slowly"
    # A wrong pace makes the residuals large too, so it is named first.
    how = pace if 3 * special.ndtr(-abs(drift)) < SIGNIFICANCE else "scatters more"
    message = (
        f"This specimen {how} than the test predicts (p = {p_value:.2g}). A process gives all specimens one "
        "rate, so these figures may be far off. Check the readings and their stress, or use `hierarchical`, "
        "which gives each specimen its own."
    )
    return [ResultWarning(code="outlying_specimen", message=message)]


def _score(scores: Floats) -> float:
    """From scores that are standard normal if their theta is true, one for a theta that is unknown."""
    return float(scores.mean() / np.sqrt(1 + scores.var()))


def _bearable_part(values: Floats, left: float) -> float:
    """The largest power, up to `left`, of the likelihood that leaves enough draws in effect."""

    def surplus(log_part: float) -> float:
        weights = np.exp(np.exp(log_part) * values)
        return float(weights.sum() ** 2 / (weights**2).sum() / len(values) - _ENOUGH_SHARE)

    if surplus(np.log(left)) >= 0:
        return left
    return float(np.exp(optimize.brentq(surplus, -740, np.log(left), xtol=1e-3)))


def _scattered(layout: ParameterLayout, thetas: Floats, rng: np.random.Generator) -> Floats:
    """Draws with the same mean and covariance, and no two alike (Liu and West)."""
    # An error near zero has a logarithm that is all but unknown, so it moves on its own scale.
    own, is_log = thetas[:, : len(layout)].copy(), layout.is_log_sd
    own[:, is_log] = np.exp(own[:, is_log])
    centred = own - own.mean(axis=0)
    factor = np.linalg.qr(centred, mode="r") / np.sqrt(len(own))
    own += (_KEPT - 1) * centred + np.sqrt(1 - _KEPT**2) * rng.standard_normal(own.shape) @ factor
    with np.errstate(divide="ignore"):
        own[:, is_log] = np.log(np.abs(own[:, is_log]))
    return np.hstack((np.clip(own, *layout.bounds), thetas[:, len(layout) :]))

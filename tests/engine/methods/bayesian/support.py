"""Priors and short cuts that the tests of the `bayesian` method share."""

import numpy as np
from scipy import stats

from outlast.engine import runner
from tests.support import analyse


def normal(mean, sd):
    return {"family": "normal", "mean": mean, "sd": sd}


def half_normal(scale):
    return {"family": "half_normal", "scale": scale}


def lognormal(median, log_sd):
    return {"family": "lognormal", "log_mean": float(np.log(median)), "log_sd": log_sd}


def uniform(lower, upper):
    return {"family": "uniform", "lower": lower, "upper": upper}


def lkj(eta):
    return {"family": "lkj", "eta": eta}


def distribution(prior):
    """SciPy's own. That of `lkj` is of the one correlation between two effects."""
    match prior:
        case {"family": "normal", "mean": mean, "sd": sd}:
            return stats.norm(mean, sd)
        case {"family": "student_t", "df": df, "mean": mean, "scale": scale}:
            return stats.t(df, mean, scale)
        case {"family": "lognormal", "log_mean": log_mean, "log_sd": log_sd}:
            return stats.lognorm(log_sd, scale=np.exp(log_mean))
        case {"family": "uniform", "lower": lower, "upper": upper}:
            return stats.uniform(lower, upper - lower)
        case {"family": "gamma", "shape": shape, "rate": rate}:
            return stats.gamma(shape, scale=1 / rate)
        case {"family": "half_normal", "scale": scale}:
            return stats.halfnorm(scale=scale)
        case {"family": "half_cauchy", "scale": scale}:
            return stats.halfcauchy(scale=scale)
    return stats.beta(prior["eta"], prior["eta"], -1, 2)


_VAGUE = ("intercept", "log_rate", "exponent", "acceleration.temperature", "acceleration.humidity")
# Bu (2020).
THESIS_PRIORS = {
    **{name: normal(0, 31.6228) for name in _VAGUE},
    **{name: {"family": "half_cauchy", "scale": 2.5} for name in ("sd.intercept", "sd.exponent")},
    "sd.error": {"family": "gamma", "shape": 0.01, "rate": 0.01},
    "corr": lkj(2),
}


def fit_of(data, **fields):
    return analyse(data, method="bayesian", **fields)


def posterior_of(data, **fields):
    return runner.conclude(fit_of(data, **fields))

"""First passage of normal wear whose variance is a power of its mean.

In standard form wear is u + B(c·u^κ), for a Brownian motion B, and fails at 1. The density f of
x = ln u at failure solves Buonocore's Volterra equation of the second kind,

    f(x) = (u + κ(1 − u))·φ(1 − u; c·u^κ) + ∫₀^∞ f(x − δ)·K(x, δ) dδ
    K(x, δ) = u·(κ(1 − e^−δ)/(1 − e^−κδ) − 1)·φ(u(1 − e^−δ); c·u^κ(1 − e^−κδ)),

with φ(y; v) the normal density of variance v. At κ = 1, K is zero.
"""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from outlast.engine.numerics.arrays import Floats, Integers

_GRID = 200
_STENCIL = 6
_GAUSS_NODES, _GAUSS_WEIGHTS = special.roots_sh_legendre(64)
_FIRST_SCORE, _LAST_SCORE = -9.5, 7.5
_NEGLIGIBLE = 1e-11
_FURTHEST = 300.0


def lagrange_weights(position: Floats, points: int, size: int | None = None) -> tuple[Integers, Floats]:
    """For interpolation among whole positions, below `size` if given: which to use, and their weights."""
    first = np.floor(position).astype(np.int64) - (points // 2 - 1)
    if size is not None:
        first = np.clip(first, 0, size - points)
    gaps = [position - first - point for point in range(points)]
    weights = np.ones((points, *position.shape))
    for point in range(points):
        others = [other for other in range(points) if other != point]
        for other in others:
            weights[point] *= gaps[other]
        weights[point] /= np.prod([point - other for other in others])
    return np.add.outer(np.arange(points), first), weights


def level_scores(x: Floats, c: Floats | float, kappa: Floats | float) -> Floats:
    """Φ⁻¹ of the probability that wear is past 1 at that moment, which is less than that of failure."""
    with np.errstate(all="ignore"):
        return np.asarray(np.expm1(x) * np.exp(-kappa * x / 2) / np.sqrt(c))


def passage_quantiles(c: float, kappa: float, scores: Floats) -> Floats:
    """x at the quantiles Φ(`scores`), for scores from −8 to 5.5."""
    first, centre, width, last = _span(c, kappa)
    # The grid is even in ξ, with x = centre + width·sinh ξ: fine at the peak, and coarse in a long tail.
    xi = np.linspace(np.arcsinh((first - centre) / width), np.arcsinh((last - centre) / width), _GRID)
    x = centre + width * np.sinh(xi)
    density = _density(xi, x, width, c, kappa) * width * np.cosh(xi)
    fine = np.linspace(xi[0], xi[-1], 4 * _GRID)
    # Each tail is summed from its own end, so that it keeps its relative precision.
    failed = CubicSpline(xi, density).antiderivative()(fine)
    surviving = CubicSpline(-xi[::-1], density[::-1]).antiderivative()(-fine)
    with np.errstate(invalid="ignore"):
        total = failed[-1]
        found = np.where(failed < surviving, special.ndtri(failed / total), -special.ndtri(surviving / total))
    found = np.where(np.isfinite(found), found, -np.inf)
    rising = found > np.concatenate(([-np.inf], np.maximum.accumulate(found)[:-1] + 1e-6))
    found, fine = found[rising], fine[rising]
    return np.asarray(centre + width * np.sinh(CubicSpline(found, fine)(np.clip(scores, *found[[0, -1]]))))


def _density(xi: Floats, x: Floats, width: float, c: float, kappa: float) -> Floats:
    """Collocation, with Gauss's rule in √δ: K grows as √δ, and for small c dies within one cell."""
    u = np.exp(x)
    variance = c * np.exp(kappa * x)
    source = (u - kappa * np.expm1(x)) * _normal_density(np.expm1(x), variance)
    span = (xi - xi[0])[1:, None]
    back = span * _GAUSS_NODES**2
    earlier = xi[1:, None] - back
    delta = 2 * width * np.cosh(earlier + back / 2) * np.sinh(back / 2)
    gone, spread = -np.expm1(-delta), -np.expm1(-kappa * delta)
    kernel = (kappa * gone / spread - 1) * _normal_density(u[1:, None] * gone, variance[1:, None] * spread)
    kernel *= u[1:, None] * width * np.cosh(earlier) * 2 * span * _GAUSS_NODES * _GAUSS_WEIGHTS
    columns, weights = lagrange_weights((earlier - xi[0]) / (xi[1] - xi[0]), _STENCIL, _GRID)
    cells = np.arange(1, _GRID)[:, None] * _GRID + columns
    operator = np.bincount(cells.ravel(), (weights * kernel).ravel(), _GRID**2).reshape(_GRID, _GRID)
    return np.asarray(np.linalg.solve(np.eye(_GRID) - operator, source), dtype=np.float64)


def _span(c: float, kappa: float) -> tuple[float, float, float, float]:
    """Where failures begin, their centre and width, and where they end."""
    # Without any drift the survivors would be negligible by here, so with it they are as well.
    latest = np.clip((-2 * np.log(_NEGLIGIBLE) - np.log(c)) / kappa, 1.0, _FURTHEST)
    earliest = -max((np.log(c) + 8) / kappa, 0.0) - 1
    unit = min(np.sqrt(c), 1.0)
    trial = unit * np.sinh(np.linspace(np.arcsinh(earliest / unit), np.arcsinh(latest / unit), 1000))
    reached = np.maximum.accumulate(level_scores(trial, c, kappa))
    first, early, centre = np.interp([_FIRST_SCORE, -3.0, -1.0], reached, trial)
    last = np.interp(_LAST_SCORE, reached, trial) if reached[-1] > _LAST_SCORE else latest
    return float(first), float(centre), float(2 * (centre - early)), float(last)


def _normal_density(value: Floats, variance: Floats) -> Floats:
    return np.asarray(np.exp(-(value**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))

"""Gauss rules for the normal distribution."""

from functools import cache
from itertools import product

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats


@cache
def normal_grid(dimensions: int, order: int) -> tuple[Floats, Floats]:
    """Nodes (K × (1 + dimensions)) whose first coordinate is zero, and their weights.

    The corners of a product rule, which have next to no weight, are left out.
    """
    points, weights = special.roots_hermitenorm(order)
    index = np.array(list(product(range(order), repeat=dimensions)), dtype=np.int64)
    weights = weights / weights.sum()
    joint = weights[index].prod(axis=1)
    kept = joint >= 1e-3 * weights.min() * weights.max() ** (dimensions - 1)
    nodes = np.hstack((np.zeros((len(index), 1)), points[index]))
    return np.ascontiguousarray(nodes[kept]), joint[kept] / joint[kept].sum()


@cache
def truncated_normal_rule(order: int, tail: float) -> tuple[Floats, Floats]:
    """The Gauss rule of a normal distribution without its upper `tail`, by Lanczos's method."""
    unit, weights = special.roots_legendre(300)
    top = -special.ndtri(tail)
    points = top + (unit - 1) * (top + 9) / 2
    sqrt_weights = np.sqrt(weights * np.exp(-(points**2) / 2))
    basis, _ = np.linalg.qr(sqrt_weights[:, None] * np.polynomial.hermite_e.hermevander(points, order - 1))
    nodes, vectors = np.linalg.eigh(basis.T @ (points[:, None] * basis))
    return nodes, vectors[0] ** 2

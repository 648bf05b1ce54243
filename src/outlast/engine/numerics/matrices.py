"""Factorisations of tiny matrices, where a call to LAPACK would cost more than the arithmetic."""

import math

from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.kernel import inner_kernel

UNDERFLOW = 1e-280
"""A sum of squares below this may have lost its digits, and counts as zero."""


@inner_kernel
def cholesky(a: Floats, size: int, pivots: int) -> bool:
    """Eliminate the first `pivots` columns of a lower triangle in place, leaving the rest's Schur complement.

    A column that depends on earlier ones becomes zero, and then the result is False.
    """
    regular = True
    for j in range(size):
        diagonal = a[j, j]
        for i in range(j, size):
            total = a[i, j]
            for k in range(min(j, pivots)):
                total -= a[i, k] * a[j, k]
            a[i, j] = total
        if j < pivots:
            usable = a[j, j] > 1e-14 * diagonal + UNDERFLOW
            regular = regular and usable
            inverse = 1 / math.sqrt(a[j, j]) if usable else 0.0
            for i in range(j, size):
                a[i, j] *= inverse
    return regular


@inner_kernel
def back_substitute(lower: Floats, size: int, x: Floats) -> None:
    """x ← lower⁻ᵀ·x, with zero for a column that `cholesky` dropped."""
    for i in range(size - 1, -1, -1):
        total = x[i]
        for k in range(i + 1, size):
            total -= lower[k, i] * x[k]
        x[i] = total / lower[i, i] if lower[i, i] > 0 else 0.0


@inner_kernel
def diagonalise(a: Floats, size: int, companion: Floats) -> None:
    """Jacobi's method on a full symmetric matrix. Every rotation turns the rows of `companion` too."""
    for _ in range(30):
        turned = False
        for i in range(size):
            for j in range(i):
                if abs(a[i, j]) <= 1e-7 * math.sqrt(abs(a[i, i] * a[j, j])):
                    continue
                turned = True
                ratio = (a[j, j] - a[i, i]) / (2 * a[i, j])
                tangent = math.copysign(1 / (abs(ratio) + math.sqrt(1 + ratio * ratio)), ratio)
                c = 1 / math.sqrt(1 + tangent * tangent)
                s = tangent * c
                for k in range(size):
                    a[k, i], a[k, j] = c * a[k, i] - s * a[k, j], s * a[k, i] + c * a[k, j]
                for k in range(size):
                    a[i, k], a[j, k] = c * a[i, k] - s * a[j, k], s * a[i, k] + c * a[j, k]
                for k in range(companion.shape[1]):
                    first, second = companion[i, k], companion[j, k]
                    companion[i, k], companion[j, k] = c * first - s * second, s * first + c * second
        if not turned:
            return


@inner_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner_kernel
def add_scaled(y: Floats, scale: float, a: Floats) -> None:
    for i in range(len(y)):
        y[i] += scale * a[i]


@inner_kernel
def add_product(y: Floats, scale: float, a: Floats, b: Floats) -> None:
    for i in range(len(y)):
        y[i] += scale * a[i] * b[i]


@inner_kernel
def assign(y: Floats, scale: float, a: Floats) -> None:
    for i in range(len(y)):
        y[i] = scale * a[i]


@inner_kernel
def clear(y: Floats) -> None:
    for i in range(len(y)):
        y[i] = 0.0


@inner_kernel
def multiply(y: Floats, a: Floats) -> None:
    for i in range(len(y)):
        y[i] *= a[i]

"""Elementary functions for kernels.

The C library's exp and log cannot be vectorised by numba, and would be most of the cost of a path.
These are branch-free series, good to a few units in the last place.
"""

import math

import numpy as np

from outlast.engine.numerics.kernel import inner_kernel

_LN2 = math.log(2)
_ROOT2 = math.sqrt(2)
ROOT_2PI = math.sqrt(2 * math.pi)


@inner_kernel
def _small_expm1(x: float) -> float:
    series = 1 / 6227020800
    series = ((series * x + 1 / 479001600) * x + 1 / 39916800) * x + 1 / 3628800
    series = (((series * x + 1 / 362880) * x + 1 / 40320) * x + 1 / 5040) * x + 1 / 720
    return (((((series * x + 1 / 120) * x + 1 / 24) * x + 1 / 6) * x + 0.5) * x + 1) * x


@inner_kernel
def exp_plus(x: float, addend: float) -> float:
    """exp(x) + addend, without cancellation near x = 0 when the addend is −1."""
    held = x if x > -708.0 else -708.0
    held = held if held < 709.0 else 709.0
    twos = np.floor(held * (1 / _LN2) + 0.5)
    scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    rest = _small_expm1(held - twos * _LN2)
    value: float = rest if twos == 0 and addend == -1.0 else scale * rest + scale + addend
    value = addend if x < -708.0 else value
    value = np.inf if x > 709.0 else value
    return float(x if x != x else value)


@inner_kernel
def log(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    # The offset puts the mantissa between √½ and √2.
    twos = (bits - 0x3FE6A09E667F3BCD) >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = ((((z / 19 + 1 / 17) * z + 1 / 15) * z + 1 / 13) * z + 1 / 11) * z + 1 / 9
    value: float = 2 * s * ((((series * z + 1 / 7) * z + 1 / 5) * z + 1 / 3) * z + 1) + np.int32(twos) * _LN2
    value = value if x < np.inf else x
    value = -np.inf if x == 0 else value
    return float(np.nan if x < 0 else value)


@inner_kernel
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / _ROOT2)


@inner_kernel
def normal_log_cdf(z: float) -> float:
    if z > -30:
        return math.log(normal_cdf(z))
    return -0.5 * z * z - math.log(-z * ROOT_2PI) + math.log1p((3 / (z * z) - 1) / (z * z))


@inner_kernel
def normal_score(p: float) -> float:
    """Φ⁻¹(p) for p up to a half, by Halley's method on ln Φ."""
    if p < 1e-290:
        return -np.inf
    target = math.log(p)
    z = -math.sqrt(-math.pi / 2 * math.log(min(4 * p * (1 - p), 1.0)))
    for _ in range(8):
        cdf = normal_cdf(z)
        slope = math.exp(-0.5 * z * z) / (ROOT_2PI * cdf)
        step = (math.log(cdf) - target) / slope
        z -= step / (1 + 0.5 * step * (z + slope))
        if abs(step) < 1e-4:
            break
    return z

"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning, because
# kernels report failure with them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile with numba: cached on disk, without the GIL, and with NumPy's rules for 1/0."""
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function)
    return cast(Callable[Arguments, Returned], compiled)

"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning, because
# kernels report failure with them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _compile(function: Callable[Arguments, Returned], **options: bool | str) -> Callable[Arguments, Returned]:
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH, **options)
    return cast(Callable[Arguments, Returned], compiled(function))


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile with numba: cached on disk, without the GIL, and with NumPy's rules for 1/0."""
    return _compile(function)


def bare_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A kernel that allocates nothing. Without reference counts, a view of an array is free."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


def inner_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A bare kernel that only kernels may call, which spares the compile of a Python wrapper."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def inlined_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A part of a kernel that is pasted into its caller.

    numba optimises a callee again in every kernel above it, so a layer of calls over heavy code costs
    seconds of compile time, and this costs none.
    """
    return _compile(function, _nrt=False, inline="always")

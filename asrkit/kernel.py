"""The one way that inner loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Freedom to vectorise sums, without the promise of finite values: scores use -inf for "impossible".
_REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while it runs."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose floating-point sums may be reordered, so that they use SIMD."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_REORDER_SUMS)
    return cast(Function, compiler(function))

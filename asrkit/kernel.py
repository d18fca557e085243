"""The one way that inner loops are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., object])

# Freedom to vectorise sums, without the promise of finite values: scores use -inf for "impossible".
_REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}


# For kernels: widen a scalar, so that a variable keeps one type and a callee is compiled once.
as_int = cast(Callable[[Any], int], np.int64)
as_float = cast(Callable[[Any], float], np.float64)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while it runs."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose floating-point sums may be reordered, so that they use SIMD."""
    return _compiled(function, fastmath=_REORDER_SUMS)


def kernel_template(function: Function) -> Function:
    """A `kernel` that takes kernels. It is inlined, so that its caller calls them directly and can be cached."""
    return _compiled(function, inline="always")


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):
    """What `cache=True` gives, less the import of numba's whole compiler, which is half of a short run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _CompileNotice(event.Listener):
    """Logs once that kernels are being compiled."""

    logged = False

    def on_start(self, event: event.Event) -> None:
        if not self.logged:
            self.logged = True
            log.info("compiling for this machine; later runs will start at once")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())

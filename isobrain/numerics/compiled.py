"""Compilation of hot loops.

A first run waits for it, so kernels avoid what Numba compiles slowly: assigning one array to a
slice of another (seconds, for its error message), and passing on a counter that starts as a
literal (which compiles the callee twice).
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")
_REGROUPED = {"reassoc", "contract", "arcp", "nsz", "nnan"}


def compiled(function: Callable[_P, _R], **options: Any) -> Callable[_P, _R]:
    """Compile with Numba, free of the GIL, and keep the machine code where a folder allows."""
    try:
        kernel = numba.njit(function, nogil=True, cache=True, error_model="numpy", **options)
    except RuntimeError:  # No cache folder is writable, as in a read-only container.
        kernel = numba.njit(function, nogil=True, error_model="numpy", **options)
    return cast("Callable[_P, _R]", kernel)


def vectorised(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile, and let sums be regrouped so that they fill the processor's vector lanes."""
    return compiled(function, fastmath=_REGROUPED)


def innermost(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """`vectorised`, for a kernel that makes no array, and so need not count references to any."""
    return compiled(function, fastmath=_REGROUPED, _nrt=False)

"""Compilation of hot loops."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with Numba, free of the GIL, and keep the machine code where a folder allows."""
    try:
        kernel = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # No cache folder is writable, as in a read-only container.
        kernel = numba.njit(function, nogil=True, error_model="numpy")
    return cast("Callable[_P, _R]", kernel)

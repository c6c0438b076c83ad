"""Compiles Python functions with numba."""

from collections.abc import Callable
from typing import Any

import numba

from hhdma_core.compiler.kernel_cache import KernelCache


def jit(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Any:
    """numba's njit without the GIL, with IEEE division, cached on disk."""
    compiled = numba.njit(nogil=nogil, error_model="numpy", fastmath={"contract"}, **options)(function)
    compiled._cache = KernelCache(function)
    return compiled


def jit_brief(function: Callable[..., Any]) -> Any:
    """For a call of microseconds. It keeps the GIL, which on a busy server would take longer to get back."""
    return jit(function, nogil=False)


def jit_inner(function: Callable[..., Any]) -> Any:
    """For what an inner loop calls with many arrays. It cannot allocate, and so need not count references."""
    return jit(function, _nrt=False)

"""Compiles Python functions with numba."""

from collections.abc import Callable
from typing import Any

import numba

from hhdma_core.compiler.kernel_cache import KernelCache


def jit(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Any:
    """Compile a function with numba's njit, releasing the GIL, with IEEE division, and cached on disk."""
    compiled = numba.njit(**{"nogil": nogil, "error_model": "numpy", "fastmath": {"contract"}} | options)(function)
    compiled._cache = KernelCache(function)
    return compiled


def jit_brief(function: Callable[..., Any]) -> Any:
    """Compile a function that takes microseconds. It keeps the GIL, which a busy server is slow to give back."""
    return jit(function, nogil=False)


def jit_inner(function: Callable[..., Any]) -> Any:
    """Compile a function that an inner loop calls with many arrays.

    It skips numba's costly reference counting, so the function must not allocate arrays.
    """
    return jit(function, _nrt=False)


def jit_summing(function: Callable[..., Any]) -> Any:
    """Like `jit_inner`, but the terms of a sum may be added in any order, so that several are added at once."""
    return jit(function, _nrt=False, fastmath={"contract", "reassoc"})

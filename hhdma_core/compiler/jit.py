"""Compiles Python functions with numba, and keeps compiled code on disk."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching

from hhdma_core import effort
from hhdma_core.folders import kernel_dir, private_folder
from hhdma_core.version import source_fingerprint

_COMPILING = 3_000_000  # its effort
_folder_lock = threading.Lock()


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A full disk or a damaged file costs a compilation, and nothing more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None and effort.left() < _COMPILING:
            raise effort.MustCompile
        return found

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)


@contextlib.contextmanager
def _our_cache_folder() -> Iterator[None]:
    """numba misses edits to the files that a function calls, so the folder is named by their hash."""
    before = numba.config.CACHE_DIR
    fingerprint = source_fingerprint("*.py", "compiler/*.py", "ensemble/*.py", "theory/*.py", "montecarlo/*.py")
    numba.config.CACHE_DIR = str(private_folder(kernel_dir()) / fingerprint)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def cache_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    # numba raises RuntimeError when it finds no folder to write to.
    with _folder_lock, contextlib.suppress(OSError, RuntimeError), _our_cache_folder():
        compiled._cache = _ForgivingCache(function)


def jit(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Any:
    """numba's njit without the GIL, with IEEE division, cached on disk."""
    compiled = numba.njit(nogil=nogil, error_model="numpy", fastmath={"contract"}, **options)(function)
    cache_on_disk(compiled, function)
    return compiled


def jit_brief(function: Callable[..., Any]) -> Any:
    """For a call of microseconds. It keeps the GIL, which on a busy server would take longer to get back."""
    return jit(function, nogil=False)


def jit_inner(function: Callable[..., Any]) -> Any:
    """For what an inner loop calls with many arrays. It cannot allocate, and so need not count references."""
    return jit(function, _nrt=False)

"""Keeps compiled code on disk, in one folder that is named by the hash of the source.

numba's own cache notices edits only to the file that defines a function, and not to the files that it calls. It also
moves to other folders when it cannot write. Either could run old machine code, so this cache does neither.
"""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from numba.core import caching

from hhdma_core.support import effort, prices
from hhdma_core.support.folders import kernel_dir, private_folder
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)
_LOCK_SECONDS = 10  # the lock is held for milliseconds, unless its holder has been suspended


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Tells numba where one function's files are."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file, self._line = function.__code__.co_filename, function.__code__.co_firstlineno
        self._folder = kernel_dir() / numerics_version()

    def get_cache_path(self) -> str:
        return os.fspath(self._folder)

    def get_source_stamp(self) -> str:
        return numerics_version()

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Serialiser(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        """numba's own constructor would search for a folder, and would obey NUMBA_CACHE_LOCATOR_CLASSES."""
        self._locator, self._lineno = _Locator(function), function.__code__.co_firstlineno
        module = function.__module__.removeprefix("hhdma_core.")
        self._filename_base = self.get_filename_base(f"{module}.{function.__qualname__}", "")


@cache
def _warn_once(folder: Path, reason: str | None) -> None:
    remedy = "It is compiled again in each process. Set HHDMA_KERNEL_DIR to a folder that can be written."
    log.warning("Compiled code cannot be kept in %s (%s). %s", folder, reason, remedy)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """The cache of one function. A full disk, a read-only folder or a damaged file costs only a compilation.

    numba keeps an index of the function's signatures, and a numbered file for each. Two processes that saved at once
    could take the same number, and one would later load the other's code. So a lock guards each read and write.
    """

    _impl_class = _Serialiser

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        folder = Path(self.cache_path)
        private_folder(folder.parent), private_folder(folder)
        with FileLock(folder / f"{self._impl.filename_base}.lock", timeout=_LOCK_SECONDS):
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()  # the first call takes a moment, so it is made before the lock is held
        try:
            with self._locked():
                found = self._load_unless_damaged(signature, context)
        except Timeout:
            found = None
        except (OSError, NotImplementedError):
            # Nothing is saved where no lock can be made, but this release's kernels may be there already.
            found = self._load_unless_damaged(signature, context)
        if found is None and effort.left() < prices.COMPILING:
            raise effort.MustCompile
        return found

    def _load_unless_damaged(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle fails in many ways
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            with self._locked():
                super().save_overload(signature, data)
        except Exception as error:
            _warn_once(Path(self.cache_path).parent, getattr(error, "strerror", None) or type(error).__name__)

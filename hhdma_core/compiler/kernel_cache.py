"""Keeps compiled code on disk, in one folder that is named by the hash of the source.

Each piece of code has a file of its own, which ends with a checksum of its name and content. Damaged machine code
would crash every process that loads it, so a file that fails the check counts as missing.

numba's own cache has no checksum, and notices edits only to the file that defines a function. It also moves to other
folders when it cannot write. Any of these could run wrong machine code.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from hhdma_core.support import effort
from hhdma_core.support.folders import kernel_dir, private_folder, replacing
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)
MOST_BYTES = 256 * 2**20
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_KINDS = ("*.kernel", "*.nbc", "*.nbi", "*.lock", "*.part")  # The others are from earlier releases, or unfinished.


class KernelFile:
    """The file for the code that is called `name`. `variant` says what else the code depends on, such as the processor.

    A full disk, a read-only folder or a damaged file costs only a compilation.
    """

    def __init__(self, name: str, variant: object) -> None:
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        suffix = hashlib.sha256(repr((variant, tools)).encode()).hexdigest()[:12]
        self.path = kernel_dir() / numerics_version() / f"{name}-{suffix}.kernel"

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(f"{numerics_version()}/{self.path.name}".encode() + content).digest()

    def read(self) -> bytes | None:
        """Return the code, or None if the caller should compile it. Raises `MustCompile` if the caller may not."""
        with contextlib.suppress(OSError):
            stored = self.path.read_bytes()
            if self._checksum(content := stored[:-_CHECKSUM_BYTES]) == stored[-_CHECKSUM_BYTES:]:
                with contextlib.suppress(OSError):
                    os.utime(self.path)  # The files that were used least recently are the first to be removed.
                return content
        effort.require_compiling()
        return None

    def write(self, content: bytes) -> None:
        root = self.path.parent.parent
        try:
            private_folder(root), private_folder(self.path.parent)
            _make_room(root, len(content))
            with replacing(self.path) as file:
                file.write(content + self._checksum(content))
        except OSError as error:
            _warn_once(root, error.strerror)


def _make_room(root: Path, needed: int) -> None:
    """Remove the kernels that were used least recently, of any release, until `needed` more bytes fit."""
    files = []
    for path in (each for kind in _KINDS for each in root.glob(f"{'[0-9a-f]' * 12}/{kind}")):
        with contextlib.suppress(OSError):
            files.append(((facts := path.stat()).st_mtime, facts.st_size, path))
    excess = sum(size for _, size, _ in files) + needed - MOST_BYTES
    for _, size, path in sorted(files):
        if excess <= 0:
            return
        with contextlib.suppress(OSError):
            path.unlink()
            excess -= size


@cache
def _warn_once(folder: Path, reason: str | None) -> None:
    remedy = "It is compiled again in each process. Set HHDMA_KERNEL_DIR to a folder that can be written."
    log.warning("Compiled code cannot be kept in %s (%s). %s", folder, reason, remedy)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for numba's cache of one function, with a file for each signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        module, name = function.__module__.removeprefix("hhdma_core."), function.__qualname__
        self._name = f"{module}.{name.replace('<locals>.', '')}"

    def _file(self, signature: Any, codegen: Any) -> KernelFile:
        return KernelFile(self._name, (str(signature), codegen.magic_tuple()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (content := self._file(signature, context.codegen()).read()) is None:
            return None
        # numba would load all its compiler's tables, which takes a third of a second. Compiled code needs only this.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, f"{self._name} holds an address of this process"
        self._file(signature, compiled.codegen).write(serialize.dumps(compiled._reduce()))

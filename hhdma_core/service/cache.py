"""A disposable, size-bounded cache of solves. Any fault in it costs a recomputation, and nothing more."""

import logging
import os
import zlib
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any

import diskcache
import numpy as np
import orjson

from hhdma_core.folders import private_folder
from hhdma_core.result import CURVE_UNITS, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.theory.solve import solve_dma
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)


class BytesOnlyDisk(diskcache.Disk):  # type: ignore[misc]
    """diskcache unpickles whatever it finds in its folder (CVE-2025-69872). This never does."""

    def get(self, key: Any, raw: bool) -> Any:
        if not raw:
            raise ValueError("a pickled key in the cache")
        return super().get(key, raw)

    def fetch(self, mode: int, filename: str | None, value: Any, read: bool) -> Any:
        if mode not in (diskcache.core.MODE_RAW, diskcache.core.MODE_BINARY):
            raise ValueError("an entry in the cache that is not bytes")
        return super().fetch(mode, filename, value, read)


class SolveCache:
    def __init__(self, folder: Path, max_bytes: int, max_steps: int) -> None:
        self.max_bytes, self.max_steps = max_bytes, max_steps
        self._complained = False
        self._disk = self._forgiving(lambda: self._open(folder))

    def _open(self, folder: Path) -> Any:
        def opened() -> Any:
            # A short timeout: solving again is quicker than waiting for another writer.
            options = {"size_limit": self.max_bytes, "sqlite_synchronous": 0, "timeout": 0.01}
            options["disk_min_file_size"] = 2**19  # a usual solve is a row, which is quicker than a file
            return diskcache.Cache(os.fspath(private_folder(folder)), disk=BytesOnlyDisk, **options)

        try:
            return opened()
        except Exception:
            for damaged in folder.glob("cache.db*"):
                damaged.unlink()
            for orphan in folder.rglob("*.val"):
                orphan.unlink()
            return opened()

    def _forgiving(self, action: Callable[[], Any]) -> Any:
        try:
            return action()
        except diskcache.Timeout:
            return None
        except Exception as error:
            if not self._complained:
                log.warning("The cache failed (%s); results are computed afresh instead.", error)
            self._complained = True
            return None

    def get(self, key: str) -> bytes | None:
        stored = None if self._disk is None else self._forgiving(lambda: self._disk.get(self._full(key)))
        intact = isinstance(stored, bytes) and stored[:4] == self._checksum(key, memoryview(stored)[4:])
        return bytes(stored[4:]) if intact and stored else None

    def put(self, key: str, content: bytes) -> None:
        if self._disk is not None and len(content) < self.max_bytes / 4:
            self._forgiving(lambda: self._disk.set(self._full(key), self._checksum(key, content) + content))

    def _full(self, key: str) -> str:
        return f"{numerics_version()}/{self.max_steps}/{key}"

    @staticmethod
    def _checksum(key: str, content: bytes | memoryview) -> bytes:
        return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(4)

    def solve(self, scenario: Scenario, closure: str) -> Result:
        key = f"{scenario.key}/{closure}"
        if stored := self.get(key):
            return _unpack(scenario, closure, stored)
        result = solve_dma(scenario, closure, max_steps=self.max_steps)
        self.put(key, _pack(result))
        return result


def _pack(result: Result) -> bytes:
    firings = [astuple(firing)[:4] for firing in result.firings]
    header = orjson.dumps([firings, result.diverged_at, result.warnings, result.notes])
    return b"".join([header, b"\n", *(getattr(result, name).tobytes() for name in ("t", *CURVE_UNITS))])


def _unpack(scenario: Scenario, closure: str, content: bytes) -> Result:
    header, arrays = content.split(b"\n", 1)
    firings, diverged_at, warnings, notes = orjson.loads(header)
    t, *rows = np.frombuffer(arrays).reshape(1 + len(CURVE_UNITS), -1).copy()
    curves: dict[str, Any] = dict(zip(CURVE_UNITS, rows, strict=True))
    return Result(
        scenario, closure, t, **curves,
        firings=[Firing(*row) for row in np.array(firings, dtype=float).tolist()],
        diverged_at=diverged_at, warnings=warnings, notes=notes,
    )  # fmt: skip

"""A disposable, size-bounded cache of solves. Any fault in it costs a recomputation, and nothing more."""

import logging
import math
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import diskcache
import numpy as np
import orjson

from hhdma_core.result import CURVE_UNITS, FIRING_MEASURES, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort
from hhdma_core.support.folders import private_folder
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.variables import with_variables
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)


class BytesOnlyDisk(diskcache.Disk):  # type: ignore[misc]
    """Storage for diskcache that never unpickles. The default one unpickles any file it finds (CVE-2025-69872)."""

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
        self.short: MemoryCache[bytes] = MemoryCache(min(max_bytes, 6 * 2**20))
        self._complained = False
        self._disk = self._forgiving(lambda: self._open(folder))

    def _open(self, folder: Path) -> Any:
        def opened() -> Any:
            options = {"cull_limit": 0, "sqlite_synchronous": 0, "timeout": 1}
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

    def get(self, key: str) -> memoryview | None:
        stored = None if self._disk is None else self._forgiving(lambda: self._disk.get(self._full(key)))
        if not isinstance(stored, bytes):
            return None
        content = memoryview(stored)[:-4]
        return content if stored[-4:] == self._checksum(key, [content]) else None

    def put(self, key: str, *parts: bytes | memoryview) -> None:
        """Store the parts as one value."""
        if self._disk is not None and sum(memoryview(each).nbytes for each in parts) < self.max_bytes / 4:
            self._forgiving(lambda: self._store(self._full(key), b"".join([*parts, self._checksum(key, parts)])))

    def _store(self, key: str, value: bytes) -> None:
        """Remove the oldest entries until the value fits. diskcache's own rule removes ten, whatever their sizes."""
        self._disk.delete(key)
        for oldest in self._disk:
            if self._disk.volume() + len(value) <= self.max_bytes:
                break
            self._disk.delete(oldest)
        self._disk.set(key, value)

    def _full(self, key: str) -> str:
        return f"{numerics_version()}/{self.max_steps}/{key}"

    @staticmethod
    def _checksum(key: str, parts: Iterable[bytes | memoryview]) -> bytes:
        total = zlib.crc32(key.encode())
        for part in parts:
            total = zlib.crc32(part, total)
        return total.to_bytes(4)

    def solve(self, scenario: Scenario, closure: str) -> Result:
        """Return the cached solution, or solve and cache it.

        Short solves are kept in memory, since reading them from disk would be no quicker than solving again.
        """
        key = f"{scenario.key}/{closure}"
        if known := self.short.get(key):
            return with_variables(_unpack(scenario, closure, memoryview(known)), self.max_steps)
        # Only a caller with no limit on effort reads the disk, where an entry may be tens of megabytes.
        if effort.left() == math.inf and (stored := self.get(key)):
            return with_variables(_unpack(scenario, closure, stored), self.max_steps)
        result = solve_dma(scenario, closure, max_steps=self.max_steps)
        if effort.left() == math.inf:
            self.put(key, *_pack(result))
        else:
            self.short.put(key, b"".join(_pack(result)))
        return result


def _pack(result: Result) -> list[bytes | memoryview]:
    firings = [[getattr(each, name) for name in FIRING_MEASURES] for each in result.firings]
    header = orjson.dumps(
        [firings, result.diverged_at, result.warnings, result.notes, [result.rate, result.steady_rate]]
    )
    curves = (np.ascontiguousarray(getattr(result, name)).data for name in ("t", *CURVE_UNITS))
    return [len(header).to_bytes(8), header, *curves]


def _unpack(scenario: Scenario, closure: str, content: memoryview) -> Result:
    start = 8 + int.from_bytes(content[:8])
    firings, diverged_at, warnings, notes, rates = orjson.loads(content[8:start])
    rate, steady_rate = np.array(rates, dtype=float).tolist()  # JSON has null for NaN.
    measures = np.array(firings, dtype=float).tolist()
    t, *rows = np.frombuffer(content[start:]).reshape(1 + len(CURVE_UNITS), -1).copy()
    curves: dict[str, Any] = dict(zip(CURVE_UNITS, rows, strict=True))
    return Result(
        scenario, closure, t, **curves,
        firings=[Firing(**dict(zip(FIRING_MEASURES, row, strict=True))) for row in measures],
        diverged_at=diverged_at, warnings=warnings, notes=notes, rate=rate, steady_rate=steady_rate,
    )  # fmt: skip

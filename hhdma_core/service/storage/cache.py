"""A cache of solves, and of whatever else depends only on the numerics."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from hhdma_core.result import CURVE_UNITS, FIRING_MEASURES, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.storage.disk import DiskCache
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.variables import other_variables
from hhdma_core.version import numerics_version


class SolveCache:
    def __init__(self, folder: Path, max_bytes: int, max_steps: int) -> None:
        self.disk, self.max_steps = DiskCache(folder, max_bytes), max_steps
        self.short: MemoryCache[bytes] = MemoryCache(min(max_bytes, 6 * 2**20))

    def get(self, key: str) -> memoryview | None:
        return self.disk.get(self._full(key))

    def put(self, key: str, *parts: bytes | memoryview) -> None:
        """Store the parts as one value."""
        self.disk.put(self._full(key), *parts)

    def _full(self, key: str) -> str:
        return f"{numerics_version()}/{self.max_steps}/{key}"

    def solve(self, scenario: Scenario, closure: str) -> Result:
        """Return the cached solution, or solve and cache it.

        Short solves are kept in memory, since reading them from disk would be no quicker than solving again.
        """
        key = f"{scenario.key}/{closure}"
        if known := self.short.get(key):
            return _unpack(scenario, closure, self.max_steps, memoryview(known))
        # Only a caller with no limit on effort reads the disk, where an entry may be tens of megabytes.
        if effort.left() == math.inf and (stored := self.get(key)):
            return _unpack(scenario, closure, self.max_steps, stored)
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


def _unpack(scenario: Scenario, closure: str, max_steps: int, content: memoryview) -> Result:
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
        other_variables=partial(other_variables, scenario, closure, max_steps, t),
    )  # fmt: skip

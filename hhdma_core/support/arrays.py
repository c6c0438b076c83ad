"""Names for the array types used throughout, and a measure of their memory."""

import sys
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # These hold float64, but NumPy's stubs lose that type in most functions.
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def bytes_held(value: object) -> int:
    """Estimate the bytes that a value holds, following its containers and attributes and counting each object once."""
    total, seen, pending = 0, set(), [value]
    while pending:
        if id(item := pending.pop()) in seen:
            continue
        seen.add(id(item))
        total += item.nbytes + 100 if isinstance(item, np.ndarray) else sys.getsizeof(item)
        if isinstance(item, dict):
            pending += item.values()
        elif isinstance(item, list | tuple | deque):
            pending += item
        elif type(item).__module__.startswith("hhdma_core"):
            pending += getattr(item, "__dict__", {}).values()
    return total

"""Fewer points for a plot, with no peak lost."""

import math

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Floats, Ints


@jit_brief
def thin(t: Floats, y: Floats, start: float, end: float, slivers: int) -> Ints:
    """The indices of the lowest and highest finite point in each sliver of time, and of the ends.

    There are `slivers` from `start` to `end`, and an eighth as many over the rest, which only fills a pan.
    """
    picked, count = np.empty(len(t), np.int64), 0
    fine, coarse = slivers / (end - start), slivers / 8 / max(t[-1] - t[0], 1e-300)
    k = 0
    while k < len(t):
        inside = start <= t[k] < end
        origin, density = (start, fine) if inside else (t[0], coarse)
        stop = origin + (np.floor((t[k] - origin) * density) + 1) / density
        stop = min(stop, start if t[k] < start else end if inside else math.inf)
        first = lowest = highest = k
        k += 1
        while k < len(t) and t[k] < stop:
            lowest = k if y[k] < y[lowest] or y[lowest] != y[lowest] else lowest
            highest = k if y[k] > y[highest] or y[highest] != y[highest] else highest
            k += 1
        # A line must also reach the frame's edges from outside.
        opens, closes = first == 0 or t[first - 1] < end <= t[first], k == len(t) or t[k - 1] < start <= t[k]
        for index in (first if opens else -1, min(lowest, highest), max(lowest, highest), k - 1 if closes else -1):
            if index > (picked[count - 1] if count else -1) and math.isfinite(y[index]):
                picked[count] = index
                count += 1
    return picked[:count]


@jit_brief
def extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest finite value; infinite if there is none."""
    low, high = math.inf, -math.inf
    for value in values:
        if math.isfinite(value):
            low, high = min(low, value), max(high, value)
    return low, high

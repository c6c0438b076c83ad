"""Reduces a curve to fewer points for a plot, without losing a peak."""

import math

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Floats, Ints


@jit_brief
def thin(t: Floats, y: Floats, start: float, end: float, slivers: int) -> Ints:
    """Return the indices of the points to plot: the lowest and highest finite one in each sliver of time, and the ends.

    The visible span from `start` to `end` is cut into `slivers` equal parts. The rest of the curve is seen only while
    the user pans, so its parts are coarser: an eighth as many would cover the whole curve.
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
        # The nearest point outside each edge is kept too, so that the line reaches the plot's frame.
        opens, closes = first == 0 or t[first - 1] < end <= t[first], k == len(t) or t[k - 1] < start <= t[k]
        for index in (first if opens else -1, min(lowest, highest), max(lowest, highest), k - 1 if closes else -1):
            if index > (picked[count - 1] if count else -1) and math.isfinite(y[index]):
                picked[count] = index
                count += 1
    return picked[:count]


@jit_brief
def extremes(values: Floats) -> tuple[float, float]:
    """Return the lowest and the highest finite value, or (inf, −inf) if there is none."""
    low, high = math.inf, -math.inf
    for value in values:
        if math.isfinite(value):
            low, high = min(low, value), max(high, value)
    return low, high

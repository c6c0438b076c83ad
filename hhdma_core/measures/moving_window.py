"""Integrals of curves over a window that moves along their uneven times."""

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Floats, Ints

_AT_ONCE = 4096  # The windows are placed for this many times at once, to limit the memory.


@jit_brief
def _places(t: Floats, centres: Floats, shift: float) -> tuple[Ints, Floats, Floats]:
    """Return for each centre plus `shift` the last time before it, and the trapezoid's weights on that and the next."""
    before, early, late = np.zeros(len(centres), np.int64), np.empty(len(centres)), np.empty(len(centres))
    j = min(max(int(np.searchsorted(t, centres[0] + shift)) - 1, 0), len(t) - 2)
    for k in range(len(centres)):
        end = min(max(centres[k] + shift, t[0]), t[-1])
        while t[j + 1] < end:
            j += 1
        before[k], late[k] = j, 0.5 * (end - t[j]) ** 2 / (t[j + 1] - t[j])
        early[k] = end - t[j] - late[k]
    return before, early, late


@jit_brief
def window_integrals(t: Floats, rows: Floats, width: float) -> Floats:
    """Integrate each row over a window centred on each time. The window is cut off at the ends of the run."""
    running, found, one = np.zeros(rows.shape), np.zeros(rows.shape), np.uint64(1)
    for row in range(len(rows)):
        total = 0.0
        for k in range(len(t) - 1):
            running[row, k + 1] = total = total + (t[k + 1] - t[k]) / 2 * (rows[row, k] + rows[row, k + 1])
    for first in range(0, len(t) if len(t) > 1 else 0, _AT_ONCE):
        starts, early_start, late_start = _places(t, t[first : first + _AT_ONCE], -width / 2)
        ends, early_end, late_end = _places(t, t[first : first + _AT_ONCE], width / 2)
        for row in range(len(rows)):
            values, areas, out = rows[row], running[row], found[row, first:]
            for k in range(len(starts)):
                i, j = np.uint64(starts[k]), np.uint64(ends[k])  # numba does not check unsigned indices for a sign.
                left_out = early_start[k] * values[i] + late_start[k] * values[i + one]
                added = early_end[k] * values[j] + late_end[k] * values[j + one]
                out[k] = areas[j] - areas[i] + (added - left_out)
    return found

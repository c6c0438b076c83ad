"""Integrals of curves over a window that moves along their uneven times."""

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Floats, Ints


@jit_brief
def _places(t: Floats, shift: float) -> tuple[Ints, Floats, Floats]:
    """Return for each time plus `shift` the last time before it, and the trapezoid's weights on that and the next."""
    before, early, late, j = np.zeros(len(t), np.int64), np.empty(len(t)), np.empty(len(t)), 0
    for k in range(len(t)):
        end = min(max(t[k] + shift, t[0]), t[-1])
        while t[j + 1] < end:
            j += 1
        before[k], late[k] = j, 0.5 * (end - t[j]) ** 2 / (t[j + 1] - t[j])
        early[k] = end - t[j] - late[k]
    return before, early, late


@jit_brief
def window_integrals(t: Floats, rows: Floats, width: float) -> Floats:
    """Integrate each row over a window centred on each time. The window is cut off at the ends of the run."""
    running, found = np.zeros(len(t)), np.zeros(rows.shape)
    if len(t) < 2:
        return found
    (starts, early_start, late_start), (ends, early_end, late_end) = _places(t, -width / 2), _places(t, width / 2)
    for row in range(len(rows)):
        values, total, one = rows[row], 0.0, np.uint64(1)
        for k in range(len(t) - 1):
            running[k + 1] = total = total + (t[k + 1] - t[k]) / 2 * (values[k] + values[k + 1])
        for k in range(len(t)):
            i, j = np.uint64(starts[k]), np.uint64(ends[k])  # numba does not check unsigned indices for a sign.
            left_out = early_start[k] * values[i] + late_start[k] * values[i + one]
            added = early_end[k] * values[j] + late_end[k] * values[j + one]
            found[row, k] = running[j] - running[i] + (added - left_out)
    return found

"""Cuts a stretch out of a recording, and moves it to start at t = 0."""

import math

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.inputs import SpikeTimes, Waveform
from hhdma_core.support.arrays import Floats

_LEAD, _TAIL, _WHOLE, _FIRST_PART = 20, 30, 5000, 2000  # These are in ms.


def suggested_window(recording: Floats | Waveform, start: float | None = None) -> tuple[float, float]:
    """Suggest a window (start, end) into a recording, in ms.

    Unless `start` is given, it starts at zero, or at the recording's beginning if that is negative or far from zero. It
    covers all of a short recording, and the first part of a long one.
    """
    is_waveform = isinstance(recording, Waveform)
    times = recording.t if isinstance(recording, Waveform) else recording
    if not len(times):
        raise BadValue("This train has no spikes. Choose another.", "train")
    if start is None:
        start = 0.0 if 0 <= times[0] <= 500 else math.floor(times[0]) - (0 if is_waveform else _LEAD)
    # A current that fell to 0 after its recording would cause a rebound, whereas the last spike needs time to act.
    end = float(times[-1]) if is_waveform else math.ceil(times[-1]) + _TAIL
    return start, end if 0 < end - start <= _WHOLE else start + _FIRST_PART


def cut(recording: Floats | Waveform, start: float, end: float, amplitude: float) -> SpikeTimes | Waveform:
    """Return the recording from `start` to `end` (ms) as an input that starts at t = 0. Spikes get the `amplitude`."""
    if end <= start:
        raise BadValue(f"The window from {start:.12g} to {end:.12g} is empty. Make its end later.", "window")
    times = recording.t if isinstance(recording, Waveform) else recording
    first, last = np.searchsorted(times, (start, end)).tolist()
    if first == last and (not isinstance(recording, Waveform) or first in (0, len(times))):
        span = f"The recording runs from {times[0]:.12g} to {times[-1]:.12g} ms"
        raise BadValue(f"{span}, and has nothing from {start:.12g} to {end:.12g}. Move the window.", "window")
    if not isinstance(recording, Waveform):
        return SpikeTimes(np.round(times[first:last] - start, 9), amplitude)
    # One sample beyond each edge is kept, because the current at the edge is interpolated from it.
    kept = slice(max(first - 1, 0), last + 1)
    return Waveform(np.round(times[kept] - start, 9), recording.current[kept])

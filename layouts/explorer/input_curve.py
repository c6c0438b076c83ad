"""The input current over the whole run, even where every result ends early."""

from typing import NamedTuple

import numpy as np

from hhdma_core.result import Result
from hhdma_core.support.arrays import Floats
from hhdma_core.support.thinning import extremes

_MOST_EVEN_POINTS = 100_000


class InputCurve(NamedTuple):
    """The `current` at the times `t`, and its lowest and highest values."""

    t: Floats
    current: Floats
    low: float
    high: float


def input_curve(results: list[Result]) -> InputCurve:
    """Return the input of the results' scenario. A whole theory's times already resolve it, so those are preferred."""
    if whole := next((each for each in results if each.diverged_at is None and not each.trials), None):
        return InputCurve(whole.t, whole.current, *extremes(whole.current))
    scenario, drive = results[0].scenario, results[0].scenario.drive()
    count = min(int(5 * scenario.duration / scenario.neuron.time_scale) + 2, _MOST_EVEN_POINTS)
    # The current may jump at each edge, and an input spike peaks one time constant after it.
    corners = drive.edges, np.nextafter(drive.edges[1:], 0), drive.edges + drive.tau
    t = np.unique(np.minimum(np.concatenate([np.linspace(0, scenario.duration, count), *corners]), scenario.duration))
    current = drive.current(t)
    return InputCurve(t, current, *extremes(current))

"""The synchrony S (Eq. 34), which theory and simulation compute in the same way."""

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats

SYNCHRONY_WINDOW = 0.2  # This is in units of the model's time scale, so 0.2 ms for Hodgkin-Huxley.


@jit
def _window_ratio(t: Floats, above: Floats, below: Floats, width: float) -> Floats:
    """Return ∫above / ∫below over a window centred on each time. The window is cut off at the ends of the run."""
    size = len(t)
    ratio = np.zeros(size)
    sums = np.zeros((size, 2))
    for k in range(1, size):
        half_step = (t[k] - t[k - 1]) / 2
        sums[k, 0] = sums[k - 1, 0] + half_step * (above[k] + above[k - 1])
        sums[k, 1] = sums[k - 1, 1] + half_step * (below[k] + below[k - 1])
    cursors = np.zeros(2, np.int64)
    for k in range(size if size > 1 else 0):
        numerator = denominator = 0.0
        for side in range(2):
            sign = 2 * side - 1
            end = min(max(t[k] + sign * width / 2, t[0]), t[-1])
            j = cursors[side]
            while t[j + 1] < end:
                j += 1
            cursors[side] = j
            part = end - t[j]
            share = 0.5 * part / (t[j + 1] - t[j])
            numerator += sign * (sums[j, 0] + part * (above[j] + share * (above[j + 1] - above[j])))
            denominator += sign * (sums[j, 1] + part * (below[j] + share * (below[j + 1] - below[j])))
        if denominator != 0:
            ratio[k] = numerator / denominator
    return ratio


@jit_brief
def _synchrony(
    t: Floats, gamma: Floats, rho: Floats, pooling: float, weight: float, background: float, width: float
) -> tuple[Floats, Floats]:
    excess, pointwise = np.empty(len(t)), np.empty(len(t))
    for k in range(len(t)):
        # This is ζ − S_b·γ, the part that coupling adds. Working with it avoids losing digits at any N.
        added = (rho[k] - pooling * gamma[k]) * weight
        # A value this small is rounding error, which a plot would magnify.
        excess[k] = 0.0 if abs(added) < 1e-10 * rho[k] else added
        pointwise[k] = background + (excess[k] / gamma[k] if gamma[k] != 0 else 0.0)
    windowed = _window_ratio(t, excess, gamma, width)
    for k in range(len(t)):
        windowed[k] += background
    return windowed, pointwise


def synchrony(scenario: Scenario, t: Floats, gamma: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """Return S and S_raw (Eq. 34) at the times `t`, from γ_vv and ρ_vv. They are NaN for one neuron or no noise.

    At the top of a spike γ_vv nearly vanishes, so the pointwise ratio S_raw has a narrow peak whose height depends on
    the grid. S therefore averages ζ_vv and γ_vv over a window before it divides.
    """
    if scenario.N == 1 or scenario.noise == 0:
        return np.full(len(t), np.nan), np.full(len(t), np.nan)
    weight, width = scenario.N / (scenario.N - 1), SYNCHRONY_WINDOW * scenario.neuron.time_scale
    found: tuple[Floats, Floats] = _synchrony(
        t, gamma, rho, scenario.pooling, weight, scenario.background_synchrony, width
    )
    return found


def window_mean(scenario: Scenario, t: Floats, values: Floats) -> Floats:
    """Return the values averaged over the window that S uses."""
    return _window_ratio(t, values, np.ones_like(t), SYNCHRONY_WINDOW * scenario.neuron.time_scale)


def is_resolved(time: float, jitter: float) -> bool:
    """Return whether a density of width `jitter` is wide enough for float64 times to resolve it near `time`."""
    return jitter > 1e-13 * max(time, 1.0)

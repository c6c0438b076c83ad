"""The synchrony S (Eq. 34), which theory and simulation compute in the same way."""

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.measures.moving_window import window_integrals
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats

SYNCHRONY_WINDOW = 0.2  # This is in units of the model's time scale, so 0.2 ms for Hodgkin-Huxley.


@jit_brief
def _synchrony(
    t: Floats, gamma: Floats, rho: Floats, pooling: float, weight: float, background: float, width: float
) -> tuple[Floats, Floats]:
    runs, size = gamma.shape
    parts, windowed, pointwise = np.empty((2 * runs, size)), np.empty((runs, size)), np.empty((runs, size))
    for run in range(runs):
        for k in range(size):
            # This is ζ − S_b·γ, the part that coupling adds. Working with it avoids losing digits at any N.
            added = (rho[run, k] - pooling * gamma[run, k]) * weight
            # A value this small is rounding error, which a plot would magnify.
            excess = 0.0 if abs(added) < 1e-10 * rho[run, k] else added
            parts[run, k], parts[runs + run, k] = excess, gamma[run, k]
            pointwise[run, k] = background + (excess / gamma[run, k] if gamma[run, k] != 0 else 0.0)
    if parts[:runs].any():
        parts = window_integrals(t, parts, width)
    for run in range(runs):
        for k in range(size):
            windowed[run, k] = background + (parts[run, k] / parts[runs + run, k] if parts[runs + run, k] != 0 else 0.0)
    return windowed, pointwise


def synchrony(scenario: Scenario, t: Floats, gamma: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """Return S and S_raw (Eq. 34) at the times `t`, from γ_vv and ρ_vv. They are NaN for one neuron or no noise.

    At the top of a spike γ_vv nearly vanishes, so the pointwise ratio S_raw has a narrow peak whose height depends on
    the grid. S therefore averages ζ_vv and γ_vv over a window before it divides. γ_vv and ρ_vv may have several rows.
    """
    if scenario.N == 1 or scenario.noise == 0:
        return np.full(gamma.shape, np.nan), np.full(gamma.shape, np.nan)
    weight, width = scenario.N / (scenario.N - 1), SYNCHRONY_WINDOW * scenario.neuron.time_scale
    rows = (np.ascontiguousarray(each).reshape(-1, len(t)) for each in (gamma, rho))
    S, S_raw = _synchrony(t, *rows, scenario.pooling, weight, scenario.background_synchrony, width)
    return S.reshape(gamma.shape), S_raw.reshape(gamma.shape)


def synchrony_integrals(scenario: Scenario, t: Floats, rows: Floats) -> Floats:
    """Return each row's integrals over the window that S uses."""
    found: Floats = window_integrals(t, rows, SYNCHRONY_WINDOW * scenario.neuron.time_scale)
    return found


def is_resolved(time: float, jitter: float) -> bool:
    """Return whether a density of width `jitter` is wide enough for float64 times to resolve it near `time`."""
    return jitter > 1e-13 * max(time, 1.0)

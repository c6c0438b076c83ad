"""The compiled loops of the timing closure: the adjoint, and a few representative neurons."""

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernels import call_kernel

LANES = 64


@jit
def timing_sensitivity(jacobians: Floats, feedback: Floats, h: float) -> Floats:
    """λ(t): how much the voltage at the last time moves for a nudge to each variable at t.

    It solves dλ/dt = −(A + feedback·eeᵀ)ᵀλ backwards from λ = e by RK4. The arguments are
    given every h/2, and the result every h.
    """
    steps, size = len(jacobians) // 2, jacobians.shape[1]
    found, slopes, trial = np.zeros((steps + 1, size)), np.zeros((5, size)), np.empty(size)
    found[steps, 0] = 1.0
    for step in range(steps, 0, -1):
        for stage in range(4):
            back = (stage + 1) // 2
            for p in range(size):
                trial[p] = found[step, p] + back * h / 2 * slopes[stage, p]
            for q in range(size):
                total = feedback[2 * step - back] * trial[0] if q == 0 else 0.0
                for p in range(size):
                    total += jacobians[2 * step - back, p, q] * trial[p]
                slopes[stage + 1, q] = total
        for p in range(size):
            change = slopes[1, p] + 2 * slopes[2, p] + 2 * slopes[3, p] + slopes[4, p]
            found[step - 1, p] = found[step, p] + h / 6 * change
    return found


@jit
def run_representatives(
    address: int,
    constants: Floats,
    state: Floats,
    scores: Floats,
    weights: Floats,
    groups: Ints,
    of_mean: float,
    of_self: float,
    forcing: Floats,
    h: float,
    recorded: int,
) -> tuple[Floats, Floats]:
    """RK4 for `LANES` neurons, which returns their first `recorded` variables, side by side, and the slopes, every h.

    The lanes from `groups[k]` to `groups[k + 1]` form an ensemble: each gets `of_mean` times the
    group's weighted mean G, less `of_self` times its own. `forcing` is given every h/2: the input,
    and the noise for one unit of each of the two `scores`.
    """
    size, steps = len(state), forcing.shape[1] // 2
    values, slopes = np.empty((steps + 1, recorded * LANES)), np.empty((steps + 1, recorded * LANES))
    y, trial, total = state.ravel().copy(), state.ravel().copy(), np.empty(size * LANES)
    out = np.empty((size + 1) * LANES)
    output = out[size * LANES :]
    for step in range(steps + 1):
        for stage in range(4 if step < steps else 1):
            call_kernel(address, (constants, trial, out))
            for group in range(len(groups) - 1 if of_mean != 0 else 0):
                mean = 0.0
                for lane in range(groups[group], groups[group + 1]):
                    mean += weights[lane] * output[lane]
                for lane in range(groups[group], groups[group + 1]):
                    out[lane] += of_mean * mean
            now = 2 * step + (stage + 1) // 2
            current, common, own = forcing[0, now], forcing[1, now], forcing[2, now]
            for lane in range(LANES):
                out[lane] += current + common * scores[0, lane] + own * scores[1, lane] - of_self * output[lane]
            if stage == 0:
                for i in range(recorded * LANES):
                    values[step, i], slopes[step, i] = y[i], out[i]
                for i in range(len(y)):
                    total[i], trial[i] = out[i], y[i] + h / 2 * out[i]
            elif stage < 3:
                for i in range(len(y)):
                    total[i] += 2 * out[i]
                    trial[i] = y[i] + h * stage / 2 * out[i]
            else:
                for i in range(len(y)):
                    y[i] = trial[i] = y[i] + h / 6 * (total[i] + out[i])
    return values, slopes


@jit
def cubic_values(values: Floats, slopes: Floats, h: float, times: Floats) -> Floats:
    """Each column at `times`, counted from the first row, by Hermite's cubic."""
    found = np.empty((len(times), values.shape[1]))
    for k in range(len(times)):
        step = min(max(int(times[k] / h), 0), len(values) - 2)
        x = times[k] / h - step
        blend, early, late = x * x * (3 - 2 * x), h * x * (1 - x) ** 2, h * x * x * (x - 1)
        for lane in range(values.shape[1]):
            straight = values[step, lane] + blend * (values[step + 1, lane] - values[step, lane])
            found[k, lane] = straight + early * slopes[step, lane] + late * slopes[step + 1, lane]
    return found


@jit
def first_crossings(values: Floats, slopes: Floats, h: float, level: float) -> Floats:
    """When each column first rises through `level`, on Hermite's cubic; NaN if it never does."""
    found = np.full(values.shape[1], np.nan)
    for lane in range(values.shape[1]):
        for step in range(len(values) - 1):
            before, after = values[step, lane] - level, values[step + 1, lane] - level
            if before < 0 <= after:
                early, late, low, high = h * slopes[step, lane], h * slopes[step + 1, lane], 0.0, 1.0
                for _ in range(30):
                    x = (low + high) / 2
                    value = before + x * x * (3 - 2 * x) * (after - before) + x * (1 - x) * ((1 - x) * early - x * late)
                    low, high = (x, high) if value < 0 else (low, x)
                found[lane] = (step + low) * h
                break
    return found

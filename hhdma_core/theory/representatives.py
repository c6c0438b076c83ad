"""The compiled loops of the timing closure: the adjoint, and a few representative neurons."""

from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.support.arrays import Floats, Ints

LANES = 64


class Representatives(NamedTuple):
    """The neurons that stand for the ensemble around one spike, each in one lane of a vector.

    The lanes from `groups[k]` to `groups[k + 1]` form one ensemble, in which they have these `weights`. `scores` holds
    each lane's two normal scores, for the mean and for its deviation.

    The kernel at `address` gives F, the factor on the input, and each coupling's gain and sent signal. A lane receives
    `of_mean` times its group's mean signal, less `of_self` times its own.
    """

    address: int
    constants: Floats
    scores: Floats
    weights: Floats
    groups: Ints
    couplings: int
    of_mean: float
    of_self: float


@jit
def timing_sensitivity(jacobians: Floats, h: float) -> Floats:
    """λ(t): how much the voltage at the last time moves for a nudge to each variable at t.

    It solves dλ/dt = −Aᵀλ backwards from λ = e by RK4. The Jacobians are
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
                total = 0.0
                for p in range(size):
                    total += jacobians[2 * step - back, p, q] * trial[p]
                slopes[stage + 1, q] = total
        for p in range(size):
            change = slopes[1, p] + 2 * slopes[2, p] + 2 * slopes[3, p] + slopes[4, p]
            found[step - 1, p] = found[step, p] + h / 6 * change
    return found


@jit
def run_representatives(
    neurons: Representatives, state: Floats, drives: Floats, noise: Floats, h: float, recorded: int
) -> tuple[Floats, Floats]:
    """Integrate `LANES` neurons by RK4, and return their first `recorded` variables and those slopes every h.

    The input I/C in `drives`, and `noise[score, time, variable]` for one unit of each score, are given every h/2.
    """
    size, steps, groups, weights, scores = len(state), len(drives) // 2, neurons.groups, neurons.weights, neurons.scores
    values, slopes = np.empty((steps + 1, recorded * LANES)), np.empty((steps + 1, recorded * LANES))
    y, trial, total = state.ravel().copy(), state.ravel().copy(), np.empty(size * LANES)
    out = np.empty((size + 1 + 2 * neurons.couplings) * LANES)
    for step in range(steps + 1):
        for stage in range(4 if step < steps else 1):
            call_kernel(neurons.address, (neurons.constants, trial, out))
            for coupling in range(neurons.couplings):
                gain, sent = (size + 1 + 2 * coupling) * LANES, (size + 2 + 2 * coupling) * LANES
                for group in range(len(groups) - 1):
                    mean = 0.0
                    for lane in range(groups[group], groups[group + 1]):
                        mean += weights[lane] * out[sent + lane]
                    for lane in range(groups[group], groups[group + 1]):
                        out[lane] += out[gain + lane] * (neurons.of_mean * mean - neurons.of_self * out[sent + lane])
            now = 2 * step + (stage + 1) // 2
            for lane in range(LANES):
                out[lane] += drives[now] * out[size * LANES + lane]
            for p in range(size):
                common, own = noise[0, now, p], noise[1, now, p]
                for lane in range(LANES if common != 0 or own != 0 else 0):
                    out[p * LANES + lane] += common * scores[0, lane] + own * scores[1, lane]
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
    """Interpolate each column by Hermite's cubic at `times`, which are measured from the first row."""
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

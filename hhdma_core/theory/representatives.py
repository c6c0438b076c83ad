"""The compiled loop that integrates the timing closure's representative neurons."""

from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_inner, jit_summing
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.support.arrays import Floats, Ints

LANES = 64


class Representatives(NamedTuple):
    """The neurons that stand for the ensemble around one spike, each in one lane of a vector.

    The lanes from `groups[k]` to `groups[k + 1]` form one ensemble, in which they have these `weights`. `scores` holds
    each lane's two normal scores, for the mean and for its deviation.

    The kernel at `address` gives F, the factor on the input, and each coupling's gain and sent signal. The paper's
    signal G is costly and often not needed, so it comes from the kernel at `output_address` instead. A lane receives
    `of_mean` times its group's mean signal, less `of_self` times its own, through each of the `active_couplings`.
    """

    address: int
    output_address: int
    constants: Floats
    scores: Floats
    weights: Floats
    groups: Ints
    couplings: int
    active_couplings: Ints
    of_mean: float
    of_self: float


@jit
def run_representatives(
    neurons: Representatives, state: Floats, drives: Floats, noise: Floats, h: float, recorded: int
) -> tuple[Floats, Floats]:
    """Integrate `LANES` neurons by RK4, and return their first `recorded` variables and those slopes every h.

    The input I/C in `drives`, and `noise[score, time, variable]` for one unit of each score, are given every h/2.
    """
    size, steps, scores = len(state), len(drives) // 2, neurons.scores
    values, slopes = np.empty((steps + 1, recorded * LANES)), np.empty((steps + 1, recorded * LANES))
    y, trial, total = state.flatten(), state.flatten(), np.zeros(size * LANES)
    out = np.empty((size + 1 + 2 * neurons.couplings, LANES))
    rates = out.reshape(-1)
    for step in range(steps + 1):
        for stage in range(4 if step < steps else 1):
            call_kernel(neurons.address, (neurons.constants, trial, out))
            for coupling in neurons.active_couplings:
                if coupling == 0:
                    call_kernel(neurons.output_address, (neurons.constants, trial, out[size + 2]))
                _couple(neurons, out, size + 1 + 2 * coupling)
            now = 2 * step + (stage + 1) // 2
            _add_inputs(out, drives[now], noise[:, now], scores)
            for p in range(recorded if stage == 0 else 0):
                for lane in range(LANES):
                    values[step, p * LANES + lane], slopes[step, p * LANES + lane] = y[p * LANES + lane], out[p, lane]
            _take_stage(stage, h, rates, y, trial, total)
    return values, slopes


@jit_inner
def _add_inputs(out: Floats, drive: float, noise: Floats, scores: Floats) -> None:
    """Add the input I/C and each score's `noise` to the rates. The row after the rates is the factor on the input."""
    size = noise.shape[1]
    for lane in range(LANES if drive != 0 else 0):
        out[0, lane] += drive * out[size, lane]
    for p in range(size):
        common, own = noise[0, p], noise[1, p]
        for lane in range(LANES if common != 0 or own != 0 else 0):
            out[p, lane] += common * scores[0, lane] + own * scores[1, lane]


@jit_summing
def _couple(neurons: Representatives, out: Floats, gain: int) -> None:
    """Add one coupling to the voltages' rates. `gain` is the row of its gains, and its signals are in the next."""
    rates, gains, sent = out[0], out[gain], out[gain + 1]
    for group in range(len(neurons.groups) - 1):
        # With unsigned indices, numba does not check for negative ones.
        first, last, mean = np.uint64(neurons.groups[group]), np.uint64(neurons.groups[group + 1]), 0.0
        for lane in range(first, last):
            mean += neurons.weights[lane] * sent[lane]
        for lane in range(first, last):
            rates[lane] += gains[lane] * (neurons.of_mean * mean - neurons.of_self * sent[lane])


@jit_inner
def _take_stage(stage: int, h: float, rates: Floats, y: Floats, trial: Floats, total: Floats) -> None:
    """Take in the `rates` of one stage of RK4, and set the `trial` state for the next. The last stage advances `y`."""
    if stage < 3:
        weight, reach = (2.0 if stage else 1.0), (h if stage == 2 else h / 2)
        for i in range(len(y)):
            total[i] += weight * rates[i]
            trial[i] = y[i] + reach * rates[i]
    else:
        for i in range(len(y)):
            y[i] = trial[i] = y[i] + h / 6 * (total[i] + rates[i])
            total[i] = 0.0

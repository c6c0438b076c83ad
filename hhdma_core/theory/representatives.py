"""The compiled loops of the timing closure: the adjoint, and a few representative neurons."""

from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_inner
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.linearisation import Linearised

LANES = 64


class Representatives(NamedTuple):
    """The neurons that stand for the ensemble around one spike, each in one lane of a vector.

    The lanes from `groups[k]` to `groups[k + 1]` form one ensemble, in which they have these `weights`. `scores` holds
    each lane's two normal scores, for the mean and for its deviation.

    The kernel at `address` gives F, the factor on the input, and each coupling's gain and sent signal. A lane receives
    `of_mean` times its group's mean signal, less `of_self` times its own, through each of the `active_couplings`.
    """

    address: int
    constants: Floats
    scores: Floats
    weights: Floats
    groups: Ints
    couplings: int
    active_couplings: Ints
    of_mean: float
    of_self: float


class FluctuationPart(NamedTuple):
    """One of a fluctuation's two independent parts: the ensemble's mean, or a neuron's deviation from it.

    `covariance` holds its matrices at the window's start and at the spike. It gets `paper_variance` of the paper's β0²
    and this share of a neuron's own noise, and `feedback` is the weight with which the coupling acts on it.
    """

    covariance: Floats
    paper_variance: float
    of_own_noise: float
    feedback: float


@jit
def expected_noise(along: Linearised, part: FluctuationPart, noise_index: int, h: float) -> tuple[Floats, Floats]:
    """Return the covariances of the last time's voltage with the first state, and with the noise at each time.

    The equations are linearised `along` the path every h/2.
    """
    jacobians = along.jacobians.copy()
    count, size = along.rates.shape
    for time in range(count):
        for q in range(size):
            jacobians[time, 0, q] += part.feedback * along.partners[time, q]
    at_steps, noise, offset = _timing_sensitivity(jacobians, h), np.zeros((count, size)), np.zeros(size)
    for q in range(size):
        for p in range(size):
            offset[p] += part.covariance[0, p, q] * at_steps[0, q]
        for time in range(count):
            sensitivity = (at_steps[time // 2, q] + at_steps[(time + 1) // 2, q]) / 2
            for p in range(size):
                noise[time, p] += part.of_own_noise * along.diffusion[time, p, q] * sensitivity
            if q == noise_index:
                noise[time, q] += part.paper_variance * along.noise_gain[time] * sensitivity
    return offset, noise


@jit
def _timing_sensitivity(jacobians: Floats, h: float) -> Floats:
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
    size, steps, scores = len(state), len(drives) // 2, neurons.scores
    values, slopes = np.empty((steps + 1, recorded, LANES)), np.empty((steps + 1, recorded, LANES))
    y, trial, total = state.copy(), state.copy(), np.zeros((size, LANES))
    out = np.empty((size + 1 + 2 * neurons.couplings, LANES))
    for step in range(steps + 1):
        for stage in range(4 if step < steps else 1):
            call_kernel(neurons.address, (neurons.constants, trial, out))
            for coupling in neurons.active_couplings:
                _couple(neurons, out, size + 1 + 2 * coupling)
            now = 2 * step + (stage + 1) // 2
            drive = drives[now]
            for lane in range(LANES):
                out[0, lane] += drive * out[size, lane]
            for p in range(size):
                common, own = noise[0, now, p], noise[1, now, p]
                if common != 0 or own != 0:
                    for lane in range(LANES):
                        out[p, lane] += common * scores[0, lane] + own * scores[1, lane]
            for p in range(recorded if stage == 0 else 0):
                for lane in range(LANES):
                    values[step, p, lane], slopes[step, p, lane] = y[p, lane], out[p, lane]
            _take_stage(stage, h, out.reshape(-1), y.reshape(-1), trial.reshape(-1), total.reshape(-1))
    return values.reshape(steps + 1, -1), slopes.reshape(steps + 1, -1)


@jit_inner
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

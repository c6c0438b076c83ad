"""The compiled loop that runs a column from sample to sample and takes its statistics."""

import math
from typing import Any

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.montecarlo.layout import CROSSED, FIRED, LANES, LEVEL, OUTPUT, PAIRS, STATE, STEP, WEIGHT, WIDTH
from hhdma_core.montecarlo.statistics import OFFSET, OFFSET_SQUARED, REPLICATES, WITHIN


@jit
def run_column(
    address: int,
    work: Any,
    random: Any,
    reals: Floats,
    counts: Ints,
    currents: Floats,
    sample_steps: Ints,
    reference: Floats,
    levels: tuple[float, float, float],
    N: int,
    first_trial: int,
    trials: int,
    start: int,
    stop: int,
    sums: Floats,
    output: Floats,
    traces: Floats,
    spikes: Floats,
) -> tuple[int, int, bool]:
    """Take the samples from `start` up to `stop`, or until `spikes` is nearly full or a trial diverges.

    A row of `spikes` is (time, trial, neuron); the neuron −1 is the trial's mean voltage.
    Returns the next sample to take, the number of spikes, and whether a trial diverged.
    """
    theta, rearm_level, bound = levels
    rows, lanes, found = len(work) - 1, counts[LANES], 0
    offsets, squares = np.empty(WIDTH), np.empty(WIDTH)
    for sample in range(start, stop):
        if found + (rows + 1) * WIDTH > len(spikes):
            return sample, found, False
        step = sample_steps[max(sample - 1, 0)]
        counts[PAIRS], counts[FIRED] = (sample_steps[sample] - step) // 2, 0
        call_kernel(address, (work, random, reals, counts, currents[step - sample_steps[0] :]))

        for row in range(rows + 1 if counts[FIRED] else 0):
            for lane in range(trials * lanes):
                if work[row, CROSSED, lane] >= 0:
                    if row < rows or lane % lanes == 0:
                        spikes[found, 0] = (step + np.float64(work[row, CROSSED, lane])) * reals[STEP]
                        spikes[found, 1] = first_trial + lane // lanes
                        spikes[found, 2] = row * lanes + lane % lanes if row < rows else -1
                        found += 1
                    work[row, CROSSED, lane] = -1

        centre = reference[sample]
        for lane in range(WIDTH):
            offsets[lane] = squares[lane] = 0.0
        for row in range(rows + 1):
            voltage, weight, level = work[row, STATE], work[row, WEIGHT], work[row, LEVEL]
            for lane in range(WIDTH):
                rearmed = (voltage[lane] < rearm_level) & (weight[lane] > 0)
                level[lane] = theta if rearmed else level[lane]
            for lane in range(WIDTH if row < rows else 0):
                offset = (voltage[lane] - centre) * weight[lane]
                offsets[lane] += offset
                squares[lane] += offset * offset

        share = 1 / N
        total_output = 0.0
        for trial in range(trials):
            mean = mean_square = 0.0
            for lane in range(trial * lanes, (trial + 1) * lanes):
                mean += offsets[lane] * share
                mean_square += squares[lane] * share
            if not math.fabs(mean_square) < bound * bound:
                return sample, found, True
            replicate = (first_trial + trial) & (REPLICATES - 1)
            sums[sample, replicate, OFFSET] += mean
            sums[sample, replicate, OFFSET_SQUARED] += mean * mean
            sums[sample, replicate, WITHIN] += max(mean_square - mean * mean, 0.0) if N > 1 else 0.0
            total_output += work[rows, OUTPUT, trial * lanes]
        output[sample] += total_output * share
        for neuron in range(len(traces) if first_trial == 0 else 0):
            traces[neuron, sample] = work[neuron // lanes, STATE, neuron % lanes]
    return stop, found, False

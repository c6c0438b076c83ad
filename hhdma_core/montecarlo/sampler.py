"""The compiled loop that runs a column from sample to sample, chooses its steps and takes its statistics."""

import math
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_inner
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.layout import WIDTH
from hhdma_core.montecarlo.statistics import OFFSET, OFFSET_SQUARED, WITHIN
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.montecarlo.tally import SUM, SUM_OF_SQUARES, TOTALS
from hhdma_core.support.arrays import Floats, Ints

# The columns of a table of spikes. The neuron −1 is the trial's mean voltage.
TIME, TRIAL, NEURON = range(3)


class SliceInputs(NamedTuple):
    """A slice of a `Plan`, with the kernels' addresses, the `shown` fields and the mean I/C in each even step."""

    stepper: int
    tally: int
    N: int
    dt: float
    stride: int
    fewest_pairs: int
    input_tolerance: float
    voltage_bound: float
    noise_tau: float
    shown: Ints
    sample_steps: Ints
    reference: Floats
    currents: Floats


class SliceOutputs(NamedTuple):
    """The arrays of a `Statistics` that a slice fills. The recorded trials are numbered from `first_kept`."""

    sums: Floats
    other_sums: Floats
    output: Floats
    first_kept: int
    states: Any
    trial_means: Any


@jit_inner
def _pairs_needed(inputs: SliceInputs, first: int, pace_squared: float) -> int:
    """Return how many pairs of steps the stride that begins at the slice's step `first` needs.

    That depends on how fast the neurons were changing just before it, and on how much the input changes within it.
    """
    low = high = inputs.currents[first]
    for step in range(first + 1, first + 2 * inputs.stride):
        low, high = min(low, inputs.currents[step]), max(high, inputs.currents[step])
    pace = max(math.sqrt(pace_squared), (high - low) / inputs.input_tolerance)
    pairs = pace * inputs.stride * inputs.dt
    return max(math.ceil(pairs), inputs.fewest_pairs) if pairs < inputs.stride else inputs.stride


@jit_inner
def _mean_currents(currents: Floats, first: int, count: int, steps: int, means: Floats) -> None:
    """Share the charge of `count` even steps among `steps` longer ones."""
    k = done = 0  # Both kinds of step are whole numbers of the unit in which `done` counts time.
    for step in range(steps):
        total = 0.0
        while done < (step + 1) * count:
            until = min((step + 1) * count, (k + 1) * steps)
            total += currents[first + k] * (until - done)
            k, done = k + (until == (k + 1) * steps), until
        means[step] = total / count


@jit_inner
def _has_crossed(work: Any, row: int) -> bool:
    """Return whether any lane of the row has fired. With no branch in it, this loop takes many lanes at once."""
    count = np.int32(0)
    for lane in range(work.shape[2]):
        count += np.int32(work[row, at.CROSSED, lane] >= 0)
    return bool(count)


@jit
def run_column(
    inputs: SliceInputs,
    outputs: SliceOutputs,
    work: Any,
    random: Any,
    reals: Floats,
    counts: Ints,
    first_trial: int,
    start: int,
    stop: int,
    spikes: Floats,
) -> tuple[int, int, int, bool]:
    """Take the samples from `start` up to `stop`, or until `spikes` is nearly full or a trial diverges.

    Returns the next sample to take, the numbers of spikes and of steps, and whether a trial diverged.
    """
    rows, lanes, stride, sample_steps = len(work) - 1, counts[at.LANES], inputs.stride, inputs.sample_steps
    size, trials, found, taken = inputs.reference.shape[1], counts[at.USED_LANES] // lanes, 0, 0
    currents, tallied = np.empty(2 * stride), np.zeros(TOTALS * WIDTH + 3 * size)
    kept = outputs.states.shape[1] - (first_trial - outputs.first_kept)

    for sample in range(start, stop):
        if found + (rows + 1) * WIDTH > len(spikes):
            return sample, found, taken, False
        step, target = sample_steps[max(sample - 1, 0)], sample_steps[sample]
        while True:
            left = stride - step // 2 % stride if target else 1
            count, first = min(2 * left, target - step), step - sample_steps[0]
            pairs = count // 2
            if pairs == stride and step > 0:
                left = pairs = _pairs_needed(inputs, first, work[rows, at.PACE, 0])
            _mean_currents(inputs.currents, first, count, 2 * pairs, currents)
            h = reals[at.STEP] = inputs.dt * (count / (2 * pairs) if pairs else 1.0)
            counts[at.PAIRS], counts[at.PAIRS_LEFT], counts[at.FIRED] = pairs, left, 0
            counts[at.FIRST_STEP] = step
            if inputs.noise_tau:
                moved = reals[at.FILTER_STEP] = -math.expm1(-h / inputs.noise_tau)
                reals[at.FILTER_MEAN] = 1 - moved * inputs.noise_tau / h
            call_kernel(inputs.stepper, (work, random, reals, counts, currents))
            # A neuron is rearmed only at a sample, so it cannot have fired twice.
            for row in range(rows + 1 if counts[at.FIRED] else 0):
                for lane in range(trials * lanes if _has_crossed(work, row) else 0):
                    if work[row, at.CROSSED, lane] >= 0:
                        if row < rows or lane % lanes == 0:
                            spikes[found, TIME] = step * inputs.dt + work[row, at.CROSSED, lane] * h
                            spikes[found, TRIAL] = first_trial + lane // lanes
                            spikes[found, NEURON] = row * lanes + lane % lanes if row < rows else -1
                            found += 1
                        work[row, at.CROSSED, lane] = -1
            step, taken = step + count, taken + 2 * pairs
            if step == target:
                break

        call_kernel(inputs.tally, (work, reals, counts, inputs.reference[sample], tallied))
        share = 1 / inputs.N
        for trial in range(trials):
            mean = tallied[SUM * WIDTH + trial * lanes] * share
            mean_square = tallied[SUM_OF_SQUARES * WIDTH + trial * lanes] * share
            if not mean_square < inputs.voltage_bound**2:
                return sample, found, taken, True
            replicate = (first_trial + trial) & (REPLICATES - 1)
            outputs.sums[sample, replicate, OFFSET] += mean
            outputs.sums[sample, replicate, OFFSET_SQUARED] += mean * mean
            outputs.sums[sample, replicate, WITHIN] += max(mean_square - mean * mean, 0.0) if inputs.N > 1 else 0.0
        outputs.output[sample] += tallied[TOTALS * WIDTH]
        for p in range(size - 1):
            for kind in range(3):
                outputs.other_sums[sample, p, kind] += tallied[TOTALS * WIDTH + 1 + 3 * p + kind]
        for trial in range(min(trials, kept)):
            place, row, lane = first_trial + trial - outputs.first_kept, 0, 0
            outputs.trial_means[sample, place] = work[rows, at.STATE, trial * lanes]
            for neuron in range(outputs.states.shape[2]):
                for p in range(size):
                    outputs.states[sample, place, neuron, p] = work[row, inputs.shown[p], trial * lanes + lane]
                row, lane = (row, lane + 1) if lane + 1 < lanes else (row + 1, 0)
    return stop, found, taken, False

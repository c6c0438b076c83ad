"""From the spikes of a block of trials to the sums that `Statistics` keeps of them."""

from dataclasses import replace

import numpy as np

from hhdma_core.compiler.jit import jit
from hhdma_core.montecarlo.sampler import NEURON, TIME, TRIAL
from hhdma_core.montecarlo.statistics import TICKS_A_CELL, Statistics
from hhdma_core.montecarlo.tables import REPLICATES, SLOTS, IntervalTable, SumTable, TrialTable, replicates_of
from hhdma_core.result import FIRST_RASTER_NEURONS, raster_shape
from hhdma_core.support.arrays import Bools, Floats, Ints

# What is remembered of a neuron's train: its latest spike, its spikes since the input began, and the count, the mean
# and the summed squared deviation of its intervals.
_LATEST, _RESPONSES, _INTERVALS, _MEAN, _DEVIATION = range(5)
TRAIN_BYTES = 5 * 8


def silent_trains(trials: int, N: int) -> Floats:
    """Return the memory of neurons that have not fired. The last neuron of each trial stands for its mean voltage."""
    trains = np.zeros((trials, N + 1, 5))
    trains[..., _LATEST] = np.nan
    return trains


@jit
def _follow(trains: Floats, times: Floats, trials: Ints, neurons: Ints, onset: float) -> tuple[Floats, Ints]:
    """Return each spike's interval since the neuron's last one, and its number since the `onset`, or 0 before it."""
    intervals, numbers = np.empty(len(times)), np.empty(len(times), np.int64)
    for k in range(len(times)):
        train = trains[trials[k], neurons[k]]
        interval = intervals[k] = times[k] - train[_LATEST]
        train[_LATEST] = times[k]
        train[_RESPONSES] += times[k] >= onset
        numbers[k] = train[_RESPONSES]
        if interval > 0:  # Welford's method keeps its digits when the intervals are nearly equal.
            train[_INTERVALS] += 1
            change = interval - train[_MEAN]
            train[_MEAN] += change / train[_INTERVALS]
            train[_DEVIATION] += change * (interval - train[_MEAN])
    return intervals, numbers


def _in_order(spikes: Floats) -> Floats:
    """Sort by time, trial and neuron, so that the rounding is the same however the spikes were sliced."""
    order = np.argsort(spikes[:, TIME])
    # Sorting by one column is ten times as quick, and leaves only the ties to be put in order.
    is_repeat = np.diff(spikes[order, TIME]) == 0
    tied = np.flatnonzero(np.append(is_repeat, False) | np.append(False, is_repeat))
    order[tied] = order[tied][np.lexsort(spikes[order[tied]].T[::-1])]
    return np.take(spikes, order, axis=0)


def with_spikes(blank: Statistics, spikes: Floats, trains: Floats, first_trial: int, onset: float) -> Statistics:
    """Return `blank` with the sums of these spikes, each a row (time, trial, neuron). `trains` is updated in place.

    A block's spikes may come in several calls, in order of time, if each cell of time comes whole in one call.
    """
    spikes = _in_order(spikes)
    times, trials, neurons = (
        spikes[:, TIME].copy(),
        spikes[:, TRIAL].astype(np.int64),
        spikes[:, NEURON].astype(np.int64),
    )
    intervals, numbers = _follow(trains, times, trials - first_trial, neurons, onset)
    N, width, single = trains.shape[1] - 1, blank.neuron_spikes.cell_width, neurons >= 0
    raster_trials, each = raster_shape(N)
    shown = (trials < raster_trials) & (neurons < np.where(trials == 0, FIRST_RASTER_NEURONS, each))
    again, ones, (cells, x) = single & (intervals > 0), np.ones_like(times), blank.neuron_spikes.cells_of(times)
    ticks, gaps = (np.rint(each * (TICKS_A_CELL / width)) for each in (times, np.fmax(intervals, 0)))
    numbered_keys = numbers * REPLICATES + replicates_of(trials)

    def numbered(chosen: Bools) -> SumTable:
        keys, t, gap = numbered_keys[chosen], ticks[chosen], gaps[chosen]
        return SumTable.of(keys, ones[chosen], t, t * t, gap, gap * gap)

    pooled = single & (N > 1)  # A lone neuron is its own centre, so its trials need not be kept apart.
    responses = pooled & (numbers > 0)
    return replace(
        blank,
        neuron_spikes=blank.neuron_spikes.with_spikes(times[single], trials[single]),
        mean_spikes=blank.mean_spikes.with_spikes(times[~single], trials[~single]),
        intervals=IntervalTable.empty().with_intervals(intervals[again], trials[again]),
        neuron_numbers=numbered(single & (numbers > 0)),
        mean_numbers=numbered(~single & (numbers > 0)),
        trial_spikes=TrialTable.of((trials * SLOTS + cells)[pooled], ones[pooled], x[pooled]),
        trial_numbers=TrialTable.of((trials * SLOTS + numbers)[responses], ones[responses], ticks[responses]),
        raster=spikes[shown],
    )


def irregularity(trains: Floats, first_trial: int) -> SumTable:
    """Return, for finished trains, the table that `Statistics.irregularity` describes."""
    trials, neurons = np.nonzero(trains[:, :-1, _INTERVALS] >= 2)
    count, mean, deviation = trains[trials, neurons, _INTERVALS:].T
    return SumTable.of((trials + first_trial) % REPLICATES, deviation / mean**2, count - 1, np.ones_like(count))

"""Groups simulated spikes into population spikes, and measures each."""

import itertools
import math

import numpy as np

from hhdma_core.measures.confidence import jackknife, positive_bounds
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES, SpikeTable, sums_about_the_peak
from hhdma_core.result import Firing, Histogram
from hhdma_core.support.arrays import Floats

# These are measured in the spike table's cells of time. A cell is a quarter of the model's time scale.
_SMOOTHING, _FINEST_SMOOTHING, _LEAST_GAP, _REACH = 3, 0.75, 16, 30
MIN_PROBABILITY = 0.01
Window = tuple[int, int]


def find_windows(table: SpikeTable, neurons: int) -> list[Window]:
    """Return a window (first cell, one past the last) for each peak of firing that has at least 1% of the neurons."""
    if not len(table.cells):
        return []
    counts = np.bincount(table.cells // REPLICATES, table.moments[:, 0])
    peaks = _peaks(counts, neurons, 0, len(counts), _SMOOTHING)
    windows = [(max(first, peak - _REACH), min(last, peak + _REACH)) for first, peak, last in peaks]
    return [(first, last) for first, last in windows if counts[first:last].sum() >= MIN_PROBABILITY * neurons]


def _peaks(counts: Floats, neurons: int, start: int, stop: int, smoothing: float) -> list[tuple[int, int, int]]:
    """Return the cells (valley before, peak, valley after) of each peak in the smoothed spike counts.

    Close peaks count as one ragged population spike, unless together they hold more spikes than there are neurons. In
    that case they are smoothed less, and are split wherever the firing nearly stops.
    """
    margin, depth = math.ceil(4 * smoothing), 0.7 if smoothing == _SMOOTHING else 0.3
    bell = np.exp(-0.5 * (np.arange(-margin, margin + 1) / smoothing) ** 2)
    rate = np.convolve(counts[start:stop], bell)[margin:-margin]
    padded, least_gap = np.pad(rate, 1), _LEAST_GAP * smoothing / _SMOOTHING
    peaks: list[int] = []
    for peak in np.flatnonzero((rate > padded[:-2]) & (rate >= padded[2:])).tolist():
        before = peaks[-1] if peaks else -1
        if peaks and (peak - before < least_gap or rate[before:peak].min() > depth * min(rate[before], rate[peak])):
            peaks[-1] = max(before, peak, key=lambda cell: rate[cell])
        else:
            peaks.append(peak)
    valleys = [start, *(start + _valley(rate, a, b) for a, b in itertools.pairwise(peaks)), stop]
    found = []
    for peak, (first, last) in zip(peaks, itertools.pairwise(valleys), strict=True):
        is_several = smoothing > _FINEST_SMOOTHING and counts[first:last].sum() > 1.1 * neurons
        parts = _peaks(counts, neurons, first, last, smoothing / 2) if is_several else []
        found += parts if len(parts) > 1 else [(first, start + peak, last)]
    return found


def _valley(rate: Floats, first: int, second: int) -> int:
    lowest = np.flatnonzero(rate[first:second] == rate[first:second].min())
    return first + int(lowest[len(lowest) // 2])


def _window_sums(table: SpikeTable, window: Window) -> tuple[float, Floats]:
    """Return an origin of time, and each replicate's count, Σx and Σx² of the spike times x measured from it."""
    rows = slice(*np.searchsorted(table.cells, np.array(window) * REPLICATES))
    cells, replicates = np.divmod(table.cells[rows], REPLICATES)
    return sums_about_the_peak(cells * table.cell_width, replicates, *table.moments[rows].T)


def measure_firing(statistics: Statistics, window: Window, N: int, noisy: bool) -> Firing:
    """Measure the mean time, the RMS jitters (Eqs. 25 and 30) and the firing probability in one window."""
    origin, of_neurons = _window_sums(statistics.neuron_spikes, window)
    _, of_means = _window_sums(statistics.mean_spikes, window)
    sums = np.column_stack((of_neurons, of_means, statistics.replicate_trials))[: statistics.trials]

    def spread(count: float, x: float, square: float) -> float:
        if count < 1.5:
            return math.nan
        return math.sqrt(max(square - x * x / count, 0) / (count - 1)) if noisy else 0.0

    def measures(total: Floats) -> list[float]:
        return [origin + total[1] / total[0], spread(*total[:3]), spread(*total[3:6]), total[0] / (N * total[6])]

    values, half = jackknife(measures, sums)
    bounds = np.array([values - half, values + half])
    bounds[:, 1:3] = positive_bounds(values[1:3], half[1:3])
    if half[3] == 0 and values[3] == 1:  # Every neuron fired in every trial, so the exact binomial bound is used.
        bounds[0, 3] = 0.025 ** (1 / statistics.trials)
    values[3], bounds[:, 3] = min(values[3], 1.0), bounds[:, 3].clip(0, 1)
    names = "time", "jitter_l", "jitter_g", "probability"
    intervals = {name: (low, high) for name, (low, high) in zip(names, bounds.T.tolist(), strict=True)}
    time, jitter_l, jitter_g, probability = values.tolist()
    return Firing(time, jitter_l, jitter_g, probability, intervals)


def histograms(table: SpikeTable, windows: list[Window], units: int) -> list[Histogram]:
    """Return a histogram of firing times for each window, and for each stretch of stray spikes outside them.

    Each has an empty bin at both ends. The counts are divided by `units`, the number of neurons or trials.
    """
    cuts = np.array([0, *itertools.chain(*windows), math.inf]) * table.cell_width
    found = []
    for first, last in itertools.pairwise(np.searchsorted(table.bins * table.bin_width, cuts)):
        bins, counts = table.bins[first:last], table.counts[first:last]
        if not len(bins):
            continue
        # The width follows Freedman and Diaconis, rounded to whole stored bins so that the counts stay exact.
        total = counts.sum()
        lower, upper = bins[np.searchsorted(np.cumsum(counts), [total / 4, 3 * total / 4])]
        merged = max(1, round(2 * (upper - lower) / total ** (1 / 3)), (bins[-1] - bins[0]) // 300)
        if len(bins) == 1:
            merged = math.ceil(table.cell_width / 250 / table.bin_width)
        heights = np.pad(np.bincount((bins - bins[0]) // merged, counts), 1)
        edges = (bins[0] + merged * np.arange(-1, len(heights))) * table.bin_width
        found.append(Histogram(edges, heights / (units * merged * table.bin_width)))
    return found

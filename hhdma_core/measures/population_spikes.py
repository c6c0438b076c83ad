"""Groups simulated spikes into population spikes, and measures each.

A population spike is usually a peak of firing. Once the peaks of a regular train overlap, they can no longer be told
apart by time, and the k-th population spike is made of each neuron's k-th spike instead.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.measures.cautions import OVERLAP
from hhdma_core.measures.confidence import jackknife, share_bounds, spread_bounds
from hhdma_core.measures.peaks import Window, find_windows
from hhdma_core.montecarlo.statistics import TICKS_A_CELL, Statistics
from hhdma_core.montecarlo.tables import REPLICATES, SpikeTable, sums_about_the_peak
from hhdma_core.result import FIRING_MEASURES, Firing, Histogram
from hhdma_core.support.arrays import Floats, Ints

_APART = 8  # Volleys overlap if they are less than this many standard deviations apart.
_MUCH_OTHER_FIRING = 0.1
_IRREGULAR = 0.25  # In a regular train, the neurons' k-th intervals vary by less than this share of their mean.


class PopulationSpike(NamedTuple):
    """A `firing`, and the cells of time, from first up to last, in which it is drawn."""

    firing: Firing
    cells: tuple[int, int]
    is_numbered: bool = False  # It is made of each neuron's k-th spike.
    other_firing: float = 0.0  # These are the spikes that were subtracted or lie just outside, for each of its own.


@jit_brief
def _centre_sums(trials: Ints, counts: Floats, times: Floats) -> Floats:
    """Return each replicate's count, Σc and Σc² of the trials' centres c, from rows of counts and summed times."""
    size = trials.max() + 1 if len(trials) else 0
    spikes, totals, sums = np.zeros(size), np.zeros(size), np.zeros((REPLICATES, 3))
    for row, trial in enumerate(trials):
        spikes[trial] += counts[row]
        totals[trial] += times[row]
    for trial in range(size):
        for power in range(3 if spikes[trial] else 0):
            sums[trial % REPLICATES, power] += (totals[trial] / spikes[trial]) ** power
    return sums


@jit_brief
def _measures(totals: Floats, origin: float, N: int, noisy: bool, has_mean_spike: bool) -> Floats:
    """Return the `FIRING_MEASURES` for each row of `totals`, which holds three parts' sums and the trials."""
    found = np.empty((len(totals), 5))
    for row, total in enumerate(totals):
        found[row, 0], found[row, 3] = origin + total[1] / total[0], total[0] / (N * total[9])
        for part, column in enumerate((1, 2, 4)):
            count, x, square = total[3 * part], total[3 * part + 1], total[3 * part + 2]
            spread = math.sqrt(max(square - x * x / count, 0) / (count - 1)) if noisy else 0.0
            found[row, column] = spread if count >= 1.5 and (has_mean_spike or part != 1) else math.nan
    return found


def _measured(statistics: Statistics, origin: float, parts: list[Floats], N: int, noisy: bool) -> Firing:
    """Return the mean time, the jitters (Eqs. 25 and 30) and the firing probability.

    Each of the `parts` holds every replicate's count, Σx and Σx², with x measured from the `origin`. They are for the
    neurons' spikes, the mean voltages' spikes, and the trials' centres.
    """
    sums = np.concatenate((*parts, statistics.replicate_trials[:, None]), axis=1)[: statistics.trials]
    # If the mean voltage seldom reaches θ, the trials in which it does are not typical.
    has_mean_spike = parts[1][:, 0].sum() >= parts[0][:, 0].sum() / N / 2
    values, half = jackknife(lambda totals: _measures(totals, origin, N, noisy, has_mean_spike), sums)
    bounds, values[3] = spread_bounds(values, half, statistics.trials), min(values[3], 1.0)
    bounds[:, 0] = values[0] - half[0], values[0] + half[0]
    bounds[:, 3] = share_bounds(values[3], half[3], statistics.trials, N)
    intervals = {name: (low, high) for name, (low, high) in zip(FIRING_MEASURES, bounds.T.tolist(), strict=True)}
    return Firing(**dict(zip(FIRING_MEASURES, values.tolist(), strict=True)), intervals=intervals)


def _cell_sums(table: SpikeTable, first: int, last: int) -> tuple[float, Floats]:
    """Return an origin, and each replicate's count, Σx and Σx² of the times in these cells, measured from it."""
    rows = slice(*table.cells.searchsorted((first * REPLICATES, last * REPLICATES)))
    cells, replicates = np.divmod(table.cells[rows], REPLICATES)
    found: tuple[float, Floats] = sums_about_the_peak(cells * table.cell_width, replicates, table.moments[rows])
    return found


def _of_window(statistics: Statistics, window: Window, N: int, noisy: bool) -> PopulationSpike:
    """Measure a peak, less the background on each of its sides."""
    table, cells = statistics.neuron_spikes, (window.first, window.last)
    origin, of_neurons = _cell_sums(table, *cells)
    outer = (
        (window.first, window.middle - (window.middle - window.first) // 2),
        ((window.middle + window.last) // 2, window.last),
    )
    sides = (window.first, window.middle), (window.middle, window.last)
    for (first, last), side, far_half in zip((window.before, window.after), sides, outer, strict=True):
        # If the side's far half is empty, the background does not reach the peak, and there is none to take away.
        if last > first and _cell_sums(table, *far_half)[1][:, 0].any():
            rates = _cell_sums(table, first, last)[1][:, 0] / ((last - first) * table.cell_width)
            start, end = np.array(side) * table.cell_width - origin
            of_neurons = of_neurons - np.outer(rates, [(end**power - start**power) / power for power in (1, 2, 3)])
    of_centres = of_neurons if N == 1 else np.zeros_like(of_neurons)
    if N > 1 and statistics.trial_spikes:
        trials, slots, sums = statistics.trial_spikes.in_slots(*cells)
        of_centres = _centre_sums(
            trials, sums[:, 0].copy(), sums[:, 1] + sums[:, 0] * (slots * table.cell_width - origin)
        )
    of_means = of_neurons if N == 1 else _cell_sums(statistics.mean_spikes, *cells)[1]
    firing = _measured(statistics, origin, [of_neurons, of_means, of_centres], N, noisy)
    reach, own = math.ceil(firing.jitter_l / table.cell_width) if firing.jitter_l > 0 else 0, of_neurons[:, 0].sum()
    nearby = _cell_sums(table, max(window.first - reach, 0), window.last + reach)[1][:, 0].sum()
    return PopulationSpike(firing, cells, other_firing=float(nearby / own - 1) if own > 0 else 0.0)


class _Numbered(NamedTuple):
    """For each k from 1, the mean and spread of the neurons' k-th spikes, and of the intervals before them."""

    times: Floats
    jitters: Floats
    irregularities: Floats
    shares: Floats  # These are the shares of the neurons that fire a k-th spike.

    @classmethod
    def of(cls, statistics: Statistics, N: int) -> "_Numbered":
        """It ends with the last spike that most neurons fire."""
        table, tick = statistics.neuron_numbers, statistics.neuron_spikes.cell_width / TICKS_A_CELL
        if not table or not len(table.cells):
            return cls(*np.zeros((4, 0)))
        count, *sums = (np.bincount(table.cells // REPLICATES - 1, column) for column in table.moments.T)
        shares = count / (N * statistics.trials)
        time, square, gap, gap_square = (np.array(sums) / count)[:, shares > 0.5]
        irregularities = np.sqrt(np.maximum(gap_square[1:] / gap[1:] ** 2 - 1, 0))
        jitters = np.sqrt(np.maximum(square - time**2, 0)) * tick
        return cls(time * tick, jitters, np.append(0, irregularities), shares[shares > 0.5])

    def gap(self, k: int) -> float:
        """The time to the nearer of its neighbours."""
        return float(np.diff(self.times[max(k - 1, 0) : k + 2]).min(initial=math.inf))


def _of_number(statistics: Statistics, numbered: _Numbered, k: int, N: int, noisy: bool) -> Firing:
    assert statistics.neuron_numbers and statistics.mean_numbers and statistics.trial_numbers
    tick = statistics.neuron_spikes.cell_width / TICKS_A_CELL
    of_neurons, of_means = (
        table.by_replicate(k + 1)[:, :3] * tick ** np.arange(3)
        for table in (statistics.neuron_numbers, statistics.mean_numbers)
    )
    count, time = of_means[:, :2].sum(axis=0)
    if not count or abs(time / count - numbered.times[k]) > numbered.gap(k) / 4:
        of_means = np.zeros_like(of_means)  # The mean voltage has missed an earlier spike, so this is not its k-th.
    trials, _, sums = statistics.trial_numbers.in_slots(k + 1, k + 2)
    of_centres = _centre_sums(trials, sums[:, 0].copy(), sums[:, 1] * tick) if N > 1 else of_neurons
    return _measured(statistics, 0.0, [of_neurons, of_means, of_centres], N, noisy)


def _overlapping_numbers(numbered: _Numbered, peaks: list[PopulationSpike], width: float) -> range:
    """Return the k, from 0, whose volleys overlap although the neurons' k-th spikes still belong together.

    They belong together if the first is a peak, if every separate peak was made of them, and if no neuron skips.
    """
    starts = [peak.cells[0] * width for peak in peaks]
    for k, time in enumerate(numbered.times):
        peak = peaks[max(int(np.searchsorted(starts, time, side="right")) - 1, 0)] if peaks else None
        firing = peak.firing if peak and peak.cells[0] <= time / width < peak.cells[1] else None
        gap, jitter = numbered.gap(k), numbered.jitters[k]
        if firing and not firing.jitter_l * _APART > gap:
            if jitter**2 - firing.jitter_l**2 > (gap / 10) ** 2:  # More than one neuron in 100 has lost count.
                return range(0)
            # If they keep count and yet the peak lacks some, its long tails were taken for background.
            if firing.probability > numbered.shares[k] - 0.02 or not k:
                continue
        elif not (firing or k):
            return range(0)
        irregular = np.flatnonzero(numbered.irregularities[max(k, 1) :] >= _IRREGULAR) + max(k, 1)
        end = int(irregular[0]) if len(irregular) else len(numbered.times)
        return range(k, end if end > 1 else 0)
    return range(0)


def _with_overlapping(
    statistics: Statistics, peaks: list[PopulationSpike], N: int, noisy: bool
) -> list[PopulationSpike]:
    numbered, width = _Numbered.of(statistics, N), statistics.neuron_spikes.cell_width
    if not (numbers := _overlapping_numbers(numbered, peaks, width)):
        return peaks
    times = numbered.times
    ends = [1.5 * times[0] - times[1] / 2, *(times[1:] + times[:-1]) / 2, 1.5 * times[-1] - times[-2] / 2]
    cuts = np.maximum(np.rint(np.array(ends) / width), 0).astype(int).tolist()
    found = [
        PopulationSpike(_of_number(statistics, numbered, k, N, noisy), (cuts[k], cuts[k + 1]), True) for k in numbers
    ]
    first, last = cuts[numbers.start], cuts[numbers.stop]
    before = [
        each._replace(cells=(each.cells[0], min(each.cells[1], first)))
        for each in peaks
        if each.firing.time < first * width
    ]
    after = [
        each._replace(cells=(max(each.cells[0], last), each.cells[1]))
        for each in peaks
        if each.firing.time > last * width
    ]
    return [*before, *found, *after]


def _with_extras_marked(spikes: list[PopulationSpike], noise_free: Floats) -> list[PopulationSpike]:
    """Mark the spikes that few neurons fire, unless one is the nearest to a spike that the noise-free neuron fires."""
    if not (len(noise_free) and spikes):
        return spikes
    times = np.array([each.firing.time for each in spikes])
    nearest = set(np.searchsorted((times[1:] + times[:-1]) / 2, noise_free).tolist())
    return [
        each._replace(firing=replace(each.firing, is_extra=each.firing.probability < 0.5 and index not in nearest))
        for index, each in enumerate(spikes)
    ]


def find_population_spikes(statistics: Statistics, N: int, noisy: bool, noise_free: Floats) -> list[PopulationSpike]:
    """Return the population spikes in order of time. `noise_free` holds a noise-free neuron's spike times."""
    table, end = statistics.neuron_spikes, statistics.t[statistics.valid - 1]
    counts = np.zeros(max(math.ceil(end / table.cell_width - 1e-9), 1) * REPLICATES)
    counted = table.cells < len(counts)
    counts[table.cells[counted]] = table.moments[counted, 0]
    expected = noise_free / table.cell_width if noisy else None
    windows = find_windows(counts.reshape(-1, REPLICATES), statistics.replicate_trials, N, expected)
    if statistics.valid < len(statistics.t):  # After a trial has diverged, the others' spikes are incomplete.
        spikes = [_of_window(statistics, each, N, noisy) for each in windows if each.last * table.cell_width <= end]
    else:
        spikes = _with_overlapping(statistics, [_of_window(statistics, each, N, noisy) for each in windows], N, noisy)
    return _with_extras_marked(spikes, noise_free)


def overlap_notes(spikes: list[PopulationSpike], unit: str) -> list[str]:
    """Say so if a peak had to be parted from another peak or from much background, which makes its measures rough."""
    for earlier, later in itertools.pairwise(spikes):
        gap = later.firing.time - earlier.firing.time
        for each in (earlier, later):
            if not each.is_numbered and each.firing.jitter_l * _APART > gap:
                cause = f"from {each.firing.time:.4g} {unit} on, and the firing is too irregular to follow each neuron"
                return [f"{OVERLAP} {cause}. They are cut apart at the valleys, so their jitters are too small."]
    for each in (each for each in spikes if each.other_firing > _MUCH_OTHER_FIRING):
        found = f"with other firing around {each.firing.time:.4g} {unit}"
        effect = "That spike's time, jitters and probability are therefore rough, beyond their intervals"
        return [f"{OVERLAP} {found}. {effect}."]
    return []


def histograms(table: SpikeTable, windows: list[tuple[int, int]], units: int) -> list[Histogram]:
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
        running, places = counts.cumsum(), bins - bins[0]
        total = float(running[-1])
        lower, upper = places[running.searchsorted((total / 4, 3 * total / 4))].tolist()
        merged = max(1, round(2 * (upper - lower) / total ** (1 / 3)), int(places[-1]) // 300)
        if len(bins) == 1:
            merged = math.ceil(table.cell_width / 250 / table.bin_width)
        heights = np.bincount(places // merged + 1, counts, places[-1] // merged + 3)
        edges = (bins[0] + merged * np.arange(-1, len(heights))) * table.bin_width
        found.append(Histogram(edges, heights / (units * merged * table.bin_width)))
    return found

"""The peristimulus time histogram (PSTH): one neuron's firing rate in bins of time, averaged over the trials."""

import math

import numpy as np

from hhdma_core.result import Result
from hhdma_core.support.arrays import Floats

_USUAL_BINS, _MOST_BINS = 150, 1500
_REACH = 8  # A theory's spike reaches this many jitters.


def _round_width(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= least * (1 - 1e-9))


def bin_edges(start: float, end: float, result: Result) -> Floats:
    """Return the edges of bins that cover a span of time, with a width of 1, 2 or 5 times a power of ten.

    Bins about as wide as the interval between the result's spikes would beat against them, and show a false rhythm.
    They are therefore made much narrower or, if that would take too many, much wider.
    """
    width, times = _round_width((end - start) / _USUAL_BINS), [each.time for each in result.firings]
    if len(times) > 2 and width > (interval := float(np.median(np.diff(times)))) / 3:
        narrow = _round_width(interval / 7.5)
        width = narrow if (end - start) / narrow <= _MOST_BINS else max(width, _round_width(8 * interval))
    return width * np.arange(math.floor(start / width + 1e-9), math.ceil(end / width - 1e-9) + 1)


def _spikes_before(result: Result, edges: Floats) -> Floats:
    """Return how many spikes a neuron fires before each edge, on average, apart from a constant."""
    counts, erf = np.zeros(len(edges)), np.vectorize(math.erf, otypes=[float])
    for part in result.histograms.get("Z_l", ()):
        if part.edges[-1] > edges[0] and part.edges[0] < edges[-1]:
            counts += np.interp(edges, part.edges, np.append(0, np.cumsum(part.density * np.diff(part.edges))))
    for each in () if result.histograms.get("Z_l") else result.firings:
        jitter = each.jitter_l if each.jitter_l > 0 else 0.0
        first, last = np.searchsorted(edges, (each.time - _REACH * jitter, each.time + _REACH * jitter))
        counts[last:] += each.probability
        if first < last:
            counts[first:last] += each.probability * (1 + erf((edges[first:last] - each.time) / jitter / 2**0.5)) / 2
    return counts


def psth(result: Result, edges: Floats) -> Floats:
    """Return the rate in each bin, in spikes per 1000 units of time. It is NaN after the result's end."""
    rates = 1000 * np.diff(_spikes_before(result, edges)) / np.diff(edges)
    return np.where(edges[:-1] < result.t[-1], rates, np.nan)

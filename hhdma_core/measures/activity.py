"""The peristimulus time histogram (PSTH): one neuron's firing rate in bins of time, averaged over the trials."""

import math

import numpy as np

from hhdma_core.result import Result
from hhdma_core.support.arrays import Floats

_BINS, _REACH = 150, 8  # There are at most this many bins, and a theory's spike reaches this many jitters.


def bin_edges(start: float, end: float) -> Floats:
    """Return the edges of bins that cover a span of time, with a width of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((end - start) / _BINS))
    width = next(size * power for size in (1, 2, 5, 10) if size * power * _BINS >= end - start)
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

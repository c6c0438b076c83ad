"""Picks the single neurons and spikes that an overlay shows."""

import numpy as np

from hhdma_core.result import Result, Samples, raster_shape
from hhdma_core.support.arrays import Floats
from layouts.shared.traces import Span

_MOST_SPIKES = 2500


def samples_of(simulation: Result) -> Samples:
    assert simulation.samples, "only a simulation has single neurons"
    return simulation.samples


def voltages(samples: Samples, count: int) -> list[tuple[int, Floats]]:
    """Return (trial, voltage) for about `count` neurons, taken from four trials, or from more if trials are small."""
    each = min(samples.states.shape[2], count // min(samples.states.shape[1], 4))
    shown = samples.states[:, : count // each, :each, 0]
    return [(trial, shown[:, trial, neuron].astype(float)) for trial, neuron in np.ndindex(shown.shape[1:])]


def spikes_in(samples: Samples, N: int, frame: Span, most_rows: int = 100) -> tuple[Floats, Floats, Floats, int, int]:
    """Return the times, trials and neurons of the spikes in `frame`, and how many neurons of how many trials are shown.

    If there are too many rows or spikes, whole neurons or trials are left out, so that no row of a raster has gaps.
    """
    times, trials, neurons = samples.spikes.T
    count = min(samples.raster_trials, most_rows)
    each = min(raster_shape(N)[1] if count > 1 else N, max(1, most_rows // count))
    shown = (times >= frame[0]) & (times <= frame[1]) & (neurons < each) & (trials < count) & ((neurons >= 0) | (N > 1))
    if np.count_nonzero(shown) > _MOST_SPIKES and each > 1:
        each = max(1, int(np.sort(neurons[shown])[_MOST_SPIKES]))
        shown &= neurons < each
    if np.count_nonzero(shown) > _MOST_SPIKES:
        count = max(1, int(np.sort(trials[shown])[_MOST_SPIKES]))
        shown &= trials < count
    return times[shown], trials[shown], neurons[shown], each, count

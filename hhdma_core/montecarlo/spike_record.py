"""Keeps every spike of a simulation, for `simulate(all_spikes=True)`."""

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.montecarlo.block import Block
from hhdma_core.montecarlo.sampler import NEURON, TIME, TRIAL
from hhdma_core.spike_trains import SpikeTrains
from hhdma_core.support.arrays import Floats, Ints

MAX_SPIKES = 50_000_000  # This limits the number of trains too.
_REMEDY = "Use fewer trials or neurons, a shorter run, or several runs with different seeds."


class SpikeRecord:
    """Gathers the spikes of blocks as they come back, in any order. A finished block's spikes take 8 bytes each."""

    def __init__(self, trials: int, N: int, spikes_of_a_neuron: int) -> None:
        """Refuse a run that would be too large if each neuron fired as often as it does without noise."""
        if (needed := trials * N * max(spikes_of_a_neuron, 1)) > MAX_SPIKES:
            found = f"all_spikes would keep about {needed:,} {'spikes' if spikes_of_a_neuron else 'trains'}"
            raise BadValue(f"{found}, and {MAX_SPIKES:,} is the most. {_REMEDY}", "all_spikes")
        self._counts, self._total = np.zeros((trials, N), np.int64), 0
        # These are keyed by each block's first trial.
        self._slices: dict[int, list[tuple[Floats, Ints]]] = {}
        self._times: dict[int, Floats] = {}

    def add(self, block: Block) -> None:
        """Take the spikes of a block's latest slice."""
        first, N = block.first_trial, self._counts.shape[1]
        if not block.next_sample:  # The block has been begun afresh, in float64.
            self._total -= sum(len(times) for times, _ in self._slices.pop(first, []))
            return
        spikes, slices = block.spikes[block.spikes[:, NEURON] >= 0], self._slices.setdefault(first, [])
        slices.append((spikes[:, TIME].copy(), ((spikes[:, TRIAL] - first) * N + spikes[:, NEURON]).astype(np.int32)))
        self._total += len(spikes)
        if self._total > MAX_SPIKES:
            raise BadValue(
                f"all_spikes keeps at most {MAX_SPIKES:,} spikes, and this run has more. {_REMEDY}", "all_spikes"
            )
        if block.finished:
            times, trains = map(np.concatenate, zip(*self._slices.pop(first), strict=True))
            self._times[first] = times[np.lexsort((times, trains))]
            self._counts[first : first + block.trials] = np.bincount(trains, minlength=block.trials * N).reshape(-1, N)

    def trains(self, end: float, time_unit: str) -> SpikeTrains:
        """Return the trains up to `end`. If one block ended the run early, the others' later spikes are dropped."""
        times, counts = np.concatenate([self._times.pop(first) for first in sorted(self._times)]), self._counts
        if (late := np.flatnonzero(times > end)).size:
            np.subtract.at(counts.reshape(-1), np.searchsorted(np.cumsum(counts), late, side="right"), 1)
            times = np.delete(times, late)
        return SpikeTrains(times, counts, end, time_unit)

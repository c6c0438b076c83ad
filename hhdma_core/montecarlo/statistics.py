"""Sums over trials. They merge by addition, and their size does not grow with the trials.

Trial k adds to replicate k mod 16. The replicates are independent, so leaving each out in
turn gives an interval for any statistic.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hhdma_core.arrays import Floats, Ints

REPLICATES = 16
OFFSET, OFFSET_SQUARED, WITHIN = range(3)
_FINEST_BIN = 2.0**-30


def _total_by_key(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Adds strictly from first to last, so that it does not matter where a stream of values is cut."""
    distinct, group = np.unique(keys, return_inverse=True)
    if values.ndim == 1:
        return distinct, np.bincount(group, values)
    return distinct, np.column_stack([np.bincount(group, column) for column in values.T])


@dataclass(frozen=True, eq=False)
class SpikeTable:
    """Firing times, in two sparse tables.

    `moments` holds the count, Σx and Σx² for each (cell of time, replicate) in `cells`, with x
    measured from the cell's start: exact means and jitters. `counts` is a histogram over `bins`,
    whose width doubles whenever it has more than `capacity` entries.
    """

    cell_width: float
    capacity: int
    cells: Ints
    moments: Floats
    bin_width: float
    bins: Ints
    counts: Floats

    @classmethod
    def empty(cls, duration: float, time_scale: float) -> "SpikeTable":
        nothing = np.zeros(0, np.int64)
        capacity = 2048 + int(20 * duration / time_scale)
        return cls(time_scale / 4, capacity, nothing, np.zeros((0, 3)), _FINEST_BIN, nothing, np.zeros(0))

    def with_spikes(self, times: Floats, trials: Ints) -> "SpikeTable":
        cells, x = np.divmod(times, self.cell_width)
        ones = np.ones_like(x)
        keys, bins = (
            cells.astype(np.int64) * REPLICATES + trials % REPLICATES,
            (times / self.bin_width).astype(np.int64),
        )
        return self + replace(self, cells=keys, moments=np.column_stack((ones, x, x * x)), bins=bins, counts=ones)

    def __add__(self, other: "SpikeTable") -> "SpikeTable":
        if not len(other.cells):
            return self
        cells, moments = _total_by_key(np.append(self.cells, other.cells), np.vstack((self.moments, other.moments)))
        width = max(self.bin_width, other.bin_width)
        rebinned = [table.bins // round(width / table.bin_width) for table in (self, other)]
        bins, counts = _total_by_key(np.concatenate(rebinned), np.append(self.counts, other.counts))
        doublings = 0
        while np.count_nonzero(np.diff(bins >> doublings)) >= self.capacity:
            doublings += 1
        if doublings:
            bins, counts = _total_by_key(bins >> doublings, counts)
        return replace(self, cells=cells, moments=moments, bin_width=width * 2**doublings, bins=bins, counts=counts)


@dataclass(frozen=True, eq=False)
class Statistics:
    """For each time `t` and replicate, `sums` holds Σd, Σd² and ΣW over trials, where d is the
    trial's mean voltage less `reference` and W the variance within the trial. `output` is the sum
    of the trials' mean G. Only the first `valid` times count: a trial diverged after them.
    """

    dt: float
    t: Floats
    reference: Floats
    valid: int
    trials: int
    sums: Floats
    output: Floats
    neuron_spikes: SpikeTable
    mean_spikes: SpikeTable
    raster_times: Floats
    raster_neurons: Ints
    traces: Floats

    def __add__(self, later: "Statistics") -> "Statistics":
        """Add the trials that follow these. Always merging in order makes the rounding repeat."""
        return replace(
            self,
            valid=min(self.valid, later.valid),
            trials=self.trials + later.trials,
            sums=self.sums + later.sums,
            output=self.output + later.output,
            neuron_spikes=self.neuron_spikes + later.neuron_spikes,
            mean_spikes=self.mean_spikes + later.mean_spikes,
        )

    @property
    def replicate_trials(self) -> Ints:
        counts: Ints = (self.trials + REPLICATES - 1 - np.arange(REPLICATES)) // REPLICATES
        return counts

    def to_arrays(self) -> dict[str, Any]:
        """A flat mapping for `numpy.savez`."""
        arrays = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in ("neuron_spikes", "mean_spikes"):
            table = arrays.pop(name)
            arrays |= {f"{name}.{item.name}": getattr(table, item.name) for item in fields(table)}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Statistics":
        plain = {name: value.item() if value.ndim == 0 else value for name, value in arrays.items()}
        for name in ("neuron_spikes", "mean_spikes"):
            plain[name] = SpikeTable(*(plain.pop(f"{name}.{item.name}") for item in fields(SpikeTable)))
        return cls(**plain)

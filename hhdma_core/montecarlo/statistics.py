"""Sums over trials. They merge by addition, and their size does not grow with the trials.

Trial k adds to replicate k mod 16. The replicates are independent, so leaving each out in
turn gives an interval for any statistic.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.jit import jit

REPLICATES = 16
OFFSET, OFFSET_SQUARED, WITHIN = range(3)
_FINEST_BIN = 2.0**-30


@jit
def _merged(keys: Ints, rows: Floats, more_keys: Ints, more_rows: Floats) -> tuple[Ints, Floats]:
    """The total row for each distinct key of two tables that are in order, added from first to last."""
    most, columns = len(keys) + len(more_keys), rows.shape[1]
    distinct, totals, count, k = np.empty(most, np.int64), np.empty((most, columns)), 0, 0
    for taken in range(most):
        j = taken - k
        is_first = j == len(more_keys) or (k < len(keys) and keys[k] <= more_keys[j])
        key = keys[k] if is_first else more_keys[j]
        is_new = count == 0 or key != distinct[count - 1]
        count += is_new
        distinct[count - 1] = key
        for column in range(columns):
            before = 0.0 if is_new else totals[count - 1, column]
            totals[count - 1, column] = before + (rows[k, column] if is_first else more_rows[j, column])
        k += is_first
    return distinct[:count], totals[:count]


def _merged_counts(bins: Ints, counts: Floats, more_bins: Ints, more_counts: Floats) -> tuple[Ints, Floats]:
    distinct, totals = _merged(bins, counts.reshape(-1, 1), more_bins, more_counts.reshape(-1, 1))
    return distinct, totals.ravel()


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
        keys = cells.astype(np.int64) * REPLICATES + trials % REPLICATES
        order, ones = np.argsort(keys, kind="stable"), np.ones_like(x)
        moments, bins = np.column_stack((ones, x, x * x))[order], np.sort((times / self.bin_width).astype(np.int64))
        return self + replace(self, cells=keys[order], moments=moments, bins=bins, counts=ones)

    def __add__(self, other: "SpikeTable") -> "SpikeTable":
        if not len(other.cells):
            return self
        cells, moments = _merged(self.cells, self.moments, other.cells, other.moments)
        width = max(self.bin_width, other.bin_width)
        own, others = [table.bins // round(width / table.bin_width) for table in (self, other)]
        bins, counts = _merged_counts(own, self.counts, others, other.counts)
        doublings = 0
        while np.count_nonzero(np.diff(bins >> doublings)) >= self.capacity:
            doublings += 1
        if doublings:
            bins, counts = _merged_counts(bins >> doublings, counts, bins[:0], counts[:0])
        return replace(self, cells=cells, moments=moments, bin_width=width * 2**doublings, bins=bins, counts=counts)


@dataclass(frozen=True, eq=False)
class Statistics:
    """For each time `t` and replicate, `sums` holds Σd, Σd² and ΣW over trials, where d is the
    trial's mean voltage less `reference` and W the variance within the trial. `output` is the sum
    of the trials' mean G. Only the run's first `valid` times count: a trial diverged after them.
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

    def with_trials(self, later: "Statistics") -> "Statistics":
        """Add the trials that follow these, using up their sums. Always merging in order makes the rounding repeat."""
        return replace(
            self,
            valid=min(self.valid, later.valid),
            trials=self.trials + later.trials,
            sums=np.add(self.sums, later.sums, out=later.sums),
            output=self.output + later.output,
            neuron_spikes=self.neuron_spikes + later.neuron_spikes,
            mean_spikes=self.mean_spikes + later.mean_spikes,
        )

    def from_sample(self, first: int) -> "Statistics":
        sampled = {name: getattr(self, name)[first:] for name in ("t", "reference", "sums", "output")}
        return replace(self, **sampled, traces=self.traces[:, first:])

    def with_slice(self, latest: "Statistics", stop: int) -> "Statistics":
        """Take in the same trials' `latest` samples, which end before `stop`. The arrays are filled in place."""
        taken = slice(stop - len(latest.t), stop)
        self.sums[taken], self.output[taken], self.traces[:, taken] = latest.sums, latest.output, latest.traces
        return replace(
            self,
            valid=latest.valid,
            neuron_spikes=self.neuron_spikes + latest.neuron_spikes,
            mean_spikes=self.mean_spikes + latest.mean_spikes,
            raster_times=np.append(self.raster_times, latest.raster_times),
            raster_neurons=np.append(self.raster_neurons, latest.raster_neurons),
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

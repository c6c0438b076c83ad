"""Spikes and the intervals between them, as sparse tables that merge by addition.

Trial k adds to replicate k mod 16. The replicates are independent, so leaving each out in
turn gives an interval for any statistic.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.support.arrays import Floats, Ints

REPLICATES, SLOTS = 16, 2**32
_MOST_TRIAL_ROWS = 150_000
_FINEST_BIN = 2.0**-30
_BINS_AN_OCTAVE, _WITHIN_A_BIN = 512, 2.0**22


def replicates_of(trials: Ints) -> Ints:
    return trials & (REPLICATES - 1)  # NumPy's remainder is ten times as slow.


@jit
def _merged(keys: Ints, rows: Floats, more_keys: Ints, more_rows: Floats) -> tuple[Ints, Floats]:
    """Merge two tables that are sorted by key, adding up in order the rows that have the same key."""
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


@jit
def _summed(keys: Ints, columns: tuple[Floats, ...]) -> tuple[Ints, Floats]:
    """Return the distinct keys, and for each the sums of the `columns`, added up in their order.

    There are far fewer distinct keys than values, so they are found in a hash table, which is quicker than sorting.
    """
    size = 2
    while size < 2 * len(keys):
        size *= 2
    places, distinct = np.full(size, -1, np.int32), np.empty(len(keys), np.int64)
    totals, count = np.empty((len(keys), len(columns))), 0
    for k in range(len(keys)):
        slot = (keys[k] * 0x2545F4914F6CDD1D >> 32) & (size - 1)
        while places[slot] >= 0 and distinct[places[slot]] != keys[k]:
            slot = (slot + 1) & (size - 1)
        is_new = places[slot] < 0
        if is_new:
            places[slot], distinct[count], count = count, keys[k], count + 1
        for column in range(len(columns)):
            totals[places[slot], column] = columns[column][k] + (0.0 if is_new else totals[places[slot], column])
    return distinct[:count], totals[:count]


def _sums_by_key(keys: Ints, *columns: Floats) -> tuple[Ints, Floats]:
    """Return the distinct keys in order, and a row of the columns' sums for each."""
    distinct, totals = _summed(keys, tuple(map(np.ascontiguousarray, columns)))
    order = np.argsort(distinct)
    return distinct[order], np.take(totals, order, axis=0)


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

    def cells_of(self, times: Floats) -> tuple[Ints, Floats]:
        """Return the cell of each time, and the time since that cell's start."""
        cells = np.floor(times / self.cell_width)
        return cells.astype(np.int64), times - cells * self.cell_width

    def with_spikes(self, times: Floats, trials: Ints) -> "SpikeTable":
        cells, x = self.cells_of(times)
        keys = cells * REPLICATES + replicates_of(trials)
        ones, bins = np.ones_like(x), np.sort((times / self.bin_width).astype(np.int64))
        distinct, moments = _sums_by_key(keys, ones, x, x * x)
        return self + replace(self, cells=distinct, moments=moments, bins=bins, counts=ones)

    def __add__(self, other: "SpikeTable") -> "SpikeTable":
        if not len(other.cells):
            return self
        cells, moments = _merged(self.cells, self.moments, other.cells, other.moments)
        width = max(self.bin_width, other.bin_width)
        own, others = [table.bins >> round(math.log2(width / table.bin_width)) for table in (self, other)]
        bins, counts = _merged_counts(own, self.counts, others, other.counts)
        # Two neighbouring bins stay apart until the highest bit in which they differ has been shifted out.
        differences, surplus = bins[1:] ^ bins[:-1], len(bins) - 1 - self.capacity
        doublings = int(np.partition(differences, surplus)[surplus]).bit_length() if surplus >= 0 else 0
        if doublings:
            bins, counts = _merged_counts(bins >> doublings, counts, bins[:0], counts[:0])
        return replace(self, cells=cells, moments=moments, bin_width=width * 2**doublings, bins=bins, counts=counts)


@dataclass(frozen=True, eq=False)
class IntervalTable:
    """The intervals between a neuron's spikes, in logarithmic bins that are 0.14% wide.

    For each (bin, replicate) in `cells`, `moments` holds the count, Σx and Σx². Here x is an interval's excess over the
    bin's start, in units of 2⁻²² of that start. It is rounded to a whole number, so that the sums do not depend on the
    order of addition.
    """

    cells: Ints
    moments: Floats

    @classmethod
    def empty(cls) -> "IntervalTable":
        return cls(np.zeros(0, np.int64), np.zeros((0, 3)))

    @staticmethod
    def edge(bins: Ints) -> Floats:
        edges: Floats = np.exp2(bins / _BINS_AN_OCTAVE)
        return edges

    def with_intervals(self, intervals: Floats, trials: Ints) -> "IntervalTable":
        if not len(intervals):
            return self
        bins = np.floor(np.log2(intervals) * _BINS_AN_OCTAVE).astype(np.int64)
        x, keys = np.rint((intervals / self.edge(bins) - 1) * _WITHIN_A_BIN), bins * REPLICATES + replicates_of(trials)
        return self + IntervalTable(*_sums_by_key(keys, np.ones_like(x), x, x * x))

    def __add__(self, other: "IntervalTable") -> "IntervalTable":
        return (
            IntervalTable(*_merged(self.cells, self.moments, other.cells, other.moments)) if len(other.cells) else self
        )

    def sums(self) -> tuple[float, Floats]:
        """An origin, and for each replicate the count, Σx and Σx² of the intervals less that origin."""
        starts = self.edge(self.cells // REPLICATES)
        moments = self.moments * (starts[:, None] / _WITHIN_A_BIN) ** np.arange(3)
        found: tuple[float, Floats] = sums_about_the_peak(starts, self.cells % REPLICATES, moments)
        return found


@dataclass(frozen=True, eq=False)
class SumTable:
    """A row of sums in `moments` for each of the ascending keys in `cells`."""

    cells: Ints
    moments: Floats

    @classmethod
    def of(cls, keys: Ints, *columns: Floats) -> Self:
        """Return the table that adds up, in their order, the values that have the same key."""
        return cls(*_sums_by_key(keys, *columns))

    def __add__(self, other: Self) -> Self:
        if not (len(self.cells) and len(other.cells)):
            return self if len(self.cells) else other
        cells, moments = _merged(self.cells, self.moments, other.cells, other.moments)
        return replace(self, cells=cells, moments=moments)

    def by_replicate(self, slot: int) -> Floats:
        """For a table whose keys are slot × 16 + replicate, return one slot's sums with a row for each replicate."""
        rows = slice(*np.searchsorted(self.cells, (slot * REPLICATES, (slot + 1) * REPLICATES)))
        sums = np.zeros((REPLICATES, self.moments.shape[1]))
        sums[self.cells[rows] % REPLICATES] = self.moments[rows]
        return sums


@dataclass(frozen=True, eq=False)
class TrialTable(SumTable):
    """Sums for each trial apart, with the keys trial × `SLOTS` + slot.

    Only the first `kept_trials` are kept. That number is halved whenever the table outgrows its limit, down to 16.
    """

    kept_trials: int = 2**30

    def __add__(self, other: Self) -> Self:
        kept = min(self.kept_trials, other.kept_trials)
        both = SumTable.__add__(self._first(kept), other._first(kept))
        if len(both.cells) > _MOST_TRIAL_ROWS:
            first_left_out = max(int(both.cells[_MOST_TRIAL_ROWS]) // SLOTS, REPLICATES)
            kept = min(kept, 1 << (first_left_out.bit_length() - 1))
        return both._first(kept)

    def _first(self, trials: int) -> Self:
        count = np.searchsorted(self.cells, trials * SLOTS)
        return replace(self, cells=self.cells[:count], moments=self.moments[:count], kept_trials=trials)

    def in_slots(self, first: int, last: int) -> tuple[Ints, Ints, Floats]:
        """Return the trials, the slots and the sums of the rows whose slot is from `first` up to `last`."""
        order, slots = self._by_slot
        rows = order[slice(*np.searchsorted(slots, (first, last)))]
        return *np.divmod(self.cells[rows], SLOTS), self.moments[rows]

    @cached_property
    def _by_slot(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.cells % SLOTS, kind="stable")
        return order, self.cells[order] % SLOTS


@jit_brief
def sums_about_the_peak(starts: Floats, replicates: Ints, moments: Floats) -> tuple[float, Floats]:
    """Return an origin, and each replicate's count, Σx and Σx² measured from it.

    Each row of `moments` is measured from its cell's own start. The origin is the start of the fullest cell.
    """
    origin, most, sums = 0.0, 0.0, np.zeros((REPLICATES, 3))
    for row in range(len(starts)):
        if moments[row, 0] > most:
            origin, most = starts[row], moments[row, 0]
    for row, replicate in enumerate(replicates):
        shift, count, x = starts[row] - origin, moments[row, 0], moments[row, 1]
        sums[replicate, 0] += count
        sums[replicate, 1] += x + count * shift
        sums[replicate, 2] += moments[row, 2] + shift * (2 * x + count * shift)
    return origin, sums

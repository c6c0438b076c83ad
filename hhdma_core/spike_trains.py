"""Every spike of a simulation, by trial and neuron."""

import csv
import itertools
import operator
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.support.notebooks import Columns, data_frame, html_table
from hhdma_core.support.printing import in_ascii

_ROWS_AT_ONCE = 2**16


class SpikeTrains(Sequence[list[Floats]]):
    """Every spike of a simulation. `trains[trial][neuron]` is a read-only array of ascending times, in ms.

    Attributes
    ----------
    times : ndarray
        All the times in one array, in order of trial, neuron and time.
    counts : ndarray
        The number of spikes of each train, indexed [trial, neuron].
    duration : float
        The time at which the trains end.
    time_unit : str
        The unit of the times, which is the model's.
    """

    def __init__(self, times: Floats, counts: Ints, duration: float, time_unit: str) -> None:
        self.times, self.counts, self.duration, self.time_unit = times, counts, duration, time_unit
        self.times.flags.writeable = self.counts.flags.writeable = False
        self._starts = np.append(0, np.cumsum(counts.sum(axis=1)))
        # A loop over `trains[trial][neuron]` would otherwise list the trial's trains again for every neuron.
        self._latest: tuple[int, list[Floats]] | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @overload
    def __getitem__(self, trial: int) -> list[Floats]: ...

    @overload
    def __getitem__(self, trial: slice) -> list[list[Floats]]: ...

    def __getitem__(self, trial: int | slice) -> Any:
        if isinstance(trial, slice):
            return [self[each] for each in range(len(self))[trial]]
        if not -len(self) <= (trial := operator.index(trial)) < len(self):
            raise IndexError(f"There is no trial {trial}. Use 0 to {len(self) - 1}.")
        if self._latest is None or self._latest[0] != trial:
            edges = (self._starts[:-1][trial] + np.append(0, np.cumsum(self.counts[trial]))).tolist()
            self._latest = trial, [self.times[start:end] for start, end in itertools.pairwise(edges)]
        return self._latest[1]

    @cached_property
    def _ends(self) -> Ints:
        return np.cumsum(self.counts)

    def _columns(self, rows: slice = slice(None)) -> Columns:
        trains = np.searchsorted(self._ends, np.arange(*rows.indices(len(self.times))), side="right")
        trials, neurons = np.divmod(trains, self.counts.shape[1])
        return {"trial": (trials, ""), "neuron": (neurons, ""), "time": (self.times[rows], self.time_unit)}

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each spike: its trial and its neuron, from 0, and its time."""
        return data_frame(self._columns(), duration=self.duration)

    def to_neo(self) -> list[list[Any]]:
        """Return a `neo.SpikeTrain` for each [trial][neuron], as Elephant takes them. Arbitrary units become ms."""
        import neo  # It is slow to import and seldom needed.

        unit = {"s": "s", "us": "us", "µs": "us"}.get(self.time_unit, "ms")
        return [
            [
                neo.SpikeTrain(times.copy(), t_stop=self.duration, units=unit, trial=trial, neuron=neuron)
                for neuron, times in enumerate(trains)
            ]
            for trial, trains in enumerate(self)
        ]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each spike to `path`. `read_spike_times(path, train=(trial, neuron))` reads a train back."""
        with open(path, "w", encoding="ascii", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(["trial", "neuron", in_ascii(f"time ({self.time_unit})")])
            for first in range(0, len(self.times), _ROWS_AT_ONCE):
                columns = (values.tolist() for values, _ in self._columns(slice(first, first + _ROWS_AT_ONCE)).values())
                file.writelines(f"{trial},{neuron},{time!r}\n" for trial, neuron, time in zip(*columns, strict=True))

    def __repr__(self) -> str:
        trials, neurons = self.counts.shape
        return f"<SpikeTrains: {len(self.times):,} spikes in {trials:,} trials of {neurons:,} neurons>"

    def _repr_html_(self) -> str:
        return html_table(f"{repr(self)[1:-1]}. These are the first.", self._columns(slice(10)))

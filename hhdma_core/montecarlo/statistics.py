"""Sums over trials. They merge by addition, and their size does not grow with the trials."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hhdma_core.montecarlo.tables import REPLICATES, IntervalTable, SpikeTable, SumTable, TrialTable
from hhdma_core.support.arrays import Floats, Ints

OFFSET, OFFSET_SQUARED, WITHIN = range(3)
_TABLES = {
    "neuron_spikes": SpikeTable,
    "mean_spikes": SpikeTable,
    "intervals": IntervalTable,
    "neuron_numbers": SumTable,
    "mean_numbers": SumTable,
    "trial_spikes": TrialTable,
    "trial_numbers": TrialTable,
    "irregularity": SumTable,
}
# Numbered spikes are timed in whole ticks, so that their sums do not depend on the order of addition.
TICKS_A_CELL = 4
_SAMPLED = ("sums", "other_sums", "output", "states", "trial_means")


@dataclass(frozen=True, eq=False)
class Statistics:
    """The sums over a simulation's trials from which all its results are computed.

    For each time `t` and replicate, `sums` holds Σd, Σd² and ΣW over the trials. Here d is a trial's mean voltage less
    the `reference`, and W is the variance within the trial. `other_sums` holds the same for each other variable, with
    the replicates pooled. `output` is the sum of the trials' mean G, and `steps` the sum of their steps. Only the first
    `valid` times count, because a trial diverged after them.

    The first few neurons of the first few trials are recorded in `states[time, trial, neuron, variable]`, and those
    trials' mean voltages in `trial_means`. `raster` has a row (time, trial, neuron) for each recorded spike.

    A spike's *number* counts its neuron's spikes since the input began. For each number and replicate,
    `neuron_numbers` holds the count, and the sums of the times, their squares, the preceding intervals and their
    squares, in ticks. `mean_numbers` holds the same for the trials' mean voltages. For each trial, `trial_spikes` holds
    the count and Σx in each cell of time, and `trial_numbers` the count and the summed ticks of each number. For each
    replicate, `irregularity` holds Σ(n − 1)·CV², Σ(n − 1) and the count of the neurons that have n ≥ 2 intervals.

    Those five tables are None in results stored in formats 1 and 2. Results in format 1 also have no variable but the
    voltage, and their `intervals` is None.
    """

    dt: float
    t: Floats
    reference: Floats
    valid: int
    trials: int
    steps: int
    sums: Floats
    other_sums: Floats
    output: Floats
    neuron_spikes: SpikeTable
    mean_spikes: SpikeTable
    intervals: IntervalTable | None
    raster: Floats
    states: Any
    trial_means: Any
    neuron_numbers: SumTable | None
    mean_numbers: SumTable | None
    trial_spikes: TrialTable | None
    trial_numbers: TrialTable | None
    irregularity: SumTable | None

    def _with_spikes_of(self, other: "Statistics") -> "Statistics":
        tables = {name: getattr(self, name) + getattr(other, name) for name in _TABLES}
        raster = np.concatenate((self.raster, other.raster)) if len(other.raster) else self.raster
        return replace(self, **tables, raster=raster, steps=self.steps + other.steps)

    def with_trials(self, later: "Statistics") -> "Statistics":
        """Return these statistics merged with those of the `later` trials, whose arrays of sums are overwritten.

        Trials are always merged in order, so that the rounding is the same in every run.
        """
        summed = {name: getattr(later, name) for name in ("sums", "other_sums", "output")}
        merged = {name: np.add(getattr(self, name), values, out=values) for name, values in summed.items()}
        for name in ("states", "trial_means") if later.states.size else ():
            merged[name] = np.concatenate((getattr(self, name), getattr(later, name)), axis=1)
        valid, trials = min(self.valid, later.valid), self.trials + later.trials
        return replace(self._with_spikes_of(later), **merged, valid=valid, trials=trials)

    def writable(self) -> "Statistics":
        """Return the statistics with writable arrays. Those that come from another process may be read-only."""
        return replace(self, **{name: np.require(getattr(self, name), requirements="W") for name in _SAMPLED})

    def of_the_voltage(self) -> "Statistics":
        return replace(self, other_sums=self.other_sums[:, :0], states=self.states[..., :1])

    def from_sample(self, first: int) -> "Statistics":
        return replace(self, **{name: getattr(self, name)[first:] for name in ("t", "reference", *_SAMPLED)})

    def with_slice(self, latest: "Statistics", stop: int) -> "Statistics":
        """Take in the same trials' `latest` samples, which end before `stop`. The arrays are filled in place."""
        for name in _SAMPLED:
            getattr(self, name)[stop - len(latest.t) : stop] = getattr(latest, name)
        return replace(self._with_spikes_of(latest), valid=latest.valid)

    @property
    def replicate_trials(self) -> Ints:
        counts: Ints = (self.trials + REPLICATES - 1 - np.arange(REPLICATES)) // REPLICATES
        return counts

    def to_arrays(self) -> dict[str, Any]:
        """A flat mapping for `numpy.savez`."""
        arrays = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in _TABLES:
            table = arrays.pop(name)
            arrays |= {f"{name}.{item.name}": getattr(table, item.name) for item in fields(table)}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Statistics":
        plain = {name: value.item() if value.ndim == 0 else value for name, value in arrays.items()}
        for name, table in _TABLES.items():
            parts = [plain.pop(f"{name}.{item.name}") for item in fields(table) if f"{name}.cells" in arrays]
            plain[name] = table(*parts) if parts else None
        return cls(**(_from_format_1(plain) if "traces" in plain else plain))


def _from_format_1(plain: dict[str, Any]) -> dict[str, Any]:
    """Convert statistics stored in format 1, which kept only the voltage and recorded only the first trial."""
    times, neurons, traces = (plain.pop(name) for name in ("raster_times", "raster_neurons", "traces"))
    return plain | {
        "reference": plain["reference"][:, None],
        "steps": plain["trials"] * round(plain["t"][-1] / plain["dt"]),
        "other_sums": np.zeros((len(plain["t"]), 0, 3)),
        "raster": np.column_stack((times, np.zeros_like(times), neurons)),
        "states": traces.T[:, None, :, None],
        "trial_means": np.full((len(plain["t"]), 1), np.nan),
    }

"""Emits the coupling: each neuron sends, each trial sums, and each neuron gets the sum less its own part."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from hhdma_core.compiler.values import Local, Memory, Value
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter
from hhdma_core.montecarlo.layout import WIDTH


class _Slots(NamedTuple):
    """Three slots in the delay's ring: the one to write, and the steps just after and just before one delay ago."""

    now: Value
    later: Value
    earlier: Value


class Sending:
    """Collects the signals that the rows send for some couplings, at the end of the run's even step `step`.

    A delayed signal goes into a ring, indexed [step, coupling, row], and what arrives is interpolated linearly between
    two stored steps. The later of those may be the present one, so a delay can be shorter than a step.
    """

    def __init__(self, column: ColumnEmitter, couplings: Sequence[int], step: Value) -> None:
        self.column, self.totals = column, {index: Local(column.zero) for index in couplings}
        if delayed := column.ensemble.delayed:
            length, lag = column.counts[at.DELAY_RING_LENGTH], column.counts[at.LAG]
            places = (step + length, step + length - lag, step + length - lag - 1)
            self.slots = _Slots(*(place % length * len(delayed) for place in places))
            self.delay_ring = column.in_strip(Memory(column.counts[at.DELAY_RING], column.real, WIDTH))

    def send(self, index: Value, state: list[Value]) -> None:
        """Send the signals of the neurons in the row `index`, which have this `state`."""
        column, ensemble, row = self.column, self.column.ensemble, index * self.column.fields.total
        values = column.evaluate([ensemble.couplings[coupling].sent for coupling in self.totals], state)
        for (coupling, total), value in zip(self.totals.items(), values, strict=True):
            if coupling in ensemble.delayed:
                now, later, earlier = (
                    (slot + ensemble.delayed.index(coupling)) * column.rows + index for slot in self.slots
                )
                self.delay_ring[now] = value
                value = (
                    self.delay_ring[later]
                    + (self.delay_ring[earlier] - self.delay_ring[later]) * column.reals[at.LAG_EXCESS]
                )
            column.work[row + column.fields.sent + coupling] = value
            total.value += value * column.work[row + at.WEIGHT]


@contextmanager
def sending(column: ColumnEmitter, couplings: Sequence[int], step: Value) -> Iterator[Sending]:
    """Provide a `Sending` for each strip's loop over the rows. Afterwards the trial's row has the signals' sums."""
    with column.each_strip():
        yield (under_way := Sending(column, couplings, step))
        for coupling, total in under_way.totals.items():
            column.work[column.trial_row + column.fields.sent + coupling] = total.value
    for coupling in couplings:
        column.add_up_trials(column.fields.sent + coupling)


class Receiving:
    """What moves the voltage from outside: the input I/C, some of the couplings, and a `shared` rate.

    Terms whose gain is the same for every neuron are summed once, before the loop over the rows.
    """

    def __init__(
        self, column: ColumnEmitter, couplings: Sequence[int], drive: Value, shared: Value | None = None
    ) -> None:
        self.column, self.drive, ensemble = column, drive, column.ensemble
        self.totals = {index: column.work[column.trial_row + column.fields.sent + index] for index in couplings}
        self.for_all = (drive if ensemble.reach == 1 else drive.like(0)).spread(column.work.width)
        self.for_all = self.for_all if shared is None else self.for_all + shared
        for index, total in self.totals.items():
            if ensemble.couplings[index].gain == 1:
                self.for_all = self.for_all + total * column.reals[at.WEIGHTS + index]

    def of_row(self, row: Value, state: list[Value], noise: Value | None = None) -> Value:
        column, ensemble = self.column, self.column.ensemble
        forcing = self.for_all if noise is None else self.for_all + noise
        reach, *gains = column.evaluate([ensemble.reach, *(ensemble.couplings[k].gain for k in self.totals)], state)
        for (index, total), gain in zip(self.totals.items(), gains, strict=True):
            own, weight = column.work[row + column.fields.sent + index], column.reals[at.WEIGHTS + index]
            is_even = ensemble.couplings[index].gain == 1
            forcing = forcing - own * weight if is_even else forcing + (total - own) * weight * gain
        return forcing if ensemble.reach == 1 else forcing + reach * self.drive

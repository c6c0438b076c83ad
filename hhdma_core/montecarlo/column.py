"""What the kernels that work on a column share: its rows, its settings and sums over a trial."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy as sp

from hhdma_core.compiler.expressions import evaluate
from hhdma_core.compiler.machine_code import fitting_lanes
from hhdma_core.compiler.values import F32, F64, I64, Local, Memory, Value, lane_numbers, loop, when
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.layout import WIDTH


class ColumnEmitter:
    """Emits the instructions that read and write one column, whose layout is described in `layout.py`.

    An extra row after the neurons', the `trial_row`, holds what belongs to a whole trial: the mean voltage, the sums of
    the signals sent, and the common noise.
    """

    def __init__(self, ensemble: Ensemble, is_float64: bool, work: Value, reals: Value, counts: Value) -> None:
        self.ensemble, self.is_float64, self.fields = ensemble, is_float64, at.fields_of(ensemble)
        self.real = F64 if is_float64 else F32
        self.work, self.counts = Memory(work, self.real, WIDTH), Memory(counts, I64)
        given, first_constant = Memory(reals, F64), at.WEIGHTS + len(ensemble.couplings)
        self.reals = [given[k].to(self.real) for k in range(first_constant + len(ensemble.constant_symbols))]
        self.constants = dict(zip(ensemble.constant_symbols, self.reals[first_constant:], strict=True))
        self.rows, self.lanes = self.counts[at.ROWS], self.counts[at.LANES]
        self.trial_row = self.rows * self.fields.total
        self.first_lane = self.rows.like(0)

    @property
    def zero(self) -> Value:
        return self.reals[0].like(0).spread(self.work.width)

    @contextmanager
    def each_strip(self, live_values: int = 2) -> Iterator[None]:
        """Emit the body once, to run for each strip of lanes in use. Inside it, `work` holds only that strip.

        A strip is as wide as lets the body's `live_values` stay in registers. Its width changes no result.
        """
        whole, width = self.work, min(fitting_lanes(self.real, live_values), WIDTH)
        with loop((self.counts[at.USED_LANES] + (width - 1)) >> int(math.log2(width))) as index:
            self.first_lane = index * width
            self.work = whole.strip(self.first_lane, width)
            yield
        self.work, self.first_lane = whole, self.rows.like(0)

    def in_strip(self, memory: Memory) -> Memory:
        """Return the present strip's lanes of another array of whole rows."""
        return memory.strip(self.first_lane, self.work.width)

    def is_used(self) -> Value:
        """Return which lanes hold a trial. A run's last column may have lanes to spare, whose values mean nothing."""
        return lane_numbers(self.work.builder, WIDTH) < self.counts[at.USED_LANES].to(F32)

    def state(self, row: Value) -> list[Value]:
        return [self.work[row + at.STATE + p] for p in range(self.ensemble.size)]

    def evaluate(
        self, expressions: Sequence[sp.Expr], state: list[Value], known: Mapping[sp.Expr, Value] | None = None
    ) -> list[Value]:
        variables = dict(zip(self.ensemble.symbols, state, strict=True))
        return evaluate(expressions, {**self.constants, **variables, **(known or {})})

    @contextmanager
    def each_row(self) -> Iterator[Value]:
        with loop(self.rows) as index:
            yield index * self.fields.total

    def add_up_trials(self, field: int | Value) -> None:
        """Replace each lane of a field in the trial's row by the sum over the lanes of its trial."""
        self.work[self.trial_row + field] = self.trial_sum(self.work[self.trial_row + field])

    def trial_sum(self, values: Value) -> Value:
        """In each lane, the sum over the lanes of its trial."""
        total = Local(values)
        for distance in (2**power for power in range(int(math.log2(WIDTH)))):
            with when(self.lanes > distance):
                total.value += total.value.shuffle([lane ^ distance for lane in range(WIDTH)])
        return total.value

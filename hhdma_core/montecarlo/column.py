"""What the kernels that work on a column share: its rows, its settings and sums over a trial."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from hhdma_core.compiler.values import F32, F64, I64, Local, Memory, Value, loop, when
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.layout import WIDTH


class Column:
    """The row after the last holds what belongs to a whole trial: the mean voltage, ΣG and the common noise."""

    def __init__(self, model: NeuronModel, careful: bool, work: Value, reals: Value, counts: Value) -> None:
        self.model, self.careful, self.size = model, careful, len(model.variables)
        self.real = F64 if careful else F32
        self.work, self.counts = Memory(work, self.real, WIDTH), Memory(counts, I64)
        given = Memory(reals, F64)
        self.reals = [given[k].to(self.real) for k in range(at.CONSTANTS + len(model.constant_symbols))]
        self.constants = dict(zip(model.constant_symbols, self.reals[at.CONSTANTS :], strict=True))
        self.rows, self.lanes = self.counts[at.ROWS], self.counts[at.LANES]
        self.fields = at.field_count(self.size)
        self.trial_row = self.rows * self.fields
        self.zero = self.reals[0].like(0).spread(WIDTH)

    @contextmanager
    def each_row(self) -> Iterator[Value]:
        with loop(self.rows) as index:
            yield index * self.fields

    def trial_sum(self, values: Value) -> Value:
        """In each lane, the sum over the lanes of its trial."""
        total = Local(values)
        for distance in (2**power for power in range(int(math.log2(WIDTH)))):
            with when(self.lanes > distance):
                total.value += total.value.shuffle([lane ^ distance for lane in range(WIDTH)])
        return total.value

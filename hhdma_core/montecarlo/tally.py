"""Emits what is done to a column at each sample: its neurons are rearmed, and their spread is summed."""

import operator

from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F64, Local, Memory, Value, loop, when
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter
from hhdma_core.montecarlo.layout import WIDTH
from hhdma_core.montecarlo.statistics import OFFSET, OFFSET_SQUARED, WITHIN

# These are the rows of the kernel's output.
SUM, SUM_OF_SQUARES, TOTALS = range(3)


def tally_address(ensemble: Ensemble, is_float64: bool) -> int:
    """Return the address of the sampling kernel, whose arguments are (work, reals, counts, centres, out).

    Every variable is measured from its entry in `centres`, so that no digits are lost. For the voltage, each lane gets
    its trial's sum and sum of squares. From the row TOTALS on come the sum over trials of the mean G, and then the
    three sums of `Statistics` for each other shown variable.
    """

    def emit(work: Value, reals: Value, counts: Value, centres: Value, out: Value) -> None:
        column = ColumnEmitter(ensemble, is_float64, work, reals, counts)
        _rearm(column)
        _work_out_shown(column)
        _add_up(column, Memory(centres, F64), Memory(out, F64, WIDTH), Memory(out + 8 * TOTALS * WIDTH, F64))

    return kernel_address(f"tally{64 if is_float64 else 32}", ensemble, emit)


def _rearm(column: ColumnEmitter) -> None:
    theta = column.constants[column.ensemble.constant_symbols[0]]
    with column.each_strip(), loop(column.rows + 1) as index:
        work, row = column.work, index * column.fields.total
        with when((work[row + at.LEVEL] > theta).any(), likely=False):
            is_low = (work[row + at.STATE] < column.reals[at.REARM_LEVEL]) & (work[row + at.WEIGHT] > 0)
            work[row + at.LEVEL] = theta.where(is_low, work[row + at.LEVEL])


def _work_out_shown(column: ColumnEmitter) -> None:
    shown = zip(column.fields.shown, column.ensemble.shown.values(), strict=True)
    if sums := {field: each for field, each in shown if field >= column.fields.slopes}:
        with column.each_strip(), column.each_row() as row:
            for field, value in zip(sums, column.evaluate(list(sums.values()), column.state(row)), strict=True):
                column.work[row + field] = value


def _output(column: ColumnEmitter) -> Value:
    """Return each trial's ΣG. The stepping kernel has already stored it, unless the coupling is delayed."""
    if not column.ensemble.couplings[0].is_delayed:
        return column.work[column.trial_row + column.fields.sent]
    total = Local(column.zero)
    with column.each_row() as row:
        (output,) = column.evaluate([column.ensemble.model.output], column.state(row))
        total.value += output * column.work[row + at.WEIGHT]
    return column.trial_sum(total.value)


def _add_up(column: ColumnEmitter, centres: Memory, by_lane: Memory, totals: Memory) -> None:
    per_neuron, is_used = column.reals[at.PER_NEURON].to(F64), column.is_used()
    per_lane = 1 / column.lanes.to(F64)  # A trial's sum is in each of its lanes.

    def over_lanes(values: Value) -> Value:
        return values.where(is_used, 0).fold(operator.add).to(F64)

    totals[0] = over_lanes(_output(column)) * per_neuron * per_lane
    for p, field in enumerate(column.fields.shown[1:]):
        sums, first = Memory(by_lane.address, column.real, WIDTH), 1 + 3 * p
        _sum_rows(column, field, centres[p + 1], sums)
        total = column.trial_sum(sums[SUM])
        totals[first + OFFSET] = over_lanes(sums[SUM]) * per_neuron
        totals[first + OFFSET_SQUARED] = of_means = over_lanes(total * total) * (per_neuron**2 * per_lane)
        totals[first + WITHIN] = over_lanes(sums[SUM_OF_SQUARES]) * per_neuron - of_means
    # The voltage is summed in float64, because its spread must obey exact laws.
    _sum_rows(column, column.fields.shown[0], centres[0], by_lane)
    for row in (SUM, SUM_OF_SQUARES):
        by_lane[row] = column.trial_sum(by_lane[row])


def _sum_rows(column: ColumnEmitter, field: int, centre: Value, sums: Memory) -> None:
    """Store each lane's sum and sum of squares of a field's offsets from `centre`, in the precision of `sums`."""
    real = sums.element
    with column.each_strip(2 if real == column.real else 4):
        work, offsets, squares = column.work, Local(column.zero.to(real)), Local(column.zero.to(real))
        with column.each_row() as row:
            offset = (work[row + field].to(real) - centre.to(real)) * work[row + at.WEIGHT].to(real)
            offsets.value += offset
            squares.value += offset * offset
        column.in_strip(sums)[SUM], column.in_strip(sums)[SUM_OF_SQUARES] = offsets.value, squares.value

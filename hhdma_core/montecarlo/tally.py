"""Emits what is done to a column at each sample: its neurons are rearmed, and their spread is summed."""

import operator

from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F64, Local, Memory, Value, loop
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter
from hhdma_core.montecarlo.layout import WIDTH
from hhdma_core.montecarlo.statistics import OFFSET, OFFSET_SQUARED, WITHIN

# These are the rows of the kernel's output. The caller fills the first with each lane's number.
LANE, SUM, SUM_OF_SQUARES, TOTALS = range(4)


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
    work, theta = column.work, column.constants[column.ensemble.constant_symbols[0]]
    with loop(column.rows + 1) as index:
        row = index * column.fields.total
        is_low = (work[row + at.STATE] < column.reals[at.REARM_LEVEL]) & (work[row + at.WEIGHT] > 0)
        work[row + at.LEVEL] = theta.where(is_low, work[row + at.LEVEL])


def _work_out_shown(column: ColumnEmitter) -> None:
    shown = zip(column.fields.shown, column.ensemble.shown.values(), strict=True)
    if sums := {field: each for field, each in shown if field >= column.fields.slopes}:
        with column.each_row() as row:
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
    work, per_neuron = column.work, column.reals[at.PER_NEURON]
    # A trial's values are in each of its lanes, and a run's last column may have trials to spare.
    is_used = by_lane[LANE] < column.counts[at.USED_LANES].to(F64)
    weight = (1 / column.lanes.to(column.real)).where(is_used, 0)

    def over_trials(values: Value) -> Value:
        return (values * weight).where(is_used, 0).fold(operator.add).to(F64)

    totals[0] = over_trials(_output(column) * per_neuron)
    for p, field in enumerate(column.fields.shown):
        # The voltage is summed in float64, because its spread must obey exact laws.
        real = column.real if p else F64
        centre, offsets, squares = centres[p].to(real), Local(column.zero.to(real)), Local(column.zero.to(real))
        with column.each_row() as row:
            offset = (work[row + field].to(real) - centre) * work[row + at.WEIGHT].to(real)
            offsets.value += offset
            squares.value += offset * offset
        total, of_squares = column.trial_sum(offsets.value), column.trial_sum(squares.value)
        if p:
            mean, first = total * per_neuron, 1 + 3 * (p - 1)
            totals[first + OFFSET], totals[first + OFFSET_SQUARED] = over_trials(mean), over_trials(mean * mean)
            totals[first + WITHIN] = over_trials(of_squares * per_neuron - mean * mean)
        else:
            by_lane[SUM], by_lane[SUM_OF_SQUARES] = total, of_squares

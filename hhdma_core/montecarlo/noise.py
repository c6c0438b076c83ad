"""Emits the drawing of a column's noise.

Time is cut into *strides* of equal length. A stride's total noise comes from one generator, and
is shared out among its steps by a Brownian bridge from another. So a seed gives the same path
of noise, at the strides' ends, however many steps are taken.
"""

from hhdma_core.compiler.values import Local, Memory, Value, loop, when
from hhdma_core.compiler.vector_math import bounded_pair, normal_pair
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter

_LIVE_IN_KICKS = 4  # The sources' loop keeps about this many values in registers for each lane.


def draw_kicks(column: ColumnEmitter, generators: Memory) -> None:
    """Draw the sources' noise for one step, as a rate. Its size is taken at the step's start, as Itô requires."""
    ensemble, first_word = column.ensemble, 4 * at.STREAMS
    if not ensemble.sources:
        return
    with column.each_strip(_LIVE_IN_KICKS), column.each_row() as row:
        random = column.in_strip(generators)
        words = [random[first_word + k] for k in range(4)]
        deviates = [each for _ in ensemble.sources[::2] for each in normal_pair(words, column.real)]
        for k, word in enumerate(words):
            random[first_word + k] = word
        variances = column.evaluate([each.variance for each in ensemble.sources], column.state(row))
        # A channel state's share may stray below 0. Clipping it would bias the mean, so the variance's absolute
        # value is used.
        sizes = [(each.call("fabs") * (1 / column.reals[at.STEP])).call("sqrt") for each in variances]
        for p, field in column.fields.kicks.items():
            kick = column.zero
            for source, size, deviate in zip(ensemble.sources, sizes, deviates, strict=False):
                if weight := source.moves.get(ensemble.symbols[p]):
                    kick = kick + size * deviate * weight
            column.work[row + field] = kick
            if p:
                column.work[row + column.fields.slopes + p] += kick


def draw_noise(column: ColumnEmitter, generators: Memory, pairs_left: Value) -> None:
    """Draw the noise for a pair of steps, as rates."""
    for is_last, applies in ((False, pairs_left > 1), (True, pairs_left < 2)):
        with when(applies), loop(column.counts[at.COMMON] + 1) as common, column.each_strip():
            _draw_for_strip(column, generators, common, None if is_last else 1 / pairs_left.to(column.real))
    with when(column.counts[at.COMMON] > 0):
        for half in range(2):
            column.add_up_trials(at.NOISE + half)


def _draw_for_strip(column: ColumnEmitter, generators: Memory, common: Value, share: Value | None) -> None:
    """Draw the neurons' own noise, or the `common` one, for a pair that is this `share` of the stride's rest.

    REMAINDER is the total noise that is left for the stride, scaled to a variance of 1. A rotation with a fresh
    deviate takes this pair's part from it. The stride's last pair has no `share`: it takes all that is left, and
    its fresh deviate is the next stride's total. Only that total needs a normal distribution's tails.
    """
    work, random = column.work, column.in_strip(generators)
    stream = (common * 2 + int(share is not None)) * 4
    strength = column.reals[at.COMMON_NOISE].where(common > 0, column.reals[at.OWN_NOISE])
    strength = strength / (column.reals[at.STEP] * 2).call("sqrt")
    words = [Local(random[stream + k]) for k in range(4)]
    with loop(common.where(common > 0, column.rows)) as index:
        row, state = index * column.fields.total + common * column.trial_row, [word.value for word in words]
        fresh, difference = (normal_pair if share is None else bounded_pair)(state, column.real)
        remainder = work[row + at.REMAINDER]
        if share is None:
            total, work[row + at.REMAINDER] = remainder * strength, -fresh
        else:
            taken, kept = share.call("sqrt"), (1 - share).call("sqrt")
            total = fresh * (kept * strength) + remainder * (taken * strength)
            work[row + at.REMAINDER] = remainder * kept - fresh * taken
        work[row + at.NOISE] = total + difference * strength
        work[row + at.NOISE + 1] = total - difference * strength
        for word, value in zip(words, state, strict=True):
            word.value = value
    for k, word in enumerate(words):
        random[stream + k] = word.value

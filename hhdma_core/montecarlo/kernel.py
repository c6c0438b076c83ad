"""Emits a stochastic Heun step for any ensemble: second order in the drift, for additive noise.

The voltage is corrected first, and the other variables' second stage uses the corrected voltage
instead of the predicted one. That keeps the order, and lets one evaluation of the costly rate
functions serve both that stage and the next step's first.

The kernel advances one column by some pairs of steps (deviates come in pairs); with none, it
prepares a fresh column. The step is cut into short loops over the rows, because the processor
overlaps short iterations and not long ones.

Time is cut into *strides* of equal length. A stride's total noise comes from one generator, and
is shared out among its steps by a Brownian bridge from another. So a seed gives the same path
of noise, at the strides' ends, however many steps are taken.
"""

import math
from collections.abc import Callable

import sympy as sp

from hhdma_core.compiler.expressions import basic_exponentials
from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F64, I32, Local, Memory, Value, loop, when
from hhdma_core.compiler.vector_math import normal_pair
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter
from hhdma_core.montecarlo.exchange import Receiving, sending
from hhdma_core.montecarlo.fast_gates import FastGates
from hhdma_core.montecarlo.layout import WIDTH

# A long step may move a variable by this share of its scale, and may last this share of its time constant. Each pair is
# for the voltage, and then for the other variables.
_DRIFTS, _RELAXATIONS = (0.15, 0.45), (0.25, 0.7)


def step_address(ensemble: Ensemble, is_float64: bool) -> int:
    """Return the stepping kernel's address. The float64 kernel is slower than float32, but copes with stiff gates."""
    return kernel_address("step64" if is_float64 else "step32", ensemble, step_emitter(ensemble, is_float64))


def step_emitter(ensemble: Ensemble, is_float64: bool) -> Callable[..., None]:
    return lambda *addresses: _Stepper(ensemble, is_float64, *addresses).emit()


class _Stepper(ColumnEmitter):
    """Emits the stepping kernel.

    The paper's coupling is costly and often 0, so it has loops of its own, which can be skipped. The `further`
    couplings are computed inside the other loops.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        is_float64: bool,
        work: Value,
        random: Value,
        reals: Value,
        counts: Value,
        currents: Value,
    ) -> None:
        super().__init__(ensemble, is_float64, work, reals, counts)
        self.random, self.currents = Memory(random, I32, WIDTH), Memory(currents, F64)
        self.slopes, self.gates, self.further = (
            self.fields.slopes,
            ensemble.stepped[1:],
            range(1, len(ensemble.couplings)),
        )
        self.fast_gates = FastGates(ensemble, self.fields.kicks)
        self.gate_rates = [ensemble.own_rates[p] for p in self.gates]
        self.exponentials = basic_exponentials(self.gate_rates, ensemble.symbols[0])[: at.STATE - at.EXPONENTIALS]

    def emit(self) -> None:
        coupled, pairs, first = self.counts[at.COUPLED] > 0, self.counts[at.PAIRS], self.counts[at.FIRST_STEP]
        with when(pairs < 1):
            with sending(self, self.further, first) as others, loop(self.rows) as index:
                row = index * self.fields.total
                for p, slope in zip(self.gates, self._gate_slopes(self.state(row), {}), strict=True):
                    self.work[row + self.slopes + p] = slope
                others.send(index, self.state(row))
            self._refresh_output(first, predicted=False)
        with loop(pairs.larger(pairs.like(1))) as pair:
            left = self.counts[at.PAIRS_LEFT] - pair
            self._draw_noise(left)
            with loop(pair.like(2).where(pairs > 0, 0)) as half:
                step = pair * 2 + half
                self._kick()
                with when(coupled):
                    self._step_voltage(step, half, coupled=True)
                with when(coupled ^ 1):
                    self._step_voltage(step, half, coupled=False)
                self._step_gates(step, ends_stride=left < half + 1)
        with when((coupled ^ 1) & (pairs > 0)):
            self._refresh_output(first, predicted=False)

    def _predicted(self, row: Value) -> list[Value]:
        state = self.state(row)
        for p in self.ensemble.stepped:
            state[p] = state[p] + self.work[row + self.slopes + p] * self.reals[at.STEP]
        return state

    def _end_of(self, step: Value) -> Value:
        return self.counts[at.FIRST_STEP] + step + 1

    def _refresh_output(self, moment: Value, predicted: bool, with_exponentials: bool = False) -> None:
        """Send each neuron's G(v)."""
        with sending(self, [0], moment) as outputs, loop(self.rows) as index:
            row = index * self.fields.total
            outputs.send(index, self._predicted(row) if predicted else self.state(row))
            if with_exponentials:
                self._store_exponentials(row)

    def _store_exponentials(self, row: Value) -> None:
        for slot, value in enumerate(self.evaluate(self.exponentials, self.state(row))):
            self.work[row + at.EXPONENTIALS + slot] = value

    def _stored_exponentials(self, row: Value) -> dict[sp.Expr, Value]:
        return {each: self.work[row + at.EXPONENTIALS + slot] for slot, each in enumerate(self.exponentials)}

    def _kick(self) -> None:
        """Draw the sources' noise for one step, as a rate. Its size is taken at the step's start, as Itô requires."""
        ensemble, first_word = self.ensemble, 4 * at.STREAMS
        if not ensemble.sources:
            return
        with self.each_row() as row:
            words = [self.random[first_word + k] for k in range(4)]
            deviates = [each for _ in ensemble.sources[::2] for each in normal_pair(words, self.real)]
            for k, word in enumerate(words):
                self.random[first_word + k] = word
            variances = self.evaluate([each.variance for each in ensemble.sources], self.state(row))
            # A channel state's share may stray below 0. Clipping it would bias the mean, so the variance's absolute
            # value is used.
            sizes = [(each.call("fabs") * (1 / self.reals[at.STEP])).call("sqrt") for each in variances]
            for p, field in self.fields.kicks.items():
                kick = self.zero
                for source, size, deviate in zip(ensemble.sources, sizes, deviates, strict=False):
                    if weight := source.moves.get(ensemble.symbols[p]):
                        kick = kick + size * deviate * weight
                self.work[row + field] = kick
                if p:
                    self.work[row + self.slopes + p] += kick

    def _draw_noise(self, pairs_left: Value) -> None:
        """Draw the noise for a pair of steps, as rates.

        REMAINDER is the total noise that is left for the stride, scaled to a variance of 1. A rotation with a fresh
        deviate takes this pair's share from it. At the stride's last pair, that deviate gives the next stride's total.
        """
        work, share = self.work, 1 / pairs_left.to(self.real)
        taken, kept = share.call("sqrt"), (1 - share).call("sqrt")
        with loop(self.counts[at.COMMON] + 1) as common:
            stream = (common * 2 + common.like(1).where(pairs_left > 1, 0)) * 4
            strength = self.reals[at.COMMON_NOISE].where(common > 0, self.reals[at.OWN_NOISE])
            strength = strength / (self.reals[at.STEP] * 2).call("sqrt")
            words = [Local(self.random[stream + k]) for k in range(4)]
            with loop(common.where(common > 0, self.rows)) as index:
                row, state = index * self.fields.total + common * self.trial_row, [word.value for word in words]
                fresh, difference = normal_pair(state, self.real)
                remainder = work[row + at.REMAINDER]
                total = remainder * (taken * strength) + fresh * (kept * strength)
                work[row + at.REMAINDER] = remainder * kept - fresh * taken
                work[row + at.NOISE] = total + difference * strength
                work[row + at.NOISE + 1] = total - difference * strength
                for word, value in zip(words, state, strict=True):
                    word.value = value
            for k, word in enumerate(words):
                self.random[stream + k] = word.value

    def _step_voltage(self, step: Value, half: Value, coupled: bool) -> None:
        work, reals, ensemble = self.work, self.reals, self.ensemble
        common, voltages, drive = Local(self.zero), Local(self.zero), self.currents[step].to(self.real)
        with when(self.counts[at.COMMON] > 0):
            common.value = self.trial_sum(work[self.trial_row + at.NOISE + half])

        for corrector in (False, True):
            couplings = [0, *self.further] if coupled else self.further
            outside = Receiving(self, couplings, drive, None if ensemble.noise_index else common.value)
            with (
                sending(self, () if corrector else self.further, self._end_of(step)) as others,
                loop(self.rows) as index,
            ):
                row = index * self.fields.total
                state, noise = self._predicted(row) if corrector else self.state(row), work[row + at.NOISE + half]
                if ensemble.noise_index:
                    state[ensemble.noise_index] = self._filter(row, noise + common.value, is_final=corrector)
                forcing = outside.of_row(row, state, None if ensemble.noise_index else noise)
                if 0 in self.fields.kicks:
                    forcing = forcing + work[row + self.fields.kicks[0]]
                slope = self.evaluate(ensemble.own_rates[:1], state)[0] + forcing
                if corrector:
                    before = work[row + at.STATE]
                    work[row + at.STATE] = after = before + (work[row + self.slopes] + slope) * (reals[at.STEP] * 0.5)
                    voltages.value += after * work[row + at.WEIGHT]
                    self._detect(row, before, after, step)
                else:
                    work[row + self.slopes] = slope
                    others.send(index, self._predicted(row))
            if coupled:
                self._refresh_output(self._end_of(step), predicted=not corrector, with_exponentials=corrector)
            elif corrector:
                with self.each_row() as row:
                    self._store_exponentials(row)

        before, mean = work[self.trial_row + at.STATE], self.trial_sum(voltages.value) * reals[at.PER_NEURON]
        work[self.trial_row + at.STATE] = mean
        self._detect(self.trial_row, before, mean, step)

    def _filter(self, row: Value, noise: Value, is_final: bool) -> Value:
        """Return the noise filter's mean over the step, and advance the filter if `is_final`.

        This is exact for noise that is constant within the step, however short τ is.
        """
        place = row + at.STATE + self.ensemble.noise_index
        before = self.work[place]
        if is_final:
            self.work[place] = before + (noise - before) * self.reals[at.FILTER_STEP]
        return before + (noise - before) * self.reals[at.FILTER_MEAN]

    def _step_gates(self, step: Value, ends_stride: Value) -> None:
        """Finish the step for the variables after the voltage, and take their slopes for the next."""
        work, half_step, pace = self.work, self.reals[at.STEP] * 0.5, Local(self.zero)
        with sending(self, self.further, self._end_of(step)) as others, loop(self.rows) as index:
            row = index * self.fields.total
            state, stored = self.state(row), self._stored_exponentials(row)
            second = self._gate_slopes([state[0], *self._predicted(row)[1:]], stored)
            for p, slope in zip(self.gates, second, strict=True):
                slope = slope + work[row + self.fields.kicks[p]] if p in self.fields.kicks else slope
                state[p] = state[p] + (work[row + self.slopes + p] + slope) * half_step
            # LLVM finds that the functions of the voltage are the same as above.
            slopes = self._gate_slopes(state, stored)
            for p, slope in zip(self.gates, slopes, strict=True):
                work[row + at.STATE + p], work[row + self.slopes + p] = state[p], slope
            if self.ensemble.allows_long_steps:
                with when(ends_stride):
                    outside = Receiving(self, [0, *self.further], self.currents[step].to(self.real))
                    needed = self._pace(state, slopes, outside.of_row(row, state), stored)
                    pace.value = pace.value.larger(needed * work[row + at.WEIGHT])
            others.send(index, state)
        with when(ends_stride):
            work[self.trial_row + at.PACE] = pace.value.fold(Value.larger)

    def _pace(self, state: list[Value], slopes: list[Value], forcing: Value, stored: dict[sp.Expr, Value]) -> Value:
        """Return the square of the steps needed per unit of time, from how fast the variables drift and relax."""
        ensemble = self.ensemble
        speeds = [ensemble.rates[p].diff(ensemble.symbols[p]) for p in ensemble.stepped]
        # The filtered noise is left out, because it is not drift.
        drift = ensemble.own_rates[0].xreplace({ensemble.filter: 0})
        voltage_rate, *relaxations = self.evaluate([drift, *map(ensemble.among_equals, speeds)], state, stored)
        by_drift = by_relaxation = self.zero
        for p, slope, speed in zip(ensemble.stepped, [voltage_rate + forcing, *slopes], relaxations, strict=True):
            by_drift += (slope * (1 / (_DRIFTS[p > 0] * ensemble.variables[p].scale))) ** 2
            by_relaxation += (speed * (1 / _RELAXATIONS[p > 0])) ** 2
        return by_drift.larger(by_relaxation)

    def _gate_slopes(self, state: list[Value], stored: dict[sp.Expr, Value]) -> list[Value]:
        slopes = self.evaluate(self.gate_rates, state, stored)
        if not self.is_float64:
            return slopes
        return self.fast_gates.damped(slopes, self.reals[at.STEP], lambda each: self.evaluate(each, state, stored))

    def _detect(self, row: Value, before: Value, after: Value, step: Value) -> None:
        """Note when, in steps, each armed lane rose through its level, and disarm it."""
        level = self.work[row + at.LEVEL]
        crossed = after >= level
        with when(crossed.any(), likely=False):
            moment = (level - before) / (after - before) + step.to(self.real)
            self.work[row + at.CROSSED] = moment.where(crossed, self.work[row + at.CROSSED])
            self.work[row + at.LEVEL] = level.like(math.inf).where(crossed, level)
            self.counts[at.FIRED] = 1

"""Emits a stochastic Heun step for any model: second order in the drift, for additive noise.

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

from hhdma_core.compiler.expressions import basic_exponentials, evaluate
from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F64, I32, Local, Memory, Value, loop, when
from hhdma_core.compiler.vector_math import normal_pair
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import Column
from hhdma_core.montecarlo.layout import WIDTH

# The most that a long step may cover of a variable's scale, and of its time constant: the voltage's, and the others'.
_DRIFTS, _RELAXATIONS = (0.15, 0.45), (0.25, 0.7)


def step_address(model: NeuronModel, careful: bool) -> int:
    """The fast kernel is float32. The careful one is float64, and survives stiff gates."""
    return kernel_address("careful" if careful else "fast", model, step_emitter(model, careful))


def step_emitter(model: NeuronModel, careful: bool) -> Callable[..., None]:
    return lambda *addresses: _Stepper(model, careful, *addresses).emit()


class _Stepper(Column):
    def __init__(
        self,
        model: NeuronModel,
        careful: bool,
        work: Value,
        random: Value,
        reals: Value,
        counts: Value,
        currents: Value,
    ) -> None:
        super().__init__(model, careful, work, reals, counts)
        self.random, self.currents = Memory(random, I32, WIDTH), Memory(currents, F64)
        self.slopes = at.STATE + self.size
        self.exponentials = basic_exponentials(model.rates[1:], model.symbols[0])[: at.STATE - at.EXPONENTIALS]

    def emit(self) -> None:
        coupled, pairs = self.counts[at.COUPLED] > 0, self.counts[at.PAIRS]
        with when(pairs < 1), self.each_row() as row:
            for p, slope in enumerate(self._gate_slopes(self._state(row), {}), start=1):
                self.work[row + self.slopes + p] = slope
        with loop(pairs.larger(pairs.like(1))) as pair:
            left = self.counts[at.PAIRS_LEFT] - pair
            self._draw_noise(left)
            with loop(pair.like(2).where(pairs > 0, 0)) as half:
                with when(coupled):
                    self._step_voltage(pair * 2 + half, half, coupled=True)
                with when(coupled ^ 1):
                    self._step_voltage(pair * 2 + half, half, coupled=False)
                self._step_gates(pair * 2 + half, ends_stride=left < half + 1)
        with when((coupled ^ 1) | (pairs < 1)):
            self._refresh_output(predicted=False)

    def _state(self, row: Value, predicted: bool = False) -> list[Value]:
        state = [self.work[row + at.STATE + p] for p in range(self.size)]
        if predicted:
            return [u + self.work[row + self.slopes + p] * self.reals[at.STEP] for p, u in enumerate(state)]
        return state

    def _evaluate(self, expressions: list[sp.Expr], state: list[Value]) -> list[Value]:
        return evaluate(expressions, self.constants | dict(zip(self.model.symbols, state, strict=True)))

    def _refresh_output(self, predicted: bool, with_exponentials: bool = False) -> None:
        """Store each neuron's G(v), and each trial's ΣG."""
        total = Local(self.zero)
        with self.each_row() as row:
            (output,) = self._evaluate([self.model.output], self._state(row, predicted))
            self.work[row + at.OUTPUT] = output
            total.value += output * self.work[row + at.WEIGHT]
            if with_exponentials:
                self._store_exponentials(row)
        self.work[self.trial_row + at.OUTPUT] = self.trial_sum(total.value)

    def _store_exponentials(self, row: Value) -> None:
        for slot, value in enumerate(self._evaluate(self.exponentials, self._state(row))):
            self.work[row + at.EXPONENTIALS + slot] = value

    def _draw_noise(self, pairs_left: Value) -> None:
        """The noise of two steps, as a rate.

        REMAINDER is the total that is left for the stride, scaled to a variance of 1. A rotation with a
        fresh deviate takes this pair's share from it. For the last pair, that deviate becomes the next total.
        """
        work, share = self.work, 1 / pairs_left.to(self.real)
        taken, kept = share.call("sqrt"), (1 - share).call("sqrt")
        with loop(self.counts[at.COMMON] + 1) as common:
            stream = (common * 2 + common.like(1).where(pairs_left > 1, 0)) * 4
            strength = self.reals[at.COMMON_NOISE].where(common > 0, self.reals[at.OWN_NOISE])
            strength = strength / (self.reals[at.STEP] * 2).call("sqrt")
            words = [Local(self.random[stream + k]) for k in range(4)]
            with loop(common.where(common > 0, self.rows)) as index:
                row, state = index * self.fields + common * self.trial_row, [word.value for word in words]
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
        work, reals = self.work, self.reals
        shared = Local(self.currents[step].to(self.real).spread(WIDTH))
        with when(self.counts[at.COMMON] > 0):
            shared.value += self.trial_sum(work[self.trial_row + at.NOISE + half])

        voltages = Local(self.zero)
        for corrector in (False, True):
            for_all = shared.value
            if coupled:
                for_all = for_all + work[self.trial_row + at.OUTPUT] * reals[at.PARTNER_WEIGHT]
            with self.each_row() as row:
                forcing = for_all + work[row + at.NOISE + half]
                if coupled:
                    forcing = forcing - work[row + at.OUTPUT] * reals[at.PARTNER_WEIGHT]
                slope = self._evaluate(self.model.rates[:1], self._state(row, corrector))[0] + forcing
                if corrector:
                    before = work[row + at.STATE]
                    work[row + at.STATE] = after = before + (work[row + self.slopes] + slope) * (reals[at.STEP] * 0.5)
                    voltages.value += after * work[row + at.WEIGHT]
                    self._detect(row, before, after, step)
                else:
                    work[row + self.slopes] = slope
            if coupled:
                self._refresh_output(predicted=not corrector, with_exponentials=corrector)
            elif corrector:
                with self.each_row() as row:
                    self._store_exponentials(row)

        before, mean = work[self.trial_row + at.STATE], self.trial_sum(voltages.value) * reals[at.PER_NEURON]
        work[self.trial_row + at.STATE] = mean
        self._detect(self.trial_row, before, mean, step)

    def _step_gates(self, step: Value, ends_stride: Value) -> None:
        """Finish the step for the variables after the voltage, and take their slopes for the next."""
        work, half_step, pace = self.work, self.reals[at.STEP] * 0.5, Local(self.zero)
        with self.each_row() as row:
            stored = {each: work[row + at.EXPONENTIALS + slot] for slot, each in enumerate(self.exponentials)}
            state = self._state(row)
            second = self._gate_slopes([state[0], *self._state(row, predicted=True)[1:]], stored)
            for p, slope in enumerate(second, start=1):
                state[p] = state[p] + (work[row + self.slopes + p] + slope) * half_step
            # LLVM finds that the functions of the voltage are the same as above.
            slopes = self._gate_slopes(state, stored)
            for p, slope in enumerate(slopes, start=1):
                work[row + at.STATE + p], work[row + self.slopes + p] = state[p], slope
            with when(ends_stride):
                partners = (work[self.trial_row + at.OUTPUT] - work[row + at.OUTPUT]) * self.reals[at.PARTNER_WEIGHT]
                forcing = partners + self.currents[step].to(self.real)
                pace.value = pace.value.larger(self._pace(state, slopes, forcing, stored) * work[row + at.WEIGHT])
        with when(ends_stride):
            work[self.trial_row + at.PACE] = pace.value.fold(Value.larger)

    def _pace(self, state: list[Value], slopes: list[Value], forcing: Value, stored: dict[sp.Expr, Value]) -> Value:
        """The square of the steps that a unit of time needs, by how fast the variables drift and relax."""
        model = self.model
        known = self.constants | dict(zip(model.symbols, state, strict=True)) | stored
        speeds = [rate.diff(u) for rate, u in zip(model.rates, model.symbols, strict=True)]
        voltage_rate, *relaxations = evaluate([model.rates[0], *speeds], known)
        by_drift = by_relaxation = self.zero
        for p, (slope, speed) in enumerate(zip([voltage_rate + forcing, *slopes], relaxations, strict=True)):
            by_drift += (slope * (1 / (_DRIFTS[p > 0] * model.variables[p].scale))) ** 2
            by_relaxation += (speed * (1 / _RELAXATIONS[p > 0])) ** 2
        return by_drift.larger(by_relaxation)

    def _gate_slopes(self, state: list[Value], stored: dict[sp.Expr, Value]) -> list[Value]:
        rates, symbols = self.model.rates[1:], self.model.symbols
        known = self.constants | dict(zip(symbols, state, strict=True)) | stored
        slopes = evaluate(rates, known)
        if not self.careful:
            return slopes
        # A gate faster than the step would overshoot; let it move only as far as its resting value.
        speeds = evaluate([-rate.diff(u) for rate, u in zip(rates, symbols[1:], strict=True)], known)
        reaches = [speed * self.reals[at.STEP] for speed in speeds]
        return [slope / reach.where(reach > 1, 1) for slope, reach in zip(slopes, reaches, strict=True)]

    def _detect(self, row: Value, before: Value, after: Value, step: Value) -> None:
        """Note when, in steps, each armed lane rose through its level, and disarm it."""
        level = self.work[row + at.LEVEL]
        crossed = after >= level
        with when(crossed.any(), likely=False):
            moment = (level - before) / (after - before) + step.to(self.real)
            self.work[row + at.CROSSED] = moment.where(crossed, self.work[row + at.CROSSED])
            self.work[row + at.LEVEL] = level.like(math.inf).where(crossed, level)
            self.counts[at.FIRED] = 1

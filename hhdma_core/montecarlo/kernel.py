"""Emits a stochastic Heun step for any model: second order in the drift, for additive noise.

The voltage is corrected first, and the other variables' second stage uses the corrected voltage
instead of the predicted one. That keeps the order, and lets one evaluation of the costly rate
functions serve both that stage and the next step's first.

The kernel advances one column by some pairs of steps (deviates come in pairs); with none, it
prepares a fresh column. The row after the last holds what belongs to a whole trial: the mean
voltage, ΣG and the common noise. The step is cut into short loops over the rows, because the
processor overlaps short iterations and not long ones.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sympy as sp

from hhdma_core.compiler.expressions import basic_exponentials, evaluate
from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F32, F64, I32, I64, Local, Memory, Value, loop, when
from hhdma_core.compiler.vector_math import normal_pair
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.layout import WIDTH


def step_address(model: NeuronModel, careful: bool) -> int:
    """The fast kernel is float32. The careful one is float64, and survives stiff gates."""
    return kernel_address("careful" if careful else "fast", model, step_emitter(model, careful))


def step_emitter(model: NeuronModel, careful: bool) -> Callable[..., None]:
    return lambda *addresses: _Stepper(model, careful, *addresses).emit()


class _Stepper:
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
        self.model, self.careful, self.size = model, careful, len(model.variables)
        self.real = F64 if careful else F32
        self.work, self.random = Memory(work, self.real, WIDTH), Memory(random, I32, WIDTH)
        self.counts, self.currents = Memory(counts, I64), Memory(currents, F64)
        given = Memory(reals, F64)
        self.reals = [given[k].to(self.real) for k in range(at.CONSTANTS + len(model.constant_symbols))]
        self.constants = dict(zip(model.constant_symbols, self.reals[at.CONSTANTS :], strict=True))
        self.rows, self.lanes = self.counts[at.ROWS], self.counts[at.LANES]
        self.fields = at.field_count(self.size)
        self.slopes = at.STATE + self.size
        self.trial_row = self.rows * self.fields
        self.zero = self.reals[0].like(0).spread(WIDTH)
        self.exponentials = basic_exponentials(model.rates[1:], model.symbols[0])[: at.STATE - at.EXPONENTIALS]

    def emit(self) -> None:
        coupled, pairs = self.counts[at.COUPLED] > 0, self.counts[at.PAIRS]
        with when(pairs < 1), self._each_row() as row:
            for p, slope in enumerate(self._gate_slopes(self._state(row), {}), start=1):
                self.work[row + self.slopes + p] = slope
        with loop(pairs) as pair:
            self._draw_noise()
            with loop(pair.like(2)) as half:
                with when(coupled):
                    self._step_voltage(pair * 2 + half, half, coupled=True)
                with when(coupled ^ 1):
                    self._step_voltage(pair * 2 + half, half, coupled=False)
                self._step_gates()
        with when((coupled ^ 1) | (pairs < 1)):
            self._refresh_output(predicted=False)

    @contextmanager
    def _each_row(self) -> Iterator[Value]:
        with loop(self.rows) as index:
            yield index * self.fields

    def _state(self, row: Value, predicted: bool = False) -> list[Value]:
        state = [self.work[row + at.STATE + p] for p in range(self.size)]
        if predicted:
            return [u + self.work[row + self.slopes + p] * self.reals[at.STEP] for p, u in enumerate(state)]
        return state

    def _evaluate(self, expressions: list[sp.Expr], state: list[Value]) -> list[Value]:
        return evaluate(expressions, self.constants | dict(zip(self.model.symbols, state, strict=True)))

    def _trial_sum(self, values: Value) -> Value:
        """In each lane, the sum over the lanes of its trial."""
        total = Local(values)
        for distance in (2**power for power in range(int(math.log2(WIDTH)))):
            with when(self.lanes > distance):
                total.value += total.value.shuffle([lane ^ distance for lane in range(WIDTH)])
        return total.value

    def _refresh_output(self, predicted: bool, with_exponentials: bool = False) -> None:
        """Store each neuron's G(v), and each trial's ΣG."""
        total = Local(self.zero)
        with self._each_row() as row:
            (output,) = self._evaluate([self.model.output], self._state(row, predicted))
            self.work[row + at.OUTPUT] = output
            total.value += output * self.work[row + at.WEIGHT]
            if with_exponentials:
                self._store_exponentials(row)
        self.work[self.trial_row + at.OUTPUT] = self._trial_sum(total.value)

    def _store_exponentials(self, row: Value) -> None:
        for slot, value in enumerate(self._evaluate(self.exponentials, self._state(row))):
            self.work[row + at.EXPONENTIALS + slot] = value

    def _draw_noise(self) -> None:
        words = [Local(self.random[k]) for k in range(4)]
        with loop(self.rows + self.counts[at.COMMON]) as index:
            state = [word.value for word in words]
            for half, deviate in enumerate(normal_pair(state, self.real)):
                self.work[index * self.fields + at.NOISE + half] = deviate
            for word, value in zip(words, state, strict=True):
                word.value = value
        for k, word in enumerate(words):
            self.random[k] = word.value

    def _step_voltage(self, step: Value, half: Value, coupled: bool) -> None:
        work, reals = self.work, self.reals
        shared = Local(self.currents[step].to(self.real).spread(WIDTH))
        with when(self.counts[at.COMMON] > 0):
            shared.value += self._trial_sum(work[self.trial_row + at.NOISE + half]) * reals[at.COMMON_NOISE]

        voltages = Local(self.zero)
        for corrector in (False, True):
            for_all = shared.value
            if coupled:
                for_all = for_all + work[self.trial_row + at.OUTPUT] * reals[at.PARTNER_WEIGHT]
            with self._each_row() as row:
                forcing = for_all + work[row + at.NOISE + half] * reals[at.OWN_NOISE]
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
                with self._each_row() as row:
                    self._store_exponentials(row)

        before, mean = work[self.trial_row + at.STATE], self._trial_sum(voltages.value) * reals[at.PER_NEURON]
        work[self.trial_row + at.STATE] = mean
        self._detect(self.trial_row, before, mean, step)

    def _step_gates(self) -> None:
        """Finish the step for the variables after the voltage, and take their slopes for the next."""
        work, half_step = self.work, self.reals[at.STEP] * 0.5
        with self._each_row() as row:
            stored = {each: work[row + at.EXPONENTIALS + slot] for slot, each in enumerate(self.exponentials)}
            state = self._state(row)
            second = self._gate_slopes([state[0], *self._state(row, predicted=True)[1:]], stored)
            for p, slope in enumerate(second, start=1):
                state[p] = state[p] + (work[row + self.slopes + p] + slope) * half_step
            # LLVM finds that the functions of the voltage are the same as above.
            for p, slope in enumerate(self._gate_slopes(state, stored), start=1):
                work[row + at.STATE + p], work[row + self.slopes + p] = state[p], slope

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

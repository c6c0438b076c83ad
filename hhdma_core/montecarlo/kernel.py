"""Emits a stochastic Heun step for any ensemble: second order in the drift, for additive noise.

The voltage is corrected first, and the other variables' second stage uses the corrected voltage
instead of the predicted one. That keeps the order, and lets one evaluation of the costly rate
functions serve both that stage and the next step's first.

The kernel advances one column by some pairs of steps (deviates come in pairs); with none, it
prepares a fresh column. The step is cut into short loops over the rows, because the processor
overlaps short iterations and not long ones. Each loop takes a strip of lanes at a time, as wide
as suits the processor.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce

import sympy as sp

from hhdma_core.compiler.expressions import basic_exponentials, linoids_of
from hhdma_core.compiler.kernels import kernel_address
from hhdma_core.compiler.values import F64, I32, Local, Memory, Value, loop, when
from hhdma_core.ensemble.description import Ensemble, own_symbol
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.column import ColumnEmitter
from hhdma_core.montecarlo.exchange import Receiving, sending
from hhdma_core.montecarlo.fast_gates import FastGates
from hhdma_core.montecarlo.layout import WIDTH
from hhdma_core.montecarlo.noise import draw_kicks, draw_noise

# A long step may move a variable by this share of its scale, and may last this share of its time constant. Each pair is
# for the voltage, and then for the other variables.
_DRIFTS, _RELAXATIONS = (0.15, 0.45), (0.25, 0.7)
# The gates' loop keeps about this many values in registers for each lane. The other loops need only the default few.
_LIVE_IN_GATES = 4
# This stands for a term that is added to a rate. Inside the formula it is added first, which shortens the chain.
_REST = own_symbol("rest of the sum")


def step_address(ensemble: Ensemble, is_float64: bool) -> int:
    """Return the stepping kernel's address. The float64 kernel is slower than float32, but copes with stiff gates."""
    return kernel_address("step64" if is_float64 else "step32", ensemble, step_emitter(ensemble, is_float64))


def step_emitter(ensemble: Ensemble, is_float64: bool) -> Callable[..., None]:
    return lambda *addresses: _Stepper(ensemble, is_float64, *addresses).emit()


def _sum_of_squares(values: list[Value], units: Sequence[float]) -> Value:
    """Return Σ (value/unit)². Values with the same unit are added up before they are scaled."""
    sums: dict[float, Value] = {}
    for value, unit in zip(values, units, strict=True):
        sums[unit] = sums[unit] + value * value if unit in sums else value * value
    return reduce(operator.add, (total * unit**-2 for unit, total in sums.items()))


def _collected(rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return a rate that is linear in x as a + b·x. Both of a gate's stages then share a and b."""
    slope = rate.diff(x)
    return rate if x in slope.free_symbols else rate.xreplace({x: 0}) + slope * x


class _Stepper(ColumnEmitter):
    """Emits the stepping kernel.

    The paper's coupling is costly and often 0, so the voltage's step is emitted both with and without it. The `further`
    couplings are always computed.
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
        # The filtered noise is left out, because it is added with the other terms that come from outside.
        self.drift = ensemble.own_rates[0].xreplace({ensemble.filter: 0})
        self.gate_rates = [_collected(ensemble.own_rates[p], ensemble.symbols[p]) for p in self.gates]
        exponentials = basic_exponentials([self.drift, *self.gate_rates], ensemble.symbols[0])
        self.exponentials = exponentials[: at.STATE - at.EXPONENTIALS]

    def emit(self) -> None:
        coupled, pairs, first = self.counts[at.COUPLED] > 0, self.counts[at.PAIRS], self.counts[at.FIRST_STEP]
        with when(pairs < 1), sending(self, self.further, first) as others, loop(self.rows) as index:
            row = index * self.fields.total
            state = self.state(row)
            slopes = [*self.evaluate([self.drift], state), *self._gate_slopes(state, {})]
            for p, slope in zip(self.ensemble.stepped, slopes, strict=True):
                self.work[row + self.slopes + p] = slope
            others.send(index, state)
        with loop(pairs.larger(pairs.like(1))) as pair:
            left = self.counts[at.PAIRS_LEFT] - pair
            draw_noise(self, self.random, left)
            with loop(pair.like(2).where(pairs > 0, 0)) as half:
                step = pair * 2 + half
                draw_kicks(self, self.random)
                with when(coupled):
                    self._step_voltage(step, half, [0, *self.further])
                    if self.ensemble.couplings[0].is_delayed:
                        self._send_output(self._end_of(step))
                with when(coupled ^ 1):
                    self._step_voltage(step, half, self.further)
                self._follow_mean(step)
                self._store_exponentials()
                self._step_gates(step, ends_stride=left < half + 1)
        with when((coupled ^ 1) | (pairs < 1)):
            self._send_output(first)

    def _predicted(self, row: Value, voltage_slope: Value | None = None) -> list[Value]:
        """Return the state after an Euler step. Without a slope for the voltage, that variable stays as it is."""
        state = self.state(row)
        for p in self.gates:
            state[p] = state[p] + self.work[row + self.slopes + p] * self.reals[at.STEP]
        if voltage_slope is not None:
            state[0] = state[0] + voltage_slope * self.reals[at.STEP]
        return state

    def _end_of(self, step: Value) -> Value:
        return self.counts[at.FIRST_STEP] + step + 1

    def _send_output(self, moment: Value) -> None:
        """Send each neuron's G(v)."""
        with sending(self, [0], moment) as outputs, loop(self.rows) as index:
            outputs.send(index, self.state(index * self.fields.total))

    def _store_exponentials(self) -> None:
        for slot, exponential in enumerate(self.exponentials):
            with self.each_strip(), self.each_row() as row:
                (self.work[row + at.EXPONENTIALS + slot],) = self.evaluate([exponential], self.state(row))

    def _stored_exponentials(self, row: Value) -> dict[sp.Expr, Value]:
        return {each: self.work[row + at.EXPONENTIALS + slot] for slot, each in enumerate(self.exponentials)}

    def _step_voltage(self, step: Value, half: Value, couplings: Sequence[int]) -> None:
        """Take both stages of the voltage. They need two loops only if the neurons exchange signals in between."""
        drive = self.currents[step].to(self.real)
        if couplings:
            with sending(self, couplings, self._end_of(step)) as others:
                forcing = self._forcing(couplings, drive, half)
                with loop(self.rows) as index:
                    row = index * self.fields.total
                    self.work[row + self.slopes] = first = self.work[row + self.slopes] + forcing(row, self.state(row))
                    others.send(index, self._predicted(row, first))
        moves_output = 0 in couplings and not self.ensemble.couplings[0].is_delayed
        with self.each_strip():
            work, forcing = self.work, self._forcing(couplings, drive, half)
            voltages, outputs = Local(self.zero), Local(self.zero)
            with self.each_row() as row:
                before, first = work[row + at.STATE], work[row + self.slopes]
                first = first if couplings else first + forcing(row, self.state(row))
                state = self._predicted(row, first)
                (both,) = self.evaluate([self.drift + _REST], state, {_REST: forcing(row, state) + first})
                self._advance_filter(row, half)
                work[row + at.STATE] = after = before + both * (self.reals[at.STEP] * 0.5)
                voltages.value += after * work[row + at.WEIGHT]
                if moves_output:
                    outputs.value += self._move_output(row, after - state[0]) * work[row + at.WEIGHT]
                self._detect(row, before, after, step)
            work[self.trial_row + at.VOLTAGES] = voltages.value
            if moves_output:
                work[self.trial_row + self.fields.sent] = outputs.value
        if moves_output:
            self.add_up_trials(self.fields.sent)

    def _move_output(self, row: Value, correction: Value) -> Value:
        """Move G from the predicted voltage to the corrected one along its tangent, and return it.

        The correction is of second order in the step, so the error is of fourth. Clipping keeps G between 0 and 1.
        """
        output, epsilon = self.work[row + self.fields.sent], self.constants[self.ensemble.constant_symbols[1]]
        output = output + (output - output * output) * (correction * (1 / epsilon)).clip(-1, 1)
        self.work[row + self.fields.sent] = output
        return output

    def _forcing(self, couplings: Sequence[int], drive: Value, half: Value) -> Callable[[Value, list[Value]], Value]:
        """Return a function of a row and its state, for all that moves the voltage besides its own drift."""
        is_filtered, common = bool(self.ensemble.noise_index), self.work[self.trial_row + at.NOISE + half]
        outside = Receiving(self, couplings, drive, None if is_filtered else common)

        def of_row(row: Value, state: list[Value]) -> Value:
            noise = self._filtered(row, half, at.FILTER_MEAN) if is_filtered else self.work[row + at.NOISE + half]
            forcing = outside.of_row(row, state, noise)
            return forcing + self.work[row + self.fields.kicks[0]] if 0 in self.fields.kicks else forcing

        return of_row

    def _filtered(self, row: Value, half: Value, share: int) -> Value:
        """Return the noise filter's mean over the step, or its value at the end, as the setting `share` says.

        This is exact for noise that is constant within the step, however short τ is.
        """
        noise = self.work[row + at.NOISE + half] + self.work[self.trial_row + at.NOISE + half]
        before = self.work[row + at.STATE + self.ensemble.noise_index]
        return before + (noise - before) * self.reals[share]

    def _advance_filter(self, row: Value, half: Value) -> None:
        if self.ensemble.noise_index:
            self.work[row + at.STATE + self.ensemble.noise_index] = self._filtered(row, half, at.FILTER_STEP)

    def _follow_mean(self, step: Value) -> None:
        """Update each trial's mean voltage, and note when it rises through θ."""
        work, row = self.work, self.trial_row
        before, mean = work[row + at.STATE], self.trial_sum(work[row + at.VOLTAGES]) * self.reals[at.PER_NEURON]
        work[row + at.STATE] = mean
        self._detect(row, before, mean, step)

    def _step_gates(self, step: Value, ends_stride: Value) -> None:
        """Finish the step for the variables after the voltage, and take every slope for the next."""
        with self.each_strip(_LIVE_IN_GATES), self.each_row() as row:
            self._correct_gates(row, ends_stride)
        with sending(self, self.further, self._end_of(step)) as others:
            work, pace = self.work, Local(self.zero)
            outside = Receiving(self, [0, *self.further], self.currents[step].to(self.real))
            with loop(self.rows) as index:
                row = index * self.fields.total
                state, stored = self.state(row), self._stored_exponentials(row)
                work[row + self.slopes] = drift = self.evaluate([self.drift], state, stored)[0]
                if self.ensemble.allows_long_steps:
                    with when(ends_stride):
                        needed = self._pace(row, state, drift + outside.of_row(row, state), stored)
                        pace.value = pace.value.larger(needed * work[row + at.WEIGHT])
                others.send(index, state)
            work[self.trial_row + at.PACE] = pace.value
        with when(ends_stride):
            paces = self.work[self.trial_row + at.PACE].where(self.is_used(), 0)
            self.work[self.trial_row + at.PACE] = paces.fold(Value.larger)

    def _correct_gates(self, row: Value, ends_stride: Value) -> None:
        work, state, stored = self.work, self.state(row), self._stored_exponentials(row)
        linoids = linoids_of(self.gate_rates, {self.ensemble.symbols[0], *self.constants})
        stored |= zip(linoids, self.evaluate(linoids, state, stored), strict=True)
        slopes = self._gate_slopes(self._predicted(row), stored)
        for p, slope in zip(self.gates, slopes, strict=True):
            slope = slope + work[row + self.fields.kicks[p]] if p in self.fields.kicks else slope
            state[p] = state[p] + (work[row + self.slopes + p] + slope) * (self.reals[at.STEP] * 0.5)
            work[row + at.STATE + p] = state[p]
        # LLVM finds that the other functions of the voltage are the same as above.
        for p, slope in zip(self.gates, self._gate_slopes(state, stored), strict=True):
            work[row + self.slopes + p] = slope
        if self.ensemble.allows_long_steps:
            with when(ends_stride):
                speeds = self.evaluate([*map(self._speed, self.gates)], state, stored)
                work[row + at.SPEEDS] = reduce(operator.add, (each * each for each in speeds)) if speeds else 0.0

    def _speed(self, p: int) -> sp.Expr:
        """Return the rate at which a variable relaxes."""
        return self.ensemble.among_equals(self.ensemble.rates[p].diff(self.ensemble.symbols[p]))

    def _pace(self, row: Value, state: list[Value], voltage_slope: Value, stored: dict[sp.Expr, Value]) -> Value:
        """Return the square of the steps needed per unit of time, from how fast the variables drift and relax."""
        slopes = [voltage_slope, *(self.work[row + self.slopes + p] for p in self.gates)]
        moves = [_DRIFTS[p > 0] * self.ensemble.variables[p].scale for p in self.ensemble.stepped]
        by_relaxation = _sum_of_squares(self.evaluate([self._speed(0)], state, stored), _RELAXATIONS[:1])
        return _sum_of_squares(slopes, moves).larger(by_relaxation + self.work[row + at.SPEEDS] * _RELAXATIONS[1] ** -2)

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

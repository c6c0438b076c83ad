"""The timing closure's representative neurons, run through the full equations around one moment."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.kernels import Formulas, formula_address
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.ensemble.drive import Drive
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.theory import equations
from hhdma_core.theory.lane_curves import cubic_values, first_crossings, moment_corrections
from hhdma_core.theory.linearisation import linearise
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.representatives import (
    LANES,
    FluctuationPart,
    Representatives,
    expected_noise,
    run_representatives,
)
from hhdma_core.theory.score_grids import PROBE, PROBES, QUIET, Grid, finest_grid, jitter_of_centre, mean_and_spread
from hhdma_core.theory.shown import shown_values
from hhdma_core.theory.trajectory import Trajectory

_STEP = 0.04  # This is RK4's longest step, in time scales.
_STABLE = 2.7  # RK4 is stable while the step times a rate of decay is below this.


def _lane_formulas(ensemble: Ensemble) -> Formulas:
    couplings = (part for each in ensemble.couplings for part in (each.strength * each.gain, each.sent))
    return ensemble.constant_symbols, ensemble.symbols, [*ensemble.own_rates, ensemble.reach, *couplings]


_ASTRAY = 8  # A neuron is astray if it fires this many jitters from its linear time.


class Nonlinearity(NamedTuple):
    """How far the representative neurons stray from the linear limit, in which each spike of the closure starts.

    `astray` is the share of the neurons that do not fire, or fire far from their linear time. `left_over` is the
    nonlinear part of the voltage at a fixed time after each neuron's own spike, as a root mean square in linear
    standard deviations.
    """

    astray: float
    left_over: float


def _output_formulas(ensemble: Ensemble) -> Formulas:
    return ensemble.constant_symbols, ensemble.symbols[:1], [ensemble.model.output]


def lane_addresses(ensemble: Ensemble) -> tuple[int, int]:
    """Return the addresses of the kernels for the representative neurons' rates and for their G(v)."""
    rates = formula_address("lanes", ensemble, _lane_formulas, LANES)
    return rates, formula_address("lane_outputs", ensemble, _output_formulas, LANES)


class SpikeWindow:
    """The representative neurons whose scores set their voltages at one `time`, run over about the `window`.

    That time is usually a noise-free spike's. `grid_for` chooses the scores, as `finest_grid` does. The neurons' first
    `recorded` variables are kept. `is_sound` is false if the integration was unstable at every step tried.
    """

    def __init__(
        self,
        scenario: Scenario,
        drive: Drive,
        path: Trajectory,
        time: float,
        window: tuple[float, float],
        recorded: int = 1,
        grid_for: Callable[[float, float], Grid] = finest_grid,
    ) -> None:
        self.scenario, self.h, self.recorded = scenario, _STEP * scenario.neuron.time_scale, recorded
        self.grid_for = grid_for
        for _ in range(3):  # A membrane that is stiffer than usual needs a shorter step.
            with np.errstate(over="ignore", invalid="ignore"):
                self._run(drive, path, time, *window)
            self.is_sound = self.is_stable and bool(np.abs(self.voltages).max() < 10 * scenario.voltage_span)
            if self.is_sound:
                break
            self.h /= 4

    def _run(self, drive: Drive, path: Trajectory, time: float, start: float, end: float) -> None:
        scenario, h, ensemble = self.scenario, self.h, self.scenario.ensemble
        before, after = max(1, int((time - start) / h)), max(1, int((end - time) / h))
        half_steps = np.maximum(time + h / 2 * np.arange(-2 * before, 2 * after + 1), 0)
        effort.spend(prices.TIMING_HALF_STEP * len(half_steps) * max(ensemble.size / 4, 1))
        self.start, self.end = float(half_steps[0]), float(half_steps[-1])
        # The middle value is chosen so that each step gets the input's exact charge, however brief a pulse.
        drives = np.empty(len(half_steps))
        at_steps = drives[::2] = drive.current(half_steps[::2])
        drives[1::2] = (6 * drive.charges(half_steps[::2]) / h - at_steps[1:] - at_steps[:-1]) / 4
        drives /= scenario.capacitance
        rising = slice(2 * before + 1)
        states = path.at(half_steps[rising], range(ensemble.size))
        along = linearise(ensemble, scenario.kernel_constants, states.T, drives[rising])
        self.is_stable = bool(h * along.speeds.max() < _STABLE)

        # The two independent parts: the ensemble's mean, and a neuron's deviation from it.
        of_self = 1 / max(scenario.N - 1, 1)
        gamma, rho = equations.covariances(ensemble.size, path.at(half_steps[[0, 2 * before]])) * scenario.noise**2
        rho = rho * scenario.pooling
        noise, offsets, widths = np.zeros((2, len(drives), ensemble.size)), np.zeros((ensemble.size, 2)), [0.0, 0.0]
        for index, (covariance, of_paper_noise, of_own_noise, feedback) in enumerate(
            (
                (rho, scenario.pooling, 1 / scenario.N, 1.0),
                (gamma - rho, 1 - scenario.pooling, 1 - 1 / scenario.N, -of_self),
            )
        ):
            if (of_paper_noise > 1e-9 or (scenario.own_noise and of_own_noise)) and covariance[1, 0, 0] > 0:
                paper_variance, widths[index] = of_paper_noise * scenario.beta0**2, math.sqrt(covariance[1, 0, 0])
                part = FluctuationPart(covariance.copy(), paper_variance, of_own_noise, feedback)
                expected = expected_noise(along, part, ensemble.noise_index, h)
                offsets[:, index], noise[index, rising] = (each / widths[index] for each in expected)

        self.grid = grid = self.grid_for(*widths)
        neurons = Representatives(
            lane_addresses(ensemble)[0], scenario.kernel_constants, grid.scores, grid.within, grid.groups,
            len(ensemble.couplings), np.arange(not scenario.coupling, len(ensemble.couplings)),
            of_mean=1 + of_self, of_self=of_self,
        )  # fmt: skip
        first = states[:, :1] + offsets @ grid.scores
        # Only under a steady input is a shifted path a solution too.
        if drive.is_steady(max(2 * self.start - time, 0), time):
            first += self._bend(path, states[:, 0], along.rates[0], offsets, time - self.start)
        self.values, self.value_slopes = run_representatives(neurons, first, drives, noise, h, self.recorded)
        self.voltages, self.slopes = (
            np.ascontiguousarray(each[:, :LANES]) for each in (self.values, self.value_slopes)
        )

    def _bend(self, path: Trajectory, state: Floats, rates: Floats, offsets: Floats, lead: float) -> Floats | float:
        """Return what to add to the neurons' first states, so that they lie on the path and not on its tangent.

        In a train, each score's linear `offsets` from the noise-free `state` are mostly a shift in time. No shift may
        reach the spike, which is `lead` later.
        """
        scales, scores = self.scenario.ensemble.scales, self.grid.scores
        along, speed = (rates / scales**2) @ offsets, float(np.sum((rates / scales) ** 2))
        alignment = along**2 / (speed * np.sum((offsets / scales[:, None]) ** 2, axis=0) + 1e-300)
        shifts = np.clip(10 * (alignment - 0.85), 0, 1) * along / (speed + 1e-300)
        if not 0.01 * self.h < np.abs(shifts).sum() < lead / 3:
            return 0.0
        shifts = np.maximum(shifts @ scores, -self.start) * (np.arange(LANES) < QUIET)
        order, curved = np.argsort(shifts), np.empty((len(state), LANES))
        curved[:, order] = path.at(np.minimum(self.start + shifts[order], path.end), range(len(state)))
        return curved - state[:, None] - rates[:, None] * shifts

    @cached_property
    def firing_times(self) -> Floats:
        """When each lane first rises through θ, or NaN if it does not."""
        times: Floats = self.start + first_crossings(self.voltages, self.slopes, self.h, self.scenario.theta)
        return times

    def firings(self) -> tuple[Firing, Firing]:
        """Return the firing of single neurons, and a copy with the time and probability of the mean's crossing."""
        grid, theta, of_neurons = self.grid, self.scenario.theta, self.firing_times
        of_means = first_crossings(
            self.voltages @ grid.to_group_means, self.slopes @ grid.to_group_means, self.h, theta
        )
        time, jitter_l, probability = mean_and_spread(of_neurons, grid.overall)
        mean_time, jitter_g, reliability = mean_and_spread(self.start + of_means, grid.group_weights)
        centre = jitter_of_centre(of_neurons, grid, self.scenario.N) if probability else math.nan
        of_one = Firing(time, jitter_l, jitter_g, probability, jitter_centre=centre)
        return of_one, Firing(mean_time, jitter_l, jitter_g, reliability)

    def nonlinearity(self) -> Nonlinearity:
        def beyond_linear(values: Floats) -> Floats:
            offsets = values - values[QUIET]
            excess: Floats = (offsets - offsets[PROBES][::-1] / PROBE @ self.grid.scores)[:QUIET]
            return excess

        times = self.firing_times
        lags = np.where(np.isnan(times - times[QUIET]), 0, times - times[QUIET])
        later = self.end - self.start - self.h - lags.max() + lags
        voltages = np.diagonal(cubic_values(self.voltages, self.slopes, self.h, later))
        tail = self.voltages[-max(len(self.voltages) // 10, 1) :]
        variance = (((tail[:, PROBES] - tail[:, QUIET, None]) / PROBE) ** 2).sum() / len(tail)
        is_astray = np.abs(beyond_linear(lags)) * PROBE > _ASTRAY * (math.hypot(*lags[PROBES]) or math.inf)
        return Nonlinearity(
            float((is_astray | ~np.isfinite(times[:QUIET])) @ self.grid.overall[:QUIET]),
            math.sqrt(beyond_linear(voltages) ** 2 @ self.grid.overall[:QUIET] / (variance or math.inf)),
        )

    def correct(self, t: Floats, moments: Floats) -> None:
        """In the rows (μ_v, γ_vv, ρ_vv, U0), replace the scores' linear effect with their full one."""
        scenario, near = self.scenario, slice(*t.searchsorted((self.start, self.end)))
        output = lane_addresses(scenario.ensemble)[1], scenario.kernel_constants
        moments[:, near] += self._fade(t[near]) * moment_corrections(
            (self.voltages, self.slopes, self.h), self.grid, max(scenario.N - 1, 1), self._linear_jitter(), output,
            t[near] - self.start, moments[:, near].copy(),
        )  # fmt: skip

    def _linear_jitter(self) -> float:
        jitter = math.hypot(*(self.firing_times[PROBES] - self.firing_times[QUIET])) / PROBE
        return 0.0 if math.isnan(jitter) else jitter

    def _fade(self, t: Floats) -> Floats:
        """Return a weight that falls to 0 over the window's last tenth, so that the curves do not jump at its end."""
        return np.minimum((self.end - t) / (0.1 * (self.end - self.start)), 1)

    def correct_variables(self, t: Floats, pairs: Pairs, means: Floats, gammas: Floats) -> None:
        """Apply the correction of `correct` to every variable's mean, and to γ for the `pairs`."""
        near, weights = slice(*t.searchsorted((self.start, self.end))), self.grid.overall
        values = cubic_values(self.values, self.value_slopes, self.h, t[near] - self.start)
        states = values.reshape(-1, self.recorded, LANES).transpose(0, 2, 1)
        values = shown_values(self.scenario.ensemble, states).transpose(2, 0, 1)
        offsets, fade = values - values[..., QUIET, None], self._fade(t[near])
        mean, linear = offsets @ weights, offsets[..., PROBES] / PROBE
        means[:, near] += fade * mean
        for row, (p, q) in enumerate(pairs):
            full = (offsets[p] * offsets[q]) @ weights - mean[p] * mean[q]
            gammas[row, near] += fade * (full - (linear[p] * linear[q]).sum(axis=1))

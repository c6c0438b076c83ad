"""The timing closure's representative neurons, run through the full equations around one moment."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.compiler.kernels import Formulas, formula_address
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.ensemble.drive import Drive
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.theory import equations
from hhdma_core.theory.lane_curves import cubic_values, first_crossings, moment_corrections, nonlinear_shares
from hhdma_core.theory.linearisation import linearise
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.representatives import LANES, Representatives, run_representatives
from hhdma_core.theory.score_grids import PROBE, PROBES, QUIET, Grid, finest_grid, jitter_of_centre, mean_and_spread
from hhdma_core.theory.score_noise import expected_noise, fluctuation_parts, time_shifts
from hhdma_core.theory.shown import shown_values
from hhdma_core.theory.trajectory import Trajectory

_STEP = 0.04  # This is RK4's longest step, in time scales.
_STABLE = 2.7  # RK4 is stable while the step times a rate of decay is below this.


def _lane_formulas(ensemble: Ensemble) -> Formulas:
    couplings = [part for each in ensemble.couplings for part in (each.strength * each.gain, each.sent)]
    couplings[1] = sp.S.Zero  # G has a kernel of its own.
    return ensemble.constant_symbols, ensemble.symbols, [*ensemble.own_rates, ensemble.reach, *couplings]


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
            self.is_sound = self._run(drive, path, time, *window)
            if self.is_sound:
                break
            self.h /= 4

    def _run(self, drive: Drive, path: Trajectory, time: float, start: float, end: float) -> bool:
        """Run the neurons, and return whether their integration was stable."""
        scenario, h, ensemble = self.scenario, self.h, self.scenario.ensemble
        before, after = max(1, int((time - start) / h)), max(1, int((end - time) / h))
        half_steps = np.maximum(time + h / 2 * np.arange(-2.0 * before, 2 * after + 1), 0)
        effort.spend(prices.TIMING_HALF_STEP * len(half_steps) * max(ensemble.size / 4, 1))
        self.start, self.end = float(half_steps[0]), float(half_steps[-1])
        drives, rising = drive.simpson_currents(half_steps, h) / scenario.capacitance, slice(2 * before + 1)
        states = path.at(half_steps[rising], range(ensemble.size))
        along = linearise(ensemble, scenario.kernel_constants, states.T, drives[rising])
        covariances = path.state_at(self.start)[equations.matrix_places(ensemble.size)]
        variances = path.at(half_steps[rising][-1:], equations.voltage_components(ensemble)[1:])[:, 0]
        widths, offsets, noise = expected_noise(
            along, fluctuation_parts(scenario), covariances, variances, ensemble.noise_index, h, len(drives)
        )

        self.grid = grid = self.grid_for(*widths.tolist())
        of_self = 1 / max(scenario.N - 1, 1)
        neurons = Representatives(
            *lane_addresses(ensemble), scenario.kernel_constants, grid.scores, grid.within, grid.groups,
            len(ensemble.couplings), np.arange(not scenario.coupling, len(ensemble.couplings)),
            of_mean=1 + of_self, of_self=of_self,
        )  # fmt: skip
        with np.errstate(over="ignore", invalid="ignore"):
            first = states[:, :1] + offsets @ grid.scores
            # Only under a steady input is a shifted path a solution too.
            if drive.is_steady(max(2 * self.start - time, 0), time):
                first += self._bend(path, states[:, :1], along.rates[0], offsets, time - self.start)
        self.values, self.value_slopes = run_representatives(neurons, first, drives, noise, h, self.recorded)
        self.voltages, self.slopes = (
            np.ascontiguousarray(each[:, :LANES]) for each in (self.values, self.value_slopes)
        )
        highest = max(self.voltages.max(), -self.voltages.min())
        return bool(h * along.speeds.max() < _STABLE and highest < 10 * scenario.voltage_span)

    def _bend(self, path: Trajectory, state: Floats, rates: Floats, offsets: Floats, lead: float) -> Floats | float:
        """Return what to add to the neurons' first states, so that they lie on the path and not on its tangent.

        In a train, each score's linear `offsets` from the noise-free `state` are mostly a shift in time. No shift may
        reach the spike, which is `lead` later.
        """
        shifts, size = time_shifts(rates, offsets, self.scenario.ensemble.scales, self.grid.scores)
        if not 0.01 * self.h < size < lead / 3:
            return 0.0
        shifts = np.maximum(shifts, -self.start)
        order, curved = shifts.argsort(), np.empty((len(state), LANES))
        curved[:, order] = path.at(np.minimum(self.start + shifts[order], path.end), range(len(state)))
        bend: Floats = curved - state - rates[:, None] * shifts
        return bend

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
        return Nonlinearity(*nonlinear_shares((self.voltages, self.slopes, self.h), self.grid, self.firing_times))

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

"""The timing closure, this project's own extension: the spread around a spike is a spread in firing time.

In the linear limit a spike's shift in time is a weighted sum of the noise before it: one normal
score for the ensemble's mean, and one for a neuron's deviation from that mean. Around each spike,
a grid of representative neurons is driven by the noise that is expected for their scores, through
the full nonlinear equations with coupling. What the scores do not explain stays linear.
docs/timing-closure.md has the derivation.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.kernels import Formulas, formula_address
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.ensemble.drive import Drive
from hhdma_core.errors import BadValue
from hhdma_core.result import Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory import equations, readout, verdict
from hhdma_core.theory.linearisation import Linearised, linearise
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.representatives import (
    LANES,
    Representatives,
    cubic_values,
    first_crossings,
    run_representatives,
    timing_sensitivity,
)
from hhdma_core.theory.shown import shown_values
from hhdma_core.theory.trajectory import Trajectory, solve_equations

# RK4's step, and a window's reach before and after its spike, are in units of the model's time scale.
_STEP, _BEFORE, _AFTER = 0.04, 5.0, 4.0
# Each grid is (scores for the mean, scores for the deviation). The last three lanes measure the linear response.
_GRIDS = ((2, 30), (3, 20), (5, 12), (7, 8), (8, 7), (12, 5), (20, 3), (30, 2))
_QUIET, _PROBE_OF_DEVIATION, _PROBE_OF_MEAN = range(LANES - 3, LANES)
_PROBES, _PROBE = slice(_PROBE_OF_DEVIATION, None), 1e-4
_STABLE = 2.7  # RK4 is stable while the step times a rate of decay is below this.
_LINEAR_BELOW = 1e-3  # A jitter below this, in time scales, needs no correction.
_KEPT_SPIKES = 50  # Later spikes are run again instead of being kept, so that memory does not grow with them.


@dataclass(frozen=True, eq=False)
class _Grid:
    """The representative neurons' two `scores`, weight `within` their group and `overall` weight, by lane."""

    scores: Floats
    within: Floats
    overall: Floats
    groups: Ints
    to_group_means: Floats
    group_weights: Floats
    mirror: Ints  # This is the lane in the same group that has the opposite deviation.


def _normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Return nodes and weights for averaging over a standard normal variable.

    A few nodes are Gauss-Hermite ones. Many are evenly spaced instead, so that they leave no gaps in a steep curve.
    """
    if count < 12:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return nodes, weights / weights.sum()
    nodes = np.linspace(-3.8, 3.8, count)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    return nodes / math.sqrt(weights @ nodes**2), weights


@cache
def _grid(means: int, deviations: int) -> _Grid:
    (outer, group_weights), (inner, weights), used = _normal_nodes(means), _normal_nodes(deviations), means * deviations
    scores, within, to_means = np.zeros((2, LANES)), np.zeros(LANES), np.zeros((LANES, means))
    scores[:, :used] = np.repeat(outer, deviations), np.tile(inner, means)
    within[:used], to_means[:used] = np.tile(weights, means), np.kron(np.eye(means), weights[:, None])
    # The probes are a slightly deviating partner of the noise-free neuron, and a slightly shifted ensemble.
    scores[1, _PROBE_OF_DEVIATION] = scores[0, _PROBE_OF_MEAN] = _PROBE
    within[_QUIET] = within[_PROBE_OF_MEAN] = 1
    mirror = np.append(np.arange(used).reshape(means, deviations)[:, ::-1], range(used, LANES)).astype(np.int64)
    groups = np.array([*range(0, used + 1, deviations), _PROBE_OF_MEAN, LANES])
    return _Grid(scores, within, to_means @ group_weights, groups, to_means, group_weights, mirror)


def _finest_grid(of_mean: float, of_deviation: float) -> tuple[int, int]:
    """Share out the lanes so that the coarser of the two directions is as fine as it can be."""
    return (
        min(_GRIDS, key=lambda counts: max(of_mean / counts[0], of_deviation / counts[1])) if of_deviation else (61, 1)
    )


def _lane_formulas(ensemble: Ensemble) -> Formulas:
    couplings = (part for each in ensemble.couplings for part in (each.strength * each.gain, each.sent))
    return ensemble.constant_symbols, ensemble.symbols, [*ensemble.own_rates, ensemble.reach, *couplings]


def _mean_and_spread(times: Floats, weights: Floats) -> tuple[float, float, float]:
    """Return the weighted mean, the standard deviation and the total weight of the times that are not NaN."""
    fired = ~np.isnan(times)
    times, weights = times[fired], weights[fired]
    if not (total := float(weights.sum())):
        return math.nan, math.nan, 0.0
    mean = float(weights @ times) / total
    return mean, math.sqrt(float(weights @ (times - mean) ** 2) / total), min(round(total, 12), 1.0)


def _jitter_of_centre(times: Floats, grid: _Grid, N: int) -> float:
    """Return the spread of the mean firing time, from each lane's time, which is NaN if it does not fire.

    The groups' mean times vary with the score of the mean. The N deviations within a group sum to zero, so only the
    part of their effect that is not linear in them adds to that.
    """
    weights = grid.to_group_means * ~np.isnan(times)[:, None]
    shares, times = weights.sum(axis=0), np.nan_to_num(times)
    weights, group_weights = weights[:, shares > 0] / shares[shares > 0], grid.group_weights[shares > 0]
    centres = times @ weights
    offsets = times[:, None] - centres
    nonlinear = (weights * offsets**2).sum(axis=0) - (grid.scores[1] @ (weights * offsets)) ** 2
    between = _mean_and_spread(centres, group_weights)[1]
    return math.sqrt(between**2 + max(float(group_weights @ nonlinear), 0) / max(N - 1, 1))


class _Part(NamedTuple):
    """One of a fluctuation's two independent parts: the ensemble's mean, or a neuron's deviation from it.

    `covariance` holds its matrices at the window's start and at the spike. It gets these shares of the paper's noise
    and of a neuron's own, and `feedback` is the weight with which the coupling acts on it.
    """

    covariance: Floats
    of_paper_noise: float
    of_own_noise: float
    feedback: float


class _Spike:
    """The representative neurons around one noise-free spike, run over about the `window`.

    Their first `recorded` variables are kept. `is_sound` is false if the integration was unstable at every step tried.
    """

    def __init__(
        self,
        scenario: Scenario,
        drive: Drive,
        path: Trajectory,
        linear: Firing,
        window: tuple[float, float],
        recorded: int = 1,
    ) -> None:
        self.scenario, self.h, self.recorded = scenario, _STEP * scenario.neuron.time_scale, recorded
        for _ in range(3):  # A membrane that is stiffer than usual needs a shorter step.
            with np.errstate(over="ignore", invalid="ignore"):
                self._run(drive, path, linear, *window)
            self.is_sound = self.is_stable and bool(np.abs(self.voltages).max() < 10 * scenario.voltage_span)
            if self.is_sound:
                break
            self.h /= 4

    def _run(self, drive: Drive, path: Trajectory, linear: Firing, start: float, end: float) -> None:
        scenario, h, ensemble = self.scenario, self.h, self.scenario.ensemble
        before, after = max(1, int((linear.time - start) / h)), max(1, int((end - linear.time) / h))
        half_steps = np.maximum(linear.time + h / 2 * np.arange(-2 * before, 2 * after + 1), 0)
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
        parts = (
            _Part(rho, scenario.pooling, 1 / scenario.N, 1.0),
            _Part(gamma - rho, 1 - scenario.pooling, 1 - 1 / scenario.N, -of_self),
        )
        noise, offsets, widths = np.zeros((2, len(drives), ensemble.size)), np.zeros((ensemble.size, 2)), [0.0, 0.0]
        for index, part in enumerate(parts):
            has_noise = part.of_paper_noise > 1e-9 or (scenario.own_noise and part.of_own_noise)
            if has_noise and part.covariance[1, 0, 0] > 0:
                widths[index] = math.sqrt(part.covariance[1, 0, 0])
                offsets[:, index], noise[index, rising] = (each / widths[index] for each in self._expected(part, along))

        self.grid = grid = _grid(*_finest_grid(*widths))
        neurons = Representatives(
            formula_address("lanes", ensemble, _lane_formulas, LANES), scenario.kernel_constants,
            grid.scores, grid.within, grid.groups, len(ensemble.couplings), of_mean=1 + of_self, of_self=of_self,
        )  # fmt: skip
        first = states[:, :1] + offsets @ grid.scores
        self.values, self.value_slopes = run_representatives(neurons, first, drives, noise, h, self.recorded)
        self.voltages, self.slopes = (
            np.ascontiguousarray(each[:, :LANES]) for each in (self.values, self.value_slopes)
        )

    def _expected(self, part: _Part, along: Linearised) -> tuple[Floats, Floats]:
        """Return the covariances of the spike's voltage with the state at the window's start and with the noise."""
        jacobians, noise_index = along.jacobians.copy(), self.scenario.ensemble.noise_index
        jacobians[:, 0] += part.feedback * along.partners
        sensitivity = np.empty(along.rates.shape)
        at_steps = sensitivity[::2] = timing_sensitivity(jacobians, self.h)
        sensitivity[1::2] = (at_steps[1:] + at_steps[:-1]) / 2
        noise = part.of_own_noise * np.einsum("tpq,tq->tp", along.diffusion, sensitivity)
        noise[:, noise_index] += (
            part.of_paper_noise * self.scenario.beta0**2 * along.noise_gain * sensitivity[:, noise_index]
        )
        return part.covariance[0] @ sensitivity[0], noise

    def firings(self) -> tuple[Firing, Firing]:
        """Return the firing of single neurons, and a copy with the time and probability of the mean's crossing."""
        grid, theta = self.grid, self.scenario.theta
        of_neurons = first_crossings(self.voltages, self.slopes, self.h, theta)
        of_means = first_crossings(
            self.voltages @ grid.to_group_means, self.slopes @ grid.to_group_means, self.h, theta
        )
        time, jitter_l, probability = _mean_and_spread(self.start + of_neurons, grid.overall)
        mean_time, jitter_g, reliability = _mean_and_spread(self.start + of_means, grid.group_weights)
        centre = _jitter_of_centre(of_neurons, grid, self.scenario.N) if probability else math.nan
        of_one = Firing(time, jitter_l, jitter_g, probability, jitter_centre=centre)
        return of_one, Firing(mean_time, jitter_l, jitter_g, reliability)

    def correct(self, t: Floats, moments: Floats) -> None:
        """In the rows (μ_v, γ_vv, ρ_vv, U0), replace the scores' linear effect with their full one."""
        grid, near = self.grid, slice(*np.searchsorted(t, (self.start, self.end)))
        voltages = cubic_values(self.voltages, self.slopes, self.h, t[near] - self.start)
        offsets = voltages - voltages[:, _QUIET, None]
        mean = offsets @ grid.overall
        linear_deviation, linear_mean = (offsets[:, _PROBES].T / _PROBE) ** 2
        square, of_means = offsets**2 @ grid.overall, (offsets @ grid.to_group_means) ** 2 @ grid.group_weights
        gamma = square - mean**2 - linear_mean - linear_deviation
        # N deviations sum to zero, but their nonlinear effects do not. The weights are exact to third order.
        even = ((offsets + offsets[:, grid.mirror]) / 2) ** 2 @ grid.overall
        straight = ((offsets * grid.scores[1]) @ grid.to_group_means) ** 2 @ grid.group_weights
        partners = max(self.scenario.N - 1, 1)
        leftover = (even - of_means) / partners + (square - even - straight) * (partners - 1) / partners**2
        rho = of_means - mean**2 - linear_mean + leftover
        output = readout.sigmoid_output(self.scenario, voltages) @ grid.overall - moments[3, near]
        moments[:, near] += self._fade(t[near]) * np.array([mean, gamma, rho, output])

    def _fade(self, t: Floats) -> Floats:
        """Return a weight that falls to 0 over the window's last tenth, so that the curves do not jump at its end."""
        return np.minimum((self.end - t) / (0.1 * (self.end - self.start)), 1)

    def correct_variables(self, t: Floats, pairs: Pairs, means: Floats, gammas: Floats) -> None:
        """Apply the correction of `correct` to every variable's mean, and to γ for the `pairs`."""
        near, weights = slice(*np.searchsorted(t, (self.start, self.end))), self.grid.overall
        values = cubic_values(self.values, self.value_slopes, self.h, t[near] - self.start)
        states = values.reshape(-1, self.recorded, LANES).transpose(0, 2, 1)
        values = shown_values(self.scenario.ensemble, states).transpose(2, 0, 1)
        offsets, fade = values - values[..., _QUIET, None], self._fade(t[near])
        mean, linear = offsets @ weights, offsets[..., _PROBES] / _PROBE
        means[:, near] += fade * mean
        for row, (p, q) in enumerate(pairs):
            full = (offsets[p] * offsets[q]) @ weights - mean[p] * mean[q]
            gammas[row, near] += fade * (full - (linear[p] * linear[q]).sum(axis=1))


def _windows(scenario: Scenario, firings: list[Firing], last: float) -> list[tuple[float, float]]:
    """Return a span of time around each spike. It is wider for a larger jitter, but never overlaps a neighbour's."""
    scale = scenario.neuron.time_scale
    borders = [0.0, *(a.time + 0.45 * (b.time - a.time) for a, b in itertools.pairwise(firings)), last + _AFTER * scale]
    reaches = [min(5 * firing.jitter_l, 15 * scale) for firing in firings]
    return [
        (max(borders[k], each.time - _BEFORE * scale - reach), min(borders[k + 1], each.time + _AFTER * scale + reach))
        for k, (each, reach) in enumerate(zip(firings, reaches, strict=True))
    ]


def timing_refusal(scenario: Scenario) -> BadValue | None:
    if not scenario.switches.delay:
        return None
    found = f"delay = {scenario.setting('delay'):g} cannot be used with the timing closure, which has no delays"
    return BadValue(f"{found}. Use DMA or a simulation, or set the delay to 0.", "closure")


def _linear_path(scenario: Scenario, drive: Drive, max_steps: int) -> Trajectory:
    if refusal := timing_refusal(scenario):
        raise refusal
    components = range(len(equations.state_scales(scenario.ensemble)))
    # Each spike costs several times its own steps, so fewer steps fit in the same time.
    return solve_equations(scenario, drive, "linear", max_steps=max_steps // 5, components=components)


def timing_moments(scenario: Scenario, t: Floats, pairs: Pairs, max_steps: int) -> tuple[Floats, Floats]:
    """Return what `variables.moments_of` does, for the timing closure."""
    model, drive = scenario.neuron, scenario.drive()
    path = _linear_path(scenario, drive, max_steps)
    means, gammas = readout.read_moments(scenario, path, t, pairs)
    linear = readout.find_firings(scenario, path)
    for firing, window in zip(linear, _windows(scenario, linear, path.end), strict=True):
        if firing.jitter_l > _LINEAR_BELOW * model.time_scale and window[0] <= t[-1] and t[0] <= window[1]:
            spike = _Spike(scenario, drive, path, firing, window, scenario.ensemble.size)
            if spike.is_sound and spike.firings()[0].probability:
                spike.correct_variables(t, pairs, means, gammas)
    return means, gammas


def solve_timing(scenario: Scenario, max_steps: int) -> Result:
    model, drive = scenario.neuron, scenario.drive()
    path = _linear_path(scenario, drive, max_steps)
    linear = readout.find_firings(scenario, path)
    firings, of_means, unsound = list(linear), list(linear), []
    spikes: list[_Spike | Callable[[], _Spike]] = []
    for k, window in enumerate(_windows(scenario, linear, path.end)):
        if linear[k].jitter_l > _LINEAR_BELOW * model.time_scale:
            run = partial(_Spike, scenario, drive, path, linear[k], window)
            if (spike := run()).is_sound and (found := spike.firings())[0].probability:
                firings[k], of_means[k] = found
                spikes.append(spike if len(spikes) < _KEPT_SPIKES else run)
            else:
                unsound.append(linear[k].time)

    of_means = [each for each in of_means if each.probability]
    # The grid is finer than DMA's, because the corrected σ dips more sharply at the top of a spike than the linear one.
    t = readout.output_grid(scenario, path, firings, of_means, parts=3)
    mu_v, *scaled = path.at(t, equations.voltage_components(scenario.ensemble))
    moments = np.array([mu_v, *readout.variances(scenario, *scaled), readout.sigmoid_output(scenario, mu_v)])
    for kept in spikes:
        (kept if isinstance(kept, _Spike) else kept()).correct(t, moments)
    gamma = np.clip(moments[1], 0, (scenario.voltage_span / 2) ** 2)
    # Identical neurons and independent ones obey Eq. 22 at any noise, so there ρ needs no approximating.
    are_identical = scenario.N == 1 or (scenario.pooling == 1 and not scenario.own_noise)
    is_exact = are_identical or not (scenario.beta1 or scenario.coupling or len(scenario.ensemble.couplings) > 1)
    rho = scenario.pooling * gamma if is_exact else np.clip(moments[2], 0, gamma)
    doubts = verdict.timing_doubts(scenario, path, firings, unsound)
    return readout.assemble(
        scenario, "timing", path, t, (moments[0], gamma, rho, moments[3]), firings, doubts, of_means, typical=mu_v
    )

"""The timing closure, this project's own extension: the spread around a spike is a spread in firing time.

In the linear limit a spike's shift in time is a weighted sum of the noise before it: one normal
score for the ensemble's mean, and one for a neuron's deviation from that mean. Around each spike,
a grid of representative neurons is driven by the noise that is expected for their scores, through
the full nonlinear equations with coupling. What the scores do not explain stays linear. Where the jitter
is wider than the spike, the curves come from `wide_spikes.py` instead. docs/timing-closure.md has the derivation.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.result import Firing, Result, Variables
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory import equations, readout, verdict
from hhdma_core.theory.jumps import jump_doubts
from hhdma_core.theory.problem import FINISHED
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.sensitivity import SOLVER_ERROR, sensitivity_warnings
from hhdma_core.theory.spike_window import Nonlinearity, SpikeWindow
from hhdma_core.theory.trajectory import Trajectory, linear_path
from hhdma_core.theory.wide_spikes import REACH, ShiftedWaveform, WideSpike, is_wider_than_spike, waveform_grid

_BEFORE, _AFTER = 5.0, 4.0  # A window reaches at least this many time scales before and after its spike.
_WIDEST = 25.0  # A large jitter adds up to this many more.
_LINEAR_BELOW = 1e-3  # A jitter below this, in time scales, needs no correction.
_LEAST_ROOM = 4  # Representative neurons need this many jitters between a spike and the border with its neighbour.


def _borders(times: list[float], end: float) -> list[float]:
    """Return the times that part the spikes. A spike gets more of the pause before it than of the one after."""
    return [0.0, *(a + 0.45 * (b - a) for a, b in itertools.pairwise(times)), end]


def _windows(scenario: Scenario, firings: list[Firing]) -> list[tuple[float, float]]:
    """Return a span of time around each spike. It is wider for a larger jitter, but never overlaps a neighbour's."""
    scale, borders = scenario.neuron.time_scale, _borders([each.time for each in firings], math.inf)
    reaches = [min(5 * firing.jitter_l, _WIDEST * scale) for firing in firings]
    return [
        (max(borders[k], each.time - _BEFORE * scale - reach), min(borders[k + 1], each.time + _AFTER * scale + reach))
        for k, (each, reach) in enumerate(zip(firings, reaches, strict=True))
    ]


def timing_refusal(scenario: Scenario) -> BadValue | None:
    if not scenario.switches.delay:
        return None
    found = f"delay = {scenario.setting('delay'):g} cannot be used with the timing closure, which has no delays"
    return BadValue(f"{found}. Use DMA or a simulation, or set the delay to 0.", "closure")


class _Closure:
    """The linear `path`, and each noise-free spike's `firings` for single neurons and `of_means`.

    The path keeps the components that the closure needs, and those in `more`.
    """

    def __init__(self, scenario: Scenario, max_steps: int, more: Sequence[int] = ()) -> None:
        if refusal := timing_refusal(scenario):
            raise refusal
        self.scenario = scenario
        self.drive = scenario.drive(scenario.duration + (_AFTER + _WIDEST) * scenario.neuron.time_scale)
        # Each spike costs several times its own steps, so fewer steps fit in the same time.
        self.path = linear_path(scenario, self.drive, max_steps // 5, more)
        self.firings = readout.find_firings(scenario, self.path)
        self.of_means, self.spikes = list(self.firings), list[verdict.TimedSpike]()

    def follow_spikes(self, correct: Callable[[SpikeWindow, Firing, Firing], None], recorded: int = 1) -> None:
        """Run the representative neurons around each spike, keeping their first `recorded` variables.

        Each narrow spike's neurons and its two firings are passed to `correct` at once, so that memory does not grow
        with the spikes.
        """
        scenario, path, linear, scale = self.scenario, self.path, list(self.firings), self.scenario.neuron.time_scale
        for k, (firing, window) in enumerate(zip(linear, _windows(scenario, linear), strict=True)):
            if not firing.jitter_l > _LINEAR_BELOW * scale:
                self.spikes.append(verdict.TimedSpike(firing, firing, Nonlinearity(0.0, 0.0), is_wide=False))
                continue
            is_wide, nonlinearity = is_wider_than_spike(scenario, path, firing), None
            room = min(firing.time - window[0] if window[0] else math.inf, window[1] - firing.time)
            spike = None
            if room > _LEAST_ROOM * firing.jitter_l:
                spike = SpikeWindow(scenario, self.drive, path, firing.time, window, 1 if is_wide else recorded)
            if spike and spike.is_sound and (found := spike.firings())[0].probability:
                (self.firings[k], self.of_means[k]), nonlinearity = found, spike.nonlinearity()
                if not is_wide:
                    correct(spike, *found)
            self.spikes.append(verdict.TimedSpike(firing, self.firings[k], nonlinearity, is_wide))
        wide = {k: WideSpike(each.linear.time, each.firing) for k, each in enumerate(self.spikes) if each.is_wide}
        self._shifted = self._shifted_waveforms(wide) if wide else []

    def _shifted_waveforms(self, wide: dict[int, WideSpike]) -> list[tuple[int, ShiftedWaveform]]:
        """Return each run of neighbouring wide spikes, with the index of its first.

        If the last spike is wide, the path is continued, because the earliest neurons fire the next one within the run.
        """
        scenario, path, times = self.scenario, self.path, [each.linear.time for each in self.spikes]
        if len(times) - 1 in wide and path.status == FINISHED:
            jitter = self.spikes[-1].linear.jitter_l
            end = path.end + min(2 * REACH * jitter + 6 * scenario.neuron.time_scale, path.end)
            path = path.continued(scenario.drive(end), end)
            for each in readout.find_firings(scenario, path)[len(times) :]:
                if len(times) - 1 in wide and 0.5 < each.jitter_l / jitter < 3:
                    wide[len(times)] = WideSpike(each.time, each)
                times.append(each.time)
        borders, found = _borders(times, path.end), []
        self._grid = waveform_grid(scenario, path)
        for _, pairs in itertools.groupby(enumerate(wide), lambda pair: pair[1] - pair[0]):
            run = [k for _, k in pairs]
            between = borders[run[0]], borders[run[-1] + 1]
            found.append((run[0], ShiftedWaveform(scenario, path, [wide[k] for k in run], between)))
        return found

    def correct_wide(self, t: Floats, moments: Floats) -> None:
        """Correct the rows (μ_v, γ_vv, ρ_vv, U0) on the times `t`, and take away each δt_g that does not exist."""
        for first, waveform in self._shifted:
            for k, firing in zip(
                range(first, len(self.firings)), waveform.correct(self._grid, t, moments), strict=False
            ):
                self.firings[k] = firing
                if math.isnan(firing.jitter_g):
                    self.of_means[k] = replace(firing, probability=0.0)

    def correct_wide_variables(self, t: Floats, pairs: Pairs, means: Floats, gammas: Floats) -> None:
        for _, waveform in self._shifted:
            waveform.correct_variables(self._grid, t, pairs, means, gammas)


def timing_moments(scenario: Scenario, t: Floats, pairs: Pairs, max_steps: int) -> tuple[Floats, Floats]:
    """Return what `variables.moments_of` does, for the timing closure."""
    closure = _Closure(scenario, max_steps, readout.moment_components(scenario.ensemble, pairs))
    means, gammas = readout.read_moments(scenario, closure.path, t, pairs)
    closure.follow_spikes(lambda spike, *_: spike.correct_variables(t, pairs, means, gammas), scenario.ensemble.size)
    closure.correct_wide_variables(t, pairs, means, gammas)
    return means, gammas


def _linear_moments(scenario: Scenario, path: Trajectory, t: Floats) -> Floats:
    """Return the rows (μ_v, γ_vv, ρ_vv, U0) of the linear limit."""
    mu_v, *scaled = path.at(t, equations.voltage_components(scenario.ensemble))
    return np.array([mu_v, *readout.variances(scenario, *scaled), readout.sigmoid_output(scenario, mu_v)])


def _corrected_moments(closure: _Closure) -> tuple[Floats, Floats, Floats]:
    """Return the result's times, the rows (μ_v, γ_vv, ρ_vv, U0) on them, and the noise-free voltage."""
    scenario, path, windows = closure.scenario, closure.path, list[tuple[float, float, Floats, Floats]]()
    # The grid is finer than DMA's, because the corrected σ dips more sharply at the top of a spike than the linear one.
    steps = readout.step_grid(scenario, path, parts=3)

    def correct(spike: SpikeWindow, firing: Firing, of_mean: Firing) -> None:
        first, last = steps.searchsorted((spike.start, spike.end))
        near = steps[max(first - 1, 0) : last + 1]
        near = readout.output_grid(near, [firing], [of_mean] * bool(of_mean.probability), 2 * len(closure.firings))
        spike.correct(near, corrected := _linear_moments(scenario, path, near))
        windows.append((spike.start, spike.end, near, corrected))

    closure.follow_spikes(correct)
    t = readout.output_grid(steps, closure.firings, [each for each in closure.of_means if each.probability])
    moments = _linear_moments(scenario, path, t)
    typical = moments[0].copy()
    # A window has all the result's times, except any that a neighbouring spike adds at its edge.
    for start, end, near, corrected in windows:
        inside, own = slice(*t.searchsorted((start, end))), slice(*near.searchsorted((start, end)))
        is_same = np.array_equal(t[inside], near[own])
        moments[:, inside] = corrected[:, own] if is_same else [np.interp(t[inside], near, row) for row in corrected]
    closure.correct_wide(t, moments)
    return t, moments, typical


def solve_timing(scenario: Scenario, max_steps: int, variables_at: Callable[[Floats], Variables]) -> Result:
    closure = _Closure(scenario, max_steps)
    (t, moments, typical), path, firings = _corrected_moments(closure), closure.path, closure.firings
    gamma = np.clip(moments[1], 0, (scenario.voltage_span / 2) ** 2)
    # Identical neurons and independent ones obey Eq. 22 at any noise, so there ρ needs no approximating.
    are_identical = scenario.N == 1 or (scenario.pooling == 1 and not scenario.own_noise)
    is_exact = are_identical or not (scenario.beta1 or scenario.is_coupled)
    rho = scenario.pooling * gamma if is_exact else np.clip(moments[2], 0, gamma)
    doubts = verdict.timing_doubts(scenario, closure.drive, path, closure.spikes)
    doubts += jump_doubts(scenario, t, gamma, [each.jitter_l for each in firings])
    doubts += sensitivity_warnings(scenario, SOLVER_ERROR)
    of_means = [each for each in closure.of_means if each.probability]
    curves = moments[0], gamma, rho, moments[3]
    return readout.assemble(scenario, "timing", path, t, curves, firings, doubts, of_means, variables_at, typical)

"""Finds how easily noise alone can fire a neuron, between the spikes of the noise-free one.

How far the threshold is depends on the cell and on the moment, so it is measured. At the moments when the voltage is
most likely to be high, neurons get ever larger shares of the noise that raises it most, and are followed through the
full equations. The weakest share that fires one says how rare a stray spike is.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.ensemble.drive import Drive
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.equations import voltage_components
from hhdma_core.theory.representatives import LANES
from hhdma_core.theory.score_grids import Grid
from hhdma_core.theory.spike_window import SpikeWindow
from hhdma_core.theory.trajectory import Trajectory

_SCORES = np.arange(1, LANES // 2 + 1) / 4  # These are the standard deviations by which the noise raises the voltage.
_BEFORE, _AFTER = 8.0, 20.0  # A neuron is followed for this many time scales before and after the moment.
_CLEARLY_SAFE = 7.0  # If the riskiest moment needs this many standard deviations, the others are not tried.
_MOST_MOMENTS, _MOST_STEPS = 4, 130_000


class Moment(NamedTuple):
    """A `time` between spikes, the `spread` σ_ℓ then, the `height` μ_v + 4σ_ℓ, and the span that is free of spikes."""

    time: float
    spread: float
    height: float
    start: float
    end: float


def _quiet_spans(scenario: Scenario, spikes: list[Firing], end: float) -> Iterator[tuple[float, float]]:
    scale = scenario.neuron.time_scale
    starts = [0.0, *(each.time + 5 * scale for each in spikes)]
    ends = [*(each.time - 5 * each.jitter_l - 2 * scale for each in spikes), end]
    return ((start, end) for start, end in zip(starts, ends, strict=True) if end > start)


def risky_moments(scenario: Scenario, linear: Trajectory, spikes: list[Firing], safe_spread: float) -> list[Moment]:
    """Return the moments between the `spikes` at which μ_v + 4σ_ℓ has a peak and σ_ℓ is not safe, the highest first."""
    scale = scenario.neuron.time_scale
    t = linear.grid(max(scale, linear.end / _MOST_STEPS), _MOST_STEPS, 1)
    effort.spend(len(t) * prices.CURVE_POINT)
    moments = linear.at(t, voltage_components(scenario.ensemble)[:2])
    found = [
        Moment._make((*each, start, end))
        for start, end in _quiet_spans(scenario, spikes, linear.end)
        for each in _peaks(t, moments, scenario.noise, (start, end - _AFTER / 2 * scale, end), safe_spread).tolist()
    ]
    return sorted(found, key=lambda each: -each.height)


@jit_brief
def _peaks(t: Floats, moments: Floats, noise: float, times: tuple[float, float, float], safe_spread: float) -> Floats:
    """Return a row (time, σ_ℓ, μ_v + 4σ_ℓ) for each peak from the first of the `times` to the last, unless σ_ℓ is safe.

    The voltage may also wait near threshold, without a peak, until an input fires the next spike. So the middle time
    counts as a peak, as may the run's end. `moments` has the rows μ_v and γ_vv/β².
    """

    def spread(k: int) -> float:
        return noise * math.sqrt(max(moments[1, k], 0.0))

    def height(k: int) -> float:
        return float(moments[0, k]) + 4 * spread(k)

    first, plateau = int(np.searchsorted(t, times[0])), int(np.searchsorted(t, times[1]))
    last = int(np.searchsorted(t, times[2] * (1 + 1e-12)))
    found, count = np.empty((max(last - first, 0), 3)), 0
    for k in range(first, last):
        is_peak = k > 0 and height(k) > height(k - 1) and (k + 1 == len(t) or height(k) >= height(k + 1))
        if (is_peak or k == plateau - 1) and spread(k) > safe_spread:
            found[count, 0], found[count, 1], found[count, 2] = t[k], spread(k), height(k)
            count += 1
    return found[:count]


def _rising_scores(of_mean: float, of_deviation: float) -> Grid:
    """Return pairs of lanes: an ensemble, and one of its neurons. Each has the likeliest scores for its voltage."""
    total, within = math.hypot(of_mean, of_deviation) or 1.0, np.tile([1.0, 0.0], LANES // 2)
    scores = np.repeat(_SCORES, 2) * np.array([np.full(LANES, of_mean), (1 - within) * of_deviation]) / total
    unused: Floats = np.zeros(0)
    return Grid(scores, within, unused, np.arange(0, LANES + 1, 2), unused, unused)


def easiest_firing(scenario: Scenario, drive: Drive, path: Trajectory, moments: list[Moment]) -> tuple[float, float]:
    """Return the fewest standard deviations of noise that fire a neuron at one of the `moments`, and that time.

    `path` must be a `linear_path`. The first value is infinite if eight standard deviations are too few.
    """
    scale, tried, found = scenario.neuron.time_scale, list[float](), [(math.inf, math.nan)]
    apart = (each for each in moments if all(abs(each.time - time) > _BEFORE * scale for time in tried))
    for moment in itertools.islice(apart, _MOST_MOMENTS):
        tried.append(moment.time)
        window = max(moment.time - _BEFORE * scale, moment.start), min(moment.time + _AFTER * scale, moment.end)
        neurons = SpikeWindow(scenario, drive, path, moment.time, window, grid_for=_rising_scores)
        fired = np.isfinite(neurons.firing_times[1::2])
        found.append((float(_SCORES[fired].min(initial=math.inf)), moment.time))
        if min(found)[0] >= _CLEARLY_SAFE:
            break
    return min(found)

"""The timing closure where the jitter is wider than the spike.

There the ensemble is close to one noise-free waveform, shifted in time, so the moments are averages of that waveform
over a normal shift. The representative neurons would leave gaps between their spikes instead.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_inner
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.theory import readout
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.shown import shown_values
from hhdma_core.theory.trajectory import Trajectory

REACH = 4.5  # The average covers this many standard deviations on each side.
_CELLS = 8  # The waveform is averaged over cells of time, of which this many fit in a standard deviation.
_POINTS = 32  # The average is smooth, so it is interpolated between this many times in a standard deviation.
_KNOTS = 48  # The normal distribution is tabulated at this many knots in a standard deviation.
_MOST_STEPS = 130_000
_SHARES = np.linspace(0, 1, 400)


class WideSpike(NamedTuple):
    """A noise-free spike at `time`, and the `firing` that the closure finds for it. Both are in ms."""

    time: float
    firing: Firing


def is_wider_than_spike(scenario: Scenario, path: Trajectory, firing: Firing) -> bool:
    """Return whether δt_ℓ exceeds the time that the noise-free spike spends within a third of the span of its peak."""
    scale = scenario.neuron.time_scale
    start, end = max(firing.time - 2 * scale, 0), min(firing.time + 6 * scale, path.end)
    (v,) = path.at(start + (end - start) * _SHARES, [0])
    width = np.count_nonzero(v > v.max() - scenario.voltage_span / 3) * (end - start) * _SHARES[1]
    # A spike that the run's end cuts would seem narrow.
    return bool(firing.jitter_l > (max(width, scale / 2) if end == path.end and v[-1] > scenario.theta else width))


@cache
def _tail_cubics() -> Floats:
    """Return Hermite's cubics for the normal distribution's upper tail, between knots from −REACH to REACH.

    They are good to 10⁻⁹, and several times as quick as `erfc`.
    """
    scores = np.arange(-REACH * _KNOTS, REACH * _KNOTS + 2) / _KNOTS
    tails = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in scores])
    slopes, changes = -np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) / _KNOTS, np.diff(tails)
    early, late = slopes[:-1], slopes[1:]
    return np.column_stack((tails[:-1], early, 3 * changes - 2 * early - late, early + late - 2 * changes))


@jit_inner
def _tail(cubics: Floats, score: float) -> float:
    """Return the share of a normal distribution above `score`. It is taken to be 0 beyond REACH."""
    if not abs(score) < REACH:
        return 1.0 if score < 0 else 0.0
    place = (score + REACH) * _KNOTS
    knot = np.uint64(place)
    x = place - knot
    share: float = cubics[knot, 0] + x * (cubics[knot, 1] + x * (cubics[knot, 2] + x * cubics[knot, 3]))
    return share


@jit
def _mix(arrivals: Floats, spreads: Floats, cells: Floats, t: Floats, cubics: Floats) -> Floats:
    """Return, at each time, the mean of the rows of `cells` over where the neurons are on the waveform.

    A neuron reaches the start of cell k at a normal time, with the mean `arrivals[k]` and deviation `spreads[k]`.
    """
    count, precisions, middle = cells.shape[1], 1 / spreads, 1
    mixed, shares, latest = np.empty((len(cells), len(t))), np.empty(count), 0
    for i in range(len(t)):
        while middle < count - 1 and arrivals[middle] < t[i]:
            middle += 1
        if 0 < i < len(t) - 1 and (t[i + 1] - t[latest]) * _POINTS < min(spreads[middle - 1], spreads[middle]):
            continue
        passed = _tail(cubics, (arrivals[middle] - t[i]) * precisions[middle])
        first, last, left = middle, middle, passed
        while left > 0:
            further = _tail(cubics, (arrivals[last + 1] - t[i]) * precisions[last + 1]) if last + 1 < count else 0.0
            shares[last], left, last = left - min(left, further), min(left, further), last + 1
        left = 1 - passed
        while left > 0:
            further = _tail(cubics, (t[i] - arrivals[first - 1]) * precisions[first - 1]) if first > 1 else 0.0
            shares[first - 1], left, first = left - min(left, further), min(left, further), first - 1
        for row in range(len(cells)):
            total = 0.0
            for cell in range(np.uint64(first), np.uint64(last)):
                total += shares[cell] * cells[row, cell]
            mixed[row, i] = total
            for between in range(latest + 1, i):
                share = (t[between] - t[latest]) / (t[i] - t[latest])
                mixed[row, between] = mixed[row, latest] + share * (total - mixed[row, latest])
        latest = i
    return mixed


def _averaged(grid: Floats, values: Floats, shifts: Floats | float, spreads: Floats, t: Floats) -> Floats:
    """Return each row of `values` at the times `t`, averaged over a normal shift. The arguments are on the `grid`."""
    steps, spreads = np.diff(grid), np.maximum(spreads, 1e-12 * grid[-1])
    numbers = np.floor(np.cumsum(np.minimum(_CELLS * steps / spreads[1:], 1)))
    is_edge = np.append(np.diff(numbers, prepend=-1) != 0, True)
    is_edge[1] = True
    edges = np.flatnonzero(is_edge)
    integrals = np.add.reduceat((values[:, 1:] + values[:, :-1]) * steps / 2, edges[:-1], axis=1)
    effort.spend(len(t) * prices.SHIFTED_POINT)
    arrivals, cells = np.maximum.accumulate((grid + shifts)[edges]), integrals / np.diff(grid[edges])
    mixed: Floats = _mix(arrivals, spreads[edges], cells, t, _tail_cubics())
    return mixed


class ShiftedWaveform:
    """A run of neighbouring wide spikes, as shifts of the noise-free `path` between the `borders`, in ms."""

    def __init__(
        self, scenario: Scenario, path: Trajectory, spikes: list[WideSpike], borders: tuple[float, float]
    ) -> None:
        self.scenario, self.path, self.spikes, scale = scenario, path, spikes, scenario.neuron.time_scale
        (first_time, first), (last_time, last) = spikes[0], spikes[-1]
        self.start = max(borders[0], first.time - REACH * first.jitter_l - 3 * scale)
        self.end = min(borders[1], last.time + REACH * last.jitter_l + 6 * scale)
        self.fades = (first_time - self.start) / 4 * (self.start > 0), (self.end - last_time) / 4
        self.limits = max(borders[0], 2 * self.start - first.time), min(borders[1], 2 * self.end - last.time)

    def _along(self, grid: Floats, of_spikes: list[float]) -> Floats:
        return np.interp(grid, [each.time for each in self.spikes], of_spikes)

    def _average(self, grid: Floats, values: Floats, t: Floats, variances: list[float] | None = None) -> Floats:
        shifts = self._along(grid, [firing.time - time for time, firing in self.spikes])
        variances = variances or [firing.jitter_l**2 for _, firing in self.spikes]
        return _averaged(grid, values, shifts, np.sqrt(self._along(grid, variances)), t)

    def _near(self, grid: Floats, t: Floats) -> tuple[Floats, slice, Floats]:
        """Return the part of the `grid` that is averaged, the part of `t` that is corrected, and the weight there."""
        near, (rise, fall) = slice(*np.searchsorted(t, (self.start, self.end))), self.fades
        weight = np.minimum((self.end - t[near]) / fall, (t[near] - self.start) / rise if rise > 0 else 1).clip(0, 1)
        return grid[slice(*np.searchsorted(grid, self.limits))], near, weight

    def _shared_variances(self) -> list[float]:
        """Return the covariance of two neurons' firing times at each spike, in ms²."""
        N = self.scenario.N
        of_pairs = [(N * f.jitter_centre**2 - f.jitter_l**2) / max(N - 1, 1) for _, f in self.spikes]
        return [min(each, f.jitter_l**2) for each, (_, f) in zip(of_pairs, self.spikes, strict=True)]

    def _trial_mean(self, grid: Floats, v: Floats) -> Floats:
        """Return the mean voltage of a large ensemble in one trial, on the `grid`."""
        shared = self._shared_variances()
        own = [f.jitter_l**2 - max(each, 0) for each, (_, f) in zip(shared, self.spikes, strict=True)]
        mean: Floats = self._average(grid, v[None], grid, own)[0]
        return mean

    def correct(self, grid: Floats, t: Floats, moments: Floats) -> list[Firing]:
        """Replace the rows (μ_v, γ_vv, ρ_vv, U0) near the spikes. Return their firings, with δt_g where it exists."""
        grid, near, weight = self._near(grid, t)
        (v,), N = self.path.at(grid, [0]), self.scenario.N
        mean, square, output = self._average(
            grid, np.array([v, v * v, readout.sigmoid_output(self.scenario, v)]), t[near]
        )
        trial_mean, shared = self._trial_mean(grid, v), self._along(grid, self._shared_variances())
        spreads = np.sqrt(np.abs(shared))
        first, second = _averaged(grid, np.array([trial_mean, trial_mean**2]), 0.0, spreads, t[near])
        # Neurons that repel each other have a small negative covariance, which is linear in that of their times.
        zeta = (second - first**2) * np.interp(t[near], grid, np.sign(shared))
        gamma = square - mean**2
        moments[:, near] += weight * (np.array([mean, gamma, (gamma + (N - 1) * zeta) / N, output]) - moments[:, near])

        def with_global_jitter(firing: Firing) -> Firing:
            around = trial_mean[slice(*np.searchsorted(grid, firing.time + np.array([-1, 2]) * firing.jitter_l))]
            if N > 1 and not around.max(initial=-math.inf) > self.scenario.theta:
                return replace(firing, jitter_g=math.nan)
            return firing

        return [with_global_jitter(firing) for _, firing in self.spikes]

    def correct_variables(self, grid: Floats, t: Floats, pairs: Pairs, means: Floats, gammas: Floats) -> None:
        """Apply the correction of `correct` to every variable's mean, and to γ for the `pairs`."""
        (grid, near, weight), ensemble = self._near(grid, t), self.scenario.ensemble
        values = shown_values(ensemble, self.path.at(grid, range(ensemble.size)).T).T
        found = self._average(grid, np.array([*values, *(values[p] * values[q] for p, q in pairs)]), t[near])
        means[:, near] += weight * (found[: len(values)] - means[:, near])
        for row, (p, q) in enumerate(pairs):
            # A variable that the spike does not move, such as a neuron's fixed offset, keeps its linear spread.
            if np.ptp(values[p]) and np.ptp(values[q]):
                gammas[row, near] += weight * (found[len(values) + row] - found[p] * found[q] - gammas[row, near])


def waveform_grid(scenario: Scenario, path: Trajectory) -> Floats:
    """Return times that resolve the noise-free waveform."""
    return path.grid(max(0.2 * scenario.neuron.time_scale, path.end / 200_000), _MOST_STEPS, 2)

"""How far a theory is from a simulation of the same scenario, in every spike and in all six panels."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from hhdma_core.measures.confidence import student_95
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.result import Firing, Result
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats

# A theory is wrong where it is further off than this, even allowing for the simulation's error.
LIMITS = {"jitter_l": 0.15, "jitter_g": 0.15, "probability": 0.05, "sigma_l": 0.3, "sigma_g": 0.3, "S_max": 0.05}
_NEGLIGIBLE = 0.03  # The simulation's steps alone can cause this share of a limit.
FEWEST_TRIALS = 10
_SAME_SPIKE = 6  # Two spikes within this many time scales can be paired as the same spike.


class Grade(IntEnum):
    """How serious a difference is. UNSETTLED is over the limit, but by less than the simulation's error."""

    WITHIN_ERROR, SMALL, UNSETTLED, WRONG = range(4)


@dataclass(frozen=True)
class Difference:
    """The theory's value of a `measure` less the simulation's, as a `size` with its 95% bounds.

    For a jitter the size is relative. For σ it is the root mean square difference over the run, as a share of the
    simulation's root mean square. `spike` counts from 1, and is 0 for a measure of the whole run.
    """

    measure: str
    size: float
    low: float
    high: float
    limit: float
    spike: int = 0
    time: float = math.nan
    has_strays: bool = False

    @property
    def beyond_error(self) -> float:
        """The smallest magnitude within the bounds, or 0 if the simulation has no intervals."""
        return max(0.0, self.low, -self.high)

    @property
    def grade(self) -> Grade:
        if self.beyond_error > self.limit:
            return Grade.WRONG
        is_real = self.beyond_error > _NEGLIGIBLE * self.limit
        if abs(self.size) > self.limit and (is_real or self.has_strays):
            return Grade.UNSETTLED
        return Grade.SMALL if is_real else Grade.WITHIN_ERROR

    @property
    def severity(self) -> tuple[Grade, float, float]:
        return self.grade, self.beyond_error / self.limit, abs(self.size) / self.limit


def _paired(theory: list[Firing], simulated: list[Firing], scale: float) -> list[tuple[Firing | None, Firing | None]]:
    """Pair the theory's spikes with the simulated ones, in order of time, with None for a missing partner.

    Two spikes are paired if each is the other's nearest, and they are within a few time scales or two jitters.
    """
    both = sorted([(each, 0) for each in theory] + [(each, 1) for each in simulated], key=lambda entry: entry[0].time)

    def gap(k: int) -> float:
        return both[k + 1][0].time - both[k][0].time if k + 1 < len(both) and both[k][1] != both[k + 1][1] else math.inf

    pairs, k = [], 0
    while k < len(both):
        reach = max(_SAME_SPIKE * scale, 2 * both[k][0].jitter_l)
        sides = {side: firing for firing, side in both[k : k + 1 + (gap(k) < reach and gap(k) <= gap(k + 1))]}
        pairs.append((sides.get(0), sides.get(1)))
        k += len(sides)
    return pairs


def _widened(value: Any, bounds: Any, factor: float, is_spread: bool = False) -> list[Any]:
    """Widen the bounds about `value` by `factor`. For a spread, this is done on a logarithmic scale."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if is_spread:
            return [value * np.where(value > 0, np.divide(each, value), 1) ** factor for each in bounds]
        return [value + (each - value) * factor for each in bounds]


def _knows_the_mean(simulation: Result) -> bool:
    """Return whether there are enough trials to estimate the spread of the mean, of which each gives one sample."""
    return simulation.scenario.N > 1 and (simulation.trials or 0) >= FEWEST_TRIALS


def _of_spikes(theory: Result, simulation: Result, end: float, widening: float) -> list[Difference]:
    scenario, trials = theory.scenario, simulation.trials or 1
    scale, found = scenario.neuron.time_scale, []
    pairs = _paired(theory.firings, simulation.firings, scale)
    effort.spend(len(pairs) * prices.COMPARED_SPIKE)

    def bounds(firing: Firing, name: str) -> list[float]:
        return list(map(float, _widened(getattr(firing, name), firing.intervals[name], widening, "jitter" in name)))

    for number, (own, true) in enumerate(pairs, start=1):
        firing = own or true
        assert firing
        if firing.time + 3 * np.nan_to_num(firing.jitter_l) + 0.5 * scale * (not own or not true) > end:
            continue  # The run's end cuts this spike short, and a note already says so.
        place = number, firing.time
        share, seen = own.probability if own else 0.0, true.probability if true else 0.0
        low, high = bounds(true, "probability") if true else (0.0, 1.01 - 0.025 ** (1 / trials))
        # Even a single trial can show a gross difference.
        if math.isnan(low) and scenario.N >= 100 and scenario.beta1 == 0:
            low, high = seen - 0.25, seen + 0.25
        found.append(Difference("probability", share - seen, share - high, share - low, LIMITS["probability"], *place))
        if not (own and true):
            continue
        (low, high), limit = bounds(true, "time"), max(0.1 * scale, true.jitter_l, 5e-3 * true.time * (number > 1))
        found.append(Difference("time", own.time - true.time, own.time - high, own.time - low, limit, *place))
        for name in ("jitter_l", "jitter_g") if _knows_the_mean(simulation) else ("jitter_l",):
            if (value := getattr(own, name)) >= 0 and (simulated := getattr(true, name)) > 0:
                low, high = bounds(true, name)
                ratios = value / simulated - 1, value / high - 1, value / max(low, 1e-300) - 1
                found.append(Difference(name, *ratios, LIMITS[name], *place))
    return found


def stray_spikes(simulation: Result) -> float:
    """Return the mean number of spikes that a neuron fires outside any population spike."""
    stray = simulation.rate * simulation.t[-1] / 1000 - sum(each.probability for each in simulation.firings)
    return float(stray) if stray > 1e-9 else 0.0


def _lag(theory: Result, simulation: Result, t: Floats) -> Floats | float:
    """Return how late the theory's nearest spike is at each time, or 0 where the jitter can explain the lag.

    The simulation's steps shift its spikes a little. That counts as a difference in time, so it is removed before the
    curves of σ are compared.
    """
    scale = theory.scenario.neuron.time_scale
    pairs = [(own, true) for own, true in _paired(theory.firings, simulation.firings, scale) if own and true]
    least = 0 if theory.method == "timing" else 3  # The timing closure's times already allow for the noise.
    lags = [(own.time - true.time) * (abs(own.time - true.time) > least * true.jitter_l) for own, true in pairs]
    if not any(lags):
        return 0.0
    times = np.array([true.time for _, true in pairs])
    return np.array(lags)[np.searchsorted((times[1:] + times[:-1]) / 2, t)]


def _of_spread(theory: Result, simulation: Result, name: str, end: float, widening: float) -> list[Difference]:
    kept = slice(int(np.searchsorted(simulation.t, end, side="right")))
    t, true = simulation.t[kept], getattr(simulation, name)[kept]
    low, high = _widened(true, simulation.intervals[name][:, kept], widening, is_spread=True)
    own, whole = np.interp(t + _lag(theory, simulation, t), theory.t, getattr(theory, name)), np.trapezoid(true**2, t)
    if not whole > 0:
        return []
    size, least = np.sqrt(np.trapezoid(np.square([own - true, own - np.clip(own, low, high)]), t) / whole).tolist()
    return [Difference(name, size, least, math.inf, LIMITS[name], has_strays=stray_spikes(simulation) > 0)]


def differences(theory: Result, simulation: Result, at_once: bool = True) -> list[Difference]:
    """Return every difference that can be measured between a theory and a simulation, the worst first.

    Five in a hundred numbers lie outside their own 95% intervals by chance. With `at_once`, the bounds are therefore
    widened so that they all hold together.
    """
    end, units = min(theory.t[-1], simulation.t[-1]), min(simulation.trials or 1, REPLICATES)
    widening = student_95(units, 3 + 4 * len(simulation.firings) if at_once else 1) / student_95(units)
    found = _of_spikes(theory, simulation, end, widening)
    if at_once:  # A curve counts as a new comparison every four time scales.
        widening = max(
            widening, student_95(units, max(end / theory.scenario.neuron.time_scale / 4, 1)) / student_95(units)
        )
    found += _of_spread(theory, simulation, "sigma_l", end, widening)
    if _knows_the_mean(simulation):
        found += _of_spread(theory, simulation, "sigma_g", end, widening)
    gap = theory.S_max - simulation.S_max
    if _knows_the_mean(simulation) and math.isfinite(gap) and theory.diverged_at is None:
        low, high = simulation.intervals["S_max"].tolist()
        found.append(Difference("S_max", gap, theory.S_max - high, theory.S_max - low, LIMITS["S_max"]))
    return sorted(found, key=lambda each: each.severity, reverse=True)

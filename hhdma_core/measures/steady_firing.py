"""The steady rate: spikes a second once the onset has passed, while the input is on.

It is measured in the later half of the time in which the input is on. A count in so short a time would rise in steps
as the input grows, so regular firing is timed over a whole number of its cycles instead.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hhdma_core.inputs import ConstantCurrent, FrozenNoise, PoissonSpikes, SpikeTimes, Waveform
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats


class SteadySpan(NamedTuple):
    """The input is on from `start` to `end`. If it is not regular, the firing that it drives has no cycles."""

    start: float
    end: float
    is_regular: bool

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def mean_rate(self, firings: list[Firing]) -> float:
        """The rate that these population spikes give in the later half."""
        spikes = sum(each.probability for each in firings if self.middle <= each.time <= self.end)
        return 1000 * spikes / (self.end - self.middle)


def steady_span(scenario: Scenario) -> SteadySpan | None:
    """Return when the input is on, or None if it begins after the run."""
    given, start, end = scenario.input, scenario.input.onset, getattr(scenario.input, "stop", None) or math.inf
    is_regular = not isinstance(given, PoissonSpikes | FrozenNoise | SpikeTimes)
    if isinstance(given, SpikeTimes) and len(given.times) > 1:
        end = given.times[-1] + (given.times[-1] - given.times[0]) / (len(given.times) - 1)
    if isinstance(given, Waveform):
        last = len(given.t) - 1 - int(np.argmax(given.current[::-1] != 0))
        start, end = max(start, 0), min(given.t[last], scenario.duration)
        later = given.current[np.searchsorted(given.t, (start + end) / 2, side="right") - 1 : last + 1]
        is_regular = not len(later) or not np.ptp(later)
    end = min(end, scenario.duration)
    return SteadySpan(float(start), float(end), is_regular) if start < end else None


def _reach(firing: Firing) -> float:
    return 3 * firing.jitter_l if firing.jitter_l > 0 else 0.0


def _intervals(span: SteadySpan, firings: list[Firing]) -> tuple[Floats, float]:
    """Return the intervals between the firings while the input is on, and the least pause that follows the last."""
    inside = [each for each in firings if span.start <= each.time <= span.end]
    pause = span.end - inside[-1].time - _reach(inside[-1]) if inside else math.inf
    return np.array([later.time - earlier.time for earlier, later in itertools.pairwise(inside)]), pause


def has_stopped(span: SteadySpan, firings: list[Firing]) -> bool:
    """Return whether there is no train, or it ends with a pause half as long again as its longest interval."""
    intervals, pause = _intervals(span, firings)
    return not len(intervals) or pause > 1.5 * intervals.max()


def is_still_slowing(scenario: Scenario, firings: list[Firing]) -> bool:
    """Return whether a regular input drives a train whose intervals may still be growing by over a tenth."""
    if len(firings) < 2 or not (span := steady_span(scenario)) or not span.is_regular or has_stopped(span, firings):
        return False
    intervals, pause = _intervals(span, firings)
    if len(intervals) == 1:  # One interval cannot show that the train is steady, unless the input is its clock.
        return isinstance(scenario.input, ConstantCurrent | Waveform)
    return bool(pause > 1.1 * intervals.max() or intervals[-1] > 1.1 * intervals[:-1].max())


def whole_cycles(span: SteadySpan, firings: list[Firing]) -> range:
    """Return the indices of the firings in the last whole cycles. The firing at `stop` begins the next cycle.

    The range is empty if the input is irregular, if the firing has stopped, or if the later half has no whole spike. A
    cycle begins after each of the longest pauses, so that a burst is never cut in two.
    """
    first = sum(each.time < span.start for each in firings)
    # A simulated spike that the end cuts short would seem early. Only simulated spikes have intervals.
    later_ones = firings[first:]
    whole = list(
        itertools.takewhile(lambda each: each.time + _reach(each) * bool(each.intervals) <= span.end, later_ones)
    )
    times = np.array([each.time for each in whole])
    if not span.is_regular or len(times) < 2 or times[-1] < span.middle:
        return range(0)
    pauses, is_later = np.diff(times, prepend=times[0]), times >= span.middle
    longest = pauses[is_later].max()
    if span.end - times[-1] > 1.5 * longest + _reach(firings[min(first + len(times), len(firings) - 1)]):
        return range(0)
    starts = np.flatnonzero(pauses >= 0.9 * longest).tolist()
    later = [k for k in starts if is_later[k]]
    if len(later) < 2:  # The cycle before is needed too. If the train is still slowing, that is its last interval.
        earlier = starts[-2] if len(starts) > 1 else later[0] - 1 if later[0] == len(times) - 1 else 0
        later.insert(0, earlier)
    return range(first + later[0], first + later[-1])


def theory_steady_rate(scenario: Scenario, firings: list[Firing]) -> float:
    """Return the steady rate of a theory's firings, in spikes per 1000 units of time. It is 0 if the firing stops."""
    if not (span := steady_span(scenario)):
        return math.nan
    if len(firings) < 2 or not (cycles := whole_cycles(span, firings)):
        return 0.0 if span.is_regular else span.mean_rate(firings)
    spikes = sum(firings[k].probability for k in cycles)
    return 1000 * spikes / (firings[cycles.stop].time - firings[cycles.start].time)

"""The results that the explorer draws together, and the spans of time that its panels show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.support.thinning import extremes
from layouts.shared.traces import Span, Thinner

if TYPE_CHECKING:
    from layouts.explorer.declaration import View

# These link keys hold the ends of each zoom. The time panels share one zoom, and each density has its own.
ZOOM_KEYS = {"t": ("t0", "t1"), "Z_l": ("zl0", "zl1"), "Z_g": ("zg0", "zg1")}


def peak_current(result: Result) -> float:
    return float(max(map(abs, extremes(result.current))))


@dataclass(frozen=True)
class Scene:
    """Everything that a panel is drawn from.

    A *frame* is the span of time that a panel shows, and the first theory sets it. `spike` counts from 1.
    """

    view: "View"
    theories: list[Result]
    simulation: Result | None = None
    pinned: Result | None = None
    zooms: Mapping[str, Span] = field(default_factory=dict)
    spike: int = 1
    detail: int = 1  # This multiplies the number of points: 2 for a presentation, and more for an exported picture.
    settings: Mapping[str, Any] = field(default_factory=dict)  # what each view's `read_settings` has read
    is_live: bool = False
    live: Result | None = None
    is_moving: bool = False  # whether the live sample is for a slider in motion
    notes: tuple[str, ...] = ()

    @property
    def scenario(self) -> Scenario:
        return self.theories[0].scenario

    @property
    def shows_earlier_model(self) -> bool:
        """Whether `pinned` holds a simulation from before the model's file changed.

        Such a simulation is drawn in place of the pin, and the theories are not checked against it.
        """
        return bool(self.pinned and self.pinned.trials)

    @property
    def pinned_label(self) -> str:
        return "Earlier model" if self.shows_earlier_model else "Pinned"

    @property
    def results(self) -> list[Result]:
        return [*self.theories, *([self.simulation] if self.simulation else [])]

    @property
    def evidence(self) -> Result | None:
        """The result that the theories are checked against: the full simulation, or else the live sample."""
        return self.simulation or self.live

    @cached_property
    def layers(self) -> list[tuple[str, str, Result]]:
        """The results to draw, as (role, name, result), from the back to the front."""
        behind = [("pinned", self.pinned_label, self.pinned)] if self.pinned else []
        return behind + [(each.method, METHOD_LABELS[each.method], each) for each in self.results]

    @cached_property
    def spikes(self) -> list[Firing]:
        """The spikes that the user can choose from: the longest list that any method gives, or else the pin's."""
        return max((each.firings for each in self.results), key=len) or (self.pinned.firings if self.pinned else [])

    @property
    def spike_number(self) -> int:
        return min(self.spike, len(self.spikes))

    @property
    def chosen_time(self) -> float | None:
        return self.spikes[self.spike_number - 1].time if self.spikes else None

    def firing_of(self, result: Result) -> Firing | None:
        """Return the result's spike that corresponds to the chosen one, or None if it has none near that time."""
        if (time := self.chosen_time) is None or not result.firings:
            return None
        nearest = min(result.firings, key=lambda firing: abs(firing.time - time))
        return nearest if abs(nearest.time - time) < 6 * self.scenario.neuron.time_scale else None

    @cached_property
    def frame(self) -> Span:
        """The span of the time panels.

        It is the user's zoom, or else the part of the run in which something happens, in this scenario or the pin.
        """
        if "t" in self.zooms:
            return self.zooms["t"]
        frames = [_eventful(self.results), *([_eventful([self.pinned])] if self.pinned else [])]
        return min(start for start, _ in frames), max(end for _, end in frames)

    @cached_property
    def spike_frame(self) -> Span:
        """The span of the chosen spike and the recovery from it, unless the user has zoomed."""
        if "t" in self.zooms or (time := self.chosen_time) is None:
            return self.frame
        scale = self.scenario.neuron.time_scale
        middle = 2 * scale * round(time / (2 * scale))
        return max(middle - 4 * scale, 0), min(middle + 10 * scale, self.scenario.duration)

    @cached_property
    def close_frame(self) -> Span:
        """A span around the chosen spike that is narrow enough to show its jitter, unless the user has zoomed."""
        if "t" in self.zooms or (time := self.chosen_time) is None:
            return self.frame
        scale, firings = self.scenario.neuron.time_scale, filter(None, map(self.firing_of, self.results))
        jitter = max([0.0, *(each.jitter_l for each in firings if each.jitter_l > 0)])
        reach = min(max(8 * jitter, 0.1 * scale), 10 * scale) if jitter else 2 * scale
        unit = 10.0 ** math.floor(math.log10(reach / 2))
        return math.floor((time - reach) / unit) * unit, math.ceil((time + reach) / unit) * unit

    @cached_property
    def thinners(self) -> dict[str, Thinner]:
        return {role: Thinner(result.t, self.frame, 260 * self.detail) for role, _, result in self.layers}


def _eventful(results: list[Result]) -> Span:
    """Return the span of time that holds the input and the spikes, or the whole run if a result diverged."""
    leader = results[0]
    scale, duration = leader.scenario.neuron.time_scale, leader.scenario.duration
    driven = leader.t[np.abs(leader.current) > 0.05 * peak_current(leader)]
    if not len(driven) or any(each.diverged_at is not None for each in results):
        return 0.0, duration
    times = [firing.time for each in results for firing in each.firings[:1] + each.firings[-1:]]
    start, end = min([driven[0], *times]), max([driven[-1] + 5 * scale, *times])
    unit = 5 * scale  # The ends are rounded to this unit, so that the frame holds still while the sliders move.
    return max(0.0, (math.floor(start / unit + 0.1) - 1) * unit), min(duration, (math.ceil(end / unit) + 1) * unit)

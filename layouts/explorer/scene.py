"""The results that the explorer draws together, and the spans of time that its panels show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.agreement import Grade, stray_spikes
from hhdma_core.studies.leading import Ranking, Solver
from layouts.explorer.input_curve import InputCurve, input_curve
from layouts.shared.traces import FAINT, Span, Thinner, Trace

if TYPE_CHECKING:
    from layouts.explorer.declaration import View

# These link keys hold the ends of each zoom. The time panels share one zoom, and each density has its own.
ZOOM_KEYS = {"t": ("t0", "t1"), "Z_l": ("zl0", "zl1"), "Z_g": ("zg0", "zg1")}


class Layer(NamedTuple):
    """A result as it is drawn. Its `role` gives its colour."""

    role: str
    label: str
    result: Result
    is_faint: bool = False
    is_bold: bool = False

    def styled(self, trace: Trace) -> Trace:
        if self.is_bold and "line" in trace:
            return trace | {"line": trace["line"] | {"width": 1.6}}
        return trace | {"opacity": FAINT} if self.is_faint else trace


@dataclass(frozen=True)
class Scene:
    """Everything that a panel is drawn from.

    `theories` are those that the user has ticked. The `lead` is the result to believe, and it sets the axes and the
    list of spikes. A *frame* is the span of time that a panel shows. `spike` counts from 1.
    """

    view: "View"
    theories: list[Result]
    simulation: Result | None = None
    pinned: Result | None = None
    zooms: Mapping[str, Span] = field(default_factory=dict)
    spike: int | None = None
    detail: int = 1  # This multiplies the number of points: 2 for a presentation, and more for an exported picture.
    settings: Mapping[str, Any] = field(default_factory=dict)  # what each view's `read_settings` has read
    is_live: bool = False
    live: Result | None = None
    is_moving: bool = False  # whether the live sample is for a slider in motion
    notes: tuple[str, ...] = ()
    # Near its limits the timing closure's verdict can change back and forth. Once the sample has taken over during a
    # drag, it therefore keeps the lead from that closure until the drag ends.
    keeps_sample: bool = False
    # This solves the theories that are not ticked. Without it, the first ticked theory leads even if it is wrong.
    solve: Solver | None = None
    is_finished: bool = False  # whether the simulation has all its trials
    seed: int = 0  # the seed that the controls show
    pin_needs_sample: bool = False  # whether `pinned` is a doubtful theory, which a sample is to replace
    # If true, `pinned` holds a simulation from before the model's file changed, and no theory is checked against it.
    shows_earlier_model: bool = False

    @property
    def scenario(self) -> Scenario:
        return self.theories[0].scenario

    @property
    def pinned_label(self) -> str:
        return "Earlier model" if self.shows_earlier_model else "Pinned"

    @property
    def evidence(self) -> Result | None:
        """What the theories are checked against: the simulation, or else the live sample once the sliders rest."""
        return self.simulation or (None if self.is_moving else self.live)

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking(self.theories, self.solve, self.evidence, self.is_finished)

    @cached_property
    def _leader(self) -> Result | None:
        leader = self.ranking.leader(self.live) if self.solve else self.theories[0]
        return self.live if self.keeps_sample and leader and leader.method == "timing" else leader

    @cached_property
    def lead(self) -> Result:
        """The result that leads or, until one can, the least doubtful theory."""
        return self._leader or self.ranking.least_doubtful()

    @property
    def lacks_lead(self) -> bool:
        """Whether no theory is trusted, and there is neither a sample nor a simulation."""
        return self._leader is None

    @cached_property
    def results(self) -> list[Result]:
        """The ticked theories, the simulation, the lead, and the theory that led until the simulation came."""
        earlier = Ranking(self.theories, self.solve).leader() if self.solve and self.simulation else None
        return list(dict.fromkeys(filter(None, [*self.theories, self.simulation, self.lead, earlier])))

    @cached_property
    def layers(self) -> list[Layer]:
        """The results to draw, from the back to the front."""
        results = sorted(self.results, key=lambda each: each is self.simulation)
        theories = [each for each in results if not each.trials]
        others = [each for each in theories if self.solve and each is not self.lead]
        faint = [each for each in others if self.ranking.grade(each) >= Grade.UNSETTLED]
        # A simulated line is thin, so that it does not hide the theory under it, unless no theory is to be believed.
        bold = self.lead if self.lead.trials and len(faint) == len(theories) else None
        behind = [Layer("pinned", self.pinned_label, self.pinned)] if self.pinned else []
        return behind + [
            Layer(each.method, METHOD_LABELS[each.method], each, each in faint, each is bold) for each in results
        ]

    @cached_property
    def believed(self) -> list[Result]:
        """The lead, and then the other results that are not drawn faintly. The pin is not among them."""
        shown = (each.result for each in self.layers if not each.is_faint and each.role != "pinned")
        return list(dict.fromkeys([self.lead, *shown]))

    @cached_property
    def spikes(self) -> list[Firing]:
        """The spikes that the user can choose from: the lead's, or the pin's if the lead has none.

        If the user has put a theory in the lead, they are the longest list that any method gives.
        """
        own = self.lead.firings if self.solve else max((each.firings for each in self.results), key=len)
        return own or (self.pinned.firings if self.pinned else [])

    @property
    def spike_number(self) -> int:
        """The chosen spike's number. By default it is the first response to the input, and no stray one before it."""
        onset = self.scenario.input.onset
        responses = (k for k, each in enumerate(self.spikes, start=1) if each.time >= onset and not each.is_extra)
        return min(self.spike or next(responses, 1), len(self.spikes))

    @property
    def pinned_spike_number(self) -> int:
        """The pin's spike of the chosen number, or its last if it has fewer."""
        return min(self.spike_number, len(self.pinned.firings)) if self.pinned else 0

    @property
    def chosen_time(self) -> float | None:
        return self.spikes[self.spike_number - 1].time if self.spikes else None

    def firing_of(self, result: Result) -> Firing | None:
        """Return the result's spike that corresponds to the chosen one, or None if it has none near that time."""
        if not self.spikes or not result.firings:
            return None
        if result is self.pinned:
            return result.firings[self.pinned_spike_number - 1]
        chosen = self.spikes[self.spike_number - 1]
        nearest = min(result.firings, key=lambda firing: abs(firing.time - chosen.time))
        reach = max(6 * self.scenario.neuron.time_scale, 2 * chosen.jitter_l)
        return nearest if abs(nearest.time - chosen.time) < reach else None

    @cached_property
    def input(self) -> InputCurve:
        return input_curve(self.theories)

    @cached_property
    def frame(self) -> Span:
        """The span of the time panels.

        It is the user's zoom, or else the part of the run in which something happens, in this scenario or the pin.
        """
        if "t" in self.zooms:
            return self.zooms["t"]
        frames = [_eventful(self.believed, self.input)]
        frames += [_eventful([self.pinned], input_curve([self.pinned]))] if self.pinned else []
        return min(start for start, _ in frames), max(end for _, end in frames)

    @cached_property
    def spike_frame(self) -> Span:
        """The span of the chosen spike and the recovery from it, unless the user has zoomed."""
        if "t" in self.zooms or (time := self.chosen_time) is None:
            return self.frame
        scale = self.scenario.neuron.time_scale
        middle = 2 * scale * round(time / (2 * scale))
        margin = 2 * scale * math.floor(self._jitter / scale)
        return max(middle - 4 * scale - margin, 0), min(middle + 10 * scale + margin, self.scenario.duration)

    @cached_property
    def close_frame(self) -> Span:
        """A span around the chosen spike that is narrow enough to show its jitter.

        It is the whole frame if the user has zoomed, or if most of the firing is outside the population spikes.
        """
        is_scattered = self.lead.trials and stray_spikes(self.lead) > sum(
            each.probability for each in self.lead.firings
        )
        if "t" in self.zooms or (time := self.chosen_time) is None or is_scattered:
            return self.frame
        scale, jitter = self.scenario.neuron.time_scale, self._jitter
        reach = min(max(8 * jitter, 0.1 * scale), max(10 * scale, 4 * jitter)) if jitter else 2 * scale
        unit = 10.0 ** math.floor(math.log10(reach / 2))
        return max(math.floor((time - reach) / unit) * unit, 0), math.ceil((time + reach) / unit) * unit

    @cached_property
    def _jitter(self) -> float:
        firings = filter(None, map(self.firing_of, self.believed))
        return max([0.0, *(each.jitter_l for each in firings if 0 < each.jitter_l < math.inf)])

    @cached_property
    def thinners(self) -> dict[str, Thinner]:
        return {each.role: Thinner(each.result.t, self.frame, 260 * self.detail) for each in self.layers}


def _eventful(results: list[Result], given: InputCurve) -> Span:
    """Return the span of time that holds the input and the spikes.

    It is the whole run if a result ends early, or if the neurons often fire between the population spikes.
    """
    scale, duration = results[0].scenario.neuron.time_scale, results[0].scenario.duration
    bias = results[0].scenario.extension_values["bias"]
    driven = given.t[np.abs(given.current - bias) > 0.05 * max(bias - given.low, given.high - bias)]
    is_restless = any(each.diverged_at is not None or (each.trials and stray_spikes(each) > 0.1) for each in results)
    if not len(driven) or is_restless:
        return 0.0, duration
    times = [firing.time for each in results for firing in each.firings[:1] + each.firings[-1:]]
    start, end = min([driven[0], *times]), max([driven[-1] + 5 * scale, *times])
    unit = 5 * scale  # The ends are rounded to this unit, so that the frame holds still while the sliders move.
    return max(0.0, (math.floor(start / unit + 0.1) - 1) * unit), min(duration, (math.ceil(end / unit) + 1) * unit)

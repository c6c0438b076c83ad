"""The figures of the explorer's panels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hhdma_core.montecarlo.block import RASTER_NEURONS
from hhdma_core.result import CURVE_UNITS, METHOD_LABELS, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.thinning import extremes
from layouts.text import with_unit
from layouts.traces import Span, Thinner, Trace, area, axis, line, packed, round_span

Figure = dict[str, Any]
PANELS = {
    "mu_v": ("μ_v", "Mean voltage"),
    "sigma_l": ("σ_ℓ", "Spread of one neuron"),
    "sigma_g": ("σ_g", "Spread of the mean"),
    "S": ("S", "Synchrony"),
    "Z_l": ("Z_ℓ", "Firing times of one neuron"),
    "Z_g": ("Z_g", "Firing times of the mean"),
}
STRIP_LEGEND = [("input", "input, scaled"), ("output", "U₀")]
_MAX_RASTER_SPIKES = 3000
_ENDS = {"text": " ends", "textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"}


@dataclass(frozen=True)
class Scene:
    """What is drawn together. The first theory leads; `spike` counts from 1."""

    theories: list[Result]
    simulation: Result | None = None
    pinned: Result | None = None
    zoom: Span | None = None
    spike: int = 1
    detail: int = 1  # more points: 2 for a presentation, and more for an exported picture

    @property
    def scenario(self) -> Scenario:
        return self.theories[0].scenario

    @property
    def results(self) -> list[Result]:
        return [*self.theories, *([self.simulation] if self.simulation else [])]

    @property
    def layers(self) -> list[tuple[str, str, Result]]:
        """(role, name, result), from the back to the front."""
        behind = [("pinned", "Pinned", self.pinned)] if self.pinned else []
        return behind + [(each.method, METHOD_LABELS[each.method], each) for each in self.results]

    @cached_property
    def spikes(self) -> list[Firing]:
        """The firings that can be chosen: the longest list that any method gives."""
        return max((each.firings for each in self.results), key=len)

    @property
    def spike_number(self) -> int:
        return min(self.spike, len(self.spikes))

    def firing_of(self, result: Result) -> Firing | None:
        """The result's firing that corresponds to the chosen one, if it has any near that time."""
        if not self.spikes or not result.firings:
            return None
        time = self.spikes[self.spike_number - 1].time
        nearest = min(result.firings, key=lambda firing: abs(firing.time - time))
        return nearest if abs(nearest.time - time) < 6 * self.scenario.neuron.time_scale else None

    @cached_property
    def peak_current(self) -> float:
        return float(max(map(abs, extremes(self.theories[0].current))))

    @cached_property
    def frame(self) -> Span:
        """The user's zoom, or else the part of the run in which something happens."""
        if self.zoom:
            return self.zoom
        theory, scale, duration = self.theories[0], self.scenario.neuron.time_scale, self.scenario.duration
        driven = theory.t[np.abs(theory.current) > 0.05 * self.peak_current]
        if not len(driven) or any(each.diverged_at is not None for each in self.results):
            return 0.0, duration
        times = [firing.time for firing in self.spikes]
        start, end = min([driven[0], *times]), max([driven[-1] + 5 * scale, *times])
        unit = 5 * scale  # whole units, so that the frame holds still while the sliders move
        return max(0.0, (math.floor(start / unit + 0.1) - 1) * unit), min(duration, (math.ceil(end / unit) + 1) * unit)

    @cached_property
    def thinners(self) -> dict[str, Thinner]:
        return {role: Thinner(result.t, self.frame, 260 * self.detail) for role, _, result in self.layers}

    def time_axis(self, span: Span | None = None) -> dict[str, Any]:
        return axis(with_unit("t", self.scenario.neuron.time_unit), span or self.frame)

    def value_axis(self, name: str, span: Span) -> dict[str, Any]:
        return axis(with_unit(PANELS[name][0], self.scenario.neuron.unit(CURVE_UNITS[name])), span, fixedrange=True)


def time_figure(scene: Scene, name: str) -> Figure:
    traces, visible = [], []
    for role, label, result in scene.layers:
        thinner, values = scene.thinners[role], getattr(result, name)
        if name in result.intervals:
            traces.append(thinner.band(result.intervals[name][0], result.intervals[name][1], role))
        traces.append(thinner.line(values, role, label))
        visible.append(values[thinner.inside])
        if name in result.intervals and (result.trials or 0) >= 10:  # with fewer, the band would dwarf the curves
            visible += list(result.intervals[name][:, thinner.inside])
    least = {"mu_v": scene.scenario.voltage_span / 100, "S": 0.004}.get(name, 0.0)
    span = round_span(visible, from_zero=name.startswith("sigma"), least=least)
    figure: Figure = {"data": traces, "layout": {"xaxis": scene.time_axis(), "yaxis": scene.value_axis(name, span)}}
    if name == "mu_v":
        _add_input_and_output(scene, figure)
    if name == "S" and math.isnan(scene.theories[0].S_max):
        figure["note"] = "S is undefined for one neuron." if scene.scenario.N == 1 else "S is undefined without noise."
    if ends := [each.diverged_at for each in scene.results if each.diverged_at is not None]:
        ending = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "label": _ENDS}
        figure["layout"]["shapes"] = [ending | {"x0": end, "x1": end} for end in ends]
    return figure | {"timed": True}


def _add_input_and_output(scene: Scene, figure: Figure) -> None:
    """A strip under the voltage, with the input scaled to its peak and U0 as it is."""
    theory = scene.theories[0]
    thinner, peak = scene.thinners[theory.method], scene.peak_current or 1.0
    figure["data"] += [
        thinner.line(theory.current / peak, "input", f"input / {peak:.3g}", yaxis="y2"),
        thinner.line(theory.U0, "output", "U_0", yaxis="y2"),
    ]
    figure["layout"]["yaxis"]["domain"] = [0.23, 1]
    span = -1.1 if extremes(theory.current)[0] < 0 else -0.1, 1.1
    figure["layout"]["yaxis2"] = axis("", span, domain=[0, 0.17], tickvals=[0, 1], fixedrange=True, showgrid=False)
    figure["layout"]["xaxis"]["anchor"] = "y2"


def _density_frame(scene: Scene, name: str) -> Span | None:
    spans = []
    for _, _, result in scene.layers:
        if firing := scene.firing_of(result):
            width = firing.jitter_l if name == "Z_l" else firing.jitter_g
            if math.isfinite(width):
                reach = 4 * width if width > 1e-13 * firing.time else 0.1 * scene.scenario.neuron.time_scale
                spans.append(np.array([firing.time - reach, firing.time + reach]))
    return round_span(spans) if spans else None


def density_figure(scene: Scene, name: str) -> Figure:
    """Z_ℓ or Z_g, framed on the chosen spike."""
    found = _density_frame(scene, name)
    frame, traces = found or scene.frame, []
    heights: list[Any] = []
    for role, label, result in scene.layers:
        if result.trials:
            traces += _histogram(result, name, frame, heights)
        elif found:
            near = slice(max(np.searchsorted(result.t, frame[0]) - 1, 0), np.searchsorted(result.t, frame[1]) + 1)
            thinner, density = Thinner(result.t[near], frame, slivers=120 * scene.detail), getattr(result, name)[near]
            traces.append(thinner.line(density, role, label))
            heights.append(density)
    x = scene.time_axis(frame) | {"nticks": 4 if scene.detail == 2 else 5, "exponentformat": "none", "fixedrange": True}
    figure: Figure = {
        "data": traces,
        "layout": {"xaxis": x, "yaxis": scene.value_axis(name, round_span(heights, True))},
    }
    if not found and not traces:
        figure["note"] = "No spike to show."
    elif (firing := scene.firing_of(scene.theories[0])) and np.isnan(getattr(scene.theories[0], name)).all():
        figure["note"] = f"No jitter: every spike is at {firing.time:.3f} {scene.scenario.neuron.time_unit}."
    return figure


def _histogram(result: Result, name: str, frame: Span, heights: list[Any]) -> list[Trace]:
    parts = [part for part in result.histograms[name] if part.edges[-1] > frame[0] and part.edges[0] < frame[1]][:20]
    if not parts:
        return []
    heights += [part.density for part in parts]
    x = packed(np.concatenate([np.repeat(part.edges, 2)[1:-1] for part in parts]), "f8")
    y = packed(np.concatenate([np.repeat(part.density, 2) for part in parts]))
    return [area(x, y, "simulation"), line(x, y, "simulation", "Simulation")]


def sample_figures(scene: Scene) -> dict[str, Figure]:
    """The raster and the sample traces, if there is a simulation."""
    if not scene.simulation or not (samples := scene.simulation.samples):
        return {}
    shown = (samples.raster_times >= scene.frame[0]) & (samples.raster_times <= scene.frame[1])
    rows = min(scene.scenario.N, RASTER_NEURONS)
    if np.count_nonzero(shown) > _MAX_RASTER_SPIKES:  # fewer neurons, so that no row has gaps
        rows = max(1, int(np.sort(samples.raster_neurons[shown])[_MAX_RASTER_SPIKES]))
        shown &= samples.raster_neurons < rows
    spikes = {
        "x": packed(samples.raster_times[shown], "f8"), "y": packed(samples.raster_neurons[shown] + 1),
        "mode": "markers", "marker": {"symbol": "line-ns-open", "size": 4}, "meta": "simulation", "name": "Spike",
    }  # fmt: skip
    neuron = axis("neuron" if rows == scene.scenario.N else f"neuron (first {rows})", (0, rows + 1), fixedrange=True)
    thinner = Thinner(samples.t, scene.frame, slivers=160 * scene.detail)
    lines = [thinner.line(trace, "sample", f"neuron {index + 1}") for index, trace in enumerate(samples.traces)]
    span = round_span(samples.traces[:, thinner.inside])
    voltage = axis(with_unit("v_i", scene.scenario.neuron.voltage_unit), span, fixedrange=True)
    return {
        name: {"data": data, "layout": {"xaxis": scene.time_axis(), "yaxis": y}, "timed": True, "later": True}
        for name, data, y in (("raster", [spikes], neuron), ("traces", lines, voltage))
    }


def figure(scene: Scene, name: str) -> Figure:
    return density_figure(scene, name) if name.startswith("Z") else time_figure(scene, name)

"""The figures of the paper's six panels."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hhdma_core.result import CURVE_UNITS, Result
from hhdma_core.support.arrays import Floats
from hhdma_core.support.thinning import extremes
from layouts.explorer.scene import ZOOM_KEYS, Scene, peak_current
from layouts.explorer.time_axes import on_the_time_axis, time_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import Figure, Span, Thinner, Trace, area, axis, line, packed, round_span

SYMBOLS = {"mu_v": "μ_v", "sigma_l": "σ_ℓ", "sigma_g": "σ_g", "S": "S", "Z_l": "Z_ℓ", "Z_g": "Z_g"}
_PAIRS = ("sigma_l", "sigma_g"), ("Z_l", "Z_g")
_STRIP_KEYS = [("input", "input"), ("output", "U₀")]


def _value_axis(scene: Scene, name: str, span: Span) -> dict[str, Any]:
    return axis(with_unit(SYMBOLS[name], scene.scenario.neuron.unit(CURVE_UNITS[name])), span, fixedrange=True)


def _scaled_with(scene: Scene, name: str) -> tuple[str, ...]:
    """Return the names of the panels that share this panel's scale, including its own."""
    return next((pair for pair in _PAIRS if scene.settings["paired"] and name in pair), (name,))


def _visible(scene: Scene, name: str) -> Iterator[Floats]:
    for role, _, result in scene.layers:
        inside = scene.thinners[role].inside
        yield getattr(result, name)[inside]
        # With fewer trials, the band would dwarf the curves.
        if name in result.intervals and (result.trials or 0) >= 10:
            yield from result.intervals[name][:, inside]


def time_figure(scene: Scene, name: str) -> Figure:
    traces = []
    for role, label, result in scene.layers:
        thinner = scene.thinners[role]
        if name in result.intervals:
            traces.append(thinner.band(result.intervals[name][0], result.intervals[name][1], role))
        traces.append(thinner.line(getattr(result, name), role, label))
    least = {"mu_v": scene.scenario.voltage_span / 100, "S": 0.004}.get(name, 0.0)
    visible = [values for each in _scaled_with(scene, name) for values in _visible(scene, each)]
    span = round_span(visible, from_zero=name.startswith("sigma"), least=least)
    figure = on_the_time_axis(scene, traces, _value_axis(scene, name, span))
    if name == "mu_v":
        _add_input_and_output(scene, figure)
    if name == "S" and math.isnan(scene.theories[0].S_max):
        figure["note"] = "S is undefined for one neuron." if scene.scenario.N == 1 else "S is undefined without noise."
    figure["ends"] = [
        {"time": result.diverged_at, "role": role, "text": f"{label} ends"}
        for role, label, result in scene.layers
        if result.diverged_at is not None
    ]
    return figure


def _add_input_and_output(scene: Scene, figure: Figure) -> None:
    """Add a strip under the voltage that shows the input, scaled to its peak, and the output U0, unscaled."""
    theory = scene.theories[0]
    thinner, peak = scene.thinners[theory.method], peak_current(theory) or 1.0
    figure["data"] += [
        thinner.line(theory.current / peak, "input", f"input / {peak:.3g}", yaxis="y2"),
        thinner.line(theory.U0, "output", "U_0", yaxis="y2"),
    ]
    figure["layout"]["yaxis"]["domain"] = [0.32, 1]
    span = -1.1 if extremes(theory.current)[0] < 0 else -0.1, 1.1
    figure["layout"]["yaxis2"] = axis("", span, domain=[0, 0.2], visible=False, fixedrange=True)
    figure["layout"]["xaxis"]["anchor"] = "y2"
    figure["keys"] = _STRIP_KEYS


def _density_frame(scene: Scene, names: tuple[str, ...]) -> Span | None:
    if names[0] in scene.zooms:
        return scene.zooms[names[0]]
    spans = []
    for (_, _, result), name in itertools.product(scene.layers, names):
        if firing := scene.firing_of(result):
            width = firing.jitter_l if name == "Z_l" else firing.jitter_g
            if math.isfinite(width):
                reach = 4 * width if width > 1e-13 * firing.time else 0.1 * scene.scenario.neuron.time_scale
                spans.append(np.array([firing.time - reach, firing.time + reach]))
    return round_span(spans) if spans else None


def _densities(scene: Scene, name: str, frame: Span | None, heights: list[Any]) -> list[Trace]:
    traces = []
    for role, label, result in scene.layers:
        if result.trials:
            traces += _histogram((role, label, result), name, frame or scene.frame, heights)
        elif frame:
            near = slice(max(np.searchsorted(result.t, frame[0]) - 1, 0), np.searchsorted(result.t, frame[1]) + 1)
            thinner, density = Thinner(result.t[near], frame, slivers=120 * scene.detail), getattr(result, name)[near]
            traces.append(thinner.line(density, role, label))
            heights.append(density)
    return traces


def density_frame(scene: Scene, name: str) -> Span:
    return _density_frame(scene, _scaled_with(scene, name)) or scene.frame


def density_figure(scene: Scene, name: str) -> Figure:
    """Return the figure of Z_ℓ or Z_g, zoomed in on the chosen spike."""
    names, heights = _scaled_with(scene, name), list[Any]()
    frame = _density_frame(scene, names)
    traces = {each: _densities(scene, each, frame, heights) for each in names}[name]
    x = time_axis(scene, frame or scene.frame, exponentformat="none")
    layout = {"xaxis": x, "yaxis": _value_axis(scene, name, round_span(heights, True))}
    figure: Figure = {"data": traces, "layout": layout, "zoom": ZOOM_KEYS[names[0]]}
    if name == "Z_l" and (scene.is_live or scene.simulation):  # Leave a strip for the spikes of single neurons.
        layout["yaxis"]["domain"], x["anchor"] = [0.17, 1], "y2"
        layout["yaxis2"] = axis("", (-0.15, 1.15), domain=[0, 0.15], visible=False, fixedrange=True)
    if not frame and not traces:
        has_spike = any(scene.firing_of(result) for _, _, result in scene.layers)
        figure["note"] = "The mean does not reach θ." if has_spike else "No spike to show."
    elif (firing := scene.firing_of(scene.theories[0])) and np.isnan(getattr(scene.theories[0], name)[0]):
        model = scene.scenario.neuron
        figure["note"] = f"No jitter: every spike is at {model.time_text(firing.time)} {model.time_unit}."
    return figure


def _histogram(layer: tuple[str, str, Result], name: str, frame: Span, heights: list[Any]) -> list[Trace]:
    role, label, result = layer
    parts = [part for part in result.histograms[name] if part.edges[-1] > frame[0] and part.edges[0] < frame[1]][:20]
    if not parts:
        return []
    heights += [part.density for part in parts]
    x = packed(np.concatenate([np.repeat(part.edges, 2)[1:-1] for part in parts]), "f8")
    y = packed(np.concatenate([np.repeat(part.density, 2) for part in parts]))
    return [area(x, y, role), line(x, y, role, label)]

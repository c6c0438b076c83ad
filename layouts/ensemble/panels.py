"""The figures of the paper's six panels."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hhdma_core.result import CURVE_SYMBOLS, CURVE_UNITS, Firing, Result
from hhdma_core.support.arrays import Floats
from layouts.explorer.scene import ZOOM_KEYS, Layer, Scene
from layouts.explorer.time_axes import add_input_strip, on_the_time_axis, time_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import Figure, Span, Thinner, Trace, area, axis, line, packed, round_span

_PAIRS = ("sigma_l", "sigma_g"), ("Z_l", "Z_g")


def _value_axis(scene: Scene, name: str, span: Span) -> dict[str, Any]:
    return axis(with_unit(CURVE_SYMBOLS[name], scene.scenario.neuron.unit(CURVE_UNITS[name])), span, fixedrange=True)


def _scaled_with(scene: Scene, name: str) -> tuple[str, ...]:
    """Return the names of the panels that share this panel's scale, including its own."""
    return next((pair for pair in _PAIRS if scene.settings["paired"] and name in pair), (name,))


def _visible(scene: Scene, name: str) -> Iterator[Floats]:
    for layer in (each for each in scene.layers if not each.is_faint):
        inside, result = scene.thinners[layer.role].inside, layer.result
        yield getattr(result, name)[inside]
        # With fewer trials, the band would dwarf the curves.
        if name in result.intervals and (result.trials or 0) >= 10 and layer.role != "pinned":
            yield from result.intervals[name][:, inside]


def time_figure(scene: Scene, name: str) -> Figure:
    traces = []
    for layer in scene.layers:
        thinner, result = scene.thinners[layer.role], layer.result
        if name in result.intervals and layer.role != "pinned":
            traces.append(thinner.band(result.intervals[name][0], result.intervals[name][1], layer.role))
        traces.append(layer.styled(thinner.line(getattr(result, name), layer.role, layer.label)))
    least = {"mu_v": scene.scenario.voltage_span / 100, "S": 0.004}.get(name, 0.0)
    visible = [values for each in _scaled_with(scene, name) for values in _visible(scene, each)]
    span = round_span(visible, from_zero=name.startswith("sigma"), least=least)
    figure = on_the_time_axis(scene, traces, _value_axis(scene, name, span))
    if name == "mu_v":
        _add_input_and_output(scene, figure)
    if name == "S" and (scene.scenario.N == 1 or scene.scenario.noise == 0):
        figure["note"] = "S is undefined for one neuron." if scene.scenario.N == 1 else "S is undefined without noise."
    elif name in ("S", "sigma_g") and all(each.trials == 1 for each in scene.believed):
        figure["note"] = "One trial cannot measure this."
    figure["ends"] = [
        {"time": each.result.diverged_at, "role": each.role, "text": f"{each.label} ends"}
        for each in scene.layers
        if each.result.diverged_at is not None
    ]
    return figure


def _add_input_and_output(scene: Scene, figure: Figure) -> None:
    """Add two strips under the voltage, for the input and for the output U0. In one strip, U0 would hide the input."""
    add_input_strip(scene, figure, 0.15)
    figure["data"].append(scene.thinners[scene.lead.method].line(scene.lead.U0, "output", "U_0", yaxis="y3"))
    figure["keys"].append(("output", "U₀"))
    figure["layout"]["yaxis"]["domain"] = [0.33, 1]
    figure["layout"]["yaxis3"] = axis("", (-0.1, 1.1), domain=[0.19, 0.28], visible=False, fixedrange=True)


def _time_of_the_mean(result: Result, firing: Firing) -> float:
    """Return when the mean voltage fires. With a wide jitter that is many δt_g later than the neurons' mean time."""
    reach = 3 * firing.jitter_l + 4 * firing.jitter_g
    near = slice(*np.searchsorted(result.t, (firing.time - reach, firing.time + reach)))
    t, density = result.t[near], result.Z_g[near]
    area = np.trapezoid(density, t)
    return float(np.trapezoid(density * t, t) / area) if area > 0 else firing.time


def _density_frame(scene: Scene, names: tuple[str, ...]) -> Span | None:
    if names[0] in scene.zooms:
        return scene.zooms[names[0]]
    spans = []
    for result, name in itertools.product(filter(None, [*scene.believed, scene.pinned]), names):
        if firing := scene.firing_of(result):
            width = firing.jitter_l if name == "Z_l" else firing.jitter_g
            if math.isfinite(width):
                reach = 4 * width if width > 1e-13 * firing.time else 0.1 * scene.scenario.neuron.time_scale
                middle = firing.time if name == "Z_l" else _time_of_the_mean(result, firing)
                spans.append(np.array([middle - reach, middle + reach]))
    return round_span(spans) if spans else None


def _densities(scene: Scene, name: str, frame: Span | None, heights: list[Any]) -> list[Trace]:
    traces = []
    for layer in scene.layers:
        result = layer.result
        if result.trials and (frame or not scene.spikes):  # Without a population spike, all the firing is shown.
            traces += _histogram(layer, name, frame or scene.frame, heights)
        elif frame:
            near = slice(max(np.searchsorted(result.t, frame[0]) - 1, 0), np.searchsorted(result.t, frame[1]) + 1)
            thinner, density = Thinner(result.t[near], frame, slivers=120 * scene.detail), getattr(result, name)[near]
            traces.append(layer.styled(thinner.line(density, layer.role, layer.label)))
            heights += [] if layer.is_faint else [density]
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
    if (firing := scene.firing_of(scene.lead)) and name == "Z_l":
        figure["middle"] = firing.time
    if name == "Z_l" and (scene.is_live or scene.simulation):  # Leave a strip for the spikes of single neurons.
        layout["yaxis"]["domain"], x["anchor"] = [0.17, 1], "y2"
        layout["yaxis2"] = axis("", (-0.15, 1.15), domain=[0, 0.15], visible=False, fixedrange=True)
    if not frame and not traces:
        no_volley = "The neurons fire, but not together." if scene.lead.rate > 0 else "No spike to show."
        figure["note"] = "The mean does not reach θ." if scene.spikes else no_volley
    elif (
        firing
        and frame
        and names[0] in scene.zooms
        and abs(np.clip(firing.time, *frame) - firing.time) > 2 * firing.jitter_l
    ):
        figure["note"] = "The spike is outside these axes. Press Fit."
    elif firing and np.isnan(getattr(scene.lead, name)[0]):
        model = scene.scenario.neuron
        figure["note"] = f"No jitter: every spike is at {model.time_text(firing.time)} {model.time_unit}."
    return figure


def _histogram(layer: Layer, name: str, frame: Span, heights: list[Any]) -> list[Trace]:
    histograms = layer.result.histograms[name]
    parts = [part for part in histograms if part.edges[-1] > frame[0] and part.edges[0] < frame[1]][:20]
    if not parts:
        return []
    heights += [part.density for part in parts]
    x = packed(np.concatenate([np.repeat(part.edges, 2)[1:-1] for part in parts]), "f8")
    y = packed(np.concatenate([np.repeat(part.density, 2) for part in parts]))
    return [area(x, y, layer.role), layer.styled(line(x, y, layer.role, layer.label))]

"""The panels that say how precise the spikes are: the jitter of each, and the PSTH with the reliability."""

import math
from typing import Any

import numpy as np

from hhdma_core.measures.activity import bin_edges, psth
from hhdma_core.measures.reliability import reliability_of_result
from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.support.arrays import Floats
from layouts.explorer.columns import Cell, Settings, margin
from layouts.explorer.scene import Layer, Scene
from layouts.explorer.time_axes import add_input_strip, on_the_time_axis
from layouts.shared.text import significant, with_unit
from layouts.shared.traces import Figure, Overlay, Trace, area, axis, line, markers, packed, round_span, thin_line

_MOST_MARKERS = 60


def _numbered(scene: Scene, result: Result) -> dict[int, Firing]:
    """Return the result's spikes by the number that each has among the scene's. The pin's keep their own numbers."""
    if result is scene.pinned or result.firings is scene.spikes:
        return dict(enumerate(result.firings, start=1))
    times, scale, found = np.array([each.time for each in result.firings]), result.scenario.neuron.time_scale, {}
    for number, spike in enumerate(scene.spikes if len(times) else (), start=1):
        nearest = result.firings[int(np.abs(times - spike.time).argmin())]
        if abs(nearest.time - spike.time) < max(6 * scale, 2 * spike.jitter_l):
            found[number] = nearest
    return found


def _measures(scene: Scene) -> dict[str, str]:
    """Return the jitters to draw, each with its marker. The centre's replaces δt_g if that is undefined anywhere."""
    if scene.scenario.N == 1:
        return {"jitter_l": "circle"}
    lacks_mean = any(math.isnan(each.jitter_g) and each.jitter_centre >= 0 for each in scene.spikes)
    return {"jitter_l": "circle", "jitter_centre" if lacks_mean else "jitter_g": "diamond-open"}


def _interval_band(numbers: Floats, bounds: Floats, role: str) -> Trace:
    reach = 0.05 * (len(numbers) == 1)  # A band around a lone spike needs some width.
    x, (low, high) = np.column_stack((numbers - reach, numbers + reach)).ravel(), np.repeat(bounds, 2, axis=0).T
    return area(packed(np.append(x, x[::-1])), packed(np.append(high, low[::-1])), role)


def _jitter_traces(scene: Scene, layer: Layer, heights: list[Any]) -> list[Trace]:
    traces, firings = [], _numbered(scene, layer.result)
    for name, symbol in _measures(scene).items():
        known = {number: each for number, each in firings.items() if math.isfinite(getattr(each, name))}
        x, y = np.array(list(known), float), np.array([getattr(each, name) for each in known.values()])
        bounds = np.reshape([each.intervals.get(name, (math.nan,) * 2) for each in known.values()], (-1, 2))
        if layer.result.trials and layer.role != "pinned":
            has_bounds = np.isfinite(bounds).all(axis=1)
            traces.append(_interval_band(x[has_bounds], bounds[has_bounds], layer.role))
        label = f"{layer.label}, {'one neuron' if name == 'jitter_l' else 'ensemble'}"
        some = slice(None, None, math.ceil(max(len(x), 1) / _MOST_MARKERS))
        dots = markers(x[some], y[some], layer.role, symbol, 9 if len(x) < 20 else 5)
        traces += [layer.styled(line(packed(x), packed(y), layer.role, label)), layer.styled(dots)]
        heights += [] if layer.is_faint else [y]
    return traces


def jitter(scene: Scene) -> Figure:
    heights: list[Any] = []
    data = [trace for layer in scene.layers for trace in _jitter_traces(scene, layer, heights)]
    count = max(len(scene.spikes), len(scene.pinned.firings) if scene.pinned else 0, 1)
    x = axis(
        "spike", (0.5, count + 0.5), fixedrange=True, **({"tickvals": [*range(1, count + 1)]} if count < 9 else {})
    )
    span = round_span([1.05 * each for each in heights], from_zero=True)
    y = axis(with_unit("δt", scene.scenario.neuron.time_unit), span, fixedrange=True)
    of_ensemble = {"jitter_g": ", ◇ the ensemble's mean", "jitter_centre": ", ◇ the ensemble's centre"}
    key = "● one neuron" + "".join(of_ensemble.get(name, "") for name in _measures(scene))
    figure = {"data": data, "layout": {"xaxis": x, "yaxis": y}, "setting": key, "numbered": True}
    if not scene.spikes:
        return figure | {"note": "The neurons fire, but not together." if scene.lead.rate > 0 else "No spike to show."}
    return figure | {"chosen": scene.spike_number if count > 1 else None}


def _is_drawn(scene: Scene, sample: Result) -> bool:
    return any(each.result is sample for each in scene.layers)


def sampled_jitter(scene: Scene, sample: Result) -> Overlay:
    """Return the live sample's jitter of one neuron, unless the figure has it. A few trials cannot give δt_g."""
    firings = {} if _is_drawn(scene, sample) else _numbered(scene, sample)
    x, y = np.array(list(firings), float), np.array([each.jitter_l for each in firings.values()])
    return {"data": [markers(x, y, sample.method, "circle-open", 13 if len(x) < 20 else 7)] if firings else []}


def _stairs(edges: Floats, rates: Floats) -> tuple[dict[str, str], dict[str, str]]:
    edges = edges[: np.count_nonzero(np.isfinite(rates)) + 1]
    return packed(np.repeat(edges, 2), "f8"), packed(np.pad(np.repeat(rates[: len(edges) - 1], 2), 1))


def _reliability_text(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.{3 if value > 0.99 else 2}f}"


def activity(scene: Scene) -> Figure:
    model, edges, data, heights = scene.scenario.neuron, bin_edges(*scene.frame, scene.lead), [], []
    for layer in scene.layers:
        outline = _stairs(edges, rates := psth(layer.result, edges))
        data += [area(*outline, layer.role)] if layer.result is scene.lead else []
        data.append(layer.styled(line(*outline, layer.role, layer.label)))
        heights += [] if layer.is_faint else [rates]
    y = axis(with_unit("rate", model.unit("{r}")), round_span(heights, True), domain=[0.25, 1], fixedrange=True)
    figure, width = on_the_time_axis(scene, data, y), scene.settings["reliability_width"]
    add_input_strip(scene, figure, 0.17)
    value = reliability_of_result(scene.lead, width)
    reliability = f"Reliability {_reliability_text(value)} by {METHOD_LABELS[scene.lead.method]}, width {width:g}"
    parts = [f"{reliability} {model.time_unit}"] * (not math.isnan(value) and not scene.lead.warnings)
    return figure | {"setting": "; ".join([*parts, f"bins of {edges[1] - edges[0]:.3g} {model.time_unit}"])}


def sampled_activity(scene: Scene, sample: Result) -> Overlay:
    edges = bin_edges(*scene.frame, scene.lead)
    if _is_drawn(scene, sample):
        return {"data": []}
    return {"data": [thin_line(line(*_stairs(edges, psth(sample, edges)), sample.method, ""), 0.6, 0.9)]}


def readout_cells(result: Result, settings: Settings) -> list[Cell]:
    reliability = _reliability_text(reliability_of_result(result, settings["reliability_width"]))
    return [(reliability, ""), (significant(result.rate), margin(result.intervals.get("rate")))]

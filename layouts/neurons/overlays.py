"""What a simulation, or the live sample, adds to each panel of the Neurons view."""

from dataclasses import replace

import numpy as np

from hhdma_core.result import Result
from layouts.explorer.scene import Scene
from layouts.explorer.single_neurons import samples_of, spikes_in, voltages
from layouts.neurons import panels
from layouts.neurons.panels import (
    channel_axis_title,
    of_single_neurons,
    series_role,
    trial_axis,
    voltage_axis,
    with_variables,
)
from layouts.shared.text import with_unit
from layouts.shared.traces import Overlay, Thinner, area, axis, line, markers, packed, round_span, thin_line

_TRACES, _TRACES_OF_A_TRAIN, _ROWS_FOR_A_ROOM = 24, 4, 40


def traces(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    start, end = scene.close_frame
    is_train = sample.rate * (end - start) > 3000
    thinner = Thinner(samples.t, scene.close_frame, 110 * scene.detail)
    shown = voltages(samples, _TRACES_OF_A_TRAIN if is_train else _TRACES)
    data = [thin_line(thinner.line(voltage, series_role(trial % 4), ""), 0.35, 0.75) for trial, voltage in shown]
    return {"data": data, "layout": {"yaxis": voltage_axis(scene, [each[thinner.inside] for _, each in shown])}}


def raster(scene: Scene, sample: Result) -> Overlay:
    samples, N = samples_of(sample), scene.scenario.N
    most_rows = _ROWS_FOR_A_ROOM if scene.detail == 2 else 100
    times, trials, neurons, each, count = spikes_in(samples, N, scene.close_frame, most_rows)
    single = neurons >= 0
    heights = trials + 1 + 0.86 * ((np.maximum(neurons, 0) + 0.5) / each - 0.5) * single
    # Colours part the trials. With one row for each trial they would only be clutter.
    groups = {series_role(k): trials % 4 == k for k in range(4)} if each > 1 else {"ink": single}
    data = [
        markers(times[single & own], heights[single & own], role, "line-ns-open", 5) for role, own in groups.items()
    ]
    if N > 1:
        data.append(markers(times[~single], heights[~single], "ink", "diamond", 8 if count < 12 else 4))
    note = "" if len(times) else "None of these neurons fires here."
    return {"data": data, "layout": {"yaxis": trial_axis(count)}, "rows": count * each, "note": note}


def gates(scene: Scene, sample: Result) -> Overlay:
    """Return the edges of a second band for each gate: the sample's or, if the sample has the first, the theory's."""
    other = scene.theories[0] if with_variables(scene) is sample else sample
    thinner, data = Thinner(other.t, scene.spike_frame, 130 * scene.detail), []
    opacity = 0.9 if other is sample or other in scene.believed else 0.3
    for index, name in enumerate(name for name in scene.scenario.ensemble.gates if name in other.means):
        edges = (other.means[name] + side * other.sigmas[name] for side in (-1, 1))
        data += [thin_line(thinner.line(edge, series_role(index), ""), 0.3, opacity) for edge in edges]
    return {"data": data}


def channels(scene: Scene, sample: Result, is_current: bool) -> Overlay:
    """Return the conductances or currents of the first neuron in each of the first three trials."""
    samples = samples_of(sample)
    if samples.states.shape[-1] < len(scene.scenario.ensemble.shown):
        return {"data": []}
    t, curves = of_single_neurons(scene, replace(samples, states=samples.states[:, :3, :1]), is_current)
    thinner = Thinner(t, scene.spike_frame, 130 * scene.detail)
    shown = [(series_role(k), curve) for k, each in enumerate(curves.values()) for curve in each[:, :, 0].T]
    overlay = {"data": [thin_line(thinner.line(curve, role, ""), 0.3, 0.7) for role, curve in shown]}
    if scene.lead.method == "dma" or not shown:
        return overlay
    # Beyond weak noise a single neuron's peaks are far above those of the mean.
    low, high = panels.channels(scene, is_current)["layout"]["yaxis"]["range"]
    span = round_span([[low + 0.02 * (high - low), high - 0.02 * (high - low)], *(curve for _, curve in shown)])
    return overlay | {"layout": {"yaxis": axis(channel_axis_title(scene, is_current), span, fixedrange=True)}}


def intervals(scene: Scene, sample: Result) -> Overlay:
    model, histogram = scene.scenario.neuron, sample.interval_histogram
    if histogram is None or histogram.bounds is None:
        return {"data": [], "note": "Too few neurons fire twice."}
    steps = np.repeat(histogram.edges, 2)
    x, (low, high) = steps[1:-1], np.repeat(np.nan_to_num(histogram.bounds), 2, axis=1)
    outline = line(packed(steps), packed(np.pad(np.repeat(histogram.density, 2), 1)), sample.method, "Intervals")
    data = [area(packed(np.append(x, x[::-1])), packed(np.append(high, low[::-1])), sample.method), outline]
    heights = [histogram.density, *([high] if (sample.trials or 0) >= 10 else [])]
    layout = {
        "xaxis": axis(
            with_unit("interval", model.time_unit), round_span([steps], least=1e-3 * steps[0]), fixedrange=True
        ),
        "yaxis": axis(with_unit("density", model.unit("1/{t}")), round_span(heights, True), fixedrange=True),
    }
    return {"data": data, "layout": layout}

"""What a simulation, or the live sample, adds to each panel of the Neurons view."""

import numpy as np

from hhdma_core.channels import channel_curves
from hhdma_core.result import Result
from layouts.explorer.scene import Scene
from layouts.explorer.single_neurons import MOST_SPIKES, samples_of, spikes_in, voltages
from layouts.neurons.panels import series_role, voltage_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import Overlay, Thinner, area, axis, line, markers, packed, round_span, thin_line

_TRACES = 24


def traces(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    thinner, shown = Thinner(samples.t, scene.close_frame, 110 * scene.detail), voltages(samples, _TRACES)
    data = [thin_line(thinner.line(voltage, series_role(trial % 4), ""), 0.35, 0.75) for trial, voltage in shown]
    return {"data": data, "layout": {"yaxis": voltage_axis(scene, [each[thinner.inside] for _, each in shown])}}


def raster(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    times, trials, neurons, each = spikes_in(samples, scene.scenario.N, scene.close_frame)
    is_cut = len(times) >= MOST_SPIKES / 2 and each == 1
    count, single = int(trials.max()) + 1 if is_cut else samples.raster_trials, neurons >= 0
    heights = trials + 1 + 0.86 * ((np.maximum(neurons, 0) + 0.5) / each - 0.5) * single
    data = [
        markers(times[own], heights[own], series_role(colour), "line-ns-open", 4.5)
        for colour in range(4)
        for own in [single & (trials % 4 == colour)]
    ]
    if scene.scenario.N > 1:
        data.append(markers(times[~single], heights[~single], "ink", "diamond", 8 if count < 12 else 4))
    ticks = {"tickvals": list(range(1, count + 1))} if count <= 5 else {}
    overlay = {"data": data, "layout": {"yaxis": axis("trial", (0.5, count + 0.5), fixedrange=True, **ticks)}}
    return overlay | {"note": "" if len(times) else "None of these neurons fires here."}


def gates(scene: Scene, sample: Result) -> Overlay:
    thinner, data = Thinner(sample.t, scene.spike_frame, 130 * scene.detail), []
    for index, name in enumerate(name for name in scene.scenario.ensemble.gates if name in sample.means):
        edges = (sample.means[name] + side * sample.sigmas[name] for side in (-1, 1))
        data += [thin_line(thinner.line(edge, series_role(index), ""), 0.3, 0.9) for edge in edges]
    return {"data": data}


def channels(scene: Scene, sample: Result, is_current: bool) -> Overlay:
    """Return the conductances or currents of the first neuron in each of the first three trials."""
    samples = samples_of(sample)
    names, thinner, data = (
        list(scene.scenario.ensemble.shown),
        Thinner(samples.t, scene.spike_frame, 130 * scene.detail),
        [],
    )
    for trial in range(min(samples.states.shape[1], 3) if samples.states.shape[-1] == len(names) else 0):
        state = dict(zip(names, samples.states[:, trial, 0].T, strict=True))
        for index, curve in enumerate(channel_curves(scene.scenario, state)[is_current].values()):
            data.append(thin_line(thinner.line(curve, series_role(index), ""), 0.3, 0.7))
    return {"data": data}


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

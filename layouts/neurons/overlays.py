"""The neurons themselves, from a simulation or from the live sample.

An overlay has traces to go behind a figure's own. It may also replace its axes and its note.
"""

from typing import Any

import numpy as np

from hhdma_core.channels import channel_curves
from hhdma_core.result import Result, Samples, raster_shape
from hhdma_core.support.arrays import Floats
from layouts.ensemble import panels
from layouts.explorer.scene import Scene
from layouts.neurons import phase_plane
from layouts.neurons.panels import series_role, voltage_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import Span, Thinner, area, axis, line, markers, packed, round_span, thin_line

Overlay = dict[str, Any]
_TRACES, _FAINT_TRACES, _MOST_SPIKES = 24, 12, 2500


def _voltages(samples: Samples, count: int) -> list[tuple[int, Floats]]:
    """(trial, voltage) for about `count` neurons, shared among four trials, or among more if they are small."""
    each = min(samples.states.shape[2], count // min(samples.states.shape[1], 4))
    shown = samples.states[:, : count // each, :each, 0]
    return [(trial, shown[:, trial, neuron].astype(float)) for trial, neuron in np.ndindex(shown.shape[1:])]


def _behind_the_mean(scene: Scene, sample: Result, samples: Samples) -> Overlay:
    thinner = Thinner(samples.t, scene.frame, 130 * scene.detail)
    lines = [thinner.line(voltage, sample.method, "") for _, voltage in _voltages(samples, _FAINT_TRACES)]
    return {"data": [thin_line(each, 0.4, 0.5) for each in lines]}


def _spikes_in(samples: Samples, N: int, frame: Span) -> tuple[Floats, Floats, Floats, int]:
    """Times, trials and neurons, and the neurons to a trial: fewer if need be, so that no row has gaps."""
    times, trials, neurons = samples.spikes.T
    each = raster_shape(N)[1] if samples.raster_trials > 1 else min(N, 100)
    shown = (times >= frame[0]) & (times <= frame[1]) & (neurons < each) & ((neurons >= 0) | (N > 1))
    if np.count_nonzero(shown) > _MOST_SPIKES and each > 1:
        each = max(1, int(np.sort(neurons[shown])[_MOST_SPIKES]))
        shown &= neurons < each
    if np.count_nonzero(shown) > _MOST_SPIKES:
        shown &= trials < max(1, np.sort(trials[shown])[_MOST_SPIKES])
    return times[shown], trials[shown], neurons[shown], each


def _under_the_density(scene: Scene, sample: Result, samples: Samples) -> Overlay:
    times, trials, neurons, each = _spikes_in(samples, scene.scenario.N, panels.density_frame(scene, "Z_l"))
    single = neurons >= 0
    heights = (trials * each + neurons + 0.5)[single] / (samples.raster_trials * each)
    return {"data": [markers(times[single], heights, sample.method, "line-ns-open", 3.5, yaxis="y2", opacity=0.7)]}


def _traces(scene: Scene, sample: Result, samples: Samples) -> Overlay:
    thinner, voltages = Thinner(samples.t, scene.close_frame, 110 * scene.detail), _voltages(samples, _TRACES)
    data = [thin_line(thinner.line(voltage, series_role(trial % 4), ""), 0.35, 0.75) for trial, voltage in voltages]
    return {"data": data, "layout": {"yaxis": voltage_axis(scene, [each[thinner.inside] for _, each in voltages])}}


def _raster(scene: Scene, sample: Result, samples: Samples) -> Overlay:
    times, trials, neurons, each = _spikes_in(samples, scene.scenario.N, scene.close_frame)
    is_cut = len(times) >= _MOST_SPIKES / 2 and each == 1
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


def _gates(scene: Scene, sample: Result, samples: Samples) -> Overlay:
    thinner, data = Thinner(sample.t, scene.spike_frame, 130 * scene.detail), []
    for index, name in enumerate(name for name in scene.scenario.ensemble.gates if name in sample.means):
        edges = (sample.means[name] + side * sample.sigmas[name] for side in (-1, 1))
        data += [thin_line(thinner.line(edge, series_role(index), ""), 0.3, 0.9) for edge in edges]
    return {"data": data}


def _channels(scene: Scene, samples: Samples, is_current: bool) -> Overlay:
    """Of the first neuron in each of three trials."""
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


def _intervals(scene: Scene, sample: Result, samples: Samples) -> Overlay:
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


_BUILDERS = {
    "mu_v": _behind_the_mean,
    "Z_l": _under_the_density,
    "traces": _traces,
    "raster": _raster,
    "gates": _gates,
    "conductances": lambda scene, sample, samples: _channels(scene, samples, is_current=False),
    "currents": lambda scene, sample, samples: _channels(scene, samples, is_current=True),
    "intervals": _intervals,
}


def overlays(scene: Scene, sample: Result, names: list[str], only_moment: int | None = None) -> dict[str, Overlay]:
    """For those of the named panels that show neurons."""
    assert sample.samples
    found = {name: _BUILDERS[name](scene, sample, sample.samples) for name in names if name in _BUILDERS}
    found |= {"phase": phase_plane.cloud(scene, sample, only_moment)} if "phase" in names else {}
    return {name: overlay | {"source": sample.method} for name, overlay in found.items()}

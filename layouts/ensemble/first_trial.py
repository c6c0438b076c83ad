"""The raster and the voltage traces of a simulation's first trial.

Only API clients get these figures, from `/api/view`. The page shows single neurons in the Neurons view instead.
"""

import numpy as np

from hhdma_core.result import Samples
from layouts.explorer.scene import Scene
from layouts.explorer.time_axes import on_the_time_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import Figure, Thinner, axis, packed, round_span

_MOST_NEURONS, _MOST_SPIKES = 100, 3000


def _raster(scene: Scene, samples: Samples) -> Figure:
    times, neurons, rows = samples.raster_times, samples.raster_neurons, min(scene.scenario.N, _MOST_NEURONS)
    shown = (times >= scene.frame[0]) & (times <= scene.frame[1])
    if np.count_nonzero(shown) > _MOST_SPIKES:  # Leave out whole neurons, so that no row has gaps.
        rows = max(1, int(np.sort(neurons[shown])[_MOST_SPIKES]))
        shown &= neurons < rows
    spikes = {
        "x": packed(times[shown], "f8"), "y": packed(neurons[shown] + 1), "mode": "markers",
        "marker": {"symbol": "line-ns-open", "size": 4}, "meta": "simulation", "name": "Spike",
    }  # fmt: skip
    title = "neuron" if rows == scene.scenario.N else f"neuron (first {rows})"
    return on_the_time_axis(scene, [spikes], axis(title, (0, rows + 1), fixedrange=True))


def _traces(scene: Scene, samples: Samples) -> Figure:
    thinner, title = Thinner(samples.t, scene.frame, 160), with_unit("v_i", scene.scenario.neuron.voltage_unit)
    lines = [thinner.line(voltage, "sample", f"neuron {index + 1}") for index, voltage in enumerate(samples.traces)]
    return on_the_time_axis(scene, lines, axis(title, round_span(samples.traces[:, thinner.inside]), fixedrange=True))


def first_trial_figures(scene: Scene, names: list[str]) -> dict[str, Figure]:
    """Return the figures "raster" and "traces" if they are in `names` and the scene has a simulation."""
    if not (samples := scene.simulation and scene.simulation.samples):
        return {}
    builders = {"raster": _raster, "traces": _traces}
    return {name: build(scene, samples) | {"later": True} for name, build in builders.items() if name in names}

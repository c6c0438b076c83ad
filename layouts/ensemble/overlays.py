"""The overlays of single neurons in two of the six panels: voltages behind μ_v, and spikes under Z_ℓ."""

import numpy as np

from hhdma_core.result import Result
from layouts.ensemble import panels
from layouts.explorer.scene import Scene
from layouts.explorer.single_neurons import samples_of, spikes_in, voltages
from layouts.shared.traces import Overlay, Thinner, markers, thin_line

_MOST_NEURONS, _MOST_SPIKES = 12, 18


def behind_the_mean(scene: Scene, sample: Result) -> Overlay:
    """Return a few neurons' voltages. The more each one fires, the fewer are drawn, so that the mean stays clear."""
    samples, (start, end) = samples_of(sample), scene.frame
    thinner, shown = Thinner(samples.t, scene.frame, 130 * scene.detail), voltages(samples, _MOST_NEURONS)
    times, _, neurons = samples.spikes.T
    of_first_neurons = int(np.count_nonzero((start <= times) & (times <= end) & (neurons == 0)))
    count = max(1, int(_MOST_SPIKES * samples.raster_trials / max(of_first_neurons, 1)))
    # A simulated mean has the sample's colour, so the neurons behind it are grey.
    role, opacity = ("neuron", 0.45) if scene.lead.trials else (sample.method, 0.5 if count >= len(shown) else 0.3)
    return {"data": [thin_line(thinner.line(voltage, role, ""), 0.35, opacity) for _, voltage in shown[:count]]}


def under_the_density(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    times, trials, neurons, each, count = spikes_in(samples, scene.scenario.N, panels.density_frame(scene, "Z_l"))
    single = neurons >= 0
    heights = (trials * each + neurons + 0.5)[single] / (count * each)
    return {"data": [markers(times[single], heights, sample.method, "line-ns-open", 3.5, yaxis="y2", opacity=0.7)]}

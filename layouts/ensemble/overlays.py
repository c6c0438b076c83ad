"""The overlays of single neurons in two of the six panels: voltages behind μ_v, and spikes under Z_ℓ."""

from hhdma_core.result import Result
from layouts.ensemble import panels
from layouts.explorer.scene import Scene
from layouts.explorer.single_neurons import samples_of, spikes_in, voltages
from layouts.shared.traces import Overlay, Thinner, markers, thin_line

_FAINT_TRACES = 12


def behind_the_mean(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    thinner = Thinner(samples.t, scene.frame, 130 * scene.detail)
    lines = [thinner.line(voltage, sample.method, "") for _, voltage in voltages(samples, _FAINT_TRACES)]
    return {"data": [thin_line(each, 0.4, 0.5) for each in lines]}


def under_the_density(scene: Scene, sample: Result) -> Overlay:
    samples = samples_of(sample)
    times, trials, neurons, each = spikes_in(samples, scene.scenario.N, panels.density_frame(scene, "Z_l"))
    single = neurons >= 0
    heights = (trials * each + neurons + 0.5)[single] / (samples.raster_trials * each)
    return {"data": [markers(times[single], heights, sample.method, "line-ns-open", 3.5, yaxis="y2", opacity=0.7)]}

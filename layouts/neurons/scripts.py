"""The matplotlib code for "Copy as Python" in the Neurons view. Each piece draws one `result` on one `panel`."""

from layouts.explorer.scene import Scene
from layouts.neurons.phase_plane import moments

_CHANNELS = """
    for k, (channel, curve) in enumerate(channel_curves(scenario, result.means)[%d].items()):
        if not result.trials:
            panel.plot(result.t, curve, style[2:], color=f"C{{k}}", label=f"{{channel}}, {{label}}")
            panel.legend()
"""
_DRAWINGS = {
    "traces": """
        if result.trials:
            for trial in range(min(4, result.samples.states.shape[1])):
                panel.plot(result.samples.t, result.samples.states[:, trial, :, 0], f"C{{trial + 1}}", linewidth=0.5)
        else:
            band = result.mu_v - 2 * result.sigma_l, result.mu_v + 2 * result.sigma_l
            panel.fill_between(result.t, *band, color=style[:2], alpha=0.25, linewidth=0)
            panel.plot(result.t, result.mu_v, style, label=label)
            panel.legend()
    """,
    "raster": """
        if result.trials:
            time, trial, neuron = result.samples.spikes[result.samples.spikes[:, 2] < 25].T
            height = trial + 1 + 0.86 * ((neuron + 0.5) / min(scenario.N, 25) - 0.5)
            panel.plot(time[neuron >= 0], height[neuron >= 0], "C1|", markersize=3)
            panel.plot(time[neuron < 0], trial[neuron < 0] + 1, "kD", markersize=4 * (scenario.N > 1))
    """,
    "phase": """
        if result.trials:
            cloud = result.samples.states[np.abs(result.samples.t - {moment}).argmin()]
            panel.plot(cloud[..., {p}].ravel(), cloud[..., {q}].ravel(), "C1.", markersize=3)
        else:
            x, y = result.means[{x!r}], result.means[{y!r}]
            moments = x, y, result.sigmas[{x!r}], result.sigmas[{y!r}], covariance(result, {x!r}, {y!r})
            x0, y0, sx, sy, xy = (np.interp({moment}, result.t, each) for each in moments)
            angle, tilt = np.linspace(0, 2 * np.pi), np.arccos(np.clip(xy / (sx * sy or 1), -1, 1))
            panel.plot(x, y, color="grey", linewidth=0.6)
            panel.plot(x0 + 2 * sx * np.cos(angle), y0 + 2 * sy * np.cos(angle + tilt), style)
    """,
    "gates": """
        for k, gate in enumerate(scenario.ensemble.gates):
            band = result.means[gate] - result.sigmas[gate], result.means[gate] + result.sigmas[gate]
            if result.trials:
                panel.plot(result.t, np.transpose(band), f"C{{k}}", linewidth=0.4)
            else:
                panel.fill_between(result.t, *band, color=f"C{{k}}", alpha=0.25, linewidth=0)
                panel.plot(result.t, result.means[gate], style[2:], color=f"C{{k}}", label=f"{{gate}}, {{label}}")
                panel.legend()
    """,
    "conductances": _CHANNELS % 0,
    "currents": _CHANNELS % 1,
    "intervals": """
        if histogram := result.interval_histogram:
            low, high = histogram.bounds
            panel.stairs(high, histogram.edges, baseline=low, fill=True, color="C1", alpha=0.25)
            panel.stairs(histogram.density, histogram.edges, color="C1")
    """,
}


def script(scene: Scene, name: str) -> str:
    (p, q), names = scene.settings["plane"], scene.scenario.neuron.names
    moment = float(moments(scene)[scene.settings["moment"]])
    return _DRAWINGS[name].format(p=p, q=q, x=names[p], y=names[q], moment=f"{moment:.6g}")

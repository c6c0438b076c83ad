"""The means and bands of each figure in the Neurons view. `overlays` adds the single neurons."""

from typing import Any

from hhdma_core.channels import channel_curves
from hhdma_core.result import Result, Samples
from hhdma_core.support.arrays import Floats
from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.explorer.time_axes import add_input_strip, on_the_time_axis, time_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import BAND, Figure, Span, Thinner, axis, round_span

_AWAITED = 'Tick "Live sample", or run a simulation.'


def series_role(index: int) -> str:
    return f"series{index % 6}"


def voltage_axis(scene: Scene, others: list[Floats]) -> dict[str, Any]:
    """Return a voltage axis that fits the believed bands within the close frame, and the curves in `others`."""
    shown = []
    for theory in (each for each in scene.believed if not each.trials):
        inside = Thinner(theory.t, scene.close_frame).inside
        mean, spread = theory.mu_v[inside], BAND * theory.sigma_l[inside]
        shown += [mean - spread, mean + spread]
    shown.append(scene.lead.mu_v[Thinner(scene.lead.t, scene.close_frame).inside])
    span = round_span(shown + others, least=scene.scenario.voltage_span / 1000, steps=10)
    return axis(with_unit("v_i", scene.scenario.neuron.voltage_unit), span, fixedrange=True)


def _framed(scene: Scene, frame: Span, traces: list[Any], y: dict[str, Any]) -> Figure:
    if frame == scene.frame:
        return on_the_time_axis(scene, traces, y)
    x = time_axis(scene, frame, exponentformat="none")
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y}, "zoom": ZOOM_KEYS["t"]}


def traces(scene: Scene) -> Figure:
    data = []
    if scene.pinned:
        pinned, thinner = scene.pinned, Thinner(scene.pinned.t, scene.close_frame)
        data += [
            thinner.line(pinned.mu_v + side * pinned.sigma_l, "pinned", scene.pinned_label) for side in (-BAND, BAND)
        ]
    for layer in (each for each in scene.layers if each.role != "pinned"):
        result, thinner = layer.result, Thinner(layer.result.t, scene.close_frame, 200 * scene.detail)
        if not result.trials:
            spread = BAND * result.sigma_l
            data.append(layer.styled(thinner.band(result.mu_v - spread, result.mu_v + spread, layer.role)))
        if not result.trials or layer.is_bold:
            data.append(layer.styled(thinner.line(result.mu_v, layer.role, layer.label)))
    return _framed(scene, scene.close_frame, data, voltage_axis(scene, []))


def _awaiting(scene: Scene, figure: Figure) -> Figure:
    """Mark a figure that is empty until a simulation or the live sample comes."""
    return figure | {"needs_neurons": True} | ({} if scene.is_live or scene.simulation else {"note": _AWAITED})


def trial_axis(count: int) -> dict[str, Any]:
    ticks = {"tickvals": list(range(1, count + 1))} if count <= 5 else {}
    return axis("trial", (0.5, count + 0.5), domain=[0.17, 1], fixedrange=True, **ticks)


def raster(scene: Scene) -> Figure:
    figure = _framed(scene, scene.close_frame, [], trial_axis(4))
    add_input_strip(scene, figure, 0.11)
    return _awaiting(scene, figure)


def intervals(scene: Scene) -> Figure:
    model = scene.scenario.neuron
    x = axis(with_unit("interval", model.time_unit), (0, 50 * model.time_scale), fixedrange=True)
    y = axis(with_unit("density", model.unit("1/{t}")), (0, 1), fixedrange=True)
    return _awaiting(scene, {"data": [], "layout": {"xaxis": x, "yaxis": y}})


def with_variables(scene: Scene) -> Result:
    """Return the lead, or the first theory if the lead is a simulation that was stored with the voltage alone."""
    samples = scene.lead.samples
    return (
        scene.theories[0] if samples and samples.states.shape[-1] < len(scene.scenario.ensemble.shown) else scene.lead
    )


def _series(
    scene: Scene, t: Floats, curves: dict[str, Floats], title: str, spreads: dict[str, Floats] | None = None
) -> Figure:
    """Return a figure of curves on the times `t`, each in its own colour and with a band if it has a spread."""
    thinner, data, shown = Thinner(t, scene.spike_frame, 180 * scene.detail), [], []
    for index, (name, curve) in enumerate(curves.items()):
        ends = [curve - spreads[name], curve + spreads[name]] if spreads else [curve]
        data += [thinner.band(ends[0], ends[1], series_role(index))] if spreads else []
        data.append(thinner.line(curve, series_role(index), name))
        shown += [each[thinner.inside] for each in ends]
    figure = _framed(scene, scene.spike_frame, data, axis(title, round_span(shown), fixedrange=True))
    return figure | {"keys": [(series_role(index), name) for index, name in enumerate(curves)]}


def gates(scene: Scene) -> Figure:
    result, model = with_variables(scene), scene.scenario.neuron
    means = {name: result.means[name] for name in scene.scenario.ensemble.gates}
    figure = _series(scene, result.t, means, "open share" if model.channels else ", ".join(means), result.sigmas)
    return figure if means else figure | {"note": "This model has no variable but the voltage."}


def of_single_neurons(scene: Scene, samples: Samples, is_current: bool) -> tuple[Floats, dict[str, Floats]]:
    """Return the times within the spike's frame, and each channel's curves there, indexed [time, trial, neuron]."""
    inside, names = Thinner(samples.t, scene.spike_frame).inside, scene.scenario.ensemble.shown
    states = samples.states[inside]
    state = dict(zip(names, states.reshape(-1, len(names)).T, strict=True))
    curves = channel_curves(scene.scenario, state)[is_current]
    return samples.t[inside], {name: curve.reshape(states.shape[:-1]) for name, curve in curves.items()}


def channel_axis_title(scene: Scene, is_current: bool) -> str:
    unit = scene.scenario.neuron.unit
    return with_unit("I", unit("{i}")) if is_current else with_unit("g", unit("{g}"))


def channels(scene: Scene, is_current: bool) -> Figure:
    """Return the channels at a theory's mean state, or their mean over a simulation's recorded neurons.

    Where a simulation is needed the states are widely spread, and a channel at the mean state would be far off.
    """
    result = with_variables(scene)
    if result.samples:
        t, of_each = of_single_neurons(scene, result.samples, is_current)
        curves = {name: each.mean(axis=(1, 2)) for name, each in of_each.items()}
    else:
        has_channels = scene.scenario.neuron.channels
        t, curves = result.t, channel_curves(scene.scenario, result.means)[is_current] if has_channels else {}
    figure = _series(scene, t, curves, channel_axis_title(scene, is_current))
    return figure if curves else figure | {"note": "This model has no ion channels."}

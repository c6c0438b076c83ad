"""The theory's part of each figure in the Neurons view. `overlays` adds the simulated neurons."""

from typing import Any

from hhdma_core.channels import channel_curves
from hhdma_core.result import METHOD_LABELS
from hhdma_core.support.arrays import Floats
from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.explorer.time_axes import on_the_time_axis, time_axis
from layouts.shared.text import with_unit
from layouts.shared.traces import BAND, Figure, Span, Thinner, axis, round_span

_AWAITED = "Switch Live on, or run a simulation."


def series_role(index: int) -> str:
    return f"series{index % 6}"


def voltage_axis(scene: Scene, others: list[Floats]) -> dict[str, Any]:
    """Return a voltage axis that fits the theories' bands within the close frame, and the curves in `others`."""
    shown = []
    for theory in scene.theories:
        inside = Thinner(theory.t, scene.close_frame).inside
        mean, spread = theory.mu_v[inside], BAND * theory.sigma_l[inside]
        shown += [mean - spread, mean + spread]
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
    for theory in scene.theories:
        thinner, spread = Thinner(theory.t, scene.close_frame, 200 * scene.detail), BAND * theory.sigma_l
        data.append(thinner.band(theory.mu_v - spread, theory.mu_v + spread, theory.method))
        data.append(thinner.line(theory.mu_v, theory.method, METHOD_LABELS[theory.method]))
    return _framed(scene, scene.close_frame, data, voltage_axis(scene, []))


def _awaiting(scene: Scene, figure: Figure) -> Figure:
    """Mark a figure that is empty until a simulation or the live sample comes."""
    return figure | {"needs_neurons": True} | ({} if scene.is_live or scene.simulation else {"note": _AWAITED})


def raster(scene: Scene) -> Figure:
    return _awaiting(
        scene, _framed(scene, scene.close_frame, [], axis("trial", (0.5, 4.5), tickvals=[1, 2, 3, 4], fixedrange=True))
    )


def intervals(scene: Scene) -> Figure:
    model = scene.scenario.neuron
    x = axis(with_unit("interval", model.time_unit), (0, 50 * model.time_scale), fixedrange=True)
    y = axis(with_unit("density", model.unit("1/{t}")), (0, 1), fixedrange=True)
    return _awaiting(scene, {"data": [], "layout": {"xaxis": x, "yaxis": y}})


def _series(scene: Scene, curves: dict[str, Floats], title: str, spreads: dict[str, Floats] | None = None) -> Figure:
    """Return a figure of curves from the first theory, each in its own colour and with a band if it has a spread."""
    thinner, data, shown = Thinner(scene.theories[0].t, scene.spike_frame, 180 * scene.detail), [], []
    for index, (name, curve) in enumerate(curves.items()):
        ends = [curve - spreads[name], curve + spreads[name]] if spreads else [curve]
        data += [thinner.band(ends[0], ends[1], series_role(index))] if spreads else []
        data.append(thinner.line(curve, series_role(index), name))
        shown += [each[thinner.inside] for each in ends]
    figure = _framed(scene, scene.spike_frame, data, axis(title, round_span(shown), fixedrange=True))
    return figure | {"keys": [(series_role(index), name) for index, name in enumerate(curves)]}


def gates(scene: Scene) -> Figure:
    theory, model = scene.theories[0], scene.scenario.neuron
    means = {name: theory.means[name] for name in scene.scenario.ensemble.gates}
    figure = _series(scene, means, "open share" if model.channels else ", ".join(means), theory.sigmas)
    return figure if means else figure | {"note": "This model has no variable but the voltage."}


def channels(scene: Scene, is_current: bool) -> Figure:
    model = scene.scenario.neuron
    curves = channel_curves(scene.scenario, scene.theories[0].means)[is_current] if model.channels else {}
    figure = _series(
        scene, curves, with_unit("I", model.unit("{i}")) if is_current else with_unit("g", model.unit("{g}"))
    )
    return figure if curves else figure | {"note": "This model has no ion channels."}

"""The phase plane: the noise-free orbit, the theory's ellipse and the cloud of neurons, at a series of moments.

A trace with `frames` holds that many sets of points, all of one size. The browser's time slider picks the set to show.
"""

from typing import Any

import numpy as np

from hhdma_core.parameters import Parameter
from hhdma_core.result import Result
from hhdma_core.support.arrays import Floats
from hhdma_core.support.thinning import extremes
from hhdma_core.theory.variables import moments_of
from layouts.explorer.scene import Layer, Scene
from layouts.shared.text import with_unit
from layouts.shared.traces import BAND, Figure, Overlay, Trace, axis, line, markers, packed, round_span, thin_line

MOMENT = Parameter("moment", "", "Moment", 45, low=0, high=120, integer=True)
_FRAMES, _AT_THE_SPIKE = int(MOMENT.high) + 1, 42
_ANGLES = np.linspace(0, 2 * np.pi, 33)


def moments(scene: Scene) -> Floats:
    """Return the times that the phase plane's slider steps through.

    They run from 5 time scales before the chosen spike to 15 after it, and are densest around the spike. If there is no
    spike, they cover the whole frame evenly.
    """
    end = scene.lead.t[-1]
    if (time := scene.chosen_time) is None:
        return np.clip(np.linspace(scene.frame[0], scene.frame[1], _FRAMES), 0, end)
    place = np.arange(_FRAMES) - _AT_THE_SPIKE
    offsets = np.where(place < 0, 0.45 * np.sinh(0.074 * place), 0.75 * np.sinh(0.0473 * place))
    times: Floats = np.clip(time + scene.scenario.neuron.time_scale * offsets, 0, end)
    return times


def _ellipses(theory: Result, plane: tuple[int, int], t: Floats) -> Floats:
    """Return the ellipses' points, indexed [x or y, moment, angle], from the Cholesky factor of the covariance."""
    p, q = plane
    means, (xx, xy, yy) = moments_of(theory.scenario, theory.method, t, [(p, p), (p, q), (q, q)])
    across = np.sqrt(np.maximum(xx, 0))
    shear = np.divide(xy, across, out=np.zeros_like(xy), where=across > 0)
    up = np.sqrt(np.maximum(yy - shear**2, 0))
    cosine, sine = BAND * np.cos(_ANGLES), BAND * np.sin(_ANGLES)
    x = means[p, :, None] + np.outer(across, cosine)
    return np.array([x, means[q, :, None] + np.outer(shear, cosine) + np.outer(up, sine)])


def _orbit(scene: Scene) -> Floats:
    t = moments(scene)
    fine = np.interp(np.linspace(0, _FRAMES - 1, 5 * _FRAMES), np.arange(_FRAMES), t)
    orbit: Floats = moments_of(scene.scenario, "linear", fine)[0][list(scene.settings["plane"])]
    return orbit


def _axes(scene: Scene, shown: list[Floats]) -> dict[str, Any]:
    model, layout = scene.scenario.neuron, {}
    for side, (name, p) in enumerate(zip(("xaxis", "yaxis"), scene.settings["plane"], strict=True)):
        values = np.concatenate([each[side].ravel() for each in shown])
        low, high = extremes(values.astype(float))
        margin = 0.08 * (high - low)  # This leaves room for the cloud of neurons.
        span = round_span([[low - margin, high + margin]], least=model.variables[p].scale / 100, steps=12)
        layout[name] = axis(
            with_unit(model.names[p], model.variables[p].unit if p else model.voltage_unit), span, fixedrange=True
        )
    return layout


def _with_ellipses(scene: Scene) -> list[Layer]:
    """Return the theories that last through all the moments."""
    end, layers = moments(scene)[-1], (each for each in scene.layers if each.role != "pinned")
    return [each for each in layers if not each.result.trials and each.result.t[-1] >= end]


def figure(scene: Scene) -> Figure:
    t, orbit, model = moments(scene), _orbit(scene), scene.scenario.neuron
    data = [thin_line(line(packed(orbit[0]), packed(orbit[1]), "orbit", "Without noise"), 0.45, 0.8)]
    shown = [orbit]
    if scene.pinned and not scene.pinned.trials and scene.pinned.t[-1] >= t[-1]:
        x, y = _ellipses(scene.pinned, scene.settings["plane"], t)
        data.append(line(packed(x), packed(y), "pinned", "Pinned") | {"frames": _FRAMES})
    for layer in _with_ellipses(scene):
        x, y = ellipses = _ellipses(layer.result, scene.settings["plane"], t)
        trace = thin_line(line(packed(x), packed(y), layer.role, layer.label), 0.8, 1)
        data.append(layer.styled(trace) | {"frames": _FRAMES})
        # Around a spike only the orbit sets the axes, since an ellipse that outgrows it means that the theory failed.
        shown += [ellipses] if scene.chosen_time is None and not layer.is_faint else []
    return {
        "data": data,
        "layout": _axes(scene, shown),
        "moments": [f"{model.time_text(each, 2)} {model.time_unit}" for each in t],
    }


def _between_samples(t: Floats, states: Floats, times: Floats, plane: tuple[int, int]) -> Floats:
    """Interpolate the neurons' states at `times`, and return them indexed [x or y, moment, neuron].

    Lagrange's cubic is used, because the error of a straight line would exceed the width of a thin ellipse.
    """
    near = np.clip(np.searchsorted(t, times) - 2, 0, len(t) - 4)[:, None] + np.arange(4)
    nodes, is_other = t[near], ~np.eye(4, dtype=bool)
    above = np.where(is_other, np.minimum(times, t[-1])[:, None, None] - nodes[:, None], 1)
    weights = (above / np.where(is_other, nodes[:, :, None] - nodes[:, None], 1)).prod(axis=2)
    return np.array([np.einsum("fk,fkn->fn", weights, states[near, ..., p].reshape(_FRAMES, 4, -1)) for p in plane])


def cloud(scene: Scene, sample: Result) -> Overlay:
    """Return the sample's neurons as dots at every moment, or only at the moment on screen while a slider moves."""
    only = scene.settings["moment"] if scene.is_moving else None
    assert sample.samples
    t, states = sample.samples.t, sample.samples.states
    if states.shape[-1] <= max(scene.settings["plane"]) or len(t) < 4:
        return {"data": []}
    points = _between_samples(t, states, moments(scene), scene.settings["plane"])
    x, y = points if only is None else points[:, only]
    dots: Trace = markers(x, y, sample.method, "circle", 4, "f4", opacity=0.75)
    overlay = {"data": [dots | {"frames": _FRAMES} if only is None else dots]}
    if scene.chosen_time is not None and not scene.lead.trials:
        return overlay
    fitted = [each.result for each in _with_ellipses(scene) if not each.is_faint and scene.chosen_time is None]
    ellipses = [_ellipses(theory, scene.settings["plane"], moments(scene)) for theory in fitted]
    return overlay | {"layout": _axes(scene, [_orbit(scene), *ellipses, points])}

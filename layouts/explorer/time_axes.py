"""Figures against time, with the frame, the zoom and the chosen spike that all views share."""

from typing import Any

from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.shared.text import with_unit
from layouts.shared.traces import Figure, Span, Trace, axis


def time_axis(scene: Scene, span: Span, **options: Any) -> dict[str, Any]:
    return axis(with_unit("t", scene.scenario.neuron.time_unit), span, **options)


def on_the_time_axis(scene: Scene, traces: list[Trace], y: dict[str, Any]) -> Figure:
    """Return a figure of the traces over the scene's frame, in which a drag zooms and a click chooses a spike."""
    layout = {"xaxis": time_axis(scene, scene.frame), "yaxis": y}
    return {"data": traces, "layout": layout, "timed": True, "zoom": ZOOM_KEYS["t"], "chosen": scene.chosen_time}

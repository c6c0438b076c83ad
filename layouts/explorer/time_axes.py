"""Figures against time, with the frame, the zoom, the chosen spike and the input's strip that all views share."""

import math
from typing import Any

from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.shared.text import with_unit
from layouts.shared.traces import Figure, Span, Thinner, Trace, axis


def time_axis(scene: Scene, span: Span, **options: Any) -> dict[str, Any]:
    return axis(with_unit("t", scene.scenario.neuron.time_unit), span, **options)


def on_the_time_axis(scene: Scene, traces: list[Trace], y: dict[str, Any]) -> Figure:
    """Return a figure of the traces over the scene's frame, in which a drag zooms and a click chooses a spike."""
    layout = {"xaxis": time_axis(scene, scene.frame), "yaxis": y}
    return {"data": traces, "layout": layout, "timed": True, "zoom": ZOOM_KEYS["t"], "chosen": scene.chosen_time}


def add_strip(figure: Figure, trace: Trace, ends: list[float], height: float, key: str) -> None:
    """Draw a line in a strip at the foot of a figure, with a tick at both `ends`. `height` is the strip's share."""
    margin, layout = 0.06 * (ends[1] - ends[0]), figure["layout"]
    figure["data"].append(trace | {"yaxis": "y2"})
    layout["yaxis2"] = axis(
        "", (ends[0] - margin, ends[1] + margin), domain=[0, height], tickvals=ends, fixedrange=True
    )
    layout["xaxis"]["anchor"] = "y2"
    figure["keys"] = [(trace["meta"], key)]


def add_input_strip(scene: Scene, figure: Figure, height: float) -> None:
    """Draw the input, with its scale, in a strip at the foot of a figure against time."""
    given = scene.input
    trace = Thinner(given.t, figure["layout"]["xaxis"]["range"], 260 * scene.detail).line(
        given.current, "input", "input"
    )
    ends = [math.copysign(_rounded_up(abs(each)), each) for each in (min(given.low, 0), max(given.high, 0))]
    ends[1] = ends[1] if any(ends) else 1.0
    add_strip(figure, trace, ends, height, with_unit("input", scene.scenario.neuron.unit("{i}")))


def _rounded_up(value: float) -> float:
    """Return the next of 1, 2, 3 or 5 times a power of ten. A value just above one of those is rounded down to it."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-300)))
    return next(size * power for size in (1, 2, 3, 5, 10) if 1.03 * size * power >= value) if value else 0.0

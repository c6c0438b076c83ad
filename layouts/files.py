"""The dialog that takes in a user's input."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import dcc, html

from hhdma_core.arrays import Floats
from hhdma_core.files.sources import MAX_BYTES
from hhdma_core.inputs import SpikeTimes, Waveform
from layouts import ids
from layouts.panels import Figure
from layouts.shell import button, dialog, panel, slot
from layouts.text import data
from layouts.traces import Thinner, axis, packed, round_span

QUESTIONS = {
    "sheet": "Sheet",
    "decimal": "Commas and points",
    "layout": "Arrangement",
    "train": "Spike train",
    "column": "Current column",
    "unit": "Unit of time",
    "time_unit": "Unit of time",
    "current_unit": "Unit of current",
}
BOXES = {"area_um2": "Membrane area (µm²)", "from": "Window from (ms)", "to": "Window to (ms)"}
FIELDS = QUESTIONS | BOXES
_MAX_OPTIONS = 5000


def _field(key: str) -> html.Div:
    answer = {ids.ANSWER: key}
    if key in BOXES:
        control: Any = dcc.Input("", "text", debounce=0.4, id=answer, autoComplete="off")
    else:
        control = dcc.Dropdown([], id=answer, placeholder="Choose…")
    label = html.Label(FIELDS[key], htmlFor=ids.in_document(answer))
    return html.Div([label, control], id={ids.QUESTION: key}, className="control", hidden=True, **data(question=key))


def import_dialog() -> html.Dialog:
    kinds = [{"label": "Spike times", "value": "times"}, {"label": "Current waveform", "value": "waveform"}]
    limit = f"Text, CSV, ATF or .xlsx, up to {MAX_BYTES >> 20} MB. You can also drop it anywhere on the page."
    parts = [
        html.Div(dcc.RadioItems(kinds, "times", id=ids.IMPORT_KIND, inline=True), className="ticks"),
        html.Div(
            [button("Choose a file…", "choose-file"), slot("file-name", html.Span, children=limit)], className="buttons"
        ),
        html.Label(
            ["Or type or paste the numbers", dcc.Textarea("", id=ids.IMPORT_TEXT, placeholder="20 61.5 110.25")]
        ),
        html.Div([_field(key) for key in FIELDS], className="questions"),
        html.P(id=ids.IMPORT_MESSAGE, role="status"),
        panel("preview", "", "What was understood", "The input as the neurons will get it.", hidden=True),
        html.Div(
            html.Button("Use this input", id=ids.IMPORT_USE, className="primary", disabled=True), className="buttons"
        ),
        *(dcc.Store(id=name) for name in (ids.IMPORT_DRAFT, ids.IMPORT_PREVIEW, ids.IMPORT_AGAIN)),
    ]
    return dialog("import", "Your own input", parts)


def options(choices: Mapping[Any, str]) -> list[dict[str, Any]]:
    return [{"label": label, "value": value} for value, label in list(choices.items())[:_MAX_OPTIONS]]


def summary(recording: Floats | Waveform, used: SpikeTimes | Waveform, start: float, skipped: int) -> str:
    if isinstance(recording, Waveform):
        times, noun = recording.t, "samples"
        span = f", from {recording.current.min():.4g} to {recording.current.max():.4g} µA/cm²"
    else:
        times, noun, span = recording, "spikes", ""
    count = len(used.t if isinstance(used, Waveform) else used.times)
    text = f"Read {len(times):,} {noun} from {times[0]:.10g} to {times[-1]:.10g} ms{span}."
    text += f" The window holds {count:,} of them." if count < len(times) else ""
    text += f" The run's t = 0 is {start:.10g} ms of the recording." if start else ""
    return text + (f" {skipped} line(s) above the numbers were taken as titles or headers." if skipped else "")


def preview(used: SpikeTimes | Waveform, duration: float) -> Figure:
    frame = 0.0, duration
    if isinstance(used, Waveform):
        trace = Thinner(used.t, frame, slivers=600).line(used.current, "dma", "current")
        y = axis("I (µA/cm²)", round_span([used.current]), fixedrange=True)
    else:
        _, distinct = np.unique(np.round(used.times / duration * 1500), return_index=True)  # one tick a pixel
        ticks = {"symbol": "line-ns-open", "size": 40}
        trace = {"x": packed(used.times[distinct], "f8"), "y": packed(0 * distinct), "mode": "markers", "marker": ticks}
        trace |= {"meta": "dma", "name": "spike", "hoverinfo": "x"}
        y = axis("input spikes", (-1, 1), showticklabels=False, showgrid=False, fixedrange=True)
    return {"data": [trace], "layout": {"xaxis": axis("t in the run (ms)", frame, fixedrange=True), "yaxis": y}}

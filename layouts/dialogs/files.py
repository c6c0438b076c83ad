"""The dialog in which users import their own spike times or waveform."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import dcc, html

from hhdma_core.files.questions import Answers
from hhdma_core.files.text.sources import BINARY_KINDS, MAX_BYTES
from hhdma_core.inputs import SpikeTimes, Waveform
from hhdma_core.support.arrays import Floats
from layouts.shared import ids
from layouts.shared.shell import button, dialog, panel, slot
from layouts.shared.text import aria, data
from layouts.shared.traces import Figure, Thinner, axis, packed, round_span

QUESTIONS = {
    "sheet": "Sheet",
    "dataset": "Dataset",
    "decimal": "Commas and points",
    "markers": "Blocks",
    "block": "Block",
    "layout": "Arrangement",
    "blank_rows": "Blank rows",
    "padding": "Padding",
    "train": "Spike train",
    "pooled": "Pool it with",
    "column": "Current column",
    "trace": "Trace",
    "unit": "Unit of time",
    "time_unit": "Unit of time",
    "current_unit": "Unit of current",
}
BOXES = {
    "header_rows": "Header rows",
    "header_columns": "Header columns",
    "sampling_rate": "Sampling rate (Hz)",
    "area_um2": "Membrane area (µm²)",
    "from": "Window from (ms)",
    "to": "Window to (ms)",
}
FIELDS = QUESTIONS | BOXES
OF_THE_OTHER_KIND = {
    "times": ("column", "trace", "time_unit", "current_unit", "area_um2"),
    "waveform": ("blank_rows", "padding", "train", "pooled", "unit"),
}
_MAX_OPTIONS = 5001


def _field(key: str) -> html.Div:
    answer = {ids.ANSWER: key}
    if key in BOXES:
        control: Any = dcc.Input("", "text", debounce=0.4, id=answer, autoComplete="off")
    else:
        control = dcc.Dropdown([], id=answer, placeholder="Choose…", multi=key == "pooled")
    label = html.Label(FIELDS[key], htmlFor=ids.in_document(answer))
    facts = data(question=key, kind="box" if key in BOXES else "menu")
    return html.Div([label, control], id={ids.QUESTION: key}, className="control", hidden=True, **facts)


def placeholder(key: str, answers: Answers) -> str:
    """Return the text for an empty field, which shows the value that is used until the user gives one."""
    if (settled := answers.settled.get(key)) is None:
        return "" if key in BOXES else "None" if key == "pooled" else "Choose…"
    return str(settled if key in BOXES else answers.asked.get(key, {}).get(settled, settled))


def in_the_dialogs_words(message: str) -> str:
    """Replace the names of Python arguments in a reader's error with the names of the dialog's fields."""
    return message.replace("set markers to True", "choose yes under Blocks").replace("header_rows", "Header rows")


def import_dialog(cell_area: float | None) -> html.Dialog:
    kinds = [{"label": "Spike times", "value": "times"}, {"label": "Current waveform", "value": "waveform"}]
    limit = f"Text, CSV, {BINARY_KINDS}, up to {MAX_BYTES >> 20} MB, or Phy's files together. Or drop it on the page."
    parts = [
        html.Div(dcc.RadioItems(kinds, "times", id=ids.IMPORT_KIND, inline=True), className="ticks"),
        html.Div(
            [button("Choose a file…", "choose-file"), slot("file-name", html.Span, children=limit)], className="buttons"
        ),
        html.Label(
            ["Or type or paste the numbers", dcc.Textarea("", id=ids.IMPORT_TEXT, placeholder="20 61.5 110.25")]
        ),
        slot(
            "grid", className="scroller", tabIndex=0, role="region", hidden=True, **aria(label="The file's first rows")
        ),
        html.Div([_field(key) for key in FIELDS], className="questions"),
        html.P(id=ids.IMPORT_MESSAGE, role="status"),
        slot("replies", className="buttons"),
        panel("preview", "", "What was understood", "The input as the neurons will receive it.", hidden=True),
        html.Div(
            html.Button("Use this input", id=ids.IMPORT_USE, className="primary", disabled=True), className="buttons"
        ),
        *(dcc.Store(id=name) for name in (ids.IMPORT_DRAFT, ids.IMPORT_PREVIEW, ids.IMPORT_AGAIN, ids.IMPORT_ROLES)),
        dcc.Store(id=ids.IMPORT_AREA, data=cell_area),
    ]
    return dialog("import", "Your own input", parts)


def options(choices: Mapping[Any, str]) -> list[dict[str, Any]]:
    return [{"label": label, "value": value} for value, label in list(choices.items())[:_MAX_OPTIONS]]


def summary(recording: Floats | Waveform, used: SpikeTimes | Waveform, start: float, answers: Answers) -> str:
    if isinstance(recording, Waveform):
        times, noun = recording.t, "samples"
        span = f", from {recording.current.min():.4g} to {recording.current.max():.4g} µA/cm²"
    else:
        times, noun, span = recording, "spikes", ""
    count = len(used.t if isinstance(used, Waveform) else used.times)
    text = f"Read {len(times):,} {noun} from {times[0]:.10g} to {times[-1]:.10g} ms{span}."
    text += f" The window holds {count:,} of them." if count < len(times) else ""
    text += f" The run starts {start:.10g} ms into the recording." if start else ""
    if (skipped := answers.settled.get("header_rows", 0)) > 1:
        text += f" {skipped} lines above the numbers were taken as titles or headers."
    text += f" Left out: {'; '.join(answers.notes)}." if answers.notes else ""
    idle = [f"“{FIELDS[key]}” has no meaning for this file." for key in answers.unused if key in FIELDS]
    return " ".join([text, *answers.doubts, *idle])


def preview(used: SpikeTimes | Waveform, duration: float) -> Figure:
    frame = 0.0, duration
    if isinstance(used, Waveform):
        trace = Thinner(used.t, frame, slivers=600).line(used.current, "dma", "current")
        y = axis("I (µA/cm²)", round_span([used.current]), fixedrange=True)
    else:
        # Keep about one tick for each pixel.
        _, distinct = np.unique(np.round(used.times / duration * 1500), return_index=True)
        ticks = {"symbol": "line-ns-open", "size": 40}
        trace = {"x": packed(used.times[distinct], "f8"), "y": packed(0 * distinct), "mode": "markers", "marker": ticks}
        trace |= {"meta": "dma", "name": "spike", "hoverinfo": "x"}
        y = axis("input spikes", (-1, 1), showticklabels=False, showgrid=False, fixedrange=True)
    return {"data": [trace], "layout": {"xaxis": axis("t in the run (ms)", frame, fixedrange=True), "yaxis": y}}

"""The controls, built from the parameters' declarations and filled from the link.

Each control's data-* attributes tell the scripts its default and what its components start with.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash import dcc, html

from hhdma_core.inputs import INPUTS
from hhdma_core.links import LinkReader
from hhdma_core.models import MODELS
from hhdma_core.parameters import ENSEMBLE, SEED, TRIALS, Parameter, number_text
from layouts import ids
from layouts.shell import button, slot
from layouts.text import data, rich

THEORIES = {"dma": "DMA", "dma2": "DMA2", "timing": "Timing (our extension)"}


def _error(key: str) -> html.P:
    return html.P(className="error", role="alert", **data(error=key))


def _label(parameter: Parameter) -> list[Any]:
    symbol = [html.Span(rich(parameter.symbol), className="symbol")] if parameter.symbol else []
    return [*symbol, parameter.label]


def _slider(parameter: Parameter, value: float) -> dcc.Slider:
    assert parameter.slider
    low, high, position = (math.log10(each) if parameter.log else each for each in (*parameter.slider, value))
    step = 0.05 if parameter.log else min(
        size * 10.0**power for power in range(-6, 4) for size in (1, 2, 5) if size * 10.0**power >= (high - low) / 250
    )  # fmt: skip
    return dcc.Slider(
        low, high, float(f"{step:.1g}"), value=min(max(position, low), high), id={ids.SLIDER: parameter.key},
        marks=None, updatemode="drag", allow_direct_input=False,
    )  # fmt: skip


def number(reader: LinkReader, parameter: Parameter, slider: bool = False, placeholder: str = "") -> html.Div:
    """A box for an exact value, with its unit, its help and a place for its error; perhaps with a slider."""
    default = number_text(parameter.default)
    text, box_id = reader.link.get(parameter.key, default), {ids.BOX: parameter.key}
    box = dcc.Input(text, "text", debounce=True, id=box_id, autoComplete="off", placeholder=placeholder)
    name = html.Label(_label(parameter), htmlFor=ids.in_document(box_id))
    parts: list[Any] = [html.Div([name, box, html.Span(parameter.unit, className="unit")], className="row")]
    facts = {
        "default": default,
        ids.BOX: text,
        "label": f"{parameter.symbol.replace('_', '')} {parameter.label}".strip(),
    }
    if slider and parameter.slider:
        parts.append(handle := _slider(parameter, reader.number(parameter)))
        facts[ids.SLIDER] = str(vars(handle)["value"])
        facts |= {"low": str(parameter.slider[0]), "high": str(parameter.slider[1]), "log": str(int(parameter.log))}
    if parameter.help:
        parts.append(html.P(parameter.help, className="help"))
    return html.Div([*parts, _error(parameter.key)], className="control", **data(control=parameter.key, **facts))


def choice(reader: LinkReader, key: str, label: str, options: Mapping[str, Any], default: str) -> html.Div:
    """One of several options."""
    menu_id, chosen = {ids.CHOICE: key}, reader.choice(key, options, default)
    listed = [{"label": text, "value": value} for value, text in options.items()]
    menu = dcc.Dropdown(listed, chosen, id=menu_id, clearable=False, searchable=False, maxHeight=420)
    row = html.Div([html.Label(label, htmlFor=ids.in_document(menu_id)), menu], className="row menu")
    return html.Div([row, _error(key)], className="control", **data(control=key, default=default, choice=chosen))


def ticks(reader: LinkReader, key: str, label: str, options: Mapping[str, Any], default: str) -> html.Fieldset:
    """Any of several options."""
    listed = [{"label": text, "value": value} for value, text in options.items()]
    chosen = [each for each in (reader.link.get(key) or default).split(",") if each in options]
    boxes = dcc.Checklist(listed, chosen, id={ids.CHOICE: key}, inline=True)
    parts = [html.Legend(label) if label else None, boxes, _error(key)]
    return html.Fieldset(
        parts, className="control ticks", **data(control=key, default=default, choice=",".join(chosen), many="1")
    )


def group(name: str, title: str, children: list[Any]) -> html.Section:
    return html.Section([html.H2(title), *children], className="group", **data(group=name))


def ensemble(reader: LinkReader) -> html.Section:
    declared = reader.model().parameters
    model = choice(reader, "model", "Neuron", {name: each.label for name, each in MODELS.items()}, "hh")
    sliders = [number(reader, declared[each.key], slider=True) for each in ENSEMBLE]
    return group("ensemble", "Ensemble", [model, *sliders])


def input_controls(reader: LinkReader) -> list[Any]:
    """The controls of the chosen type of input."""
    declared = reader.model().input_parameters(reader.input_type()).values()
    return [
        number(reader, replace(each, help=""), each.key == "amplitude", "never" if each.optional else "")
        for each in declared
    ]


def stimulus(reader: LinkReader) -> html.Section:
    kinds = {kind: each.label for kind, each in INPUTS.items()}
    return group(
        "input",
        "Input",
        [
            choice(reader, "input", "Type", kinds, reader.model().inputs[0].kind),
            html.Div(input_controls(reader), id=ids.INPUT_CONTROLS),
            html.Div(button("Paste or upload your own…", "import"), className="buttons"),
            dcc.Store(id=ids.INPUT_LINK),
        ],
    )


def simulation(reader: LinkReader, extra: Any = None) -> html.Section:
    return group(
        "simulation",
        "Simulation",
        [
            html.Div([number(reader, TRIALS), number(reader, SEED)], className="pair"),
            html.Div(
                [button("Run simulation", "run", primary=True), button("Cancel", "cancel", hidden=True)],
                className="buttons",
            ),
            slot("progress", html.Progress, max="1", value="0", hidden=True),
            slot("job", html.P, className="help", role="status"),
            _error("job"),
            extra,
        ],
    )


def folded(name: str, title: str, children: list[Any]) -> html.Details:
    return html.Details([html.Summary(title), *children], className="group", **data(group=name))


def menu(title: str, children: list[Any]) -> html.Details:
    return html.Details(
        [html.Summary(title, className="button"), html.Div(children, className="card")], className="menu"
    )


def own_jobs() -> html.Details:
    return folded("jobs", "My simulations", [slot("jobs", html.Ul, className="jobs")])


def advanced(reader: LinkReader) -> html.Details:
    main = {each.key for each in ENSEMBLE}
    rest = [number(reader, each) for key, each in reader.model().parameters.items() if key not in main]
    return folded("advanced", "Advanced", rest)

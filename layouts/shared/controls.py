"""The controls, built from the parameters' declarations and filled from the link.

A control only displays the browser's state. Its data-* attributes tell the scripts its key, kind and default.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dash import dcc, html

from hhdma_core.inputs import INPUTS
from hhdma_core.links.reading import LinkReader
from hhdma_core.models import offered_models
from hhdma_core.parameters import BIAS, COUPLING, ENSEMBLE, HOLDING, NOISE, SEED, TRIALS, Parameter, number_text
from hhdma_core.service.computations.lesson_stops import round_step
from layouts.shared import glossary, ids
from layouts.shared.shell import button, explained, slot
from layouts.shared.text import aria, data, rich

_THEORIES = {"dma": "DMA", "dma2": "DMA2", "timing": "Timing (our extension)"}


def _error(key: str) -> html.P:
    return html.P(className="error", role="alert", **data(error=key))


def _label(parameter: Parameter) -> list[Any]:
    symbol = [html.Span(rich(parameter.symbol), className="symbol")] if parameter.symbol else []
    return [*symbol, parameter.label]


def _slider(label: str) -> html.Div:
    """Return a slider, which the scripts draw and move. Dash's own would render the page's tree on every step."""
    thumb = html.Div(className="thumb", role="slider", tabIndex=0, disable_n_clicks=True, **aria(label=label))
    return html.Div(thumb, className="slider", disable_n_clicks=True)


def _name(content: Any, component: dict[str, str], explanation: str) -> html.Span:
    return explained(html.Label(content, htmlFor=ids.in_document(component)), explanation, "name")


def _control(tag: Any, key: str, kind: str, parts: list[Any], style: str = "", **facts: str) -> Any:
    """Wrap a control's parts, and add a place for its error.

    The wrapper has a React `key`, because React keeps a component's inner state for as long as its key is unchanged.
    """
    return tag(
        [*parts, _error(key)], className=f"control {style}".strip(), key=key, **data(control=key, kind=kind, **facts)
    )


def number(reader: LinkReader, parameter: Parameter, slider: bool = False, placeholder: str = "") -> html.Div:
    """Return a box for a number, with its label, unit and help, and optionally a slider."""
    default, box_id = number_text(parameter.default), {ids.BOX: parameter.key}
    text = reader.link.get(parameter.key, default)
    box = dcc.Input(text, "text", debounce=True, id=box_id, autoComplete="off", placeholder=placeholder)
    name = _name(_label(parameter), box_id, glossary.explanation(parameter))
    parts: list[Any] = [html.Div([name, box, html.Span(parameter.unit, className="unit")], className="row")]
    facts = {"default": default, "label": f"{parameter.symbol.replace('_', '')} {parameter.label}".strip()}
    facts |= {"area": str(parameter.area)} if parameter.area else {}
    if slider and parameter.slider:
        low, high = parameter.slider
        parts.append(_slider(facts["label"]))
        facts |= {
            "low": str(low),
            "high": str(high),
            "step": str(0.05 if parameter.log else round_step(high - low, 250)),
        }
        facts |= {"log": "1"} if parameter.log else {}
    return _control(html.Div, parameter.key, "number", parts, **facts)


def choice(reader: LinkReader, key: str, label: str, help: str, options: Mapping[str, str], default: str) -> html.Div:
    """Return a menu for choosing one of several options."""
    menu_id, chosen = {ids.CHOICE: key}, reader.choice(key, options, default)
    listed = [{"label": text, "value": value} for value, text in options.items()]
    menu = dcc.Dropdown(listed, chosen, id=menu_id, clearable=False, searchable=False, maxHeight=420)
    row = html.Div([_name(label, menu_id, help), menu], className="row menu")
    return _control(html.Div, key, "choice", [row], default=default, options=",".join(options))


def ticks(
    reader: LinkReader, key: str, label: str, options: Mapping[str, Any], default: str, none: str = ""
) -> html.Fieldset:
    """Return tick boxes for choosing any of several options.

    If there is a `default`, at least one box must stay ticked, unless `none` gives the link's value for no ticks.
    """
    listed = [{"label": text, "value": value} for value, text in options.items()]
    chosen = [each for each in (reader.link.get(key) or default).split(",") if each in options]
    parts = [html.Legend(label) if label else None, dcc.Checklist(listed, chosen, id={ids.CHOICE: key}, inline=True)]
    return _control(html.Fieldset, key, "ticks", parts, "ticks", default=default, options=",".join(options), none=none)


def theories(reader: LinkReader) -> html.Fieldset:
    options = {
        name: html.Span([html.Span(className=f"key {name}"), label], **data(help=glossary.METHODS[name]))
        for name, label in _THEORIES.items()
    }
    return ticks(reader, "closure", "", options, "dma")


def best_method(reader: LinkReader, label: str, default: str) -> html.Fieldset:
    option = {"1": html.Span(label, **data(help=glossary.BEST_METHOD))}
    return ticks(reader, "best_method", "", option, default, none="0" * bool(default))


def region(reader: LinkReader, keys: tuple[str, ...], children: list[Any]) -> html.Div:
    """Wrap controls that depend on these link keys. The scripts have them rebuilt when one of the keys changes."""
    built_for = json.dumps({key: reader.link.get(key) for key in keys})
    return html.Div(children, key=built_for, disable_n_clicks=True, **data(**{"built-for": built_for}))


def group(name: str, title: str, children: list[Any], **attributes: str) -> html.Section:
    return html.Section([html.H2(title), *children], className="group", **data(group=name, **attributes))


def ensemble(reader: LinkReader, model_problems: Sequence[str] = ()) -> html.Section:
    declared = reader.model().parameters
    labels = {name: each.label for name, each in offered_models().items()}
    model = choice(reader, "model", "Neuron", "The equations that each neuron obeys.", labels, "hh")
    noises = {name: number_text(noise) for name, each in offered_models().items() if (noise := each.suggested_noise)}
    setattr(model, "data-noises", json.dumps(noises))
    if count := len(model_problems):
        summary = html.Summary(f"{count} model file{'s' * (count > 1)} left out")
        model.children += [html.Details([summary, html.Ul(list(map(html.Li, model_problems)))], className="left-out")]
    sliders = [number(reader, declared[each.key], slider=True) for each in ENSEMBLE]
    return group("ensemble", "Ensemble", [model, *sliders])


def input_controls(reader: LinkReader) -> html.Div:
    """Return the controls of the chosen type of input."""
    declared = reader.model().input_parameters(reader.input_type()).values()
    boxes = [number(reader, each, slider=True, placeholder="never" if each.optional else "") for each in declared]
    return region(reader, ("input",), boxes)


def stimulus(reader: LinkReader) -> html.Section:
    kinds = {kind: each.label for kind, each in INPUTS.items()}
    return group(
        "input",
        "Input",
        [
            choice(
                reader, "input", "Type", "The current that every neuron receives.", kinds, reader.model().inputs[0].kind
            ),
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
            slot("progress", html.Progress, max="1", value="0", hidden=True, **aria(label="Progress")),
            slot("job", html.P, className="help", role="status"),
            _error("job"),
            extra,
        ],
    )


def folded(name: str, title: str, children: list[Any]) -> html.Details:
    return html.Details(
        [html.Summary([title, html.Span(className="changed")]), *children], className="group", **data(group=name)
    )


def menu(title: str, children: list[Any]) -> html.Details:
    return html.Details(
        [html.Summary(title, className="button"), html.Div(children, className="card")], className="menu"
    )


def own_jobs() -> html.Details:
    return folded("jobs", "My simulations", [slot("jobs", html.Ul, className="jobs")])


def spread_control(reader: LinkReader) -> html.Div:
    """Return the control for the spread, with the unit and range of the quantity that is spread."""
    return region(reader, ("spread_of",), [number(reader, reader.model().spread_parameter(reader.spread_of()), True)])


def _extension(reader: LinkReader, key: str) -> list[Any]:
    model = reader.model()
    if key not in model.extensions or (key == "temperature" and not model.feels_temperature):
        return []
    if key != "spread":
        return [number(reader, model.extensions[key], slider=True, placeholder="none" * (key == "area"))]
    return [
        html.Div(spread_control(reader), id=ids.SPREAD_CONTROL),
        choice(reader, "spread_of", "of", "What differs from neuron to neuron.", model.spread_choices, BIAS),
        dcc.Store(id=ids.SPREAD_LINK),
    ]


def extensions(reader: LinkReader) -> list[html.Details]:
    """Return the folded groups Noise and Coupling, which hold the settings that go beyond the paper."""
    return [
        folded(title.lower(), title, [part for each in declared for part in _extension(reader, each.key)])
        for title, declared in (("Noise", NOISE), ("Coupling", COUPLING))
    ]


def advanced(reader: LinkReader) -> html.Details:
    model = reader.model()
    main = {*(each.key for each in ENSEMBLE), *model.extensions}
    rest = [number(reader, each, slider=True) for key, each in model.parameters.items() if key not in main]
    return folded("advanced", "Advanced", [*_extension(reader, HOLDING.key), *rest])

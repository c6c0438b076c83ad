"""The explorer: a lesson and the controls on the left, readouts and either view's panels on the right."""

from collections.abc import Sequence

from dash import html

from hhdma_core.links.reading import LinkReader
from layouts.ensemble.panels import PANELS
from layouts.explorer import classroom
from layouts.neurons.panels import NEURON_PANELS
from layouts.shared import controls, glossary
from layouts.shared.shell import banner, button, explained, panel, slot
from layouts.shared.text import aria, data, rich, with_unit

INTRODUCTIONS = {
    "ensemble": "How punctually can a group of noisy neurons answer an input? Drag N or the noise β_0, and watch one "
    "neuron (ℓ) against the group's mean (g).",
    "neurons": "These are the neurons behind the statistics, a colour for each trial. Drag the noise β_0 or its common "
    "part β_1, or press Play.",
}
_ONLY_IN = {"S_max": "ensemble", "S_prime_max": "ensemble", "rate": "neurons", "cv": "neurons"}


def _table(reader: LinkReader) -> html.Table:
    unit = reader.model().time_unit
    names = {"time": "Firing time", "jitter_l": "δt_ℓ", "jitter_g": "δt_g"}
    names = {key: with_unit(name, unit) for key, name in names.items()}
    names |= {"probability": "Fire", "S_max": "S_max", "S_prime_max": "S′_max"}
    names |= {"rate": with_unit("Rate", reader.model().unit("{r}")), "cv": "CV"}
    stepper = [
        button("‹", "previous-spike", **aria(label="Previous spike")),
        slot("spike", html.Span),
        button("›", "next-spike", **aria(label="Next spike")),
    ]
    head = [html.Th(html.Span(stepper, className="stepper"))]
    head += [
        html.Th(explained(rich(name), glossary.MEASURES[key]), scope="col", **data(of=_ONLY_IN.get(key, "both")))
        for key, name in names.items()
    ]
    awaited = [
        html.Th(
            [html.Span(className="key simulation"), explained("Simulation", glossary.METHODS["simulation"])],
            scope="row",
        ),
        slot("no-simulation", html.Td, colSpan=6),
    ]
    parts = [
        html.Thead(html.Tr(head)),
        slot("readouts", html.Tbody),
        slot("live", html.Tbody),
        html.Tfoot(html.Tr(awaited)),
    ]
    return html.Table(parts, **aria(label="Readouts"))


def _readouts(reader: LinkReader) -> html.Section:
    more = [html.P([html.Span(className="key pinned"), "Pinned: ", slot("pinned", html.Span)]), slot("notes", html.Ul)]
    verdict = html.Details(
        [
            html.Summary([slot("verdict", html.Strong, role="status"), slot("more", html.Span)]),
            html.Div(more, className="card remarks", tabIndex=0),
        ],
        className="menu verdict",
    )
    tools = [
        button("Pin", "pin", **data(help="Keeps these curves, their numbers and their axes to compare against.")),
        button(
            "Same scale",
            "pair",
            **data(help="Puts σ_ℓ and σ_g on one scale, and Z_ℓ and Z_g on another.", of="ensemble"),
        ),
        button("Whole run", "zoom", **data(help="Drag across any panel to zoom in, and double-click it to go back.")),
        button("Reset", "reset", **data(help="Back to the defaults, or to the start of the lesson.")),
    ]
    line = [verdict, button("Check by simulation", "check", hidden=True), html.Div(tools, className="buttons")]
    return html.Section(
        [html.Div(_table(reader), className="numbers"), html.Div(line, className="toolbar")], className="readouts"
    )


def _plane_controls(reader: LinkReader) -> html.Section:
    model = reader.model()
    names = {name: name for name in model.names}
    key = "; ".join(f"{each.symbol} is the {each.meaning}" for each in model.variables if each.meaning)
    across = controls.choice(reader, "px", "Across", f"The horizontal variable. {key}.", names, model.names[0])
    up = controls.choice(reader, "py", "Up", f"The vertical variable. {key}.", names, model.names[-1])
    return controls.group("plane", "Phase plane", [html.Div([across, up], className="pair")])


def _panels() -> list[html.Section]:
    source = slot("source", html.Span, className="legend")
    # Dash has no plain slider, and its own would cost a render at each frame. The scripts add one.
    player = html.Div([button("Play", "play"), slot("moment", html.Span)], className="player", disable_n_clicks=True)
    plots = [panel(name, *words, glossary.CURVES[name], source, hidden=True) for name, words in PANELS.items()]
    for name, words in NEURON_PANELS.items():
        plots.append(panel(name, *words, glossary.NEURONS[name], source, hidden=True))
        plots[-1].children += [player] if name == "phase" else []
    return plots


def page(reader: LinkReader, lesson: html.Section | None, model_problems: Sequence[str] = ()) -> html.Div:
    live = {"1": html.Span("Live sample", **data(help=glossary.METHODS["live"]))}
    switches = [
        controls.ticks(reader, "live", "", live, "1", none="0"),
        controls.ticks(reader, "auto", "", {"1": "Run whenever the sliders rest"}, ""),
    ]
    sidebar = [
        lesson,
        controls.ensemble(reader, model_problems),
        controls.stimulus(reader),
        _plane_controls(reader),
        controls.group("theory", "Theory", [controls.theories(reader)]),
        controls.simulation(reader, html.Div(switches)),
        *controls.extensions(reader),
        controls.advanced(reader),
        classroom.presentation(reader),
        controls.own_jobs(),
    ]
    introductions = [html.Span(rich(text), **data(of=view)) for view, text in INTRODUCTIONS.items()]
    screen = [
        html.P(introductions, className="way-in"),
        banner(),
        _readouts(reader),
        html.Div(_panels(), className="panels"),
    ]
    main = html.Main(html.Div(screen, className="screen"))
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), main], className="workspace")

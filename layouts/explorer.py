"""The explorer: a lesson and the controls on the left, readouts and six panels on the right."""

from dash import html

from hhdma_core.links import LinkReader
from layouts import classroom, controls, glossary
from layouts.panels import PANELS
from layouts.shell import banner, button, explained, panel, slot
from layouts.text import aria, data, rich, with_unit

INTRODUCTION = (
    "How punctually can a group of noisy neurons answer an input? Drag N or the noise β_0, and watch one neuron (ℓ) "
    "against the group's mean (g)."
)


def _table(reader: LinkReader) -> html.Table:
    unit = reader.model().time_unit
    names = {"time": "Firing time", "jitter_l": "δt_ℓ", "jitter_g": "δt_g"}
    names = {key: with_unit(name, unit) for key, name in names.items()}
    names |= {"probability": "Fire", "S_max": "S_max", "S_prime_max": "S′_max"}
    stepper = [
        button("‹", "previous-spike", **aria(label="Previous spike")),
        slot("spike", html.Span),
        button("›", "next-spike", **aria(label="Next spike")),
    ]
    head = [html.Th(html.Span(stepper, className="stepper"))]
    head += [html.Th(explained(rich(name), glossary.MEASURES[key]), scope="col") for key, name in names.items()]
    awaited = [
        html.Th(
            [html.Span(className="key simulation"), explained("Simulation", glossary.METHODS["simulation"])],
            scope="row",
        ),
        slot("no-simulation", html.Td, colSpan=len(names)),
    ]
    parts = [html.Thead(html.Tr(head)), slot("readouts", html.Tbody), html.Tfoot(html.Tr(awaited))]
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
        button("Same scale", "pair", **data(help="Puts σ_ℓ and σ_g on one scale, and Z_ℓ and Z_g on another.")),
        button("Whole run", "zoom", **data(help="Drag across any panel to zoom in, and double-click it to go back.")),
        button("Reset", "reset", **data(help="Back to the defaults, or to the start of the lesson.")),
    ]
    line = [verdict, button("Check by simulation", "check", hidden=True), html.Div(tools, className="buttons")]
    return html.Section(
        [html.Div(_table(reader), className="numbers"), html.Div(line, className="toolbar")], className="readouts"
    )


def page(reader: LinkReader, lesson: html.Section | None) -> html.Div:
    automatic = controls.ticks(reader, "auto", "", {"1": "Run whenever the sliders rest"}, "")
    sidebar = [
        lesson,
        controls.ensemble(reader),
        controls.stimulus(reader),
        controls.group("theory", "Theory", [controls.theories(reader)]),
        controls.simulation(reader, automatic),
        controls.advanced(reader),
        classroom.presentation(reader),
        controls.own_jobs(),
    ]
    plots = [panel(name, *words, glossary.CURVES[name]) for name, words in PANELS.items()]
    introduction = html.P(rich(INTRODUCTION), className="way-in")
    samples = [
        panel("raster", "", "Spikes in the first trial", glossary.SAMPLES["raster"], hidden=True),
        panel("traces", "v_i", "A few neurons of the first trial", glossary.SAMPLES["traces"], hidden=True),
    ]
    main = [
        html.Div([introduction, banner(), _readouts(reader), html.Div(plots, className="panels")], className="screen"),
        html.Div(samples, className="panels samples"),
    ]
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), html.Main(main)], className="workspace")

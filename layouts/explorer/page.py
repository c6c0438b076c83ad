"""The explorer: a lesson and the controls on the left, readouts and the view's panels on the right."""

from collections.abc import Sequence
from typing import Any

from dash import html

from hhdma_core.links.reading import LinkReader
from layouts.explorer import classroom
from layouts.explorer.declaration import View
from layouts.shared import controls, glossary
from layouts.shared.export_menu import download_button, export_menu
from layouts.shared.shell import banner, button, explained, panel, slot
from layouts.shared.text import aria, data, rich, with_unit
from layouts.views import CONTROL_GROUPS, PANELS, VIEWS


def _table(reader: LinkReader) -> html.Table:
    unit = reader.model().time_unit
    shared = {
        "time": ("Firing time", with_unit("t*", unit)),
        "jitter_l": ("Jitter of one neuron", with_unit("δt_ℓ", unit)),
        "jitter_g": ("Jitter of the mean", with_unit("δt_g", unit)),
        "probability": ("Share", "that fires"),
    }
    columns = [(key, heading, data()) for key, heading in shared.items()]
    for view in VIEWS.values():
        columns += [(key, each, data(of=view.name)) for key, each in view.columns.headings(reader.model()).items()]
    stepper = [
        button("‹", "previous-spike", **aria(label="Previous spike")),
        slot("spike", html.Span),
        button("›", "next-spike", **aria(label="Next spike")),
    ]
    head = [html.Th(html.Span(stepper, className="stepper"))]
    for key, (words, symbol), of in columns:
        name = [html.Span(words, className="words"), " ", html.Span(rich(symbol))]
        head.append(html.Th(explained(name, glossary.MEASURES[key]), scope="col", **of))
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
        button("Pin", "pin", **data(help="Keeps the current curves, readouts and axes in view for comparison.")),
        *(_only_in(view, each) for view in VIEWS.values() for each in view.buttons()),
        button("Whole run", "zoom", **data(help="Drag across any panel to zoom in, and double-click it to go back.")),
        button("Reset", "reset", **data(help="Restores the default settings or, in a lesson, its first settings.")),
    ]
    line = [verdict, button("Run a simulation", "check", hidden=True), html.Div(tools, className="buttons")]
    return html.Section(
        [html.Div(_table(reader), className="numbers"), html.Div(line, className="toolbar")], className="readouts"
    )


def _only_in(view: View, component: Any) -> Any:
    setattr(component, "data-of", view.name)
    return component


def _view_controls(reader: LinkReader) -> list[html.Section]:
    return [controls.group(each.name, each.title, each.build(reader), needs=each.panel) for each in CONTROL_GROUPS]


def _panels() -> list[html.Section]:
    source, plots = slot("source", html.Span, className="legend"), []
    for each in PANELS.values():
        plots.append(panel(each.name, each.symbol, each.title, each.explanation, source, hidden=True))
        plots[-1].children += [each.footer()] if each.footer else []
    return plots


def exports(reader: LinkReader) -> list[Any]:
    tables = [download_button("Firing times and jitters as CSV", "firings.csv")]
    tables += [download_button(each.label, each.file, of=view.name) for view in VIEWS.values() for each in view.exports]
    return export_menu(reader, "Curves", classroom.panel_labels(), tables)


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
        *_view_controls(reader),
        controls.group(
            "theory", "Theory", [controls.theories(reader), controls.best_method(reader, "Best method leads", "1")]
        ),
        controls.simulation(reader, html.Div(switches)),
        *controls.extensions(reader),
        controls.advanced(reader),
        classroom.presentation(reader),
        controls.own_jobs(),
    ]
    introductions = [html.Span(rich(view.introduction), **data(of=view.name)) for view in VIEWS.values()]
    screen = [
        html.P(introductions, className="way-in"),
        banner(),
        _readouts(reader),
        html.Div(_panels(), className="panels"),
    ]
    main = html.Main(html.Div(screen, className="screen"))
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), main], className="workspace")

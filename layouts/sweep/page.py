"""The sweep page."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from hhdma_core.links.reading import LinkReader
from hhdma_core.parameters import number_text
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.sweep_requests import (
    SCALES,
    SIMULATED_POINTS,
    axis_controls,
    spike_control,
    sweepable,
)
from hhdma_core.studies.sweeps import MEASURE_NAMES
from layouts.explorer.classroom import labelled
from layouts.shared import controls, glossary, ids
from layouts.shared.shell import banner, button, panel, slot
from layouts.shared.text import aria, data, rich
from layouts.sweep.figures import usual_measures


def axis_choice(reader: LinkReader, scenario: Scenario, axis: str) -> html.Div:
    names = {key: f"{each.symbol.replace('_', '')} {each.label}".strip() for key, each in sweepable(scenario).items()}
    if axis == "x":
        return controls.choice(reader, "x", "Parameter", "What varies along the horizontal axis.", names, "J")
    help = "A second parameter turns the curves into maps."
    return controls.choice(reader, "y", "Second axis", help, {"none": "None", **names}, "none")


def sweep_controls(reader: LinkReader, scenario: Scenario) -> html.Div:
    """Return the sweep's controls. They depend on the swept parameters, and on the input, which adds its own."""
    parts: list[Any] = []
    for axis in "xy":
        parts.append(axis_choice(reader, scenario, axis))
        if chosen := axis_controls(reader, scenario, axis):
            parts.append(
                html.Div([controls.number(reader, each) for each in (chosen.first, chosen.last)], className="pair")
            )
            scale = controls.choice(reader, f"{axis}scale", "Scale", "How the values are spaced.", SCALES, chosen.scale)
            parts += [controls.number(reader, chosen.count), scale]
    symbols = labelled({name: symbol for name, (symbol, _) in MEASURE_NAMES.items()})
    measures = controls.ticks(reader, "measures", "Panels", symbols, usual_measures(scenario))
    return controls.region(
        reader, ("input", "x", "y", "spread_of"), [*parts, controls.number(reader, spike_control(reader)), measures]
    )


def defaults(reader: LinkReader, scenario: Scenario) -> dict[str, str]:
    """Return the default ends of each axis's range, which depend on the scenario's other values."""
    axes = filter(None, (axis_controls(reader, scenario, axis) for axis in "xy"))
    return {end.key: number_text(end.default) for each in axes for end in (each.first, each.last)}


def marks_legend() -> html.Ul:
    entries = (
        ("theory", "● ■", "Theory"),
        ("timing best", "▼", "Timing closure"),
        ("live best", "★", "Sample"),
        ("theory", "○ □", "Doubtful"),
        ("law", "╌", "Small-J law"),
        ("simulation", "● ■", "Simulation, with its 95% interval"),
        ("gap", "×", "No spike"),
        ("gap", "▲", "Diverges"),
        ("gap", "–", "Impossible, as β_1 above β_0"),
    )
    items = [html.Li([html.Span(mark, className=f"mark {role}"), *rich(text)]) for role, mark, text in entries]
    return html.Ul(items, className="marks")


def page(
    reader: LinkReader, scenario: Scenario, lesson: html.Section | None, model_problems: Sequence[str] = ()
) -> html.Div:
    axes = [html.Div(sweep_controls(reader, scenario), id=ids.SWEEP_CONTROLS), dcc.Store(id=ids.SWEEP_LINK)]
    sidebar = [
        lesson,
        controls.group("sweep", "Sweep", axes),
        controls.group(
            "theory",
            "Theory",
            [controls.theories(reader), controls.best_method(reader, "Best method at each point", "")],
        ),
        controls.simulation(reader, controls.number(reader, SIMULATED_POINTS)),
        controls.ensemble(reader, model_problems),
        controls.stimulus(reader),
        *controls.extensions(reader),
        controls.advanced(reader),
        controls.own_jobs(),
    ]
    notes = html.Details(
        [html.Summary(slot("more", html.Span)), html.Div(slot("notes", html.Ul), className="card remarks", tabIndex=0)],
        className="menu verdict",
    )
    best = button("Use the best method", "use-best", hidden=True, **data(help=glossary.BEST_METHOD))
    buttons = html.Div([best, button("Reset", "reset")], className="buttons")
    line = [slot("sweep-status", html.P, role="status"), notes, buttons]
    key = html.Div([html.Div(line, className="toolbar"), marks_legend()], className="readouts")
    usual = usual_measures(scenario).split(",")
    plots = [
        panel(name, *words, glossary.MEASURES[name], hidden=name not in usual) for name, words in MEASURE_NAMES.items()
    ]
    main = html.Main(html.Div([banner(), key, html.Div(plots, className="panels")], className="screen"))
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), main], className="workspace")

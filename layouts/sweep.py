"""The sweep page."""

from typing import Any

from dash import dcc, html

from hhdma_core.links import LinkReader
from hhdma_core.scenario import Scenario
from hhdma_core.service.sweep_requests import SCALES, SIMULATED_POINTS, axis_controls, spike_control, sweepable
from layouts import controls, ids
from layouts.shell import banner, button, panel, slot
from layouts.sweep_figures import MEASURES
from layouts.text import aria, rich


def axis_choice(reader: LinkReader, scenario: Scenario, axis: str) -> html.Div:
    names = {key: html.Span(rich(f"{each.symbol} {each.label}".strip())) for key, each in sweepable(scenario).items()}
    if axis == "x":
        return controls.choice(reader, "x", "Parameter", names, "J")
    return controls.choice(reader, "y", "Second axis", {"none": "None", **names}, "none")


def sweep_controls(reader: LinkReader, scenario: Scenario) -> list[Any]:
    """They depend on the chosen parameters, and on the input, whose parameters can be swept too."""
    parts: list[Any] = []
    for axis in "xy":
        parts.append(axis_choice(reader, scenario, axis))
        if chosen := axis_controls(reader, scenario, axis):
            parts.append(
                html.Div([controls.number(reader, each) for each in (chosen.first, chosen.last)], className="pair")
            )
            scale = controls.choice(reader, f"{axis}scale", "Scale", SCALES, chosen.scale)
            parts.append(html.Div([controls.number(reader, chosen.count), scale], className="pair"))
    return [*parts, controls.number(reader, spike_control(reader))]


def marks_legend() -> html.Ul:
    entries = (
        ("dma", "●", "Theory"),
        ("dma", "○", "Theory, doubtful (a dot on a map)"),
        ("simulation", "●", "Simulation, with its 95% interval"),
        ("gap", "×", "No spike"),
        ("gap", "▲", "The solution diverges"),
        ("gap", "–", "Impossible values, such as β_1 above β_0"),
    )
    items = [html.Li([html.Span(mark, className=f"mark {role}"), *rich(text)]) for role, mark, text in entries]
    return html.Ul(items, className="marks")


def page(reader: LinkReader, scenario: Scenario) -> html.Div:
    theory = controls.choice(reader, "closure", "Theory", controls.THEORIES, "dma")
    axes = [html.Div(sweep_controls(reader, scenario), id=ids.SWEEP_CONTROLS), dcc.Store(id=ids.SWEEP_LINK), theory]
    sidebar = [
        controls.group("sweep", "Sweep", axes),
        controls.simulation(reader, controls.number(reader, SIMULATED_POINTS)),
        controls.ensemble(reader),
        controls.stimulus(reader),
        controls.advanced(reader),
        controls.own_jobs(),
    ]
    toolbar = html.Div(
        [slot("sweep-status", html.P, role="status"), html.Div([button("Reset", "reset")], className="buttons")],
        className="toolbar",
    )
    key = html.Div([marks_legend(), html.Div(slot("notes", html.Ul), className="remarks")], className="card key-card")
    plots = html.Div([*(panel(name, *words) for name, words in MEASURES.items()), key], className="panels")
    main = html.Main(html.Div([banner(), toolbar, plots], className="screen"))
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), main], className="workspace")

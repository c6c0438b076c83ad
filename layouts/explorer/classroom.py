"""For teaching: lessons, and the choice of what to present."""

from typing import Any

from dash import html

from hhdma_core.links.reading import LinkReader
from hhdma_core.service.storage.lessons import Lesson
from layouts.ensemble.panels import PANELS
from layouts.neurons.panels import SYMBOLS
from layouts.shared import controls
from layouts.shared.shell import button
from layouts.shared.text import data, rich

PRESENTED_CONTROLS = {
    "beta0": "β_0",
    "beta1": "β_1",
    "J": "J",
    "N": "N",
    "area": "Area",
    "noise_tau": "τ_η",
    "spread": "Spread",
    "temperature": "Temperature",
    "g_syn": "g_syn",
    "E_syn": "E_syn",
    "tau_syn": "τ_syn",
    "g_gap": "g_gap",
    "delay": "Delay",
    "input": "Input",
    "plane": "Phase plane",
    "theory": "Theory",
    "simulation": "Simulation",
    "readouts": "Readouts",
}
VIEW_PANELS = {"ensemble": {name: symbol for name, (symbol, _) in PANELS.items()}, "neurons": SYMBOLS}
ALL_PANELS, ALL_CONTROLS = ",".join([*PANELS, *SYMBOLS]), ",".join(PRESENTED_CONTROLS)


def lesson_menu(lessons: list[Lesson], prefix: str) -> html.Details:
    items = [
        html.Li(lesson.problem, className="error")
        if lesson.problem
        else html.Li(html.A(rich(lesson.title), href=f"{prefix}lesson/{lesson.name}", **data(lesson=lesson.name)))
        for lesson in lessons
    ]
    return controls.menu("Lessons", [html.Ol(items)])


def lesson_card(name: str, lessons: list[Lesson], prefix: str) -> html.Section | None:
    usable = [each for each in lessons if not each.problem]
    names = [each.name for each in usable]
    if not name:
        return None
    leave = button("Close", "leave-lesson")
    if name not in names:
        parts = [
            html.P(f"There is no lesson “{name}”. Choose one under Lessons."),
            html.Div(leave, className="buttons"),
        ]
        return html.Section(parts, className="lesson", **data(slot="lesson", name=name))
    lesson, later = usable[names.index(name)], names[names.index(name) + 1 :]
    steps = [html.A("Start again", href=f"{prefix}lesson/{name}", **data(lesson=name))]
    steps += [html.A("Next lesson", href=f"{prefix}lesson/{later[0]}", **data(lesson=later[0]))] if later else []
    parts = [
        html.H2(rich(lesson.question)),
        html.P(rich(lesson.move)),
        html.Details([html.Summary("Show the answer"), html.P(rich(lesson.answer))]),
        html.Div([*steps, leave], className="buttons"),
    ]
    return html.Section(parts, className="lesson", **data(slot="lesson", name=name, start=lesson.query))


def labelled(symbols: dict[str, str]) -> dict[str, Any]:
    return {key: html.Span(rich(symbol)) for key, symbol in symbols.items()}


def panel_labels() -> dict[str, Any]:
    """Each shows in its own view only."""
    views = VIEW_PANELS.items()
    return {name: html.Span(rich(symbol), **data(of=view)) for view, own in views for name, symbol in own.items()}


def presentation(reader: LinkReader) -> html.Details:
    return controls.folded(
        "presentation",
        "What to present",
        [
            controls.ticks(reader, "panels", "Panels", panel_labels(), ALL_PANELS),
            controls.ticks(reader, "controls", "Controls", labelled(PRESENTED_CONTROLS), ALL_CONTROLS),
        ],
    )

"""The components for teaching: the lessons' menu and card, and the controls under "What to present"."""

import json
from typing import Any
from urllib.parse import urlencode

from dash import html

from hhdma_core.links.reading import LinkReader
from hhdma_core.service.computations.lesson_stops import mistakes_in, stops_of
from hhdma_core.service.storage.lessons import Lesson, find_lesson
from layouts.shared import controls
from layouts.shared.shell import button
from layouts.shared.text import data, rich
from layouts.views import CONTROL_GROUPS, PANELS, VIEWS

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
    **{group.name: group.title for group in CONTROL_GROUPS},
    "theory": "Theory",
    "simulation": "Simulation",
    "readouts": "Readouts",
}
_HOLDING = "Writes the axes' present ranges into the link, so that they stay as the sliders move. Fit releases them."
ALL_PANELS, ALL_CONTROLS = ",".join(PANELS), ",".join(PRESENTED_CONTROLS)


def lesson_menu(lessons: list[Lesson], prefix: str) -> html.Details:
    items = [
        html.Li(lesson.problem, className="error")
        if lesson.problem
        else html.Li(html.A(rich(lesson.title), href=f"{prefix}lesson/{lesson.name}", **data(lesson=lesson.name)))
        for lesson in lessons
    ]
    return controls.menu("Lessons", [html.Ol(items)])


def _with_present_keys(query: str) -> str:
    """Return the query with any keys from earlier releases renamed to their present names."""
    reader = LinkReader.from_query(query)
    renamed = reader.renamed_keys()
    return urlencode({renamed.get(key, key): value for key, value in reader.link.items()}, safe=",")


def lesson_card(name: str, lessons: list[Lesson], prefix: str) -> html.Section | None:
    if not name:
        return None
    lesson, leave = find_lesson(lessons, name), button("Close", "leave-lesson")
    if lesson.problem:
        parts = [html.P(lesson.problem, className="error"), html.Div(leave, className="buttons")]
        return html.Section(parts, className="lesson", **data(slot="lesson", name=name))
    later = [each.name for each in lessons[lessons.index(lesson) + 1 :] if not each.problem]
    steps = [html.A("Start again", href=f"{prefix}lesson/{name}", **data(lesson=name))]
    steps += [html.A("Next lesson", href=f"{prefix}lesson/{later[0]}", **data(lesson=later[0]))] if later else []
    parts = [
        html.H2(rich(lesson.question)),
        html.P(rich(lesson.move)),
        *(html.P(f"This lesson's file has a mistake. {each}", className="error") for each in mistakes_in(lesson)),
        html.Details([html.Summary("Show the answer"), html.P(rich(lesson.answer))]),
        html.Div([*steps, leave], className="buttons"),
    ]
    facts = data(slot="lesson", name=name, start=_with_present_keys(lesson.query), stops=json.dumps(stops_of(lesson)))
    return html.Section(parts, className="lesson", **facts)


def labelled(symbols: dict[str, str]) -> dict[str, Any]:
    return {key: html.Span(rich(symbol)) for key, symbol in symbols.items()}


def panel_labels() -> dict[str, Any]:
    """Return the panels' labels for a list of ticks. Each label is visible only in its panel's view."""
    return {
        panel.name: html.Span(rich(panel.label), **data(of=view.name))
        for view in VIEWS.values()
        for panel in view.panels
    }


def presentation(reader: LinkReader) -> html.Details:
    return controls.folded(
        "presentation",
        "What to present",
        [
            controls.ticks(reader, "panels", "Panels", panel_labels(), ALL_PANELS),
            controls.ticks(reader, "controls", "Controls", labelled(PRESENTED_CONTROLS), ALL_CONTROLS),
            html.Div(button("Hold the axes", "hold-axes", **data(help=_HOLDING)), className="buttons"),
        ],
    )

"""The paper page's routes, which draw its figures with the explorer's and the sweep's own code."""

import math
from functools import cache
from typing import Any

from dash import Dash
from flask import Response, abort

from callbacks.explorer import read_scene, simulation_of
from callbacks.jobs import submit
from callbacks.replies import in_turn, own_query, read_link, reply
from callbacks.sweep import read_sweep_scene
from hhdma_core.links.reading import LinkReader
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.sweep_requests import SweepRequest
from hhdma_core.service.context import ServerContext
from hhdma_core.service.jobs.records import Origin
from hhdma_core.service.scheduling.lanes import IMMEDIATE
from hhdma_core.studies.paper_numbers import Comparison, simulation_numbers, theory_numbers
from hhdma_core.support import effort
from layouts.explorer import readouts
from layouts.paper import page as paper
from layouts.paper.figures import FIGURES, Panel
from layouts.shared.export_menu import FIGURE_WIDTH
from layouts.shared.traces import Figure
from layouts.sweep import figures as sweep_figures
from layouts.sweep import notes as sweep_notes
from layouts.views import PANELS


def _panels(number: int) -> tuple[Panel, ...]:
    return FIGURES[number - 1].panels if 1 <= number <= len(FIGURES) else abort(404, "The figures are 1 to 10.")


def _draw(context: ServerContext, declared: Panel, asked: LinkReader) -> tuple[Figure, list[str], bool, Any]:
    """Return a panel's figure, its notes, whether it is fully computed, and the results that it shows."""
    # The paper's figures are about its theory, so that leads even where it fails.
    own = {"job": asked.text("job"), "fine": asked.text("fine"), "best_method": "0"}
    reader = LinkReader({**read_link(declared.link).link, **own})
    if declared.is_sweep:
        swept, done = read_sweep_scene(context, reader)
        reader.raise_errors()
        figure = sweep_figures.curve_figure(swept, declared.shows, log_y=swept.logs[0])
        return figure, sweep_notes.notes(swept, declared.shows), done == 1, swept.sweeps
    scene, _ = read_scene(context, reader)
    reader.raise_errors()
    fixed = PANELS[declared.shows[0]].draw(scene) | {"chosen": None}
    return fixed, readouts.sentences(scene.results, "warnings"), True, scene.results


def figure(context: ServerContext, number: int, query: str) -> dict[str, Any]:
    content = dict[str, Any](panels={}, done=True, stem=f"hasegawa-2003-figure-{number}-recomputed")
    letters_by_note: dict[str, list[str]] = {}
    for letter, declared in zip(paper.LETTERS, _panels(number), strict=False):
        drawn, notes, done, outcomes = _draw(context, declared, read_link(query))
        content["panels"][letter] = drawn | {"setting": readouts.setting(outcomes[0])}
        content["done"] &= done
        for note in notes:
            letters_by_note.setdefault(note, []).append(letter)
    notes = [f"({', '.join(letters)}) " + note for note, letters in letters_by_note.items()]
    (asked := read_link(query)).number(FIGURE_WIDTH)
    content["errors"] = asked.errors
    marks = f"{paper.shape_keys(declared)}. {sweep_notes.MARKS}" if declared.is_sweep else ""
    caption = [f"Recomputed after Figure {number} of {paper.CITATION}", *notes]
    return content | {"notes": notes, "legend": readouts.legend(outcomes), "marks": marks, "caption": caption}


@cache
def _theory_numbers() -> list[Comparison]:
    effort.require(IMMEDIATE.allowance + 1)  # This is too slow for the immediate lane.
    with effort.allowance(math.inf):  # It takes a third of a second and is cached, so it needs no limit.
        return theory_numbers()


def numbers(context: ServerContext, query: str) -> dict[str, Any]:
    simulation = simulation_of(context, read_link(query).text("job"), Scenario()).simulation
    return {"rows": [paper.number_row(row) for row in _theory_numbers() + simulation_numbers(simulation)]}


def register(app: Dash, context: ServerContext) -> None:
    def paper_figure(number: int) -> Response:
        return reply(in_turn(context, figure, number, own_query()))

    def simulate_figure(number: int) -> Response:
        scenarios: list[Scenario] = []
        for declared in _panels(number):
            reader = read_link(declared.link)
            request = SweepRequest(context, reader) if declared.is_sweep else None
            scenarios += request.scenarios_to_simulate() if request else [context.scenario(reader)]
        distinct, title = list(dict.fromkeys(scenarios)), f"Figure {number} of the paper"
        return submit(context, LinkReader({}), distinct, Origin(title, "paper", {}, f"job{number}"))

    def paper_numbers() -> Response:
        return reply(in_turn(context, numbers, own_query()))

    app.server.add_url_rule("/api/paper/<int:number>", view_func=paper_figure)
    app.server.add_url_rule("/api/paper/<int:number>/simulate", view_func=simulate_figure, methods=["POST"])
    app.server.add_url_rule("/api/paper/numbers", view_func=paper_numbers)

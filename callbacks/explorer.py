"""The explorer's one question: what do the six panels show for this link?"""

from typing import Any

from dash import Dash
from flask import Response

from callbacks.replies import in_turn, own_query, read_link, reply
from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links import LinkReader
from hhdma_core.parameters import SEED, TRIALS
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.workshop import Workshop
from hhdma_core.studies.sweeps import SPIKE
from hhdma_core.theory.solve import CLOSURES
from layouts import classroom, panels, readouts
from layouts.explorer import DISPLAY_KEYS, ZOOM


def simulation_of(workshop: Workshop, job: str, scenario: Scenario) -> tuple[Result | None, bool]:
    """The job's simulation of exactly this scenario, and whether the job is about other scenarios instead."""
    try:
        runs = workshop.jobs.runs_by_scenario(job) if job else {}
        run = runs.get(scenario.key)
        return workshop.jobs.result(run) if run else None, bool(runs) and not run
    except (BadValue, StorageError):  # the job's own status says so; the theory is still drawn
        return None, False


def read_scene(workshop: Workshop, reader: LinkReader) -> tuple[panels.Scene, bool]:
    scenario = workshop.scenario(reader)
    closures = reader.choices("closure", CLOSURES, "dma")
    simulation, elsewhere = simulation_of(workshop, reader.text("job"), scenario)
    pinned = None
    if pin := reader.text("pin"):
        pin_reader = read_link(pin)
        earlier = workshop.scenario(pin_reader)
        if pin_reader.errors or earlier.model != scenario.model:
            reader.note(BadValue(f"pin = {quoted(pin)} cannot be drawn here. Press Unpin.", "pin"))
        else:
            pinned = workshop.cache.solve(earlier, pin_reader.choice("closure", CLOSURES, "dma"))
    start, end = map(reader.number, ZOOM)
    zoom = (start, end) if start is not None and end is not None and start < end else None
    detail = 5 if reader.text("fine") else 2 if reader.text("present") else 1
    theories = [workshop.cache.solve(scenario, closure) for closure in closures]
    return panels.Scene(theories, simulation, pinned, zoom, reader.number(SPIKE), detail), elsewhere


def view(workshop: Workshop, query: str) -> dict[str, Any]:
    reader = read_link(query)
    scene, elsewhere = read_scene(workshop, reader)
    reader.number(TRIALS), reader.number(SEED)
    chosen = reader.choices("panels", panels.PANELS, classroom.ALL_PANELS)
    reader.choices("controls", classroom.PRESENTED_CONTROLS, classroom.ALL_CONTROLS)
    presenting = reader.text("present") == "1"
    figures = {name: panels.figure(scene, name) for name in (chosen if presenting else panels.PANELS)}
    figures |= {} if presenting or reader.text("fine") else panels.sample_figures(scene)
    content = readouts.describe(scene)
    if reader.text("fine"):
        content |= readouts.picture_text(scene.results, content["warnings"])
        content["legend"] += [("pinned", content["pinned"])] if scene.pinned else []
        content["legend"] += panels.STRIP_LEGEND if "mu_v" in figures else []
    if unused := sorted(reader.link.keys() - reader.used - DISPLAY_KEYS):
        content["notes"].append(f"The link's {quoted(', '.join(unused), 80)} means nothing here, and is ignored.")
    return content | {"panels": figures, "elsewhere": elsewhere, "errors": reader.errors}


def register(app: Dash, workshop: Workshop) -> None:
    def explorer_view() -> Response:
        return reply(in_turn(workshop, view, own_query()))

    app.server.add_url_rule("/api/view", view_func=explorer_view)
